"""Total site targets: recovery within each zone, then between zones through an intermediate utility."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from hdnopt.errors import InfeasibleError
from hdnopt.physics import costs
from hdnopt.physics.streams import Stream, Utility
from hdnopt.result import NOT_IN_JSON, Result
from hdnopt.study.sections.site import Economics, Site
from hdnopt.targets.cascade import Floats, cascade
from hdnopt.targets.heat import Curve, SegmentTable, settle_soft
from hdnopt.targets.intermediate import Level, corridor, few_levels, least_area_levels
from hdnopt.targets.profiles import Profile, joined, residual, with_soft_leftovers
from hdnopt.targets.summary import Targets, UtilityLoad, balance, heat_targets


@dataclass(frozen=True)
class Carrier(Level):
    """A loop or a main, with the heat (kW) that each zone gives to it and takes from it."""

    given: dict[str, float]
    taken: dict[str, float]


@dataclass(frozen=True)
class Scheme:
    """One way to carry heat between zones. `levels` run from the coldest; `area` is theirs on both sides.

    `given` and `taken` are each zone's totals. `utilities` and `utility_area` serve what is left.
    """

    recovery: float
    hot_utility: float
    cold_utility: float
    area: float | None
    levels: tuple[Level, ...]
    given: dict[str, float]
    taken: dict[str, float]
    units: int
    utilities: tuple[UtilityLoad, ...]
    utility_cost: float | None
    utility_area: float | None


@dataclass(frozen=True)
class Option:
    """The economics of one degree of integration, against no recovery at all. `areas` are the cost groups."""

    hot_utility: float
    cold_utility: float
    units: int
    areas: dict[str, float]
    investment: float
    utility_cost: float
    yearly_cost: float
    saving: float
    npv: float
    irr: float | None
    payback: float | None


@dataclass(frozen=True, repr=False)
class SiteTargets(Result):
    """`recovery` passes between zones. `pinches` are on the intermediate utility's scale (°C).

    `status` is `infeasible`, with the cause in `message`, if the listed utilities fall short.
    """

    view: ClassVar[str] = "site"

    hot_utility: float
    cold_utility: float
    recovery: float
    pinches: tuple[float, ...]
    dt_cont: float
    status: str
    message: str
    pooled_hot_utility: float
    pooled_cold_utility: float
    zones: dict[str, Targets]
    intermediate: Scheme
    loops: Scheme | None
    mains: Scheme | None
    economics: dict[str, Option] | None
    curves: dict[str, Curve]
    #: A verified `Network` for each zone, where the section asks for them.
    networks: dict[str, Any]
    terms: Economics | None = field(metadata=NOT_IN_JSON)


class _Service(NamedTuple):
    """The external utilities' part. `fault` says what they cannot reach."""

    loads: tuple[UtilityLoad, ...]
    cost: float | None
    area: float | None
    fault: str = ""


def site_targets(
    zones: Mapping[str, Sequence[Stream]],
    utilities: Sequence[Utility],
    section: Site,
    dt_cont: float,
    dt_min: float | None = None,
) -> SiteTargets:
    """Every site target. `dt_cont` (K) is the intermediate utility's share of each approach."""
    alone = {name: heat_targets(streams, utilities, dt_min=dt_min) for name, streams in zones.items()}
    tables = [SegmentTable.of(settle_soft(streams)) for streams in zones.values()]
    firm = joined([residual(table, index) for index, table in enumerate(tables)])
    residuals = with_soft_leftovers(firm, list(zones.values()), dt_cont)
    flow = residuals._replace(dt_cont=residuals.dt_cont + dt_cont).cascade()
    sources, sinks = (Profile.of(residuals, sign, dt_cont, len(zones)) for sign in (1.0, -1.0))
    recovery = min(sinks.duty - flow.deficit, sources.duty - flow.surplus)
    recovery = recovery if recovery > 1e-10 * residuals.duty.sum() else 0.0

    def scheme(levels: Sequence[Level], built: bool) -> Scheme:
        return _scheme(levels, built, sources, sinks, alone, utilities)

    def built(count: int | None, water_h: float | None) -> Scheme | None:
        if count is None:
            return None
        return scheme(few_levels(sources, sinks, recovery, count, water_h, section.steam_h), True)

    ideal = scheme(
        least_area_levels(corridor(sources, sinks, recovery), section.water_h, section.steam_h), False
    )
    loops, mains = built(section.loops, section.water_h), built(section.mains, None)

    sink_heat = sinks.limit.heat + flow.surplus
    curves = {
        "source": Curve(sources.limit.heat, sources.limit.temperature + sources.approach),
        "sink": Curve(sink_heat, sinks.limit.temperature - sinks.approach),
        "shifted_source": Curve(sources.limit.heat, sources.limit.temperature),
        "shifted_sink": Curve(sink_heat, sinks.limit.temperature),
        "grand": Curve(flow.flows, flow.levels),
    }
    steam = [utility.supply for utility in utilities if utility.supply == utility.target]
    steam += [level.hot for level in mains.levels] if mains else []
    if steam and len(flow.levels):
        curves["utility_grand"] = _utility_grand(sources, sinks, [*steam, flow.levels[0], flow.levels[-1]])

    message = _serve([sources.left_after(recovery), sinks.left_after(recovery)], utilities).fault
    economics = None
    if section.economics and not message:
        schemes = {"site": ideal, "loops": loops, "mains": mains}
        try:
            economics = _compare(zones, alone, firm, schemes, utilities, section.economics)
        except InfeasibleError as error:
            message = f"the options cannot be costed: {error}"
    pooled = SegmentTable.of(settle_soft(list(itertools.chain(*zones.values())))).cascade()
    return SiteTargets(
        hot_utility=flow.deficit,
        cold_utility=flow.surplus,
        recovery=recovery,
        pinches=tuple(flow.pinches.tolist()),
        dt_cont=dt_cont,
        status="infeasible" if message else "optimal",
        message=message,
        pooled_hot_utility=pooled.deficit,
        pooled_cold_utility=pooled.surplus,
        zones=alone,
        intermediate=replace(ideal, hot_utility=flow.deficit, cold_utility=flow.surplus),
        loops=loops,
        mains=mains,
        economics=economics,
        curves=curves,
        networks={},
        terms=section.economics,
    )


def _serve(tables: Sequence[SegmentTable], utilities: Sequence[Utility]) -> _Service:
    """Serve every sink with hot utility and every source with cold utility, with no recovery."""
    table = joined(tables)
    loads: list[UtilityLoad] = []
    areas = []
    for kind, sign in (("hot", -1.0), ("cold", 1.0)):
        side = table.where(table.sign == sign)
        if len(side.duty):
            try:
                balanced = balance(side, [utility for utility in utilities if utility.kind == kind])
            except InfeasibleError as error:
                return _Service((), None, None, str(error))
            loads += balanced.loads
            areas.append(balanced.area)
    return _Service(tuple(loads), sum(load.cost for load in loads) if utilities else None, _total(areas))


def _total(areas: Sequence[float | None]) -> float | None:
    return None if None in areas else float(sum(area or 0.0 for area in areas))


def _scheme(
    levels: Sequence[Level],
    built: bool,
    sources: Profile,
    sinks: Profile,
    zones: Mapping[str, Targets],
    utilities: Sequence[Utility],
) -> Scheme:
    """Share the levels among the zones, count the units, and serve the rest."""
    borders = [0.0, *itertools.accumulate(level.duty for level in levels)]
    recovery = borders[-1]
    unused = sources.duty - recovery

    def by_name(loads: Floats) -> dict[str, float]:
        return {name: load for name, load in zip(zones, loads.tolist(), strict=True) if load}

    def shares(first: float, last: float) -> tuple[dict[str, float], dict[str, float]]:
        return by_name(sources.zone_loads(unused + first, unused + last)), by_name(
            sinks.zone_loads(first, last)
        )

    given, taken = shares(0.0, recovery)
    parts = [(given, taken)]
    if built:
        parts = [shares(first, last) for first, last in itertools.pairwise(borders)]
        levels = [
            Carrier(**vars(level), given=part[0], taken=part[1])
            for level, part in zip(levels, parts, strict=True)
        ]
    # A zone gains a unit with each carrier that it meets, and loses one with each utility that it sheds.
    units = sum(zone.units.total for zone in zones.values()) + sum(len(a) + len(b) for a, b in parts)
    for profile, first, last, side in ((sources, 0.0, unused, "cold"), (sinks, recovery, sinks.duty, "hot")):
        left = by_name(profile.zone_loads(first, last))
        units -= sum(
            getattr(zone, f"{side}_utility") > 0 and name not in left for name, zone in zones.items()
        )
    service = _serve([sources.left_after(recovery), sinks.left_after(recovery)], utilities)
    return Scheme(
        recovery=recovery,
        hot_utility=max(sinks.duty - recovery, 0.0),
        cold_utility=max(unused, 0.0),
        area=_total([area for level in levels for area in (level.source_area, level.sink_area)]),
        levels=tuple(levels),
        given=given,
        taken=taken,
        units=units,
        utilities=service.loads,
        utility_cost=service.cost,
        utility_area=service.area,
    )


def _utility_grand(sources: Profile, sinks: Profile, temperatures: Sequence[float]) -> Curve:
    """The cascade of steam: each source raises the hottest level it can, each sink uses the coldest."""
    levels = np.unique(temperatures)
    raised = -np.diff(sources.heat_within_reach(levels), append=0.0)
    used = np.diff(sinks.heat_within_reach(levels), prepend=0.0)
    flow = cascade(levels, levels, raised - used)
    return Curve(flow.flows, flow.levels)


def _compare(
    zones: Mapping[str, Sequence[Stream]],
    alone: Mapping[str, Targets],
    residuals: SegmentTable,
    schemes: Mapping[str, Scheme | None],
    utilities: Sequence[Utility],
    terms: Economics,
) -> dict[str, Option]:
    """The plant as it stands, with no recovery and nothing to buy, against each degree of integration."""
    firm = SegmentTable.of([stream for stream in itertools.chain(*zones.values()) if not stream.soft])
    base, within = _serve([firm], utilities), _serve([residuals], utilities)
    if base.fault:
        raise InfeasibleError(f"without recovery, {base.fault}")
    zone_areas = {f"zone {name}": zone.recovery_area for name, zone in alone.items()}

    def option(loads: Sequence[UtilityLoad], units: int, groups: Mapping[str, float | None]) -> Option:
        areas = {name: area for name, area in groups.items() if area is not None and np.isfinite(area)}
        for name in groups.keys() - areas.keys():
            raise InfeasibleError(f"{name} has no finite area: an approach is zero, or a utility falls short")
        investment = costs.exchanger_investment(
            units, areas.values(), terms.unit_cost, terms.area_price, terms.area_exponent
        )
        running = sum(load.cost for load in loads)
        saving = (base.cost or 0.0) - running
        return Option(
            hot_utility=sum(load.load for load in loads if load.kind == "hot"),
            cold_utility=sum(load.load for load in loads if load.kind == "cold"),
            units=units,
            areas=areas,
            investment=investment,
            utility_cost=running,
            yearly_cost=running + investment / costs.annuity_factor(terms.discount_rate, terms.years),
            saving=saving,
            npv=costs.net_present_value(investment, saving, terms.discount_rate, terms.years),
            irr=costs.internal_rate_of_return(investment, saving, terms.years),
            payback=costs.payback_time(investment, saving),
        )

    zone_units = sum(zone.units.total for zone in alone.values())
    options = {
        "no_recovery": option(base.loads, 0, {}),
        "zones": option(within.loads, zone_units, zone_areas | {"external utility": within.area}),
    }
    for name, scheme in schemes.items():
        if scheme:
            groups = {"intermediate utility": scheme.area, "external utility": scheme.utility_area}
            options[name] = option(scheme.utilities, scheme.units, zone_areas | groups)
    return options
