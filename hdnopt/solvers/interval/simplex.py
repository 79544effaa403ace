"""The dual and primal simplex methods. Neither has to be accurate, since only certificates make claims."""

from hdnopt.solvers.interval.arithmetic import INF, TINY, UNBOUNDED
from hdnopt.solvers.interval.native import (
    add_multiple,
    dot,
    fill,
    kernel,
    tail,
)
from hdnopt.solvers.interval.operations import CUT_OFF, SOLVED, UNSOLVED
from hdnopt.solvers.interval.programme import (
    PRIMAL_TOLERANCE,
    Programme,
    certify,
    exchange_constraint,
    express,
    is_fixed,
    limit_at,
    proves_infeasible,
    refresh_duals,
    refresh_point,
    trace_edge,
)

_DUAL_TOLERANCE = 1e-11
_SMALLEST_PIVOT = 1e-9


@kernel
def _most_violated(lp: Programme) -> int:
    chosen, best = -1, 0.0
    for constraint in range(lp.constraints):
        level = lp.activity[constraint]
        excess = max(lp.low[constraint] - level, level - lp.high[constraint])
        if excess > PRIMAL_TOLERANCE * lp.scale[constraint] + 1e-13 * abs(level) and lp.slot[constraint] < 0:
            merit = (excess / lp.scale[constraint]) ** 2 / lp.weight[constraint]
            if merit > best:
                chosen, best = constraint, merit
    return chosen


@kernel
def _leaving_slot(lp: Programme, constraint: int, direction: float) -> int:
    """Harris's two-pass ratio test on the duals."""
    size, rates = lp.columns, lp.multiplier
    step = INF
    for slot in range(size):
        rates[slot] = 0.0
        rate = abs(lp.alpha[slot]) if lp.side[slot] == 0 else -direction * lp.side[slot] * lp.alpha[slot]
        if rate > 0:
            scale = lp.scale[lp.active[slot]]
            if rate * scale > _SMALLEST_PIVOT * lp.scale[constraint] and not is_fixed(lp, lp.active[slot]):
                rates[slot] = rate
                room = max(-lp.side[slot] * lp.dual[slot], 0.0) + _DUAL_TOLERANCE * lp.cost_scale / scale
                step = min(step, room / rate)
    chosen, best = -1, 0.0
    for slot in range(size):
        if rates[slot] > 0 and -lp.side[slot] * lp.dual[slot] <= step * rates[slot]:
            merit = rates[slot] * lp.scale[lp.active[slot]]
            if merit > best:
                chosen, best = slot, merit
    return chosen


@kernel
def _dual_simplex(lp: Programme, cutoff: float) -> int:
    fill(lp.weight, 1.0, lp.constraints)
    for _ in range(50 + 2 * lp.constraints):
        constraint = _most_violated(lp)
        if constraint < 0:
            return SOLVED
        if lp.halt[0]:
            break
        direction = 1.0 if lp.activity[constraint] < lp.low[constraint] else -1.0
        express(lp, constraint)
        slot = _leaving_slot(lp, constraint, direction)
        if slot < 0:
            if proves_infeasible(lp, constraint, direction):
                return CUT_OFF
            lp.weight[constraint] = INF
            continue
        trace_edge(lp, slot)
        pivot = lp.alpha[slot]
        step = (limit_at(lp, constraint, -direction) - lp.activity[constraint]) / pivot
        reference = lp.weight[constraint] * (lp.scale[constraint] / pivot) ** 2
        activity, change, weight, scale = lp.activity, lp.change, lp.weight, lp.scale
        for other in range(lp.constraints):
            activity[other] += step * change[other]
            candidate = reference * (change[other] / scale[other]) ** 2
            weight[other] = candidate if candidate > weight[other] else weight[other]
        if lp.side[slot] * lp.dual[slot] > 0:
            lp.dual[slot] = 0.0
        exchange_constraint(lp, constraint, slot, -direction)
        if cutoff < INF and dot(lp.cost, activity, lp.columns) > cutoff:
            if certify(lp) > cutoff:
                return CUT_OFF
            cutoff = INF
    return UNSOLVED


@kernel
def _blocking_constraint(lp: Programme, slot: int, direction: float) -> int:
    """Harris's two-pass ratio test along the traced edge; -1 if nothing ends it."""
    own = lp.active[slot]
    smallest = _SMALLEST_PIVOT / lp.scale[own]
    step = INF
    for constraint in range(lp.constraints):
        rate = direction * lp.change[constraint]
        if abs(rate) > smallest * lp.scale[constraint] and (lp.slot[constraint] < 0 or constraint == own):
            room = max((limit_at(lp, constraint, rate) - lp.activity[constraint]) / rate, 0.0)
            lp.weight[constraint] = room
            step = min(step, room + PRIMAL_TOLERANCE * lp.scale[constraint] / abs(rate))
        else:
            lp.weight[constraint] = INF
    chosen, best = -1, 0.0
    if step < UNBOUNDED:
        for constraint in range(lp.constraints):
            if lp.weight[constraint] <= step and abs(lp.change[constraint]) > best * lp.scale[constraint]:
                chosen, best = constraint, abs(lp.change[constraint]) / lp.scale[constraint]
    return chosen


@kernel
def _measure_edges(lp: Programme) -> None:
    """The squared length of each slot's edge in scaled columns, for steepest-edge pricing."""
    size, lengths = lp.columns, lp.edge_length
    fill(lengths, TINY, size)
    for column in range(size):
        weight = 1 / lp.scale[column] ** 2
        if lp.slot[column] >= 0:
            lengths[lp.slot[column]] += weight
        else:
            line = tail(lp.inverse, column * size)
            for slot in range(size):
                lengths[slot] += weight * line[slot] * line[slot]
            lp.effort += 4 + 0.15 * size


@kernel
def primal_simplex(lp: Programme, too_low: float) -> int:
    """Minimise the cost from a feasible vertex, unless it falls so low that the minimum is of no use."""
    refresh_duals(lp)
    tolerance, lengths = 10 * _DUAL_TOLERANCE * lp.cost_scale, lp.edge_length
    for _ in range(50 + 2 * lp.constraints):
        if too_low > -INF and dot(lp.cost, lp.activity, lp.columns) <= too_low:
            break
        has_lengths = False
        slot, best = -1, 0.0
        for other in range(lp.columns):
            gain = abs(lp.dual[other]) if lp.side[other] == 0 else lp.side[other] * lp.dual[other]
            if gain * lp.scale[lp.active[other]] > tolerance and not is_fixed(lp, lp.active[other]):
                if not has_lengths:
                    _measure_edges(lp)
                    has_lengths = True
                if gain * gain > best * lengths[other]:
                    slot, best = other, gain * gain / lengths[other]
        if slot < 0:
            return SOLVED
        direction = -1.0 if lp.dual[slot] > 0 else 1.0
        trace_edge(lp, slot)
        constraint = _blocking_constraint(lp, slot, direction)
        if constraint < 0 or lp.halt[0]:
            break
        add_multiple(direction * lp.weight[constraint], lp.change, lp.activity, lp.constraints)
        side = 1.0 if direction * lp.change[constraint] > 0 else -1.0
        if constraint == lp.active[slot]:
            lp.side[slot] = side
        else:
            express(lp, constraint)
            exchange_constraint(lp, constraint, slot, side)
    return UNSOLVED


@kernel
def solve(lp: Programme, cutoff: float) -> int:
    """Minimise from any vertex, and leave a proven `bound`.

    A dual of the wrong sign is mended by moving a column to its other bound, or else set to zero until the
    dual simplex has found a feasible vertex, from which the primal simplex finishes.
    """
    refresh_duals(lp)
    for slot in range(lp.columns):
        constraint, dual = lp.active[slot], lp.dual[slot]
        is_wrong = dual != 0 and lp.side[slot] * dual >= 0
        if is_wrong and abs(dual) * lp.scale[constraint] > _DUAL_TOLERANCE * lp.cost_scale:
            other_side = -1.0 if dual > 0 else 1.0
            is_near = lp.high[constraint] - lp.low[constraint] < 1e3 * lp.scale[constraint]
            if is_near and (constraint < lp.columns or is_fixed(lp, constraint)):
                lp.side[slot] = other_side
            else:
                lp.dual[slot] = 0.0
    refresh_point(lp)
    status = _dual_simplex(lp, cutoff)
    if status == SOLVED:
        status = primal_simplex(lp, -INF)
    lp.bound = INF if status == CUT_OFF else certify(lp)
    return CUT_OFF if lp.bound > cutoff else status
