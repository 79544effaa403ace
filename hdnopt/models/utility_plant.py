"""A utility plant as a result. It is recomputed from sizes and flows alone, on the true steam properties."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from hdnopt.models.utility_candidates import CONDENSER, Candidates
from hdnopt.physics.mains import feed_tank
from hdnopt.result import Result

__all__ = ["UtilityPlant"]

#: Less than this (kg/s) is what a solver's tolerance leaves behind.
NO_FLOW = 1e-7
KG_PER_TONNE = 1000.0
SECONDS_PER_HOUR = 3600.0


class Setting(NamedTuple):
    """What a method proposes for one period, in kg/s. `flows` has the running boilers and turbines.

    The lists go by main, and `letdown` arrives from the main above. `fuel` (kW) only says how each
    boiler's true need is shared among its fuels.
    """

    flows: dict[str, float]
    letdown: list[float]
    vent: list[float]
    raised: list[float]
    fuel: dict[str, dict[str, float]]


class Proposal(NamedTuple):
    """The rated flow of each unit that is built, the mains that are laid, and each period's setting."""

    sizes: dict[str, float]
    laid: list[bool]
    settings: dict[str, Setting]


class SteamStates(NamedTuple):
    """By period: the enthalpy of each main, and of the boilers' feed water."""

    mains: dict[str, list[float]]
    feed: dict[str, float]

    @classmethod
    def nominal(cls, data: Candidates) -> "SteamStates":
        feed = data.mains[-1].liquid_enthalpy
        return cls(dict.fromkeys(data.periods, data.nominal), dict.fromkeys(data.periods, feed))


@dataclass(frozen=True)
class Equipment:
    """`kind` is `boiler`, `back-pressure` or `condensing`. `size` is the rated flow, and `cost` is yearly."""

    name: str
    kind: str
    inlet: str | None
    outlet: str
    size: float
    rated_power: float | None
    existing: bool
    cost: float


@dataclass(frozen=True)
class PlantMain:
    """The loads of a main that is not `laid` are served through valves from the main above."""

    name: str
    pressure: float
    saturation: float
    laid: bool


@dataclass(frozen=True)
class MainDispatch:
    """One main in one period. It has no `temperature` while no steam flows."""

    temperature: float | None
    heat_demand: float
    heat_supply: float
    heating_steam: float
    steam_demand: float
    raised_steam: float
    steam_supply: float
    letdown: float
    vent: float


@dataclass(frozen=True)
class Dispatch:
    """One period, in kW and kg/s; `co2` is in kg/h and `cost` is for the whole period. Its energy balance is

    `fuel + heat_supplied + steam_heat_in = heat_delivered + power + losses + heat_rejected + steam_heat_out`.
    """

    name: str
    hours: float
    cost: float
    fuel: float
    power: float
    power_demand: float
    power_import: float
    power_export: float
    co2: float
    heat_delivered: float
    heat_supplied: float
    direct_fired: float
    feed_heating: float
    losses: float
    heat_rejected: float
    steam_heat_in: float
    steam_heat_out: float
    makeup: float
    fuels: dict[str, float]
    flows: dict[str, float]
    powers: dict[str, float]
    mains: dict[str, MainDispatch]


@dataclass(frozen=True, repr=False)
class UtilityPlant(Result):
    """Costs are yearly and `co2` is in t a year. Fuel, heat and power (kW) are means over `hours`.

    `bound` and `gap` are those of the linear model at this plant's own steam states.
    """

    view: ClassVar[str] = "utility_design"

    status: str
    annual_cost: float
    bound: float | None
    gap: float | None
    fuel: float
    power: float
    co2: float
    hours: float
    power_import: float
    power_export: float
    heat_delivered: float
    heat_supplied: float
    direct_fired: float
    losses: float
    heat_rejected: float
    steam_heat_in: float
    steam_heat_out: float
    balance_error: float
    solver: str | None
    costs: dict[str, float]
    mains: tuple[PlantMain, ...]
    equipment: tuple[Equipment, ...]
    periods: tuple[Dispatch, ...]
    notes: tuple[str, ...]


_MEANS = (
    *("fuel", "power", "power_import", "power_export", "heat_delivered", "heat_supplied", "direct_fired"),
    *("losses", "heat_rejected", "steam_heat_in", "steam_heat_out"),
)


def evaluate(data: Candidates, proposal: Proposal, guess: SteamStates) -> tuple[UtilityPlant, SteamStates]:
    """The plant that a proposal makes, and its true steam states; an empty main keeps its `guess`.

    `balance_error` is the worst relative miss of any demand, balance or limit.
    """
    runs = {name: _Run(data, proposal, name, guess.mains[name]) for name in data.periods}
    states = SteamStates(
        {t: run.enthalpy for t, run in runs.items()}, {t: run.tank.enthalpy for t, run in runs.items()}
    )
    periods = tuple(run.dispatch() for run in runs.values())
    equipment = tuple(_equipment(data, proposal, states))
    costs = {
        "equipment": sum(unit.cost for unit in equipment),
        "mains": sum(cost for cost, laid in zip(data.main_costs, proposal.laid, strict=True) if laid),
    }
    for run in runs.values():
        for item, cost in run.costs.items():
            costs[item] = costs.get(item, 0.0) + cost
    hours = sum(period.hours for period in periods)
    co2 = sum(period.hours * period.co2 for period in periods) / KG_PER_TONNE
    errors = [error for run in runs.values() for error in run.errors]
    errors.append(_excess(co2, data.section.co2_cap))
    for fuel in data.section.fuels:
        errors.append(_excess(sum(p.hours * p.fuels.get(fuel.name, 0.0) for p in periods), fuel.max_energy))
    condensing = any(unit.kind == "condensing" for unit in equipment)
    pressures = [main.pressure for main in (*data.mains, *[data.condenser] * condensing)]
    plant = UtilityPlant(
        status="feasible",
        annual_cost=sum(costs.values()),
        bound=None,
        gap=None,
        co2=co2,
        hours=hours,
        balance_error=max(errors),
        solver=None,
        costs={item: float(cost) for item, cost in costs.items()},
        mains=tuple(
            PlantMain(name, main.pressure, main.saturation, laid)
            for name, main, laid in zip(data.names, data.mains, proposal.laid, strict=True)
        ),
        equipment=equipment,
        periods=periods,
        notes=tuple(data.section.water.range_notes(pressures)),
        **{key: sum(period.hours * getattr(period, key) for period in periods) / hours for key in _MEANS},
    )
    return plant, states


def _excess(value: float, limit: float | None, scale: float = 1.0) -> float:
    return 0.0 if limit is None else max(value - limit, 0.0) / max(abs(limit), scale)


def rated_power(data: Candidates, name: str, size: float, states: SteamStates) -> float:
    """A turbine's shaft power (kW) at its rated flow, in the period with the best steam."""
    turbine = data.turbines[name]
    line, drop = data.line(turbine, size, max(mains[turbine.inlet] for mains in states.mains.values()))
    return max(line.rated_power(drop, size), 0.0)


def _equipment(data: Candidates, proposal: Proposal, states: SteamStates) -> Iterator[Equipment]:
    for name, size in proposal.sizes.items():
        if name in data.boilers:
            terms = data.boilers[name].terms
            cost = 0.0 if terms.existing else terms.fixed_cost + terms.cost_per_flow * size
            yield Equipment(
                name, "boiler", None, data.names[data.boilers[name].main], size, None, terms.existing, cost
            )
        else:
            turbine, power = data.turbines[name], rated_power(data, name, size, states)
            kind, outlet = (
                ("condensing", CONDENSER)
                if turbine.outlet is None
                else ("back-pressure", data.names[turbine.outlet])
            )
            cost = turbine.fixed_cost + turbine.cost_per_power * power
            yield Equipment(
                name, kind, data.names[turbine.inlet], outlet, size, power, turbine.terms.existing, cost
            )


class _Run:
    """One period, worked through from the top main down to the feed tank and back to the fuel."""

    def __init__(self, data: Candidates, proposal: Proposal, period: str, guess: list[float]) -> None:
        self.data, self.sizes, self.period = data, proposal.sizes, data.periods[period]
        self.setting, self.assigned = proposal.settings[period], data.assigned[period]
        self.enthalpy = list(guess)
        self.errors: list[float] = []
        self.costs: dict[str, float] = {}
        self.shaft: dict[str, float] = {}
        self.mains: dict[str, MainDispatch] = {}
        self.delivered = self.assigned.fired
        loads, setting = self.assigned.loads, self.setting
        self._flow_scale = max(
            sum(setting.flows.values()) + sum(setting.raised), sum(x.steam_supply for x in loads), 1e-3
        )
        returns = [(self._mix(i), main.liquid_enthalpy) for i, main in enumerate(data.mains)]
        condensed = self._exhausts(None)
        water = data.condenser.liquid_enthalpy
        self.condenser_duty = sum(heat - flow * water for flow, heat in condensed)
        returns += [(flow, water) for flow, _ in condensed]
        self.boiling = {name: flow for name, flow in setting.flows.items() if name in data.boilers}
        draws = [(flow, main.liquid_enthalpy) for flow, main in zip(setting.raised, data.mains, strict=True)]
        self.tank = feed_tank(returns, sum(self.boiling.values()), draws, data.makeup_enthalpy)

    def _exhausts(self, outlet: int | None) -> list[tuple[float, float]]:
        """The flow and the enthalpy flow from each running turbine that ends there."""
        found = []
        for name, turbine in self.data.turbines.items():
            if turbine.outlet == outlet and name in self.setting.flows:
                flow, size, inlet = self.setting.flows[name], self.sizes[name], self.enthalpy[turbine.inlet]
                line, drop = self.data.line(turbine, size, inlet)
                self.shaft[name] = max(line.power(drop, flow, size), 0.0)
                self.errors += [_excess(flow, size), _excess(turbine.terms.min_load * size, flow)]
                found.append((flow, flow * inlet - self.shaft[name]))
        return found

    def _mix(self, i: int) -> float:
        """Mix what arrives at a main. Returns the steam that is left to heat the process."""
        data, setting = self.data, self.setting
        main, load = data.mains[i], self.assigned.loads[i]
        arriving = [
            *self._exhausts(i),
            (setting.raised[i], setting.raised[i] * main.vapour_enthalpy),
            (load.steam_supply, load.steam_supply_heat),
            (setting.letdown[i], setting.letdown[i] * self.enthalpy[i - 1]),
        ]
        for name, boiler in data.boilers.items():
            if boiler.main == i and name in setting.flows:
                arriving.append((setting.flows[name], setting.flows[name] * boiler.enthalpy))
        flow, heat = map(sum, zip(*arriving, strict=True))
        if flow > NO_FLOW:
            self.enthalpy[i] = heat / flow
        heating = flow - load.steam_demand - setting.vent[i] - sum(setting.letdown[i + 1 : i + 2])
        heating -= sum(setting.flows.get(name, 0.0) for name, one in data.turbines.items() if one.inlet == i)
        given_up = self.enthalpy[i] - main.liquid_enthalpy
        self.errors.append(abs(heating - load.heat_demand / given_up) / self._flow_scale)
        self.delivered += heating * given_up
        self.mains[data.names[i]] = MainDispatch(
            temperature=main.temperature(self.enthalpy[i]) if flow > NO_FLOW else None,
            heat_demand=load.heat_demand,
            heat_supply=setting.raised[i] * (main.vapour_enthalpy - main.liquid_enthalpy),
            heating_steam=heating if load.heat_demand else 0.0,
            steam_demand=load.steam_demand,
            raised_steam=setting.raised[i],
            steam_supply=load.steam_supply,
            letdown=setting.letdown[i],
            vent=setting.vent[i],
        )
        return heating

    def _fire(self) -> tuple[dict[str, float], float]:
        """Each fuel's rate, and the part of their sum that reaches the steam or the process."""
        section, setting = self.data.section, self.setting
        useful = self.assigned.fired + self.tank.heating
        fuels = {section.fuels[0].name: useful / section.furnace_efficiency}
        for name, flow in self.boiling.items():
            boiler, size = self.data.boilers[name], self.sizes[name]
            terms, rise = boiler.terms, boiler.enthalpy - self.tank.enthalpy
            duty = flow * rise
            self.errors += [_excess(flow, size), _excess(terms.min_load * size, flow)]
            useful += duty
            for fuel, share in _shares(setting.fuel[name]).items():
                fuels[fuel] = (
                    fuels.get(fuel, 0.0)
                    + share * (duty + terms.standing_loss * size * rise) / terms.efficiency
                )
        return {name: rate for name, rate in fuels.items() if rate > 1e-9}, useful

    def _unused_supply(self) -> float:
        """Process heat that raises no steam. What one main leaves, a colder one may use."""
        left = 0.0
        for load, main in zip(self.assigned.loads, self.mains.values(), strict=True):
            left += load.heat_supply - main.heat_supply
            self.errors.append(_excess(-left, 0.0, max(main.heat_supply, 1.0)))
        return left

    def dispatch(self) -> Dispatch:
        section, period, loads, datum = (
            self.data.section,
            self.period,
            self.assigned.loads,
            self.data.makeup_enthalpy,
        )
        fuels, useful = self._fire()
        fuel, shaft = sum(fuels.values(), 0.0), sum(self.shaft.values())
        power, demand = section.generator_efficiency * shaft, period.power_demand or 0.0
        lacking = demand - power if abs(demand - power) > 1e-7 * max(demand, 1.0) else 0.0
        bought, sold = max(0.0, lacking), max(0.0, -lacking)
        self.errors += [
            _excess(bought, 0.0 if period.import_price is None else section.max_import, max(demand, 1.0)),
            _excess(sold, 0.0 if period.export_price is None else section.max_export, max(power, 1.0)),
        ]
        above_datum = [enthalpy - datum for enthalpy in self.enthalpy]
        vented = sum(flow * own for flow, own in zip(self.setting.vent, above_datum, strict=True))
        rejected = (
            self.assigned.cooled + self._unused_supply() + self.condenser_duty + vented + self.tank.rejected
        )
        supplied = self.assigned.cooled + sum(load.heat_supply for load in loads)
        steam_in = sum(load.steam_supply_heat - load.steam_supply * datum for load in loads)
        steam_out = sum(load.steam_demand * own for load, own in zip(loads, above_datum, strict=True))
        losses = fuel - useful + shaft - power
        entering = fuel + supplied + steam_in
        self.errors.append(
            abs(self.delivered + power + losses + rejected + steam_out - entering) / max(entering, 1.0)
        )
        burnt = [(one, fuels.get(one.name, 0.0)) for one in section.fuels]
        co2 = sum(one.co2 * rate for one, rate in burnt) + section.grid_co2 * bought
        hourly = {
            "fuel": sum(one.price * rate for one, rate in burnt),
            "power_import": (period.import_price or 0.0) * bought,
            "power_export": 0.0 - (period.export_price or 0.0) * sold,
            "cooling": section.cooling_price * rejected,
            "water": section.water_price * self.tank.makeup * SECONDS_PER_HOUR / KG_PER_TONNE,
            "co2": section.co2_price * co2 / KG_PER_TONNE,
        }
        self.costs = {item: period.hours * cost for item, cost in hourly.items()}
        return Dispatch(
            name=period.name,
            hours=period.hours,
            cost=sum(self.costs.values()),
            fuel=fuel,
            power=power,
            power_demand=demand,
            power_import=bought,
            power_export=sold,
            co2=co2,
            heat_delivered=self.delivered,
            heat_supplied=supplied,
            direct_fired=self.assigned.fired,
            feed_heating=self.tank.heating,
            losses=losses,
            heat_rejected=rejected,
            steam_heat_in=steam_in,
            steam_heat_out=steam_out,
            makeup=self.tank.makeup,
            fuels=fuels,
            flows=dict(self.setting.flows),
            powers={name: section.generator_efficiency * own for name, own in self.shaft.items()},
            mains=self.mains,
        )


def _shares(amounts: dict[str, float]) -> dict[str, float]:
    total = sum(amounts.values())
    return {name: amount / total if total > 0 else 1 / len(amounts) for name, amount in amounts.items()}
