"""The directed cut model: every set that holds a terminal, and not the root, is entered by a pipe."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from hdnopt.routing.arcs import Arcs, ascend, push_flow
from hdnopt.routing.cutting import CutModel, Stopped
from hdnopt.routing.search import Search

_BROKEN = 1e-3
#: A trickle on every arc makes the least cuts those with few arcs (Koch and Martin 1998).
_TRICKLE = 1e-6
_NESTED_CUTS = 6
_MOST_ENTRIES = 2_000_000
_ASCENTS = 10
_CUTS_A_ROUND = 400


def dual_ascent(
    arcs: Arcs, root: int, terminals: np.ndarray, most_cuts: int = 0
) -> tuple[float, np.ndarray, list[np.ndarray]]:
    """A bound, what each arc would add to it, and some of the cuts that prove it."""
    reduced = arcs.length.copy()
    cut_arcs, ends = (
        np.zeros(min(most_cuts * len(reduced), _MOST_ENTRIES), np.int64),
        np.zeros(most_cuts + 1, np.int64),
    )
    bound, count = ascend(arcs, root, terminals, reduced, cut_arcs, ends)
    return bound, reduced, [cut_arcs[ends[index] : ends[index + 1]] for index in range(count)]


class DirectedCutModel(CutModel):
    """One column for each arc, then one for each node: whether the route passes it.

    No arc may enter the root. With an `end` the route is a single path to it; without, a tree.
    `offer` makes a route from the arcs' values.
    """

    def __init__(
        self,
        search: Search,
        arcs: Arcs,
        root: int,
        terminals: np.ndarray,
        offer: Callable[[np.ndarray], None],
        end: int | None = None,
    ) -> None:
        self.arcs, self.root, self.terminals, self._offer = arcs, root, terminals[terminals != root], offer
        self.random = np.random.default_rng(search.budget.seed)
        count, size = len(arcs.tail), arcs.size
        identity = sparse.eye_array(size, format="csr")
        entering, leaving = identity[:, arcs.head], identity[:, arcs.tail]
        others = np.flatnonzero(np.arange(size) != root)
        dead_ends = self.terminals if end is None else [end]
        onward = np.setdiff1d(np.arange(size), dead_ends)
        # One pipe enters each node that is passed, and at least one leaves it; on a path, just one.
        rows = sparse.block_array(
            [[entering[others], -identity[others]], [leaving[onward], -identity[onward]]]
        )
        upper = np.concatenate((np.zeros(len(others)), np.full(len(onward), np.inf if end is None else 0.0)))
        super().__init__(search, np.append(arcs.length, np.zeros(size)), rows, np.zeros(len(upper)), upper)
        self.preferred = np.arange(count + size) >= count
        orders = (self.random.permutation(terminals) for _ in range(_ASCENTS))
        order = max(orders, key=lambda order: dual_ascent(arcs, root, order)[0] if not search.over else 0)
        self.add_cuts(dual_ascent(arcs, root, order, most_cuts=20 * size)[2])

    def prove(self, most_solves: float = math.inf) -> None:
        self.solves_left = most_solves
        self.branch_and_cut(fixed_to_one=len(self.arcs.tail) + np.append(self.terminals, self.root))

    def as_rows(self, cuts: list[np.ndarray]) -> tuple[Any, np.ndarray]:
        columns, ends = np.concatenate(cuts), np.cumsum([0, *map(len, cuts)])
        return sparse.csr_array((-np.ones(len(columns)), columns, ends), (len(cuts), len(self.x))), -np.ones(
            len(cuts)
        )

    def broken_cuts(self) -> list[np.ndarray]:
        used = np.maximum(self.x[: len(self.arcs.tail)], 0)
        # Each arc of a cut costs the trickle one more search, which is too many in a dense graph.
        is_sparse = len(used) <= 10 * self.arcs.size
        return (self._least_cuts(used + _TRICKLE) if is_sparse else []) or self._least_cuts(used)

    def _least_cuts(self, capacity: np.ndarray) -> list[np.ndarray]:
        """For each terminal the least cut nearest to it; that is then filled, to find the next one behind."""
        backward, found = self.arcs.reversed(), {}
        side = np.zeros(self.arcs.size, bool)
        for terminal in self.random.permutation(self.terminals):
            if self.search.over:
                raise Stopped
            room, flow, wanted = capacity.copy(), np.zeros(len(capacity)), 1 - _BROKEN
            for _ in range(_NESTED_CUTS):
                wanted -= push_flow(backward, room, flow, terminal, self.root, wanted, side)
                if wanted <= 0:
                    break
                cut = np.flatnonzero(side[self.arcs.head] & ~side[self.arcs.tail])
                found[cut.tobytes()] = cut
                room[cut] = 1.0
            if len(found) > _CUTS_A_ROUND:
                break
        return list(found.values())

    def offer_route(self) -> None:
        self._offer(np.clip(self.x[: len(self.arcs.tail)], 0, 1))
