"""The branch-and-bound loop."""

from hdnopt.solvers.interval.annealing import start_at
from hdnopt.solvers.interval.arithmetic import INF
from hdnopt.solvers.interval.branching import branch_distance, choose_split, enter_child, record_gain
from hdnopt.solvers.interval.contraction import apply_calculus, contract, shave
from hdnopt.solvers.interval.distrust import cut_distrust_region
from hdnopt.solvers.interval.heuristics import look_in_box, try_point
from hdnopt.solvers.interval.native import copy, kernel, tail
from hdnopt.solvers.interval.operations import CUT_OFF, DELETED, NARROWED, SOLVED, UNCHANGED
from hdnopt.solvers.interval.points import divides_by_noise
from hdnopt.solvers.interval.pool import give_up, take
from hdnopt.solvers.interval.propagation import load
from hdnopt.solvers.interval.relaxation import (
    narrow_by_duals,
    narrow_by_solves,
    read_prices,
    relax,
    save_basis,
)
from hdnopt.solvers.interval.worker import (
    BOUND,
    DEPTH,
    HEADER_SIZE,
    LAST_BRANCH,
    LAST_DISTANCE,
    LP_TIGHTENING,
    RELAXATION,
    Worker,
    basis_of,
    bounding_effort,
    copy_box,
    is_due,
    put_box,
    reward,
)

# The root gets more care than the other boxes: each pair is for the root, and then for those.
_PASSES = (20, 3)  # of narrowing and bounding
_SHRINKAGE_WORTH_A_PASS = (0.05, 0.2)
_CUT_ROUNDS = (30, 2)
_GAIN_WORTH_A_ROUND = (1e-3, 0.05)  # as a share of the gap
_DIVING_RANGE = 0.25  # a dive goes on while its bound is in this lowest share of the gap


@kernel
def _learn_from_branch(worker: Worker, before: float, after: float) -> None:
    if worker.record[LAST_BRANCH] >= 0:
        record_gain(worker, int(worker.record[LAST_BRANCH]), worker.record[LAST_DISTANCE], before, after)
        worker.record[LAST_BRANCH] = -1


@kernel
def _wants_tightening(worker: Worker) -> bool:
    """It gains much less without a cutoff, so on a large model the first dive goes ahead of it."""
    shared = worker.shared
    if not shared.switches.lp_tightening:
        return False
    if shared.incumbent.cutoff == INF and worker.nodes < 100 and bounding_effort(worker) > 2e7:
        return False
    return worker.record[DEPTH] == 0 or is_due(worker, LP_TIGHTENING, 0.03)


@kernel
def _tighten(worker: Worker, level: int) -> int:
    """Narrow the box by solving for its bounds. NARROWED means enough to be worth a new relaxation."""
    box, before, targets = worker.box, worker.spare, worker.relaxation.targets
    copy_box(worker.graph, box, before)
    if not (narrow_by_solves(worker.relaxation) and contract(worker)):
        reward(worker, LP_TIGHTENING, 2.0)
        return DELETED
    shrinkage, count = 0.0, 1e-9
    for place in range(len(targets)):
        node = targets[place]
        old, new = before.high[node] - before.low[node], box.high[node] - box.low[node]
        if old > 0:
            shrinkage += 1 - new / old if new < old else 0.0
            count += 1
    reward(worker, LP_TIGHTENING, 2 * shrinkage / count)
    return NARROWED if shrinkage > _SHRINKAGE_WORTH_A_PASS[level] * count else UNCHANGED


@kernel
def _bound_by_relaxation(worker: Worker, level: int, inherited: float) -> bool:
    relaxation = worker.relaxation
    rounds, patience = _CUT_ROUNDS[level], _GAIN_WORTH_A_ROUND[level]
    status = relax(relaxation, basis_of(worker), worker.shared.incumbent, rounds, patience)
    worker.record[BOUND] = max(worker.record[BOUND], relaxation.bound)
    _learn_from_branch(worker, inherited, worker.record[BOUND])
    if status == CUT_OFF:
        reward(worker, RELAXATION, 5.0)
        return False
    worker.has_solution = status == SOLVED
    save_basis(relaxation, basis_of(worker))
    read_prices(relaxation)
    copy(relaxation.point, worker.solution, worker.graph.nodes)
    return True


@kernel
def _examine(worker: Worker) -> int:
    """Narrow and bound the box in hand. UNCHANGED means that its split is chosen, NARROWED that it is not."""
    graph, shared, box = worker.graph, worker.shared, worker.box
    switches, inherited = shared.switches, worker.record[BOUND]
    level = 1 if worker.record[DEPTH] else 0
    for attempt in range(1, 40):
        worker.has_solution = False
        if not (contract(worker) and apply_calculus(worker) and (attempt > 1 or shave(worker))):
            _learn_from_branch(worker, inherited, INF)
            return DELETED
        is_relaxed = switches.relaxation and (graph.rows > 0 or is_due(worker, RELAXATION, 0.02))
        if is_relaxed and not _bound_by_relaxation(worker, level, inherited):
            return DELETED
        look_in_box(worker)
        cutoff = shared.incumbent.cutoff
        if worker.record[BOUND] > cutoff or (cutoff < box.high[graph.objective] and not contract(worker)):
            return DELETED
        if worker.has_solution and switches.dual_tightening and not narrow_by_duals(worker.relaxation):
            return DELETED
        outcome = _tighten(worker, level) if is_relaxed and _wants_tightening(worker) else UNCHANGED
        if outcome == UNCHANGED or (outcome == NARROWED and attempt >= _PASSES[level]):
            if level == 0:
                copy_box(graph, box, shared.root)
            outcome = choose_split(worker)
        if outcome != NARROWED or shared.halt[0]:
            return outcome
    return NARROWED


@kernel
def _settle_speck(worker: Worker) -> None:
    """A box too small to split is finished if it is one point. Otherwise its bound limits the proof."""
    graph, box = worker.graph, worker.box
    start_at(worker, box, 0.0)
    try_point(worker, worker.point.value, box, False)
    is_undecided = worker.point.objective < INF and divides_by_noise(graph, worker.point)
    for variable in range(graph.variables):
        is_undecided = is_undecided or box.low[variable] < box.high[variable]
    if is_undecided:
        try_point(worker, box.low, box, False)
        try_point(worker, box.high, box, False)
        give_up(worker.shared.pool, worker.record[BOUND])


@kernel
def _branch(worker: Worker) -> bool:
    """Put one child in the list, and return whether the other stays in hand for a dive."""
    shared, box, record, variable = worker.shared, worker.box, worker.record, worker.branch_variable
    least = shared.pool.key[0]  # read without the lock, since it only steers
    cutoff = shared.incumbent.cutoff
    is_promising = cutoff == INF or not record[BOUND] > least + _DIVING_RANGE * (cutoff - least)
    dives = shared.switches.diving and is_promising
    low, high = box.low[variable], box.high[variable]
    record[DEPTH] += 1
    for child in range(2):
        upper = worker.prefers_upper == (child == 1)
        record[LAST_BRANCH], record[LAST_DISTANCE] = 2 * variable + upper, branch_distance(worker, upper)
        box.low[variable], box.high[variable] = low, high
        enter_child(worker, upper)
        if child == 0 or not dives:
            put_box(worker, box)
    return dives


@kernel
def search(worker: Worker, reserve: int) -> None:
    """Work until the list is empty, has fewer than `reserve` free places, or the search is to pause."""
    shared, record = worker.shared, worker.record
    pool, low, high = shared.pool, tail(record, HEADER_SIZE), tail(record, HEADER_SIZE + shared.stored)
    holds_box = False
    while not (pool.pause or shared.halt[0]):
        if worker.nodes >= worker.node_budget or pool.size + reserve > len(pool.slot):
            pool.pause = True
            break
        if not holds_box:
            if not take(pool, worker.number, record, shared.incumbent.cutoff):
                break
            load(worker.graph, worker.box, low, high, shared.stored)
        worker.nodes += 1
        outcome = _examine(worker)
        holds_box = outcome == NARROWED
        if outcome != UNCHANGED:
            continue
        if worker.branch_variable < 0:
            _settle_speck(worker)
        elif not (shared.switches.distrust and cut_distrust_region(worker)):
            holds_box = _branch(worker)
    if holds_box:
        put_box(worker, worker.box)
    pool.in_hand[worker.number] = INF
