"""A small simplex method for the relaxations, and bounds from its duals that survive rounding.

Every constraint has the form `low <= a x <= high`: first the bounds of the columns, then the rows. A vertex
is given by one active constraint in each of as many slots as there are columns, and the inverse of their
matrix is kept explicitly. A new row then costs nothing until it is violated. Nothing here has to be
accurate, since only `certify` makes claims.
"""

from hdnopt.solvers.interval.arithmetic import EPSILON, INF, TINY, UNBOUNDED, magnitude
from hdnopt.solvers.interval.native import (
    Floats,
    Ints,
    Struct,
    add_multiple,
    copy,
    dot,
    fill,
    floats,
    inline,
    ints,
    kernel,
    tail,
)
from hdnopt.solvers.interval.operations import CUT_OFF, SOLVED, UNSOLVED

_PRIMAL_TOLERANCE = 1e-9
_DUAL_TOLERANCE = 1e-11
_SMALLEST_PIVOT = 1e-9
_NOISE = 1e-13  # relative size under which a reduced cost is taken for rounding error


class Simplex(Struct):
    columns: int
    constraints: int
    start: Ints  # the entries of constraint i are start[i] up to start[i + 1]
    column: Ints
    entry: Floats
    cost: Floats
    # For each constraint.
    low: Floats
    high: Floats
    scale: Floats  # the size of a large change, which stands in for scaling the matrix
    activity: Floats  # starts with the point itself
    change: Floats
    weight: Floats  # for Devex pricing
    slot: Ints  # -1 if it is not active
    # For each slot.
    active: Ints
    side: Floats  # -1 at its low limit, 1 at its high one, 0 for a free column that stays where it is
    dual: Floats
    alpha: Floats  # the entering constraint as a combination of the active ones
    multiplier: Floats
    edge_length: Floats
    inverse: Floats  # entry j * columns + k is the change of column j for a unit change in slot k
    # For each column, from the last certificate.
    reduced: Floats
    reduced_error: Floats
    cost_scale: float
    bound: float
    halt: Ints
    pivots: int
    effort: float

    def __init__(self, columns: int, rows: int, entries: int, halt: Ints) -> None:
        constraints = columns + rows
        self.start, self.slot = ints(constraints + 2), ints(constraints + 1)
        self.column, self.entry = ints(columns + entries), floats(columns + entries)
        for name in ("low", "high", "scale", "activity", "change", "weight"):
            setattr(self, name, floats(constraints + 1))
        for name in (
            "cost",
            "side",
            "dual",
            "alpha",
            "multiplier",
            "edge_length",
            "reduced",
            "reduced_error",
        ):
            setattr(self, name, floats(columns))
        self.active = ints(columns)
        self.inverse = floats(columns * columns)
        self.halt = halt


@inline
def _is_fixed(lp: Simplex, constraint: int) -> bool:
    return lp.high[constraint] - lp.low[constraint] <= _PRIMAL_TOLERANCE * lp.scale[constraint]


@inline
def _limit(lp: Simplex, constraint: int, side: float) -> float:
    return lp.low[constraint] if side < 0 else lp.high[constraint]


@kernel
def _apply_rows(lp: Simplex, vector: Floats) -> None:
    """Extend a vector over the columns by its product with each row."""
    start, column, entry = lp.start, lp.column, lp.entry
    for row in range(lp.columns, lp.constraints):
        total = 0.0
        for place in range(start[row], start[row + 1]):
            total += entry[place] * vector[column[place]]
        vector[row] = total
    lp.effort += start[lp.constraints] + 6 * lp.constraints


@kernel
def reset(lp: Simplex) -> None:
    """Make the bounds of the columns the active constraints."""
    size = lp.columns
    fill(lp.inverse, 0.0, size * size)
    for constraint in range(lp.constraints):
        lp.slot[constraint] = constraint if constraint < size else -1
    for column in range(size):
        lp.inverse[column * size + column] = 1.0
        lp.active[column] = column
        lp.activity[column] = min(max(0.0, lp.low[column]), lp.high[column])
    lp.effort += 0.2 * size * size


@kernel
def express(lp: Simplex, constraint: int) -> None:
    size = lp.columns
    fill(lp.alpha, 0.0, size)
    for place in range(lp.start[constraint], lp.start[constraint + 1]):
        column = lp.column[place]
        if lp.slot[column] >= 0:
            lp.alpha[lp.slot[column]] += lp.entry[place]
        else:
            add_multiple(lp.entry[place], tail(lp.inverse, column * size), lp.alpha, size)


@kernel
def exchange_constraint(lp: Simplex, constraint: int, slot: int, side: float) -> None:
    """Put the constraint that was last expressed in a slot."""
    size, alpha = lp.columns, lp.alpha
    pivot = alpha[slot]
    for column in range(size):
        line = tail(lp.inverse, column * size)
        if line[slot] != 0:
            factor = line[slot] / pivot
            if abs(line[slot]) * lp.scale[lp.active[slot]] > 1e-19 * lp.scale[column]:
                add_multiple(-factor, alpha, line, size)
                lp.effort += 4 + 0.15 * size
                line[slot] = factor
            else:
                line[slot] = 0.0
    if constraint < size:
        fill(tail(lp.inverse, constraint * size), 0.0, size)
        lp.inverse[constraint * size + slot] = 1.0
    factor = lp.dual[slot] / pivot
    add_multiple(-factor, alpha, lp.dual, size)
    lp.dual[slot] = factor
    lp.slot[lp.active[slot]] = -1
    lp.slot[constraint], lp.active[slot], lp.side[slot] = slot, constraint, side
    lp.effort += 4 * size


@kernel
def _add_duals(lp: Simplex, costs: Floats, duals: Floats) -> None:
    """Add the duals that belong to some costs."""
    size = lp.columns
    for column in range(size):
        if lp.slot[column] >= 0:
            duals[lp.slot[column]] += costs[column]
        elif costs[column] != 0:
            add_multiple(costs[column], tail(lp.inverse, column * size), duals, size)


@kernel
def _refresh_duals(lp: Simplex) -> None:
    fill(lp.dual, 0.0, lp.columns)
    _add_duals(lp, lp.cost, lp.dual)
    lp.cost_scale = TINY
    for column in range(lp.columns):
        lp.cost_scale = max(lp.cost_scale, abs(lp.cost[column]) * lp.scale[column])


@kernel
def _refresh_point(lp: Simplex) -> None:
    """Move to the vertex, correcting the point rather than computing it anew so that errors shrink."""
    size, residual = lp.columns, lp.multiplier
    for slot in range(size):
        if lp.active[slot] < size and lp.side[slot] != 0:
            lp.activity[lp.active[slot]] = _limit(lp, lp.active[slot], lp.side[slot])
    _apply_rows(lp, lp.activity)
    for slot in range(size):
        constraint = lp.active[slot]
        residual[slot] = (
            _limit(lp, constraint, lp.side[slot]) - lp.activity[constraint] if constraint >= size else 0.0
        )
    for column in range(size):
        if lp.slot[column] < 0:
            lp.activity[column] += dot(tail(lp.inverse, column * size), residual, size)
            lp.effort += size
    _apply_rows(lp, lp.activity)


@kernel
def _trace_edge(lp: Simplex, slot: int) -> None:
    """How every constraint changes with the one in a slot."""
    for column in range(lp.columns):
        lp.change[column] = lp.inverse[column * lp.columns + slot]
    _apply_rows(lp, lp.change)
    lp.pivots += 1


@kernel
def _bound_from(lp: Simplex, cost_weight: float, extra: int, extra_multiplier: float) -> float:
    """Neumaier and Shcherbina's bound, which holds for any multipliers of the rows.

    Each entry may be off by a few roundings. If a column lacks the bound that its reduced cost calls for,
    that cost counts as zero only if it is mere rounding error.
    """
    size, reduced, error = lp.columns, lp.reduced, lp.reduced_error
    for column in range(size):
        reduced[column] = cost_weight * lp.cost[column]
        error[column] = abs(reduced[column])
    total = total_size = 0.0
    count = 12
    for slot in range(size + 1):
        row = lp.active[slot] if slot < size else extra
        factor = lp.multiplier[slot] if slot < size else extra_multiplier
        if row < size or factor == 0:
            continue
        limit = _limit(lp, row, -factor)
        if not abs(limit) < INF:
            if slot < size:
                lp.multiplier[slot] = 0.0
            continue
        count += 1
        total += factor * limit
        total_size += abs(factor * limit)
        for place in range(lp.start[row], lp.start[row + 1]):
            term = factor * lp.entry[place]
            reduced[lp.column[place]] -= term
            error[lp.column[place]] += abs(term)
    for column in range(size):
        low, high, rate = lp.low[column], lp.high[column], reduced[column]
        noise = _NOISE * error[column]
        error[column] *= count * EPSILON
        if abs(rate) <= noise and magnitude(low, high) > UNBOUNDED:
            term = -(abs(rate) + error[column]) * (1 + abs(lp.activity[column]))
        elif abs(rate) > error[column]:
            limit = low if rate > 0 else high
            term = rate * limit - error[column] * abs(limit)
        else:
            term = -2 * error[column] * magnitude(low, high)
        total += term
        total_size += abs(term)
    lp.effort += 20 * size
    total -= (count + size) * EPSILON * total_size + TINY
    return total if total < INF else -INF


@kernel
def certify(lp: Simplex) -> float:
    """A proven lower bound of the cost from the present duals, which it leaves in `multiplier`."""
    copy(lp.dual, lp.multiplier, lp.columns)
    bound = _bound_from(lp, 1.0, -1, 0.0)
    if not bound >= dot(lp.cost, lp.activity, lp.columns) - 1e-9 * lp.cost_scale:
        _add_duals(lp, lp.reduced, lp.multiplier)  # one step of iterative refinement
        for slot in range(lp.columns):
            if abs(lp.multiplier[slot]) * lp.scale[lp.active[slot]] < 1e-15 * lp.cost_scale:
                lp.multiplier[slot] = 0.0
        bound = _bound_from(lp, 1.0, -1, 0.0)
    return bound


@kernel
def _proves_infeasible(lp: Simplex, constraint: int, direction: float) -> bool:
    for slot in range(lp.columns):
        is_noise = abs(lp.alpha[slot]) * lp.scale[lp.active[slot]] < 1e-14 * lp.scale[constraint]
        lp.multiplier[slot] = 0.0 if is_noise else -direction * lp.alpha[slot]
    return _bound_from(lp, 0.0, constraint, direction) > 0


@kernel
def _most_violated(lp: Simplex) -> int:
    chosen, best = -1, 0.0
    for constraint in range(lp.constraints):
        level = lp.activity[constraint]
        excess = max(lp.low[constraint] - level, level - lp.high[constraint])
        if excess > _PRIMAL_TOLERANCE * lp.scale[constraint] + 1e-13 * abs(level) and lp.slot[constraint] < 0:
            merit = (excess / lp.scale[constraint]) ** 2 / lp.weight[constraint]
            if merit > best:
                chosen, best = constraint, merit
    return chosen


@kernel
def _leaving_slot(lp: Simplex, constraint: int, direction: float) -> int:
    """Harris's two-pass ratio test on the duals."""
    size, rates = lp.columns, lp.multiplier
    step = INF
    for slot in range(size):
        rates[slot] = 0.0
        rate = abs(lp.alpha[slot]) if lp.side[slot] == 0 else -direction * lp.side[slot] * lp.alpha[slot]
        if rate > 0:
            scale = lp.scale[lp.active[slot]]
            if rate * scale > _SMALLEST_PIVOT * lp.scale[constraint] and not _is_fixed(lp, lp.active[slot]):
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
def _dual_simplex(lp: Simplex, cutoff: float) -> int:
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
            if _proves_infeasible(lp, constraint, direction):
                return CUT_OFF
            lp.weight[constraint] = INF
            continue
        _trace_edge(lp, slot)
        pivot = lp.alpha[slot]
        step = (_limit(lp, constraint, -direction) - lp.activity[constraint]) / pivot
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
def _blocking_constraint(lp: Simplex, slot: int, direction: float) -> int:
    """Harris's two-pass ratio test along the traced edge; -1 if nothing ends it."""
    own = lp.active[slot]
    smallest = _SMALLEST_PIVOT / lp.scale[own]
    step = INF
    for constraint in range(lp.constraints):
        rate = direction * lp.change[constraint]
        if abs(rate) > smallest * lp.scale[constraint] and (lp.slot[constraint] < 0 or constraint == own):
            room = max((_limit(lp, constraint, rate) - lp.activity[constraint]) / rate, 0.0)
            lp.weight[constraint] = room
            step = min(step, room + _PRIMAL_TOLERANCE * lp.scale[constraint] / abs(rate))
        else:
            lp.weight[constraint] = INF
    chosen, best = -1, 0.0
    if step < UNBOUNDED:
        for constraint in range(lp.constraints):
            if lp.weight[constraint] <= step and abs(lp.change[constraint]) > best * lp.scale[constraint]:
                chosen, best = constraint, abs(lp.change[constraint]) / lp.scale[constraint]
    return chosen


@kernel
def _measure_edges(lp: Simplex) -> None:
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
def primal_simplex(lp: Simplex, too_low: float) -> int:
    """Minimise the cost from a feasible vertex, unless it falls so low that the minimum is of no use."""
    _refresh_duals(lp)
    tolerance, lengths = 10 * _DUAL_TOLERANCE * lp.cost_scale, lp.edge_length
    for _ in range(50 + 2 * lp.constraints):
        if too_low > -INF and dot(lp.cost, lp.activity, lp.columns) <= too_low:
            break
        has_lengths = False
        slot, best = -1, 0.0
        for other in range(lp.columns):
            gain = abs(lp.dual[other]) if lp.side[other] == 0 else lp.side[other] * lp.dual[other]
            if gain * lp.scale[lp.active[other]] > tolerance and not _is_fixed(lp, lp.active[other]):
                if not has_lengths:
                    _measure_edges(lp)
                    has_lengths = True
                if gain * gain > best * lengths[other]:
                    slot, best = other, gain * gain / lengths[other]
        if slot < 0:
            return SOLVED
        direction = -1.0 if lp.dual[slot] > 0 else 1.0
        _trace_edge(lp, slot)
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
def solve(lp: Simplex, cutoff: float) -> int:
    """Minimise from any vertex, and leave a proven `bound`.

    A dual of the wrong sign is mended by moving a column to its other bound, or else set to zero until the
    dual simplex has found a feasible vertex, from which the primal simplex finishes.
    """
    _refresh_duals(lp)
    for slot in range(lp.columns):
        constraint, dual = lp.active[slot], lp.dual[slot]
        is_wrong = dual != 0 and lp.side[slot] * dual >= 0
        if is_wrong and abs(dual) * lp.scale[constraint] > _DUAL_TOLERANCE * lp.cost_scale:
            other_side = -1.0 if dual > 0 else 1.0
            is_near = lp.high[constraint] - lp.low[constraint] < 1e3 * lp.scale[constraint]
            if is_near and (constraint < lp.columns or _is_fixed(lp, constraint)):
                lp.side[slot] = other_side
            else:
                lp.dual[slot] = 0.0
    _refresh_point(lp)
    status = _dual_simplex(lp, cutoff)
    if status == SOLVED:
        status = primal_simplex(lp, -INF)
    lp.bound = INF if status == CUT_OFF else certify(lp)
    return CUT_OFF if lp.bound > cutoff else status
