"""All the heat targets of a set of streams, as one result."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from hdnopt.errors import InfeasibleError
from hdnopt.physics.streams import SAME_TEMPERATURE, UNSPECIFIED_UTILITY, Kind, Stream, Utility
from hdnopt.result import Result
from hdnopt.study.sections.networks import Costs
from hdnopt.targets.area import area_target, closest_approach, slices, units_by_region
from hdnopt.targets.cascade import Floats
from hdnopt.targets.heat import Curve, SegmentTable, composites, settle_soft
from hdnopt.targets.utilities import cheapest_loads


@dataclass(frozen=True)
class Pinch:
    """A pinch on the shifted scale, and as the hot and the cold streams meet it (°C)."""

    shifted: float
    hot: float
    cold: float


@dataclass(frozen=True)
class UtilityLoad:
    """A utility's share of the target. One that the study leaves unspecified has no temperatures."""

    name: str
    kind: Kind
    load: float
    cost: float
    shifted_supply: float | None
    shifted_target: float | None


@dataclass(frozen=True)
class UnitsTarget:
    """Fewest units: with the pinches respected (`total`, by side and by region), and ignoring them."""

    total: int
    above: int
    below: int
    regions: tuple[int, ...]
    ignoring_pinch: int


@dataclass(frozen=True)
class ProblemTable:
    """One entry an interval, hottest first. `flow_out` is the corrected cascade at its bottom."""

    top: Floats
    bottom: Floats
    surplus: Floats
    flow_out: Floats


@dataclass(frozen=True)
class CostTarget:
    """The yearly cost that the targets predict at one `dt_min`."""

    dt_min: float | None
    hot_utility: float
    cold_utility: float
    area: float
    units: int
    utility_cost: float
    capital_cost: float
    tac: float


@dataclass(frozen=True)
class Supertarget:
    """The cost target over a range of `dt_min`, and its least."""

    best: CostTarget
    points: tuple[CostTarget, ...]


@dataclass(frozen=True, repr=False)
class Targets(Result):
    """Heat targets. `status` is `infeasible`, with the cause in `message`, if the utilities fall short."""

    view: ClassVar[str] = "targets"

    hot_utility: float
    cold_utility: float
    recovery: float
    pinches: tuple[Pinch, ...]
    dt_min: float | None
    threshold: bool
    threshold_dt_min: float | None
    status: str
    message: str
    utilities: tuple[UtilityLoad, ...]
    utility_cost: float | None
    soft_outlets: dict[str, float]
    units: UnitsTarget
    recovery_area: float | None
    area: float | None
    cost: CostTarget | None
    supertarget: Supertarget | None
    problem_table: ProblemTable
    curves: dict[str, Curve]


class Balanced(NamedTuple):
    """The process with its utilities at their cheapest loads. `curves` needs every one in use listed."""

    loads: tuple[UtilityLoad, ...]
    table: SegmentTable
    curves: tuple[Curve, Curve] | None
    area: float | None


def balance(table: SegmentTable, utilities: Sequence[Utility]) -> Balanced:
    by_name = cheapest_loads(table, utilities)
    loads, in_use = [], []
    for utility in utilities:
        load, shift = by_name.pop(utility.name), -utility.dt_cont if utility.hot else utility.dt_cont
        ends = (utility.supply + shift, utility.target + shift)
        loads.append(UtilityLoad(utility.name, utility.kind, load, load * utility.price, *ends))
        if load:
            in_use.append(utility.as_stream(load))
    unspecified = [
        UtilityLoad(name, kind, by_name[name], 0.0, None, None)
        for kind, name in UNSPECIFIED_UTILITY.items()
        if by_name.get(name)
    ]
    table = table.plus(in_use)
    if unspecified:
        return Balanced((*loads, *unspecified), table, None, None)
    curves = composites(table, 0.0)
    return Balanced(tuple(loads), table, curves, area_target(slices(*curves)))


def cost_target(balanced: Balanced, costs: Costs, dt_min: float | None) -> CostTarget | None:
    """Utility cost, plus the area target shared evenly among the target number of units."""
    if balanced.area is None or not np.isfinite(balanced.area):
        return None
    count = max(sum(units_by_region(balanced.table)[0]), 1)
    capital = count * costs.exchanger(balanced.area / count)
    running = sum(entry.cost for entry in balanced.loads)
    hot, cold = (sum(entry.load for entry in balanced.loads if entry.kind == k) for k in ("hot", "cold"))
    return CostTarget(dt_min, hot, cold, balanced.area, count, running, capital, running + capital)


def heat_targets(
    streams: Sequence[Stream],
    utilities: Sequence[Utility] = (),
    costs: Costs | None = None,
    dt_min: float | None = None,
) -> Targets:
    """Every target at the streams' own approaches, in O(n log n). `dt_min` only labels the result."""
    settled = settle_soft(streams)
    table = SegmentTable.of(settled)
    flow = table.cascade()
    hot, cold = composites(table, flow.surplus)
    overlap = slices(hot, cold)
    pocketless = flow.without_pockets()
    curves = {"hot": hot, "cold": cold}
    curves["shifted_hot"], curves["shifted_cold"] = composites(table, flow.surplus, shifted=True)
    curves["grand"] = Curve(flow.flows, flow.levels)
    curves["grand_without_pockets"] = Curve(pocketless.flows, pocketless.levels)

    status, message = "optimal", ""
    try:
        balanced = balance(table, utilities)
    except InfeasibleError as error:
        status, message = error.status, str(error)
        balanced = Balanced((), table, None, None)
    if balanced.curves:
        curves["balanced_hot"], curves["balanced_cold"] = balanced.curves

    pinches = tuple(_pinch_at(float(level), table) for level in flow.pinches)
    outlets = {stream.name: stream.supply for stream in streams if stream.soft}
    if outlets:
        outlets |= {stream.name: stream.target for stream in settled if stream.name in outlets}
    regions, borders = units_by_region(balanced.table)
    if pinches:
        above = sum(regions[: np.count_nonzero(borders > pinches[0].shifted + SAME_TEMPERATURE) + 1])
    else:
        above = sum(regions) if flow.deficit else 0
    members = len(settled) + sum(entry.load > 0 for entry in balanced.loads)
    return Targets(
        hot_utility=flow.deficit,
        cold_utility=flow.surplus,
        recovery=float(np.sum(overlap.heat[1] - overlap.heat[0])),
        pinches=pinches,
        dt_min=dt_min,
        threshold=not pinches,
        threshold_dt_min=None if pinches else closest_approach(overlap),
        status=status,
        message=message,
        utilities=balanced.loads,
        utility_cost=sum(entry.cost for entry in balanced.loads) if utilities and not message else None,
        soft_outlets=outlets,
        units=UnitsTarget(sum(regions), above, sum(regions) - above, tuple(regions), max(members - 1, 0)),
        recovery_area=area_target(overlap),
        area=balanced.area,
        cost=cost_target(balanced, costs, dt_min) if costs else None,
        supertarget=None,
        problem_table=ProblemTable(flow.levels[:-1], flow.levels[1:], np.diff(flow.flows), flow.flows[1:]),
        curves=curves,
    )


def _pinch_at(level: float, table: SegmentTable) -> Pinch:
    """Each side meets the pinch at the least `dt_cont` among its streams that lie nearest to it."""
    start, end = table.shifted()
    distance = np.maximum(np.maximum(np.minimum(start, end) - level, level - np.maximum(start, end)), 0)

    def share(side: float) -> float:
        own = table.sign == side if (table.sign == side).any() else table.sign != side
        return float(table.dt_cont[own & (distance <= distance[own].min() + SAME_TEMPERATURE)].min())

    return Pinch(level, level + share(1), level - share(-1))
