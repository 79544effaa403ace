"""Steam mains in falling pressure, with a boiler on the first and a turbine between each pair."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from hdnopt.errors import NoAnswerError
from hdnopt.physics.steam import Isobar
from hdnopt.physics.turbines import TurbineModel

_MOST_PASSES = 500
#: A turbine at the border between two fits could change its class on every pass, so classes freeze here.
_PASSES_WITH_FREE_SIZES = 20


@dataclass
class Load:
    """What the process does at one main: heat in kW, steam in kg/s, and that steam's enthalpy flow in kW."""

    heat_demand: float = 0.0
    heat_supply: float = 0.0
    steam_demand: float = 0.0
    steam_supply: float = 0.0
    steam_supply_heat: float = 0.0

    def raised(self, main: Isobar) -> float:
        """The saturated steam (kg/s) that the heat supply makes of saturated water."""
        return self.heat_supply / (main.vapour_enthalpy - main.liquid_enthalpy)


class Expansion(NamedTuple):
    """One turbine at its rated flow. `free_quality` is its exhaust's if it were not throttled to stay dry."""

    flow: float
    power: float
    efficiency: float
    exhaust: float
    free_quality: float
    large: bool


class Flows(NamedTuple):
    """One entry a main. `inflow` comes from the boiler or the turbine above; `expansions` lie between."""

    enthalpy: list[float]
    inflow: list[float]
    heating: list[float]
    surplus: list[float]
    expansions: list[Expansion]


def expand(
    inlet: Isobar,
    enthalpy: float,
    outlet: Isobar,
    flow: float,
    model: TurbineModel,
    min_quality: float,
    *,
    condensing: bool = False,
    large: bool | None = None,
) -> Expansion:
    """Pass steam through a turbine rated at that flow. One too small to give power acts as a valve."""
    drop = enthalpy - outlet.enthalpy_at_entropy(inlet.entropy(enthalpy))
    if flow <= 0 or drop <= 0:
        return Expansion(flow, 0.0, 0.0, enthalpy, 1.0, False)
    if large is None:
        large = bool(model.is_large(inlet.saturation, outlet.saturation, drop, flow, condensing))
    line = model.line(inlet.saturation, outlet.saturation, large, condensing)
    work = min(max(line.rated_power(drop, flow) / flow, 0.0), drop)
    free_quality = outlet.quality(enthalpy - work) if work else 1.0
    if free_quality < min_quality:
        work = max(enthalpy - outlet.enthalpy_at_quality(min_quality), 0.0)
    return Expansion(flow, work * flow, work / drop, enthalpy - work, free_quality, large)


def settle(
    mains: Sequence[Isobar],
    loads: Sequence[Load],
    boiler_enthalpy: float,
    model: TurbineModel,
    min_quality: float,
    tolerance: float = 1e-12,
) -> Flows:
    """Find the flows upwards and the enthalpies downwards, by turns, starting from isentropic expansion."""
    entropy = mains[0].entropy(boiler_enthalpy)
    enthalpy = [boiler_enthalpy] + [main.enthalpy_at_entropy(entropy) for main in mains[1:]]
    raised = [load.raised(main) for main, load in zip(mains, loads, strict=True)]
    supplied = [own + load.steam_supply for own, load in zip(raised, loads, strict=True)]
    supplied_heat = [
        own * main.vapour_enthalpy + load.steam_supply_heat
        for own, main, load in zip(raised, mains, loads, strict=True)
    ]
    sizes: list[bool | None] = [None] * len(mains)
    step, last_change = 1.0, float("inf")
    for count in range(_MOST_PASSES):
        inflow, heating, surplus = _flows_upwards(mains, loads, supplied, enthalpy)
        mixed: list[float] = []
        expansions = []
        for i, main in enumerate(mains):
            arriving = boiler_enthalpy
            if i:
                expansions.append(
                    expand(mains[i - 1], mixed[-1], main, inflow[i], model, min_quality, large=sizes[i - 1])
                )
                arriving = expansions[-1].exhaust
            total = inflow[i] + supplied[i]
            mixed.append((inflow[i] * arriving + supplied_heat[i]) / total if supplied[i] else arriving)
        change = max(abs(new - old) for new, old in zip(mixed, enthalpy, strict=True))
        if change <= tolerance * boiler_enthalpy:
            return Flows(mixed, inflow, heating, surplus, expansions)
        if count == _PASSES_WITH_FREE_SIZES:
            sizes = [expansion.large for expansion in expansions]
        if count > _PASSES_WITH_FREE_SIZES and change > 0.9 * last_change:
            step = max(step / 2, 0.1)
        last_change = change
        enthalpy = [old + step * (new - old) for new, old in zip(mixed, enthalpy, strict=True)]
    raise NoAnswerError("the flows in the steam mains do not settle")


def _flows_upwards(
    mains: Sequence[Isobar], loads: Sequence[Load], supplied: Sequence[float], enthalpy: Sequence[float]
) -> tuple[list[float], list[float], list[float]]:
    inflow, heating, surplus = ([0.0] * len(mains) for _ in range(3))
    onward = 0.0
    for i in reversed(range(len(mains))):
        heating[i] = loads[i].heat_demand / (enthalpy[i] - mains[i].liquid_enthalpy)
        lacking = onward + heating[i] + loads[i].steam_demand - supplied[i]
        inflow[i] = onward = max(0.0, lacking)
        surplus[i] = max(0.0, -lacking)
    return inflow, heating, surplus


class FeedTank(NamedTuple):
    """All condensate and make-up, mixed. `heating` (kW) brings the process's boiler water to saturation.

    `rejected` (kW) leaves with water in excess, or is taken from water that is too hot for those boilers.
    """

    enthalpy: float
    makeup: float
    heating: float
    rejected: float


def feed_tank(
    returns: Sequence[tuple[float, float]],
    boiler_flow: float,
    saturated_draws: Sequence[tuple[float, float]],
    makeup_enthalpy: float,
) -> FeedTank:
    """Close the water side. `returns` and `saturated_draws` are pairs of flow (kg/s) and enthalpy."""
    returned = sum(flow for flow, _ in returns)
    drawn = boiler_flow + sum(flow for flow, _ in saturated_draws)
    makeup = max(drawn - returned, 0.0)
    heat = sum(flow * enthalpy for flow, enthalpy in returns) + makeup * makeup_enthalpy
    mixed = heat / (returned + makeup) if returned + makeup > 0 else makeup_enthalpy
    lacking = sum(flow * (enthalpy - mixed) for flow, enthalpy in saturated_draws)
    drained = max(returned - drawn, 0.0) * (mixed - makeup_enthalpy)
    return FeedTank(mixed, makeup, max(0.0, lacking), max(0.0, -lacking) + drained)
