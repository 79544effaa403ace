"""Take out of a local solve what its linear rows already settle.

Fixing a binary at zero typically leaves `duty <= 0` on a duty that cannot be negative. Ipopt needs an
interior, and the cost `duty**0.6` has no slope there, so such variables are fixed and such rows dropped.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hdnopt.solvers.checking import entry_rows
from hdnopt.solvers.local.kernels import Floats
from hdnopt.solvers.tape import NO_NODE, Tape

_PASSES = 30
_TIGHT = 1e-9


class Reduction(NamedTuple):
    lower: Floats
    upper: Floats
    rows: NDArray[np.bool_]  # those still needed


def reduce(tape: Tape, lower: Floats, upper: Floats, tolerance: float) -> Reduction | None:
    """Tighter bounds and the rows that still matter, or None if a linear row cannot be met."""
    row, column, factor = entry_rows(tape), tape.row_column, tape.row_coefficient
    linear = tape.row_root == NO_NODE
    needed = np.ones(tape.row_count, np.bool_)

    def row_sums(terms: np.ndarray) -> np.ndarray:
        return np.bincount(row, terms, tape.row_count)

    for _ in range(_PASSES):
        at_least = np.where(factor > 0, lower[column], upper[column])
        at_most = np.where(factor > 0, upper[column], lower[column])
        least, most = row_sums(factor * at_least), row_sums(factor * at_most)
        if (linear & ((least > tape.row_upper + tolerance) | (most < tape.row_lower - tolerance))).any():
            return None
        needed &= ~(linear & (least >= tape.row_lower - _TIGHT) & (most <= tape.row_upper + _TIGHT))
        free = (lower < upper)[column]
        single = needed & linear & (row_sums(free) <= 1)
        forced_down = needed & linear & (least >= tape.row_upper - _TIGHT)
        forced_up = needed & linear & (most <= tape.row_lower + _TIGHT)
        settled = single | forced_down | forced_up
        if not settled.any():
            break
        rest = row_sums(factor * np.where(free, 0.0, lower[column]))[row]
        ends = (tape.row_lower[row] - rest) / factor, (tape.row_upper[row] - rest) / factor
        forced, value = (forced_down | forced_up)[row], np.where(forced_down[row], at_least, at_most)
        entries = settled[row] & free
        new_lower, new_upper = lower.copy(), upper.copy()
        np.maximum.at(new_lower, column[entries], np.where(forced, value, np.minimum(*ends))[entries])
        np.minimum.at(new_upper, column[entries], np.where(forced, value, np.maximum(*ends))[entries])
        # Bounds that meet or cross fix the variable; if they crossed by much, the next pass finds the row.
        closed = new_upper <= new_lower + _TIGHT
        meeting = np.clip(new_lower, lower, upper)
        lower, upper = np.where(closed, meeting, new_lower), np.where(closed, meeting, new_upper)
        needed &= ~settled
    return Reduction(lower, upper, needed)
