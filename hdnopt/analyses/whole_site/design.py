"""The stages of a site's design, each fed by the one before."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from hdnopt.analyses.site import target_site, zone_study
from hdnopt.analyses.synthesis import synthesize
from hdnopt.analyses.utility_design import design_utilities
from hdnopt.analyses.whole_site.carriers import (
    Prices,
    hot_water_loop,
    loop_cooler,
    place_mains,
    priced_carriers,
)
from hdnopt.analyses.whole_site.piping import SitePlan
from hdnopt.analyses.whole_site.results import EnergyBalance, HeatCarrier, SiteDesign, SiteScheme
from hdnopt.errors import InputError, NoAnswerError
from hdnopt.models.utility_plant import UtilityPlant
from hdnopt.network.rules import required_costs
from hdnopt.network.types import Network
from hdnopt.physics.exchangers import lmtd
from hdnopt.progress import OnProgress
from hdnopt.routing.layout import PipeRoute
from hdnopt.study import Study
from hdnopt.study.sections.networks import Synthesis
from hdnopt.study.sections.site import Site
from hdnopt.study.sections.whole_site import WholeSite
from hdnopt.targets.site import SiteTargets

_CLOSURE = 1e-5
#: Moves for a network of heaters and coolers alone, which has little to choose.
_BASELINE_ITERATIONS = 20_000


def design_site(
    study: Study,
    *,
    site: SiteTargets | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    iterations: int | None = None,
    progress: OnProgress | None = None,
) -> SiteDesign:
    """Targets, steam levels, a network for each zone, pipes and utility plant, against no integration.

    `site` is the result of `target_site`, if that is at hand. `time_limit` (s) applies to each search, and
    `iterations` to each zone's network.
    """
    section = _checked_section(study)
    settings = (study.site or Site()).model_copy(update={"networks": False, "economics": None})
    targets = site or target_site(study.replace(site=settings))
    plan, prices = SitePlan.of(study, section), Prices.of(study, section)
    if not targets.hot_utility + targets.cold_utility + targets.recovery:
        raise NoAnswerError(
            "whole_site: the zones need no heating or cooling, so there are no utilities to design"
        )
    levels = place_mains(study, section, targets, prices)
    carriers = priced_carriers(study, section, targets, levels, prices)
    search = {"time_limit": time_limit, "seed": seed, "workers": workers, "progress": progress}
    stages = _Stages(study, section, plan, prices, targets.dt_cont, search, iterations)

    notes = []
    scheme = stages.scheme(carriers, stages.networks(carriers))
    if section.hot_water and (
        loop := hot_water_loop(study, scheme.networks.values(), carriers[-1], targets.dt_cont)
    ):
        with_loop = stages.scheme((*carriers, loop), stages.networks((*carriers, loop)))
        gain, used = scheme.annual_cost - with_loop.annual_cost, with_loop.carriers[-1]
        described = f"hot-water loop between {loop.supply:g} and {loop.target:g} °C"
        if gain > 0 and used.given and used.taken:
            scheme = with_loop
            notes.append(f"A {described} saves {gain:,.0f} per year over steam alone.")
        else:
            notes.append(f"A {described} was tried, and does not pay.")
    try:
        plain = tuple(replace(carrier, credit=None) for carrier in carriers)
        baseline = stages.scheme(plain, stages.networks(plain, recovery=False))
    except NoAnswerError as error:
        baseline = None
        notes.append(f"The site cannot run without integration, so there is nothing to compare with: {error}")
    return SiteDesign(
        status="feasible",
        annual_cost=scheme.annual_cost,
        saving=baseline.annual_cost - scheme.annual_cost if baseline else None,
        fuel=scheme.fuel,
        power=scheme.power,
        co2=scheme.co2,
        integrated=scheme,
        baseline=baseline,
        targets=targets,
        levels=levels,
        notes=tuple(notes),
        plan=plan,
        shared_targets=site is not None,
    )


def _checked_section(study: Study) -> WholeSite:
    if study.whole_site is None:
        raise InputError(f"{study.name}: there is no [whole_site] section")
    if study.costs is None:
        raise InputError(f"{study.name}: whole_site needs [costs]")
    required_costs(study)
    for utility in study.utilities:
        if utility.kind == "hot" or utility.price < 0:
            raise InputError(
                f"{study.name}: whole_site: the utility plant supplies all heat and takes all steam, "
                f"so utilities lists cooling only; remove {utility.name}"
            )
    if not study.utilities:
        raise InputError(f"{study.name}: whole_site needs a cold utility, such as cooling water")
    return study.whole_site


@dataclass(frozen=True)
class _Stages:
    """From a choice of carriers onward: networks, pipes, plant, and the sums."""

    study: Study
    section: WholeSite
    plan: SitePlan
    prices: Prices
    dt_cont: float
    search: dict[str, Any]
    iterations: int | None

    def networks(self, carriers: Sequence[HeatCarrier], recovery: bool = True) -> dict[str, Network]:
        networks = {}
        for zone in list(self.plan.hubs)[1:]:
            alone = zone_study(self.study, zone).replace(utilities=self._utilities(zone, carriers))
            if not recovery:
                hot_names, cold_names = (
                    [one.name for one in alone.process_streams if one.hot == hot] for hot in (True, False)
                )
                alone = alone.replace(
                    synthesis=Synthesis(forbidden=tuple(itertools.product(hot_names, cold_names)))
                )
            iterations = self.iterations if recovery else _BASELINE_ITERATIONS
            try:
                networks[zone] = synthesize(alone, iterations=iterations, **self.search)
            except NoAnswerError as error:
                raise type(error)(f"zone {zone}: {error}") from None
        return networks

    def _utilities(self, zone: str, carriers: Sequence[HeatCarrier]) -> list[dict[str, Any]]:
        """What a zone may buy and sell. It enters at the zone's hub, unless it has a place of its own."""
        at_hub = dict(zip("xy", self.plan.hubs[zone], strict=True))
        rows = [at_hub | row.model_dump(exclude_none=True) for row in self.study.utilities]
        for one in carriers:
            shared = at_hub | {"h": one.h, "dt_cont": self.dt_cont}
            ends = {"supply": one.supply, "target": one.target}
            rows.append({"name": one.name, "kind": "hot", "price": one.price, **ends, **shared})
            if one.credit is not None:
                ends = {"supply": one.target, "target": one.supply}
                rows.append(
                    {"name": one.raising_name, "kind": "cold", "price": -one.credit, **ends, **shared}
                )
        return rows

    def scheme(self, offered: Sequence[HeatCarrier], networks: dict[str, Network]) -> SiteScheme:
        def loads(name: str) -> dict[str, float]:
            return {
                zone: own.utility_loads[name] for zone, own in networks.items() if own.utility_loads.get(name)
            }

        carriers = tuple(
            replace(one, taken=loads(one.name), given=loads(one.raising_name)) for one in offered
        )
        routes = {one.name: route for one in carriers if (route := self.plan.route(one, **self.search))}
        lost = {name: route.heat_loss or 0.0 for name, route in routes.items()}
        demands = {one.name: sum(one.taken.values()) + lost.get(one.name, 0.0) for one in carriers}
        cooling = {utility: sum(loads(utility.name).values()) for utility in self.study.plant_utilities}
        trim = trim_cost = 0.0
        if (loop := carriers[-1]).kind == "water":
            trim = demands.pop(loop.name) - sum(loop.given.values())
            cooler = loop_cooler(self.study, loop.supply, loop.target, self.dt_cont)
            assert cooler is not None
            demands[carriers[-2].name] += max(trim, 0.0)
            cooling[cooler] += max(-trim, 0.0)
            trim_cost = self._trim_cost(loop, trim, carriers[-2] if trim > 0 else cooler)
        plant = self._plant(carriers, demands, routes)
        pipes = sum(route.cost or 0.0 for route in routes.values())
        costs = {
            "exchangers": trim_cost + sum(own.capital_cost or 0.0 for own in networks.values()),
            "zone_pipes": sum(own.pipe_cost for own in networks.values()),
            "site_pipes": self.section.annual_charge * pipes,
            "plant": plant.costs["equipment"] + plant.costs["mains"],
            "fuel": plant.costs["fuel"],
            "power": plant.costs["power_import"] + plant.costs["power_export"],
            "cooling": plant.costs["cooling"]
            + sum(utility.price * load for utility, load in cooling.items()),
            "water": plant.costs["water"],
            "co2": plant.costs["co2"],
        }
        return SiteScheme(
            annual_cost=sum(costs.values()),
            fuel=plant.fuel,
            power=plant.power,
            power_import=plant.power_import,
            power_export=plant.power_export,
            co2=plant.co2,
            costs=costs,
            balance=_balance(networks, plant, sum(lost.values()), sum(cooling.values())),
            carriers=carriers,
            loop_trim=trim,
            networks=networks,
            routes=routes,
            plant=plant,
        )

    def _trim_cost(self, loop: HeatCarrier, trim: float, other: Any) -> float:
        """The heater or cooler at the plant that keeps the loop in balance."""
        if not trim:
            return 0.0
        ends = (loop.supply, loop.target) if trim > 0 else (loop.target, loop.supply)
        mean = lmtd(abs(other.supply - ends[0]), abs(other.target - ends[1]))
        area = abs(trim) * (1 / loop.h + 1 / other.h) / mean
        return required_costs(self.study).law("heater" if trim > 0 else "cooler")(area)

    def _plant(
        self, carriers: Sequence[HeatCarrier], demands: Mapping[str, float], routes: Mapping[str, PipeRoute]
    ) -> UtilityPlant:
        """The plant for the networks' own loads, the pipes' heat losses and their pumps."""
        terms = self.section.plant
        mains = [one for one in carriers if one.kind == "steam"]
        pumping = sum(route.pumping_power or 0.0 for route in routes.values())
        listed = [main.model_dump() for main in terms.mains] or [{"saturation": one.supply} for one in mains]
        periods = [
            period.model_copy(update={"power_demand": (period.power_demand or 0.0) + pumping})
            for period in terms.filled_periods
        ]
        keys = {key: getattr(terms, key) for key in terms.model_fields_set} | {
            "mains": [main | {"name": one.name} for main, one in zip(listed, mains, strict=True)],
            "heat_demands": [
                {"name": one.name, "duty": max(demands[one.name], 0.0), "temperature": one.supply}
                for one in carriers
                if one.name in demands
            ],
            "heat_supplies": [{"duty": sum(one.given.values()), "temperature": one.supply} for one in mains],
            "periods": periods,
            "cooling_price": self.prices.cooling,
            "direct_firing": True,
        }
        alone = Study(name=self.study.name, ambient=self.study.ambient, utility_design=keys)
        return design_utilities(alone, **self.search)


def _balance(
    networks: Mapping[str, Network], plant: UtilityPlant, lost: float, cooled: float
) -> EnergyBalance:
    """Close the balance round the whole site, with the process's side taken from its streams."""
    exchanged = {"hot": 0.0, "cold": 0.0}
    for network in networks.values():
        for stream in network.streams:
            used = sum(unit.duty for unit in network.units if stream.name in (unit.hot, unit.cold))
            exchanged[stream.kind] += used if stream.soft else stream.duty
    entering = {"fuel": plant.fuel, "process_heat": exchanged["hot"], "live_steam_in": plant.steam_heat_in}
    leaving = {
        "process_demand": exchanged["cold"],
        "power": plant.power,
        "plant_losses": plant.losses,
        "pipe_losses": lost,
        "cooling": cooled + plant.heat_rejected,
        "live_steam_out": plant.steam_heat_out,
    }
    error = abs(sum(entering.values()) - sum(leaving.values())) / sum(entering.values())
    if error > _CLOSURE:
        raise NoAnswerError(f"whole_site: the energy balance is off by {error:.2g} of the heat that enters")
    return EnergyBalance(**entering, **leaving, error=error)
