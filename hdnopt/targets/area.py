"""Area and units targets."""

from typing import NamedTuple

import numpy as np

from hdnopt.physics.exchangers import lmtd
from hdnopt.physics.streams import SAME_TEMPERATURE
from hdnopt.targets.cascade import Floats
from hdnopt.targets.heat import Curve, SegmentTable


class Slices(NamedTuple):
    """The overlap of two composite curves, cut at every kink. Rows 0 and 1 are each slice's two ends."""

    heat: Floats
    hot: Floats
    cold: Floats
    resistance: Floats | None


def slices(hot: Curve, cold: Curve) -> Slices:
    """Cut the overlap of the curves into slices in which both are straight."""
    cuts = np.zeros(0)
    if len(hot.heat) and len(cold.heat):
        first, last = max(hot.heat[0], cold.heat[0]), min(hot.heat[-1], cold.heat[-1])
        cuts = np.sort(np.concatenate([hot.heat, cold.heat]))
        cuts = cuts[(cuts >= first) & (cuts <= last)]
    heat = np.array([cuts[:-1], cuts[1:]])
    heat = heat[:, heat[1] - heat[0] > 1e-10 * cuts.max(initial=0.0)]

    def along(curve: Curve, values: Floats) -> Floats:
        # Found by the slice's middle, since a curve jumps where it has a temperature gap.
        piece = np.searchsorted(curve.heat, heat.mean(axis=0)) - 1
        share = (heat - curve.heat[piece]) / (curve.heat[piece + 1] - curve.heat[piece])
        return values[piece] + share * (values[piece + 1] - values[piece])

    resistance = None
    if hot.resistance is not None and cold.resistance is not None:
        resistance = np.diff(along(hot, hot.resistance) + along(cold, cold.resistance), axis=0)[0]
    return Slices(heat, along(hot, hot.temperature), along(cold, cold.temperature), resistance)


def area_target(cut: Slices) -> float | None:
    """The Bath formula, `sum((1 / LMTD) * sum(q / h))` over the slices (Townsend and Linnhoff 1984).

    None where a film coefficient is unknown, and infinite where the curves touch.
    """
    if cut.resistance is None:
        return None
    gaps = cut.hot - cut.cold
    if (gaps <= SAME_TEMPERATURE).any():
        return float("inf")
    return float(np.sum(cut.resistance / lmtd(gaps[0], gaps[1])))


def closest_approach(cut: Slices) -> float | None:
    """The least vertical distance (K) between the curves; None where they do not overlap."""
    return float((cut.hot - cut.cold).min()) if cut.heat.size else None


def units_by_region(table: SegmentTable) -> tuple[list[int], Floats]:
    """The units target of each region between pinches, hottest first, and the levels that part them.

    A region needs one unit fewer than it has streams. A cascade's deficit and surplus count as a
    stream each, so the table may or may not hold the utilities.
    """
    flow = table.cascade()
    rows = flow.pinch_rows
    borders = flow.levels[rows]
    start, end = table.shifted()
    top, bottom = np.maximum(start, end), np.minimum(start, end)
    first = np.searchsorted(-borders, -(top - SAME_TEMPERATURE))
    last = np.searchsorted(-borders, -(bottom + SAME_TEMPERATURE))
    # An isothermal segment lies between the two rows of its level, so above a pinch on the second.
    step = top - bottom <= SAME_TEMPERATURE
    step_row = np.searchsorted(-flow.levels, -(top[step] + SAME_TEMPERATURE))
    first[step] = last[step] = np.searchsorted(rows, step_row, side="right")

    opens = np.flatnonzero(np.diff(table.stream, prepend=-1))
    first, last = np.minimum.reduceat(first, opens), np.maximum.reduceat(last, opens)
    size = len(rows) + 2
    members = np.cumsum(np.bincount(first, minlength=size) - np.bincount(last + 1, minlength=size))[:-1]
    members[0] += flow.deficit > 0
    members[-1] += flow.surplus > 0
    return np.maximum(members - 1, 0).tolist(), borders
