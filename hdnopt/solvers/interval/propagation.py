"""Boxes, and forward-backward propagation (HC4) over the shared graph."""

import numpy as np

from hdnopt.solvers.interval.arithmetic import (
    EPSILON,
    INF,
    TINY,
    divide,
    down,
    magnitude,
    multiply,
    other_factor,
    up,
)
from hdnopt.solvers.interval.functions import image, preimage
from hdnopt.solvers.interval.graph import Graph
from hdnopt.solvers.interval.native import (
    Floats,
    Interval,
    Ints,
    Struct,
    copy,
    fused_multiply_add,
    inline,
    ints,
    kernel,
)
from hdnopt.solvers.interval.operations import EXP, GENERAL_POWER, LOG, MAXIMUM, PRODUCT, RATIO, SUM, XLOGX

_NEGLIGIBLE = 1e-3  # a backward step that gains less than this share of a width is dropped
_WORTH_A_SWEEP = 0.05
_MOST_SWEEPS = 20


class Box(Struct):
    """An interval for every node. All points still of interest have their node values inside."""

    low: Floats
    high: Floats
    stale: Ints  # an operand has changed since the node's last forward step
    binding: Ints  # the node is narrower than its operands imply, so a backward step may gain
    progress: bool
    effort: float

    def __init__(self, graph: Graph) -> None:
        self.low = graph.lower.copy()
        self.high = graph.upper.copy()
        self.stale = ints(graph.nodes, 1)
        self.binding = ints(graph.nodes)


@kernel
def load(graph: Graph, box: Box, low: Floats, high: Floats, count: int) -> None:
    """Take the intervals of the first `count` nodes, and the model's own limits for the rest."""
    copy(low, box.low, count)
    copy(high, box.high, count)
    for node in range(graph.nodes):
        box.stale[node] = 1
        box.binding[node] = 0
        if node >= count:
            box.low[node] = graph.lower[node]
            box.high[node] = graph.upper[node]


@kernel
def _general_power(a_low: float, a_high: float, b_low: float, b_high: float) -> Interval:
    has_whole_exponent = np.floor(b_high) >= b_low
    negative = a_low < 0 and has_whole_exponent
    far = magnitude(a_low, a_high) if negative else a_high
    least, most = image(LOG, 0.0, max(a_low, -a_high, 0.0), far)
    if least <= most:
        least, most = multiply(least, most, b_low, b_high)
        least, most = image(EXP, 0.0, least, most)
        if negative and not (b_low == b_high and 0.5 * b_low == np.floor(0.5 * b_low)):
            least, most = -most, -least if a_high < 0 and b_low == b_high else most
    if a_low <= 0 <= a_high:
        if b_high > 0:
            least, most = min(least, 0.0), max(most, 0.0)
        if b_low <= 0 <= b_high:
            least, most = min(least, 1.0), max(most, 1.0)
    return least, most


@kernel
def _is_exact_sum(graph: Graph, node: int, if_rising: Floats, if_falling: Floats) -> bool:
    """Whether an end of a sum is computed without any rounding, by error-free transformations."""
    total = graph.parameter[node]
    for edge in range(graph.edge_start[node], graph.edge_start[node + 1]):
        factor, operand = graph.coefficient[edge], graph.operand[edge]
        x = if_rising[operand] if factor > 0 else if_falling[operand]
        term = factor * x
        result = total + term
        is_product_exact = x == 0 or (abs(term) > 1e-290 and fused_multiply_add(factor, x, -term) == 0)
        if not (is_product_exact and result - total == term and result - term == total):
            return False
        total = result
    return True


@kernel
def forward(graph: Graph, node: int, low: Floats, high: Floats) -> Interval:
    """An enclosure of a node from those of its operands."""
    op = graph.op[node]
    first, end = graph.edge_start[node], graph.edge_start[node + 1]
    if op == SUM:
        least = most = graph.parameter[node]
        size_below = size_above = abs(least)
        underflow = 0.0
        for edge in range(first, end):
            factor, operand = graph.coefficient[edge], graph.operand[edge]
            left, right = factor * low[operand], factor * high[operand]
            smaller, larger = (left, right) if factor > 0 else (right, left)
            least += smaller
            most += larger
            size_below += abs(smaller)
            size_above += abs(larger)
            if (abs(left) < TINY and low[operand] != 0) or (abs(right) < TINY and high[operand] != 0):
                underflow = TINY
        error = (end - first + 2) * EPSILON
        # An exact zero is worth keeping: it decides on which side of a pole `1 - x` lies.
        if not (least == 0 and _is_exact_sum(graph, node, low, high)):
            least -= error * size_below + underflow
        if not (most == 0 and _is_exact_sum(graph, node, high, low)):
            most += error * size_above + underflow
        return least if least < INF else -INF, most if most > -INF else INF
    a = graph.operand[first]
    if op > MAXIMUM:
        return image(op, graph.parameter[node], low[a], high[a])
    b = graph.operand[first + 1]
    if op == PRODUCT:
        return multiply(low[a], high[a], low[b], high[b])
    if op == RATIO:
        return divide(low[a], high[a], low[b], high[b], -INF, INF)
    if op == GENERAL_POWER and a == b and low[a] >= 0 and high[a] > 0:  # x ** x, which is 1 at zero
        least, most = image(XLOGX, 0.0, low[a], high[a])
        return image(EXP, 0.0, least, most)
    if op == GENERAL_POWER:
        return _general_power(low[a], high[a], low[b], high[b])
    return max(low[a], low[b]), max(high[a], high[b])


@inline
def _rounded(graph: Graph, node: int, low: float, high: float) -> Interval:
    if graph.whole[node]:
        return np.ceil(low - 1e-9), np.floor(high + 1e-9)
    return low, high


@inline
def _mark_parents(graph: Graph, box: Box, node: int) -> None:
    for place in range(graph.parent_start[node], graph.parent_start[node + 1]):
        box.stale[graph.parent[place]] = 1


@kernel
def restrict(graph: Graph, box: Box, node: int, low: float, high: float) -> None:
    """Intersect a node with an interval that meets it."""
    box.low[node] = max(low, box.low[node])
    box.high[node] = min(high, box.high[node])
    box.binding[node] = 1
    _mark_parents(graph, box, node)


@kernel
def narrow(graph: Graph, box: Box, node: int, low: float, high: float) -> bool:
    """Intersect a node with an interval, unless that gains next to nothing. False if nothing is left."""
    old_low, old_high = box.low[node], box.high[node]
    if not (low > old_low or high < old_high):
        return True
    low, high = _rounded(
        graph, node, low if low > old_low else old_low, high if high < old_high else old_high
    )
    if low > high:
        return False
    gain = max(low - old_low if low > old_low else 0.0, old_high - high if high < old_high else 0.0)
    width = min(old_high - old_low, 1e3 * (1 + min(abs(low), abs(high))))
    if gain > _NEGLIGIBLE * width:
        restrict(graph, box, node, low, high)
        if gain > _WORTH_A_SWEEP * width:
            box.progress = True
    return True


@kernel
def _backward_sum(graph: Graph, box: Box, node: int, sign: float) -> bool:
    """Narrow the terms so that `sign * sum` can stay under its limit."""
    limit = box.high[node] if sign > 0 else -box.low[node]
    if limit == INF:
        return True
    first, end = graph.edge_start[node], graph.edge_start[node + 1]
    room = limit - sign * graph.parameter[node]
    size = abs(limit) + abs(graph.parameter[node])
    unbounded = -1
    for edge in range(first, end):
        factor, operand = sign * graph.coefficient[edge], graph.operand[edge]
        least = factor * (box.low[operand] if factor > 0 else box.high[operand])
        if least > -INF:
            room -= least
            size += abs(least)
        elif unbounded >= 0:
            return True
        else:
            unbounded = edge
    room += (end - first + 6) * EPSILON * size + (TINY if size > 0 else 0.0)
    if unbounded >= 0:
        first, end = unbounded, unbounded + 1
    for edge in range(first, end):
        factor, operand = sign * graph.coefficient[edge], graph.operand[edge]
        low, high = box.low[operand], box.high[operand]
        if room < abs(factor) * (high - low):
            limit = room / factor + (0.0 if unbounded >= 0 else low if factor > 0 else high)
            if factor > 0:
                high = limit if room == 0 else up(limit, 2 * EPSILON)
            else:
                low = limit if room == 0 else down(limit, 2 * EPSILON)
            if not narrow(graph, box, operand, low, high):
                return False
    return True


@kernel
def _backward(graph: Graph, box: Box, node: int) -> bool:
    op = graph.op[node]
    if op == SUM:
        return _backward_sum(graph, box, node, 1.0) and _backward_sum(graph, box, node, -1.0)
    low, high = box.low, box.high
    least, most = low[node], high[node]
    a = graph.operand[graph.edge_start[node]]
    if op > MAXIMUM:
        first, last = preimage(op, graph.parameter[node], least, most, low[a], high[a])
        return narrow(graph, box, a, first, last)
    b = graph.operand[graph.edge_start[node] + 1]
    if op == GENERAL_POWER:
        return np.floor(high[b]) >= low[b] or narrow(graph, box, a, 0.0, INF)
    if op == PRODUCT:
        first, last = other_factor(least, most, low[b], high[b], low[a], high[a])
    elif op == RATIO:
        first, last = multiply(least, most, low[b], high[b])
    else:
        first, last = least if high[b] < least else -INF, most
    if not narrow(graph, box, a, first, last):
        return False
    if op == PRODUCT:
        first, last = other_factor(least, most, low[a], high[a], low[b], high[b])
    elif op == RATIO:
        first, last = other_factor(low[a], high[a], least, most, low[b], high[b])
    else:
        first, last = least if high[a] < least else -INF, most
    return narrow(graph, box, b, first, last)


@kernel
def sweep_forward(graph: Graph, box: Box) -> bool:
    """Bring the stale nodes up to date: the natural interval extension. False if the box is empty."""
    steps = 0
    for node in range(graph.variables, graph.nodes):
        if not box.stale[node]:
            continue
        box.stale[node] = 0
        steps += 2 + graph.edge_start[node + 1] - graph.edge_start[node]
        least, most = forward(graph, node, box.low, box.high)
        low, high = _rounded(graph, node, max(least, box.low[node]), min(most, box.high[node]))
        if low > high:
            return False
        # Any function but these may be undefined on part of its operand, which a backward step removes.
        box.binding[node] = low > least or high < most or graph.op[node] > RATIO
        if low > box.low[node] or high < box.high[node]:
            box.low[node] = low
            box.high[node] = high
            _mark_parents(graph, box, node)
    box.effort += 8 * steps + graph.nodes
    return True


@kernel
def propagate(graph: Graph, box: Box) -> bool:
    """Sweep forwards and backwards until little is gained. False if the box is empty."""
    for _ in range(_MOST_SWEEPS):
        if not sweep_forward(graph, box):
            return False
        box.progress = False
        for node in range(graph.nodes - 1, graph.variables - 1, -1):
            if box.binding[node]:
                box.binding[node] = 0
                if not _backward(graph, box, node):
                    return False
        if not box.progress:
            break
    return sweep_forward(graph, box)
