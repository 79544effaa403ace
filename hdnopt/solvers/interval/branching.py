"""Choose where to split the box in hand: by blame, then by pseudocosts that probing makes reliable."""

import math

import numpy as np

from hdnopt.solvers.interval.arithmetic import INF, centre
from hdnopt.solvers.interval.heuristics import try_point
from hdnopt.solvers.interval.native import fill, kernel, uniform
from hdnopt.solvers.interval.operations import DELETED, NARROWED, UNCHANGED
from hdnopt.solvers.interval.propagation import propagate, restrict
from hdnopt.solvers.interval.relaxation import relax
from hdnopt.solvers.interval.scoring import can_split, relative_width, score_by_error, score_by_smear
from hdnopt.solvers.interval.worker import BOUND, DEPTH, Worker, basis_of, bounding_effort, copy_box

_FRACTIONAL = 1e-6
_LEAST_SCORE = 0.1  # of a candidate, as a share of the highest
_MEMORY = 16.0  # a pseudocost averages about this many of the latest gains
_RELIABLE = 12  # gains seen in each direction
_MOST_PROBED = 10  # variables at one box
_PROBING_SHARE = 1.5  # of the other bounding effort
_FREE_PROBING_EFFORT = 2e7
_DEEP = 20


@kernel
def _place_split(worker: Worker, variable: int) -> None:
    """Split between the centre and the relaxation's solution, to cut that off and shrink both children."""
    low, high = worker.box.low[variable], worker.box.high[variable]
    is_whole, target = worker.graph.whole[variable], worker.solution[variable]
    x = middle = centre(low, high)
    if worker.has_solution and high - low < 1e8 * (1 + abs(middle)):
        x = 0.5 * (min(max(target, low), high) + middle)
    if low < 0 < high and abs(x) < 0.1 * min(-low, high):
        x = 0.0  # where poles, kinks and changes of sign lie
    if (
        worker.has_solution
        and is_whole
        and low < target < high
        and abs(target - np.rint(target)) > _FRACTIONAL
    ):
        x = target
    worker.branch_variable = variable
    worker.branch_low = min(np.floor(x), high - 1) if is_whole else x
    worker.branch_high = worker.branch_low + is_whole
    if worker.has_solution:
        worker.prefers_upper = target > worker.branch_low + 0.3 * is_whole
    else:
        worker.prefers_upper = low == -INF or (high < INF and uniform(worker.random) < 0.5)


@kernel
def enter_child(worker: Worker, upper: bool) -> None:
    low, high = (worker.branch_high, INF) if upper else (-INF, worker.branch_low)
    restrict(worker.graph, worker.box, worker.branch_variable, low, high)


@kernel
def branch_distance(worker: Worker, upper: bool) -> float:
    """The measure of a branch that its gain in bound is taken to be proportional to; 0 if there is none."""
    variable = worker.branch_variable
    if not worker.has_solution:
        return 0.0
    if worker.distance[variable] >= 0:
        return worker.distance[variable]
    return abs(worker.solution[variable] - (worker.branch_high if upper else worker.branch_low))


@kernel
def record_gain(worker: Worker, branch: int, distance: float, before: float, after: float) -> None:
    """Learn from a branch, numbered twice its variable plus one if it is the upper."""
    shared = worker.shared
    after = min(after, shared.incumbent.cutoff)
    gain = max(after - before, 0.0) if after < INF else 0.1 * abs(before) + 1
    if distance > 0 and gain < INF and before > -INF:
        shared.gain_count[branch] += 1
        shared.gain[branch] += (gain / distance - shared.gain[branch]) / min(
            shared.gain_count[branch], _MEMORY
        )


@kernel
def _probe(worker: Worker, upper: bool) -> float:
    """The bound of one child of the box, which is kept in `spare` meanwhile."""
    graph, box, inherited = worker.graph, worker.box, worker.record[BOUND]
    effort = bounding_effort(worker)
    enter_child(worker, upper)
    bound = INF
    if propagate(graph, box):
        relax(worker.relaxation, basis_of(worker), worker.shared.incumbent, 1, 0.0)
        bound = max(worker.relaxation.bound, box.low[graph.objective], inherited)
    copy_box(graph, worker.spare, box)
    record_gain(worker, 2 * worker.branch_variable + upper, branch_distance(worker, upper), inherited, bound)
    worker.probe_effort += bounding_effort(worker) - effort
    return bound


@kernel
def _best(worker: Worker) -> int:
    chosen, best = -1, 0.0
    for variable in range(worker.graph.variables):
        if worker.score[variable] > best:
            chosen, best = variable, worker.score[variable]
    return chosen


@kernel
def _find_candidates(worker: Worker) -> bool:
    """Score the fractional integers, whose `distance` is -1, or else the variables that cause errors."""
    graph, box, score, distance = worker.graph, worker.box, worker.score, worker.distance
    score_by_error(worker)
    has_fraction = False
    highest = 0.0
    for variable in range(graph.variables):
        x = worker.solution[variable]
        fraction = abs(x - np.rint(x)) if graph.whole[variable] else 0.0
        distance[variable] = relative_width(worker, variable)
        if fraction > _FRACTIONAL and box.low[variable] < x < box.high[variable]:
            score[variable] += 2 + fraction
            distance[variable] = -1.0
            has_fraction = True
        elif not can_split(worker, variable) or distance[variable] < 1e-10:
            score[variable] = 0.0
        highest = max(highest, score[variable])
    for variable in range(graph.variables):
        if distance[variable] >= 0 and (has_fraction or score[variable] < _LEAST_SCORE * highest):
            score[variable] = 0.0
    return highest > 0


@kernel
def _choose_by_gain(worker: Worker) -> int:
    """Among the candidates, the one whose children's bounds should rise most. Probing may settle more."""
    shared, score, bound = worker.shared, worker.score, worker.record[BOUND]
    copy_box(worker.graph, worker.box, worker.spare)
    slight_gain = 1e-6 * min(shared.incumbent.cutoff - bound, abs(bound) + 1) + 1e-100
    allowance = _PROBING_SHARE * (bounding_effort(worker) - worker.probe_effort) + _FREE_PROBING_EFFORT
    chosen, best = -1, -1.0
    probed = 0
    while True:
        variable = _best(worker)
        if variable < 0:
            break
        _place_split(worker, variable)
        down = shared.gain[2 * variable] * branch_distance(worker, False)
        up = shared.gain[2 * variable + 1] * branch_distance(worker, True)
        is_reliable = min(shared.gain_count[2 * variable], shared.gain_count[2 * variable + 1]) >= _RELIABLE
        if not (is_reliable or shared.halt[0]) and probed < _MOST_PROBED and worker.probe_effort < allowance:
            probed += 1
            down, up = _probe(worker, False) - bound, _probe(worker, True) - bound
            if min(down, up) == INF:
                return DELETED
            if max(down, up) == INF:
                enter_child(worker, down == INF)
                return NARROWED
        floor = 0.05 * max(down, up) + slight_gain
        merit = (down + floor) * (up + floor) * math.sqrt(score[variable])
        if merit > best or chosen < 0:
            chosen, best = variable, merit
        score[variable] = 0.0
    _place_split(worker, chosen)
    return UNCHANGED


@kernel
def choose_split(worker: Worker) -> int:
    """Set the worker's branch, unless the box is changed instead. Its variable is -1 if none can be split."""
    graph, box, switches, score = worker.graph, worker.box, worker.shared.switches, worker.score
    concave, depth = worker.calculus.concave_variable, int(worker.record[DEPTH])
    if concave >= 0 and box.low[concave] < box.high[concave]:  # the children are its two faces
        worker.has_solution = False
        _place_split(worker, concave)
        worker.branch_low, worker.branch_high = box.low[concave], box.high[concave]
        return UNCHANGED
    # Now and then the widest side is split whatever the scores say, so that every side shrinks in the end.
    is_guided = switches.guided_branching and not (depth > 2 * (_DEEP + graph.variables) and depth % 8 == 0)
    if is_guided and worker.has_solution and worker.record[BOUND] > -INF:
        if _find_candidates(worker):
            if switches.pseudocosts:
                return _choose_by_gain(worker)
            _place_split(worker, _best(worker))
            return UNCHANGED
        if depth > _DEEP:  # the relaxation looks exact, so only strictness towards incumbents keeps the box
            try_point(worker, worker.solution, box, False)
    if is_guided:
        score_by_smear(worker)
    else:
        fill(score, 0.0, graph.variables)
    for variable in range(graph.variables):
        width = relative_width(worker, variable) + 1e-290
        score[variable] = score[variable] + 1e-3 * width if can_split(worker, variable) else 0.0
    worker.has_solution = False
    worker.branch_variable = _best(worker)
    if worker.branch_variable >= 0:
        _place_split(worker, worker.branch_variable)
    return UNCHANGED
