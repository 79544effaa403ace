"""A linear programme, one of its vertices, and bounds from the duals that survive rounding.

Every constraint has the form `low <= a x <= high`: first the bounds of the columns, then the rows. A vertex
is given by one active constraint in each of as many slots as there are columns, and the inverse of their
matrix is kept explicitly. A new row then costs nothing until it is violated.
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

PRIMAL_TOLERANCE = 1e-9
_NOISE = 1e-13  # relative size under which a reduced cost is taken for rounding error


class Programme(Struct):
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
def is_fixed(lp: Programme, constraint: int) -> bool:
    return lp.high[constraint] - lp.low[constraint] <= PRIMAL_TOLERANCE * lp.scale[constraint]


@inline
def limit_at(lp: Programme, constraint: int, side: float) -> float:
    return lp.low[constraint] if side < 0 else lp.high[constraint]


@kernel
def _apply_rows(lp: Programme, vector: Floats) -> None:
    """Extend a vector over the columns by its product with each row."""
    start, column, entry = lp.start, lp.column, lp.entry
    for row in range(lp.columns, lp.constraints):
        total = 0.0
        for place in range(start[row], start[row + 1]):
            total += entry[place] * vector[column[place]]
        vector[row] = total
    lp.effort += start[lp.constraints] + 6 * lp.constraints


@kernel
def reset(lp: Programme) -> None:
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
def express(lp: Programme, constraint: int) -> None:
    size = lp.columns
    fill(lp.alpha, 0.0, size)
    for place in range(lp.start[constraint], lp.start[constraint + 1]):
        column = lp.column[place]
        if lp.slot[column] >= 0:
            lp.alpha[lp.slot[column]] += lp.entry[place]
        else:
            add_multiple(lp.entry[place], tail(lp.inverse, column * size), lp.alpha, size)


@kernel
def exchange_constraint(lp: Programme, constraint: int, slot: int, side: float) -> None:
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
def _add_duals(lp: Programme, costs: Floats, duals: Floats) -> None:
    """Add the duals that belong to some costs."""
    size = lp.columns
    for column in range(size):
        if lp.slot[column] >= 0:
            duals[lp.slot[column]] += costs[column]
        elif costs[column] != 0:
            add_multiple(costs[column], tail(lp.inverse, column * size), duals, size)


@kernel
def refresh_duals(lp: Programme) -> None:
    fill(lp.dual, 0.0, lp.columns)
    _add_duals(lp, lp.cost, lp.dual)
    lp.cost_scale = TINY
    for column in range(lp.columns):
        lp.cost_scale = max(lp.cost_scale, abs(lp.cost[column]) * lp.scale[column])


@kernel
def refresh_point(lp: Programme) -> None:
    """Move to the vertex, correcting the point rather than computing it anew so that errors shrink."""
    size, residual = lp.columns, lp.multiplier
    for slot in range(size):
        if lp.active[slot] < size and lp.side[slot] != 0:
            lp.activity[lp.active[slot]] = limit_at(lp, lp.active[slot], lp.side[slot])
    _apply_rows(lp, lp.activity)
    for slot in range(size):
        constraint = lp.active[slot]
        residual[slot] = (
            limit_at(lp, constraint, lp.side[slot]) - lp.activity[constraint] if constraint >= size else 0.0
        )
    for column in range(size):
        if lp.slot[column] < 0:
            lp.activity[column] += dot(tail(lp.inverse, column * size), residual, size)
            lp.effort += size
    _apply_rows(lp, lp.activity)


@kernel
def trace_edge(lp: Programme, slot: int) -> None:
    """How every constraint changes with the one in a slot."""
    for column in range(lp.columns):
        lp.change[column] = lp.inverse[column * lp.columns + slot]
    _apply_rows(lp, lp.change)


@kernel
def _bound_from(lp: Programme, cost_weight: float, extra: int, extra_multiplier: float) -> float:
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
        limit = limit_at(lp, row, -factor)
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
def certify(lp: Programme) -> float:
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
def proves_infeasible(lp: Programme, constraint: int, direction: float) -> bool:
    for slot in range(lp.columns):
        is_noise = abs(lp.alpha[slot]) * lp.scale[lp.active[slot]] < 1e-14 * lp.scale[constraint]
        lp.multiplier[slot] = 0.0 if is_noise else -direction * lp.alpha[slot]
    return _bound_from(lp, 0.0, constraint, direction) > 0
