"""A network as duties between straight stretches of streams, from which the split fractions follow.

Each branch holds one unit, so a unit is feasible when neither side changes temperature by more than the
difference of its two inlets. All temperatures here are shifted.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from hdnopt.network.types import Branch, Design, Match
from hdnopt.physics.streams import UNSPECIFIED_UTILITY, Stream, Utility

#: An approach may be missed by this much (K), which is rounding.
KELVIN_ROUNDING = 1e-7


@dataclass(frozen=True)
class Stretch:
    """One segment of a stream, or a utility. A branch may run past the target only if it is `open_ended`."""

    name: str
    hot: bool
    supply: float
    target: float
    duty: float
    utility: bool = False
    open_ended: bool = False

    @property
    def span(self) -> float:
        return abs(self.supply - self.target)

    def inlet(self, heat: float) -> float:
        """The temperature at which a unit is entered, once `heat` (kW) has been exchanged."""
        return self.supply if self.utility else self.supply + (self.target - self.supply) * heat / self.duty


class Link(NamedTuple):
    """A unit between two stretches. Places rise from supply to target; units at one place are in parallel."""

    hot: int
    cold: int
    duty: float
    hot_place: float
    cold_place: float
    pinned: bool = False


class Stage(NamedTuple):
    """Links in parallel on a stretch, the heat (kW) exchanged before them, and their own."""

    stretch: int
    links: list[int]
    start: float
    duty: float


def stretches_of(streams: Sequence[Stream], utilities: Sequence[Utility]) -> list[Stretch]:
    """Every segment, then every utility with no load yet. An unspecified one lies beyond all the others."""
    stretches = []
    for stream in [*streams, *(utility.as_stream(0.0) for utility in utilities)]:
        for segment in stream.segments:
            shift = -segment.dt_cont if stream.hot else segment.dt_cont
            supply = round(segment.supply + shift, 9)
            target = supply if segment.isothermal else round(segment.target + shift, 9)
            is_utility = segment.duty == 0
            open_ended = segment is stream.segments[-1] and not (segment.isothermal or is_utility)
            stretches.append(
                Stretch(stream.name, stream.hot, supply, target, segment.duty, is_utility, open_ended)
            )
    ends = [end for stretch in stretches for end in (stretch.supply, stretch.target)] or [0.0]
    for kind, name in UNSPECIFIED_UTILITY.items():
        if not any(utility.kind == kind for utility in utilities):
            level = max(ends) + 1 if kind == "hot" else min(ends) - 1
            stretches.append(Stretch(name, kind == "hot", level, level, 0.0, utility=True))
    return stretches


@dataclass(frozen=True)
class Layout:
    """Stretches, with each stream's segments in order, and the links between them."""

    stretches: Sequence[Stretch]
    links: Sequence[Link]

    def stages(self) -> list[Stage]:
        """The stages of every stretch, from supply to target. Each link of a utility is its own stage."""
        places: dict[tuple[int, float], list[int]] = defaultdict(list)
        for index, link in enumerate(self.links):
            for stretch, place in ((link.hot, link.hot_place), (link.cold, link.cold_place)):
                places[stretch, index if self.stretches[stretch].utility else place].append(index)
        stages = []
        exchanged = [0.0] * len(self.stretches)
        for (stretch, _), members in sorted(places.items()):
            duty = math.fsum(self.links[index].duty for index in members)
            stages.append(Stage(stretch, members, exchanged[stretch], duty))
            exchanged[stretch] += duty
        return stages

    def inlet_differences(self, stages: Sequence[Stage]) -> list[float]:
        """For each link, its hot inlet less its cold inlet (K)."""
        differences = [0.0] * len(self.links)
        for stage in stages:
            stretch = self.stretches[stage.stretch]
            inlet = stretch.inlet(stage.start)
            for index in stage.links:
                differences[index] += inlet if stretch.hot else -inlet
        return differences

    def least_fractions(self, stage: Stage, differences: Sequence[float]) -> list[float]:
        """The share of the flow that each branch needs to keep its approach and stay on its segment."""
        stretch = self.stretches[stage.stretch]
        room = math.inf if stretch.open_ended else max(stretch.duty - stage.start, stage.duty)
        slope = stretch.span / stretch.duty
        return [
            self.links[index].duty * max(slope / (max(differences[index], 0) + KELVIN_ROUNDING), 1 / room)
            for index in stage.links
        ]

    def fractions(self, stage: Stage, differences: Sequence[float]) -> list[float]:
        """The split that is as near to isothermal mixing as the approaches allow."""
        if len(stage.links) == 1:
            return [1.0]
        least = self.least_fractions(stage, differences)
        duties = [self.links[index].duty for index in stage.links]
        flow, heat = 1.0, stage.duty
        shares = [0.0] * len(duties)
        for branch in sorted(range(len(duties)), key=lambda branch: -least[branch] / duties[branch]):
            shares[branch] = max(least[branch], flow * duties[branch] / max(heat, duties[branch]))
            flow, heat = flow - shares[branch], heat - duties[branch]
        return [share / sum(shares) for share in shares]

    def design(self) -> Design:
        """The design, in which links that continue each other are one unit."""
        stages = self.stages()
        differences = self.inlet_differences(stages)
        paths: dict[str, list[dict[int, float]]] = defaultdict(list)
        for stage in stages:
            stretch = self.stretches[stage.stretch]
            if not stretch.utility:
                shares = self.fractions(stage, differences)
                paths[stretch.name].append(dict(zip(stage.links, shares, strict=True)))
        units = {
            index: Match(
                f"U{index}", self.stretches[link.hot].name, self.stretches[link.cold].name, link.duty
            )
            for index, link in enumerate(self.links)
        }
        _join_series(units, paths)
        topology = {
            name: [[Branch(share, (units[index].name,)) for index, share in stage.items()] for stage in path]
            for name, path in paths.items()
        }
        return Design(list(units.values()), topology)


def _join_series(units: dict[int, Match], paths: dict[str, list[dict[int, float]]]) -> None:
    """Join units of one pair that follow each other unsplit and counter-current, as across segments."""
    neighbours: dict[str, set[tuple[int, ...]]] = {
        name: {
            (*first, *second) for first, second in itertools.pairwise(path) if len(first) == len(second) == 1
        }
        for name, path in paths.items()
    }
    absorbed: set[int] = set()
    for name, path in paths.items():
        order = [index for stage in path for index in stage]
        keeper = order[0]
        for before, index in itertools.pairwise(order):
            unit = units[index]
            other = unit.cold if unit.hot == name else unit.hot
            is_joined = (
                (unit.hot, unit.cold) == (units[before].hot, units[before].cold)
                and (before, index) in neighbours[name]
                and (other not in paths or (unit.hot == name and (index, before) in neighbours[other]))
            )
            if is_joined:
                units[keeper] = replace(units[keeper], duty=units[keeper].duty + unit.duty)
                absorbed.add(index)
            else:
                keeper = index
    for index in absorbed:
        del units[index]
    for path in paths.values():
        path[:] = [stage for stage in path if absorbed.isdisjoint(stage)]
