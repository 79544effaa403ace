"""What a process asks of steam mains: from listed loads, or from its pinch or site targets."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hdnopt.errors import InfeasibleError, InputError
from hdnopt.physics.mains import Load
from hdnopt.physics.steam import CRITICAL_PRESSURE, Isobar, Water
from hdnopt.study import Study
from hdnopt.study.sections.steam import HeatLoad, Loads, Main, SteamDemand, SteamSupply, SteamSystem
from hdnopt.targets.cascade import Cascade, Floats
from hdnopt.targets.heat import Curve, heat_cascade

#: A level within this (K) of a load serves it, whatever a conversion of units has rounded away.
REACH = 1e-6
_NO_CURVE = Curve(np.zeros(0), np.zeros(0))
_NO_HEAT = 1e-9  # of the whole demand
_DEFAULT_SUPERHEAT = 150.0  # K


@dataclass(frozen=True)
class Profiles:
    """The process as steam sees it. Both curves count heat from the cold end, on the steam's scale (°C)."""

    sink: Curve = _NO_CURVE
    source: Curve = _NO_CURVE

    @classmethod
    def of_cascade(cls, flow: Cascade, dt_cont: float = 0.0) -> "Profiles":
        """From a grand composite curve: the sink lies above its pinch, and the source below."""
        if not len(flow.flows):
            return cls()
        flow = flow.without_pockets()
        pinch = int(np.argmin(flow.flows))
        sink = Curve(flow.flows[pinch::-1], flow.levels[pinch::-1] + dt_cont)
        source = Curve(flow.surplus - flow.flows[pinch:][::-1], flow.levels[pinch:][::-1] - dt_cont)
        return cls(sink, source)

    @classmethod
    def of_points(cls, points: Sequence[tuple[float, float]]) -> "Profiles":
        """From pairs of temperature and heat flow, in either direction. Heat at the last point is a step."""
        levels, flows = np.array(points, dtype=float).T
        if levels[0] < levels[-1]:
            levels, flows = levels[::-1], flows[::-1]
        if (np.diff(levels) > 0).any():
            raise ValueError("its temperatures must all rise or all fall")
        if flows.min() > 0:
            if flows[-1] > flows.min():
                raise ValueError("its heat flow must fall to zero at the pinch")
            levels, flows = np.append(levels, levels[-1]), np.append(flows, 0.0)
        return cls.of_cascade(Cascade(levels, flows))

    @property
    def demand(self) -> float:
        return float(self.sink.heat[-1]) if len(self.sink.heat) else 0.0

    @property
    def supply(self) -> float:
        return float(self.source.heat[-1]) if len(self.source.heat) else 0.0

    @property
    def hottest_need(self) -> float | None:
        """The coldest steam (°C) that can meet the whole demand."""
        if not self.demand:
            return None
        return float(self.sink.temperature[np.argmax(self.sink.heat >= self.demand * (1 - _NO_HEAT))])

    def served_by(self, levels: ArrayLike) -> Floats:
        """The demand (kW) that steam at each level can meet."""
        return _heat_below(self.sink, np.asarray(levels, dtype=float), REACH)

    def raised_at(self, levels: ArrayLike) -> Floats:
        """The supply (kW) that is hot enough to raise steam at each level."""
        return self.supply - _heat_below(self.source, np.asarray(levels, dtype=float), -REACH)


def _heat_below(curve: Curve, levels: Floats, reach: float) -> Floats:
    if not len(curve.heat):
        return np.zeros(levels.shape)
    return np.interp(levels + reach, curve.temperature, curve.heat, left=0.0)


def process_profiles(study: Study, dt_cont: float | None, site: Any = None) -> Profiles:
    """The site's profiles, if there are site targets; else the study's grand composite curve.

    `dt_cont` (K) is the steam's share of the least approach.
    """
    if site is not None:
        more = 0.0 if dt_cont is None else dt_cont - site.dt_cont
        sink, source = (
            Curve(curve.heat - curve.heat[:1].sum(), curve.temperature + sign * more)
            for curve, sign in ((site.curves["shifted_sink"], 1), (site.curves["shifted_source"], -1))
        )
        return Profiles(sink, source)
    if dt_cont is None:
        shares = [part.dt_cont for stream in study.process_streams for part in stream.segments]
        dt_cont = study.dt_min / 2 if study.dt_min is not None else float(np.median(shares or [0.0]))
    return Profiles.of_cascade(heat_cascade(study.process_streams), dt_cont)


def isobars(mains: Sequence[Main], water: Water) -> list[Isobar]:
    return [
        water.boiling_at(main.saturation or 0.0)
        if main.pressure is None
        else water.at_pressure(main.pressure, main.saturation)
        for main in mains
    ]


def main_names(mains: Sequence[Main]) -> list[str]:
    return [main.name or f"main {number}" for number, main in enumerate(mains, 1)]


def boiler_temperature(main: Isobar, given: float | None, what: str) -> float:
    """The temperature (°C) of a boiler's steam, checked against its main."""
    if given is None:
        return main.saturation + _DEFAULT_SUPERHEAT
    if given < main.saturation - REACH:
        raise InputError(
            f"{what} is {given:.5g} °C, but water boils at {main.saturation:.5g} °C in its main "
            f"({main.pressure:.4g} bar)"
        )
    return given


class Assigned(NamedTuple):
    """The load on each main. `fired` (kW) is too hot for any main, and `cooled` too cold for any."""

    loads: list[Load]
    fired: float
    cooled: float


def assign(
    mains: Sequence[Isobar], section: SteamSystem, listed: Loads | None, profiles: Profiles, where: str
) -> Assigned:
    """Give each demand to the coldest main that can meet it, and each supply to the hottest that it reaches.

    `where` is the section's name, for messages.
    """
    levels = [main.saturation for main in mains]
    served, raised = profiles.served_by(levels).tolist(), profiles.raised_at(levels).tolist()
    fired, cooled = profiles.demand - served[0], profiles.supply - raised[-1]
    if fired <= _NO_HEAT * profiles.demand:
        fired, served[0] = 0.0, profiles.demand
    elif not section.direct_firing:
        raise InfeasibleError(
            f"{where}: the process needs {fired:.5g} kW above the hottest main, which condenses at "
            f"{levels[0]:.5g} °C; all of it would take steam at {profiles.hottest_need:.5g} °C. "
            "Set direct_firing = true to serve it from a furnace"
        )
    loads = [
        Load(own - colder, hot_enough - hotter)
        for own, colder, hot_enough, hotter in zip(
            served, [*served[1:], 0.0], raised, [0.0, *raised[:-1]], strict=True
        )
    ]
    if listed is None:
        return Assigned(loads, fired, cooled)
    for label, demand in _labelled(listed, "heat_demands", where):
        if (index := _coldest_serving(mains, demand)) is not None:
            loads[index].heat_demand += demand.duty
        elif section.direct_firing:
            fired += demand.duty
        else:
            raise InfeasibleError(_beyond_the_top(label, demand, mains[0]))
    for _, supply in _labelled(listed, "heat_supplies", where):
        if (index := _hottest_reached(mains, supply)) is None:
            cooled += supply.duty
        else:
            loads[index].heat_supply += supply.duty
    for label, steam in _labelled(listed, "steam_demands", where):
        if (index := _coldest_serving(mains, steam)) is None:
            raise InfeasibleError(_beyond_the_top(label, steam, mains[0]))
        loads[index].steam_demand += steam.flow
    for label, steam in _labelled(listed, "steam_supplies", where):
        if (index := _hottest_reached(mains, steam)) is None:
            raise InfeasibleError(
                f"{label} comes at {steam.pressure:.4g} bar, below the lowest main "
                f"({mains[-1].pressure:.4g} bar)"
            )
        loads[index].steam_supply += steam.flow
        loads[index].steam_supply_heat += steam.flow * _supply_enthalpy(label, steam, section.water)
    return Assigned(loads, fired, cooled)


def _labelled(listed: Loads, key: str, where: str) -> Iterator[tuple[str, Any]]:
    for number, load in enumerate(getattr(listed, key), 1):
        yield f"{where}.{key}, entry {number}" + (f" ({load.name})" if load.name else ""), load


def _margins(mains: Sequence[Isobar], load: Any) -> list[float]:
    """How far each main lies above a load: in K, or as a share of the pressure."""
    if load.pressure is None:
        return [main.saturation - load.temperature for main in mains]
    return [main.pressure / load.pressure - 1 for main in mains]


def _coldest_serving(mains: Sequence[Isobar], load: HeatLoad | SteamDemand) -> int | None:
    return max((i for i, margin in enumerate(_margins(mains, load)) if margin >= -REACH), default=None)


def _hottest_reached(mains: Sequence[Isobar], load: HeatLoad | SteamSupply) -> int | None:
    return min((i for i, margin in enumerate(_margins(mains, load)) if margin <= REACH), default=None)


def _beyond_the_top(label: str, load: Any, top: Isobar) -> str:
    amount = f"{load.duty:.5g} kW" if isinstance(load, HeatLoad) else f"{load.flow:.4g} kg/s of steam"
    if load.pressure is None:
        return (
            f"{label} needs {amount} at {load.temperature:.5g} °C, which is hotter than every main: "
            f"the hottest condenses at {top.saturation:.5g} °C"
        )
    if load.pressure >= CRITICAL_PRESSURE:
        limit = f"water's critical pressure ({CRITICAL_PRESSURE} bar)"
    else:
        limit = f"every main: the highest is at {top.pressure:.4g} bar"
    return f"{label} needs {amount} at {load.pressure:.4g} bar, which is above {limit}"


def _supply_enthalpy(label: str, steam: SteamSupply, water: Water) -> float:
    own = water.at_pressure(steam.pressure)
    if steam.enthalpy is not None:
        if steam.enthalpy <= own.liquid_enthalpy:
            raise InputError(f"{label} has the enthalpy of water, not of steam")
        return steam.enthalpy
    if steam.temperature is None:
        return own.vapour_enthalpy
    if steam.temperature < own.saturation - 1:
        raise InputError(f"{label} is water: at its pressure, steam is at least {own.saturation:.5g} °C")
    return own.enthalpy_at_temperature(max(steam.temperature, own.saturation))


def profiles_unless_listed(study: Study, section: Any, site: Any, levels: Any) -> Profiles:
    """Listed heat loads stand in for the process's. Otherwise: the curve of `[levels]`, or the targets."""
    listings = (section, *getattr(section, "periods", ()))
    if any(one.heat_demands or one.heat_supplies for one in listings):
        return Profiles()
    if levels is not None and not section.mains and section.dt_cont is None:
        return levels.profiles
    return process_profiles(study, section.dt_cont, site)


def given_or_placed(study: Study, section: Any, levels: Any, where: str) -> Sequence[Any]:
    """The section's own mains, or else those that `place_levels` found."""
    if section.mains:
        return section.mains
    if levels is not None:
        return [Main(saturation=temperature) for temperature in levels.temperatures]
    if study.levels is not None:
        raise InfeasibleError(f"{where} has no mains of its own, and [levels] has placed none")
    raise InputError(f"{study.name}: {where} needs mains, or a [levels] section to place them")
