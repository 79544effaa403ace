"""Find the subtour and comb inequalities that a fractional tour breaks.

`flow` is a symmetric sparse matrix of how much of each pipe is used, in either direction, so the same cuts
serve one-way lengths.
"""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hdnopt.solvers.compiling import cached_kernel

_BROKEN = 1e-3
_WHOLE = 1e-6


class Cut(NamedTuple):
    """The pipes with both ends in a set, summed over the sets, number at most `limit`."""

    sets: tuple[np.ndarray, ...]
    limit: int


def broken_tour_cuts(flow: Any) -> list[Cut]:
    """Subtour cuts, found exactly; where there are none, combs, found by heuristics."""
    size = flow.shape[0]
    count, labels = connected_components(flow, directed=False)
    if count > 1:
        return [_subtour(part, size) for part in _groups(labels)]
    labels, loops = _shrink(flow)
    shrunk = _merged(flow, labels)
    if not loops and shrunk.shape[0] > 1:
        sides, weights = _phase_cuts(shrunk.toarray())
        loops = [np.flatnonzero(side[labels]) for side in sides[weights < 2 - _BROKEN]]
    cuts = [_subtour(nodes, size) for nodes in loops]
    if len(cuts) < 3:
        cuts += _combs(flow, np.arange(size))
        cuts += _combs(shrunk, labels) if not loops else []
    return list({tuple(nodes.tobytes() for nodes in cut.sets): cut for cut in cuts}.values())


def _groups(labels: np.ndarray) -> list[np.ndarray]:
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def _smaller_side(nodes: np.ndarray, size: int) -> np.ndarray:
    """A set and the rest give the same cut, and the smaller makes the shorter row."""
    return nodes if 2 * len(nodes) <= size else np.setdiff1d(np.arange(size), nodes, assume_unique=True)


def _subtour(nodes: np.ndarray, size: int) -> Cut:
    nodes = _smaller_side(nodes, size)
    return Cut((nodes,), len(nodes) - 1)


def _merged(flow: Any, labels: np.ndarray) -> Any:
    pipes = flow.tocoo()
    tails, heads, size = labels[pipes.row], labels[pipes.col], labels.max() + 1
    between = tails != heads
    return sparse.csr_array((pipes.data[between], (tails[between], heads[between])), shape=(size, size))


def _shrink(flow: Any) -> tuple[np.ndarray, list[np.ndarray]]:
    """Merge groups joined by a whole pipe, which hides no broken cut (Padberg and Rinaldi 1990).

    Gives each node's group, and the broken sets met on the way.
    """
    size = flow.shape[0]
    ends, heads, amounts = flow.indptr.tolist(), flow.indices.tolist(), flow.data.tolist()
    links = [dict(zip(heads[a:b], amounts[a:b], strict=True)) for a, b in itertools.pairwise(ends)]
    members = {node: [node] for node in range(size)}
    loops = []
    for node in range(size):
        while node in members and len(members) > 2:
            other = max(links[node], key=links[node].__getitem__)
            if links[node][other] > 1 + _BROKEN:
                loops.append(np.sort(members[node] + members[other]))
            if abs(links[node][other] - 1) > _WHOLE:
                break
            members[node] += members.pop(other)
            for third, amount in links[other].items():
                del links[third][other]
                if third != node:
                    links[node][third] = links[third][node] = links[node].get(third, 0.0) + amount
    labels = np.empty(size, int)
    for label, nodes in enumerate(members.values()):
        labels[nodes] = label
    return labels, loops


def _phase_cuts(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One side and the weight of each cut that Stoer and Wagner's method meets. A least cut is among them."""
    size = len(weights)
    sides, values = np.zeros((size - 1, size), bool), np.zeros(size - 1)
    _run_phases(weights, np.arange(size), np.arange(size), sides, values)
    return sides, values


@cached_kernel()
def _run_phases(
    weights: np.ndarray, alive: np.ndarray, group: np.ndarray, sides: np.ndarray, values: np.ndarray
) -> None:
    size = len(weights)
    pull = np.empty(size)
    for phase in range(size - 1):
        count = size - phase
        for node in range(size):
            pull[node] = 0.0
        for placed in range(1, count):
            strongest = placed
            for index in range(placed, count):
                pull[alive[index]] += weights[alive[placed - 1], alive[index]]
                if pull[alive[index]] > pull[alive[strongest]]:
                    strongest = index
            alive[placed], alive[strongest] = alive[strongest], alive[placed]
        last, before = alive[count - 1], alive[count - 2]
        values[phase] = pull[last]
        for node in range(size):
            if group[node] == last:
                sides[phase, node], group[node] = True, before
            weights[before, node] += weights[last, node]
            weights[node, before] = weights[before, node]


def _handles(doubt: Any) -> Iterator[np.ndarray]:
    """Sets that the fractional pipes hardly leave: their components, and the light cuts of each."""
    for part in _groups(connected_components(doubt, directed=False)[1]):
        if len(part) >= 3:
            yield part
        if len(part) >= 6:
            sides, weights = _phase_cuts(doubt[part][:, part].toarray())
            for side in sides[(weights < 1 - _BROKEN) & (sides.sum(axis=1) >= 3)]:
                yield part[side]
                yield part[~side]


def _combs(flow: Any, labels: np.ndarray) -> list[Cut]:
    """Blossoms of a graph whose nodes stand for the groups `labels`, which are combs of the whole graph.

    A blossom is broken when the pipes that leave its handle are less than 1 away from an odd number of
    whole pipes, its teeth.
    """
    pipes = sparse.triu(flow).tocoo()
    tails, heads, amounts = pipes.row, pipes.col, pipes.data
    doubts = np.clip(np.minimum(amounts, 1 - amounts), 0, None)
    open_ = doubts > _WHOLE
    doubt = sparse.csr_array((doubts[open_], (tails[open_], heads[open_])), shape=flow.shape)
    members, cuts = _groups(labels), []
    for handle in _handles(doubt + doubt.T):
        inside = np.zeros(flow.shape[0], bool)
        inside[handle] = True
        leaving = np.flatnonzero(inside[tails] != inside[heads])
        is_tooth, miss = amounts[leaving] > 0.5, doubts[leaving].sum()
        if len(leaving) and is_tooth.sum() % 2 == 0:
            nearest = doubts[leaving].argmax()
            is_tooth[nearest] = not is_tooth[nearest]
            miss += 1 - 2 * doubts[leaving[nearest]]
        teeth = leaving[is_tooth]
        if miss > 1 - 10 * _BROKEN or len(teeth) < 3:
            continue
        sets = [np.concatenate((members[tails[tooth]], members[heads[tooth]])) for tooth in teeth]
        in_teeth = np.concatenate(sets)
        # Teeth may meet only if each is a single pipe.
        if len(in_teeth) == 2 * len(teeth) or len(np.unique(in_teeth)) == len(in_teeth):
            nodes = _smaller_side(np.flatnonzero(inside[labels]), len(labels))
            limit = len(nodes) + len(in_teeth) - len(teeth) - (len(teeth) + 1) // 2
            cuts.append(Cut((nodes, *sets), limit))
    return cuts
