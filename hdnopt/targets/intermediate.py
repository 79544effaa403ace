"""Place the intermediate utility between the site source and sink profiles."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from hdnopt.physics.exchangers import lmtd
from hdnopt.targets.area import slices
from hdnopt.targets.cascade import Floats
from hdnopt.targets.heat import Curve
from hdnopt.targets.line_search import golden_section
from hdnopt.targets.profiles import Profile

_SLACK = 1e-8  # K
_LEAST_GLIDE = 1e-3  # K; below it water would need an endless flow
_SWEEPS = 4


class Corridor(NamedTuple):
    """The room for the intermediate utility, slice by slice; rows 0 and 1 are a slice's two ends.

    It must lie between `floor` and `ceiling` (°C). The process temperatures are `sink` and `source`, and
    the process films (m²K/kW) are 1 where `sized` is false.
    """

    heat: Floats
    floor: Floats
    ceiling: Floats
    sink: Floats
    source: Floats
    sink_film: Floats
    source_film: Floats
    sized: bool

    def areas(self, temperature: Any, h: float) -> tuple[Floats, Floats]:
        """The source-side and sink-side area (m²) of each slice, for these utility temperatures."""
        duty = self.heat[1] - self.heat[0]
        above = np.maximum(self.source - temperature, _SLACK)
        below = np.maximum(temperature - self.sink, _SLACK)
        return (
            duty * (self.source_film + 1 / h) / lmtd(*above),
            duty * (self.sink_film + 1 / h) / lmtd(*below),
        )

    def area(self, temperature: Any, h: float) -> Floats:
        return np.add(*self.areas(temperature, h))

    def where(self, chosen: Any) -> "Corridor":
        return Corridor._make([*(column[..., chosen] for column in self[:-1]), self.sized])

    def between(self, first: float, last: float) -> "Corridor":
        """The part between two heat flows."""
        heat = np.clip(self.heat, first, last)
        kept = heat[1] - heat[0] > 1e-12 * last
        part, heat = self.where(kept), heat[:, kept]
        share = (heat - part.heat[0]) / (part.heat[1] - part.heat[0])
        floor, ceiling, sink, source = (ends[0] + share * (ends[1] - ends[0]) for ends in part[1:5])
        return part._replace(heat=heat, floor=floor, ceiling=ceiling, sink=sink, source=source)


def corridor(sources: Profile, sinks: Profile, recovery: float) -> Corridor:
    """The hottest `recovery` kW of the sources over the coldest of the sinks."""
    hot, cold = sources.limit, replace(sinks.limit, heat=sinks.limit.heat + sources.duty - recovery)
    cut = slices(hot, cold)

    def film(curve: Curve) -> Floats:
        if curve.resistance is None or not cut.heat.size:
            return np.ones(cut.heat.shape[1])
        piece = np.searchsorted(curve.heat, cut.heat.mean(axis=0)) - 1
        return np.diff(curve.resistance)[piece] / np.diff(curve.heat)[piece]

    return Corridor(
        heat=cut.heat - (sources.duty - recovery),
        floor=cut.cold,
        ceiling=np.maximum(cut.hot, cut.cold),
        sink=cut.cold - sinks.approach,
        source=cut.hot + sources.approach,
        sink_film=film(cold),
        source_film=film(hot),
        sized=hot.resistance is not None and cold.resistance is not None and sources.approach > 0,
    )


@dataclass(frozen=True)
class Level:
    """A stretch of intermediate utility: it takes `duty` (kW) from the sources between `cold` and `hot`."""

    kind: Literal["steam", "water"]
    duty: float
    cold: float
    hot: float
    source_area: float | None
    sink_area: float | None


def least_area_levels(room: Corridor, water_h: float, steam_h: float) -> list[Level]:
    """In each slice, the steam level or the water glide of least area, coldest first."""
    water = _least_area_glide(room, water_h)
    lowest, highest = room.floor[1], room.ceiling[0]
    steam = golden_section(lambda level: room.area(level, steam_h), np.minimum(lowest, highest), highest)
    is_steam = (lowest <= highest + _LEAST_GLIDE) & (
        (water[1] - water[0] < _LEAST_GLIDE) | (room.area(steam, steam_h) <= room.area(water, water_h))
    )
    ends = np.where(is_steam, steam, water)
    areas = np.where(is_steam, room.areas(steam, steam_h), room.areas(water, water_h))
    columns = (room.heat[1] - room.heat[0], *ends, *(areas if room.sized else np.full(areas.shape, None)))
    rows = zip(is_steam.tolist(), *(column.tolist() for column in columns), strict=True)
    return [Level("steam" if isothermal else "water", *cells) for isothermal, *cells in rows]


def _least_area_glide(room: Corridor, h: float) -> Floats:
    # Free of the approach limits, the area is least where the utility parts the gap as the roots of the
    # two resistances. The area is convex, so where a limit binds, descent on each end in turn finds it.
    sink_weight, source_weight = np.sqrt(room.sink_film + 1 / h), np.sqrt(room.source_film + 1 / h)
    free = room.sink + (room.source - room.sink) * sink_weight / (sink_weight + source_weight)
    glide = np.clip(free, room.floor, room.ceiling)
    bound = (glide != free).any(axis=0)
    part, ends = room.where(bound), glide[:, bound]
    for _ in range(_SWEEPS if bound.any() else 0):
        ends[0] = golden_section(
            lambda cold: part.area(np.array([cold, ends[1]]), h), part.floor[0], part.ceiling[0]
        )
        ends[1] = golden_section(
            lambda hot: part.area(np.array([ends[0], hot]), h), part.floor[1], part.ceiling[1]
        )
    glide[:, bound] = ends
    return glide


def few_levels(
    sources: Profile, sinks: Profile, most: float, count: int, water_h: float | None, steam_h: float
) -> list[Level]:
    """At most `count` mains (or loops, given `water_h`) in series that recover the most, coldest first.

    At a given recovery, letting each reach as far as it can needs the fewest. The recovery, at most
    `most` kW, is found by bisection, and any freedom that is left goes to the least area.
    """
    reach: Callable[[Corridor], float] = _reach_of_main if water_h is None else _reach_of_loop

    def cover(recovery: float) -> list[Corridor] | None:
        room = corridor(sources, sinks, recovery)
        parts: list[Corridor] = []
        while room.heat.size and room.heat[1, -1] - room.heat[0, 0] > 1e-9 * most:
            end = reach(room)
            if len(parts) == count or end <= room.heat[0, 0]:
                return None
            parts.append(room.between(room.heat[0, 0], end))
            room = room.between(end, recovery)
        return parts

    best = cover(most)
    if best is None:
        best, low, high = [], 0.0, most
        while high - low > 1e-9 * most:
            parts = cover((low + high) / 2)
            if parts is None:
                high = (low + high) / 2
            else:
                best, low = parts, (low + high) / 2
    return [_least_area_line(part, water_h, steam_h) for part in best if part.heat.size]


def _reach_of_main(room: Corridor) -> float:
    """The heat flow at which the floor rises above the ceiling's start."""
    level = room.ceiling[0, 0] + _SLACK
    blocked = np.flatnonzero(room.floor[1] > level)
    if not len(blocked):
        return float(room.heat[1, -1])
    return float(np.interp(level, room.floor[:, blocked[0]], room.heat[:, blocked[0]]))


def _reach_of_loop(room: Corridor) -> float:
    """How far one straight line can run between floor and ceiling.

    The lines that fit so far are a convex polygon in (start temperature, slope), which each slice clips.
    """
    origin = room.heat[0, 0]
    heat, floor, ceiling = room.heat - origin, room.floor - _SLACK, room.ceiling + _SLACK
    steepest = (ceiling[1, 0] - floor[0, 0]) / heat[1, 0]
    lines = [(floor[0, 0], 0.0), (ceiling[0, 0], 0.0), (ceiling[0, 0], steepest), (floor[0, 0], steepest)]
    for (first, last), low, high in zip(heat.T.tolist(), floor.T.tolist(), ceiling.T.tolist(), strict=True):
        entering = _clip(_clip(lines, first, low[0], 1), first, high[0], -1)
        if not entering:
            return origin + first
        lines = _clip(_clip(entering, last, low[1], 1), last, high[1], -1)
        if not lines:
            share = 1.0
            for limit, side in ((low, 1), (high, -1)):
                margins = [
                    (side * (start + slope * first - limit[0]), side * (start + slope * last - limit[1]))
                    for start, slope in entering
                ]
                share = min(share, max(1.0 if b >= 0 else max(a, 0) / (max(a, 0) - b) for a, b in margins))
            return origin + first + share * (last - first)
    return float(room.heat[1, -1])


def _clip(
    lines: list[tuple[float, float]], heat: float, limit: float, side: int
) -> list[tuple[float, float]]:
    """The part of a polygon of lines that passes above (`side` 1) or below (-1) a point."""
    margins = [side * (start + slope * heat - limit) for start, slope in lines]
    kept = []
    for index, (line, margin) in enumerate(zip(lines, margins, strict=True)):
        before, margin_before = lines[index - 1], margins[index - 1]
        if margin * margin_before < 0:
            share = margin_before / (margin_before - margin)
            kept.append(
                (before[0] + share * (line[0] - before[0]), before[1] + share * (line[1] - before[1]))
            )
        if margin >= 0:
            kept.append(line)
    return kept


def _least_area_line(room: Corridor, water_h: float | None, steam_h: float) -> Level:
    duty = float(room.heat[1, -1] - room.heat[0, 0])
    along = (room.heat - room.heat[0, 0]) / duty

    def starts(glide: Any) -> tuple[float, float]:
        return (room.floor - glide * along).max(), (room.ceiling - glide * along).min()

    def best_start(glide: Any, h: float) -> Any:
        return golden_section(lambda start: room.area(start + glide * along, h).sum(), *starts(glide), 20)

    glide, h = 0.0, steam_h
    if water_h is not None:
        widest = room.ceiling[1, -1] - room.floor[0, 0]
        roomiest = golden_section(lambda glide: np.subtract(*starts(glide)), 0.0, widest, 60)
        # The glides that fit are a range around the roomiest one.
        gentlest, steepest = (
            golden_section(lambda glide: abs(np.subtract(*starts(glide))), low, high, 60)
            for low, high in ((0.0, roomiest), (roomiest, widest))
        )
        glide = golden_section(
            lambda glide: room.area(best_start(glide, water_h) + glide * along, water_h).sum(),
            gentlest,
            steepest,
            15,
        )
        glide, h = (float(glide), water_h) if glide >= _LEAST_GLIDE else (0.0, steam_h)
    start = float(best_start(glide, h))
    source_area, sink_area = (
        float(a.sum()) if room.sized else None for a in room.areas(start + glide * along, h)
    )
    return Level("water" if glide else "steam", duty, start, start + glide, source_area, sink_area)
