"""The free variables of a structure: a load round each loop or utility path, and the split fractions."""

from hdnopt.network.search.arrays import (
    NEW_BRANCH,
    NEW_STAGE,
    NOWHERE,
    SAME_BRANCH,
    Layout,
    Problem,
    Scratch,
    Sizing,
    kernel,
    wide,
)
from hdnopt.network.search.paths import stage_round


@kernel
def gather(layout: Layout, scratch: Scratch, sizing: Sizing) -> None:
    """List the touched streams with all that exchangers join to them, and a spanning tree of each group.

    Utilities join nothing, since their flows are free: the rest of the network keeps its optimum.
    """
    tally, visits, count = sizing.tally[0], scratch.visits, len(layout.lengths)
    streams = units = 0
    for root in range(count):
        if not visits[root].touched or visits[root].reached:
            continue
        head = streams
        sizing.streams[streams] = root
        streams += 1
        visits[root].reached, visits[root].via = True, NOWHERE
        anchor = NOWHERE
        while head < streams:
            stream = sizing.streams[head]
            head += 1
            for index in range(layout.lengths[stream]):
                end = layout.paths[stream, index]
                other = layout.ends[end ^ 1].node
                if other >= count or end & 1 == 0:
                    sizing.members[units] = end >> 1
                    sizing.units[end >> 1].in_tree = False
                    units += 1
                if other >= count:
                    anchor = end if anchor == NOWHERE else anchor
                elif not visits[other].reached:
                    visits[other].reached, visits[other].via = True, end
                    sizing.streams[streams] = other
                    streams += 1
        # The group's first stream remembers the utility unit that closes the group's balance.
        visits[root].anchor = anchor
    for member in range(streams):
        visits[sizing.streams[member]].reached = False
    tally.streams, tally.units = streams, units


@kernel
def choose_variables(problem: Problem, layout: Layout, scratch: Scratch, sizing: Sizing) -> bool:
    """Set the duties' gradients and the starting fractions. False if there are too many variables."""
    tally, visits, slopes = sizing.tally[0], scratch.visits, sizing.duty_slopes
    for member in range(tally.streams):
        visit = visits[sizing.streams[member]]
        closing = visit.via if visit.via != NOWHERE else visit.anchor
        if closing != NOWHERE:
            sizing.units[closing >> 1].in_tree = True
    size = 0
    for member in range(tally.units):
        size += not sizing.units[sizing.members[member]].in_tree
    for member in range(tally.streams):
        size = _start_fractions(layout, sizing, wide(sizing.streams[member]), size)
    tally.variables = size
    if size > slopes.shape[1]:
        return False

    variable = 0
    for member in range(tally.units):
        unit = sizing.members[member]
        sizing.units[unit].area_price = 0.0
        for i in range(size):
            slopes[unit, i] = 0.0
        if not sizing.units[unit].in_tree:
            slopes[unit, variable] = layout.units[unit].duty
            variable += 1
    for member in range(tally.streams - 1, -1, -1):
        stream = sizing.streams[member]
        if visits[stream].via != NOWHERE:
            _close_balance(layout, sizing, wide(stream), wide(visits[stream].via >> 1), variable)
        elif visits[stream].anchor != NOWHERE:
            # What is left over at the first stream goes down the tree again, to the closing utility unit.
            spare, closing = sizing.spare_slopes, visits[stream].anchor
            for i in range(variable):
                spare[0, i] = 0.0
                for index in range(layout.lengths[stream]):
                    spare[0, i] -= slopes[layout.paths[stream, index] >> 1, i]
            at, unit = layout.ends[closing].node, closing >> 1
            sign = 1.0 if problem.nodes[at].side == problem.nodes[stream].side else -1.0
            while True:
                for i in range(variable):
                    slopes[unit, i] += sign * spare[0, i]
                if at == stream:
                    break
                at, unit, sign = layout.ends[visits[at].via].node, visits[at].via >> 1, -sign
    return True


@kernel
def _close_balance(layout: Layout, sizing: Sizing, stream: int, unit: int, variables: int) -> None:
    for index in range(layout.lengths[stream]):
        other = layout.paths[stream, index] >> 1
        if other != unit:
            for i in range(variables):
                sizing.duty_slopes[unit, i] -= sizing.duty_slopes[other, i]


@kernel
def _start_fractions(layout: Layout, sizing: Sizing, stream: int, size: int) -> int:
    """Give each branch but a stage's last a variable, and a flow that follows its duty and spread."""
    first = wide(0)
    while first < layout.lengths[stream]:
        _, past, branches = stage_round(layout, stream, first)
        total = flow = 0.0
        # Backwards, so that a branch's duty is known at its first end.
        for index in range(past - 1, first - 1, -1):
            number = layout.paths[stream, index]
            end = layout.ends[number]
            flow += layout.units[number >> 1].duty
            if end.link != SAME_BRANCH:
                end.fraction = flow * end.spread
                total, flow = total + end.fraction, 0.0
        branch, fraction = -1, 1.0
        for index in range(first, past):
            number = layout.paths[stream, index]
            end, sized = layout.ends[number], sizing.ends[number]
            if end.link != SAME_BRANCH:
                branch, fraction = branch + 1, end.fraction / total if branches > 1 else 1.0
            end.fraction = fraction
            if branch < branches - 1:
                sized.first_variable, sized.last_variable, sized.sign = size + branch, size + branch + 1, 1.0
            else:
                sized.first_variable, sized.last_variable, sized.sign = size, size + branch, -1.0
        size += branches - 1
        first = past
    return size


@kernel
def keep_spreads(layout: Layout, sizing: Sizing) -> None:
    """Note the present fractions as spreads, which stay sensible when a later move changes the duties."""
    for member in range(sizing.tally[0].streams):
        stream = sizing.streams[member]
        stage_duty, reach, past = 0.0, 0.0, layout.lengths[stream]
        for index in range(layout.lengths[stream] - 1, -1, -1):
            number = layout.paths[stream, index]
            end = layout.ends[number]
            stage_duty += layout.units[number >> 1].duty
            reach += layout.units[number >> 1].duty / end.fraction
            end.spread = reach
            if end.link == NEW_BRANCH or end.link == NEW_STAGE:
                reach = 0.0
            if end.link == NEW_STAGE:
                spread = 1.0
                for within in range(index, past):
                    own = layout.ends[layout.paths[stream, within]]
                    if own.link != SAME_BRANCH:
                        spread = stage_duty / own.spread if own.spread > 0 else 1.0
                    own.spread = spread
                stage_duty, past = 0.0, index
