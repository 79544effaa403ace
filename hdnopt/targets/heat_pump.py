"""A heat pump across the pinch: how much it can lift between two levels, and the best levels."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from hdnopt.physics.streams import SAME_TEMPERATURE, ZERO_CELSIUS, Stream
from hdnopt.study.sections.site import HeatPump
from hdnopt.targets.cascade import Cascade, Floats
from hdnopt.targets.heat import SegmentTable

_GRID = 200
_ZOOMS = 12
_MOST_KINKS = 600
_HAIR = SAME_TEMPERATURE / 10  # lets a level serve a latent stream right at it


class Lift(NamedTuple):
    """The condenser's `duty` and the compressor's `power` (kW), between real temperatures (°C)."""

    source: Any
    sink: Any
    duty: Any
    power: Any


def heating_cop(source: Any, sink: Any, carnot_share: float) -> Any:
    """`carnot_share * T_sink / (T_sink - T_source)`, in kelvin."""
    return carnot_share * np.add(sink, ZERO_CELSIUS) / np.maximum(np.subtract(sink, source), 1e-9)


def open_cascade(streams: Sequence[Stream]) -> Cascade:
    """The cascade without pockets, with all the heat of soft hot streams on offer and no soft sink."""
    return SegmentTable.of([s for s in streams if s.hot or not s.soft]).cascade().without_pockets()


def lift(flow: Cascade, source: Any, sink: Any, section: HeatPump, dt_cont: float) -> Lift:
    """The most heat that the levels can move: what the sink can take, or the source can feed."""
    levels, flows = flow.levels[::-1], flow.flows[::-1]
    pinch = int(np.argmin(flows))
    demand = np.interp(sink - dt_cont + _HAIR, levels[pinch:], flows[pinch:], left=0.0)
    supply = np.interp(source + dt_cont - _HAIR, levels[: pinch + 1], flows[: pinch + 1], right=0.0)
    cop = heating_cop(source, sink, section.carnot_share)
    duty = np.minimum(
        np.minimum(demand, section.max_duty or np.inf), supply * cop / np.maximum(cop - 1, 1e-9)
    )
    duty = np.where((cop > 1) & (sink > source) & (duty > 1e-7 * flows.max()), duty, 0.0)
    return Lift(source, sink, duty, duty / cop)


def best_lift(flow: Cascade, section: HeatPump, dt_cont: float, worth: Callable[[Lift], Any]) -> Lift:
    """Search the levels that the section leaves open: on a grid with the curve's kinks, then ever finer."""
    pinched = flow.levels[flow.flows == 0]
    coldest = max(flow.levels[-1] - dt_cont, 1 - ZERO_CELSIUS)
    hottest = min(flow.levels[0] + dt_cont, np.inf if section.max_sink is None else section.max_sink)
    ranges = [
        (coldest, pinched.min() - dt_cont) if section.source is None else (section.source,) * 2,
        (min(pinched.max() + dt_cont, hottest), hottest) if section.sink is None else (section.sink,) * 2,
    ]
    kinks = flow.levels - dt_cont, flow.levels + dt_cont
    found: list[list[float]] = [[], []]
    for _ in range(_ZOOMS):
        sources, sinks = (_grid(*ranges[side], kinks[side], found[side]) for side in (0, 1))
        values = worth(lift(flow, sources[:, None], sinks[None, :], section, dt_cont))
        row, column = np.unravel_index(np.argmax(values), values.shape)
        found = [[float(sources[row])], [float(sinks[column])]]
        ranges = [
            (max(low, centre - (high - low) / 8), min(high, centre + (high - low) / 8))
            for (low, high), (centre,) in zip(ranges, found, strict=True)
        ]
    return Lift(*map(float, lift(flow, found[0][0], found[1][0], section, dt_cont)))


def _grid(low: float, high: float, kinks: Floats, found: list[float]) -> Floats:
    inside = kinks[(kinks >= low) & (kinks <= high)]
    thinned = inside[:: len(inside) // _MOST_KINKS + 1]
    return np.unique(np.concatenate([np.linspace(low, high, _GRID), thinned, found]))
