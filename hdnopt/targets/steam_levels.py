"""Place steam mains on a process's profiles by dynamic programming."""

from collections.abc import Callable

import numpy as np

from hdnopt.targets.cascade import Floats
from hdnopt.targets.steam_loads import REACH, Profiles

#: For falling levels: the worth of each step from a main (row) to the next (column), and of ending at each.
Worth = Callable[[Floats], tuple[Floats, Floats]]

_EVEN_POINTS = 200
_MOST_CORNERS = 300
_ZOOMS = 3
_ZOOM = 8


def corners(profiles: Profiles, top: float, bottom: float) -> Floats:
    """The temperatures between the two at which a profile bends."""
    found = np.unique(np.concatenate([profiles.sink.temperature, profiles.source.temperature]))
    return found[(found >= bottom) & (found < top)]


def candidates(profiles: Profiles, top: float, bottom: float, spacing: float, count: int) -> Floats:
    """Falling levels: an even grid, the sharpest corners, and the tightest packing against either end."""
    bends = corners(profiles, top, bottom)
    if len(bends) > _MOST_CORNERS:
        step = (top - bottom) / _EVEN_POINTS
        around = bends + np.array([[-step], [0.0], [step]])
        sharpness = sum(
            np.abs(np.diff(heat(around), 2, axis=0)[0]) for heat in (profiles.served_by, profiles.raised_at)
        )
        bends = bends[np.argsort(sharpness)[-_MOST_CORNERS:]]
    packed = spacing * np.arange(count)
    levels = np.concatenate([np.linspace(bottom, top, _EVEN_POINTS), bends, top - packed, bottom + packed])
    return np.unique(np.clip(levels, bottom, top))[::-1]


def best_chain(levels: Floats, steps: Floats, ends: Floats, count: int, spacing: float) -> Floats | None:
    """The `count` levels, from the first, of most worth; exact, in O(count n²). None if there is no chain."""
    steps = np.where(levels[:, None] - levels >= spacing - REACH, steps, -np.inf)
    best = np.full(len(levels), -np.inf)
    best[0] = 0.0
    columns, parents = np.arange(len(levels)), []
    for _ in range(count - 1):
        totals = best[:, None] + steps
        parents.append(totals.argmax(axis=0))
        best = totals[parents[-1], columns]
    chain = [int(np.argmax(best + ends))]
    if (best + ends)[chain[0]] == -np.inf:
        return None
    for parent in reversed(parents):
        chain.append(int(parent[chain[-1]]))
    return levels[chain[::-1]]


def area_worth(profiles: Profiles, sink: float) -> Worth:
    """The shortcut: power goes as heat times fall in temperature. Raised steam falls to `sink` (°C)."""

    def worth(levels: Floats) -> tuple[Floats, Floats]:
        served, raised = profiles.served_by(levels), profiles.raised_at(levels)
        return (levels[:, None] - levels) * (served + raised[:, None]), np.maximum(levels - sink, 0) * raised

    return worth


def area(profiles: Profiles, levels: Floats, sink: float) -> float:
    """What the shortcut maximises (kW K), for given levels."""
    steps, ends = area_worth(profiles, sink)(levels)
    return float(np.diagonal(steps, 1).sum() + ends[-1])


def largest_area(
    profiles: Profiles, top: float, bottom: float, count: int, spacing: float, sink: float
) -> Floats:
    """The levels of largest area: the best on a grid, and then on ever finer ones around those."""
    worth = area_worth(profiles, sink)
    levels = candidates(profiles, top, bottom, spacing, count)
    bends = corners(profiles, top, bottom)
    width = 2 * (top - bottom) / _EVEN_POINTS
    for _ in range(_ZOOMS + 1):
        chain = best_chain(levels, *worth(levels), count, spacing)
        assert chain is not None, "the candidates hold the tightest packing"
        near = bends[np.argsort(np.abs(bends[:, None] - chain).min(axis=1))[: 4 * count]]
        around = (chain[:, None] + np.linspace(-width, width, 4 * _ZOOM + 1)).ravel()
        levels = np.unique(np.clip(np.concatenate([chain, near, around]), bottom, top))[::-1]
        width /= _ZOOM
    assert chain is not None
    return chain
