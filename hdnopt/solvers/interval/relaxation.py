"""The linear relaxation of a box: its bound, and the narrowing that its duals and further solves allow."""

import numpy as np

from hdnopt.solvers.interval.arithmetic import INF, TINY, UNBOUNDED, add_down, add_up, up
from hdnopt.solvers.interval.cuts import (
    GradientCuts,
    add_box_rows,
    repeat_cut,
    separate_gradient_cut,
    separate_tangent,
)
from hdnopt.solvers.interval.derivatives import Enclosure
from hdnopt.solvers.interval.graph import Graph
from hdnopt.solvers.interval.native import Floats, Ints, Struct, fill, floats, ints, kernel, tail
from hdnopt.solvers.interval.operations import (
    ABOVE,
    ABS,
    BELOW,
    COSH,
    CUT_OFF,
    EXP,
    LOG,
    POWER,
    SOLVED,
    SUM,
    UNSOLVED,
    XLOGX,
)
from hdnopt.solvers.interval.points import Incumbent, operate
from hdnopt.solvers.interval.programme import Programme, certify, exchange_constraint, express, reset
from hdnopt.solvers.interval.propagation import Box, narrow
from hdnopt.solvers.interval.rows import KINDS, Rows, add_term, finish_costs, finish_row, start_programme
from hdnopt.solvers.interval.simplex import primal_simplex, solve

_LEAST_NARROWING = 0.1  # of a side, for which a solve is worth while
_MOST_TIGHTENING_EFFORT = 1e8
_HAIR = 1e-7


class Relaxation(Struct):
    """A basis is saved as floats: the number of active rows, for each node whether it is at its lower bound
    (-1), at its upper one (1) or between (0), and for each active row its signed label and its position.
    """

    rows: Rows
    ring: GradientCuts
    point: Floats  # the value of each node in the last solution
    price: Floats  # for each node: how fast the bound would rise if its estimators moved
    offset: float  # the objective is at least this plus the cost
    bound: float
    basis_size: int
    wanted: Ints
    targets: Ints  # the nodes whose bounds shape the estimators
    closed: Ints  # for each end of a target

    def __init__(self, graph: Graph, box: Box, enclosure: Enclosure, halt: Ints, used: bool) -> None:
        is_sum = graph.op == SUM
        columns = int((~is_sum).sum()) if used else 0
        degrees = np.diff(graph.edge_start)
        length = np.where(is_sum, degrees, 1)
        is_nonlinear_edge = np.repeat(~is_sum, degrees)
        entries = int(length.sum() + length[graph.operand[is_nonlinear_edge]].sum())
        self.ring = GradientCuts(graph, enclosure)
        curved = graph.functions - 1 - graph.rows
        row_count = int(is_sum.sum()) + 10 * (columns - graph.variables) + 40 * curved + 20 if used else 0
        entry_count = 12 * entries + 40 * int(len(graph.cone) - graph.cone_start[1 + graph.rows]) + 100
        self.rows = Rows(graph, box, Programme(columns, row_count, entry_count, halt))
        self.point, self.price = floats(graph.nodes), floats(graph.nodes)
        self.basis_size = 1 + graph.nodes + 2 * columns if used else 0
        self.wanted = ints(columns)
        self.targets = _targets(graph)
        self.closed = ints(2 * len(self.targets))


def _targets(graph: Graph) -> Ints:
    """The operands of the nodes that tangents alone cannot describe."""
    op, exponent = graph.op, graph.parameter
    is_power = (op == POWER) & (exponent > 0)
    is_convex = np.isin(op, (ABS, XLOGX, COSH, EXP)) | (is_power & (exponent > 1) & (exponent % 2 != 1))
    is_concave = (op == LOG) | (is_power & (exponent < 1))
    needed = graph.sides & (BELOW * ~is_convex + ABOVE * ~is_concave)
    operands = graph.operand[np.repeat((op != SUM) & (needed != 0), np.diff(graph.edge_start))]
    return np.flatnonzero(np.bincount(operands))  # np.unique imports numpy.ma, which outlasts a small solve


@kernel
def _start_from(relaxation: Relaxation, basis: Floats) -> None:
    """Pivot the rows of a saved basis in, in place of the columns that were between their bounds."""
    rows = relaxation.rows
    lp = rows.lp
    count, states, saved = int(basis[0]), tail(basis, 1), tail(basis, 1 + rows.graph.nodes)
    for place in range(count):
        label = int(abs(saved[2 * place]))
        relaxation.wanted[place] = repeat_cut(rows, relaxation.ring, label, saved[2 * place + 1])
    reset(lp)
    for column in range(lp.columns):
        has_low, has_high = lp.low[column] > -UNBOUNDED, lp.high[column] < UNBOUNDED
        prefers_high = states[rows.node_of[column]] > 0 or not has_low
        lp.side[column] = 1.0 if has_high and prefers_high else -1.0 if has_low else 0.0
    for place in range(count):
        row, side = relaxation.wanted[place], 1.0 if saved[2 * place] > 0 else -1.0
        if row < 0 or lp.slot[row] >= 0 or lp.halt[0]:
            continue
        if abs(lp.high[row] if side > 0 else lp.low[row]) == INF:
            side = -side
        express(lp, row)
        chosen, best = -1, 1e-6 * lp.scale[row]
        for slot in range(lp.columns):
            size = abs(lp.alpha[slot]) * lp.scale[slot]
            if size > best and lp.active[slot] == slot and states[rows.node_of[slot]] == 0:
                chosen, best = slot, size
        if chosen >= 0:
            exchange_constraint(lp, row, chosen, side)


@kernel
def save_basis(relaxation: Relaxation, basis: Floats) -> None:
    rows = relaxation.rows
    lp = rows.lp
    states, saved = tail(basis, 1), tail(basis, 1 + rows.graph.nodes)
    fill(states, 0.0, rows.graph.nodes)
    count = 0
    for slot in range(lp.columns):
        constraint = lp.active[slot]
        if constraint < lp.columns:
            states[rows.node_of[constraint]] = lp.side[slot]
        else:
            saved[2 * count] = lp.side[slot] * rows.label[constraint]
            saved[2 * count + 1] = rows.position[constraint]
            count += 1
    basis[0] = count


@kernel
def _read_point(relaxation: Relaxation) -> None:
    rows, point = relaxation.rows, relaxation.point
    graph, low, high = rows.graph, rows.box.low, rows.box.high
    for node in range(graph.nodes):
        if graph.op[node] == SUM or (node >= graph.variables and not graph.sides[node]):
            x = operate(graph, node, point)
        else:
            x = rows.lp.activity[rows.column_of[node]] if rows.column_of[node] >= 0 else low[node]
        point[node] = min(max(x if abs(x) < INF else 0.0, low[node]), high[node])


@kernel
def _separate(relaxation: Relaxation) -> bool:
    rows = relaxation.rows
    graph = rows.graph
    before = rows.lp.constraints
    for node in range(graph.variables, graph.nodes):
        separate_tangent(rows, node, relaxation.point)
    for function in range(1 + graph.rows, graph.functions):
        separate_gradient_cut(rows, relaxation.ring, function, relaxation.point)
    return rows.lp.constraints > before


@kernel
def _touch(relaxation: Relaxation, incumbent: Incumbent) -> None:
    """Add the tangents at the incumbent if it is in the box. They prove a convex model's optimum at once."""
    rows, point = relaxation.rows, relaxation.point
    graph = rows.graph
    for variable in range(graph.variables):
        point[variable] = incumbent.point[variable]
        if not rows.box.low[variable] <= point[variable] <= rows.box.high[variable]:
            return
    for node in range(graph.variables, graph.nodes):
        point[node] = operate(graph, node, point)
        if not abs(point[node]) < INF:
            return
    # A line touches if it cuts off the point once the node is moved off its curve by a hair.
    for node in range(graph.variables, graph.nodes):
        value = point[node]
        for side in range(2):
            point[node] = value + (2 * side - 1) * _HAIR * (1 + abs(value))
            separate_tangent(rows, node, point)
        point[node] = value
    for function in range(1 + graph.rows, graph.functions):
        point[graph.function_node[function]] = -graph.curvature[function] * INF
        separate_gradient_cut(rows, relaxation.ring, function, point)


@kernel
def relax(relaxation: Relaxation, basis: Floats, incumbent: Incumbent, rounds: int, patience: float) -> int:
    """Bound the box, with up to `rounds` rounds of tangents while each closes `patience` of the gap."""
    rows = relaxation.rows
    graph, lp = rows.graph, rows.lp
    start_programme(rows)
    add_term(rows, graph.objective, 1.0)
    relaxation.offset = finish_costs(rows)
    for node in range(graph.variables, graph.nodes):
        add_box_rows(rows, node)
    _start_from(relaxation, basis)
    if incumbent.objective < INF:
        _touch(relaxation, incumbent)
    cutoff = add_up(rows.box.high[graph.objective], -relaxation.offset)
    best = -INF
    status = UNSOLVED
    for done in range(rounds + 1):
        status = solve(lp, cutoff)
        if status == CUT_OFF:
            relaxation.bound = INF
            return status
        _read_point(relaxation)
        gap = min(cutoff - lp.bound, abs(lp.bound + relaxation.offset) + 1e-3 if cutoff == INF else INF)
        stalls = done > 0 and lp.bound - best < patience * gap
        best = max(best, lp.bound)
        if done == rounds or stalls or not _separate(relaxation):
            break
    relaxation.bound = add_down(best, relaxation.offset)
    return status


@kernel
def read_prices(relaxation: Relaxation) -> None:
    rows = relaxation.rows
    lp = rows.lp
    fill(relaxation.price, 0.0, rows.graph.nodes)
    for slot in range(lp.columns):
        constraint = lp.active[slot]
        node = rows.node_of[constraint] if constraint < lp.columns else rows.label[constraint] // KINDS
        rate = abs(lp.dual[slot])
        if constraint >= lp.columns and rows.graph.op[node] != SUM:
            own = 0.0
            for place in range(lp.start[constraint], lp.start[constraint + 1]):
                if lp.column[place] == rows.column_of[node]:
                    own += abs(lp.entry[place])
            rate *= own if own > 0 else 1.0
        relaxation.price[node] += rate


@kernel
def narrow_by_duals(relaxation: Relaxation) -> bool:
    """Moving off a bound costs at least its dual, and there is only the gap to spend. False if empty."""
    rows = relaxation.rows
    graph, box, lp = rows.graph, rows.box, rows.lp
    room = add_up(add_up(box.high[graph.objective], -relaxation.offset), -lp.bound)
    if not room < INF:
        return True
    for slot in range(lp.columns):
        constraint = lp.active[slot]
        if constraint < lp.columns:
            node, rate = rows.node_of[constraint], lp.reduced[constraint]
            least = abs(rate) - 1e3 * lp.reduced_error[constraint]
        else:
            node, rate = rows.label[constraint] // KINDS, lp.multiplier[slot]
            is_definition = rows.label[constraint] % KINDS == 0 and graph.op[node] == SUM
            least = abs(rate) if is_definition and node != graph.objective else 0.0
        if least > 0:
            reach = up(room / least, 1e-14)
            low = -INF if rate > 0 else add_down(box.high[node], -reach)
            if not narrow(graph, box, node, low, add_up(box.low[node], reach) if rate > 0 else INF):
                return False
    return True


@kernel
def _nearest_open_end(relaxation: Relaxation) -> int:
    """The end of a target, as twice its place plus one for the upper, that the present vertex is nearest to.

    Ends that it comes close to are closed, since no solve could move them far. -1 if none is left.
    """
    rows = relaxation.rows
    graph, lp = rows.graph, rows.lp
    chosen, nearest = -1, INF
    for place in range(len(relaxation.targets)):
        if relaxation.closed[2 * place] and relaxation.closed[2 * place + 1]:
            continue
        node = relaxation.targets[place]
        low, high = rows.box.low[node], rows.box.high[node]
        if graph.op[node] == SUM:
            x = graph.parameter[node]
            for edge in range(graph.edge_start[node], graph.edge_start[node + 1]):
                column = rows.column_of[graph.operand[edge]]
                x += graph.coefficient[edge] * (
                    lp.activity[column] if column >= 0 else rows.box.low[graph.operand[edge]]
                )
        else:
            x = lp.activity[rows.column_of[node]]
        width = min(high - low, 1e3 * (1 + abs(x))) + TINY
        for end in range(2 * place, 2 * place + 2):
            distance = min((high - x if end & 1 else x - low) / width, 1.0)
            if distance <= _LEAST_NARROWING:
                relaxation.closed[end] = 1
            if distance < nearest and not relaxation.closed[end]:
                chosen, nearest = end, distance
    return chosen


@kernel
def narrow_by_solves(relaxation: Relaxation) -> bool:
    """Minimise and maximise each target over the relaxation. False if the box is empty."""
    rows = relaxation.rows
    graph, box, lp = rows.graph, rows.box, rows.lp
    add_term(rows, graph.objective, 1.0)
    if (
        finish_row(rows, -INF, box.high[graph.objective], KINDS * graph.objective + 1, 0.0) >= 0
        and solve(lp, INF) == CUT_OFF
    ):
        return False
    for place in range(len(relaxation.targets)):
        node = relaxation.targets[place]
        is_open = rows.column_of[node] >= 0 or (
            graph.op[node] == SUM and graph.edge_start[node + 1] - graph.edge_start[node] > 1
        )
        relaxation.closed[2 * place] = relaxation.closed[2 * place + 1] = not is_open
    most_effort = lp.effort + _MOST_TIGHTENING_EFFORT
    while not lp.halt[0] and lp.effort < most_effort:
        end = _nearest_open_end(relaxation)
        if end < 0:
            break
        relaxation.closed[end] = 1
        node, sign = relaxation.targets[end >> 1], -1.0 if end & 1 else 1.0
        add_term(rows, node, sign)
        offset = finish_costs(rows)
        low, high = box.low[node], box.high[node]
        too_low = (low if sign > 0 else -high) + _LEAST_NARROWING * min(
            high - low, 1e3 * (1 + min(abs(low), abs(high)))
        )
        if primal_simplex(lp, too_low - offset) == SOLVED:
            least = add_down(certify(lp), offset)
            if not narrow(graph, box, node, least if sign > 0 else -INF, INF if sign > 0 else -least):
                return False
    return True
