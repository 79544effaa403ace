"""From matches to a network: a unit for each match and interval, then loop breaking."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from hdnopt.network.layout import KELVIN_ROUNDING, Layout, Link, Stretch, stretches_of
from hdnopt.network.loops import break_loops
from hdnopt.network.transshipment.results import Band, Matches
from hdnopt.network.types import Design
from hdnopt.study import Study

_ROUNDING = 1e-9  # of a stretch's duty


def arrange(study: Study, matches: Matches, *, compact: bool = False) -> Design:
    """A network of these matches at their utility loads, with few units.

    It keeps every approach, unless a glide is in the way or `splits` is false, which puts branches in series.
    A `compact` network has one unit for each match whatever the approaches, which sizing must then restore.
    """
    stretches = [
        replace(stretch, duty=matches.utility_loads.get(stretch.name, 0.0)) if stretch.utility else stretch
        for stretch in stretches_of(study.process_streams, study.plant_utilities)
    ]
    bands = [(match, band) for match in matches.matches for band in match.bands]
    hot = _draw(stretches, [(match.hot, band) for match, band in bands], sign=1)
    cold = _draw(stretches, [(match.cold, band) for match, band in bands], sign=-1)
    links = []
    for (_, band), sources, sinks in zip(bands, hot, cold, strict=True):
        height = band.top + band.bottom
        while sources and sinks:
            (source, offered), (sink, wanted) = sources.pop(), sinks.pop(0)
            duty = min(offered, wanted)
            if duty > _ROUNDING * min(stretches[source].duty, stretches[sink].duty):
                links.append(Link(source, sink, duty, -height, height))
            if offered > duty:
                sources.append((source, offered - duty))
            if wanted > duty:
                sinks.insert(0, (sink, wanted - duty))
    rules = study.synthesis
    layout = break_loops(Layout(stretches, links), rules.required if rules else ())
    layout = _merged(layout) if compact else layout
    return (layout if rules is None or rules.splits else _in_series(layout)).design()


def _draw(
    stretches: Sequence[Stretch], bands: list[tuple[str, Band]], sign: int
) -> list[list[tuple[int, float]]]:
    """For each band of one side, its stretches and their heats, each stream drawn from its supply on."""
    own = defaultdict(list)
    for index, stretch in enumerate(stretches):
        own[stretch.name].append(index)
    drawn = [0.0] * len(stretches)
    parts: list[list[tuple[int, float]]] = [[] for _ in bands]
    for number in sorted(range(len(bands)), key=lambda n: -sign * (bands[n][1].top + bands[n][1].bottom)):
        name, band = bands[number]
        need = band.heat
        for index in own[name]:
            heat = min(need, _within_reach(stretches[index], band, sign) - drawn[index])
            if heat > 0:
                parts[number].append((index, heat))
                drawn[index] += heat
                need -= heat
    return parts


def _within_reach(stretch: Stretch, band: Band, sign: int) -> float:
    """The heat of a hot stretch that is hot enough for the band, or of a cold one that is cold enough."""
    near, far = (band.top, band.bottom)[::sign]
    if stretch.utility or not stretch.span:
        return stretch.duty if sign * (stretch.supply - near) >= -KELVIN_ROUNDING else 0.0
    return stretch.duty * min(max(sign * (stretch.supply - far) / stretch.span, 0.0), 1.0)


def _merged(layout: Layout) -> Layout:
    """All the heat between two stretches in the heaviest of their links."""
    merged: dict[tuple[int, int], Link] = {}
    for link in sorted(layout.links, key=lambda link: link.duty):
        lighter = merged.get((link.hot, link.cold))
        merged[link.hot, link.cold] = link._replace(duty=link.duty + (lighter.duty if lighter else 0.0))
    return Layout(layout.stretches, list(merged.values()))


def _in_series(layout: Layout) -> Layout:
    """Branches one after another: a stream meets first the partner that is nearest to it in temperature."""
    stages = layout.stages()
    differences = layout.inlet_differences(stages)
    links = list(layout.links)
    place = 0
    for stage in stages:
        side = "hot_place" if layout.stretches[stage.stretch].hot else "cold_place"
        for index in sorted(stage.links, key=differences.__getitem__):
            place += 1
            links[index] = links[index]._replace(**{side: place})  # type: ignore[arg-type]
    return Layout(layout.stretches, links)
