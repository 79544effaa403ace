"""A local solver for incumbents: sequential quadratic programming with Powell's damped BFGS update.

Without an objective the same steps are Newton projections onto the rows. One more variable, `relief`, scales
down the violations that a step must remove, so that every subproblem is feasible.
"""

import math

from hdnopt.solvers.interval.arithmetic import INF
from hdnopt.solvers.interval.graph import Graph
from hdnopt.solvers.interval.native import (
    Floats,
    Ints,
    Struct,
    add_multiple,
    copy,
    dot,
    fill,
    floats,
    ints,
    kernel,
    tail,
)
from hdnopt.solvers.interval.points import Point, differentiate, evaluate, linearise
from hdnopt.solvers.interval.quadratic import Quadratic, minimise_quadratic

_MOST_VARIABLES = 1500
_RELIEF_COST = 1e4
_FEASIBLE = 1e-10
_MOST_EFFORT = 3e8  # of a descent: the steps of a large model are dear, and the search must get its turn


class LocalSolver(Struct):
    graph: Graph
    point: Point
    qp: Quadratic
    size: int
    free: Ints  # the variables that move
    place: Ints  # for each variable its place among those, or -1
    scale: Floats
    origin: Floats
    objective_scale: float
    row_scale: Floats
    penalty: Floats
    multiplier: Floats
    factor: Floats  # the outer products of its lines add up to the inverse Hessian
    lagrangian: Floats  # the gradient of the Lagrangian
    previous: Floats
    step: Floats
    push: Floats  # the Hessian times the step

    def __init__(self, graph: Graph, point: Point, halt: Ints) -> None:
        size = min(graph.variables, _MOST_VARIABLES) + 1
        self.graph, self.point = graph, point
        self.qp = Quadratic(size, size + graph.rows, size + graph.rows + len(graph.cone), halt)
        self.free, self.place = ints(size), ints(graph.variables)
        self.factor = floats(size * size)
        for name in ("scale", "origin", "lagrangian", "previous", "step", "push"):
            setattr(self, name, floats(size))
        for name in ("row_scale", "penalty", "multiplier"):
            setattr(self, name, floats(graph.rows))


@kernel
def _reset_hessian(local: LocalSolver) -> None:
    fill(local.factor, 0.0, local.size * local.size)
    for k in range(local.size):
        local.factor[k * local.size + k] = 1.0


@kernel
def _set_up_step(local: LocalSolver, low: Floats, high: Floats) -> None:
    """Linearise in scaled variables. Constraint 0 bounds the relief; the bounds and the rows follow."""
    graph, point, qp, size = local.graph, local.point, local.qp, local.size
    linearise(graph, point)
    qp.size, qp.constraints = size + 1, size + 1 + graph.rows
    qp.column[0], qp.entry[0], qp.low[0], qp.high[0] = size, 1.0, 0.0, 1.0
    for k in range(size):
        variable = local.free[k]
        qp.start[k + 1], qp.column[k + 1], qp.entry[k + 1] = k + 1, k, 1.0
        qp.low[k + 1] = (low[variable] - point.value[variable]) / local.scale[k]
        qp.high[k + 1] = (high[variable] - point.value[variable]) / local.scale[k]
    fill(qp.gradient, 0.0, size)
    end = size + 1
    for function in range(1 + graph.rows):
        differentiate(graph, point, function)
        first, largest = end, 0.0
        for position in range(graph.cone_start[function], graph.cone_start[function + 1]):
            variable = graph.cone[position]
            if variable < graph.variables and local.place[variable] >= 0:
                k = local.place[variable]
                rate = point.adjoint[variable] * local.scale[k]
                rate = rate if abs(rate) < 1e100 else 0.0
                largest = max(largest, abs(rate))
                if function == 0:
                    qp.gradient[k] = rate
                else:
                    qp.column[end], qp.entry[end] = k, rate
                    end += 1
        if function == 0:
            if local.objective_scale < 0:
                local.objective_scale = 1 / max(largest, 1e-8)
            for k in range(size):
                qp.gradient[k] *= local.objective_scale
            continue
        row, level = function - 1, point.value[graph.function_node[function]]
        below, above = graph.row_lower[row] - level, graph.row_upper[row] - level
        local.row_scale[row] = scale = 1 / largest if largest > 1e-12 else 0.0
        if below > 0 or above < 0:
            qp.column[end], qp.entry[end] = size, below if below > 0 else above
            end += 1
        for position in range(first, end):
            qp.entry[position] *= scale
        qp.start[size + function] = first
        qp.low[size + function] = below * scale if scale > 0 else -INF
        qp.high[size + function] = above * scale if scale > 0 else INF
    qp.start[qp.constraints] = end
    qp.gradient[size] = _RELIEF_COST


@kernel
def _lagrangian_gradient(local: LocalSolver) -> None:
    qp, size = local.qp, local.size
    copy(qp.gradient, local.lagrangian, size + 1)
    for row in range(local.graph.rows):
        if local.multiplier[row] != 0 and local.row_scale[row] > 0:
            factor = local.multiplier[row] / local.row_scale[row]
            for place in range(qp.start[size + 1 + row], qp.start[size + 2 + row]):
                local.lagrangian[qp.column[place]] -= factor * qp.entry[place]


@kernel
def _update_hessian(local: LocalSolver) -> None:
    """The BFGS update in product form, from the last step and the change of the Lagrangian's gradient."""
    size, step, push, change = local.size, local.step, local.push, local.lagrangian
    add_multiple(-1.0, local.previous, change, size)
    expected, found = dot(step, push, size), dot(step, change, size)
    if not (expected > 1e-30 and abs(found) < 1e30):
        return
    if found < 0.2 * expected:
        share = 0.8 * expected / (expected - found)
        for k in range(size):
            change[k] = share * change[k] + (1 - share) * push[k]
        found = 0.2 * expected
    for k in range(size):
        change[k] = push[k] / math.sqrt(found * expected) - change[k] / found
    for k in range(size):
        line = tail(local.factor, k * size)
        add_multiple(dot(change, line, size), step, line, size)


@kernel
def _weighted_violation(local: LocalSolver) -> float:
    graph = local.graph
    total = 0.0
    for row in range(graph.rows):
        level = local.point.value[graph.function_node[1 + row]]
        total += local.penalty[row] * max(graph.row_lower[row] - level, level - graph.row_upper[row], 0.0)
    return total


@kernel
def _move(local: LocalSolver, length: float, low: Floats, high: Floats) -> bool:
    for k in range(local.size):
        variable = local.free[k]
        x = local.origin[k] + length * local.qp.x[k] * local.scale[k]
        local.point.value[variable] = (
            min(max(x, low[variable]), high[variable]) if x == x else local.origin[k]
        )
    return evaluate(local.graph, local.point)


@kernel
def _find_direction(local: LocalSolver) -> None:
    """Solve for the step, and weigh the rows in the merit function by their multipliers."""
    qp, size = local.qp, local.size
    fill(qp.basis, 0.0, (size + 1) * (size + 1))
    for k in range(size):
        copy(tail(local.factor, k * size), tail(qp.basis, k * (size + 1)), size)
        local.origin[k] = local.point.value[local.free[k]]
    qp.basis[size * (size + 2)] = 1 / math.sqrt(_RELIEF_COST)
    minimise_quadratic(qp, 1e-10 if local.objective_scale > 0 else 1e-14)
    for row in range(local.graph.rows):
        local.multiplier[row] = qp.multiplier[size + 1 + row] * local.row_scale[row]
        needed = 1.5 * abs(local.multiplier[row])
        if local.objective_scale == 0:
            local.penalty[row] = local.row_scale[row]
        else:
            local.penalty[row] = max(needed, 0.5 * (local.penalty[row] + needed), 1e-6 * local.row_scale[row])


@kernel
def _iterate(local: LocalSolver, low: Floats, high: Floats, iterations: int, precision: float) -> None:
    point, qp, size = local.point, local.qp, local.size
    _reset_hessian(local)
    fill(local.penalty, 0.0, local.graph.rows)
    can_update = False
    setbacks = 0
    most_effort = qp.effort + (_MOST_EFFORT if local.objective_scale else INF)
    for _ in range(iterations):
        if qp.effort > most_effort:
            return
        if qp.halt[0] or size == 0 or (local.objective_scale == 0 and point.violation <= _FEASIBLE):
            return
        _set_up_step(local, low, high)
        if can_update:
            _lagrangian_gradient(local)
            _update_hessian(local)
        _find_direction(local)
        qp.effort += 5 * size * size
        relief, violation = qp.x[size], _weighted_violation(local)
        merit = local.objective_scale * point.objective + violation
        descent = dot(qp.gradient, qp.x, size) - (1 - relief) * violation
        if relief > 0.999 or abs(descent) <= precision * local.objective_scale * (
            abs(point.objective) + 1e-2
        ):
            return
        length, longest = 1.0, 0.0
        for k in range(size):
            longest = max(longest, abs(qp.x[k]) * local.scale[k] / (local.scale[k] + abs(local.origin[k])))
        if longest > 10:
            length = 10 / longest
        accepted = False
        for _trial in range(12):
            rise = INF
            if _move(local, length, low, high):
                rise = local.objective_scale * point.objective + _weighted_violation(local) - merit
            accepted = rise <= 1e-4 * length * min(descent, 0.0)
            if accepted:
                break
            length *= (
                min(max(0.5 * descent * length / (descent * length - rise), 0.1), 0.6) if rise < INF else 0.3
            )
        setbacks += (0 if accepted else 3) + (1 if relief > 0.5 else 0)
        can_update = accepted and relief < 1e-6 and local.objective_scale > 0
        if not accepted:
            _move(local, 0.0, low, high)
            _reset_hessian(local)
        if setbacks >= 6 or (not accepted and local.objective_scale == 0):
            return
        if can_update:
            _lagrangian_gradient(local)
            for k in range(size):
                local.previous[k] = local.lagrangian[k]
                local.step[k] = length * qp.x[k]
                local.push[k] = length * (qp.multiplier[k + 1] - local.lagrangian[k])


@kernel
def _choose_free(local: LocalSolver, low: Floats, high: Floats) -> None:
    graph, point = local.graph, local.point
    size = 0
    for variable in range(graph.variables):
        x = point.value[variable] = min(max(point.value[variable], low[variable]), high[variable])
        width = high[variable] - low[variable]
        local.place[variable] = -1
        if (
            not graph.whole[variable]
            and width > 1e-9 * abs(x) + 1e-8 * min(graph.upper[variable] - graph.lower[variable], 1.0)
            and size < _MOST_VARIABLES
        ):
            local.place[variable], local.free[size] = size, variable
            local.scale[size] = min(width, (100.0 if width < 1e9 else 1.0) * max(1.0, abs(x)))
            size += 1
    local.size = size


@kernel
def project(local: LocalSolver, low: Floats, high: Floats) -> None:
    """Move the evaluated point onto the rows by Newton steps within bounds, keeping its integers."""
    if _FEASIBLE < local.point.violation < INF:
        _choose_free(local, low, high)
        local.objective_scale = 0.0
        _iterate(local, low, high, 15, 0.0)


@kernel
def improve(local: LocalSolver, low: Floats, high: Floats, iterations: int, precision: float) -> None:
    """Move the point towards a local minimum within bounds, keeping its integers, and leave it evaluated."""
    graph, point = local.graph, local.point
    _choose_free(local, low, high)
    if not evaluate(graph, point):
        for k in range(local.size):  # the point may be on the edge of a domain
            variable = local.free[k]
            x = point.value[variable]
            point.value[variable] += (
                1e-3 if high[variable] - x >= x - low[variable] else -1e-3
            ) * local.scale[k]
        if not evaluate(graph, point):
            return
    local.objective_scale = -1.0
    _iterate(local, low, high, iterations, precision)
    project(local, low, high)
    if point.violation < 1e-3:  # narrowed bounds may be off by rounding
        project(local, graph.lower, graph.upper)
