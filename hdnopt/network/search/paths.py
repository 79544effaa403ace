"""Edits to the paths of a layout, and the random numbers that choose them."""

from typing import Any

import numpy as np

from hdnopt.network.search.arrays import NEW_BRANCH, NEW_STAGE, SAME_BRANCH, Layout, kernel, wide


@kernel
def uniform(random: Any) -> float:
    """The next number in [0, 1) from Vigna's xorshift64*, whose state belongs to one chain."""
    state = random[0]
    state ^= state >> np.uint64(12)
    state ^= state << np.uint64(25)
    state ^= state >> np.uint64(27)
    random[0] = state
    return wide((state * np.uint64(2685821657736338717)) >> np.uint64(11)) * 2.0**-53


@kernel
def below(random: Any, count: int) -> int:
    return int(uniform(random) * count)


@kernel
def copy_memory(source: Any, target: Any) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@kernel
def index_on_path(layout: Layout, end: int) -> int:
    index = 0
    while layout.paths[layout.ends[end].node, index] != end:
        index += 1
    return index


@kernel
def link_at(layout: Layout, stream: int, index: int) -> int:
    """How the end at `index` follows the one before; past the path's end a new stage would start."""
    return layout.ends[layout.paths[stream, index]].link if index < layout.lengths[stream] else NEW_STAGE


@kernel
def stage_round(layout: Layout, stream: int, index: int) -> tuple[int, int, int]:
    """The first index of the stage that holds `index`, the index past its last, and its branches."""
    first = index
    while layout.ends[layout.paths[stream, first]].link != NEW_STAGE:
        first -= 1
    past, branches = first + 1, 1
    while past < layout.lengths[stream] and layout.ends[layout.paths[stream, past]].link != NEW_STAGE:
        branches += layout.ends[layout.paths[stream, past]].link == NEW_BRANCH
        past += 1
    return first, past, branches


@kernel
def tidy(layout: Layout, stream: int) -> None:
    """Make each unit of an unsplit stage a stage of its own, so that a path has one spelling."""
    first = wide(0)
    while first < layout.lengths[stream]:
        layout.ends[layout.paths[stream, first]].link = NEW_STAGE
        _, past, branches = stage_round(layout, stream, first)
        if branches == 1:
            for index in range(first, past):
                end = layout.ends[layout.paths[stream, index]]
                end.link = NEW_STAGE
                end.spread = 1.0
        first = past


@kernel
def detach(layout: Layout, end: int) -> None:
    """Take an end off its stream; one on a utility is on no path."""
    stream = wide(layout.ends[end].node)
    if stream >= len(layout.lengths):
        return
    index = index_on_path(layout, end)
    layout.lengths[stream] -= 1
    for later in range(index, layout.lengths[stream]):
        layout.paths[stream, later] = layout.paths[stream, later + 1]
    if index < layout.lengths[stream]:
        follower = layout.ends[layout.paths[stream, index]]
        follower.link = min(follower.link, layout.ends[end].link)
    tidy(layout, stream)


@kernel
def insert(layout: Layout, end: int, index: int) -> None:
    """Put an end, whose node and link are set, at `index` of its stream's path."""
    stream = layout.ends[end].node
    for later in range(layout.lengths[stream], index, -1):
        layout.paths[stream, later] = layout.paths[stream, later - 1]
    layout.paths[stream, index] = end
    layout.lengths[stream] += 1


@kernel
def attach_anywhere(layout: Layout, end: int, split_chance: float, random: Any) -> None:
    """Put an end on its stream: as a stage, within a branch, or as a branch beside one or more stages."""
    own = layout.ends[end]
    stream = wide(own.node)
    length = layout.lengths[stream]
    own.spread, own.link = 1.0, NEW_STAGE
    index = wide(0)
    if length:
        beside = below(random, length)
        neighbour = layout.ends[layout.paths[stream, beside]]
        first, past, branches = stage_round(layout, stream, beside)
        after = uniform(random) < 0.5
        if uniform(random) < split_chance:
            own.link = NEW_BRANCH
            while branches == 1 and past < length and uniform(random) < 0.25:
                if link_at(layout, stream, past + 1) != NEW_STAGE:
                    break
                layout.ends[layout.paths[stream, past]].link = SAME_BRANCH
                past += 1
            index = past
        elif branches > 1 and uniform(random) < 0.5:
            own.spread, own.link = neighbour.spread, SAME_BRANCH
            index = beside + after
            if not after:
                own.link, neighbour.link = neighbour.link, SAME_BRANCH
        else:
            index = past if after else first
    insert(layout, end, index)


@kernel
def remove_unit(layout: Layout, unit: int) -> None:
    detach(layout, 2 * unit)
    detach(layout, 2 * unit + 1)
    layout.units[unit].alive = False
