"""The compiled scan over combinations of stream variants.

A cascade is a sum over streams, so each variant's part is tabulated once on a common grid, and a
combination costs one vector addition. The cheapest utility loads come from a dual simplex whose basis
carries over from one combination to the next, and so seldom needs a pivot.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from hdnopt.solvers.compiling import cached_kernel
from hdnopt.targets.cascade import Floats

TOTAL_DESTRUCTION, RECOVERY_DESTRUCTION, GCC_AREA, HOT_UTILITY, UTILITY_COST = range(5)
#: The columns of `Tables.totals`: three sums, then four maxima.
EXERGY, SHIFTED_EXERGY, PENALTY, TOP, MINUS_BOTTOM, HOTTEST_NEED, MINUS_COLDEST_NEED = range(7)
_TOLERANCE = 1e-9  # of the total duty
_CEILING = 1e6
_MOST_PIVOTS = 500
_FRESH_START = 50  # pivots, after which rounding in the basis inverse is wiped out
# For helpers that allocate nothing: counting references to their arrays would cost more than their work.
_without_counting = njit(error_model="numpy", _nrt=False)


class Tables(NamedTuple):
    """Each variant's part, by `[stream, variant]`; heat is a share of the total duty, and temperature in K.

    `flows` is its surplus above each level of the shifted scale. `curves` is its hot heat, hot entropy, cold
    heat and cold entropy below each of the real `temperatures`.
    """

    counts: Any
    flows: Floats
    totals: Floats
    curves: Floats
    temperatures: Floats


class Plant(NamedTuple):
    """What no variant changes.

    The utility loads satisfy `loads @ shares + flows >= 0`, with `== 0` after the last level, at least
    `costs @ loads`. `assumed` marks an unlisted hot (+1) or cold (-1) utility, and `carnot` is the signed
    exergy of a listed one's kW. The solar field gains `solar[0] - solar[1] * dT - solar[2] * dT**2` at the
    temperature `solar[3]` (0: as assumed), is charged `solar[4]`, and has given `solar_given` by each level.
    """

    objective: int
    ambient: float
    listed: bool
    shares: Floats
    costs: Floats
    prices: Floats
    carnot: Floats
    assumed: Floats
    solar: Floats
    solar_given: Floats


class Basis(NamedTuple):
    """The simplex's state: the binding rows, the inverse of their matrix, and their multipliers."""

    rows: Any
    inverse: Floats
    multipliers: Floats
    loads: Floats
    weights: Floats
    slacks: Floats
    pivots: Any


@cached_kernel(error_model="numpy")
def scan(tables: Tables, plant: Plant, choice: Any, free: Any, threshold: float) -> Floats:
    """The objective of every combination of the `free` streams' variants, the last stream turning fastest.

    The other streams keep their `choice`. A value below `threshold` is infinite if the listed utilities
    cannot serve it, and NaN if that could not be decided.
    """
    depth, levels = len(free), tables.flows.shape[2]
    flows = np.zeros((depth + 1, levels))
    totals = np.zeros((depth + 1, 7))
    totals[0, TOP:] = -np.inf
    curves = np.zeros((depth + 1, tables.curves.shape[2]))
    is_free = np.zeros(len(choice), dtype=np.bool_)
    size = 1
    for stream in free:
        is_free[stream] = True
        size *= tables.counts[stream]
    for stream in range(len(choice)):
        if not is_free[stream]:
            _add(tables, stream, choice[stream], flows, totals, 0, 0)
            _add_curves(tables, stream, choice[stream], curves, 0, 0)

    count = len(plant.costs)
    basis = Basis(
        np.zeros(count, np.int64),
        np.zeros((count, count)),
        np.zeros(count),
        np.zeros(count),
        np.zeros(count),
        np.zeros(plant.shares.shape[1]),
        np.full(1, _FRESH_START),
    )
    values, digits, with_sun = np.empty(size), np.zeros(depth, np.int64), np.empty(levels)
    own, summed, earlier = flows[depth], totals[depth], curves[depth - 1]
    changed = 0
    for index in range(size):
        for d in range(changed, depth):
            _add(tables, free[d], digits[d], flows, totals, d, d + 1)
            if d < depth - 1:
                _add_curves(tables, free[d], digits[d], curves, d, d + 1)
        hot = 0.0
        for level in range(levels):
            hot = max(hot, -own[level])
        cold, served = hot + own[levels - 1], not plant.listed

        if plant.objective == HOT_UTILITY:
            value = hot
        elif plant.objective == GCC_AREA:
            top, bottom = 1 - plant.ambient / summed[TOP], 1 + plant.ambient / summed[MINUS_BOTTOM]
            value = hot * top - cold * bottom + summed[SHIFTED_EXERGY]
        elif plant.objective == RECOVERY_DESTRUCTION:
            last = tables.curves[free[depth - 1], digits[depth - 1]]
            value = plant.ambient * _recovery_entropy(earlier, last, tables.temperatures, cold)
        elif plant.objective == UTILITY_COST:
            value, served = _cheapest_loads(plant.shares, plant.costs, own, basis), True
            for utility in range(count):
                value += plant.prices[utility] * basis.loads[utility]
        else:
            value = _total_destruction(plant, own, summed, hot, with_sun, basis)
        if value < threshold and not served:
            value += _cheapest_loads(plant.shares, plant.costs, own, basis)
        values[index] = value + summed[PENALTY]

        changed = depth - 1
        while changed > 0 and digits[changed] == tables.counts[free[changed]] - 1:
            digits[changed] = 0
            changed -= 1
        digits[changed] += 1
    return values


@njit(inline="always")
def _add(
    tables: Tables, stream: int, variant: int, flows: Floats, totals: Floats, old: int, new: int
) -> None:
    for level in range(flows.shape[1]):
        flows[new, level] = flows[old, level] + tables.flows[stream, variant, level]
    for column in range(TOP):
        totals[new, column] = totals[old, column] + tables.totals[stream, variant, column]
    for column in range(TOP, 7):
        totals[new, column] = max(totals[old, column], tables.totals[stream, variant, column])


@njit(inline="always")
def _add_curves(tables: Tables, stream: int, variant: int, curves: Floats, old: int, new: int) -> None:
    for point in range(curves.shape[1]):
        curves[new, point] = curves[old, point] + tables.curves[stream, variant, point]


@_without_counting
def _recovery_entropy(earlier: Floats, last: Floats, temperatures: Floats, cold_utility: float) -> float:
    """The entropy that the coldest sinks gain, less what the hottest sources lose, over the recovery."""
    size = len(temperatures)
    hot_heat, hot_entropy = earlier[size - 1] + last[size - 1], earlier[2 * size - 1] + last[2 * size - 1]
    lost = hot_entropy - _entropy_below(earlier, last, temperatures, 0, cold_utility)
    return _entropy_below(earlier, last, temperatures, 2 * size, hot_heat - cold_utility) - lost


@njit(inline="always")
def _entropy_below(earlier: Floats, last: Floats, temperatures: Floats, start: int, heat: float) -> float:
    """The entropy of the coldest `heat` of the composite curve that begins at column `start`."""
    size = len(temperatures)
    low, high = 0, size - 1
    while high - low > 1:
        middle = (low + high) // 2
        if earlier[start + middle] + last[start + middle] <= heat:
            low = middle
        else:
            high = middle
    below = earlier[start + low] + last[start + low]
    width = earlier[start + high] + last[start + high] - below
    entropy = earlier[start + size + low] + last[start + size + low]
    if width > 0 and heat > below:
        rise = (temperatures[high] / temperatures[low] - 1) * min((heat - below) / width, 1.0)
        entropy += (heat - below) / temperatures[low] * (math.log1p(rise) / rise if rise > 0 else 1.0)
    return entropy


@_without_counting
def _total_destruction(
    plant: Plant, flows: Floats, totals: Floats, hot: float, with_sun: Floats, basis: Basis
) -> float:
    """The exergy that the streams, the sun and the utilities give up."""
    hottest = max(plant.ambient, totals[HOTTEST_NEED])
    coldest = max(min(plant.ambient, -totals[MINUS_COLDEST_NEED]), 1e-3)
    value, cold, sun = totals[EXERGY] + plant.solar[4], hot + flows[len(flows) - 1], 0.0
    if plant.solar[0] > 0:
        excess = max((plant.solar[3] or hottest) - plant.ambient, 0.0)
        sun = max(plant.solar[0] - plant.solar[1] * excess - plant.solar[2] * excess**2, 0.0)
        sun = min(sun, hot)
        for level in range(len(flows)):
            waiting = 1 - plant.solar_given[level]
            if waiting > _TOLERANCE and sun * waiting > hot + flows[level]:
                sun = (hot + flows[level]) / waiting
    if not plant.listed:
        return value + (hot - sun) * (1 - plant.ambient / hottest) - cold * (1 - plant.ambient / coldest)
    for level in range(len(flows)):
        with_sun[level] = flows[level] + sun * plant.solar_given[level]
    value += _cheapest_loads(plant.shares, plant.costs, with_sun, basis)
    for utility in range(len(plant.costs)):
        side = plant.assumed[utility]
        carnot = side * (1 - plant.ambient / (hottest if side > 0 else coldest)) + plant.carnot[utility]
        value += carnot * basis.loads[utility]
    return value


@_without_counting
def _cheapest_loads(shares: Floats, costs: Floats, flows: Floats, basis: Basis) -> float:
    """Leave the cheapest loads in `basis`; return 0, infinity if there are none, or NaN if undecided.

    `shares[load]` has an entry for each level, two that close the balance, and each load's two bounds.
    """
    count, levels = len(costs), len(flows)
    rows, inverse, multipliers, loads, weights, slacks, pivots = basis
    if pivots[0] >= _FRESH_START:
        pivots[0] = 0
        inverse[:] = 0.0
        for j in range(count):
            rows[j] = levels + 2 + j + (count if costs[j] < 0 else 0)
            inverse[j, j], multipliers[j] = -1.0 if costs[j] < 0 else 1.0, abs(costs[j])
    for _ in range(_MOST_PIVOTS):
        for i in range(count):
            load = 0.0
            for j in range(count):
                load -= inverse[i, j] * _slack_at_rest(flows, rows[j], count)
            loads[i] = load
        # Load by load rather than row by row, so that the loops are vectorised.
        for row in range(levels):
            slacks[row] = flows[row]
        for row in range(levels, len(slacks)):
            slacks[row] = _slack_at_rest(flows, row, count)
        for i in range(count):
            load = loads[i]
            for row in range(len(slacks)):
                slacks[row] += shares[i, row] * load
        entering, worst = -1, -_TOLERANCE
        for row in range(len(slacks)):
            if slacks[row] < worst:
                entering, worst = row, slacks[row]
        if entering < 0:
            return 0.0
        leaving, step = -1, np.inf
        for j in range(count):
            weight = 0.0
            for i in range(count):
                weight += shares[i, entering] * inverse[i, j]
            weights[j] = weight
            if weight > _TOLERANCE and multipliers[j] / weight < step:
                leaving, step = j, multipliers[j] / weight
        if leaving < 0:
            return np.inf
        for i in range(count):
            pivot = inverse[i, leaving] / weights[leaving]
            for j in range(count):
                inverse[i, j] -= pivot * weights[j]
            inverse[i, leaving] = pivot
            multipliers[i] = max(multipliers[i] - step * weights[i], 0.0)
        multipliers[leaving], rows[leaving] = step, entering
        pivots[0] += 1
    return np.nan


@njit(inline="always")
def _slack_at_rest(flows: Floats, row: int, count: int) -> float:
    """A row's slack with no load on any utility."""
    levels = len(flows)
    if row <= levels:
        return flows[min(row, levels - 1)]
    if row == levels + 1:
        return -flows[levels - 1]
    return 0.0 if row < levels + 2 + count else _CEILING
