"""The tests that use derivatives: the centred form, monotonicity, concavity and an interval Newton step.

The last three rest on one fact. If a global minimiser can move both ways along a continuous variable, the
objective's first derivative by it is zero there and the second is not negative.
"""

from hdnopt.solvers.interval.arithmetic import INF, add_down, add_up, centre, multiply, other_factor
from hdnopt.solvers.interval.derivatives import Enclosure, enclose, enclose_node, gradient, hessian_row
from hdnopt.solvers.interval.graph import Graph
from hdnopt.solvers.interval.native import Floats, Ints, Struct, copy, floats, ints, kernel
from hdnopt.solvers.interval.propagation import Box, narrow, restrict

_MOST_EFFORT = 5e7


class Calculus(Struct):
    over_box: Enclosure
    at_centre: Enclosure
    held: Ints  # a row or the edge of a domain may keep the node from moving
    terms: Floats
    smooth: bool  # the box is bounded, and every function is smooth on it
    concave_variable: int  # one that must be at either of its bounds, or -1

    def __init__(self, graph: Graph) -> None:
        self.over_box = Enclosure(graph)
        self.at_centre = Enclosure(graph)
        self.held = ints(graph.nodes)
        self.terms = floats(graph.variables)


@kernel
def survey(graph: Graph, box: Box, calculus: Calculus) -> bool:
    """Enclose the model over the box and find the variables that are free to move. False if it is empty."""
    enclosure, held = calculus.over_box, calculus.held
    low, high = enclosure.value.low, enclosure.value.high
    copy(box.low, low, graph.variables)
    copy(box.high, high, graph.variables)
    box.effort += 30 * (graph.core + graph.edge_start[graph.core])
    smooth = True
    for node in range(graph.variables):
        held[node] = graph.whole[node]
        smooth = smooth and high[node] - low[node] < INF
    for node in range(graph.variables, graph.core):
        if not enclose_node(graph, enclosure, node, True):
            return False
        smooth = smooth and not enclosure.rough[node]
        held[node] = (
            enclosure.rough[node]
            or -INF < graph.lower[node] >= low[node]
            or INF > graph.upper[node] <= high[node]
        )
    for node in range(graph.core - 1, graph.variables - 1, -1):
        if held[node]:
            for edge in range(graph.edge_start[node], graph.edge_start[node + 1]):
                held[graph.operand[edge]] = 1
    calculus.smooth = smooth
    return True


@kernel
def centred_form(graph: Graph, box: Box, calculus: Calculus, function: int, sign: float) -> float:
    """A lower bound of `sign * function`, whose gradient is enclosed; infinite if the box is empty.

    The mean-value form is taken about Baumann's centre, which makes this bound highest. It also narrows the
    variables to where the function can meet its limit.
    """
    ranges, slopes, point = calculus.over_box.value, calculus.over_box.adjoint, calculus.at_centre.value
    first, end = graph.cone_start[function], graph.cone_start[function + 1]
    total = 0.0
    for place in range(first, end):
        variable = graph.cone[place]
        if variable >= graph.variables:
            end = place
            break
        low, high = ranges.low[variable], ranges.high[variable]
        least, most = slopes.low[variable], slopes.high[variable]
        if sign < 0:
            least, most = -most, -least
        middle = low if least >= 0 else high if most <= 0 else (most * low - least * high) / (most - least)
        middle = min(max(middle, low), high) if abs(middle) < INF else centre(low, high)
        point.low[variable] = point.high[variable] = middle
        calculus.terms[variable], _ = multiply(least, most, add_down(low, -middle), add_up(high, -middle))
        total = add_down(total, calculus.terms[variable])
    if total == -INF or not enclose(graph, calculus.at_centre, function, False):
        return -INF
    node = graph.function_node[function]
    bound = add_down(total, point.low[node] if sign > 0 else -point.high[node])
    room = add_up(box.high[node] if sign > 0 else -box.low[node], -bound)
    if room < 0:
        return INF
    for place in range(first, end):
        variable = graph.cone[place]
        middle, limit = point.low[variable], add_up(room, calculus.terms[variable])
        low, high = other_factor(
            -INF if sign > 0 else -limit,
            limit if sign > 0 else INF,
            slopes.low[variable],
            slopes.high[variable],
            add_down(ranges.low[variable], -middle),
            add_up(ranges.high[variable], -middle),
        )
        if low > high or not narrow(graph, box, variable, add_down(middle, low), add_up(middle, high)):
            return INF
    return bound


@kernel
def monotonicity(graph: Graph, box: Box, calculus: Calculus, inner_faces: bool) -> bool:
    """Shrink the box to the face towards which the objective falls. False if the box is deleted.

    A face inside the model's bounds holds no minimiser, but is kept if `inner_faces` is set.
    """
    ranges, slopes = calculus.over_box.value, calculus.over_box.adjoint
    for place in range(graph.cone_start[1]):
        variable = graph.cone[place]
        if variable >= graph.variables:
            break
        if calculus.held[variable] or slopes.low[variable] <= 0 <= slopes.high[variable]:
            continue
        rises = slopes.low[variable] > 0
        face = ranges.low[variable] if rises else ranges.high[variable]
        if abs(face) == INF:
            continue
        is_outer = face == (graph.lower[variable] if rises else graph.upper[variable])
        if not (is_outer or inner_faces) or not box.low[variable] <= face <= box.high[variable]:
            return False
        if box.low[variable] < box.high[variable]:
            restrict(graph, box, variable, face, face)
            box.progress = True
    return True


@kernel
def _newton_step(graph: Graph, box: Box, calculus: Calculus, variable: int) -> bool:
    """Narrow a variable to where its derivative can vanish, by a Gauss-Seidel step on its Hessian row."""
    row, point, slopes = calculus.over_box.second, calculus.at_centre.value, calculus.at_centre.adjoint
    least, most = slopes.low[variable], slopes.high[variable]
    for place in range(graph.cone_start[1]):
        other = graph.cone[place]
        if other < graph.variables and other != variable:
            low, high = (
                add_down(box.low[other], -point.low[other]),
                add_up(box.high[other], -point.low[other]),
            )
            low, high = multiply(row.low[other], row.high[other], low, high)
            least, most = add_down(least, low), add_up(most, high)
    middle = point.low[variable]
    low, high = add_down(box.low[variable], -middle), add_up(box.high[variable], -middle)
    low, high = other_factor(-most, -least, row.low[variable], row.high[variable], low, high)
    return low <= high and narrow(graph, box, variable, add_down(middle, low), add_up(middle, high))


@kernel
def second_order(graph: Graph, box: Box, calculus: Calculus, concavity: bool, newton: bool) -> bool:
    """The concavity test and the Newton step on a smooth box. False if the box is deleted."""
    ranges, point = calculus.over_box.value, calculus.at_centre.value
    if newton:
        for variable in range(graph.variables):
            point.low[variable] = point.high[variable] = centre(ranges.low[variable], ranges.high[variable])
        newton = enclose(graph, calculus.at_centre, 0, True)
        if newton:
            gradient(graph, calculus.at_centre, 0)
    most_effort = box.effort + _MOST_EFFORT
    for place in range(graph.cone_start[1]):
        variable = graph.cone[place]
        if variable >= graph.variables or box.effort > most_effort:
            break
        low, high = box.low[variable], box.high[variable]
        if calculus.held[variable] or low == high:
            continue
        hessian_row(graph, calculus.over_box, variable)
        box.effort += 40 * graph.cone_start[1]
        at_lower, at_upper = low == graph.lower[variable], high == graph.upper[variable]
        if concavity and calculus.over_box.second.high[variable] < 0:
            if at_lower and at_upper:
                calculus.concave_variable = variable
            elif at_lower or at_upper:
                restrict(graph, box, variable, low if at_lower else high, low if at_lower else high)
                box.progress = True
            else:
                return False
        elif newton and not (at_lower or at_upper) and not _newton_step(graph, box, calculus, variable):
            return False
    return True
