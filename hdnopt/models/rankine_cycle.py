"""A back-pressure Rankine cycle whose condenser is the process, as one MINLP on the steam fits.

It chooses the boiler's saturation temperature and superheat, a boiler and a turbine. After Al-Azri (2008).
"""

import math
from typing import Any

import pyomo.environ as pyo

from hdnopt.errors import InfeasibleError, NoAnswerError
from hdnopt.models.rankine_plant import (
    Duty,
    RankineCycle,
    boiler_price,
    duty_of,
    evaluate,
    hourly_fuel_price,
    listed_price,
    turbine_price,
)
from hdnopt.physics import steam_fits as fits
from hdnopt.physics.steam import Water
from hdnopt.study import Study
from hdnopt.study.sections.steam import Rankine

__all__ = ["rankine", "read_rankine"]

#: The least rise in saturation temperature (K) from the process to the boiler.
LEAST_LIFT = 0.5
#: Within these entropies (kJ/kg/K), the fit of the temperature rises with the enthalpy along an isobar.
_ENTROPIES = (5.2, 9.0)
_MEGA = 1000.0


def rankine(study: Study, *, site: Any = None) -> pyo.ConcreteModel:
    """The MINLP of `[rankine]`. Fix `boiler[name]` and `turbine[name]` to make it an NLP."""
    duty = duty_of(study, site)
    assert study.rankine is not None
    return build(study.rankine, duty)


def build(section: Rankine, duty: Duty) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel("Rankine cycle")
    water = Water("correlation", section.saturation_coefficient)
    model.terms, model.process, model.water = section, duty, water
    model.exhaust = water.at_pressure(duty.pressure)
    _declare(model, section, duty, water)
    _choose_equipment(model, section, water)
    _raise_steam(model)
    _expand(model, section)
    _heat_process(model, duty)
    _add_cost(model, section, duty)
    return model


def read_rankine(model: pyo.ConcreteModel) -> RankineCycle:
    """The solved model's cycle, recomputed on the fits from its equipment, pressure and temperature."""
    if any(choice.value is None for choice in (*model.boiler.values(), *model.turbine.values())):
        raise NoAnswerError("the Rankine model holds no solution")
    section = model.terms
    boiler = max(section.boilers, key=lambda one: model.boiler[one.name].value)
    turbine = max(section.turbines, key=lambda one: model.turbine[one.name].value)
    inlet = model.water.boiling_at(model.saturation.value)
    large = section.turbine_size == "large" or (section.turbine.has_sizes and pyo.value(model.large) > 0.5)
    return evaluate(
        section, model.water, model.process, boiler, turbine, inlet, model.temperature.value, large
    )


def _exhaust_enthalpies(model: Any, section: Rankine) -> tuple[float, float]:
    """The window on the exhaust's superheat, as enthalpies. Along one isobar each gives the other."""
    from scipy.optimize import brentq

    exhaust = model.exhaust
    ends = [exhaust.enthalpy_at_entropy(entropy) for entropy in _ENTROPIES]

    def enthalpy(superheat: float) -> float:
        def miss(trial: float) -> float:
            return fits.temperature(trial, exhaust.entropy(trial)) - exhaust.saturation - superheat

        return ends[0] if miss(ends[0]) >= 0 else ends[1] if miss(ends[1]) <= 0 else brentq(miss, *ends)

    return enthalpy(section.exhaust_superheat[0]), enthalpy(section.exhaust_superheat[1])


def _declare(model: Any, section: Rankine, duty: Duty, water: Water) -> None:
    """Every variable starts at the middle of the tightest bounds that the data give."""

    def between(low: float, high: float) -> Any:
        return pyo.Var(bounds=(low, high), initialize=(low + high) / 2)

    exhaust = model.exhaust
    hottest = max(turbine.max_temperature for turbine in section.turbines)
    highest = max(water.at_pressure(boiler.max_pressure).saturation for boiler in section.boilers)
    boiling = (exhaust.saturation + LEAST_LIFT, min(highest, hottest, water.hottest_boiling - 0.01))
    if boiling[0] > boiling[1]:
        raise InfeasibleError(
            f"rankine: on the fits, no boiler and turbine reach above {duty.pressure:.4g} bar"
        )
    leaving = _exhaust_enthalpies(model, section)
    grid = [boiling[0] + (boiling[1] - boiling[0]) * step / 20 for step in range(21)]
    entropies = [fits.entropy_at_temperature(low, own) for low in grid for own in (low, hottest)]
    entropy = (0.99 * min(entropies), min(1.01 * max(entropies), exhaust.entropy(leaving[1])))
    if entropy[0] > entropy[1]:
        raise InfeasibleError(
            "rankine: on the fits, every exhaust has more superheat than exhaust_superheat allows"
        )
    most_drop = fits.enthalpy_at_entropy(boiling[1], entropy[1]) - exhaust.enthalpy_at_entropy(entropy[1])
    flows = [duty.heat / (enthalpy - exhaust.liquid_enthalpy) for enthalpy in reversed(leaving)]

    model.boiler = pyo.Var([boiler.name for boiler in section.boilers], domain=pyo.Binary)
    model.turbine = pyo.Var([turbine.name for turbine in section.turbines], domain=pyo.Binary)
    model.saturation, model.temperature = between(*boiling), between(boiling[0], hottest)
    model.superheat = between(0.0, hottest - boiling[0])
    model.entropy, model.drop, model.flow = between(*entropy), between(0.0, most_drop), between(*flows)
    # Powers are in MW, which keeps the rows near 1. The turbine's price has no slope at zero power.
    model.power = between(1e-6, most_drop * flows[1] / _MEGA)


def _choose_equipment(model: Any, section: Rankine, water: Water) -> None:
    """One boiler and one turbine, whose limits hold."""

    def of_turbine(key: str) -> Any:
        return sum(getattr(one, key) * model.turbine[one.name] for one in section.turbines)

    highest = sum(
        water.at_pressure(one.max_pressure).saturation * model.boiler[one.name] for one in section.boilers
    )
    model.one_boiler = pyo.Constraint(expr=sum(model.boiler.values()) == 1)
    model.one_turbine = pyo.Constraint(expr=sum(model.turbine.values()) == 1)
    model.pressure_limit = pyo.Constraint(expr=model.saturation <= highest)
    model.temperature_limit = pyo.Constraint(expr=model.temperature <= of_turbine("max_temperature"))
    model.flow_limit = pyo.Constraint(expr=model.flow <= of_turbine("max_flow"))


def _raise_steam(model: Any) -> None:
    """`s1 = s(Ts1, T1)`, and `drop = h(Ts1, s1) - h(Ts2, s1)`, which the fit makes a single product."""
    model.superheating = pyo.Constraint(expr=model.temperature == model.saturation + model.superheat)
    model.inlet_entropy = pyo.Constraint(
        expr=model.entropy == fits.entropy_at_temperature(model.saturation, model.temperature)
    )
    drop = fits.isentropic_drop(model.saturation, model.exhaust.saturation, model.entropy)
    model.isentropic_drop = pyo.Constraint(expr=model.drop == drop)


def _expand(model: Any, section: Rankine) -> None:
    """`W = ((1 + L) m / Mmax - L) (Mmax drop - A) / B`, and the efficiency is at most 1."""
    turbine, ends = section.turbine, (model.saturation, model.exhaust.saturation)
    rated = sum(one.max_flow * model.turbine[one.name] for one in section.turbines)
    load = model.flow * sum(model.turbine[one.name] / one.max_flow for one in section.turbines)
    line = turbine.line(*ends, section.turbine_size == "large")
    rated_power = line.rated_power(model.drop, rated)
    if turbine.has_sizes:
        border = turbine.large_from()
        most = max(one.max_flow for one in section.turbines) * model.drop.ub
        if most > border:
            model.large = pyo.Var(domain=pyo.Binary)
            model.size_class = pyo.Constraint(expr=(2 * model.large - 1) * (rated_power / border - 1) >= 0)
            large = turbine.line(*ends, True).rated_power(model.drop, rated)
            rated_power = (1 - model.large) * rated_power + model.large * large
        else:
            model.large = pyo.Param(initialize=0)
    share = (1 + line.intercept) * load - line.intercept
    model.turning = pyo.Constraint(expr=share >= 0)
    model.willans_line = pyo.Constraint(expr=model.power == share * rated_power / _MEGA)
    model.second_law = pyo.Constraint(expr=model.power <= model.flow * model.drop / _MEGA)


def _heat_process(model: Any, duty: Duty) -> None:
    """`m (h1 - hf2) = heat + W`. The bounds on the flow hold the exhaust's superheat in its window."""
    model.enthalpy = pyo.Expression(
        expr=model.drop + fits.enthalpy_at_entropy(model.exhaust.saturation, model.entropy)
    )
    given_up = model.flow * (model.enthalpy - model.exhaust.liquid_enthalpy)
    model.energy_balance = pyo.Constraint(expr=(given_up - _MEGA * model.power) / duty.heat == 1)


def _add_cost(model: Any, section: Rankine, duty: Duty) -> None:
    """`cost_index (capital - salvage) / years + hours (running cost - income)`."""
    fired = duty.heat + _MEGA * model.power
    least, most = duty.heat, duty.heat + _MEGA * model.power.ub
    if section.feedwater == "saturated":
        liquid = model.exhaust.liquid_enthalpy
        fired -= model.flow * (fits.liquid_enthalpy(model.saturation) - liquid)
        least = max(
            least - model.flow.ub * (fits.liquid_enthalpy(model.saturation.ub) - liquid), 0.01 * least
        )
    model.boiler_duty = pyo.Var(
        bounds=(least / _MEGA, most / _MEGA), initialize=math.sqrt(least * most) / _MEGA
    )
    model.boiler_balance = pyo.Constraint(expr=model.boiler_duty == fired / _MEGA)
    heat, power = _MEGA * model.boiler_duty, _MEGA * model.power

    pressure = fits.saturation_pressure(model.saturation, section.saturation_coefficient)
    capital = _price(model.boiler, section.boilers, boiler_price(heat, pressure, model.superheat))
    capital += _price(model.turbine, section.turbines, turbine_price(power))
    running = heat * sum(hourly_fuel_price(one) * model.boiler[one.name] for one in section.boilers)
    income = section.power_price * section.generator_efficiency * power
    yearly_capital = section.cost_index * (capital - section.salvage) / section.years
    model.annual_cost = pyo.Objective(expr=yearly_capital + section.hours * (running - income))


def _price(choice: Any, offers: Any, fitted: Any) -> Any:
    """The chosen unit's listed price, or else the fitted one."""
    if all(listed_price(one) is None for one in offers):
        return fitted
    unlisted = sum(choice[one.name] for one in offers if listed_price(one) is None)
    return unlisted * fitted + sum((listed_price(one) or 0.0) * choice[one.name] for one in offers)
