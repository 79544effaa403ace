"""The state of one search, and of each thread that works on it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hdnopt.solvers.interval.calculus import Calculus
from hdnopt.solvers.interval.graph import Graph
from hdnopt.solvers.interval.local import LocalSolver
from hdnopt.solvers.interval.native import Floats, Ints, Struct, copy, floats, kernel, tail
from hdnopt.solvers.interval.points import Incumbent, Point
from hdnopt.solvers.interval.pool import Pool, put
from hdnopt.solvers.interval.propagation import Box
from hdnopt.solvers.interval.relaxation import Relaxation

# A box's record: these fields, the lower and the upper ends of the stored nodes, and the simplex basis.
BOUND, DEPTH, LAST_BRANCH, LAST_DISTANCE, HEADER_SIZE = range(5)
# Ingredients that run only as often as they pay.
FIRST_ORDER, SECOND_ORDER, SHAVING, RELAXATION, PROJECTION, LP_TIGHTENING = range(6)
_MOST_CREDIT = 30.0


class Switches(Struct):
    """The options that kernels read."""

    propagation: bool
    centred_form: bool
    monotonicity: bool
    concavity: bool
    newton: bool
    stationarity: bool
    shaving: bool
    relaxation: bool
    dual_tightening: bool
    lp_tightening: bool
    local_solves: bool
    annealing: bool
    distrust: bool
    guided_branching: bool
    pseudocosts: bool
    diving: bool
    adaptive: bool
    step: float
    moves: int

    def __init__(self, options: Mapping[str, Any]) -> None:
        for name in self.numba_type.fields:
            setattr(self, name, options[name])


class Shared(Struct):
    """What the workers of one search have in common."""

    graph: Graph
    switches: Switches
    incumbent: Incumbent
    pool: Pool
    halt: Ints  # once set, every loop ends as soon as it can
    root: Box  # holds every point under the cutoff
    stored: int  # how many nodes a record holds
    integers: int
    # For each variable and direction: the mean gain in bound for each unit branched, and the number seen.
    # Workers update these without a lock, since a lost update harms nothing.
    gain: Floats
    gain_count: Floats


class Worker(Struct):
    graph: Graph
    shared: Shared
    number: int
    nodes: int
    node_budget: int
    random: Ints
    record: Floats  # of the box in hand, whose intervals are in `box`
    box: Box
    trial: Box
    spare: Box
    calculus: Calculus
    relaxation: Relaxation
    has_solution: bool  # the relaxation of the box in hand is solved
    has_gradient: bool
    credit: Floats
    point: Point
    local: LocalSolver
    kept_point: Floats
    heuristic_effort: float
    heuristic_failures: int
    # Branching.
    solution: Floats
    score: Floats
    distance: Floats
    branch_variable: int
    branch_low: float  # the upper end of the lower child
    branch_high: float  # the lower end of the upper child
    prefers_upper: bool
    probe_effort: float

    def __init__(self, shared: Shared, number: int, seed: int) -> None:
        graph = self.graph = shared.graph
        self.shared, self.number = shared, number
        self.random = np.array([(seed * 7919 + number * 104729 + 1) % 2**63], np.int64)
        self.box, self.trial, self.spare = Box(graph), Box(graph), Box(graph)
        self.calculus = Calculus(graph)
        self.relaxation = Relaxation(
            graph, self.box, self.calculus.at_centre, shared.halt, shared.switches.relaxation
        )
        self.record = floats(HEADER_SIZE + 2 * shared.stored + self.relaxation.basis_size)
        self.credit = floats(LP_TIGHTENING + 1, 5.0)
        self.point = Point(graph)
        self.local = LocalSolver(graph, self.point, shared.halt)
        self.kept_point = floats(graph.variables)
        self.solution, self.score, self.distance = (
            floats(graph.nodes),
            floats(graph.nodes),
            floats(graph.nodes),
        )


@kernel
def basis_of(worker: Worker) -> Floats:
    return tail(worker.record, HEADER_SIZE + 2 * worker.shared.stored)


@kernel
def put_box(worker: Worker, box: Box) -> None:
    """Add a box to the list, under the header and the basis of the box in hand."""
    stored = worker.shared.stored
    copy(box.low, tail(worker.record, HEADER_SIZE), stored)
    copy(box.high, tail(worker.record, HEADER_SIZE + stored), stored)
    put(worker.shared.pool, worker.record)


@kernel
def copy_box(graph: Graph, source: Box, target: Box) -> None:
    for node in range(graph.nodes):
        target.low[node], target.high[node] = source.low[node], source.high[node]
        target.stale[node], target.binding[node] = source.stale[node], source.binding[node]


@kernel
def is_due(worker: Worker, ingredient: int, allowance: float) -> bool:
    """Each run of an ingredient costs one credit. It gets a small allowance for each box, and rewards."""
    worker.credit[ingredient] += allowance
    if worker.credit[ingredient] < 1 and worker.shared.switches.adaptive:
        return False
    worker.credit[ingredient] -= 1
    return True


@kernel
def reward(worker: Worker, ingredient: int, credit: float) -> None:
    worker.credit[ingredient] = min(worker.credit[ingredient] + credit, _MOST_CREDIT)


@kernel
def bounding_effort(worker: Worker) -> float:
    return worker.box.effort + worker.relaxation.rows.lp.effort
