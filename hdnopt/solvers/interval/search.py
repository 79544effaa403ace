"""The branch-and-bound loop."""

from hdnopt.solvers.interval.annealing import start_at
from hdnopt.solvers.interval.arithmetic import INF
from hdnopt.solvers.interval.branching import branch_distance, choose_split, record_gain
from hdnopt.solvers.interval.contraction import apply_calculus, contract, shave
from hdnopt.solvers.interval.distrust import cut_distrust_region
from hdnopt.solvers.interval.heuristics import look_in_box, try_point
from hdnopt.solvers.interval.native import copy, kernel, tail
from hdnopt.solvers.interval.operations import CUT_OFF, DELETED, NARROWED, SOLVED, UNCHANGED
from hdnopt.solvers.interval.pool import give_up, take
from hdnopt.solvers.interval.propagation import load, restrict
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
    return worker.record[DEPTH] == 0 or is_due(worker, LP_TIGHTENING, shared.switches.tune[28])


@kernel
def _tighten(worker: Worker) -> int:
    """Narrow the box by solving for its bounds. NARROWED means enough to be worth a new relaxation."""
    graph, box, before, relaxation = worker.graph, worker.box, worker.spare, worker.relaxation
    tune = worker.shared.switches.tune
    copy_box(graph, box, before)
    worker.tightenings += 1
    limit = graph.nodes if tune[19] > 0 else graph.variables
    if not (narrow_by_solves(relaxation, limit, tune[20], 1e6 * tune[32]) and contract(worker)):
        reward(worker, LP_TIGHTENING, tune[21])
        return DELETED
    shrinkage, count = 0.0, 1e-9
    for place in range(len(relaxation.targets)):
        node = relaxation.targets[place]
        old, new = before.high[node] - before.low[node], box.high[node] - box.low[node]
        if old > 0:
            shrinkage += 1 - new / old if new < old else 0.0
            count += 1
    reward(worker, LP_TIGHTENING, tune[22] * shrinkage / count)
    return NARROWED if shrinkage > (tune[23] if worker.record[DEPTH] else tune[33]) * count else UNCHANGED


@kernel
def _bound_by_relaxation(worker: Worker, inherited: float) -> bool:
    graph, relaxation, switches = worker.graph, worker.relaxation, worker.shared.switches
    tune = switches.tune
    is_root = worker.record[DEPTH] == 0
    status = relax(relaxation, basis_of(worker), 30 if is_root else int(tune[24]), 1e-3 if is_root else tune[25])
    worker.record[BOUND] = max(worker.record[BOUND], relaxation.bound)
    _learn_from_branch(worker, inherited, worker.record[BOUND])
    if status == CUT_OFF:
        reward(worker, RELAXATION, tune[26])
        return False
    worker.has_solution = status == SOLVED
    save_basis(relaxation, basis_of(worker))
    read_prices(relaxation)
    copy(relaxation.point, worker.solution, graph.nodes)
    return True


@kernel
def _examine(worker: Worker) -> bool:
    """Narrow and bound the box in hand, and choose its split. False if it is deleted."""
    graph, shared, box = worker.graph, worker.shared, worker.box
    switches, inherited = shared.switches, worker.record[BOUND]
    passes = 20 if worker.record[DEPTH] == 0 else int(switches.tune[27])
    attempt = 0
    while True:
        attempt += 1
        worker.has_solution = False
        if not (contract(worker) and apply_calculus(worker) and (attempt > 1 or shave(worker))):
            _learn_from_branch(worker, inherited, INF)
            return False
        is_relaxed = switches.relaxation and (graph.rows > 0 or is_due(worker, RELAXATION, 0.02))
        if is_relaxed and not _bound_by_relaxation(worker, inherited):
            return False
        look_in_box(worker)
        if worker.record[BOUND] > shared.incumbent.cutoff:
            return False
        if shared.incumbent.cutoff < box.high[graph.objective] and not contract(worker):
            return False
        if worker.has_solution and switches.dual_tightening and not narrow_by_duals(worker.relaxation):
            return False
        may_repeat = attempt < passes and not shared.halt[0]
        if is_relaxed and _wants_tightening(worker):
            outcome = _tighten(worker)
            if outcome == DELETED:
                return False
            if outcome == NARROWED and may_repeat:
                continue
        if worker.nodes == 1 and worker.record[DEPTH] == 0:
            copy_box(graph, box, shared.root)
        outcome = choose_split(worker)
        if outcome == DELETED:
            return False
        if outcome == UNCHANGED:
            return True
        if attempt > passes + 20:
            worker.branch_node = -2
            return True


@kernel
def _settle_speck(worker: Worker) -> None:
    """A box too small to split is finished if it is one point. Otherwise its bound limits the proof."""
    graph, box = worker.graph, worker.box
    start_at(worker, box, 0.0)
    try_point(worker, worker.point.value, box, False)
    for variable in range(graph.variables):
        if box.low[variable] < box.high[variable]:
            try_point(worker, box.low, box, False)
            try_point(worker, box.high, box, False)
            give_up(worker.shared.pool, worker.record[BOUND])
            return


@kernel
def _branch(worker: Worker) -> None:
    """Put one child in the list and keep the other in hand."""
    box, record, node = worker.box, worker.record, worker.branch_node
    low, high = box.low[node], box.high[node]
    record[DEPTH] += 1
    for child in range(2):
        upper = worker.prefers_upper == (child == 1)
        record[LAST_BRANCH], record[LAST_DISTANCE] = 2 * node + upper, branch_distance(worker, upper)
        box.low[node], box.high[node] = low, high
        restrict(worker.graph, box, node, worker.branch_high if upper else low, high if upper else worker.branch_low)
        if child == 0:
            put_box(worker, box)


@kernel
def _keeps_diving(worker: Worker) -> bool:
    pool, cutoff = worker.shared.pool, worker.shared.incumbent.cutoff
    least = pool.key[0]  # read without the lock: it only steers
    return worker.shared.switches.diving and (cutoff == INF or not worker.record[BOUND] > least + worker.shared.switches.tune[29] * (cutoff - least))


@kernel
def search(worker: Worker, reserve: int) -> None:
    """Work until the list is empty, has fewer than `reserve` free places, or the search is to pause."""
    graph, shared, box, record = worker.graph, worker.shared, worker.box, worker.record
    pool = shared.pool
    holds_box = False
    while not (pool.pause or shared.halt[0]):
        if worker.nodes >= worker.node_budget or pool.size + reserve > len(pool.slot):
            pool.pause = True
            break
        if not holds_box:
            if not take(pool, worker.number, record, shared.incumbent.cutoff):
                break
            load(graph, box, tail(record, HEADER_SIZE), tail(record, HEADER_SIZE + shared.stored), shared.stored)
        worker.nodes += 1
        holds_box = _examine(worker)
        if not holds_box or worker.branch_node == -2:
            continue
        if worker.branch_node < 0:
            _settle_speck(worker)
            holds_box = False
        elif shared.switches.distrust and cut_distrust_region(worker):
            holds_box = False
        else:
            _branch(worker)
            if not _keeps_diving(worker):
                put_box(worker, box)
                holds_box = False
    if holds_box:
        put_box(worker, box)
    pool.in_hand[worker.number] = INF
