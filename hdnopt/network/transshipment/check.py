"""Check a set of matches against the study's own streams. It shares no code with the models or the search."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from hdnopt.network.transshipment.results import Band, Matches
from hdnopt.physics.streams import UNSPECIFIED_UTILITY, Stream
from hdnopt.study import Study
from hdnopt.targets.cascade import cascade
from hdnopt.targets.heat import SegmentTable

_SHARE_TOLERANCE = 1e-6  # of a stream's duty
_KELVIN_TOLERANCE = 1e-6


def match_faults(study: Study, answer: Matches) -> list[str]:
    """Each way in which the matches miss a balance, a temperature, the stated cost or a rule."""
    bands: dict[tuple[str, str], list[Band]] = defaultdict(list)
    faults = []
    for match in answer.matches:
        bands[match.hot, "hot"] += match.bands
        bands[match.cold, "cold"] += match.bands
        heats = [band.heat for band in match.bands]
        if min(heats, default=0) <= 0 or abs(sum(heats) - match.duty) > _SHARE_TOLERANCE * match.duty:
            faults.append(f"the duty of {match.hot} with {match.cold} is not the sum of its bands")
    rounding = 1e-10 * sum(stream.duty for stream in study.process_streams)
    for stream in study.process_streams:
        faults += _stream_faults(stream, bands.pop((stream.name, stream.kind), []), rounding)

    cost = turnover = 0.0
    for utility in study.plant_utilities:
        own = bands.pop((utility.name, utility.kind), [])
        load = sum(band.heat for band in own)
        cost, turnover = cost + utility.price * load, turnover + abs(utility.price) * (load + 1e6 * rounding)
        if load:
            faults += _stream_faults(replace(utility, target=utility.supply).as_stream(load), own, rounding)
    if abs(cost - answer.utility_cost) > _SHARE_TOLERANCE * turnover:
        faults.append(f"the utilities cost {cost:.8g}, and not {answer.utility_cost:.8g}")
    listed = {utility.kind for utility in study.plant_utilities}
    unspecified = {(name, kind) for kind, name in UNSPECIFIED_UTILITY.items() if kind not in listed}
    faults += [f"{name} is no {kind} stream or utility" for name, kind in bands.keys() - unspecified]
    return faults + list(_pair_faults(study, answer))


def _stream_faults(stream: Stream, bands: list[Band], rounding: float) -> Iterator[str]:
    """A stream and its bands must balance, and heat may only fall from the one to the other."""
    slack = _SHARE_TOLERANCE * stream.duty + rounding
    heat = sum(band.heat for band in bands)
    if heat > stream.duty + slack or (heat < stream.duty - slack and not stream.soft):
        yield f"{stream.name} exchanges {heat:.8g} of its {stream.duty:.8g} kW"
        return
    table = SegmentTable.of([stream])
    supply, target = table.shifted()
    sign = 1 if stream.hot else -1
    flows = cascade(
        [*(sign * supply), *(sign * band.top for band in bands)],
        [*(sign * target), *(sign * band.bottom for band in bands)],
        [*table.duty, *(-band.heat for band in bands)],
        _KELVIN_TOLERANCE,
    )
    if flows.deficit > slack:
        yield f"{flows.deficit:.6g} kW of the matches of {stream.name} lie beyond its temperatures"


def _pair_faults(study: Study, answer: Matches) -> Iterator[str]:
    pairs = {(match.hot, match.cold) for match in answer.matches}
    process = {stream.name for stream in study.process_streams}
    if not len(pairs) == len(answer.matches) == answer.count:
        yield f"there are {len(pairs)} distinct matches, and not {answer.count}"
    if answer.bound > answer.count:
        yield f"the bound of {answer.bound} cuts off the {answer.count} matches found"
    for hot, cold in sorted(pairs):
        if process.isdisjoint((hot, cold)):
            yield f"the match of {hot} with {cold} has no process stream"
    if study.synthesis:
        for hot, cold in pairs.intersection(study.synthesis.forbidden):
            yield f"the match of {hot} with {cold} is forbidden"
        for hot, cold in set(study.synthesis.required) - pairs:
            yield f"the match of {hot} with {cold} is required"
