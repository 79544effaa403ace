"""`[levels]`: the temperatures of the steam mains that give most power, or cost least."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from hdnopt.analyses.steam import Operation, SteamBalance, balance_profiles, operate
from hdnopt.errors import InfeasibleError, InputError
from hdnopt.physics.steam import CRITICAL_PRESSURE
from hdnopt.result import NOT_IN_JSON, Result
from hdnopt.study import Study
from hdnopt.study.sections.steam import Levels
from hdnopt.targets import steam_levels, steam_loads
from hdnopt.targets.cascade import Floats
from hdnopt.targets.steam_loads import REACH, Profiles

__all__ = ["SteamLevels", "place_levels"]

_ATMOSPHERIC_BOILING = 100.0
#: The top main (°C, 100 bar) where a furnace takes what is hotter.
_TOP_BELOW_A_FURNACE = 311.0
_FINEST_STEP = 0.02  # K
_SEARCH_TOLERANCE = 1e-7
_POLISHED_STARTS = 2
_MOST_SWEEPS = 4
_PLACES = 20
_MOST_RELOCATIONS = 2


@dataclass(frozen=True)
class Shortcut:
    """The levels of largest `area` (kW K), and what the mains model makes of them."""

    temperatures: tuple[float, ...]
    area: float
    power: float
    cost: float | None


@dataclass(frozen=True, repr=False)
class SteamLevels(Result):
    """Saturation `temperatures` (°C) and `pressures` (bar), hottest first. `cost` is yearly."""

    view: ClassVar[str] = "levels"

    status: str
    objective: str
    power: float
    cost: float | None
    temperatures: tuple[float, ...]
    pressures: tuple[float, ...]
    shortcut: Shortcut
    steam: SteamBalance
    notes: tuple[str, ...]
    profiles: Profiles = field(metadata=NOT_IN_JSON)


def place_levels(study: Study, *, site: Any = None) -> SteamLevels:
    """Place the mains of `[levels]` on its `curve`, else on `site` (from `target_site`), else on the streams.

    Dynamic programming maximises the shortcut's area, and then an estimate of the true objective. A local
    search on the mains model finishes, so the answer is never worse than the shortcut's.
    """
    section = study.levels
    if section is None:
        raise InputError(f"{study.name}: there is no [levels] section")
    search = _Search(section, _profiles(study, section, site), study.ambient)
    by_area = steam_levels.largest_area(
        search.profiles, search.top, search.bottom, search.count, section.spacing, search.sink
    )
    starts = sorted({tuple(by_area.tolist()), *search.starts(by_area)}, key=search.merit, reverse=True)
    best = max((search.polish(start) for start in starts[:_POLISHED_STARTS]), key=search.merit)
    best = search.relocate(best)
    steam, rough = search.balance(best), search.balance(by_area.tolist())
    notes = []
    if search.count < section.count:
        notes.append(
            f"Between {search.bottom:.5g} and {search.top:.5g} °C there is room for {search.count} of the "
            f"{section.count} mains, {section.spacing:g} K apart."
        )
    if idle := sum(not turbine.power for turbine in steam.turbines[: search.count - 1]):
        notes.append(f"{idle} of the steps between the mains give no power: fewer mains may do as well.")
    area = steam_levels.area(search.profiles, by_area, search.sink)
    return SteamLevels(
        status="locally_optimal",
        objective=section.objective,
        power=steam.power,
        cost=_cost(section, steam.fuel, steam.power, steam.heat_rejected),
        temperatures=best,
        pressures=tuple(main.pressure for main in steam.mains),
        shortcut=Shortcut(
            tuple(by_area.tolist()),
            area,
            rough.power,
            _cost(section, rough.fuel, rough.power, rough.heat_rejected),
        ),
        steam=steam,
        notes=tuple(notes),
        profiles=search.profiles,
    )


def _profiles(study: Study, section: Levels, site: Any) -> Profiles:
    if section.curve is None:
        profiles = steam_loads.process_profiles(study, section.dt_cont, site)
    else:
        try:
            profiles = Profiles.of_points(section.curve)
        except ValueError as error:
            raise InputError(f"{study.name}: levels.curve: {error}") from None
    if not section.raise_steam:
        # Too cold for any main, so that the heat still counts as rejected.
        frozen = replace(profiles.source, temperature=np.zeros(len(profiles.source.heat)))
        profiles = replace(profiles, source=frozen)
    if not (profiles.demand or profiles.supply):
        raise InputError(f"{study.name}: levels needs a curve with some heat on it, or the study's streams")
    return profiles


def _cost(section: Levels, fuel: float, power: float, rejected: float) -> float | None:
    if section.fuel_price is None or section.power_price is None:
        return None
    return section.hours * (
        section.fuel_price * fuel - section.power_price * power + section.cooling_price * rejected
    )


def _top(section: Levels, profiles: Profiles) -> float:
    """The level of the first main: the coldest that meets the whole demand."""
    limit = section.water.hottest_boiling
    if section.top is not None:
        if section.top >= limit:
            raise InputError(f"levels.top is {section.top:.5g} °C, but the fits end at {limit:.5g} °C")
        return section.top
    need = profiles.hottest_need
    if need is None:
        offers = profiles.source.temperature[np.argmax(profiles.source.heat >= profiles.supply)]
        need = min(float(offers), _TOP_BELOW_A_FURNACE)
    elif section.direct_firing:
        need = min(need, _TOP_BELOW_A_FURNACE)
    elif need >= limit:
        beyond = profiles.demand - float(profiles.served_by(limit - 2 * REACH))
        raise InfeasibleError(
            f"levels: the process needs {beyond:.5g} kW "
            f"at up to {need:.5g} °C, but steam that condenses above {limit:.5g} °C would be above the "
            f"critical pressure ({CRITICAL_PRESSURE} bar). Set direct_firing = true to use a furnace"
        )
    return max(need, section.bottom or _ATMOSPHERIC_BOILING)


class _Search:
    """The range open to the mains, and the merit of each placement that has been tried."""

    def __init__(self, section: Levels, profiles: Profiles, ambient: float) -> None:
        self.section, self.profiles, self.ambient = section, profiles, ambient
        self.top = _top(section, profiles)
        self.bottom = min(section.bottom or _ATMOSPHERIC_BOILING, self.top)
        self.count = min(section.count, 1 + int((self.top - self.bottom + REACH / 2) / section.spacing))
        self.sink = section.water.at_pressure(section.condenser_pressure).saturation
        self._corners = steam_levels.corners(profiles, self.top, self.bottom)
        self._merits: dict[tuple[float, ...], float] = {}

    def balance(self, levels: Sequence[float]) -> SteamBalance:
        mains = [self.section.water.boiling_at(level) for level in levels]
        return balance_profiles(mains, self.profiles, self.section, self.ambient, "levels")

    def _operate(self, levels: Sequence[float]) -> tuple[Operation, float]:
        water = self.section.water
        mains = [water.boiling_at(level) for level in levels]
        assigned = steam_loads.assign(mains, self.section, None, self.profiles, "levels")
        run = operate(mains, assigned, self.section, self.ambient, _SEARCH_TOLERANCE)
        return run, (run.boiler_duty + assigned.fired) / self.section.boiler_efficiency

    def merit(self, levels: tuple[float, ...]) -> float:
        """Power, or minus the cost, from the mains model."""
        if levels not in self._merits:
            run, fuel = self._operate(levels)
            cost = _cost(self.section, fuel, run.power, run.heat_rejected) or 0.0
            self._merits[levels] = run.power if self.section.objective == "power" else -cost
        return self._merits[levels]

    def starts(self, by_area: Floats) -> Iterator[tuple[float, ...]]:
        """The best chains for an estimate of the true power, under a range of limits on the boiler's heat.

        The boiler must make up the widest gap between the two profiles at any step, which no sum over the
        steps can express. So each limit on that gap gets a programme of its own.
        """
        profiles, spacing = self.profiles, self.section.spacing
        levels = steam_levels.candidates(profiles, self.top, self.bottom, spacing, self.count)
        served, raised = profiles.served_by(levels), profiles.raised_at(levels)
        gaps, end_gaps = served[0] - served - raised[:, None], served[0] - raised
        least = max(float((served[0] - served - raised).max()), 0.0)
        overlap = served[0] - least > 1e-6 * served[0] and ((raised > 0) & (served > 0)).any()
        limits = least + (served[0] - least) * np.linspace(0, 1, 13)[1:] ** 2 if overlap else [served[0]]
        power = self._power_estimate(levels, tuple(by_area.tolist()))
        by_area_worth = steam_levels.area_worth(profiles, self.sink)(levels)
        for limit in limits:
            # The heat that passes each step, and that is left over at the end, with the boiler at its limit.
            passing = np.minimum(limit - gaps, served + raised[:, None])
            for steps, ends in (power(passing, np.minimum(limit - end_gaps, raised)), by_area_worth):
                steps, ends = (
                    np.where(gaps <= limit, steps, -np.inf),
                    np.where(end_gaps <= limit, ends, -np.inf),
                )
                chain = steam_levels.best_chain(levels, steps, ends, self.count, spacing)
                if chain is not None:
                    yield tuple(chain.tolist())

    def _power_estimate(self, levels: Floats, reference: tuple[float, ...]) -> Any:
        """Each turbine's power from the heat that passes it, on the reference's expansion line."""
        section, model = self.section, self.section.turbine
        water, run = section.water, self._operate(reference)[0]
        states = zip(reference, run.flows.enthalpy, strict=True)
        line = [water.boiling_at(level).entropy(enthalpy) for level, enthalpy in states]
        entropies = np.interp(levels, reference[::-1], line[::-1]).tolist()
        mains = [water.boiling_at(level) for level in levels.tolist()]
        enthalpy = np.array([main.enthalpy_at_entropy(s) for main, s in zip(mains, entropies, strict=True)])
        onward = [main.enthalpy_at_entropy(s) for main, s in zip(mains[1:], entropies, strict=False)]
        fallen = np.concatenate([[0.0], np.cumsum(enthalpy[:-1] - onward)])
        condensing_heat = enthalpy - [main.liquid_enthalpy for main in mains]
        condenser = water.at_pressure(section.condenser_pressure)
        to_condenser = enthalpy - [condenser.enthalpy_at_entropy(entropy) for entropy in entropies]

        def rated(inlet: Any, outlet: Any, drop: Floats, flow: Floats, condensing: bool) -> Floats:
            with np.errstate(all="ignore"):  # steps that lead upwards are never used
                small, large = (
                    model.line(inlet, outlet, big, condensing).rated_power(drop, flow)
                    for big in (False, True)
                )
                chosen = np.where(model.is_large(inlet, outlet, drop, flow, condensing), large, small)
            return np.clip(np.nan_to_num(chosen), 0, np.maximum(drop * flow, 0))

        def power(passing: Floats, left_over: Floats) -> tuple[Floats, Floats]:
            steps = rated(levels[:, None], levels, fallen - fallen[:, None], passing / condensing_heat, False)
            ends = rated(levels, self.sink, to_condenser, left_over / condensing_heat, True)
            return steps, ends * (section.surplus == "condense")

        return power

    def relocate(self, levels: tuple[float, ...]) -> tuple[float, ...]:
        """Take one main out and put it in anywhere else, while that helps. A turbine's size class is a cliff
        that small moves cannot cross.
        """
        stride = 1 + len(self._corners) // _PLACES
        places = [*np.linspace(self.bottom, self.top, _PLACES).tolist(), *self._corners[::stride].tolist()]
        for _ in range(_MOST_RELOCATIONS):
            trials = (
                tuple(sorted((*levels[:i], place, *levels[i + 1 :]), reverse=True))
                for i in range(1, self.count)
                for place in places
                if all(abs(place - other) >= self.section.spacing for other in levels)
            )
            best = max(trials, key=self.merit, default=levels)
            if self.merit(best) <= self.merit(levels):
                break
            levels = self.polish(best)
        return levels

    def polish(self, levels: tuple[float, ...]) -> tuple[float, ...]:
        """Move one main at a time, by shrinking steps or to the nearest corners, while that helps."""
        step = (self.top - self.bottom) / (2 * self.count)
        while step > _FINEST_STEP:
            for _ in range(_MOST_SWEEPS):
                before = levels
                for i in range(1, self.count):
                    best = max(self._moves(levels, i, step), key=self.merit, default=levels)
                    if self.merit(best) > self.merit(levels) + 10 * _SEARCH_TOLERANCE * abs(
                        self.merit(levels)
                    ):
                        levels = best
                if levels == before:
                    break
            step /= 3
        return levels

    def _moves(self, levels: tuple[float, ...], i: int, step: float) -> Iterator[tuple[float, ...]]:
        """Main `i` moved up and down; it pushes its neighbours along where they are in the way."""
        spacing = self.section.spacing
        low, high = self.bottom + spacing * (self.count - 1 - i), self.top - spacing * i
        for sign in (1, -1):
            ahead = sign * (self._corners - levels[i])
            ahead = ahead[(ahead > REACH) & (ahead < step)]
            for distance in (step, *([float(ahead.min())] if len(ahead) else ())):
                moved = min(max(levels[i] + sign * distance, low), high)
                above = (max(own, moved + spacing * (i - j)) for j, own in enumerate(levels[1:i], 1))
                below = (min(own, moved - spacing * j) for j, own in enumerate(levels[i + 1 :], 1))
                yield (self.top, *above, moved, *below)
