"""The most heat that a set of pairs can carry, as a maximum flow that is mended after each change of the set.

Heat runs down a hot stream's chain of intervals, across a pair, and on down the cold stream's chain. Unsent
heat leaves the foot of a hot chain, and unmet demand enters the head of a cold one. Since going down is free,
all that a path search needs to know of a stream is the highest interval that it has reached.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hdnopt.solvers.compiling import cached_kernel
from hdnopt.targets.cascade import Floats

Whole = NDArray[np.int64]
#: Heats are shares of the total, and less than this is rounding.
NO_FLOW = 1e-14
_MOST_PATHS = 5000  # for one flow; stopping early only overstates the unmet heat
_STREAM, _ENTRY, _PARENT, _SLOT, _TOP, _OLD_TOP = range(6)


class Problem(NamedTuple):
    """Streams are numbered hot first. `above[s, t]` is a stream's heat above interval `t`.

    `most` (hot by cold) bounds a pair's heat and is 0 where it may not meet. A `kept` pair is never removed.
    """

    above: Floats
    first: Whole
    last: Whole
    most: Floats
    kept: NDArray[np.bool_]


class Flow(NamedTuple):
    """Open pairs in slots (`ends` is -1 in a free one), their heat in each interval, and the chains' flows.

    `carry[s, t]` leaves interval `t` of a hot stream, and enters interval `t` of a cold one.
    """

    ends: Whole
    heat: Floats
    carry: Floats


class Scratch(NamedTuple):
    """Each stream's slots, the reach of paths from spare heat and to unmet demand, and a search's steps."""

    degree: Whole
    slots: Whole
    window: Whole
    highest: Whole
    lowest: Whole
    steps: Whole


@cached_kernel()
def copy_flow(source: Flow, target: Flow) -> None:
    for slot in range(len(source.ends)):
        if source.ends[slot, 0] >= 0 or target.ends[slot, 0] >= 0:
            target.ends[slot, 0], target.ends[slot, 1] = source.ends[slot, 0], source.ends[slot, 1]
            for level in range(source.heat.shape[1]):
                target.heat[slot, level] = source.heat[slot, level]
    for stream in range(len(source.carry)):
        for level in range(source.carry.shape[1]):
            target.carry[stream, level] = source.carry[stream, level]


@cached_kernel()
def open_pair(flow: Flow, pair: int) -> int:
    """Put a pair in a free slot and return that; -1 if there is none, or the pair is open already."""
    if pair < 0:
        return -1
    hot, cold = divmod(pair, len(flow.carry))
    free = -1
    for slot in range(len(flow.ends) - 1, -1, -1):
        if flow.ends[slot, 0] < 0:
            free = slot
        elif flow.ends[slot, 0] == hot and flow.ends[slot, 1] == cold:
            return -1
    if free >= 0:
        flow.ends[free, 0], flow.ends[free, 1] = hot, cold
    return free


@cached_kernel()
def close_pair(flow: Flow, slot: int) -> int:
    """Take a pair and its heat out of the flow, and return the pair."""
    ends, heat, carry = flow
    hot, cold = ends[slot, 0], ends[slot, 1]
    size = carry.shape[1]
    from_head = from_foot = 0.0
    for level in range(size):
        from_head += heat[slot, level]
        from_foot += heat[slot, size - 1 - level]
        carry[hot, level] += from_head
        carry[cold, size - 1 - level] += from_foot
    heat[slot] = 0.0
    ends[slot] = -1
    return hot * len(carry) + cold


@cached_kernel()
def list_slots(problem: Problem, flow: Flow, scratch: Scratch) -> None:
    """Index the pairs by stream, each with the only intervals in which it needs to cross."""
    degree, slots, window = scratch.degree, scratch.slots, scratch.window
    degree[:] = 0
    for slot in range(len(flow.ends)):
        hot, cold = flow.ends[slot, 0], flow.ends[slot, 1]
        if hot >= 0:
            window[slot, 0] = max(problem.first[hot], problem.first[cold])
            window[slot, 1] = max(window[slot, 0], min(problem.last[hot], problem.last[cold]))
            slots[hot, degree[hot]] = slots[cold, degree[cold]] = slot
            degree[hot] += 1
            degree[cold] += 1


@cached_kernel()
def _find_path(hot_count: int, flow: Flow, scratch: Scratch, width: float) -> int:
    """Search from all spare heat. Returns the step that meets unmet demand, or -1 with `highest` complete."""
    ends, heat, carry = flow
    degree, slots, window, highest, _, steps = scratch
    size = carry.shape[1]
    highest[:] = size
    count = 0
    for hot in range(hot_count):
        top = size
        while top > 0 and carry[hot, top - 1] > width:
            top -= 1
        if top < size:
            steps[count, _STREAM], steps[count, _ENTRY], steps[count, _PARENT] = hot, size, -1
            steps[count, _TOP], steps[count, _OLD_TOP] = top, size
            highest[hot] = top
            count += 1
    step = 0
    while step < count:
        stream = steps[step, _STREAM]
        is_hot = stream < hot_count
        for position in range(degree[stream]):
            slot = slots[stream, position]
            other = ends[slot, 1 if is_hot else 0]
            entry = max(steps[step, _TOP], window[slot, 0])
            limit = min(window[slot, 1] + 1, highest[other], steps[step, _OLD_TOP] if not is_hot else size)
            while not is_hot and entry < limit and heat[slot, entry] <= width:
                entry += 1
            if entry >= limit:
                continue
            top = entry
            if is_hot:
                while top >= 0 and carry[other, top] > width:
                    top -= 1
            else:
                while top > 0 and carry[other, top - 1] > width:
                    top -= 1
            steps[count, _STREAM], steps[count, _ENTRY], steps[count, _PARENT] = other, entry, step
            steps[count, _SLOT], steps[count, _TOP], steps[count, _OLD_TOP] = slot, top, highest[other]
            if top < 0:
                return count
            highest[other] = top
            count += 1
        step += 1
    return -1


@cached_kernel()
def _push(hot_count: int, flow: Flow, scratch: Scratch, final: int) -> float:
    """Send what the path can take: one walk back along it to find that amount, and one to send it."""
    _, heat, carry = flow
    steps, window = scratch.steps, scratch.window
    amount = np.inf
    for is_sending in (False, True):
        step, exit_level = final, -1
        while step >= 0:
            stream, entry, parent = steps[step, _STREAM], steps[step, _ENTRY], steps[step, _PARENT]
            slot, offset = steps[step, _SLOT], 0 if stream < hot_count else 1
            if offset:
                # Crossing no higher than needed keeps narrow links of the hot chain off the path.
                entry = max(entry, min(exit_level, steps[parent, _ENTRY], window[slot, 1]))
            if is_sending:
                for level in range(exit_level + offset, entry + offset):
                    carry[stream, level] -= amount
                for level in range(entry + offset, exit_level + offset):
                    carry[stream, level] += amount
                if parent >= 0:
                    heat[slot, entry] += amount if offset else -amount
            else:
                for level in range(exit_level + offset, entry + offset):
                    amount = min(amount, carry[stream, level])
                if parent >= 0 and not offset:
                    amount = min(amount, heat[slot, entry])
            step, exit_level = parent, entry
    return amount


@cached_kernel()
def maximise(problem: Problem, flow: Flow, scratch: Scratch) -> float:
    """Make the flow a maximum for its pairs, and return the demand that stays unmet."""
    hot_count = len(problem.most)
    list_slots(problem, flow, scratch)
    width = NO_FLOW
    for number in range(1, _MOST_PATHS):
        final = _find_path(hot_count, flow, scratch, width)
        if final >= 0:
            amount = _push(hot_count, flow, scratch, final)
            # A narrow link can fill and empty for ever, so a long run of paths turns to wide ones.
            if number % 8 == 0:
                width = max(width, 2 * amount)
        elif width > NO_FLOW:
            width = NO_FLOW if width < 1e-6 else width / 64
        else:
            break
    unmet = 0.0
    for cold in range(hot_count, len(flow.carry)):
        unmet += flow.carry[cold, 0]
    return unmet


@cached_kernel()
def mark_demand(hot_count: int, flow: Flow, scratch: Scratch) -> None:
    """Fill `lowest`: the lowest interval of each stream from which heat could still reach unmet demand."""
    ends, heat, carry = flow
    lowest, window = scratch.lowest, scratch.window
    size = carry.shape[1]
    lowest[:] = -1
    is_growing = True
    while is_growing:
        is_growing = False
        for stream in range(len(carry)):
            offset = 0 if stream < hot_count else 1
            level = lowest[stream]
            while level + offset >= 0 and level + 1 < size and carry[stream, level + offset] > NO_FLOW:
                level += 1
            lowest[stream] = level
        for slot in range(len(ends)):
            hot, cold = ends[slot, 0], ends[slot, 1]
            if hot < 0:
                continue
            level = min(lowest[cold], window[slot, 1])
            if level >= window[slot, 0] and level > lowest[hot]:
                lowest[hot], is_growing = level, True
            for level in range(min(lowest[hot], window[slot, 1]), max(lowest[cold], window[slot, 0] - 1), -1):
                if heat[slot, level] > NO_FLOW:
                    lowest[cold], is_growing = level, True
                    break
