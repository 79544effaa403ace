"""The data of a utility system design: its mains, candidate equipment and loads, with every name resolved."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hdnopt.errors import InputError
from hdnopt.physics.mains import Load
from hdnopt.physics.steam import Isobar, cold_water_enthalpy
from hdnopt.physics.turbines import Willans
from hdnopt.study import Study
from hdnopt.study.sections.steam import Boiler, Fuel, Period, Turbine, UtilityDesign
from hdnopt.targets import steam_loads
from hdnopt.targets.cascade import Floats
from hdnopt.targets.steam_loads import Assigned, Profiles

CONDENSER = "condenser"
_NOMINAL_EFFICIENCY = 0.7
_TYPICAL_WORK = 400.0  # kJ/kg, from the boiler to the last exhaust
_SMALLEST_SIZE = 1e-3  # kg/s
_FEW_PERIODS = 3


@dataclass(frozen=True)
class BoilerOption:
    terms: Boiler
    main: int
    temperature: float
    enthalpy: float
    fuels: tuple[Fuel, ...]


@dataclass(frozen=True)
class TurbineOption:
    """`outlet` is None for a condensing turbine. `sizes` are the rated flows on offer (kg/s)."""

    terms: Turbine
    inlet: int
    outlet: int | None
    fixed_cost: float
    cost_per_power: float
    sizes: tuple[float, ...]
    largest: float

    @property
    def any_size(self) -> bool:
        """Whether it may also be rated between the sizes on offer."""
        return not (self.terms.existing or self.terms.sizes)


@dataclass(frozen=True)
class Candidates:
    """`nominal` holds a first guess of each main's enthalpy."""

    section: UtilityDesign
    names: list[str]
    mains: list[Isobar]
    main_costs: list[float]
    condenser: Isobar
    makeup_enthalpy: float
    nominal: list[float]
    boilers: dict[str, BoilerOption]
    turbines: dict[str, TurbineOption]
    periods: dict[str, Period]
    assigned: dict[str, Assigned]

    @property
    def units(self) -> dict[str, BoilerOption | TurbineOption]:
        return {**self.boilers, **self.turbines}

    def exhaust(self, turbine: TurbineOption) -> Isobar:
        return self.condenser if turbine.outlet is None else self.mains[turbine.outlet]

    def drop(self, turbine: TurbineOption, enthalpy: float) -> float:
        """The isentropic drop (kJ/kg) from an inlet enthalpy."""
        entropy = self.mains[turbine.inlet].entropy(enthalpy)
        return max(enthalpy - self.exhaust(turbine).enthalpy_at_entropy(entropy), 1e-9)

    def line(self, turbine: TurbineOption, size: float, enthalpy: float) -> tuple[Willans, float]:
        """The Willans line and the drop, throttled if the exhaust would be too wet at the rated flow.

        A turbine is small or large for good, so that is judged at the nominal enthalpy.
        """
        model, exhaust, condensing = self.section.turbine, self.exhaust(turbine), turbine.outlet is None
        ends = self.mains[turbine.inlet].saturation, exhaust.saturation
        large = model.is_large(*ends, self.drop(turbine, self.nominal[turbine.inlet]), size, condensing)
        drop = self.drop(turbine, enthalpy)
        driest = (enthalpy - exhaust.enthalpy_at_quality(self.section.min_quality)) / drop
        return model.line(*ends, large, condensing).at_most(min(max(driest, 1e-6), 1.0), drop, size), drop


def candidates(study: Study, site: Any = None, levels: Any = None) -> Candidates:
    section = study.utility_design
    if section is None:
        raise InputError(f"{study.name}: there is no [utility_design] section")
    listed = steam_loads.given_or_placed(study, section, levels, "utility_design")
    names, mains = steam_loads.main_names(listed), steam_loads.isobars(listed, section.water)
    profiles = steam_loads.profiles_unless_listed(study, section, site, levels)
    base = steam_loads.assign(mains, section, section, profiles, "utility_design")
    periods = {period.name: period for period in section.filled_periods}
    assigned = {name: _period_loads(base, period, mains, section) for name, period in periods.items()}
    boilers = {boiler.name: _boiler(boiler, names, mains, section) for boiler in section.boilers}
    nominal = _nominal_enthalpies(mains, list(boilers.values()))
    condenser = section.water.at_pressure(section.condenser_pressure)
    flows, turbines = _process_flows(mains, nominal, list(assigned.values())), {}
    for terms in _default_turbines(mains, condenser) if section.turbines is None else section.turbines:
        inlet = _main_index(terms.inlet, names, f"turbine {terms.name}")
        outlet = (
            None if terms.outlet == CONDENSER else _main_index(terms.outlet, names, f"turbine {terms.name}")
        )
        if (condenser if outlet is None else mains[outlet]).pressure >= mains[inlet].pressure:
            raise InputError(f"utility_design: turbine {terms.name} must exhaust below its inlet's pressure")
        costs = [
            0.0 if terms.existing else shared if own is None else own
            for own, shared in (
                (terms.fixed_cost, section.turbine_fixed_cost),
                (terms.cost_per_power, section.turbine_cost_per_power),
            )
        ]
        boiler_flow = sum(boiler.terms.max_flow for boiler in boilers.values() if boiler.main <= inlet)
        sizes, largest = _sizes(terms, inlet, outlet, flows, boiler_flow, section)
        turbines[terms.name] = TurbineOption(terms, inlet, outlet, costs[0], costs[1], sizes, largest)
    costs = [getattr(main, "cost", 0.0) for main in listed]
    makeup = cold_water_enthalpy(study.ambient)
    return Candidates(
        section, names, mains, costs, condenser, makeup, nominal, boilers, turbines, periods, assigned
    )


def _main_index(reference: str, names: Sequence[str], what: str) -> int:
    """A main's name, or else its number from the top."""
    if reference in names:
        return names.index(reference)
    if reference.isdecimal() and 1 <= int(reference) <= len(names):
        return int(reference) - 1
    raise InputError(
        f"utility_design: {what} names the main {reference!r}, but the mains are {', '.join(names)}"
    )


def _period_loads(
    base: Assigned, period: Period, mains: Sequence[Isobar], section: UtilityDesign
) -> Assigned:
    own = steam_loads.assign(mains, section, period, Profiles(), f"utility_design, period {period.name}")
    loads = [
        Load(
            **{
                key: value * (period.demand_factor if "demand" in key else period.supply_factor)
                + getattr(more, key)
                for key, value in vars(load).items()
            }
        )
        for load, more in zip(base.loads, own.loads, strict=True)
    ]
    return Assigned(
        loads, base.fired * period.demand_factor + own.fired, base.cooled * period.supply_factor + own.cooled
    )


def _boiler(
    terms: Boiler, names: Sequence[str], mains: Sequence[Isobar], section: UtilityDesign
) -> BoilerOption:
    index = _main_index(terms.main, names, f"boiler {terms.name}")
    given = section.boiler_temperature if terms.temperature is None else terms.temperature
    what = f"utility_design: the temperature of boiler {terms.name}"
    temperature = steam_loads.boiler_temperature(mains[index], given, what)
    fuels = tuple(fuel for fuel in section.fuels if not terms.fuels or fuel.name in terms.fuels)
    return BoilerOption(terms, index, temperature, mains[index].enthalpy_at_temperature(temperature), fuels)


def _nominal_enthalpies(mains: Sequence[Isobar], boilers: Sequence[BoilerOption]) -> list[float]:
    """The highest boilers' steam, expanded down the mains."""
    first = min(boiler.main for boiler in boilers)
    enthalpies = [main.vapour_enthalpy for main in mains[:first]]
    enthalpies.append(max(boiler.enthalpy for boiler in boilers if boiler.main == first))
    for above, main in zip(mains[first:], mains[first + 1 :], strict=False):
        drop = enthalpies[-1] - main.enthalpy_at_entropy(above.entropy(enthalpies[-1]))
        enthalpies.append(max(enthalpies[-1] - _NOMINAL_EFFICIENCY * drop, main.enthalpy_at_quality(0.95)))
    return enthalpies


def _default_turbines(mains: Sequence[Isobar], condenser: Isobar) -> list[Turbine]:
    """One between each pair of neighbours, and a condensing one on the last main."""
    last = len(mains)
    turbines = [Turbine(name=f"turbine {i}-{i + 1}", inlet=str(i), outlet=str(i + 1)) for i in range(1, last)]
    if mains[-1].pressure > condenser.pressure:
        turbines.append(Turbine(name="condensing turbine", inlet=str(last), outlet=CONDENSER))
    return turbines


def _process_flows(mains: Sequence[Isobar], nominal: Sequence[float], periods: Sequence[Assigned]) -> Floats:
    """The steam (kg/s) that the process gives (first) and takes (second), by period and main."""
    flows = np.zeros((2, len(periods), len(mains)))
    for t, period in enumerate(periods):
        for i, (main, load) in enumerate(zip(mains, period.loads, strict=True)):
            flows[0, t, i] = load.raised(main) + load.steam_supply
            flows[1, t, i] = load.steam_demand + load.heat_demand / (nominal[i] - main.liquid_enthalpy)
    return flows


def _sizes(
    terms: Turbine, inlet: int, outlet: int | None, flows: Floats, boiler_flow: float, section: UtilityDesign
) -> tuple[tuple[float, ...], float]:
    """The rated flows first on offer, and the largest that there could be steam for.

    They are a ladder down from the site's own scale, and the median flow that the process would send through.
    Each one enlarges the MILP in every period, so the ladder is coarse where there are many periods.
    """
    if terms.sizes or terms.existing:
        sizes = sorted(set(terms.sizes)) or [terms.max_flow or 0.0]
        return tuple(sizes), sizes[-1]
    supplied, used = flows
    most = min(boiler_flow + supplied[:, : inlet + 1].sum(axis=1).max(), terms.max_flow or np.inf)
    most = float(max(most, terms.min_flow, _SMALLEST_SIZE))
    periods = section.filled_periods
    for_power = max(period.power_demand or 0.0 for period in periods) / _TYPICAL_WORK
    top = min(max(flows.sum(axis=2).max(), for_power) or most, most)
    sizes = np.geomspace(top / 8, top, 4 if len(periods) > _FEW_PERIODS else 10).tolist()
    passing = (supplied - used)[:, : inlet + 1] if outlet is None else (used - supplied)[:, outlet:]
    usual = float(np.median(passing.sum(axis=1)))
    if usual > _SMALLEST_SIZE:
        sizes = [size for size in sizes if size == top or not 1 / 1.3 < size / usual < 1.3] + [usual]
    must_generate = for_power and (
        section.max_import is not None or any(p.import_price is None for p in periods)
    )
    may_sell = any(p.export_price for p in periods) and (section.max_export or np.inf) / _TYPICAL_WORK > top
    if must_generate or may_sell:
        sizes += np.geomspace(top, most, 4).tolist()
    return tuple(sorted({min(max(size, terms.min_flow), most) for size in sizes})), most
