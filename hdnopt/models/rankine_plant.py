"""A Rankine cycle as a result, worked out from its equipment and its boiler's state."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from hdnopt.errors import InfeasibleError, InputError
from hdnopt.physics import steam_fits as fits
from hdnopt.physics.steam import ATMOSPHERE, CRITICAL_PRESSURE, Isobar, Water
from hdnopt.result import NOT_IN_JSON, Result
from hdnopt.study import Study
from hdnopt.study.sections.steam import Rankine, RankineBoiler, RankineTurbine
from hdnopt.targets.steam_loads import process_profiles

__all__ = ["RankineCycle"]

#: Water, labour and upkeep add this much to the cost of fuel.
_RUNNING_COST_FACTOR = 1.3


class Duty(NamedTuple):
    """The heat (kW) that the process takes, and the pressure (bar) at which it takes it."""

    heat: float
    pressure: float
    note: str = ""


@dataclass(frozen=True)
class FitOptimum:
    """The MINLP's answer on the fits, beside a cycle that was refined on IF97."""

    status: str
    boiler: str
    turbine: str
    boiler_pressure: float
    boiler_temperature: float
    flow: float
    power: float
    annual_cost: float


@dataclass(frozen=True, repr=False)
class RankineCycle(Result):
    """In kW, kg/s, bar and °C. `power` is at the shaft. `violation` is the worst miss of any limit."""

    view: ClassVar[str] = "rankine"

    status: str
    annual_cost: float
    boiler: str
    turbine: str
    boiler_pressure: float
    boiler_temperature: float
    flow: float
    power: float
    electric_power: float
    efficiency: float
    heat: float
    pressure: float
    superheat: float
    exhaust_superheat: float
    inlet_enthalpy: float
    exhaust_enthalpy: float
    boiler_duty: float
    fuel: float
    boiler_cost: float
    turbine_cost: float
    running_cost: float
    income: float
    violation: float
    properties: str
    feedwater: str
    solver: str | None
    bound: float | None
    gap: float | None
    on_fits: FitOptimum | None
    notes: tuple[str, ...]
    #: How far inside each limit the cycle lies, by the limit's name; negative where it breaks one.
    margins: dict[str, float] = field(metadata=NOT_IN_JSON)


def duty_of(study: Study, site: Any = None) -> Duty:
    """The section's own, or else the grand composite curve's: all of it, or what `pressure` reaches."""
    section = study.rankine
    if section is None:
        raise InputError(f"{study.name}: there is no [rankine] section")
    if section.heat is not None and section.pressure is not None:
        return Duty(section.heat, section.pressure)
    if not study.streams:
        raise InputError(f"{study.name}: rankine needs heat and pressure, or the study's streams")
    profiles, water = process_profiles(study, section.dt_cont, site), section.water
    # On a site, other zones meet the coldest part of the demand.
    recovered = 0.0 if site is None else site.recovery
    demand, need = profiles.demand - recovered, profiles.hottest_need
    if need is None or demand <= 1e-9 * profiles.demand:
        raise InfeasibleError("rankine: the process needs no heat, so it cannot condense a cycle's steam")
    if section.pressure is None:
        if need >= water.hottest_boiling:
            raise InfeasibleError(
                f"rankine: the process needs heat at {need:.5g} °C, which would take steam above "
                f"the critical pressure ({CRITICAL_PRESSURE} bar). Give a pressure, to serve the colder part"
            )
        return Duty(demand, max(water.boiling_at(max(need, 50.0)).pressure, ATMOSPHERE))
    level = water.at_pressure(section.pressure).saturation
    heat = float(profiles.served_by(level)) - recovered
    if heat <= 1e-9 * demand:
        raise InfeasibleError(
            f"rankine: steam at {section.pressure:.4g} bar condenses at {level:.5g} °C, which is "
            f"too cold for any of the {demand:.5g} kW that the process needs"
        )
    left = demand - heat
    note = f"The process needs a further {left:.5g} kW above {level:.5g} °C." if left > 1e-6 * demand else ""
    return Duty(heat, section.pressure, note)


def boiler_price(duty: Any, pressure: Any, superheat: Any) -> Any:
    """The fitted price of a boiler, from its duty (kW), pressure (bar) and superheat (K)."""
    gauge, degrees = (pressure - ATMOSPHERE) / fits.PSI, 1.8 * superheat
    by_superheat = 1 + 1.3e-3 * degrees - 1.54e-6 * degrees**2
    return 3 / fits.BTU_PER_HOUR**0.77 * duty**0.77 * (7e-4 * gauge + 0.6) * by_superheat


def turbine_price(power: Any) -> Any:
    """The fitted price of a turbine, from its shaft power (kW)."""
    return 475 / fits.BTU_PER_HOUR**0.45 * power**0.45


def listed_price(unit: RankineBoiler | RankineTurbine) -> float | None:
    return 0.0 if unit.existing else unit.cost


def hourly_fuel_price(boiler: RankineBoiler) -> float:
    """The running cost of a kWh of heat to steam."""
    return _RUNNING_COST_FACTOR * boiler.pressure_factor * boiler.fuel_price / boiler.efficiency


def evaluate(
    section: Rankine,
    water: Water,
    duty: Duty,
    boiler: RankineBoiler,
    turbine: RankineTurbine,
    inlet: Isobar,
    temperature: float,
    large: bool | None = None,
) -> RankineCycle:
    """The cycle that delivers the duty from steam at `inlet` and `temperature`, within limits or not."""
    outlet, model, rated = water.at_pressure(duty.pressure), section.turbine, turbine.max_flow
    enthalpy = inlet.enthalpy_at_temperature(temperature)
    drop = max(enthalpy - outlet.enthalpy_at_entropy(inlet.entropy(enthalpy)), 1e-9)
    ends = inlet.saturation, outlet.saturation
    line = model.line(*ends, model.is_large(*ends, drop, rated) if large is None else large)
    # The power is straight in the flow, so `flow (h1 - hf2) - power = heat` gives the flow at once.
    idle = line.power(drop, 0.0, rated)
    slope = line.power(drop, 1.0, rated) - idle
    flow = (duty.heat + idle) / (enthalpy - outlet.liquid_enthalpy - slope)
    power = line.power(drop, flow, rated)
    efficiency = power / (flow * drop)
    exhaust = enthalpy - power / flow
    superheat, exhaust_superheat = temperature - inlet.saturation, _superheat(water, outlet, exhaust)
    feed = inlet if section.feedwater == "saturated" else outlet
    boiler_duty = flow * (enthalpy - feed.liquid_enthalpy)
    prices = [
        fitted if (listed := listed_price(unit)) is None else listed
        for unit, fitted in (
            (boiler, boiler_price(max(boiler_duty, 0.0), inlet.pressure, superheat)),
            (turbine, turbine_price(max(power, 0.0))),
        )
    ]
    running = section.hours * hourly_fuel_price(boiler) * boiler_duty
    income = section.hours * section.power_price * section.generator_efficiency * power
    margins = {
        "max_pressure": 1 - inlet.pressure / boiler.max_pressure,
        "max_temperature": (turbine.max_temperature - temperature) / 100,
        "max_flow": 1 - flow / rated,
        "least exhaust_superheat": (exhaust_superheat - section.exhaust_superheat[0]) / 100,
        "most exhaust_superheat": (section.exhaust_superheat[1] - exhaust_superheat) / 100,
        "dry inlet": superheat / 100,
        "least flow": flow / rated - line.intercept / (1 + line.intercept),
        "least power": line.rated_power(drop, rated) / duty.heat,
        "efficiency of 1": 1 - efficiency,
    }
    notes = [duty.note] * bool(duty.note) + water.range_notes([inlet.pressure, outlet.pressure])
    return RankineCycle(
        status="feasible",
        annual_cost=section.cost_index * (sum(prices) - section.salvage) / section.years + running - income,
        boiler=boiler.name,
        turbine=turbine.name,
        boiler_pressure=inlet.pressure,
        boiler_temperature=temperature,
        flow=flow,
        power=power,
        electric_power=section.generator_efficiency * power,
        efficiency=efficiency,
        heat=flow * (exhaust - outlet.liquid_enthalpy),
        pressure=duty.pressure,
        superheat=superheat,
        exhaust_superheat=exhaust_superheat,
        inlet_enthalpy=enthalpy,
        exhaust_enthalpy=exhaust,
        boiler_duty=boiler_duty,
        fuel=boiler_duty / boiler.efficiency,
        boiler_cost=prices[0],
        turbine_cost=prices[1],
        running_cost=running,
        income=income,
        violation=max(0.0, -min(margins.values())),
        properties=water.source,
        feedwater=section.feedwater,
        solver=None,
        bound=None,
        gap=None,
        on_fits=None,
        notes=tuple(notes),
        margins=margins,
    )


def _superheat(water: Water, outlet: Isobar, enthalpy: float) -> float:
    """The exhaust's superheat (K). It runs on below zero, so that a search can tell how wet an exhaust is."""
    if water.source == "correlation":
        entropy = outlet.entropy(float(np.clip(enthalpy, 2000.0, 4500.0)))
        return fits.temperature(enthalpy, entropy) - outlet.saturation
    if enthalpy <= outlet.vapour_enthalpy:
        return (enthalpy - outlet.vapour_enthalpy) / 2
    return outlet.temperature(min(enthalpy, 4000.0)) - outlet.saturation
