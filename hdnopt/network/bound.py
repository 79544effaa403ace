"""A yearly cost that no network can beat."""

import itertools
from collections.abc import Sequence

import numpy as np

from hdnopt.network.rules import LEAST_APPROACH, parties_of, profile
from hdnopt.physics.streams import Stream
from hdnopt.study import Study
from hdnopt.study.sections.networks import Costs
from hdnopt.targets.cascade import Floats
from hdnopt.targets.heat import SegmentTable
from hdnopt.targets.summary import Targets

_BANDS = 48
_FILM_CLASSES = 3
_AREA_PRICES = np.geomspace(1 / 8, 4, 6)  # as shares of the cost target's cost of a square metre


def cost_bound(study: Study, costs: Costs, targets: Targets) -> float:
    """The least utility cost, a unit for each stream of the larger side, and a bound on the area's cost.

    For each price `p` of area, a transport LP gives a least `utility cost + p * area`. Concave cost laws
    make one unit the cheapest way to buy an area, so the bound lies at a corner of those lines.
    """
    streams = study.process_streams
    laws = [costs.law(role) for role in ("exchanger", "heater", "cooler")]
    units = max(
        sum(stream.hot == hot and not stream.soft for stream in streams) + (load > 0)
        for hot, load in ((True, targets.hot_utility), (False, targets.cold_utility))
    )
    fixed = units * min(law.fixed for law in laws)
    utility_cost = targets.utility_cost or 0.0
    if any(stream.soft for stream in streams):
        if any(utility.price < 0 for utility in study.plant_utilities):
            return -np.inf  # soft heat that the targets leave unused could earn money
        cheapest = {u.hot: u.price for u in sorted(study.plant_utilities, key=lambda u: -u.price)}
        utility_cost = (
            cheapest.get(True, 0) * targets.hot_utility + cheapest.get(False, 0) * targets.cold_utility
        )
    guess = targets.supertarget.best if targets.supertarget else None
    if (
        guess is None
        or not guess.area
        or any(law.exponent > 1 for law in laws)
        or not all(law.per_area for law in laws)
    ):
        return utility_cost + fixed

    prices = _AREA_PRICES * min(law(guess.area) - law.fixed for law in laws) / guess.area
    lines = [(0.0, utility_cost), *zip(prices, _least_costs(study, prices), strict=False)]
    corners = [0.0] + [(b - a) / (q - p) for (p, a), (q, b) in itertools.combinations(lines, 2) if b > a]
    return fixed + min(
        max(cost - price * area for price, cost in lines) + min(law(area) - law.fixed for law in laws)
        for area in corners
    )


def _bands(streams: Sequence[Stream], levels: Floats, hot: bool) -> tuple[Floats, Floats, Floats, Floats]:
    """One side's heat by film class and temperature band, each at its most favourable.

    Gives each band's temperature, film resistance, firm heat and whole heat.
    """
    own = [stream for stream in streams if stream.hot == hot]
    table = SegmentTable.of(own)
    owner = table.stream.astype(int)
    resistance = np.array([1 / max(part.h or np.inf for part in stream.segments) for stream in own])[owner]
    floors = np.unique(np.quantile(resistance, np.arange(_FILM_CLASSES) / _FILM_CLASSES, method="lower"))
    film = np.searchsorted(floors, resistance, side="right") - 1
    sign = 1 if hot else -1
    marks = np.sort(sign * levels)
    low, high = (sign * column[:, None] for column in (table.target, table.supply))
    up_to = np.where(high > low, np.clip((marks - low) / np.maximum(high - low, 1e-300), 0, 1), marks >= high)
    heat = np.diff(up_to, prepend=0.0) * table.duty[:, None]
    firm = np.array([not stream.soft for stream in own])[owner]
    classes = film == np.arange(len(floors))[:, None]
    whole, needed = classes @ heat, (classes & firm) @ heat
    row, column = np.nonzero(whole > 0)
    return sign * marks[column], floors[row], needed[row, column], whole[row, column]


def _least_costs(study: Study, area_prices: Floats) -> list[float]:
    """The least `utility cost + price * area` for each price, if heat met at its most favourable."""
    import highspy

    streams = study.process_streams
    if len({stream.hot for stream in streams}) < 2:
        return []
    table = SegmentTable.of(streams)
    ends = np.concatenate([table.supply, table.target])
    levels = np.union1d(
        np.linspace(ends.min(), ends.max(), _BANDS // 2), np.quantile(ends, np.linspace(0, 1, _BANDS // 2))
    )
    sides = []
    for hot in (True, False):
        own = [utility for utility in study.plant_utilities if utility.hot == hot]
        temperature, resistance, needed, whole = _bands(streams, levels, hot)
        sides.append(
            (
                np.append(temperature, [utility.supply for utility in own]),
                np.append(resistance, [1 / (utility.h or np.inf) for utility in own]),
                np.append(needed, np.zeros(len(own))),
                np.append(whole, np.full(len(own), np.inf)),
                np.append(np.zeros(len(whole)), [utility.price for utility in own]),
            )
        )
    temperature, resistance, needed, whole, price = (
        np.concatenate(pair) for pair in zip(*sides, strict=True)
    )
    count = len(sides[0][0])
    parties = parties_of(study).values()
    least = 2 * min(part.dt_cont for party in parties for part in profile(party).segments)
    gaps = temperature[:count, None] - temperature[count:]
    source, sink = np.nonzero(gaps >= least - LEAST_APPROACH)
    sink += count
    real = np.isfinite(whole[source]) | np.isfinite(whole[sink])
    source, sink = source[real], sink[real]
    area = (resistance[source] + resistance[sink]) / np.maximum(
        temperature[source] - temperature[sink], LEAST_APPROACH
    )

    size, scale = len(source), table.duty.mean()
    lp = highspy.Highs()
    lp.silent()
    none = np.zeros(0, np.int32)
    lp.addRows(len(whole), needed / scale, whole / scale, 0, none, none, np.zeros(0))
    starts, rows = (
        2 * np.arange(size, dtype=np.int32),
        np.column_stack([source, sink]).ravel().astype(np.int32),
    )
    lp.addCols(
        size, np.zeros(size), np.zeros(size), np.full(size, np.inf), 2 * size, starts, rows, np.ones(2 * size)
    )
    least_costs = []
    for area_price in area_prices:
        lp.changeColsCost(size, starts // 2, price[source] + price[sink] + area_price * area)
        lp.run()
        if lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            break
        value = lp.getObjectiveValue() * scale
        least_costs.append(value - 1e-6 * abs(value))
    return least_costs
