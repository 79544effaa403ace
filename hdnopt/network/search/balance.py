"""Close the heat balances after an edit, by shifting load round loops and along utility paths."""

import numpy as np

from hdnopt.network.search.arrays import (
    BALANCED,
    HOT,
    NEW_STAGE,
    NOWHERE,
    PHANTOM,
    STREAM,
    Layout,
    Problem,
    Scratch,
    kernel,
    wide,
)
from hdnopt.network.search.paths import attach_anywhere, below, insert, remove_unit, uniform

_MOST_SHIFTS = 10
_OPEN_NEED, _NEW_UTILITY = -1, -2


@kernel
def open_unit(layout: Layout, hot: int, cold: int, duty: float) -> int:
    """A new unit that is on no path yet, or NOWHERE if there is no room for it."""
    for node in (hot, cold):
        if node < len(layout.lengths) and layout.lengths[node] >= layout.paths.shape[1]:
            return NOWHERE
    for unit in range(len(layout.units)):
        new = layout.units[unit]
        if not new.alive:
            new.alive, new.shell, new.enlarged, new.duty = True, NOWHERE, False, duty
            for side in range(2):
                end = layout.ends[2 * unit + side]
                end.node = hot if side == HOT else cold
                end.link, end.spread, end.fraction, end.inlet, end.outlet = NEW_STAGE, 1.0, 1.0, 0.0, 1.0
            return unit
    return NOWHERE


@kernel
def rebalance(problem: Problem, layout: Layout, scratch: Scratch, kept: int) -> bool:
    """Make every touched stream exchange its duty, leaving unit `kept` as it is. False if that fails."""
    visits, count = scratch.visits, len(layout.lengths)
    for stream in range(count):
        need = 0.0
        if visits[stream].touched:
            need = problem.nodes[stream].duty
            for index in range(layout.lengths[stream]):
                need -= layout.units[layout.paths[stream, index] >> 1].duty
            if abs(need) <= BALANCED * problem.nodes[stream].duty:
                need = 0.0
        visits[stream].need = need
    for _ in range(_MOST_SHIFTS):
        origin, open_streams = NOWHERE, 0
        for stream in range(count):
            if visits[stream].need != 0:
                open_streams += 1
                if uniform(scratch.random) * open_streams < 1:
                    origin = stream
        if open_streams == 0:
            return True
        last, outlet = _find_outlet(problem, layout, scratch, wide(origin), kept)
        if last == NOWHERE or not _shift(problem, layout, scratch, wide(origin), last, outlet):
            return False
    return False


@kernel
def _find_outlet(
    problem: Problem, layout: Layout, scratch: Scratch, origin: int, kept: int
) -> tuple[int, int]:
    """A random short path from `origin` to a stream that can absorb its need, and what absorbs it there.

    That is a utility unit, the stream's own open need, or a new utility unit.
    """
    visits, queue, random = scratch.visits, scratch.queue, scratch.random
    queue[0], size, head = origin, 1, 0
    visits[origin].reached, visits[origin].toll = True, 0.0
    least, last, outlet = np.inf, NOWHERE, NOWHERE
    while head < size:
        stream = queue[head]
        head += 1
        toll = visits[stream].toll
        if toll >= least:
            continue
        same_side = problem.nodes[stream].side == problem.nodes[origin].side
        gains = (visits[origin].need > 0) == same_side
        cancels = stream != origin and visits[stream].need != 0 and (visits[stream].need > 0) != gains
        if cancels and toll - 1 < least:
            least, last, outlet = toll - 1, stream, _OPEN_NEED
        if gains:
            offer = (
                toll
                + 0.5
                + 3 * uniform(random)
                + 4 * (problem.nodes[problem.nodes[stream].finisher].kind == PHANTOM)
            )
            if offer < least:
                least, last, outlet = offer, stream, _NEW_UTILITY
        length = layout.lengths[stream]
        turn = below(random, length)
        for index in range(length):
            end = layout.paths[stream, index + turn - length * (index + turn >= length)]
            other = layout.ends[end ^ 1].node
            if end >> 1 == kept:
                continue
            if problem.nodes[other].kind != STREAM:
                offer = toll + uniform(random)
                if offer < least:
                    least, last, outlet = offer, stream, end >> 1
            elif not visits[other].reached:
                visits[other].reached, visits[other].via = True, end
                visits[other].toll = toll + 0.6 * uniform(random)
                queue[size] = other
                size += 1
    for index in range(size):
        visits[queue[index]].reached = False
    return last, outlet


@kernel
def _shift(problem: Problem, layout: Layout, scratch: Scratch, origin: int, last: int, outlet: int) -> bool:
    """Move as much of `origin`'s need as the path allows. A unit that runs empty is removed."""
    visits, nodes = scratch.visits, problem.nodes
    amount = abs(visits[origin].need)
    sign = 1.0 if visits[origin].need > 0 else -1.0
    last_sign = sign if nodes[last].side == nodes[origin].side else -sign
    if outlet == _OPEN_NEED:
        amount = min(amount, abs(visits[last].need))
    elif outlet != _NEW_UTILITY and last_sign < 0:
        amount = min(amount, layout.units[outlet].duty)
    stream, direction = last, -last_sign
    while stream != origin:
        if direction < 0:
            amount = min(amount, layout.units[visits[stream].via >> 1].duty)
        stream, direction = layout.ends[visits[stream].via].node, -direction

    visits[origin].need -= sign * amount
    if outlet == _OPEN_NEED:
        visits[last].need += last_sign * amount
    for stream in (origin, last):
        if abs(visits[stream].need) <= BALANCED * nodes[stream].duty:
            visits[stream].need = 0.0
    if outlet == _NEW_UTILITY and not _add_utility(problem, layout, scratch, last, amount):
        return False
    stream, direction, unit = last, last_sign, outlet
    while True:
        visits[stream].touched = True
        if unit >= 0:
            layout.units[unit].duty += direction * amount
            if layout.units[unit].duty <= BALANCED * amount:
                remove_unit(layout, unit)
        if stream == origin:
            return True
        unit = wide(visits[stream].via >> 1)
        stream, direction = layout.ends[visits[stream].via].node, -direction


@kernel
def _add_utility(problem: Problem, layout: Layout, scratch: Scratch, stream: int, duty: float) -> bool:
    node = problem.nodes[stream]
    utility = wide(node.finisher)
    hot, cold = (stream, utility) if node.side == HOT else (utility, stream)
    unit = open_unit(layout, hot, cold, duty)
    if unit == NOWHERE:
        return False
    if uniform(scratch.random) < 0.85:
        insert(layout, 2 * unit + node.side, wide(layout.lengths[stream]))
    else:
        attach_anywhere(layout, 2 * unit + node.side, 0.7 * node.can_split, scratch.random)
    return True
