"""Short tours by chained local search: Lin-Kernighan chains, segment swaps and double-bridge kicks.

A tour is an array of nodes in order, and `place` is its inverse. `near[i]` lists the nodes worth joining
to i, nearest first. Each move writes the nodes whose pipes it changed to `touched`, with their number first.
"""

import numpy as np

from hdnopt.solvers.compiling import cached_kernel

_DEPTH = 12
_BREADTH = 5
_KICK_SPAN = 30
_compiled = cached_kernel()


@_compiled
def _reverse(tour: np.ndarray, place: np.ndarray, first: int, count: int) -> None:
    size = len(tour)
    left, right = first % size, (first + count - 1) % size
    for _ in range(count // 2):
        a, b = tour[left], tour[right]
        tour[left], tour[right] = b, a
        place[b], place[a] = left, right
        left = left + 1 if left + 1 < size else 0
        right = right - 1 if right > 0 else size - 1


@_compiled
def _chain(
    cost: np.ndarray, near: np.ndarray, tour: np.ndarray, place: np.ndarray, base: int, touched: np.ndarray
) -> float:
    """Open the tour at `base` and chain 2-opt moves while they may still pay; keep the best prefix."""
    size = len(tour)
    # The spare end of `touched` records the reversals, so that they can be undone.
    undo = touched[-2 * _DEPTH :]
    breadth = min(_BREADTH, near.shape[1])
    for attempt in range(2 * breadth):
        loose = tour[(place[base] + 1 - 2 * (attempt % 2)) % size]
        touched[1], touched[2] = base, loose
        gain = cost[base, loose]
        best_gain, best_depth, depth = 0.0, 0, 0
        while depth < _DEPTH:
            step = 1 if tour[(place[base] + 1) % size] == loose else -1
            joined, freed, promise = -1, -1, -np.inf
            for rank in range(
                attempt // 2 if depth == 0 else 0, attempt // 2 + 1 if depth == 0 else near.shape[1]
            ):
                other = near[loose, rank]
                if gain - cost[loose, other] <= best_gain:
                    break
                before = tour[(place[other] - step) % size]
                allowed = other != base and before != loose and other != loose
                for level in range(depth):
                    a, b = touched[2 + 2 * level], touched[3 + 2 * level]
                    if (a == other and b == before) or (a == before and b == other):
                        allowed = False
                if allowed and cost[other, before] - cost[loose, other] > promise:
                    joined, freed, promise = other, before, cost[other, before] - cost[loose, other]
            if joined < 0:
                break
            first = place[loose] if step == 1 else place[freed]
            count = (step * (place[freed] - place[loose])) % size + 1
            if 2 * count > size:
                first, count = first + count, size - count
            _reverse(tour, place, first, count)
            undo[2 * depth], undo[2 * depth + 1] = first, count
            touched[3 + 2 * depth], touched[4 + 2 * depth] = joined, freed
            gain, loose, depth = gain + promise, freed, depth + 1
            if gain - cost[base, loose] > best_gain + 1e-9 * gain:
                best_gain, best_depth = gain - cost[base, loose], depth
        for level in range(depth - 1, best_depth - 1, -1):
            _reverse(tour, place, undo[2 * level], undo[2 * level + 1])
        if best_depth:
            touched[0] = 2 + 2 * best_depth
            return best_gain
    return 0.0


@_compiled
def _swap(
    cost: np.ndarray, near: np.ndarray, tour: np.ndarray, place: np.ndarray, a: int, touched: np.ndarray
) -> float:
    """Swap two neighbouring stretches. No pipe changes direction, so this suits one-way lengths too."""
    size = len(tour)
    origin = place[a] + 1
    after_a = tour[origin % size]
    for after_b in near[a]:
        opened = cost[a, after_a] - cost[a, after_b]
        if opened <= 0:
            break
        b = tour[place[after_b] - 1]
        one = (place[after_b] - origin) % size
        for after_c in near[b]:
            gain = opened + cost[b, after_b] - cost[b, after_c]
            if gain <= 0:
                break
            two = (place[after_c] - origin) % size - one
            c = tour[place[after_c] - 1]
            gain += cost[c, after_c]
            if two > 0 and gain - cost[c, after_a] > 1e-9 * gain:
                # Any two of the three stretches may be swapped: leave the longest where it is.
                three = size - one - two
                if one > two and one > three:
                    origin, one, two = origin + one, two, three
                elif two > three:
                    origin, one, two = origin + one + two, three, one
                _reverse(tour, place, origin, one + two)
                _reverse(tour, place, origin, two)
                _reverse(tour, place, origin + two, one)
                touched[0], touched[1], touched[2], touched[3] = 6, a, b, c
                touched[4], touched[5], touched[6] = after_a, after_b, after_c
                return gain - cost[c, after_a]
    return 0.0


@_compiled
def _descend(
    cost: np.ndarray,
    near: np.ndarray,
    tour: np.ndarray,
    place: np.ndarray,
    pending: np.ndarray,
    symmetric: bool,
) -> float:
    """Make moves at the nodes marked `pending`, and at those that the moves touch, until none pays."""
    touched = np.empty(4 * _DEPTH + 4, np.int64)
    stack = np.empty(len(tour), np.int64)
    count, total = 0, 0.0
    for node in range(len(tour)):
        if pending[node]:
            stack[count] = node
            count += 1
    while count:
        count -= 1
        node = stack[count]
        pending[node] = False
        gain = _swap(cost, near, tour, place, node, touched)
        if gain == 0 and symmetric:
            gain = _chain(cost, near, tour, place, node, touched)
        if gain > 0:
            total += gain
            for other in touched[1 : 1 + touched[0]]:
                if not pending[other]:
                    pending[other], stack[count] = True, other
                    count += 1
    return total


@_compiled
def improve_tour(
    cost: np.ndarray, near: np.ndarray, tour: np.ndarray, draws: np.ndarray, symmetric: bool
) -> None:
    """Descend, then kick once for each row of four random numbers in `draws`. `tour` never gets longer."""
    size = len(tour)
    place, kept = np.empty(size, np.int64), np.empty(size, np.int64)
    pending = np.empty(size, np.bool_)
    for index in range(size):
        place[tour[index]], pending[index] = index, True
    _descend(cost, near, tour, place, pending, symmetric)
    span = min(_KICK_SPAN, (size - 1) // 3)
    for draw in draws[: len(draws) if span else 0]:
        for index in range(size):
            kept[index] = tour[index]
        first = int(draw[0] * size)
        one, two, three = 1 + int(draw[1] * span), 1 + int(draw[2] * span), 1 + int(draw[3] * span)
        change = 0.0
        for offset in (0, one, one + two, one + two + three):
            change -= cost[tour[(first + offset - 1) % size], tour[(first + offset) % size]]
        _reverse(tour, place, first, one + two + three)
        _reverse(tour, place, first, three)
        _reverse(tour, place, first + three, two)
        _reverse(tour, place, first + three + two, one)
        for offset in (0, three, three + two, one + two + three):
            a, b = tour[(first + offset - 1) % size], tour[(first + offset) % size]
            change += cost[a, b]
            pending[a] = pending[b] = True
        if change > _descend(cost, near, tour, place, pending, symmetric):
            for index in range(size):
                tour[index] = kept[index]
                place[kept[index]] = index
