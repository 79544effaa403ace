"""The shortest loop through every node once.

Local search finds a short tour. The Dantzig-Fulkerson-Johnson relaxation, solved on a few likely pipes and
priced against all the others, bounds it and rules out most pipes. Branch and cut settles the rest.
"""

import contextlib
import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from scipy import sparse

from hdnopt.routing.cutting import WHOLE, CutModel, Stopped
from hdnopt.routing.search import Budget, Search, is_symmetric, length_step
from hdnopt.routing.tour_cuts import Cut, broken_tour_cuts
from hdnopt.routing.tour_search import improve_tour

_NEIGHBOURS = 8
_KICKS_A_CALL = 250
#: Branch and cut is not tried on more pipes than this while there is a tour to improve instead.
_MOST_PIPES = 40_000
#: Below this many nodes one chain of local search is enough, and the answer does not depend on `workers`.
_MANY_NODES = 300


def shortest_tour(lengths: np.ndarray, budget: Budget) -> Search:
    """The shortest tour, with its edges in order from node 0."""
    size = len(lengths)
    search = Search(budget, "inspection" if size <= 3 else "local search", length_step(lengths))
    if size <= 3:
        for order in (np.arange(size), -np.arange(size) % size):
            search.offer(order, np.roll(order, -1), lengths[order, np.roll(order, -1)].sum())
        search.raise_bound(math.inf)
        return search
    with budget.running(), contextlib.suppress(Stopped):
        local = _LocalSearch(lengths, search)
        search.raise_bound(_neighbour_bound(lengths, local.symmetric))
        local.kick(3 * size, share=0.25)
        if not search.over:
            _prove(lengths, local, search)
    return search


def _neighbour_bound(lengths: np.ndarray, symmetric: bool) -> float:
    """Each node needs its two shortest pipes, or its shortest way in and out."""
    if symmetric:
        return sum(float(np.partition(row, 1)[:2].sum()) for row in lengths) / 2
    return float(max(lengths.min(axis=0).sum(), lengths.min(axis=1).sum()))


def _prove(lengths: np.ndarray, local: "_LocalSearch", search: Search) -> None:
    size = len(lengths)
    likely = np.zeros(lengths.shape, bool)
    likely[np.arange(size)[:, None], local.near[:, :5]] = True
    likely &= np.isfinite(lengths)
    # With the tour's own pipes, real or not, the relaxation always has a solution.
    likely[local.tour, np.roll(local.tour, -1)] = True
    search.method = "local search, bounded by linear programming"
    model = _TourModel(search, local, likely)
    bound, reduced = model.price_out(reserve=0.25 * search.budget.left if size > _MANY_NODES else 0.0)
    if search.over:
        return
    local.prefer(reduced)
    local.kick(size * min(40, 5 + size // 20), share=0.5)
    hopeful = np.isfinite(lengths) & (reduced < search.cutoff - bound)
    del reduced
    if search.edges is not None and hopeful.sum() > _MOST_PIPES * (1 + local.symmetric):
        local.kick(2000 * size, share=1.0)
    elif not hopeful.any():
        search.raise_bound(math.inf)
    elif not search.over:
        search.method = "branch and cut"
        exact = _TourModel(search, local, hopeful)
        exact.add_cuts(model.cuts)
        exact.branch_and_cut()


class _LocalSearch:
    """Keeps a tour that may use missing pipes, at a price above that of any real tour."""

    def __init__(self, lengths: np.ndarray, search: Search) -> None:
        self.lengths, self.search = lengths, search
        self.symmetric = is_symmetric(lengths)
        real = np.isfinite(lengths)
        self.cost = np.where(real, lengths, 2 * lengths.max(axis=1, where=real, initial=0).sum() or 1.0)
        self.random = np.random.default_rng(search.budget.seed)
        self.prefer(lengths)
        self.tour = np.zeros(len(lengths), np.int64)
        visited = np.zeros(len(lengths))
        for index in range(1, len(lengths)):
            visited[self.tour[index - 1]] = np.inf
            self.tour[index] = (self.cost[self.tour[index - 1]] + visited).argmin()
        self.offer(self.tour)

    def prefer(self, scores: np.ndarray) -> None:
        """Let the moves try, at each node, the pipes with the lowest scores."""
        count = min(_NEIGHBOURS, len(scores) - 1)
        near = np.array([np.argpartition(row, count - 1)[:count].copy() for row in scores], np.int64)
        by_cost = np.take_along_axis(self.cost, near, axis=1).argsort(axis=1, kind="stable")
        self.near = np.take_along_axis(near, by_cost, axis=1)

    def _price(self, tour: np.ndarray) -> float:
        return float(self.cost[tour, np.roll(tour, -1)].sum())

    def offer(self, tour: np.ndarray) -> None:
        tour = np.roll(tour, -int(tour.argmin()))
        if self._price(tour) <= self._price(self.tour):
            self.tour = tour
        self.search.offer(tour, np.roll(tour, -1), self.lengths[tour, np.roll(tour, -1)].sum())

    def improved(self, tour: np.ndarray, draws: np.ndarray) -> np.ndarray:
        tour = tour.astype(np.int64)
        improve_tour(self.cost, self.near, tour, draws, self.symmetric)
        return tour

    def kick(self, kicks: int, share: float) -> None:
        """Kick each chain that often, within a share of the time that is left."""
        budget = self.search.budget
        self.offer(self.improved(self.tour, np.empty((0, 4))))
        until = (1 - share) * budget.left if math.isfinite(budget.left) else 0.0
        tours = [self.tour] * (budget.workers if len(self.tour) > _MANY_NODES else 1)
        with ThreadPoolExecutor(len(tours)) as pool:
            while kicks > 0 and budget.left > until and not self.search.over:
                draws = self.random.random((len(tours), min(kicks, _KICKS_A_CALL), 4))
                tours = list(pool.map(self.improved, tours, draws))
                self.offer(min(tours, key=self._price))
                kicks -= _KICKS_A_CALL


class _TourModel(CutModel):
    """One column a pipe. Two pipes meet at each node, or with one-way lengths one enters and one leaves."""

    def __init__(self, search: Search, local: _LocalSearch, chosen: np.ndarray) -> None:
        self.local, self.size = local, len(chosen)
        self.tails, self.heads = np.nonzero(np.triu(chosen | chosen.T) if local.symmetric else chosen)
        self.degrees = np.full(self.size, 2.0) if local.symmetric else np.ones(2 * self.size)
        rows = self._degree_rows(self.tails, self.heads)
        super().__init__(search, local.cost[self.tails, self.heads], rows, self.degrees, self.degrees)
        self._offers = 0

    def _degree_rows(self, tails: np.ndarray, heads: np.ndarray) -> Any:
        rows = np.concatenate((tails, heads + len(self.degrees) - self.size))
        columns = np.tile(np.arange(len(tails)), 2)
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)), (len(self.degrees), len(tails)))

    def _cut_rows(self, cuts: list[Cut], tails: np.ndarray, heads: np.ndarray) -> Any:
        if not cuts:
            return sparse.csr_array((0, len(tails)))
        sets = [nodes for cut in cuts for nodes in cut.sets]
        holds = _ones(np.concatenate(sets), [len(nodes) for nodes in sets], self.size).tocsc()
        owns = _ones(np.arange(len(sets)), [len(cut.sets) for cut in cuts], len(sets))
        return owns @ holds[:, tails].multiply(holds[:, heads])

    def as_rows(self, cuts: list[Cut]) -> tuple[Any, np.ndarray]:
        return self._cut_rows(cuts, self.tails, self.heads), np.array([cut.limit for cut in cuts], float)

    def broken_cuts(self) -> list[Cut]:
        used = self.x > WHOLE
        flow = sparse.csr_array((self.x[used], (self.tails[used], self.heads[used])), (self.size, self.size))
        return broken_tour_cuts(flow + flow.T)

    def offer_route(self) -> None:
        """Follow the most used pipes, and mend by local search what that leaves."""
        self._offers += 1
        if not self.whole and self._offers % 4:
            return
        used = np.flatnonzero(self.x > WHOLE)
        onward: list[list[int]] = [[] for _ in range(self.size)]
        for pipe in used[np.argsort(-self.x[used], kind="stable")]:
            onward[self.tails[pipe]].append(self.heads[pipe])
            if self.local.symmetric:
                onward[self.heads[pipe]].append(self.tails[pipe])
        order, visited = [int(self.local.random.integers(self.size))], np.zeros(self.size)
        while len(order) < self.size:
            visited[order[-1]] = np.inf
            free = [node for node in onward[order[-1]] if not visited[node]]
            order.append(free[0] if free else int((self.local.cost[order[-1]] + visited).argmin()))
        self.local.offer(self.local.improved(np.array(order), self.local.random.random((30, 4))))

    def _reduced_costs(self) -> tuple[float, np.ndarray]:
        """A bound from the duals, valid whichever pipes the model holds, and what each would add to it."""
        duals = np.array(self.solution.row_dual) / self.scale
        at_nodes, at_cuts = duals[: self.fixed_rows], np.minimum(duals[self.fixed_rows :], 0)
        reduced = np.add.outer(at_nodes[: self.size], at_nodes[-self.size :])
        np.subtract(self.local.lengths, reduced, out=reduced)
        bound = float(at_nodes @ self.degrees)
        for index in np.flatnonzero(at_cuts):
            bound += at_cuts[index] * self.cuts[index].limit
            for nodes in self.cuts[index].sets:
                reduced[nodes[:, None], nodes] -= at_cuts[index]
        return bound + reduced[reduced < 0].sum() / (1 + self.local.symmetric), reduced

    def price_out(self, reserve: float) -> tuple[float, np.ndarray]:
        """Add cuts and pipes until neither helps, or only `reserve` seconds are left."""
        search, values = self.search, []
        while True:
            values.append(value := self.solve())
            gap = min(abs(search.length - value), 0.05 * value)
            stalled = len(values) > 5 and abs(value - values[-6]) <= 0.01 * gap
            late = search.budget.left < reserve
            cuts = [] if stalled or late else self.broken_cuts()
            if not cuts or len(values) % 5 == 1:
                bound, reduced = self._reduced_costs()
                search.raise_bound(bound)
                if search.over or late or not (self._add_pipes(reduced) or cuts):
                    self.offer_route()
                    return bound, reduced
            self.add_cuts(cuts)

    def _add_pipes(self, reduced: np.ndarray) -> bool:
        wanted = reduced < -1e-6 / self.scale
        wanted[self.tails, self.heads] = False
        tails, heads = np.nonzero(np.triu(wanted) if self.local.symmetric else wanted)
        best = np.argsort(reduced[tails, heads], kind="stable")[: 2 * self.size]
        tails, heads = tails[best], heads[best]
        if len(best):
            columns = sparse.vstack(
                (self._degree_rows(tails, heads), self._cut_rows(self.cuts, tails, heads))
            )
            self.add_columns(self.local.cost[tails, heads], columns)
            self.tails, self.heads = np.append(self.tails, tails), np.append(self.heads, heads)
        return bool(len(best))


def _ones(columns: np.ndarray, row_sizes: list[int], width: int) -> Any:
    ends = np.concatenate(([0], np.cumsum(row_sizes)))
    return sparse.csr_array((np.ones(len(columns)), columns, ends), (len(row_sizes), width))
