"""Branch and cut for 0-1 programs with too many rows to write down, on HiGHS's simplex solver.

HiGHS's own MILP solver takes no rows once it has begun, and would have to start again for each broken loop.
"""

import heapq
import itertools
import math
from abc import ABC, abstractmethod
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from hdnopt.routing.search import Search

WHOLE = 1e-6
_FREE = -1
_IDLE_SOLVES = 12
_PROBED_COLUMNS = 8
_PROBE_ITERATIONS = 40
_STALLED_ROUNDS = 3
_Status = highspy.HighsModelStatus


class Stopped(Exception):
    """The time is up, or the linear program could not be solved. The bounds so far still hold."""


class CutModel(ABC):
    """Minimise `costs @ x` over 0-1 vectors, under fixed rows and cuts that are found as they are broken."""

    #: Columns to branch on before any other.
    preferred: np.ndarray | None = None
    #: A limit on the work that does not depend on the machine.
    solves_left = math.inf

    def __init__(
        self, search: Search, costs: np.ndarray, rows: Any, lower: np.ndarray, upper: np.ndarray
    ) -> None:
        self.search = search
        self.cuts: list[Any] = []
        self.fixed_rows = len(lower)
        self.x = np.zeros(len(costs))
        self._idle = np.zeros(0, int)
        self._limits = np.zeros(0)
        # HiGHS's tolerances are absolute, so the objective is brought to about a million.
        size = search.length if 0 < search.length < math.inf else float(costs.sum()) or 1.0
        self.scale = 2.0 ** round(math.log2(1e6 / size))
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("presolve", "off")
        # Devex pricing: exact edge weights would be computed afresh after each change of the rows.
        self.highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
        self.add_columns(costs, sparse.csc_array((0, len(costs))))
        self._add_rows(rows, lower, upper)

    @abstractmethod
    def broken_cuts(self) -> list[Any]:
        """Cuts that `self.x` breaks. There must be one if `self.x` is whole and is no route."""

    @abstractmethod
    def as_rows(self, cuts: list[Any]) -> tuple[Any, np.ndarray]:
        """The sparse matrix and the limits of `matrix @ x <= limits`."""

    @abstractmethod
    def offer_route(self) -> None:
        """Offer the search a route made from `self.x`: that very route, if `self.x` is whole."""

    @property
    def whole(self) -> bool:
        return bool(np.abs(self.x - np.round(self.x)).max(initial=0) < WHOLE)

    def add_columns(self, costs: np.ndarray, columns: Any) -> None:
        matrix, count = sparse.csc_array(columns, dtype=float), len(costs)
        entries = (matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        self.highs.addCols(count, costs * self.scale, np.zeros(count), np.ones(count), *entries)

    def _add_rows(self, rows: Any, lower: np.ndarray, upper: np.ndarray) -> None:
        matrix = sparse.csr_array(rows, dtype=float)
        self.highs.addRows(
            len(lower), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )

    def add_cuts(self, cuts: list[Any]) -> None:
        if cuts:
            rows, limits = self.as_rows(cuts)
            self._add_rows(rows, np.full(len(cuts), -np.inf), limits)
            self.cuts += cuts
            self._limits = np.append(self._limits, limits)
            self._idle = np.append(self._idle, np.zeros(len(cuts), int))

    def _drop_idle_cuts(self) -> None:
        idle = self._idle > _IDLE_SOLVES
        if idle.sum() > len(idle) / 5:
            self.highs.deleteRows(int(idle.sum()), self.fixed_rows + np.flatnonzero(idle))
            self.cuts = list(itertools.compress(self.cuts, ~idle))
            self._idle, self._limits = self._idle[~idle], self._limits[~idle]

    def _run(self) -> Any:
        left = self.search.budget.left
        self.solves_left -= 1
        if left <= 0 or self.solves_left < 0:
            raise Stopped
        # HiGHS holds its limit against the time of all its runs together.
        self.highs.setOptionValue("time_limit", self.highs.getRunTime() + left)
        self.highs.run()
        return self.highs.getModelStatus()

    def solve(self) -> float:
        """The least cost of the relaxation, which is infinite if it has no solution."""
        self._drop_idle_cuts()
        status = self._run()
        if status not in (_Status.kOptimal, _Status.kInfeasible, _Status.kTimeLimit):
            self.highs.clearSolver()
            status = self._run()
        if status == _Status.kInfeasible:
            return math.inf
        if status != _Status.kOptimal:
            raise Stopped
        self.solution = self.highs.getSolution()
        self.x = np.array(self.solution.col_value)
        slack = self._limits - np.array(self.solution.row_value)[self.fixed_rows :]
        self._idle = np.where(slack > 1e-3, self._idle + 1, 0)
        return self.highs.getObjectiveValue() / self.scale

    def tighten(self, patience: float, is_root: bool = False) -> float:
        """Solve and cut until some rounds together close less than the share `patience` of the gap."""
        values: list[float] = []
        while True:
            values.append(value := self.solve())
            if is_root:
                self.search.raise_bound(value)
            if value >= self.search.cutoff:
                return value
            if is_root and not self.whole:
                self.offer_route()
            if self.search.over:
                raise Stopped
            gap = min(self.search.length - value, 0.05 * value)
            stalled = len(values) > _STALLED_ROUNDS and value - values[-1 - _STALLED_ROUNDS] <= patience * gap
            cuts = [] if stalled and not self.whole else self.broken_cuts()
            if not cuts:
                return value
            self.add_cuts(cuts)

    def branch_and_cut(self, fixed_to_one: Any = ()) -> None:
        """Search until the best route is proven, or none is left, or the time is up."""
        search, count = self.search, self.highs.getNumCol()
        root = np.full(count, _FREE, np.int8)
        root[list(fixed_to_one)] = 1
        tickets = itertools.count(0, -1)
        waiting = [(search.bound, next(tickets), root)]
        held = np.full(count, _FREE, np.int8)
        dive = None
        try:
            while (waiting or dive) and not search.over:
                bound, _, fixings = dive or heapq.heappop(waiting)
                dive = None
                search.raise_bound(min(bound, waiting[0][0]) if waiting else bound)
                if bound >= search.cutoff:
                    continue
                changed = np.flatnonzero(fixings != held)
                lower, upper = (fixings[changed] == 1).astype(float), (fixings[changed] != 0).astype(float)
                self.highs.changeColsBounds(len(changed), changed, lower, upper)
                held = fixings
                value = self.tighten(0.002 if fixings is root else 0.05, is_root=fixings is root)
                if value < search.cutoff:
                    self.offer_route()
                if value >= search.cutoff or self.whole:
                    continue
                children = [
                    (max(value, bound), next(tickets), child) for child in self._branch(fixings, value)
                ]
                if search.edges is None:
                    dive = children.pop()
                for child in children:
                    heapq.heappush(waiting, child)
        except Stopped:
            return
        if not waiting and not dive:
            search.raise_bound(math.inf)

    def _branch(self, fixings: np.ndarray, value: float) -> list[np.ndarray]:
        """Fix the columns too dear to move, and split on the one that lifts both sides most in a trial."""
        distance = np.minimum(self.x, 1 - self.x)
        reduced = np.array(self.solution.col_dual) / self.scale
        dear = (fixings == _FREE) & (distance < WHOLE) & (value + np.abs(reduced) >= self.search.cutoff)
        fixings = np.where(dear, np.round(self.x), fixings).astype(np.int8)
        if self.preferred is not None and distance[self.preferred].max() > 0.01:
            distance = distance * self.preferred
        candidates = np.argsort(-distance, kind="stable")[:_PROBED_COLUMNS]
        basis = self.highs.getBasis()
        self.highs.setOptionValue("simplex_iteration_limit", _PROBE_ITERATIONS)
        column = max(
            candidates[distance[candidates] >= WHOLE],
            key=lambda column: math.prod(self._probe(column, side, value, basis) for side in (0.0, 1.0)),
        )
        self.highs.setOptionValue("simplex_iteration_limit", 2**31 - 1)
        children = [fixings.copy(), fixings]
        children[0][column], children[1][column] = 0, 1
        return children

    def _probe(self, column: int, side: float, value: float, basis: Any) -> float:
        """A guess at the rise of the bound, which only ranks the columns."""
        self.highs.changeColBounds(column, side, side)
        infeasible = self._run() == _Status.kInfeasible
        rise = math.inf if infeasible else self.highs.getObjectiveValue() / self.scale - value
        self.highs.changeColBounds(column, 0.0, 1.0)
        self.highs.setBasis(basis)
        return max(min(rise, self.search.length - value, value + 1 / self.scale), 1e-3 / self.scale)
