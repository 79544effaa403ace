"""Where a network destroys exergy: in each unit, and wherever branches mix."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from hdnopt.network.types import Network, Unit
from hdnopt.physics.exergy import exergy_of_heat
from hdnopt.physics.streams import Stream, Utility
from hdnopt.targets.heat import SegmentTable
from hdnopt.targets.surroundings import COLDEST, Surroundings


@dataclass(frozen=True)
class Destruction:
    """The exergy (kW) destroyed in one place, and its `share` of the network's."""

    name: str
    role: Literal["exchanger", "heater", "cooler", "mixer"]
    streams: tuple[str, ...]
    duty: float | None
    destruction: float
    share: float


@dataclass(frozen=True)
class NetworkExergy:
    """The streams and utilities have `given` and `gained` exergy (kW); the difference is `destruction`.

    `ranked` is worked out place by place, apart from that balance, and has the worst first.
    """

    given: float
    gained: float
    destruction: float
    efficiency: float | None
    ranked: tuple[Destruction, ...]


def network_exergy(network: Network, around: Surroundings) -> NetworkExergy:
    """The exergy balance of a verified network. Pressure losses are not known to it."""
    ambient = around.ambient
    units = {unit.name: unit for unit in network.units}
    destroyed: dict[str, float] = defaultdict(float)
    places, passes = [], []
    for stream in network.streams:
        heat = 0.0
        for number, stage in enumerate(network.topology.get(stream.name, ()), 1):
            start, before_mixing = heat, 0.0
            for branch in stage:
                along = start
                for name in branch.units:
                    outlet = along + units[name].duty / branch.fraction
                    released = branch.fraction * sum(_released(stream, along, outlet, ambient))
                    destroyed[name] += released
                    before_mixing += released
                    along, heat = outlet, heat + units[name].duty
            if len(stage) > 1:
                lost = sum(_released(stream, start, heat, ambient)) - before_mixing
                places.append(
                    Destruction(f"{stream.name} mixer {number}", "mixer", (stream.name,), None, lost, 0)
                )
        passes.append((stream, heat))

    for name, served in _utility_units(network).items():
        utility = _utility(name, served, network, around)
        for unit in served:
            destroyed[unit.name] += sum(_released(utility.as_stream(unit.duty), 0.0, unit.duty, ambient))
        load = network.utility_loads[name]
        passes.append((utility.as_stream(load), load))
    places += [
        Destruction(u.name, u.role, (u.hot, u.cold), u.duty, destroyed[u.name], 0) for u in network.units
    ]

    changes = [change for stream, heat in passes for change in _released(stream, 0.0, heat, ambient)]
    given, gained = sum(c for c in changes if c > 0), sum(-c for c in changes if c < 0)
    total = max(given - gained, 0.0)
    # A place with no driving force comes out as rounding noise of either sign.
    noise = 1e-9 * sum(unit.duty for unit in network.units)
    places = [replace(p, destruction=0.0) if abs(p.destruction) <= noise else p for p in places]
    ranked = sorted(places, key=lambda place: -place.destruction)
    shared = tuple(replace(place, share=place.destruction / total if total else 0.0) for place in ranked)
    return NetworkExergy(given, gained, total, gained / given if given else None, shared)


def _released(stream: Stream, first: float, last: float, ambient: float) -> Iterator[float]:
    """The exergy that the whole stream gives up between two heats, in pieces that are each of one sign."""
    start = 0.0
    for index, segment in enumerate(stream.segments, 1):
        low = max(first - start, 0.0)
        high = last - start if index == len(stream.segments) else min(last - start, segment.duty)
        start += segment.duty
        if high <= low:
            continue
        cuts = [low, high]
        if (segment.temperature(low) - ambient) * (segment.temperature(high) - ambient) < 0:
            cuts.insert(1, segment.cp * abs(ambient - segment.supply))
        for a, b in itertools.pairwise(cuts):
            exergy = float(exergy_of_heat(b - a, segment.temperature(a), segment.temperature(b), ambient))
            yield exergy if stream.hot else -exergy


def _utility_units(network: Network) -> dict[str, list[Unit]]:
    served = defaultdict(list)
    for unit in network.units:
        if unit.role != "exchanger":
            served[unit.hot if unit.role == "heater" else unit.cold].append(unit)
    return served


def _utility(name: str, served: list[Unit], network: Network, around: Surroundings) -> Utility:
    """The listed utility, or the assumed one, moved further out if a branch runs past its stream's target."""
    for utility in network.utilities:
        if utility.name == name:
            return utility
    hot = served[0].role == "heater"
    assumed = around.assumed("hot" if hot else "cold", SegmentTable.of(network.streams))
    if hot:
        level = max(assumed.supply, *((unit.cold_out or 0.0) + around.dt_cont for unit in served))
    else:
        level = max(
            min(assumed.supply, *((unit.hot_out or 0.0) - around.dt_cont for unit in served)), COLDEST
        )
    return replace(assumed, supply=level, target=level)
