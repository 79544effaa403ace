"""Linear inequalities that hold between a nonlinear node and its operands on a box."""

import math

from hdnopt.solvers.interval.arithmetic import INF, magnitude
from hdnopt.solvers.interval.derivatives import Enclosure, enclose, gradient
from hdnopt.solvers.interval.envelopes import line_below
from hdnopt.solvers.interval.functions import power
from hdnopt.solvers.interval.graph import Graph
from hdnopt.solvers.interval.native import Floats, Ints, Struct, floats, inline, ints, kernel, tail
from hdnopt.solvers.interval.operations import ABOVE, BELOW, MAXIMUM, POWER, PRODUCT, RATIO, SUM
from hdnopt.solvers.interval.points import operate
from hdnopt.solvers.interval.rows import KINDS, Rows, add_term, finish_row

# Kinds 0 to 3 follow from the box alone. The others are made where the relaxation's solution calls for them.
TANGENT_BELOW = 4
TANGENT_ABOVE = 5
RATIO_TANGENT = 6
GRADIENT_CUT = 7
_LARGEST_SLOPE = 1e12


class GradientCuts(Struct):
    """A ring of tangent planes to convex and concave functions. They hold on every box."""

    enclosure: Enclosure
    function: Ints
    level: Floats
    slopes: Floats
    stride: int
    count: int

    def __init__(self, graph: Graph, enclosure: Enclosure) -> None:
        curved = range(1 + graph.rows, graph.functions)
        cones = (
            graph.cone[graph.cone_start[function] : graph.cone_start[function + 1]] for function in curved
        )
        self.enclosure = enclosure
        self.stride = max((int((cone < graph.variables).sum()) for cone in cones), default=1)
        size = min(100_000, 2_000_000 // max(self.stride, 1)) if curved else 0
        self.function, self.level, self.slopes = ints(size), floats(size), floats(size * self.stride)


@inline
def _side(sign: float) -> int:
    return BELOW if sign > 0 else ABOVE


@kernel
def _mccormick(rows: Rows, node: int, product: int, a: int, b: int, sides: int) -> None:
    """`product = a * b`: for each corner of the box, `(a - corner) * (b - corner)` has a known sign."""
    low, high = rows.box.low, rows.box.high
    for kind in range(4):
        sign = 1.0 if kind < 2 else -1.0
        a_corner = high[a] if kind & 1 else low[a]
        b_corner = high[b] if kind in (1, 2) else low[b]
        if low[a] == high[a] or low[b] == high[b]:  # one plane is exact
            if kind & 1:
                continue
            a_corner, b_corner = (low[a], 0.0) if low[a] == high[a] else (0.0, low[b])
        if sides & _side(sign) and abs(a_corner) < _LARGEST_SLOPE and abs(b_corner) < _LARGEST_SLOPE:
            add_term(rows, product, sign)
            add_term(rows, a, -sign * b_corner)
            add_term(rows, b, -sign * a_corner)
            finish_row(rows, -sign * a_corner * b_corner, INF, KINDS * node + kind, 0.0)


@kernel
def _indicator(graph: Graph, node: int, sign: float) -> int:
    """The binary variable that switches off a convex power, or -1.

    It may multiply the intercept of any line below the power: Frangioni and Gentile's perspective cut.
    """
    if graph.op[node] == POWER and graph.parameter[node] > 1 and sign > 0:
        return graph.indicator[graph.operand[graph.edge_start[node]]]
    return -1


@kernel
def _add_line(rows: Rows, node: int, sign: float, rise: float, intercept: float, kind: int, x: float) -> int:
    if intercept == -INF or abs(rise) > _LARGEST_SLOPE:
        return -1
    add_term(rows, node, sign)
    add_term(rows, rows.graph.operand[rows.graph.edge_start[node]], -rise)
    switch = _indicator(rows.graph, node, sign)
    if switch >= 0 and intercept < 0:
        add_term(rows, switch, -intercept)
        intercept = 0.0
    return finish_row(rows, intercept, INF, KINDS * node + kind, x)


@kernel
def _maximum_rows(rows: Rows, node: int, a: int, b: int) -> None:
    low, high = rows.box.low, rows.box.high
    for kind in range(2):
        one, other = (a, b) if kind else (b, a)
        add_term(rows, node, 1.0)
        add_term(rows, one, -1.0)
        finish_row(rows, 0.0, 0.0 if low[one] >= high[other] else INF, KINDS * node + kind, 0.0)
    # The maximum is b plus the positive part of a - b, which lies under its chord.
    least, most = low[a] - high[b], high[a] - low[b]
    if least < 0 < most and most - least < _LARGEST_SLOPE:
        share = most / (most - least)
        add_term(rows, node, 1.0)
        add_term(rows, a, -share)
        add_term(rows, b, share - 1)
        doubt = 1e-14 * (magnitude(low[a], high[a]) + magnitude(low[b], high[b]))
        finish_row(rows, -INF, doubt - share * least, KINDS * node + 2, 0.0)


@kernel
def add_box_rows(rows: Rows, node: int) -> None:
    """The rows of a node that follow from the box alone."""
    graph, low, high = rows.graph, rows.box.low, rows.box.high
    op, sides = graph.op[node], graph.sides[node]
    if op == SUM:
        if node != graph.objective or graph.lower[node] > -INF or graph.upper[node] < INF:
            add_term(rows, node, 1.0)
            finish_row(
                rows,
                low[node],
                high[node] if node != graph.objective else graph.upper[node],
                KINDS * node,
                0.0,
            )
        return
    if not sides & (BELOW | ABOVE):
        return
    a = graph.operand[graph.edge_start[node]]
    if op > MAXIMUM:
        previous = math.nan
        for kind in range(4):
            sign = 1.0 if kind < 2 else -1.0
            if sides & _side(sign):
                x = high[a] if kind & 1 else low[a]
                if abs(x) > 1e9:
                    x = max(low[a], 0.0) + 1 if kind & 1 else min(high[a], 0.0) - 1
                rise, intercept = line_below(op, graph.parameter[node], sign, low[a], high[a], x)
                if not (kind & 1 and rise == previous):
                    _add_line(rows, node, sign, rise, intercept, kind, x)
                previous = rise
        return
    b = graph.operand[graph.edge_start[node] + 1]
    if op == PRODUCT:
        _mccormick(rows, node, node, a, b, sides)
    elif op == RATIO:
        if sides != BELOW | ABOVE and high[b] > 0:
            sides = (BELOW | ABOVE) - (sides if low[b] >= 0 else 0)
        _mccormick(rows, node, a, node, b, sides)
    elif op == MAXIMUM:
        _maximum_rows(rows, node, a, b)


@kernel
def _ratio_tangent(rows: Rows, node: int, position: float, point: Floats, least_gain: float) -> int:
    """A tangent to Zamora and Grossmann's convex underestimator of `a / b`, `(a + shift)² / (spread * b)`."""
    graph, low, high = rows.graph, rows.box.low, rows.box.high
    a, b = graph.operand[graph.edge_start[node]], graph.operand[graph.edge_start[node] + 1]
    if not (0 <= low[a] < high[a] < _LARGEST_SLOPE and low[b] >= 0):
        return -1
    shift = math.sqrt(low[a]) * math.sqrt(high[a])
    spread = (low[a] + high[a] + 2 * shift) * (1 + 1e-13)
    if least_gain > -INF:
        position = (point[a] + shift) / point[b]
        if not position * (point[a] + shift) / spread > point[node] + least_gain:
            return -1
    if not 0 < position < _LARGEST_SLOPE:
        return -1
    add_term(rows, node, 1.0)
    add_term(rows, a, -2 * position / spread)
    add_term(rows, b, position * position / spread)
    return finish_row(rows, 2 * position * shift / spread, INF, KINDS * node + RATIO_TANGENT, position)


@kernel
def _add_gradient_cut(rows: Rows, ring: GradientCuts, index: int) -> int:
    graph = rows.graph
    function = ring.function[index]
    node, first = graph.function_node[function], graph.cone_start[function]
    add_term(rows, node, graph.curvature[function])
    for place in range(first, graph.cone_start[function + 1]):
        if graph.cone[place] < graph.variables:
            add_term(rows, graph.cone[place], -ring.slopes[index * ring.stride + place - first])
    return finish_row(rows, ring.level[index], INF, KINDS * node + GRADIENT_CUT, index)


@kernel
def repeat_cut(rows: Rows, ring: GradientCuts, label: int, position: float) -> int:
    """The row that has a label, made anew for this box if it is a tangent; -1 if there is none."""
    graph, low, high = rows.graph, rows.box.low, rows.box.high
    node, kind = label // KINDS, label % KINDS
    if kind == GRADIENT_CUT:
        # The box may come from a worker with another ring. Any cut of this one is valid.
        return _add_gradient_cut(rows, ring, int(position)) if position < ring.count else -1
    if kind == RATIO_TANGENT:
        return _ratio_tangent(rows, node, position, low, -INF)
    if kind >= TANGENT_BELOW:
        a, sign = graph.operand[graph.edge_start[node]], 1.0 if kind == TANGENT_BELOW else -1.0
        rise, intercept = line_below(graph.op[node], graph.parameter[node], sign, low[a], high[a], position)
        return _add_line(rows, node, sign, rise, intercept, kind, position)
    row = rows.row_of[label]
    return row if rows.lp.columns <= row < rows.lp.constraints and rows.label[row] == label else -1


@kernel
def separate_tangent(rows: Rows, node: int, point: Floats) -> bool:
    """Add a tangent to a node that cuts off a good part of the point's error, if there is one."""
    graph, low, high = rows.graph, rows.box.low, rows.box.high
    op = graph.op[node]
    if op <= MAXIMUM and op != RATIO:
        return False
    error = operate(graph, node, point) - point[node]
    a = graph.operand[graph.edge_start[node]]
    switch, share = _indicator(graph, node, 1.0), 1.0
    if switch >= 0 and 1e-6 < point[switch] < 1 and graph.sides[node] & BELOW:
        share = point[switch]
        error = share * power(point[a] / share, graph.parameter[node]) - point[node]
    if error != error:
        error = -point[node]
    sign = 1.0 if error > 0 else -1.0
    least_gain = 1e-9 * abs(point[node]) + 1e-10
    if not graph.sides[node] & _side(sign) or abs(error) <= least_gain:
        return False
    if abs(error) < INF:
        least_gain = max(least_gain, 0.02 * abs(error))
    if op == RATIO:
        return sign > 0 and _ratio_tangent(rows, node, 0.0, point, least_gain) >= 0
    share = share if sign > 0 else 1.0
    x = point[a] / share
    rise, intercept = line_below(op, graph.parameter[node], sign, low[a], high[a], x)
    if not rise * point[a] + share * intercept > sign * point[node] + least_gain:
        return False
    return _add_line(rows, node, sign, rise, intercept, TANGENT_BELOW if sign > 0 else TANGENT_ABOVE, x) >= 0


@kernel
def separate_gradient_cut(rows: Rows, ring: GradientCuts, function: int, point: Floats) -> bool:
    """Add the tangent plane of a convex or concave function at the point, if it cuts the point off."""
    graph, enclosure = rows.graph, ring.enclosure
    values, slopes = enclosure.value, enclosure.adjoint
    node, sign = graph.function_node[function], graph.curvature[function]
    first, end = graph.cone_start[function], graph.cone_start[function + 1]
    for place in range(first, end):
        variable = graph.cone[place]
        if variable >= graph.variables:
            end = place
            break
        low, high = rows.box.low[variable], rows.box.high[variable]
        inset = 1e-6 * min(high - low, 1.0)  # slopes can be vertical on the boundary
        values.low[variable] = values.high[variable] = min(max(point[variable], low + inset), high - inset)
    rows.lp.effort += 40 * (graph.cone_start[function + 1] - first)
    if not enclose(graph, enclosure, function, True):
        return False
    level = values.low[node] if sign > 0 else -values.high[node]
    if not level > sign * point[node] + 1e-8 * abs(level) + 1e-9:
        return False
    gradient(graph, enclosure, function)
    size = abs(level)
    for place in range(first, end):
        variable = graph.cone[place]
        x, rise = values.low[variable], sign * slopes.low[variable]
        if not magnitude(slopes.low[variable], slopes.high[variable]) < _LARGEST_SLOPE:
            return False
        reach = max(graph.upper[variable] - x, x - graph.lower[variable])
        reach = reach if reach < 1e6 * (1 + abs(x)) else 1e6 * (1 + abs(x))
        level -= rise * x + (slopes.high[variable] - slopes.low[variable]) * reach
        size += abs(rise * x)
    index = ring.count % len(ring.level)
    ring.count += 1
    ring.function[index], ring.level[index] = function, level - 3e-16 * (end - first + 4) * size
    stored = tail(ring.slopes, index * ring.stride)
    for place in range(first, end):
        stored[place - first] = sign * slopes.low[graph.cone[place]]
    return _add_gradient_cut(rows, ring, index) >= 0
