"""`[steam]`: the flows, powers and fuel of a set of steam mains."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from hdnopt.errors import InfeasibleError, InputError, NoAnswerError
from hdnopt.physics.mains import Expansion, FeedTank, Flows, expand, feed_tank, settle
from hdnopt.physics.steam import HOTTEST_STEAM, Isobar, cold_water_enthalpy
from hdnopt.result import Result
from hdnopt.study import Study
from hdnopt.study.sections.steam import OneBoiler
from hdnopt.targets import steam_loads
from hdnopt.targets.steam_loads import Assigned, Profiles

__all__ = ["SteamBalance", "balance_steam"]

CONDENSER = "condenser"
_CLOSURE = 1e-8


@dataclass(frozen=True)
class MainState:
    """One main. Heat is in kW and steam in kg/s; `inflow` comes from the boiler or from the main above."""

    name: str
    pressure: float
    saturation: float
    temperature: float
    enthalpy: float
    entropy: float
    quality: float
    inflow: float
    heat_demand: float
    heating_steam: float
    steam_demand: float
    heat_supply: float
    raised_steam: float
    steam_supply: float
    vent: float


@dataclass(frozen=True)
class TurbineState:
    """`kind` is `back-pressure`, `condensing`, or `letdown` where the flow is too small to give power."""

    inlet: str
    outlet: str
    kind: str
    flow: float
    power: float
    efficiency: float
    exhaust_enthalpy: float
    exhaust_quality: float


@dataclass(frozen=True, repr=False)
class SteamBalance(Result):
    """A balanced steam system, in kW, kg/s, bar and °C; `co2` is in kg/h. Its energy balance is

    `fuel + heat_supplied + steam_heat_in = heat_delivered + power + losses + heat_rejected + steam_heat_out`.
    """

    view: ClassVar[str] = "steam"

    power: float
    boiler_flow: float
    boiler_temperature: float
    boiler_duty: float
    feed_heating: float
    fuel: float
    co2: float
    heat_delivered: float
    heat_supplied: float
    direct_fired: float
    losses: float
    heat_rejected: float
    process_cooling: float
    condenser_duty: float
    steam_heat_in: float
    steam_heat_out: float
    makeup: float
    balance_error: float
    properties: str
    turbine_model: str
    mains: tuple[MainState, ...]
    turbines: tuple[TurbineState, ...]
    notes: tuple[str, ...]


def balance_steam(study: Study, *, site: Any = None, levels: Any = None) -> SteamBalance:
    """Balance the mains of `[steam]`, with one turbine between each pair, rated at its own flow.

    The heat loads are the listed ones; without any, those of `site` (from `target_site`) or of the study's
    grand composite curve. `levels` (from `place_levels`) gives the mains where the section lists none.
    """
    section = study.steam
    if section is None:
        raise InputError(f"{study.name}: there is no [steam] section")
    listed = steam_loads.given_or_placed(study, section, levels, "steam")
    mains = steam_loads.isobars(listed, section.water)
    profiles = steam_loads.profiles_unless_listed(study, section, site, levels)
    assigned = steam_loads.assign(mains, section, section, profiles, "steam")
    if not (assigned.fired or assigned.cooled or any(any(vars(load).values()) for load in assigned.loads)):
        raise InputError(f"{study.name}: steam has no loads; list demands, or give the study streams")
    result = balance(mains, steam_loads.main_names(listed), assigned, section, study.ambient)
    for turbine in result.turbines:
        if section.max_turbine_flow is not None and turbine.flow > section.max_turbine_flow:
            raise InfeasibleError(
                f"steam: {turbine.flow:.4g} kg/s must pass from {turbine.inlet} to "
                f"{turbine.outlet}, which is more than any turbine passes "
                f"({section.max_turbine_flow:.4g} kg/s)"
            )
    return result


class Operation(NamedTuple):
    """A settled system. `condensed` holds the condensing turbine of each main that has one."""

    boiler_enthalpy: float
    superheat_raised: bool
    flows: Flows
    condensed: dict[int, Expansion]
    tank: FeedTank
    power: float
    boiler_duty: float
    condenser_duty: float
    heat_rejected: float


def operate(
    mains: Sequence[Isobar], assigned: Assigned, section: OneBoiler, ambient: float, tolerance: float = 1e-12
) -> Operation:
    """Settle the flows with dry enough exhausts, dispose of each surplus, and close the water side."""
    first = _boiler_enthalpy(mains[0], section)
    enthalpy, flows = _dry_enough(mains, assigned, section, first, tolerance)
    condenser = section.water.at_pressure(section.condenser_pressure)
    makeup_enthalpy = cold_water_enthalpy(ambient)
    returns = [(flow, main.liquid_enthalpy) for flow, main in zip(flows.heating, mains, strict=True)]
    condensed: dict[int, Expansion] = {}
    vented = 0.0
    for i, (main, own, surplus) in enumerate(zip(mains, flows.enthalpy, flows.surplus, strict=True)):
        if surplus and section.surplus == "condense" and main.pressure > condenser.pressure:
            turbine = expand(
                main, own, condenser, surplus, section.turbine, section.min_quality, condensing=True
            )
            if turbine.power > 0:
                condensed[i] = turbine
                returns.append((surplus, condenser.liquid_enthalpy))
                continue
        vented += surplus * (own - makeup_enthalpy)
    draws = [
        (load.raised(main), main.liquid_enthalpy) for main, load in zip(mains, assigned.loads, strict=True)
    ]
    tank = feed_tank(returns, flows.inflow[0], draws, makeup_enthalpy)
    condenser_duty = sum(
        (one.flow * (one.exhaust - condenser.liquid_enthalpy) for one in condensed.values()), 0.0
    )
    return Operation(
        boiler_enthalpy=enthalpy,
        superheat_raised=enthalpy > first,
        flows=flows,
        condensed=condensed,
        tank=tank,
        power=sum((one.power for one in (*flows.expansions, *condensed.values())), 0.0),
        boiler_duty=flows.inflow[0] * (enthalpy - tank.enthalpy) + tank.heating,
        condenser_duty=condenser_duty,
        heat_rejected=assigned.cooled + condenser_duty + vented + tank.rejected,
    )


def _boiler_enthalpy(main: Isobar, section: OneBoiler) -> float:
    if section.boiler_entropy is None:
        given = section.boiler_temperature
        return main.enthalpy_at_temperature(steam_loads.boiler_temperature(main, given, "boiler_temperature"))
    hottest = main.entropy(main.enthalpy_at_temperature(HOTTEST_STEAM))
    # The fits disagree a little among themselves on where saturation lies.
    if not 0.97 * main.vapour_entropy <= section.boiler_entropy <= hottest:
        raise InputError(
            f"boiler_entropy is {section.boiler_entropy:.4g} kJ/kg/K, but dry steam at "
            f"{main.pressure:.4g} bar has {main.vapour_entropy:.4g} to {hottest:.4g}"
        )
    return main.enthalpy_at_entropy(section.boiler_entropy)


def _dry_enough(
    mains: Sequence[Isobar], assigned: Assigned, section: OneBoiler, enthalpy: float, tolerance: float
) -> tuple[float, Flows]:
    """The least boiler enthalpy from `enthalpy` up that dries each exhaust which the boiler can dry."""
    model = section.turbine

    def settled(boiler_enthalpy: float) -> Flows:
        return settle(mains, assigned.loads, boiler_enthalpy, model, section.min_quality, tolerance)

    def wet(flows: Flows) -> set[int]:
        return {i for i, one in enumerate(flows.expansions) if one.free_quality < section.min_quality}

    flows = settled(enthalpy)
    low, high = enthalpy, mains[0].enthalpy_at_temperature(section.max_boiler_temperature)
    if not wet(flows) or high <= low:
        return enthalpy, flows
    dried = settled(high)
    incurable = wet(dried)
    if wet(flows) <= incurable:
        return enthalpy, flows
    while high - low > max(1e3 * tolerance, 1e-7) * high:
        middle = (low + high) / 2
        trial = settled(middle)
        if wet(trial) <= incurable:
            high, dried = middle, trial
        else:
            low = middle
    return high, dried


def balance(
    mains: Sequence[Isobar], names: Sequence[str], assigned: Assigned, section: OneBoiler, ambient: float
) -> SteamBalance:
    """The full, checked result for given mains and loads."""
    run = operate(mains, assigned, section, ambient)
    states, turbines = _states(mains, names, assigned, run), _turbines(mains, names, section, run)
    datum = cold_water_enthalpy(ambient)
    fired = run.boiler_duty + assigned.fired
    fuel = fired / section.boiler_efficiency
    supplied = assigned.cooled + sum(state.heat_supply for state in states)
    delivered = assigned.fired + sum(
        state.heating_steam * (state.enthalpy - main.liquid_enthalpy)
        for state, main in zip(states, mains, strict=True)
    )
    steam_in = sum(load.steam_supply_heat - load.steam_supply * datum for load in assigned.loads)
    steam_out = sum(state.steam_demand * (state.enthalpy - datum) for state in states)
    entering, leaving = fired + supplied + steam_in, delivered + run.power + run.heat_rejected + steam_out
    error = max(abs(entering - leaving) / max(entering, 1e-9), _worst_main(states, turbines, mains))
    if error > _CLOSURE:
        raise NoAnswerError(f"the steam system's balances are off by {error:.2g}")
    temperature = mains[0].temperature(run.boiler_enthalpy)
    if section.boiler_temperature is not None and not run.superheat_raised:
        temperature = section.boiler_temperature
    return SteamBalance(
        power=run.power,
        boiler_flow=run.flows.inflow[0],
        boiler_temperature=temperature,
        boiler_duty=run.boiler_duty,
        feed_heating=run.tank.heating,
        fuel=fuel,
        co2=fuel * section.fuel_co2,
        heat_delivered=delivered,
        heat_supplied=supplied,
        direct_fired=assigned.fired,
        losses=fuel - fired,
        heat_rejected=run.heat_rejected,
        process_cooling=assigned.cooled,
        condenser_duty=run.condenser_duty,
        steam_heat_in=steam_in,
        steam_heat_out=steam_out,
        makeup=run.tank.makeup,
        balance_error=error,
        properties=section.properties,
        turbine_model=section.turbine_model,
        mains=states,
        turbines=turbines,
        notes=tuple(_notes(states, turbines, section, run, temperature)),
    )


def balance_profiles(
    mains: Sequence[Isobar], profiles: Profiles, section: OneBoiler, ambient: float, where: str
) -> SteamBalance:
    names = [f"main {number}" for number in range(1, len(mains) + 1)]
    return balance(mains, names, steam_loads.assign(mains, section, None, profiles, where), section, ambient)


def _states(
    mains: Sequence[Isobar], names: Sequence[str], assigned: Assigned, run: Operation
) -> tuple[MainState, ...]:
    flows = run.flows
    return tuple(
        MainState(
            name=names[i],
            pressure=main.pressure,
            saturation=main.saturation,
            temperature=main.temperature(flows.enthalpy[i]),
            enthalpy=flows.enthalpy[i],
            entropy=main.entropy(flows.enthalpy[i]),
            quality=main.quality(flows.enthalpy[i]),
            inflow=flows.inflow[i],
            heat_demand=load.heat_demand,
            heating_steam=flows.heating[i],
            steam_demand=load.steam_demand,
            heat_supply=load.heat_supply,
            raised_steam=load.raised(main),
            steam_supply=load.steam_supply,
            vent=0.0 if i in run.condensed else flows.surplus[i],
        )
        for i, (main, load) in enumerate(zip(mains, assigned.loads, strict=True))
    )


def _turbines(
    mains: Sequence[Isobar], names: Sequence[str], section: OneBoiler, run: Operation
) -> tuple[TurbineState, ...]:
    """Those between the mains, in order, and then the condensing ones."""

    def state(inlet: int, outlet: str, kind: str, one: Expansion, exhaust: Isobar) -> TurbineState:
        ends = (one.exhaust, exhaust.quality(one.exhaust))
        return TurbineState(names[inlet], outlet, kind, one.flow, one.power, one.efficiency, *ends)

    condenser = section.water.at_pressure(section.condenser_pressure)
    between = [
        state(i, names[i + 1], "back-pressure" if one.power else "letdown", one, mains[i + 1])
        for i, one in enumerate(run.flows.expansions)
    ]
    return (
        *between,
        *(state(i, CONDENSER, "condensing", one, condenser) for i, one in run.condensed.items()),
    )


def _worst_main(
    states: Sequence[MainState], turbines: Sequence[TurbineState], mains: Sequence[Isobar]
) -> float:
    """The largest relative error in any main's mass balance or in the heat that it delivers."""
    errors = [0.0]
    for state, main in zip(states, mains, strict=True):
        entering = state.inflow + state.raised_steam + state.steam_supply
        leaving = state.heating_steam + state.steam_demand + state.vent
        leaving += sum(turbine.flow for turbine in turbines if turbine.inlet == state.name)
        errors.append(abs(entering - leaving) / max(entering, 1e-12))
        delivered = state.heating_steam * (state.enthalpy - main.liquid_enthalpy)
        errors.append(abs(delivered - state.heat_demand) / max(state.heat_demand, 1e-9))
    return max(errors)


def _notes(
    states: Sequence[MainState],
    turbines: Sequence[TurbineState],
    section: OneBoiler,
    run: Operation,
    hot: float,
) -> list[str]:
    notes = []
    if run.tank.heating > 0.2 * run.boiler_duty:
        notes.append(
            f"{run.tank.heating:,.0f} kW of the boiler's duty brings the water for "
            "the process's own boilers to saturation."
        )
    if run.superheat_raised:
        notes.append(
            f"The boiler's steam was raised to {hot:.1f} °C, to keep the exhausts at a quality of "
            f"{section.min_quality:g}."
        )
    for turbine, one in zip(turbines, (*run.flows.expansions, *run.condensed.values()), strict=True):
        path = f"from {turbine.inlet} to {turbine.outlet}"
        if one.free_quality < section.min_quality:
            notes.append(
                f"The turbine {path} is throttled: its exhaust would have a quality of "
                f"{one.free_quality:.3f}."
            )
        elif turbine.kind == "letdown" and turbine.flow:
            notes.append(f"The steam {path} is too little to drive a turbine, and passes through a valve.")
        elif turbine.efficiency >= 1:
            notes.append(
                f"The turbine {path} is outside its model's range, and is held at an efficiency of 1."
            )
    notes += [
        f"{state.vent:.4g} kg/s of surplus steam is vented from {state.name}."
        for state in states
        if state.vent
    ]
    pressures = [state.pressure for state in states] + [section.condenser_pressure] * bool(run.condensed)
    return notes + section.water.range_notes(pressures)
