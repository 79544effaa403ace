"""The search of one independent part of a model, as Python sees it."""

import contextlib
import itertools
import math
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from hdnopt.solvers.contract import Settings
from hdnopt.solvers.interval import operations as ops
from hdnopt.solvers.interval.assembly import assemble
from hdnopt.solvers.interval.graph import Graph
from hdnopt.solvers.interval.growth import radii
from hdnopt.solvers.interval.heuristics import anneal_repeatedly, open_search, polish
from hdnopt.solvers.interval.native import Floats, Ints, floats
from hdnopt.solvers.interval.points import Incumbent
from hdnopt.solvers.interval.pool import Pool, least_open_bound
from hdnopt.solvers.interval.presolve import Problem
from hdnopt.solvers.interval.propagation import Box, narrow, propagate, sweep_forward
from hdnopt.solvers.interval.search import search
from hdnopt.solvers.interval.structure import complete_squares, curved_parts, implied_rows
from hdnopt.solvers.interval.worker import (
    BOUND,
    DEPTH,
    LAST_BRANCH,
    Shared,
    Switches,
    Worker,
    put_box,
)

_MOST_COLUMNS = 6000  # the simplex keeps a dense square matrix of this size
_MOST_FIRST_BOXES = 10_000
_MOST_SPECKS = 1000  # boxes too small to split, after which a proof is despaired of
MINUS_INFINITY = -1e20


class Part:
    def __init__(self, problem: Problem, options: Mapping[str, Any], settings: Settings, halt: Ints) -> None:
        self.variables = problem.variables
        self._options, self._settings = options, settings
        relaxed = options["relaxation"]
        if relaxed and options["convexity"]:
            complete_squares(problem)
        graph = self._graph = assemble(
            problem,
            implied_rows(problem) if relaxed and options["implied_rows"] else [],
            curved_parts(problem) if relaxed and options["convexity"] else [],
        )
        relaxed = relaxed and (graph.op != ops.SUM).sum() <= _MOST_COLUMNS
        shared = self._shared = Shared()
        shared.graph, shared.halt = graph, halt
        shared.switches = Switches({**options, "relaxation": relaxed})
        shared.stored = graph.nodes if relaxed else graph.variables
        shared.integers = int(graph.whole[: graph.variables].sum())
        shared.gain, shared.gain_count = floats(2 * graph.variables), floats(2 * graph.variables)
        self.incumbent = shared.incumbent = Incumbent(graph)
        self.incumbent.tolerance = settings.feasibility_tolerance
        self.incumbent.step = _objective_step(graph)
        self.workers = [Worker(shared, 0, settings.seed)]
        self.pool = shared.pool = Pool(len(self.workers[0].record), settings.workers)
        self.is_open = False  # whether the list covers all that is left to search
        self._earlier_bound = -math.inf
        self._reserve = settings.workers * (2 * graph.variables + 2 if options["distrust"] else 2)

    @property
    def nodes(self) -> int:
        return sum(worker.nodes for worker in self.workers)

    @property
    def has_point(self) -> bool:
        return self.incumbent.objective < math.inf

    @property
    def is_exhausted(self) -> bool:
        return self.is_open and self.pool.size == 0

    @property
    def is_unbounded(self) -> bool:
        return self.incumbent.objective < MINUS_INFINITY and self.bound < -1e300

    @property
    def is_settled(self) -> bool:
        """Whether more search is pointless."""
        is_stuck = self.pool.given_up > _MOST_SPECKS and self.pool.floor <= self.bound < self.incumbent.cutoff
        return self.is_exhausted or is_stuck or (self.is_unbounded and self.nodes > _MOST_SPECKS)

    @property
    def bound(self) -> float:
        """A proven lower bound, at any time."""
        if not self.is_open:
            return self._earlier_bound
        bound = min(least_open_bound(self.pool), self.pool.floor, self.incumbent.cutoff)
        step = self.incumbent.step
        if step and abs(bound) < 1e9 * step:
            bound = max(bound, step * math.ceil(bound / step - 1e-6))
        return min(max(bound, self._earlier_bound), self.incumbent.objective)

    @property
    def memory(self) -> int:
        return len(self.pool.slot) * self.pool.bytes_per_box

    def set_gap(self, gap: float, absolute_gap: float, offset: float) -> None:
        """The search must be opened again afterwards, since boxes were deleted under the old gap."""
        self._earlier_bound, self.is_open = self.bound, False
        incumbent = self.incumbent
        incumbent.gap, incumbent.absolute_gap, incumbent.offset = gap, absolute_gap, offset
        incumbent.cutoff = incumbent.objective - absolute_gap

    def open(self, start: Floats) -> None:
        """Narrow the model's box, look for a first incumbent, and start the list afresh."""
        graph, worker = self._graph, self.workers[0]
        self.pool.size, self.pool.floor, self.pool.given_up = 0, math.inf, 0
        root = self._shared.root = Box(graph)
        contract = propagate if self._options["propagation"] else sweep_forward
        if (root.low <= root.high).all() and contract(graph, root):
            open_search(worker, start)
            if not self._options["growth_bounds"] or self._bound_by_growth(root):
                worker.record[:] = 0
                worker.record[BOUND], worker.record[LAST_BRANCH] = root.low[graph.objective], -1
                self._put_first_boxes(root)
        self.is_open = True

    def make_room(self, spare_bytes: float) -> bool:
        """Grow the list if it is nearly full. False if that takes more memory than is spare."""
        capacity, needed = len(self.pool.slot), self.pool.size + self._reserve
        if needed <= capacity:
            return True
        wanted = capacity + max(
            capacity // 2, self._reserve, min(2**20 // self.pool.bytes_per_box, 4 * capacity)
        )
        allowed = int(min(wanted, capacity + spare_bytes / self.pool.bytes_per_box))
        if allowed >= needed:
            with contextlib.suppress(MemoryError):
                self.pool.grow(allowed)
        return len(self.pool.slot) >= needed

    def allot(self, nodes: int, workers: int) -> list[Worker]:
        """Share a number of nodes among workers, for the next round."""
        while len(self.workers) < workers:
            self.workers.append(Worker(self._shared, len(self.workers), self._settings.seed))
        team = self.workers[: min(workers, nodes)]
        for worker in team:
            worker.node_budget = worker.nodes + (nodes + worker.number) // len(team)
        self.pool.pause = False
        return team

    def search(self, worker: Worker) -> None:
        """Run on the worker's thread. An empty list may fill again while another worker holds a box."""
        while True:
            search(worker, self._reserve)
            if self.pool.pause or self._shared.halt[0] or least_open_bound(self.pool) == math.inf:
                return
            time.sleep(1e-4)

    def anneal(self, worker: Worker) -> None:
        anneal_repeatedly(worker)

    def polish(self) -> None:
        if self.has_point:
            polish(self.workers[0])

    def _bound_by_growth(self, root: Box) -> bool:
        graph = self._graph
        for function in range(1 + graph.rows):
            node = graph.function_node[function]
            upper = self.incumbent.objective if function == 0 else graph.upper[node]
            for sign, limit in ((1.0, float(upper)), (-1.0, -float(graph.lower[node]))):
                is_bounded = np.isfinite([root.low[: graph.variables], root.high[: graph.variables]]).all()
                if is_bounded or self._shared.halt[0]:
                    return True
                found = radii(graph, root, function, sign, limit) if limit < math.inf else {}
                if not all(narrow(graph, root, variable, -size, size) for variable, size in found.items()):
                    return False
                if found and not propagate(graph, root):
                    return False
        return True

    def _put_first_boxes(self, root: Box) -> None:
        """The first partition: cut bounded sides into equal pieces while the boxes are not too many."""
        graph, worker, pieces = self._graph, self.workers[0], self._options["partition"]
        sides: dict[int, list[tuple[float, float]]] = {}
        for variable in range(graph.variables if pieces > 1 else 0):
            low, high = float(root.low[variable]), float(root.high[variable])
            if 0 < high - low < 1e15 and pieces ** (len(sides) + 1) <= _MOST_FIRST_BOXES:
                cuts = np.clip(np.linspace(low, high, pieces + 1), low, high).tolist()
                if graph.whole[variable]:
                    starts = sorted({math.ceil(cut) for cut in cuts[:-1]})
                    sides[variable] = [(a, b - 1) for a, b in itertools.pairwise([*starts, high + 1])]
                else:
                    sides[variable] = list(itertools.pairwise(cuts))
        self.pool.grow(max(len(self.pool.slot), math.prod(map(len, sides.values())) + 64 + self._reserve))
        worker.record[DEPTH] = len(sides)
        box = worker.box
        box.low[:], box.high[:] = root.low, root.high
        for choice in itertools.product(*sides.values()):
            for variable, (low, high) in zip(sides, choice, strict=True):
                box.low[variable], box.high[variable] = low, high
            put_box(worker, box)


def _objective_step(graph: Graph) -> float:
    """A number of which the objective is always a whole multiple, or 0."""
    edges = slice(graph.edge_start[graph.objective], graph.edge_start[graph.objective + 1])
    factors = graph.coefficient[edges]
    if len(factors) == 0 or not graph.whole[graph.operand[edges]].all() or abs(factors).max() > 1e6:
        return 0.0
    for scale in (1, 10, 100, 1000):
        multiples = np.round(factors * scale)
        if (abs(multiples - factors * scale) <= 1e-15 * abs(multiples)).all():
            return math.gcd(*map(int, multiples)) / scale
    return 0.0
