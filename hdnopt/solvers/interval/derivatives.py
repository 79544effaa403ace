"""Enclosures of first and second derivatives over a box, by automatic differentiation in intervals."""

from hdnopt.solvers.interval.arithmetic import INF, add_down, add_up, divide, multiply
from hdnopt.solvers.interval.functions import curvature_image, is_smooth, slope_image
from hdnopt.solvers.interval.graph import Graph
from hdnopt.solvers.interval.native import Floats, Ints, Struct, floats, ints, kernel
from hdnopt.solvers.interval.operations import ABS, MAXIMUM, PRODUCT, RATIO, SUM
from hdnopt.solvers.interval.propagation import forward


class Intervals(Struct):
    low: Floats
    high: Floats

    def __init__(self, size: int) -> None:
        self.low = floats(size)
        self.high = floats(size)


class Enclosure(Struct):
    """Ranges over all of a box, feasible or not: unlike a `Box`, no row or cutoff has narrowed them."""

    value: Intervals
    rough: Ints  # the node may be undefined, or not twice differentiable, on or next to the box
    partial: Intervals  # for each edge
    adjoint: Intervals
    tangent: Intervals  # the derivative of each node by one variable
    second: Intervals  # the derivative of each adjoint by that variable

    def __init__(self, graph: Graph) -> None:
        self.value = Intervals(graph.nodes)
        self.rough = ints(graph.nodes)
        self.partial = Intervals(len(graph.operand))
        self.partial.low[:] = self.partial.high[:] = graph.coefficient
        self.adjoint = Intervals(graph.nodes)
        self.tangent = Intervals(graph.nodes)
        self.second = Intervals(graph.nodes)


@kernel
def _put(target: Intervals, index: int, low: float, high: float) -> None:
    target.low[index] = low
    target.high[index] = high


@kernel
def _accumulate(
    target: Intervals, index: int, source: Intervals, place: int, low: float, high: float
) -> None:
    """`target[index] += source[place] * [low, high]`."""
    if low != 0 or high != 0:
        least, most = multiply(source.low[place], source.high[place], low, high)
        target.low[index] = add_down(target.low[index], least)
        target.high[index] = add_up(target.high[index], most)


@kernel
def enclose_node(graph: Graph, enclosure: Enclosure, node: int, with_partials: bool) -> bool:
    """Enclose a node whose operands are enclosed. False if it is nowhere defined."""
    low, high, partial = enclosure.value.low, enclosure.value.high, enclosure.partial
    least, most = forward(graph, node, low, high)
    low[node], high[node] = least, most
    op, edge = graph.op[node], graph.edge_start[node]
    if least > most or op == SUM or not with_partials:
        return least <= most
    a = graph.operand[edge]
    if op > MAXIMUM:
        smooth = is_smooth(op, graph.parameter[node], low[a], high[a])
        first, last = -INF, INF
        if smooth or op == ABS:
            first, last = slope_image(op, graph.parameter[node], low[a], high[a])
        _put(partial, edge, first, last)
    else:
        b = graph.operand[edge + 1]
        smooth = True
        if op == PRODUCT:
            _put(partial, edge, low[b], high[b])
            _put(partial, edge + 1, low[a], high[a])
        elif op == RATIO and (low[b] > 0 or high[b] < 0):
            first, last = divide(1.0, 1.0, low[b], high[b], -INF, INF)
            _put(partial, edge, first, last)
            first, last = multiply(-most, -least, first, last)
            _put(partial, edge + 1, first, last)
        elif op == MAXIMUM:
            smooth = low[a] > high[b] or low[b] > high[a]
            _put(partial, edge, 1.0 if low[a] > high[b] else 0.0, 0.0 if low[b] > high[a] else 1.0)
            _put(partial, edge + 1, 1.0 if low[b] > high[a] else 0.0, 0.0 if low[a] > high[b] else 1.0)
        else:
            smooth = False
            _put(partial, edge, -INF, INF)
            _put(partial, edge + 1, -INF, INF)
    enclosure.rough[node] = not smooth
    return True


@kernel
def enclose(graph: Graph, enclosure: Enclosure, function: int, with_partials: bool) -> bool:
    """Enclose a function from the variables in `enclosure.value`. False if it is nowhere defined."""
    for place in range(graph.cone_start[function], graph.cone_start[function + 1]):
        node = graph.cone[place]
        if node >= graph.variables and not enclose_node(graph, enclosure, node, with_partials):
            return False
    return True


@kernel
def gradient(graph: Graph, enclosure: Enclosure, function: int) -> None:
    """Leave the gradient of an enclosed function in the adjoints of the variables of its cone."""
    adjoint = enclosure.adjoint
    first, end = graph.cone_start[function], graph.cone_start[function + 1]
    for place in range(first, end):
        _put(adjoint, graph.cone[place], 0.0, 0.0)
    _put(adjoint, graph.function_node[function], 1.0, 1.0)
    for place in range(end - 1, first - 1, -1):
        node = graph.cone[place]
        for edge in range(graph.edge_start[node], graph.edge_start[node + 1]):
            _accumulate(
                adjoint, graph.operand[edge], enclosure.partial, edge, adjoint.low[node], adjoint.high[node]
            )


@kernel
def hessian_row(graph: Graph, enclosure: Enclosure, variable: int) -> None:
    """Leave a row of the Hessian in `second`, for a smooth objective whose gradient is enclosed."""
    tangent, second, partial, adjoint = (
        enclosure.tangent,
        enclosure.second,
        enclosure.partial,
        enclosure.adjoint,
    )
    values = enclosure.value
    for place in range(graph.cone_start[1]):
        node = graph.cone[place]
        seed = 1.0 if node == variable else 0.0
        _put(tangent, node, seed, seed)
        _put(second, node, 0.0, 0.0)
        for edge in range(graph.edge_start[node], graph.edge_start[node + 1]):
            operand = graph.operand[edge]
            _accumulate(tangent, node, partial, edge, tangent.low[operand], tangent.high[operand])
    for place in range(graph.cone_start[1] - 1, -1, -1):
        node = graph.cone[place]
        op, first = graph.op[node], graph.edge_start[node]
        for edge in range(first, graph.edge_start[node + 1]):
            _accumulate(second, graph.operand[edge], partial, edge, second.low[node], second.high[node])
        if op <= SUM or op == MAXIMUM:
            continue
        a = graph.operand[first]
        low, high = adjoint.low[node], adjoint.high[node]
        if op > MAXIMUM:
            if tangent.low[a] != 0 or tangent.high[a] != 0:
                least, most = curvature_image(op, graph.parameter[node], values.low[a], values.high[a])
                low, high = multiply(low, high, least, most)
                _accumulate(second, a, tangent, a, low, high)
            continue
        b = graph.operand[first + 1]
        if op == RATIO:  # the mixed derivative is -1 / b², and the one by b twice is 2 a / b³
            least, most = multiply(
                partial.low[first], partial.high[first], partial.low[first], partial.high[first]
            )
            low, high = multiply(-high, -low, least, most)
            least, most = multiply(low, high, values.low[node], values.high[node])
            least, most = multiply(-2.0, -2.0, least, most)
            _accumulate(second, b, tangent, b, least, most)
        _accumulate(second, a, tangent, b, low, high)
        _accumulate(second, b, tangent, a, low, high)
