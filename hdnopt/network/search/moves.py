"""The edits that lead from one structure to a neighbour. Each marks the streams that it touches."""

from typing import Any

from hdnopt.network.search.arrays import (
    COLD,
    HOT,
    NEW_STAGE,
    NOWHERE,
    STREAM,
    Layout,
    Problem,
    Scratch,
    kept_kernel,
    kernel,
    wide,
)
from hdnopt.network.search.balance import open_unit, rebalance
from hdnopt.network.search.paths import (
    attach_anywhere,
    below,
    detach,
    index_on_path,
    remove_unit,
    tidy,
    uniform,
)

ADD, REPLACE, DELETE, REDIRECT, CROSS, TRADE, RELOCATE, RELINK, REORDER = range(9)
MOVE_WEIGHTS = (3, 3, 1, 3, 2, 0.5, 2, 1, 0.5)
_FAILED = -2
_SPLIT_CHANCE = 0.4
_TRIES = 8


@kept_kernel
def apply_move(problem: Problem, layout: Layout, scratch: Scratch, move: int, stream: int) -> bool:
    """Make one edit at a random end on `stream`, and close the balances. False if it cannot be made."""
    random = scratch.random
    end = wide(layout.paths[stream, below(random, layout.lengths[stream])])
    _touch(layout, scratch, end)
    kept = wide(NOWHERE)
    if move in (ADD, REPLACE):
        kept = _add(problem, layout, scratch, end, move == REPLACE)
    elif move == DELETE:
        remove_unit(layout, end >> 1)
    elif move == REDIRECT:
        kept = _redirect(problem, layout, scratch, end ^ 1)
    elif move == CROSS:
        kept = _cross(problem, layout, scratch, end)
    elif move == TRADE:
        kept = _trade(problem, layout, scratch, stream)
    elif move == RELOCATE:
        for moved in (end, end ^ 1):
            if moved == end or uniform(random) < 0.4:
                detach(layout, moved)
                _attach(problem, layout, random, moved)
    elif layout.lengths[stream] < 2:
        return False
    elif move == RELINK:
        if not problem.nodes[stream].can_split:
            return False
        relinked = layout.ends[layout.paths[stream, 1 + below(random, layout.lengths[stream] - 1)]]
        relinked.link = (relinked.link + 1 + below(random, 2)) % 3
        tidy(layout, stream)
    else:
        other = wide(layout.paths[stream, below(random, layout.lengths[stream])])
        if other == end:
            return False
        _exchange_places(layout, end, other)
    return kept != _FAILED and rebalance(problem, layout, scratch, kept)


@kernel
def _touch(layout: Layout, scratch: Scratch, end: int) -> None:
    """Mark the streams on both sides of an end's unit."""
    for node in (layout.ends[end].node, layout.ends[end ^ 1].node):
        if node < len(layout.lengths):
            scratch.visits[node].touched = True


@kernel
def _attach(problem: Problem, layout: Layout, random: Any, end: int) -> None:
    node = problem.nodes[layout.ends[end].node]
    if node.kind == STREAM:
        attach_anywhere(layout, end, _SPLIT_CHANCE * node.can_split, random)
    else:
        layout.ends[end].fraction, layout.ends[end].inlet, layout.ends[end].outlet = 1.0, 0.0, 1.0


@kernel
def _random_stream(problem: Problem, random: Any, side: int) -> int:
    rules = problem.rules[0]
    first, past = (0, rules.hot_streams) if side == HOT else (rules.hot_streams, rules.streams)
    return first + below(random, past - first) if past > first else NOWHERE


@kernel
def _partner(problem: Problem, random: Any, node: int) -> int:
    """A random stream, or now and then a utility, that `node` may be matched with."""
    streams = problem.rules[0].streams
    for _ in range(_TRIES):
        other = _random_stream(problem, random, wide(COLD - problem.nodes[node].side))
        if other == NOWHERE or uniform(random) < 0.2:
            other = streams + below(random, len(problem.nodes) - streams)
        if problem.pairs[node, other].allowed:
            return other
    return NOWHERE


@kernel
def _add(problem: Problem, layout: Layout, scratch: Scratch, end: int, replacing: bool) -> int:
    """A new unit on or next to an end's stream. It takes that end's load or a part of it."""
    random = scratch.random
    stream, duty = wide(layout.ends[end].node), layout.units[end >> 1].duty
    if replacing:
        for _ in range(below(random, 3)):
            onward = layout.ends[layout.paths[stream, below(random, layout.lengths[stream])] ^ 1].node
            stream = onward if onward < len(layout.lengths) else stream
        remove_unit(layout, end >> 1)
    other = _partner(problem, random, stream)
    if other == NOWHERE:
        return _FAILED
    if not replacing:
        if other < len(layout.lengths):
            duty = min(
                duty, layout.units[layout.paths[other, below(random, layout.lengths[other])] >> 1].duty
            )
        if uniform(random) < 0.6:
            duty *= 0.1 + 0.6 * uniform(random)
    for node in (stream, other):
        if node < len(layout.lengths):
            duty = min(duty, problem.nodes[node].duty)
    hot, cold = (stream, other) if problem.nodes[stream].side == HOT else (other, stream)
    unit = open_unit(layout, hot, cold, duty)
    if unit == NOWHERE:
        return _FAILED
    for new in (2 * unit, 2 * unit + 1):
        _attach(problem, layout, random, new)
    _touch(layout, scratch, 2 * unit)
    return unit


@kernel
def _redirect(problem: Problem, layout: Layout, scratch: Scratch, end: int) -> int:
    """Give a unit another partner; its other end keeps its place."""
    other = _partner(problem, scratch.random, wide(layout.ends[end ^ 1].node))
    if other == NOWHERE or other == layout.ends[end].node:
        return _FAILED
    if other < len(layout.lengths):
        if layout.lengths[other] >= layout.paths.shape[1]:
            return _FAILED
        layout.units[end >> 1].duty = min(layout.units[end >> 1].duty, problem.nodes[other].duty)
    detach(layout, end)
    layout.ends[end].node = other
    _attach(problem, layout, scratch.random, end)
    _touch(layout, scratch, end)
    return end >> 1


@kernel
def _exchange_places(layout: Layout, first: int, second: int) -> None:
    one, two = layout.ends[first], layout.ends[second]
    here, there = index_on_path(layout, first), index_on_path(layout, second)
    layout.paths[one.node, here], layout.paths[two.node, there] = second, first
    one.node, two.node = two.node, one.node
    one.link, two.link = two.link, one.link
    one.spread, two.spread = two.spread, one.spread


@kernel
def _cross(problem: Problem, layout: Layout, scratch: Scratch, end: int) -> int:
    """Two units on streams of one side exchange their places."""
    stream, partner = layout.ends[end].node, layout.ends[end ^ 1].node
    for _ in range(_TRIES):
        other = _random_stream(problem, scratch.random, end & 1)
        second = wide(layout.paths[other, below(scratch.random, layout.lengths[other])])
        allowed = problem.pairs[other, partner].allowed
        if other != stream and allowed and problem.pairs[stream, layout.ends[second ^ 1].node].allowed:
            _touch(layout, scratch, second)
            _exchange_places(layout, end, second)
            if uniform(scratch.random) < 0.5:
                one, two = layout.units[end >> 1], layout.units[second >> 1]
                one.duty, two.duty = two.duty, one.duty
            return NOWHERE
    return _FAILED


@kernel
def _trade(problem: Problem, layout: Layout, scratch: Scratch, stream: int) -> int:
    """Two streams of one side exchange all their units, whose duties are scaled to fit."""
    other = _random_stream(problem, scratch.random, wide(problem.nodes[stream].side))
    if other == stream:
        return _FAILED
    for index in range(max(layout.lengths[stream], layout.lengths[other])):
        paths = layout.paths
        paths[stream, index], paths[other, index] = paths[other, index], paths[stream, index]
    layout.lengths[stream], layout.lengths[other] = layout.lengths[other], layout.lengths[stream]
    for own, former in ((stream, other), (other, stream)):
        for index in range(layout.lengths[own]):
            end = wide(layout.paths[own, index])
            split = layout.ends[end].link != NEW_STAGE
            if (
                not problem.pairs[own, layout.ends[end ^ 1].node].allowed
                or split > problem.nodes[own].can_split
            ):
                return _FAILED
            layout.ends[end].node = own
            layout.units[end >> 1].duty *= problem.nodes[own].duty / problem.nodes[former].duty
            _touch(layout, scratch, end)
    return NOWHERE
