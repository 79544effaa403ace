"""The utility system as a MILP: which boilers, turbines and mains to build, how large, and how to run them.

It is linear because it takes the enthalpy of each main and of the feed water as known. Steam that arrives at
any other enthalpy is brought to that one with condensate, so the first law holds even where the guess is off.
Flows are in kg/s, heat and power in kW.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import pyomo.environ as pyo

from hdnopt.errors import NoAnswerError
from hdnopt.models.utility_candidates import BoilerOption, Candidates, candidates
from hdnopt.models.utility_plant import (
    KG_PER_TONNE,
    NO_FLOW,
    SECONDS_PER_HOUR,
    Proposal,
    Setting,
    SteamStates,
    UtilityPlant,
    evaluate,
    rated_power,
)
from hdnopt.study import Study

__all__ = ["read_utility_design", "utility_design"]

#: What a kg/s of steam is worth in kW, where the two are weighed against each other.
STEAM_HEAT = 2500.0
#: The same for a tonne of CO₂, in kWh. It is low, so that a cap gives way before any demand does.
_CO2_HEAT = 50.0
#: Room for a plant that leaves its steam up to about 100 kJ/kg poorer than guessed, and so needs more of it.
_HEATING_MARGIN = 1.05


def utility_design(study: Study, *, site: Any = None, levels: Any = None) -> pyo.ConcreteModel:
    """The MILP of `[utility_design]`, at a first guess of the steam's enthalpies."""
    data = candidates(study, site, levels)
    return build(data, SteamStates.nominal(data), {name: one.sizes for name, one in data.turbines.items()})


def read_utility_design(model: pyo.ConcreteModel) -> UtilityPlant:
    """The solved model's plant, run on the true steam properties.

    Its `balance_error` shows how far the guessed enthalpies were off; `design_utilities` settles them.
    """
    if any(variable.value is None for variable in model.heating.values()):
        raise NoAnswerError("the utility design model holds no solution")
    return evaluate(model.candidates, read_proposal(model), model.states)[0]


def build(
    data: Candidates, states: SteamStates, sizes: Mapping[str, Sequence[float]], elastic: bool = False
) -> pyo.ConcreteModel:
    """`sizes` are each turbine's rated flows on offer. An `elastic` model may miss demands, at a fine."""
    model = pyo.ConcreteModel("utility design")
    model.candidates, model.states, model.sizes = data, states, dict(sizes)
    _declare(model, data, sizes, elastic)
    _size_boilers(model, data)
    _fire_boilers(model, data, states)
    _size_turbines(model, data, sizes)
    _run_turbines(model, data, states, sizes)
    _lay_mains(model, data)
    _balance_mains(model, data, states)
    if not elastic:
        _cover_flows(model, data, states, sizes)
    _balance_feed_tank(model, data, states)
    _balance_power(model, data)
    _limit_fuel_and_co2(model, data)
    _add_cost(model, data, states, elastic)
    return model


def _declare(model: Any, data: Candidates, sizes: Mapping[str, Sequence[float]], elastic: bool) -> None:
    def amounts(*sets: Any, allowed: bool = True) -> Any:
        return pyo.Var(*sets, bounds=(0, None if allowed else 0))

    model.periods = periods = pyo.Set(initialize=list(data.periods))
    model.mains = mains = pyo.Set(initialize=range(len(data.mains)))
    model.boilers = boilers = pyo.Set(initialize=list(data.boilers))
    model.turbines = turbines = pyo.Set(initialize=list(data.turbines), dimen=1)
    model.units = pyo.Set(initialize=list(data.units))
    model.ratings = pyo.Set(
        initialize=[(name, size) for name in data.turbines for size in sizes[name]], dimen=2
    )
    model.firings = pyo.Set(
        initialize=[(b, fuel.name) for b, one in data.boilers.items() for fuel in one.fuels], dimen=2
    )

    model.laid = pyo.Var(mains, domain=pyo.Binary)
    model.built = pyo.Var(model.units, domain=pyo.Binary)
    model.running = pyo.Var(model.units, periods, domain=pyo.Binary)
    model.rated_at = pyo.Var(model.ratings, domain=pyo.Binary)
    model.flow = amounts(model.units, periods)
    model.boiler_size, model.running_size = amounts(boilers), amounts(boilers, periods)
    model.fuel, model.feed_heating = amounts(model.firings, periods), amounts(periods)
    model.running_at, model.flow_at = amounts(model.ratings, periods), amounts(model.ratings, periods)
    model.shaft_power = amounts(turbines, periods)
    model.letdown = amounts(mains, periods, allowed=data.section.letdown)
    model.vent = amounts(mains, periods, allowed=data.section.vent)
    model.raised, model.heating = amounts(mains, periods), pyo.Var(mains, periods)
    model.makeup, model.drain, model.feed_cooling = (amounts(periods) for _ in range(3))
    model.power_import, model.power_export = amounts(periods), amounts(periods)
    model.unmet_heat, model.unmet_steam, model.dumped_steam = (
        amounts(mains, periods, allowed=elastic) for _ in range(3)
    )
    model.unmet_power, model.dumped_power = (amounts(periods, allowed=elastic) for _ in range(2))
    model.excess_co2 = amounts(allowed=elastic)
    for t, assigned in data.assigned.items():
        model.letdown[0, t].setub(0)
        for i, load in enumerate(assigned.loads if elastic else ()):
            model.unmet_heat[i, t].setub(load.heat_demand)
            model.unmet_steam[i, t].setub(load.steam_demand)


def _size_boilers(model: Any, data: Candidates) -> None:
    """`min_flow * built <= size <= max_flow * built`, and `running_size = size * running`."""
    model.boiler_sizing = rows = pyo.ConstraintList()
    for name, boiler in data.boilers.items():
        terms, size, built = boiler.terms, model.boiler_size[name], model.built[name]
        least = terms.max_flow if terms.existing else terms.min_flow
        rows.add(size >= least * built)
        rows.add(size <= terms.max_flow * built)
        for t in data.periods:
            running, running_size = model.running[name, t], model.running_size[name, t]
            rows.add(running <= built)
            rows.add(running_size <= terms.max_flow * running)
            rows.add(running_size >= least * running)
            rows.add(size - running_size <= terms.max_flow * (built - running))
            rows.add(size - running_size >= least * (built - running))


def _fire_boilers(model: Any, data: Candidates, states: SteamStates) -> None:
    """`efficiency * fuel = duty + standing_loss * rated duty`, between the least load and the size."""
    model.boiler_firing = rows = pyo.ConstraintList()
    for name, boiler in data.boilers.items():
        for t in data.periods:
            terms, rise = boiler.terms, boiler.enthalpy - states.feed[t]
            flow, size = model.flow[name, t], model.running_size[name, t]
            fuel = sum(model.fuel[name, one.name, t] for one in boiler.fuels)
            rows.add(terms.efficiency * fuel / rise == flow + terms.standing_loss * size)
            rows.add(flow <= size)
            rows.add(flow >= terms.min_load * size)


def _size_turbines(model: Any, data: Candidates, sizes: Mapping[str, Sequence[float]]) -> None:
    """A built turbine has one rating, and runs and passes steam at that rating alone."""
    model.turbine_sizing = rows = pyo.ConstraintList()
    for name in data.turbines:
        rows.add(sum(model.rated_at[name, size] for size in sizes[name]) == model.built[name])
        for t in data.periods:
            rows.add(sum(model.running_at[name, size, t] for size in sizes[name]) == model.running[name, t])
            rows.add(sum(model.flow_at[name, size, t] for size in sizes[name]) == model.flow[name, t])
            for size in sizes[name]:
                rows.add(model.running_at[name, size, t] <= model.rated_at[name, size])


def _run_turbines(
    model: Any, data: Candidates, states: SteamStates, sizes: Mapping[str, Sequence[float]]
) -> None:
    """`power = rated power * ((1 + L) * flow / size - L * running)`, from no load up to the rated flow."""
    model.willans_lines = rows = pyo.ConstraintList()
    for name, turbine in data.turbines.items():
        for t in data.periods:
            powers = []
            for size in sizes[name]:
                line, drop = data.line(turbine, size, states.mains[t][turbine.inlet])
                flow, running = model.flow_at[name, size, t], model.running_at[name, size, t]
                idling = line.intercept / (1 + line.intercept)
                rows.add(flow >= max(turbine.terms.min_load, idling) * size * running)
                rows.add(flow <= size * running)
                share = (1 + line.intercept) / size * flow - line.intercept * running
                powers.append(line.rated_power(drop, size) * share)
            rows.add(model.shaft_power[name, t] == sum(powers))


def _lay_mains(model: Any, data: Candidates) -> None:
    """Equipment and steam raising need their mains. Heat left at one main may serve a colder one."""
    model.main_laying = rows = pyo.ConstraintList()
    for name, unit in data.units.items():
        ends = (unit.main,) if isinstance(unit, BoilerOption) else (unit.inlet, unit.outlet)
        if unit.terms.existing:
            model.built[name].fix(1)
        for i in ends:
            if i is not None:
                rows.add(model.built[name] <= model.laid[i])
    for t, assigned in data.assigned.items():
        offered, taken = 0.0, 0.0
        for i, (main, load) in enumerate(zip(data.mains, assigned.loads, strict=True)):
            if load.steam_supply or not data.main_costs[i]:
                model.laid[i].fix(1)
            latent = main.vapour_enthalpy - main.liquid_enthalpy
            offered, taken = offered + load.heat_supply, taken + latent * model.raised[i, t]
            rows.add(taken <= offered)
            rows.add(model.raised[i, t] <= offered / latent * model.laid[i])


def _exhausts(
    model: Any, data: Candidates, states: SteamStates, outlet: int | None, t: str
) -> list[tuple[Any, Any]]:
    """The flow and the enthalpy flow from each turbine that ends at a main, or at the condenser."""
    return [
        (model.flow[name, t], states.mains[t][one.inlet] * model.flow[name, t] - model.shaft_power[name, t])
        for name, one in data.turbines.items()
        if one.outlet == outlet
    ]


def _balance_mains(model: Any, data: Candidates, states: SteamStates) -> None:
    """Mass: `in = out + heating`. Energy: `enthalpy in = h * out + hf * heating + heat demand`."""
    model.mass_balance = pyo.Constraint(model.mains, model.periods)
    model.energy_balance = pyo.Constraint(model.mains, model.periods)
    for t, assigned in data.assigned.items():
        enthalpy = states.mains[t]
        for i, (main, load) in enumerate(zip(data.mains, assigned.loads, strict=True)):
            sources = [(model.flow[b, t], one.enthalpy) for b, one in data.boilers.items() if one.main == i]
            sources += [(model.raised[i, t], main.vapour_enthalpy), (model.letdown[i, t], enthalpy[i - 1])]
            arriving = [(flow, own * flow) for flow, own in sources] + _exhausts(model, data, states, i, t)
            arriving.append((load.steam_supply, load.steam_supply_heat))
            leaving = (
                load.steam_demand - model.unmet_steam[i, t] + model.vent[i, t] + model.dumped_steam[i, t]
            )
            leaving += sum(model.flow[name, t] for name, one in data.turbines.items() if one.inlet == i)
            if i + 1 < len(data.mains):
                leaving += model.letdown[i + 1, t]
            flow, heat = map(sum, zip(*arriving, strict=True))
            delivered = heat - enthalpy[i] * leaving - main.liquid_enthalpy * model.heating[i, t]
            model.mass_balance[i, t] = flow == leaving + model.heating[i, t]
            model.energy_balance[i, t] = (
                delivered + model.unmet_heat[i, t] - load.heat_demand
            ) / STEAM_HEAT == 0


def _cover_flows(
    model: Any, data: Candidates, states: SteamStates, sizes: Mapping[str, Sequence[float]]
) -> None:
    """`flow <= need * running + spill`: steam that enters a main is needed from there down, or else spilt.

    Whole solutions near the guessed states obey this anyway.
    It keeps the relaxation from running a huge unit for part of the time.
    """
    model.spill_at = pyo.Var(model.ratings, model.periods, bounds=(0, None))
    model.flow_covers = rows = pyo.ConstraintList()
    for t, assigned in data.assigned.items():
        needs, spills = [], []
        left = 0.0
        for i, (main, load) in enumerate(zip(data.mains, assigned.loads, strict=True)):
            heating = _HEATING_MARGIN * load.heat_demand / (states.mains[t][i] - main.liquid_enthalpy)
            latent = main.vapour_enthalpy - main.liquid_enthalpy
            left = left + load.heat_supply - latent * model.raised[i, t]
            condensed = sum(
                model.flow[name, t]
                for name, one in data.turbines.items()
                if (one.inlet, one.outlet) == (i, None)
            )
            needs.append(heating + load.steam_demand - load.steam_supply - load.raised(main))
            spills.append(left / latent + condensed + model.vent[i, t])
        for name, turbine in data.turbines.items():
            if turbine.outlet is not None:
                need = max(sum(needs[turbine.outlet :]), 0.0)
                larger = [size for size in sizes[name] if size > need]
                for size in larger:
                    rows.add(
                        model.flow_at[name, size, t]
                        <= need * model.running_at[name, size, t] + model.spill_at[name, size, t]
                    )
                if larger:
                    rows.add(
                        sum(model.spill_at[name, size, t] for size in larger) <= sum(spills[turbine.outlet :])
                    )
        for name, boiler in data.boilers.items():
            need = max(sum(needs[boiler.main :]), 0.0)
            if boiler.terms.max_flow > need:
                rows.add(model.flow[name, t] <= need * model.running[name, t] + sum(spills[boiler.main :]))


def _balance_feed_tank(model: Any, data: Candidates, states: SteamStates) -> None:
    """Condensate and make-up feed the boilers. The furnace brings the process's share to saturation."""
    model.feed_tank = rows = pyo.ConstraintList()
    for t in data.periods:
        net = [
            (model.heating[i, t] - model.raised[i, t], main.liquid_enthalpy)
            for i, main in enumerate(data.mains)
        ]
        net += [(flow, data.condenser.liquid_enthalpy) for flow, _ in _exhausts(model, data, states, None, t)]
        net.append((model.makeup[t], data.makeup_enthalpy))
        rows.add(sum(flow for flow, _ in net) == model.drain[t] + sum(model.flow[b, t] for b in data.boilers))
        added = model.feed_heating[t] - model.feed_cooling[t]
        # A difference that is rounding alone would be a coefficient too small for the solver.
        brought = sum((own - states.feed[t]) * flow for flow, own in net if abs(own - states.feed[t]) > 1e-5)
        rows.add((brought + added) / STEAM_HEAT == 0)


def _balance_power(model: Any, data: Candidates) -> None:
    """`generated + import - export = demand`. Without a price there is no trade."""
    section = data.section
    model.power_balance = pyo.Constraint(model.periods)
    for t, period in data.periods.items():
        model.power_import[t].setub(0 if period.import_price is None else section.max_import)
        model.power_export[t].setub(0 if period.export_price is None else section.max_export)
        generated = section.generator_efficiency * sum(model.shaft_power[name, t] for name in data.turbines)
        traded = model.power_import[t] - model.power_export[t] + model.unmet_power[t] - model.dumped_power[t]
        model.power_balance[t] = generated + traded == period.power_demand


def _limit_fuel_and_co2(model: Any, data: Candidates) -> None:
    """Each fuel's yearly energy (MWh) and the yearly CO₂ (t) stay within their limits."""
    section = data.section
    model.fuel_energy = pyo.Expression([fuel.name for fuel in section.fuels])
    model.fuel_limit = pyo.ConstraintList()
    for fuel in section.fuels:
        energy = sum(
            p.hours / 1000 * model.fuel[b, f, t]
            for b, f in model.firings
            if f == fuel.name
            for t, p in data.periods.items()
        )
        if fuel is section.fuels[0]:
            fired = sum(
                period.hours * (data.assigned[t].fired + model.feed_heating[t])
                for t, period in data.periods.items()
            )
            energy += fired / 1000 / section.furnace_efficiency
        model.fuel_energy[fuel.name] = energy
        if fuel.max_energy is not None:
            model.fuel_limit.add(model.fuel_energy[fuel.name] <= fuel.max_energy / 1000)
    bought = sum(period.hours / 1000 * model.power_import[t] for t, period in data.periods.items())
    burnt = sum(fuel.co2 * model.fuel_energy[fuel.name] for fuel in section.fuels)
    model.co2 = pyo.Expression(expr=burnt + section.grid_co2 * bought)
    if section.co2_cap is not None:
        model.co2_cap = pyo.Constraint(expr=model.co2 <= section.co2_cap + model.excess_co2)


def _heat_rejected(model: Any, data: Candidates, states: SteamStates, t: str) -> Any:
    assigned, datum = data.assigned[t], data.makeup_enthalpy
    heat = assigned.cooled + model.feed_cooling[t] + (states.feed[t] - datum) * model.drain[t]
    heat += sum(
        own - data.condenser.liquid_enthalpy * flow for flow, own in _exhausts(model, data, states, None, t)
    )
    for i, (main, load) in enumerate(zip(data.mains, assigned.loads, strict=True)):
        heat += load.heat_supply - (main.vapour_enthalpy - main.liquid_enthalpy) * model.raised[i, t]
        heat += (states.mains[t][i] - datum) * model.vent[i, t]
    return heat


def dearest_energy(data: Candidates) -> float:
    """The highest price of a kWh in the study: the scale of the fines."""
    section = data.section
    prices = [fuel.price + section.co2_price * fuel.co2 / KG_PER_TONNE for fuel in section.fuels]
    prices += [price or 0.0 for p in data.periods.values() for price in (p.import_price, p.export_price)]
    return max(prices) or 1.0


def _add_cost(model: Any, data: Candidates, states: SteamStates, elastic: bool) -> None:
    """Equipment, mains, fuel, power, cooling, water and CO₂, for a year."""
    section = data.section
    cost = sum(price * model.laid[i] for i, price in enumerate(data.main_costs))
    for name, boiler in data.boilers.items():
        if not boiler.terms.existing:
            cost += (
                boiler.terms.fixed_cost * model.built[name]
                + boiler.terms.cost_per_flow * model.boiler_size[name]
            )
    for name, size in model.ratings:
        turbine = data.turbines[name]
        cost += (
            turbine.fixed_cost + turbine.cost_per_power * rated_power(data, name, size, states)
        ) * model.rated_at[name, size]
    cost += sum(1000 * fuel.price * model.fuel_energy[fuel.name] for fuel in section.fuels)
    cost += section.co2_price * model.co2
    missed = _CO2_HEAT * model.excess_co2
    year = sum(period.hours for period in data.periods.values())
    for t, period in data.periods.items():
        cost += period.hours * (
            (period.import_price or 0.0) * model.power_import[t]
            - (period.export_price or 0.0) * model.power_export[t]
            + section.cooling_price * _heat_rejected(model, data, states, t)
            + section.water_price * SECONDS_PER_HOUR / KG_PER_TONNE * model.makeup[t]
        )
        # A short period's demand may call for plant that is paid for all year, so its fine is a year's.
        steam = sum(model.unmet_steam[i, t] + model.dumped_steam[i, t] for i in model.mains)
        heat = sum(model.unmet_heat[i, t] for i in model.mains)
        missed += year * (heat + STEAM_HEAT * steam + 0.1 * (model.unmet_power[t] + model.dumped_power[t]))
    model.annual_cost = pyo.Objective(expr=cost + 1000 * dearest_energy(data) * missed if elastic else cost)


def read_proposal(model: Any) -> Proposal:
    """The solved model's sizes and flows. A unit that never runs is left out, unless it exists."""
    data: Candidates = model.candidates

    def amount(variable: Any) -> float:
        return variable.value if (variable.value or 0.0) > NO_FLOW / 100 else 0.0

    settings = {}
    for t in data.periods:
        flows = {
            name: amount(model.flow[name, t]) for name in model.units if amount(model.running[name, t]) > 0.5
        }
        settings[t] = Setting(
            {name: flow for name, flow in flows.items() if flow},
            letdown=[amount(model.letdown[i, t]) for i in model.mains],
            vent=[amount(model.vent[i, t]) for i in model.mains],
            raised=[amount(model.raised[i, t]) for i in model.mains],
            fuel={
                b: {f.name: amount(model.fuel[b, f.name, t]) for f in one.fuels}
                for b, one in data.boilers.items()
            },
        )
    sizes = {name: amount(model.boiler_size[name]) for name in data.boilers}
    sizes |= {name: size for name, size in model.ratings if amount(model.rated_at[name, size]) > 0.5}
    kept = {name for setting in settings.values() for name in setting.flows}
    kept |= {name for name, unit in data.units.items() if unit.terms.existing}
    laid = [amount(model.laid[i]) > 0.5 for i in model.mains]
    return Proposal({name: size for name, size in sizes.items() if name in kept}, laid, settings)
