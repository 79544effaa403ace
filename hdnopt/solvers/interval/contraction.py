"""What interval arithmetic alone can do to the box in hand. Each kernel returns False if it deletes it."""

import numpy as np

from hdnopt.solvers.interval.arithmetic import INF, centre
from hdnopt.solvers.interval.calculus import centred_form, monotonicity, second_order, survey
from hdnopt.solvers.interval.derivatives import gradient
from hdnopt.solvers.interval.native import fill, kernel
from hdnopt.solvers.interval.operations import SUM
from hdnopt.solvers.interval.propagation import narrow, propagate, restrict, sweep_forward
from hdnopt.solvers.interval.worker import (
    BOUND,
    FIRST_ORDER,
    SECOND_ORDER,
    SHAVING,
    Worker,
    copy_box,
    is_due,
    reward,
)


@kernel
def contract(worker: Worker) -> bool:
    """The tests of the bound and of the rows, with propagation if it is on."""
    graph, box = worker.graph, worker.box
    cutoff = worker.shared.incumbent.cutoff
    if max(worker.record[BOUND], box.low[graph.objective]) > cutoff:
        return False
    if cutoff < box.high[graph.objective]:
        restrict(graph, box, graph.objective, -INF, cutoff)
    if not (propagate(graph, box) if worker.shared.switches.propagation else sweep_forward(graph, box)):
        return False
    worker.record[BOUND] = max(worker.record[BOUND], box.low[graph.objective])
    return True


@kernel
def _first_order(worker: Worker) -> bool:
    graph, box, calculus, switches = worker.graph, worker.box, worker.calculus, worker.shared.switches
    if not survey(graph, box, calculus):
        return False
    ranges = calculus.over_box.value
    # The relaxation bounds the rows better than their centred forms do.
    for function in range(1, 1 + graph.rows if switches.centred_form and not switches.relaxation else 0):
        node = graph.function_node[function]
        gradient(graph, calculus.over_box, function)
        if graph.upper[node] < ranges.high[node] and centred_form(graph, box, calculus, function, 1.0) == INF:
            return False
        if graph.lower[node] > ranges.low[node] and centred_form(graph, box, calculus, function, -1.0) == INF:
            return False
    gradient(graph, calculus.over_box, 0)
    worker.has_gradient = True
    if switches.monotonicity and not monotonicity(graph, box, calculus, not switches.stationarity):
        return False
    if switches.centred_form:
        bound = centred_form(graph, box, calculus, 0, 1.0)
        worker.record[BOUND] = max(worker.record[BOUND], bound)
        return bound < INF
    return True


@kernel
def apply_calculus(worker: Worker) -> bool:
    graph, box, calculus, switches = worker.graph, worker.box, worker.calculus, worker.shared.switches
    calculus.concave_variable = -1
    worker.has_gradient = False
    has_second_order = switches.concavity or switches.newton
    if not (
        (switches.centred_form or switches.monotonicity or has_second_order)
        and is_due(worker, FIRST_ORDER, 0.02)
    ):
        return True
    box.progress = False
    alive = _first_order(worker)
    narrowed = box.progress
    reward(worker, FIRST_ORDER, 20.0 if not alive else 3.0 if narrowed else 0.0)
    if alive and calculus.smooth and has_second_order and is_due(worker, SECOND_ORDER, 0.02):
        box.progress = False
        alive = second_order(graph, box, calculus, switches.concavity, switches.newton)
        reward(worker, SECOND_ORDER, 4.0 if not alive else 1.2 if box.progress else 0.0)
        narrowed = narrowed or box.progress
    return alive and (not narrowed or contract(worker))


@kernel
def _shave_variable(worker: Worker, variable: int) -> bool:
    """Propagate three slices of the box apart, and keep the hull of what is left of them."""
    graph, box, trial, hull = worker.graph, worker.box, worker.trial, worker.spare
    low, high = box.low[variable], box.high[variable]
    fill(hull.low, INF, graph.nodes)
    fill(hull.high, -INF, graph.nodes)
    middle = centre(low, high)
    first, second = centre(low, middle), centre(middle, high)
    gap = 0.0
    if graph.whole[variable]:
        first, second, gap = np.floor(first), np.ceil(second) - 1, 1.0
    for piece in range(3):
        start = low if piece == 0 else gap + (first if piece == 1 else second)
        end = first if piece == 0 else second if piece == 1 else high
        if start > end:
            continue
        copy_box(graph, box, trial)
        restrict(graph, trial, variable, start, end)
        before = trial.effort
        if propagate(graph, trial):
            for node in range(graph.nodes):
                hull.low[node] = min(hull.low[node], trial.low[node])
                hull.high[node] = max(hull.high[node], trial.high[node])
        box.effort += trial.effort - before + 3 * graph.nodes
    for node in range(graph.nodes):
        if not narrow(graph, box, node, hull.low[node], hull.high[node]):
            return False
    return propagate(graph, box)


@kernel
def shave(worker: Worker) -> bool:
    graph, box, switches = worker.graph, worker.box, worker.shared.switches
    if not (switches.shaving and is_due(worker, SHAVING, 0.01)):
        return True
    most_effort = box.effort + 2e7
    for variable in range(graph.variables):
        matters = graph.whole[variable] != 0
        for place in range(graph.parent_start[variable], graph.parent_start[variable + 1]):
            matters = matters or graph.op[graph.parent[place]] != SUM or graph.rows == 0
        if worker.shared.halt[0] or box.effort > most_effort:
            break
        if matters and box.low[variable] < box.high[variable] and not _shave_variable(worker, variable):
            reward(worker, SHAVING, 1.5)
            return False
    return True
