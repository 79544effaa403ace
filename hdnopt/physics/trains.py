"""A cold feed that is split over trains of counter-current exchangers, each with its own hot stream."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from hdnopt.physics import exchangers

__all__ = ["jaeschke_temperature"]

#: A mean temperature difference, from the two end differences.
Mean = Callable[[Any, Any], Any]
MEANS: dict[str, Mean] = {
    "exact": exchangers.lmtd,
    "underwood": exchangers.underwood,
    "arithmetic": exchangers.arithmetic,
}


class Inlet(NamedTuple):
    """A stream as it enters: temperature (°C) and heat capacity flow (kW/K)."""

    supply: float
    cp: float


def exchanger_duty(hot: Inlet, cold: Inlet, ua: float, mean: Mean = exchangers.lmtd) -> float:
    """The heat (kW) that solves `duty = ua * mean(ends)`; negative if the hot side is the colder.

    An approximate mean may ask for more than the second law allows, and then gets only that much.
    """
    difference = abs(hot.supply - cold.supply)
    least, most = sorted((hot.cp, cold.cp))
    if not (ua and least and difference):
        return 0.0
    if mean is exchangers.lmtd:
        # Effectiveness, in a form that stays exact as the two heat capacity flows come together.
        imbalance = 1 - least / most
        units = -math.expm1(-ua / least * imbalance) / imbalance if imbalance else ua / least
        duty = least * difference * units / (1 + units * least / most)
    else:
        from scipy.optimize import brentq

        def excess(duty: float) -> float:
            return ua * mean(max(difference - duty / cold.cp, 0), max(difference - duty / hot.cp, 0)) - duty

        limit = least * difference
        duty = limit if excess(limit) >= 0 else brentq(excess, 0, limit, xtol=1e-14 * limit)
    return math.copysign(duty, hot.supply - cold.supply)


def branch_temperatures(
    feed: Inlet, hot_streams: Sequence[Inlet], ua: Sequence[float], mean: Mean = exchangers.lmtd
) -> list[float]:
    """A branch's temperature after each exchanger. `feed.cp` is the branch's own, and positive."""
    temperature, temperatures = feed.supply, []
    for hot, size in zip(hot_streams, ua, strict=True):
        temperature += exchanger_duty(hot, Inlet(temperature, feed.cp), size, mean) / feed.cp
        temperatures.append(temperature)
    return temperatures


def jaeschke_temperature(feed: float, outlets: Sequence[float], hot_inlets: Sequence[float]) -> float:
    """The Jäschke temperature (K) of a branch, from the cold outlet and hot inlet (°C) of each exchanger.

    The split is close to its best when all branches have the same. Under the arithmetic mean it is twice the
    heat that the branch gains from one more kW/K of flow (Jäschke and Skogestad 2014).
    """
    value, before = 0.0, 0.0
    for outlet, hot_inlet in zip(outlets, hot_inlets, strict=True):
        after, hot = outlet - feed, hot_inlet - feed
        if after != before and hot != before:
            value += (after - before) * (after + before - value) / (hot - before)
        before = after
    return value
