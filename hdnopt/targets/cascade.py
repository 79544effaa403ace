"""The one cascade. It works on any scale: shifted temperature for heat, composition for mass."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hdnopt.physics.streams import SAME_TEMPERATURE

Floats = NDArray[np.float64]
_NO_FLOW = 1e-11  # of the total load: what summing leaves behind
_NARROW = 1e-4  # of the whole scale


def accumulate(
    start: ArrayLike, end: ArrayLike, *loads: ArrayLike, tolerance: float = SAME_TEMPERATURE
) -> tuple[Floats, list[Floats]]:
    """Sum loads from the top of a scale downwards, in O(n log n).

    Item `i` spreads its load evenly between `start[i]` and `end[i]`; where these are equal it is a step.
    Returns the falling levels and, for each set of loads, the total above each level. A level that
    carries a step appears twice, before and after it. Levels within `tolerance` are one.
    """
    count = np.size(start)
    if count == 0:
        return np.zeros(0), [np.zeros(0) for _ in loads]
    ends = np.concatenate([np.maximum(start, end), np.minimum(start, end)]).astype(float)
    order = np.argsort(-ends)
    falling = ends[order]
    is_new = np.concatenate([[True], falling[:-1] - falling[1:] > tolerance])
    levels = falling[is_new]
    place = np.empty(2 * count, dtype=np.intp)
    place[order] = np.cumsum(is_new) - 1
    top, bottom = place[:count], place[count:]
    span = levels[top] - levels[bottom]
    is_step = top == bottom
    is_narrow = ~is_step & (span < _NARROW * (levels[0] - levels[-1]))

    def gains(load: Floats, chosen: NDArray[np.bool_]) -> Floats:
        slope = load[chosen] / span[chosen]
        enter, leave, size = top[chosen], bottom[chosen], len(levels)
        net = np.cumsum(np.bincount(enter, slope, size) - np.bincount(leave, slope, size))
        present = np.cumsum(np.bincount(enter, minlength=size) - np.bincount(leave, minlength=size))
        return np.where(present > 0, net, 0.0)[:-1] * -np.diff(levels)

    kept = np.ones((len(levels), 2), dtype=bool)
    kept[:, 1] = np.bincount(top[is_step], minlength=len(levels)) > 0
    totals = []
    for given in loads:
        load = np.asarray(given, dtype=float)
        change = np.zeros((len(levels), 2))
        # Narrow items are summed apart, so that their huge slopes leave no rounding in the rest.
        change[1:, 0] = gains(load, is_narrow) + gains(load, ~is_narrow & ~is_step)
        change[:, 1] = np.bincount(top[is_step], load[is_step], len(levels))
        totals.append(np.cumsum(change[kept]))
    return np.repeat(levels, kept.sum(axis=1)), totals


@dataclass(frozen=True)
class Cascade:
    """The corrected cascade: `flows[i]` passes `levels[i]`. Levels fall, and repeat at a step."""

    levels: Floats
    flows: Floats

    @property
    def deficit(self) -> float:
        """What must enter at the top."""
        return float(self.flows[0]) if len(self.flows) else 0.0

    @property
    def surplus(self) -> float:
        """What leaves at the bottom."""
        return float(self.flows[-1]) if len(self.flows) else 0.0

    @property
    def pinch_rows(self) -> NDArray[np.intp]:
        """The rows at which nothing flows, apart from the two ends."""
        return np.flatnonzero(self.flows[1:-1] == 0) + 1

    @property
    def pinches(self) -> Floats:
        """The distinct levels at which nothing flows, highest first; none in a threshold problem."""
        levels = self.levels[self.pinch_rows]
        return levels[np.diff(levels, prepend=np.inf) < 0]

    def without_pockets(self) -> "Cascade":
        """The part that must be served from outside: the flows fall to the pinch and then rise."""
        if not len(self.flows):
            return self
        pinch = int(np.argmin(self.flows))
        above = _running_least(self.levels[: pinch + 1], self.flows[: pinch + 1])
        below = _running_least(self.levels[pinch:][::-1], self.flows[pinch:][::-1])
        levels, flows = (np.concatenate([a, b[::-1][1:]]) for a, b in zip(above, below, strict=True))
        return Cascade(levels, flows)


def _running_least(levels: Floats, flows: Floats) -> tuple[Floats, Floats]:
    """The least flow so far, with a new point wherever the curve leaves a pocket between two levels."""
    least = np.minimum.accumulate(flows)
    leaving = np.flatnonzero((flows[:-1] > least[:-1]) & (flows[1:] < least[:-1]))
    share = (flows[leaving] - least[leaving]) / (flows[leaving] - flows[leaving + 1])
    crossing = levels[leaving] + share * (levels[leaving + 1] - levels[leaving])
    return np.insert(levels, leaving + 1, crossing), np.insert(least, leaving + 1, least[leaving])


def cascade(
    start: ArrayLike, end: ArrayLike, surplus: ArrayLike, tolerance: float = SAME_TEMPERATURE
) -> Cascade:
    """Cascade signed loads (sources positive, sinks negative), and lift the flows until none is negative."""
    levels, (running,) = accumulate(start, end, surplus, tolerance=tolerance)
    flows = running - running.min(initial=0.0)
    flows[flows <= _NO_FLOW * np.abs(surplus).sum()] = 0.0
    return Cascade(levels, flows)
