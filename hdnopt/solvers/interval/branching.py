"""Choose where to split the box in hand: by blame, then by pseudocosts that probing makes reliable."""

import numpy as np

from hdnopt.solvers.interval.arithmetic import INF, centre
from hdnopt.solvers.interval.heuristics import try_point
from hdnopt.solvers.interval.native import fill, kernel, uniform
from hdnopt.solvers.interval.operations import DELETED, NARROWED, SUM, UNCHANGED
from hdnopt.solvers.interval.propagation import propagate, restrict
from hdnopt.solvers.interval.relaxation import relax
from hdnopt.solvers.interval.scoring import can_split, relative_width, score_by_error, score_by_smear
from hdnopt.solvers.interval.worker import BOUND, DEPTH, Worker, basis_of, bounding_effort, copy_box

_FRACTIONAL = 1e-6


@kernel
def _place_split(worker: Worker, node: int) -> None:
    """Split near the relaxation's solution, which cuts it off, but not so near an end that little changes."""
    low, high = worker.box.low[node], worker.box.high[node]
    tune = worker.shared.switches.tune
    x = middle = centre(low, high)
    target = worker.solution[node]
    if worker.has_solution and worker.graph.whole[node] and abs(target) < 1e15:
        x = min(max(target, low), high)
        if abs(x - np.floor(x + 0.5)) <= _FRACTIONAL and high - low > 1:
            x = 0.5 * (x + middle)
    elif worker.has_solution and high - low < 1e8 * (1 + abs(middle)):
        x = min(max(target + tune[7] * (middle - target), low + tune[8] * (high - low)), high - tune[8] * (high - low))
    if low < 0 < high and abs(x) < 0.1 * min(-low, high):
        x = 0.0  # where poles, kinks and changes of sign lie
    worker.branch_node = node
    if worker.graph.whole[node]:
        worker.branch_low = min(np.floor(x), high - 1)
        worker.branch_high = worker.branch_low + 1
    else:
        worker.branch_low = worker.branch_high = x
    if worker.has_solution:
        worker.prefers_upper = target > (worker.branch_low + 0.3 if worker.graph.whole[node] else x)
    elif high - low == INF:
        worker.prefers_upper = low == -INF
    else:
        worker.prefers_upper = uniform(worker.random) < 0.5


@kernel
def branch_distance(worker: Worker, upper: bool) -> float:
    """The measure of a branch that its gain in bound is taken to be proportional to; 0 if there is none."""
    node = worker.branch_node
    if not worker.has_solution or worker.distance[node] == 0:
        return 0.0
    if worker.distance[node] > 0:
        return worker.distance[node]
    return worker.branch_high - worker.solution[node] if upper else worker.solution[node] - worker.branch_low


@kernel
def record_gain(worker: Worker, branch: int, distance: float, before: float, after: float) -> None:
    """Learn from a branch, numbered twice its node plus one if it is the upper."""
    shared = worker.shared
    cutoff = shared.incumbent.cutoff
    gain = max(min(after, cutoff if cutoff < INF else before + 0.1 * abs(before) + 1 if after == INF else INF) - before, 0.0)
    if distance > 0 and gain < INF and before > -INF:
        shared.gain_count[branch] += 1
        memory = min(shared.gain_count[branch], shared.switches.tune[9])
        shared.gain[branch] += (gain / distance - shared.gain[branch]) / memory


@kernel
def _probe(worker: Worker, upper: bool) -> float:
    """The bound of one child of the box, which is kept in `spare` meanwhile."""
    graph, box, node = worker.graph, worker.box, worker.branch_node
    before = bounding_effort(worker)
    restrict(graph, box, node, worker.branch_high if upper else -INF, INF if upper else worker.branch_low)
    bound = INF
    if propagate(graph, box):
        relax(worker.relaxation, basis_of(worker), 1, 0.0)
        bound = max(worker.relaxation.bound, box.low[graph.objective], worker.record[BOUND])
    copy_box(graph, worker.spare, box)
    record_gain(worker, 2 * node + upper, branch_distance(worker, upper), worker.record[BOUND], bound)
    worker.probe_effort += bounding_effort(worker) - before
    worker.probes += 1
    return bound


@kernel
def _best(worker: Worker) -> int:
    chosen, best = -1, 0.0
    for node in range(worker.graph.core):
        if worker.score[node] > best:
            chosen, best = node, worker.score[node]
    return chosen


@kernel
def _find_candidates(worker: Worker) -> bool:
    """Score the fractional integers, whose `distance` is -1, and the variables that cause errors."""
    graph, score, distance = worker.graph, worker.score, worker.distance
    tune = worker.shared.switches.tune
    score_by_error(worker)
    has_fraction = False
    top = 0.0
    for node in range(graph.core):
        is_eligible = node < graph.variables or (tune[10] > 0 and graph.op[node] == SUM and graph.edge_start[node + 1] - graph.edge_start[node] > 1)
        if not (is_eligible and can_split(worker, node) and relative_width(worker, node) > 1e-10):
            score[node] = 0.0
        if node >= graph.variables:
            score[node] *= tune[10]
        top = max(top, score[node])
    for node in range(graph.core):
        x = worker.solution[node]
        fraction = abs(x - np.floor(x + 0.5)) if node < graph.variables and graph.whole[node] else 0.0
        distance[node] = 0.0
        if fraction > _FRACTIONAL and worker.box.low[node] < x < worker.box.high[node]:
            score[node] += 2 + fraction
            distance[node] = -1.0
            has_fraction = True
        elif score[node] > tune[11] * top:
            distance[node] = score[node] ** tune[12] * relative_width(worker, node) ** tune[13]
        else:
            score[node] = 0.0
    if has_fraction and tune[14] == 0:
        for node in range(graph.core):
            score[node] = score[node] if distance[node] < 0 else 0.0
    return top > 0 or has_fraction


@kernel
def _merit(worker: Worker, down: float, up: float) -> float:
    gap = worker.shared.incumbent.cutoff - worker.record[BOUND]
    floor = worker.shared.switches.tune[34] * (gap if gap < INF else abs(worker.record[BOUND])) + 1e-100
    mix = worker.shared.switches.tune[15] * max(down, up)
    return (down + mix + floor) * (up + mix + floor)


@kernel
def _choose_by_gain(worker: Worker) -> int:
    """Among the candidates, the one whose children's bounds should rise most. Probing may settle more."""
    graph, shared, box, score = worker.graph, worker.shared, worker.box, worker.score
    tune = shared.switches.tune
    bound = worker.record[BOUND]
    copy_box(graph, box, worker.spare)
    chosen, best = -1, -1.0
    probes_left = int(tune[16])
    allowance = tune[30] * (bounding_effort(worker) - worker.probe_effort) + tune[31] * 1e6
    while True:
        node = _best(worker)
        if node < 0:
            break
        _place_split(worker, node)
        down = shared.gain[2 * node] * branch_distance(worker, False)
        up = shared.gain[2 * node + 1] * branch_distance(worker, True)
        is_reliable = min(shared.gain_count[2 * node], shared.gain_count[2 * node + 1]) >= tune[17]
        if not is_reliable and probes_left > 0 and worker.probe_effort < allowance and not shared.halt[0]:
            probes_left -= 1
            lower_bound, upper_bound = _probe(worker, False), _probe(worker, True)
            worker.record[BOUND] = max(worker.record[BOUND], min(lower_bound, upper_bound))
            if min(lower_bound, upper_bound) == INF:
                return DELETED
            if max(lower_bound, upper_bound) == INF:
                keeps_upper = lower_bound == INF
                restrict(graph, box, node, worker.branch_high if keeps_upper else -INF, INF if keeps_upper else worker.branch_low)
                return NARROWED
            worker.record[BOUND] = bound
            down, up = lower_bound - bound, upper_bound - bound
        merit = _merit(worker, down, up) * score[node] ** tune[18]
        if merit > best or chosen < 0:
            chosen, best = node, merit
        score[node] = 0.0
    _place_split(worker, chosen)
    return UNCHANGED


@kernel
def choose_split(worker: Worker) -> int:
    """Set the worker's branch; its node is -1 if the box is too small to split."""
    graph, switches, score = worker.graph, worker.shared.switches, worker.score
    variable = worker.calculus.concave_variable
    if variable >= 0 and worker.box.low[variable] < worker.box.high[variable]:
        worker.has_solution = False
        _place_split(worker, variable)
        worker.branch_low, worker.branch_high = worker.box.low[variable], worker.box.high[variable]
        return UNCHANGED
    # Now and then the widest side is split whatever the scores say, so that every side shrinks in the end.
    is_guided = switches.guided_branching and not (worker.record[DEPTH] > 40 + 2 * graph.variables and worker.record[DEPTH] % 8 == 0)
    if is_guided and worker.has_solution and worker.record[BOUND] > -INF and _find_candidates(worker):
        if switches.pseudocosts:
            return _choose_by_gain(worker)
        _place_split(worker, _best(worker))
        return UNCHANGED
    if is_guided and worker.has_solution and worker.record[DEPTH] > 20:
        # The relaxation looks exact, so only the strictness towards incumbents can be keeping the box alive.
        try_point(worker, worker.solution, worker.box, False)
    if is_guided:
        score_by_smear(worker)
    else:
        fill(score, 0.0, graph.nodes)
    for node in range(graph.core):
        is_eligible = node < graph.variables and can_split(worker, node)
        score[node] = score[node] + 1e-3 * relative_width(worker, node) + 1e-300 if is_eligible else 0.0
    worker.branch_node = _best(worker)
    worker.has_solution = False
    if worker.branch_node >= 0:
        _place_split(worker, worker.branch_node)
    return UNCHANGED
