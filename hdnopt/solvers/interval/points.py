"""Points: their values and gradients in plain floating point, and the best feasible one so far."""

import math

from hdnopt.solvers.interval.arithmetic import EPSILON, INF
from hdnopt.solvers.interval.functions import slope, value
from hdnopt.solvers.interval.graph import Graph
from hdnopt.solvers.interval.native import (
    Floats,
    Ints,
    Struct,
    acquire,
    copy,
    floats,
    ints,
    kernel,
    release,
)
from hdnopt.solvers.interval.operations import GENERAL_POWER, MAXIMUM, POWER, PRODUCT, RATIO, SUM

_SUM_ROUNDING = 1e-14  # a row may also miss by this share of the size of its terms
_LIMIT_ROUNDING = 2e-12  # and by this share of its limit, which covers the widening of rows in proofs
_LARGEST_CANCELLATION = 4e7  # a check of the model itself does not see the terms of its nonlinear part
_DIVISOR_ROUNDING = 1e-7  # the most of a divisor that may be rounding error


class Point(Struct):
    """The value of every node. The variables come first, so `value` starts with the point itself."""

    value: Floats
    partial: Floats  # for each edge
    adjoint: Floats
    error: Floats  # of each value, from rounding
    objective: float
    violation: float  # of the worst row
    total_violation: float
    effort: float

    def __init__(self, graph: Graph) -> None:
        self.value = floats(graph.nodes)
        self.partial = graph.coefficient.copy()
        self.adjoint = floats(graph.nodes)
        self.error = floats(graph.nodes)


class Incumbent(Struct):
    """Shared by all workers. Only points with an objective under `cutoff` are still looked for."""

    objective: float
    cutoff: float
    point: Floats
    lock: Ints
    offset: float  # added to the objective before the relative gap is taken
    gap: float
    absolute_gap: float
    step: float  # if not zero, the objective takes only multiples of it
    tolerance: float  # for the rows

    def __init__(self, graph: Graph) -> None:
        self.objective = self.cutoff = INF
        self.point = floats(graph.variables)
        self.lock = ints(1)


@kernel
def operate(graph: Graph, node: int, values: Floats) -> float:
    """The value of a node from those of its operands."""
    op = graph.op[node]
    first = graph.edge_start[node]
    if op == SUM:
        total = graph.parameter[node]
        for edge in range(first, graph.edge_start[node + 1]):
            total += graph.coefficient[edge] * values[graph.operand[edge]]
        return total
    a = values[graph.operand[first]]
    if op > MAXIMUM:
        return value(op, graph.parameter[node], a)
    b = values[graph.operand[first + 1]]
    return a * b if op == PRODUCT else a / b if op == RATIO else a**b if op == GENERAL_POWER else max(a, b)


@kernel
def evaluate(graph: Graph, point: Point) -> bool:
    """Compute the objective and the violations. False, and both infinite, if a function is undefined."""
    values = point.value
    point.objective = point.violation = point.total_violation = INF
    point.effort += 6 * (graph.core + graph.edge_start[graph.core])
    for node in range(graph.variables, graph.core):
        values[node] = operate(graph, node, values)
        if not abs(values[node]) < INF:
            return False
    worst = total = 0.0
    is_far, far = False, 1e7 + 1e3 * max(graph.data_size, abs(values[graph.objective]))
    for variable in range(graph.variables if graph.rows else 0):
        is_far = is_far or abs(values[variable]) > far
    for row in range(graph.rows):
        node = graph.function_node[1 + row]
        excess = max(graph.row_lower[row] - values[node], values[node] - graph.row_upper[row])
        if excess > 0 or is_far:
            linear_size = nonlinear_size = 0.0
            for edge in range(graph.edge_start[node], graph.edge_start[node + 1]):
                size = abs(graph.coefficient[edge] * values[graph.operand[edge]])
                linear_size += size if graph.operand[edge] < graph.variables else 0.0
                nonlinear_size += size
            if not is_far:
                size = min(linear_size, 1e100) + min(nonlinear_size, _LARGEST_CANCELLATION)
                excess -= _SUM_ROUNDING * size + _LIMIT_ROUNDING * abs(values[node])
            elif EPSILON * nonlinear_size > 1e-4:
                # Far beyond the model's own numbers, rounding can swallow a term so that a row seems to hold.
                excess += EPSILON * nonlinear_size
            worst = max(worst, excess)
            total += max(excess, 0.0)
    point.objective, point.violation, point.total_violation = values[graph.objective], worst, total
    return True


@kernel
def linearise(graph: Graph, point: Point) -> None:
    """The partial derivative along each edge of an evaluated point. A vertical slope becomes a steep one."""
    values, partial = point.value, point.partial
    for node in range(graph.variables, graph.core):
        op, edge = graph.op[node], graph.edge_start[node]
        if op == SUM:
            continue
        a = values[graph.operand[edge]]
        if op > MAXIMUM:
            steepness = slope(op, graph.parameter[node], a)
            partial[edge] = steepness if abs(steepness) < INF else -1e4 if steepness < 0 else 1e4
            continue
        b = values[graph.operand[edge + 1]]
        if op == PRODUCT:
            partial[edge], partial[edge + 1] = b, a
        elif op == RATIO:
            partial[edge], partial[edge + 1] = 1 / b, -values[node] / b
        elif op == GENERAL_POWER:
            partial[edge] = b * values[node] / a if a != 0 else 0.0
            partial[edge + 1] = values[node] * math.log(a) if a > 0 else 0.0
        else:
            partial[edge], partial[edge + 1] = 1.0 if a >= b else 0.0, 0.0 if a >= b else 1.0


@kernel
def differentiate(graph: Graph, point: Point, function: int) -> None:
    """Leave the gradient of a function in the adjoints of the variables of its cone."""
    adjoint = point.adjoint
    first, end = graph.cone_start[function], graph.cone_start[function + 1]
    for place in range(first, end):
        adjoint[graph.cone[place]] = 0.0
    adjoint[graph.function_node[function]] = 1.0
    for place in range(end - 1, first - 1, -1):
        node = graph.cone[place]
        for edge in range(graph.edge_start[node], graph.edge_start[node + 1]):
            adjoint[graph.operand[edge]] += adjoint[node] * point.partial[edge]
    point.effort += 6 * (end - first)


@kernel
def divides_by_noise(graph: Graph, point: Point) -> bool:
    """Whether cancellation has ruined a divisor of an evaluated point, as in `(a - b) / log(a / b)` at a ≈ b.

    A search is drawn to such points, since their values are arbitrary. Errors are followed to first order.
    """
    values, error = point.value, point.error
    linearise(graph, point)
    for node in range(graph.variables, graph.core):
        op, end = graph.op[node], graph.edge_start[node + 1]
        rounding = 0.0 if graph.whole[node] and abs(values[node]) < 1e15 else EPSILON
        total = rounding * abs(values[node])
        for edge in range(graph.edge_start[node], end):
            operand = graph.operand[edge]
            own = rounding * abs(values[operand]) if op == SUM else 0.0
            total += abs(point.partial[edge]) * (error[operand] + own)
        error[node] = total
        if op == RATIO or (op == POWER and graph.parameter[node] < 0):
            divisor = graph.operand[end - 1]
            if error[divisor] > _DIVISOR_ROUNDING * abs(values[divisor]):
                return True
    return False


@kernel
def offer(graph: Graph, incumbent: Incumbent, point: Point, tolerance: float) -> bool:
    """Make an evaluated point, which is within its bounds and whole where it must be, the incumbent."""
    objective = point.objective
    if not (point.violation <= tolerance and objective < incumbent.objective):
        return False
    if divides_by_noise(graph, point):
        return False
    acquire(incumbent.lock)
    if objective < incumbent.objective:
        copy(point.value, incumbent.point, graph.variables)
        gap = max(incumbent.absolute_gap, incumbent.gap * abs(objective + incumbent.offset))
        cutoff = objective - max(gap, 0.999 * incumbent.step)
        incumbent.objective, incumbent.cutoff = objective, min(cutoff, incumbent.cutoff)
    release(incumbent.lock)
    return True
