"""The search for incumbents: rounding with propagation, local solves and annealing, within a budget."""

import numpy as np

from hdnopt.solvers.interval.annealing import PUBLISHED_MOVES, PUBLISHED_TEMPERATURES, anneal, start_at
from hdnopt.solvers.interval.arithmetic import INF, LARGEST
from hdnopt.solvers.interval.local import improve, project
from hdnopt.solvers.interval.native import Floats, copy, kernel
from hdnopt.solvers.interval.points import evaluate, offer
from hdnopt.solvers.interval.propagation import Box, propagate, restrict
from hdnopt.solvers.interval.worker import (
    DEPTH,
    PROJECTION,
    Worker,
    bounding_effort,
    copy_box,
    is_due,
    reward,
)

_STRICTNESS = 1e-2  # incumbents use only this share of the tolerance, lest they undercut the true optimum


@kernel
def _offer(worker: Worker) -> bool:
    incumbent = worker.shared.incumbent
    return offer(worker.graph, incumbent, worker.point, _STRICTNESS * incumbent.tolerance)


@kernel
def _effort(worker: Worker) -> float:
    return worker.point.effort + worker.local.qp.effort + worker.trial.effort


@kernel
def polish(worker: Worker) -> None:
    """A precise local solve from the incumbent."""
    graph = worker.graph
    if worker.shared.switches.local_solves:
        copy(worker.shared.incumbent.point, worker.point.value, graph.variables)
        improve(worker.local, graph.lower, graph.upper, 100, 1e-12)
        _offer(worker)


@kernel
def try_point(worker: Worker, source: Floats, box: Box, strict: bool) -> bool:
    """Offer a point as it is, but for rounding its integers."""
    graph, point, incumbent = worker.graph, worker.point, worker.shared.incumbent
    for variable in range(graph.variables):
        x = np.floor(source[variable] + 0.5) if graph.whole[variable] else source[variable]
        point.value[variable] = min(max(x, box.low[variable], -LARGEST), box.high[variable], LARGEST)
    evaluate(graph, point)
    return offer(graph, incumbent, point, (_STRICTNESS if strict else 0.5) * incumbent.tolerance)


@kernel
def _fix_integers(worker: Worker, target: Floats) -> bool:
    """Round in the trial box, the clearest cases first, propagating each choice. False at a dead end."""
    graph, box = worker.graph, worker.trial
    for sweep in range(2):
        for variable in range(graph.variables):
            if not graph.whole[variable] or box.low[variable] == box.high[variable]:
                continue
            x = min(max(target[variable], box.low[variable]), box.high[variable])
            nearest = np.floor(x + 0.5)
            if sweep == 0:
                if abs(x - nearest) < 1e-6:
                    restrict(graph, box, variable, nearest, nearest)
                continue
            copy_box(graph, box, worker.spare)
            restrict(graph, box, variable, nearest, nearest)
            if not propagate(graph, box):
                copy_box(graph, worker.spare, box)
                other = nearest + (1.0 if x > nearest or nearest == box.low[variable] else -1.0)
                other = other if other <= box.high[variable] else nearest - 1
                restrict(graph, box, variable, other, other)
                if not propagate(graph, box):
                    return False
            if worker.shared.halt[0]:
                return False
        if not propagate(graph, box):
            return False
    return True


@kernel
def solve_from(worker: Worker, source: Floats, box: Box) -> bool:
    """A local solve within a box from near a point. True if it found a new incumbent."""
    graph, trial, target = worker.graph, worker.trial, worker.kept_point
    copy(source, target, graph.variables)
    copy_box(graph, box, trial)
    if worker.shared.integers:
        cutoff = worker.shared.incumbent.cutoff
        if trial.low[graph.objective] > cutoff:
            return False
        restrict(graph, trial, graph.objective, -INF, cutoff)
        if not _fix_integers(worker, target):
            return False
    copy(target, worker.point.value, graph.variables)
    improve(worker.local, trial.low, trial.high, 30 + graph.variables, 1e-7)
    return _offer(worker)


@kernel
def _anneal_briefly(worker: Worker, box: Box) -> None:
    moves = worker.shared.switches.moves
    anneal(worker, box, 0.0, 20, moves if moves else min(10 + 5 * worker.graph.variables, PUBLISHED_MOVES))


@kernel
def open_search(worker: Worker, start: Floats) -> None:
    """Look for a first incumbent: from the model's own start, where that is not NaN, and by annealing."""
    graph, switches, root = worker.graph, worker.shared.switches, worker.shared.root
    start_at(worker, root, 0.0)
    for variable in range(graph.variables):
        worker.solution[variable] = (
            start[variable] if abs(start[variable]) < INF else worker.point.value[variable]
        )
    try_point(worker, worker.solution, root, True)
    if switches.local_solves:
        project(worker.local, graph.lower, graph.upper)
        _offer(worker)
        solve_from(worker, worker.solution, root)
    if worker.shared.incumbent.objective == INF:
        try_point(worker, worker.solution, root, False)
    if switches.annealing and graph.rows == 0:
        _anneal_briefly(worker, root)
    if worker.shared.incumbent.objective < INF:
        polish(worker)


@kernel
def _adopt_solution(worker: Worker) -> None:
    """Project a solution of the relaxation that is all but feasible and would beat the cutoff."""
    graph, point = worker.graph, worker.point
    is_promising = point.violation < 1e-4 and point.objective < worker.shared.incumbent.cutoff
    if is_promising and is_due(worker, PROJECTION, 0.2):
        project(worker.local, graph.lower, graph.upper)
        reward(worker, PROJECTION, 5.0 if _offer(worker) else 0.0)


@kernel
def look_in_box(worker: Worker) -> None:
    """Try the relaxation's solution or else the centre, and search from there if the budget allows."""
    graph, shared, box = worker.graph, worker.shared, worker.box
    switches, incumbent = shared.switches, shared.incumbent
    previous = incumbent.objective
    is_integral = True
    if worker.has_solution:
        copy(worker.solution, worker.point.value, graph.variables)
        for variable in range(graph.variables if shared.integers else 0):
            x = worker.solution[variable]
            is_integral = is_integral and not (graph.whole[variable] and abs(x - np.floor(x + 0.5)) > 1e-6)
    else:
        start_at(worker, box, 0.0)
    copy(worker.point.value, worker.kept_point, graph.variables)
    try_point(worker, worker.kept_point, box, True)
    before = _effort(worker)
    if worker.has_solution and is_integral and switches.local_solves:
        _adopt_solution(worker)
    share = 0.03 + 3 / (10 + worker.heuristic_failures) if previous < INF else 1.0
    share *= 1.0 if is_integral else 0.3
    can_afford = worker.heuristic_effort <= share * bounding_effort(worker) or worker.nodes <= 1
    if switches.annealing and (not switches.adaptive or (can_afford and not switches.local_solves)):
        if worker.record[DEPTH] == 0 and not switches.adaptive:
            anneal(
                worker,
                box,
                0.0,
                PUBLISHED_TEMPERATURES,
                switches.moves if switches.moves else PUBLISHED_MOVES,
            )
        elif switches.adaptive or worker.record[DEPTH] <= min(
            2 * graph.variables, 10
        ):  # else its centre will do
            _anneal_briefly(worker, box)
    if switches.local_solves and can_afford:
        is_global = is_integral and worker.heuristic_failures & 1 == 0
        solve_from(worker, worker.kept_point, shared.root if is_global else box)
        worker.heuristic_failures += 1
    if previous - incumbent.objective > 1e-5 * abs(incumbent.objective) + 1e-7:
        worker.heuristic_failures = 0
        polish(worker)
    worker.heuristic_effort += _effort(worker) - before


@kernel
def anneal_repeatedly(worker: Worker) -> None:
    """The `anneal` backend: each run counts as a node, and all but the very first start at random."""
    shared = worker.shared
    while worker.nodes < worker.node_budget and not shared.halt[0]:
        spread = 1.0 if worker.nodes or worker.number else 0.0
        improved = anneal(worker, shared.root, spread, PUBLISHED_TEMPERATURES, shared.switches.moves)
        if shared.switches.local_solves and (solve_from(worker, worker.point.value, shared.root) or improved):
            polish(worker)
        worker.nodes += 1
