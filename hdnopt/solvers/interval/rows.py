"""Write inequalities between nodes as rows of the linear programme.

The columns are the variables and the nonlinear nodes that need estimates and that the box has not fixed.
A sum is written out.
"""

import math

from hdnopt.solvers.interval.arithmetic import INF, UNBOUNDED, magnitude
from hdnopt.solvers.interval.graph import Graph
from hdnopt.solvers.interval.native import Floats, Ints, Struct, fill, floats, ints, kernel
from hdnopt.solvers.interval.operations import SUM
from hdnopt.solvers.interval.programme import Programme
from hdnopt.solvers.interval.propagation import Box

KINDS = 8  # a row is labelled KINDS * node + kind, so that it can be found again in a smaller box
_ROUNDING = 1e-14


class Rows(Struct):
    graph: Graph
    box: Box
    lp: Programme
    column_of: Ints  # -1 for a node without one
    node_of: Ints
    label: Ints  # for each constraint
    position: Floats  # for each constraint: where its tangent touches
    row_of: Ints  # for each label; right only if the row has that label
    # The row being written.
    end: int
    overflow: bool
    fixed_low: float
    fixed_high: float
    fixed_size: float

    def __init__(self, graph: Graph, box: Box, lp: Programme) -> None:
        self.graph, self.box, self.lp = graph, box, lp
        self.column_of, self.node_of = ints(graph.nodes), ints(graph.nodes)
        self.label, self.position = ints(len(lp.low)), floats(len(lp.low))
        self.row_of = ints(KINDS * graph.nodes)


@kernel
def _clear_row(rows: Rows) -> None:
    rows.end = rows.lp.start[rows.lp.constraints]
    rows.overflow = False
    rows.fixed_low = rows.fixed_high = rows.fixed_size = 0.0


@kernel
def start_programme(rows: Rows) -> None:
    """Choose the columns for the box, with no rows and no costs."""
    graph, box, lp = rows.graph, rows.box, rows.lp
    count = 0
    for node in range(graph.nodes):
        low, high = box.low[node], box.high[node]
        near, width = max(low, -high, 0.0), high - low
        rows.column_of[node] = -1
        is_idle = node >= graph.variables and not graph.sides[node]
        if graph.op[node] == SUM or is_idle or width <= 1e-10 * near + 1e-100:
            continue
        rows.column_of[node], rows.node_of[count] = count, node
        lp.low[count], lp.high[count] = low, high
        # A vast range says little about the size of the values that matter.
        usual = 1e2 * (1 + near)
        scale = min(width, math.sqrt(usual * width), 1e3 * usual) if width < UNBOUNDED else usual
        lp.scale[count] = max(scale, 1e-5 * near)
        lp.start[count], lp.column[count], lp.entry[count] = count, count, 1.0
        count += 1
    lp.columns = lp.constraints = lp.start[count] = count
    fill(lp.cost, 0.0, count)
    _clear_row(rows)


@kernel
def _add_simple_term(rows: Rows, node: int, factor: float) -> None:
    lp = rows.lp
    if rows.column_of[node] < 0:
        left, right = factor * rows.box.low[node], factor * rows.box.high[node]
        rows.fixed_low += min(left, right)
        rows.fixed_high += max(left, right)
        rows.fixed_size += abs(left)
    elif rows.end < len(lp.entry):
        lp.column[rows.end], lp.entry[rows.end] = rows.column_of[node], factor
        rows.end += 1
    else:
        rows.overflow = True


@kernel
def add_term(rows: Rows, node: int, factor: float) -> None:
    graph = rows.graph
    if factor == 0:
        return
    if graph.op[node] != SUM:
        _add_simple_term(rows, node, factor)
        return
    offset = factor * graph.parameter[node]
    rows.fixed_low += offset
    rows.fixed_high += offset
    rows.fixed_size += abs(offset)
    for edge in range(graph.edge_start[node], graph.edge_start[node + 1]):
        _add_simple_term(rows, graph.operand[edge], factor * graph.coefficient[edge])


@kernel
def finish_costs(rows: Rows) -> float:
    """Make the terms written so far the costs, and return a lower bound of their fixed part."""
    lp = rows.lp
    fill(lp.cost, 0.0, lp.columns)
    for place in range(lp.start[lp.constraints], rows.end):
        lp.cost[lp.column[place]] += lp.entry[place]
    offset = rows.fixed_low - (_ROUNDING + 3e-16 * rows.graph.nodes) * rows.fixed_size
    _clear_row(rows)
    return offset if offset < INF else -INF


@kernel
def finish_row(rows: Rows, low: float, high: float, label: int, position: float) -> int:
    """Add `low <= terms <= high` and return its number, or -1 if it is idle, ill-scaled or finds no room."""
    lp = rows.lp
    row = lp.constraints
    margin = (_ROUNDING + 3e-16 * rows.graph.nodes) * rows.fixed_size
    low -= rows.fixed_high + margin + _ROUNDING * abs(low)
    high -= rows.fixed_low - margin - _ROUNDING * abs(high)
    least = most = scale = size = 0.0
    for place in range(lp.start[row], rows.end):
        column, factor = lp.column[place], lp.entry[place]
        least += factor * (lp.low[column] if factor > 0 else lp.high[column])
        most += factor * (lp.high[column] if factor > 0 else lp.low[column])
        scale = max(scale, abs(factor) * lp.scale[column])
        size += abs(factor) * max(lp.low[column], -lp.high[column], 0.0)
    lp.effort += 20 + 6 * (rows.end - lp.start[row])
    idle = 1e-12 * scale
    has_low, has_high = least < low - idle and low > -1e30, most > high + idle and high < 1e30
    is_usable = (
        not rows.overflow and row + 1 < len(lp.low) and 0 < scale < 1e30 and magnitude(size, margin) < 1e30
    )
    if is_usable and (has_low or has_high):
        lp.low[row], lp.high[row] = low if has_low else -INF, high if has_high else INF
        lp.scale[row] = max(scale, 1e-5 * size)
        lp.slot[row] = -1
        rows.label[row], rows.position[row], rows.row_of[label] = label, position, row
        lp.constraints += 1
        lp.start[row + 1] = rows.end
    else:
        row = -1
    _clear_row(rows)
    return row
