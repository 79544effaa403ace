"""The loads and places of the utilities.

The targets let one end of a glide serve one stream and the other end another, but a unit takes a utility's
whole glide. A utility is therefore safe only at its target temperature, which is enough for most studies.
"""

from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from hdnopt.errors import InfeasibleError
from hdnopt.network.layout import KELVIN_ROUNDING, Link, Stretch, stretches_of
from hdnopt.network.pinch.remainder import Remainder
from hdnopt.physics.streams import Stream, Utility
from hdnopt.targets.heat import SegmentTable
from hdnopt.targets.utilities import cheapest_loads

_DEPTHS = 9


class Placement(NamedTuple):
    """Stretches with the utilities at their loads, what is left to match, and links already placed."""

    stretches: list[Stretch]
    rest: Remainder
    links: list[Link]


def placements(streams: Sequence[Stream], utilities: Sequence[Utility]) -> Iterator[Placement]:
    """Ways to load the utilities, cheapest first. Only a glide that is left to match can fail."""
    table = SegmentTable.of(streams)
    stretches = stretches_of(streams, utilities)
    loads = cheapest_loads(table, utilities)
    gliding = [utility.name for utility in utilities if utility.supply != utility.target]
    flattened: set[str] = set()
    for name in gliding:
        trial = _loads_if_flat(table, utilities, flattened | {name})
        if trial and _is_as_good(trial, loads, utilities):
            flattened.add(name)
            loads = trial
    loaded = _with_loads(stretches, loads)
    yield Placement(loaded, Remainder.of(_flat(loaded, flattened)), [])

    options = []
    awkward = [name for name in gliding if name not in flattened]
    depths = dict.fromkeys(awkward, 1.0)
    for name in awkward:
        trials = [depths | {name: depth} for depth in np.linspace(0, 1, _DEPTHS)]
        found = [(served, trial) for trial in trials if (served := _serve_first(stretches, utilities, trial))]
        if found:
            best, depths = min(found, key=lambda option: option[0][0])
            options.append(best)
    if options:
        yield options[-1][1]


def _flat(stretches: Sequence[Stretch], names: set[str]) -> list[Stretch]:
    return [replace(s, supply=s.target) if s.name in names else s for s in stretches]


def _with_loads(stretches: Sequence[Stretch], loads: dict[str, float]) -> list[Stretch]:
    return [replace(s, duty=loads[s.name]) if s.utility else s for s in stretches]


def _loads_if_flat(table: SegmentTable, utilities: Sequence[Utility], names: set[str]) -> dict[str, float]:
    try:
        return cheapest_loads(
            table, [replace(u, supply=u.target) if u.name in names else u for u in utilities]
        )
    except InfeasibleError:
        return {}


def _cost(loads: dict[str, float], utilities: Sequence[Utility]) -> float:
    return sum(utility.price * loads[utility.name] for utility in utilities)


def _is_as_good(trial: dict[str, float], loads: dict[str, float], utilities: Sequence[Utility]) -> bool:
    cost = _cost(loads, utilities)
    is_as_cheap = _cost(trial, utilities) <= cost + 1e-9 * abs(cost)
    return is_as_cheap and sum(trial.values()) <= sum(loads.values()) * (1 + 1e-9)


def _serve_first(
    stretches: list[Stretch], utilities: Sequence[Utility], depths: dict[str, float]
) -> tuple[tuple[float, float], Placement] | None:
    """Let each named utility serve every stream that enters its glide, over a share of that glide.

    What remains sees every utility at its target temperature. Returns the cost and load, and the placement.
    """
    rest = Remainder.of(_flat(stretches, {s.name for s in stretches if s.utility}))
    is_utility = np.array([s.utility for s in stretches])
    supplied, rest = rest.where(is_utility), rest.where(~is_utility)
    links: list[Link] = []
    for index, utility in enumerate(stretches):
        if utility.name in depths:
            rest = _carve(rest, stretches, index, depths[utility.name], links)
    sign = np.where(rest.hot, 1.0, -1.0)
    ends = np.where(rest.hot, rest.high, rest.low), np.where(rest.hot, rest.low, rest.high)
    table = SegmentTable(rest.stretch.astype(float), sign, *ends, rest.duty, sign * np.nan, sign * 0)
    loads = _loads_if_flat(table, utilities, {utility.name for utility in utilities})
    if not loads:
        return None
    supplied = replace(supplied, duty=np.array([loads[stretches[index].name] for index in supplied.stretch]))
    for link in links:
        loads[stretches[link.hot if stretches[link.hot].utility else link.cold].name] += link.duty
    placement = Placement(_with_loads(stretches, loads), _joined(rest, supplied), links)
    return (_cost(loads, utilities), sum(loads.values())), placement


def _carve(
    rest: Remainder, stretches: list[Stretch], index: int, depth: float, links: list[Link]
) -> Remainder:
    """Add links from one utility to the streams that pass its target temperature; return what is left."""
    utility = stretches[index]
    sign = 1.0 if utility.hot else -1.0
    view = rest if utility.hot else rest.mirrored()
    start = sign * utility.target
    lower, upper = view.heat_below(start), view.heat_below(start + depth * utility.span)
    served = view.between(lower, upper)
    is_served = np.zeros(len(view), dtype=bool)
    is_whole = view.duty >= np.array([stretches[own].duty for own in view.stretch]) * (1 - 1e-12)
    in_glide = ~view.hot & (upper > lower)
    for stream in np.unique(view.stream[in_glide]):
        parts = np.flatnonzero(in_glide & (view.stream == stream))
        parts = parts[np.lexsort((view.floor[parts], view.stretch[parts]))]
        # One unit serves a stream, so its parts must follow each other without a gap.
        follows = (
            (np.diff(view.stretch[parts]) == 1) & (upper >= view.duty)[parts[:-1]] & (lower == 0)[parts[1:]]
        )
        follows &= is_whole[parts[:-1]] & is_whole[parts[1:]]
        parts = parts[: 1 + int(np.cumprod(follows).sum())]
        while len(parts) and not _fits_glide(served.where(parts), start, utility.span):
            parts = parts[:-1]
        is_served[parts] = True
    for part in np.flatnonzero(is_served):
        own, place = int(view.stretch[part]), served.floor[part] + served.duty[part] / 2
        sides = (index, own) if utility.hot else (own, index)
        links.append(Link(*sides, float(served.duty[part]), place, place, pinned=True))
    lower, upper = (np.where(is_served, heat, view.duty) for heat in (lower, upper))
    left = _joined(view.between(0 * lower, lower), view.between(upper, view.duty))
    left = left.where(left.duty > 0)
    return left if utility.hot else left.mirrored()


def _fits_glide(run: Remainder, start: float, span: float) -> bool:
    """Whether cold parts in series all stay under a hot glide that carries their heat."""
    glide = start + KELVIN_ROUNDING + span * np.cumsum([0.0, *run.duty]) / run.duty.sum()
    return bool((run.low <= glide[:-1]).all() and (run.high <= glide[1:]).all())


def _joined(first: Remainder, second: Remainder) -> Remainder:
    names = (column.name for column in fields(Remainder))
    return Remainder(*(np.concatenate([getattr(first, name), getattr(second, name)]) for name in names))
