"""A sparse directed graph for compiled code, and the algorithms on it that Steiner trees need."""

import heapq
from typing import NamedTuple

import numpy as np

from hdnopt.solvers.compiling import cached_kernel

_compiled = cached_kernel()
_NO_FLOW = 1e-9


class Arcs(NamedTuple):
    """Arc a runs from `tail[a]` to `head[a]`; `leaving[first_out[v]:first_out[v + 1]]` leave node v."""

    tail: np.ndarray
    head: np.ndarray
    length: np.ndarray
    first_out: np.ndarray
    leaving: np.ndarray
    first_in: np.ndarray
    entering: np.ndarray

    @staticmethod
    def of(size: int, tail: np.ndarray, head: np.ndarray, length: np.ndarray) -> "Arcs":
        def grouped(ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            order = np.argsort(ends, kind="stable")
            return np.searchsorted(ends[order], np.arange(size + 1)), order

        tail, head = tail.astype(np.int64), head.astype(np.int64)
        return Arcs(tail, head, length.astype(float), *grouped(tail), *grouped(head))

    @property
    def size(self) -> int:
        return len(self.first_out) - 1

    def only(self, kept: np.ndarray) -> "Arcs":
        return Arcs.of(self.size, self.tail[kept], self.head[kept], self.length[kept])

    def reversed(self) -> "Arcs":
        return Arcs(
            self.head, self.tail, self.length, self.first_in, self.entering, self.first_out, self.leaving
        )

    def distances(self, sources: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """From the nearest of the sources to each node."""
        distance = np.full(self.size, np.inf)
        distance[sources] = 0.0
        spread(self, weight, np.array(sources, np.int64), distance, np.full(self.size, -1))
        return distance


@_compiled
def spread(
    arcs: Arcs, weight: np.ndarray, sources: np.ndarray, distance: np.ndarray, via: np.ndarray
) -> None:
    """Dijkstra's method: lower `distance` from the sources' present values, noting each last arc in `via`."""
    heap = [(distance[node], node) for node in sources]
    heapq.heapify(heap)
    while heap:
        reached, node = heapq.heappop(heap)
        if reached <= distance[node]:
            for arc in arcs.leaving[arcs.first_out[node] : arcs.first_out[node + 1]]:
                head = arcs.head[arc]
                if reached + weight[arc] < distance[head]:
                    distance[head], via[head] = reached + weight[arc], arc
                    heapq.heappush(heap, (distance[head], head))


@_compiled
def grow_tree(arcs: Arcs, weight: np.ndarray, root: int, terminals: np.ndarray, chosen: np.ndarray) -> bool:
    """Join the nearest terminal in turn (Takahashi and Matsuyama 1980). False if one is out of reach."""
    size = len(arcs.first_out) - 1
    distance, via, joined = np.empty(size), np.empty(size, np.int64), np.empty(size, np.bool_)
    for node in range(size):
        distance[node], joined[node] = np.inf, False
    fresh = np.empty(size, np.int64)
    distance[root], joined[root], fresh[0], count = 0.0, True, root, 1
    while True:
        spread(arcs, weight, fresh[:count], distance, via)
        node, count = -1, 0
        for terminal in terminals:
            if not joined[terminal] and (node < 0 or distance[terminal] < distance[node]):
                node = terminal
        if node < 0 or distance[node] == np.inf:
            return node < 0
        while not joined[node]:
            distance[node], joined[node], chosen[via[node]] = 0.0, True, True
            fresh[count] = node
            node, count = arcs.tail[via[node]], count + 1


@_compiled
def ascend(
    arcs: Arcs,
    root: int,
    terminals: np.ndarray,
    reduced: np.ndarray,
    cut_arcs: np.ndarray,
    cut_ends: np.ndarray,
) -> tuple[float, int]:
    """Wong's (1984) dual ascent, smallest cut first. Lowers `reduced`; gives the bound and a count of cuts.

    As far as there is room, cut i is kept as `cut_arcs[cut_ends[i]:cut_ends[i + 1]]`.
    """
    size = len(arcs.first_out) - 1
    seen, stack = np.empty(size, np.int64), np.empty(size, np.int64)
    for node in range(size):
        seen[node] = 0
    cut = np.empty(len(reduced), np.int64)
    heap = [(0.0, index) for index in range(len(terminals))]
    heapq.heapify(heap)
    bound, visit, kept = 0.0, 0, 0
    while heap:
        turn = heapq.heappop(heap)[1]
        terminal = terminals[turn]
        visit += 1
        seen[terminal], stack[0], count, width = visit, terminal, 1, 0
        while count and seen[root] != visit:
            count -= 1
            node = stack[count]
            for arc in arcs.entering[arcs.first_in[node] : arcs.first_in[node + 1]]:
                tail = arcs.tail[arc]
                if seen[tail] != visit and reduced[arc] > 0:
                    cut[width] = arc
                    width += 1
                elif seen[tail] != visit:
                    seen[tail], stack[count] = visit, tail
                    count += 1
        if seen[root] == visit:
            continue
        rise, count = np.inf, 0
        for arc in cut[:width]:
            if seen[arcs.tail[arc]] != visit:
                cut[count] = arc
                rise, count = min(rise, reduced[arc]), count + 1
        if count == 0:
            return np.inf, kept
        if not heap or count <= 1.25 * heap[0][0]:
            bound += rise
            has_room = kept + 1 < len(cut_ends) and cut_ends[kept] + count <= len(cut_arcs)
            for index in range(count):
                reduced[cut[index]] -= rise
                if has_room:
                    cut_arcs[cut_ends[kept] + index] = cut[index]
            if has_room:
                cut_ends[kept + 1] = cut_ends[kept] + count
                kept += 1
        heapq.heappush(heap, (float(count), turn))
    return bound, kept


@_compiled
def push_flow(
    arcs: Arcs,
    capacity: np.ndarray,
    flow: np.ndarray,
    source: int,
    sink: int,
    wanted: float,
    side: np.ndarray,
) -> float:
    """Add up to `wanted` to the flow. If that fails, `side` marks the source's side of a least cut."""
    size = len(side)
    via, queue = np.empty(size, np.int64), np.empty(size, np.int64)
    pushed = 0.0
    while pushed < wanted:
        for node in range(size):
            side[node] = False
        side[source], queue[0], done, count = True, source, 0, 1
        while done < count and not side[sink]:
            node = queue[done]
            done += 1
            for arc in arcs.leaving[arcs.first_out[node] : arcs.first_out[node + 1]]:
                other = arcs.head[arc]
                if not side[other] and capacity[arc] - flow[arc] > _NO_FLOW:
                    side[other], via[other], queue[count], count = True, arc, other, count + 1
            for arc in arcs.entering[arcs.first_in[node] : arcs.first_in[node + 1]]:
                other = arcs.tail[arc]
                if not side[other] and flow[arc] > _NO_FLOW:
                    side[other], via[other], queue[count], count = True, arc, other, count + 1
        if not side[sink]:
            break
        room, node = np.inf, sink
        while node != source:
            arc = via[node]
            room = min(room, capacity[arc] - flow[arc] if arcs.head[arc] == node else flow[arc])
            node = arcs.tail[arc] + arcs.head[arc] - node
        node = sink
        while node != source:
            arc = via[node]
            flow[arc] += room if arcs.head[arc] == node else -room
            node = arcs.tail[arc] + arcs.head[arc] - node
        pushed += room
    return pushed


@_compiled
def fill_subsets(backward: Arcs, table: np.ndarray, via: np.ndarray, first: int, last: int) -> None:
    """Dreyfus and Wagner's recurrence: `table[S, v]` becomes the shortest tree from v to the terminals in S.

    Such a tree either forks at v, or leaves v by the arc `via[S, v]`.
    """
    size = table.shape[1]
    sources = np.empty(size, np.int64)
    for subset in range(first, last):
        row = table[subset]
        rest = subset & (subset - 1)
        part = rest
        while part:
            one, other = table[part], table[subset ^ part]
            for node in range(size):
                forked = one[node] + other[node]
                row[node] = forked if forked < row[node] else row[node]
            part = (part - 1) & rest
        count = 0
        for node in range(size):
            if row[node] < np.inf:
                sources[count] = node
                count += 1
        spread(backward, backward.length, sources[:count], row, via[subset])
