"""The shortest tree from a root to some terminals, with the other nodes as optional junctions.

Reductions and dual ascent discard most pipes. What is left goes to dynamic programming where the terminals
are few, and otherwise to branch and cut.
"""

import contextlib
import math

import networkx as nx
import numpy as np

from hdnopt.routing.arcs import Arcs, fill_subsets, grow_tree
from hdnopt.routing.cutting import Stopped
from hdnopt.routing.directed_cuts import DirectedCutModel, dual_ascent
from hdnopt.routing.search import Budget, Search, is_symmetric, length_step
from hdnopt.routing.trees import prim

_ROOTS_A_PASS = 8
_RECOMBINATIONS = 4
#: Dynamic programming is used at once below the first number of additions, and never above the second.
_QUICK_ADDITIONS, _MOST_ADDITIONS = 5e8, 3e10
_MOST_TABLE_CELLS = 4e7
#: On more arcs than this, the slower heuristics wait for the reductions.
_FEW_ARCS = 100_000


def steiner_tree(lengths: np.ndarray, root: int, terminals: list[int], budget: Budget) -> Search:
    """The shortest tree. Every terminal must be within reach of the root."""
    search = Search(budget, "dual ascent", length_step(lengths))
    ends = np.unique([root, *terminals])
    if len(ends) == 1:
        search.offer((), (), 0.0)
        return search
    with budget.running(), contextlib.suppress(Stopped):
        problem = _Problem(lengths, root, ends, search)
        problem.approximate()
        problem.reduce()
        problem.solve()
    return search


def _never_in_a_shortest_tree(lengths: np.ndarray, terminals: np.ndarray) -> np.ndarray:
    """Pipes whose ends are also linked by shorter hops between terminals (Duin and Volgenant 1989)."""
    size = len(lengths)
    distance, base, settled = np.full(size, np.inf), np.zeros(size, int), np.zeros(size)
    distance[terminals], base[terminals] = 0.0, np.arange(len(terminals))
    for _ in range(size):
        node = (distance + settled).argmin()
        settled[node] = np.inf
        closer = distance[node] + lengths[node] < distance
        distance[closer], base[closer] = distance[node] + lengths[node, closer], base[node]
    hops = np.full((len(terminals), len(terminals)), np.inf)
    for node in range(size):
        np.minimum.at(hops[base[node]], base, distance[node] + lengths[node] + distance)
    longest_hop, joined = np.zeros(hops.shape), [0]
    for parent, child in prim(hops):
        longest_hop[child, joined] = np.maximum(longest_hop[parent, joined], hops[parent, child])
        longest_hop[joined, child] = longest_hop[child, joined]
        joined.append(child)
    return np.array(
        [
            lengths[node] > np.maximum(np.maximum(distance, distance[node]), longest_hop[base[node], base])
            for node in range(size)
        ]
    )


class _Problem:
    """The arcs that may still be part of a tree shorter than the best, on the nodes that they touch."""

    def __init__(self, lengths: np.ndarray, root: int, terminals: np.ndarray, search: Search) -> None:
        self.search, self.root, self.terminals = search, root, terminals
        self.symmetric = is_symmetric(lengths)
        self.random = np.random.default_rng(search.budget.seed)
        self.node_count, self.original = len(lengths), np.arange(len(lengths))
        real = np.isfinite(lengths)
        if self.symmetric:
            real &= ~_never_in_a_shortest_tree(lengths, terminals)
        tails, heads = np.nonzero(real)
        self.arcs = Arcs.of(len(lengths), tails, heads, lengths[tails, heads])

    def _keep(self, kept: np.ndarray) -> None:
        tails, heads = self.arcs.tail[kept], self.arcs.head[kept]
        nodes = np.unique(np.concatenate((tails, heads, self.terminals)))
        tails, heads, self.terminals = (np.searchsorted(nodes, old) for old in (tails, heads, self.terminals))
        self.arcs = Arcs.of(len(nodes), tails, heads, self.arcs.length[kept])
        self.original, self.root = self.original[nodes], int(np.searchsorted(nodes, self.root))

    def _both_ways(self, marked: np.ndarray) -> np.ndarray:
        """The marked arcs and their opposites."""
        tail, head, size = self.arcs.tail, self.arcs.head, self.arcs.size
        return marked | np.isin(head * size + tail, (tail * size + head)[marked], kind="table")

    def offer(self, weight: np.ndarray, root: int) -> None:
        """Grow a tree on these weights, then again on the true lengths between the nodes that it chose."""
        arcs = self.arcs
        for _ in range(2):
            chosen = np.zeros(len(weight), bool)
            if not grow_tree(arcs, weight, root, self.terminals, chosen):
                return
            tails, heads = arcs.tail[chosen], arcs.head[chosen]
            self.search.offer(self.original[tails], self.original[heads], arcs.length[chosen].sum())
            passed = np.zeros(arcs.size, bool)
            passed[tails] = passed[heads] = True
            weight = np.where(passed[arcs.tail] & passed[arcs.head], arcs.length, np.inf)

    def approximate(self) -> None:
        arcs = self.arcs
        self.offer(arcs.length, self.root)
        reached = np.isfinite(arcs.distances(np.array([self.root]), arcs.length))[arcs.tail]
        if self.symmetric and len(arcs.tail) <= _FEW_ARCS:
            graph = nx.Graph()
            graph.add_weighted_edges_from(
                zip(*(column[reached].tolist() for column in arcs[:3]), strict=True)
            )
            nodes = list(nx.approximation.steiner_tree(graph, self.terminals.tolist(), method="mehlhorn"))
            within = np.isin(arcs.tail, nodes) & np.isin(arcs.head, nodes)
            self.offer(np.where(within, arcs.length, np.inf), self.root)

    def _recombine(self, reduced: np.ndarray, root: int) -> None:
        """Grow trees that favour most of the best tree's pipes, and elsewhere those the ascent filled."""
        arcs, size = self.arcs, self.node_count
        pairs = self.original[arcs.tail] * size + self.original[arcs.head]
        for _ in range(_RECOMBINATIONS if len(pairs) <= _FEW_ARCS else 0):
            tails, heads = np.array(self.search.edges).T
            best = np.concatenate((tails * size + heads, heads * size + tails))
            weight = (arcs.length + reduced) * self.random.uniform(1, 1.5, len(pairs))
            # The best tree is kept, but for a random neighbourhood.
            away = arcs.distances(self.random.choice(self.terminals, 1), arcs.length)
            is_far = away[arcs.tail] > np.sort(away)[self.random.integers(len(away) // 2 + 1)]
            self.offer(np.where(np.isin(pairs, best) & is_far, 0.3 * arcs.length, weight), root)

    def _hopeful(self, root: int) -> tuple[float, np.ndarray]:
        """The bound of a dual ascent from this root, and the arcs that it does not rule out."""
        arcs = self.arcs
        bound, reduced, _ = dual_ascent(arcs, root, self.random.permutation(self.terminals))
        self.offer(np.where(reduced > 0, np.inf, arcs.length), root)
        self.offer(arcs.length * self.random.uniform(1, 1.2, len(reduced)), root)
        self._recombine(reduced, root)
        self.search.raise_bound(bound)
        if self.search.over:
            raise Stopped
        inward = arcs.distances(np.array([root]), reduced)
        onward = arcs.reversed().distances(self.terminals[self.terminals != root], reduced)
        least = bound + inward[arcs.tail] + reduced + onward[arcs.head]
        return bound, (least < self.search.cutoff) & (arcs.head != root)

    def _without_dead_ends(self, kept: np.ndarray) -> np.ndarray:
        """Drop, again and again, the junctions that have one neighbour."""
        arcs = self.arcs
        while True:
            dead = np.bincount(arcs.tail[kept], minlength=arcs.size) == 1
            dead[self.terminals] = False
            if not dead.any():
                return kept
            kept = kept & ~dead[arcs.tail] & ~dead[arcs.head]

    def reduce(self) -> None:
        """Rule out arcs from several roots while that pays, and settle on the root with the best bound."""
        before, bounds = math.inf, {}
        while self.symmetric and len(self.arcs.tail) < 0.97 * before:
            before = len(self.arcs.tail)
            for index in self.random.permutation(len(self.terminals))[:_ROOTS_A_PASS]:
                bounds[index], hopeful = self._hopeful(int(self.terminals[index]))
                self._keep(self._without_dead_ends(self._both_ways(hopeful)))
        if bounds:
            self.root = int(self.terminals[max(bounds, key=bounds.__getitem__)])
        before = math.inf
        while len(self.arcs.tail) < 0.97 * before:
            before = len(self.arcs.tail)
            for _ in range(_ROOTS_A_PASS // 2):
                self._keep(self._hopeful(self.root)[1])

    def solve(self) -> None:
        search, size, count = self.search, self.arcs.size, len(self.terminals) - 1
        fits = count < 30 and 2**count * size <= _MOST_TABLE_CELLS
        additions = (3**count / 2 + 200 * 2**count) * size if fits else math.inf
        if additions > _QUICK_ADDITIONS:
            search.method = "branch and cut"
            model = DirectedCutModel(search, self.arcs, self.root, self.terminals, self._follow)
            # Where dynamic programming would do, branch and cut first gets about as long as that would take.
            model.prove(most_solves=additions / 1e7 if additions <= _MOST_ADDITIONS else math.inf)
        if additions <= _MOST_ADDITIONS and not search.over:
            self._enumerate_subsets()

    def _follow(self, used: np.ndarray) -> None:
        self.offer(self.arcs.length * (1 - used), self.root)

    def _enumerate_subsets(self) -> None:
        arcs, leaves = self.arcs, self.terminals[self.terminals != self.root]
        table = np.full((2 ** len(leaves), arcs.size), np.inf)
        via = np.full(table.shape, -1)
        table[2 ** np.arange(len(leaves)), leaves] = 0.0
        for first in range(1, len(table), 256):
            if self.search.over:
                return
            fill_subsets(arcs.reversed(), table, via, first, min(first + 256, len(table)))
        self.search.method = "dynamic programming"
        weight = np.full(len(arcs.tail), np.inf)
        pending = [(len(table) - 1, self.root)] if table[-1, self.root] < np.inf else []
        while pending:
            subset, node = pending.pop()
            if (arc := via[subset, node]) >= 0:
                weight[arc] = arcs.length[arc]
                pending.append((subset, arcs.head[arc]))
            elif subset & (subset - 1):
                parts = np.flatnonzero(np.arange(subset) & ~subset == 0)[1:]
                part = int(parts[(table[parts, node] + table[subset ^ parts, node]).argmin()])
                pending += [(part, node), (subset ^ part, node)]
        self.offer(weight, self.root)
        self.search.raise_bound(table[-1, self.root])
