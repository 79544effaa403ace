"""From the site targets to what carries heat between the zones, and what that heat is worth."""

import itertools
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hdnopt.analyses.levels import SteamLevels, place_levels
from hdnopt.analyses.steam import SteamBalance, balance_steam
from hdnopt.analyses.whole_site.results import HeatCarrier
from hdnopt.network.types import Network
from hdnopt.physics.streams import Utility
from hdnopt.study import Study
from hdnopt.study.sections.site import Site
from hdnopt.study.sections.steam import SteamSystem
from hdnopt.study.sections.whole_site import WholeSite
from hdnopt.targets.site import SiteTargets
from hdnopt.targets.steam_loads import REACH

#: 100 bar. What is hotter is left to the furnace.
_HOTTEST_MAIN = 311.0
#: The furnace is taken as flue gas this much (K) above the hottest stream, with this film coefficient.
_FURNACE_MARGIN, _FURNACE_H = 400.0, 0.1
#: Heat is priced by a change of this share of the site's loads, which spans small kinks in its cost.
_PRICING_STEP = 0.1
#: A zone earns a little less than it would pay, so that it never uses a carrier to heat itself for nothing.
_CREDIT_SHARE = 0.95
_LOOP_STEP, _LEAST_LOOP_RANGE, _LEAST_LOOP_APPROACH = 5.0, 20.0, 5.0


class Prices(NamedTuple):
    """Of a kWh of fuel, power and cooling, over so many hours a year."""

    fuel: float
    power: float
    cooling: float
    hours: float

    @staticmethod
    def of(study: Study, section: WholeSite) -> "Prices":
        """The cheapest fuel; power at its buying price if the site needs any, else at its selling price."""
        plant, periods = section.plant, section.plant.filled_periods
        hours = sum(period.hours for period in periods)
        carbon = plant.co2_price / 1000
        power = sum(
            period.hours / hours * (period.import_price + carbon * plant.grid_co2)
            if period.power_demand and period.import_price is not None
            else period.hours / hours * (period.export_price or 0.0)
            for period in periods
        )
        cooling = min(utility.price for utility in study.utilities) / hours
        return Prices(
            fuel=min(fuel.price + carbon * fuel.co2 for fuel in plant.fuels),
            power=power * plant.generator_efficiency,
            cooling=plant.cooling_price if "cooling_price" in plant.model_fields_set else cooling,
            hours=hours,
        )

    def yearly(self, steam: SteamBalance) -> float:
        return self.hours * (
            self.fuel * steam.fuel - self.power * steam.power + self.cooling * steam.heat_rejected
        )


def _as_one_boiler(section: WholeSite) -> dict[str, Any]:
    """The plant's settings for the model of the mains, whose one boiler is the first candidate."""
    plant, boiler = section.plant, section.plant.boilers[0]
    shared = {key: getattr(plant, key) for key in plant.model_fields_set & set(SteamSystem.model_fields)}
    hottest = {"boiler_temperature": boiler.temperature} if boiler.temperature and boiler.main == "1" else {}
    return shared | hottest | {"boiler_efficiency": boiler.efficiency, "direct_firing": True}


def _hottest_need(study: Study, dt_cont: float) -> float:
    """The coldest steam (°C) that could heat every cold stream by itself."""
    parts = (part for stream in study.process_streams if not stream.hot for part in stream.segments)
    return max((part.target + part.dt_cont + dt_cont for part in parts), default=0.0)


def place_mains(study: Study, section: WholeSite, targets: SiteTargets, prices: Prices) -> SteamLevels | None:
    """The levels of least cost on the site's profiles, unless the plant lists its mains."""
    if section.plant.mains:
        return None
    top = section.top or max(min(_hottest_need(study, targets.dt_cont), _HOTTEST_MAIN), section.bottom)
    placing = {"count": section.mains, "top": top, "bottom": section.bottom, "spacing": section.spacing}
    priced = {f"{key}_price": getattr(prices, key) for key in ("fuel", "power", "cooling")}
    levels = _as_one_boiler(section) | placing | priced | {"objective": "cost", "hours": prices.hours}
    return place_levels(Study(name=study.name, ambient=study.ambient, levels=levels), site=targets)


def _worth_of_heat(
    cost: Callable[[np.ndarray, np.ndarray], float], demands: np.ndarray, supplies: np.ndarray, step: float
) -> list[tuple[float, float]]:
    """For each main, the price of heat taken and the credit for heat given, from the cost of its loads.

    Both are marginal. But where the zones could raise more steam than is needed, the margin is worth nothing,
    and none would be raised. So neither falls below the mean saving from raised steam, main by main.
    """
    steps, none = step * np.eye(len(demands)), np.zeros(len(demands))
    now, unaided = cost(demands, supplies), cost(demands, none)
    from_boiler = np.array([cost(demands + more, none) - unaided for more in steps]).clip(0) / step
    in_full = from_boiler @ supplies
    floor = from_boiler * (np.clip((unaided - now) / in_full, 0, 1) if in_full else 0.0)
    price = np.maximum([(cost(demands + more, supplies) - now) / step for more in steps], floor)
    credit = np.maximum([(now - cost(demands, supplies + more)) / step for more in steps], floor)
    return list(zip(price.tolist(), credit.tolist(), strict=True))


def priced_carriers(
    study: Study, section: WholeSite, targets: SiteTargets, levels: SteamLevels | None, prices: Prices
) -> tuple[HeatCarrier, ...]:
    """The furnace if one is needed, then the mains from the hottest, each with the worth of its heat."""
    mains = [main.model_dump(exclude={"cost"}) for main in section.plant.mains]
    mains = mains or [{"saturation": level} for level in (levels.temperatures if levels else ())]

    def balanced(site: SiteTargets | None = None, **loads: Any) -> SteamBalance:
        steam = _as_one_boiler(section) | {"mains": mains} | loads
        return balance_steam(Study(name=study.name, ambient=study.ambient, steam=steam), site=site)

    at_target = balanced(targets)

    def cost(demands: np.ndarray, supplies: np.ndarray) -> float:
        loads: dict[str, Any] = {
            key: [
                {"duty": duty, "temperature": main.saturation}
                for duty, main in zip(duties, at_target.mains, strict=True)
            ]
            for key, duties in (("heat_demands", demands), ("heat_supplies", supplies))
        }
        return prices.yearly(balanced(**loads)) if demands.any() or supplies.any() else 0.0

    demands, supplies = np.array([(main.heat_demand, main.heat_supply) for main in at_target.mains]).T
    step = _PRICING_STEP * (at_target.heat_delivered + at_target.heat_supplied)
    worth = _worth_of_heat(cost, demands, supplies, step)
    h, carriers = (study.site or Site()).steam_h, []
    for listed, main, (price, credit) in zip(mains, at_target.mains, worth, strict=True):
        name, level = listed.get("name") or f"{main.pressure:.3g} bar steam", main.saturation
        temperature = max(main.temperature, level)
        carriers.append(
            HeatCarrier(name, "steam", level, level, temperature, main.pressure, h, price, credit)
        )
    need = _hottest_need(study, targets.dt_cont)
    if need > carriers[0].supply + REACH:
        flame, price = need + _FURNACE_MARGIN, prices.hours * prices.fuel / section.plant.furnace_efficiency
        carriers.insert(0, HeatCarrier("furnace", "furnace", flame, flame, flame, None, _FURNACE_H, price))
    # Whatever is hotter could do the same work, so nothing is worth more than that.
    ceilings = itertools.accumulate((carrier.price for carrier in carriers), min)
    return tuple(
        replace(one, price=ceiling, credit=one.credit and min(one.credit, _CREDIT_SHARE * ceiling))
        for one, ceiling in zip(carriers, ceilings, strict=True)
    )


def loop_cooler(study: Study, supply: float, target: float, dt_cont: float) -> Utility | None:
    """The cheapest cold utility that can cool water from `supply` to `target`."""
    able = (
        utility
        for utility in study.plant_utilities
        if min(supply - utility.target, target - utility.supply) >= max(utility.dt_cont + dt_cont, 1.0)
    )
    return min(able, key=lambda utility: utility.price, default=None)


def _open_to_a_loop(
    study: Study, networks: Iterable[Network], supply: float, target: float, dt_cont: float
) -> tuple[float, float]:
    """The heat that a loop could take over from the networks' heaters, and from their coolers."""
    cooling, totals = {utility.name for utility in study.utilities}, {"cold": 0.0, "hot": 0.0}
    for network in networks:
        streams = {stream.name: stream for stream in network.streams}
        for unit in network.units:
            # How far (K) the stream starts from each end of the loop, which runs its whole range in a unit.
            if unit.role == "heater" and unit.cold_in is not None and unit.cold_out is not None:
                stream, span = streams[unit.cold], unit.cold_out - unit.cold_in
                near, far = target - unit.cold_in, supply - unit.cold_in
            elif unit.cold in cooling and unit.hot_in is not None and unit.hot_out is not None:
                stream, span = streams[unit.hot], unit.hot_in - unit.hot_out
                near, far = unit.hot_in - supply, unit.hot_in - target
            else:
                continue
            approach = max(dt_cont + max(part.dt_cont for part in stream.segments), _LEAST_LOOP_APPROACH)
            if near >= approach - REACH:
                totals[stream.kind] += unit.duty * (far - approach) / max(span, far - approach)
    return totals["cold"], totals["hot"]


def hot_water_loop(
    study: Study, networks: Collection[Network], coldest_main: HeatCarrier, dt_cont: float
) -> HeatCarrier | None:
    """The loop that could carry most of the networks' waste heat to their heaters; of equals, the widest.

    It lies below the coldest main, which can then make up its balance.
    """
    steps = np.arange(_LOOP_STEP, coldest_main.supply - max(2 * dt_cont, 1.0) + REACH, _LOOP_STEP).tolist()
    limits = {
        (supply, target): _open_to_a_loop(study, networks, supply, target, dt_cont)
        for target, supply in itertools.combinations(steps, 2)
        if supply - target >= _LEAST_LOOP_RANGE and loop_cooler(study, supply, target, dt_cont)
    }
    most = max(map(min, limits.values()), default=0.0)
    if not most:
        return None
    nearly_most = (ends for ends, limit in limits.items() if min(limit) >= 0.98 * most)
    supply, target = max(nearly_most, key=lambda ends: ends[0] - ends[1])
    demand, offer = limits[supply, target]
    # Its heat is worth nearly that of steam where it is scarce, and nearly nothing where it abounds.
    price = coldest_main.price * demand / (demand + offer)
    water = HeatCarrier(
        "hot water", "water", supply, target, supply, None, (study.site or Site()).water_h, price
    )
    return replace(water, credit=_CREDIT_SHARE * price)
