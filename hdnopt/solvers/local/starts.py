"""Starting points for local solves."""

import numpy as np

from hdnopt.solvers.checking import whole_bounds
from hdnopt.solvers.local.derivatives import Derivatives
from hdnopt.solvers.local.kernels import Floats

_DRAWS = 200
_WIDE = 1e4  # a side longer than this says nothing about the size of the variable


def next_start(derivatives: Derivatives, random: np.random.Generator, first: bool) -> Floats:
    """The model's own start or a random one. Our values are drawn again while anything is undefined."""
    given = derivatives.tape.start
    lower, upper = whole_bounds(derivatives.tape)
    start = _first_start(given, lower, upper, random) if first else _random_start(lower, upper, random)
    held = np.isfinite(given) & first
    drawn = start
    for _ in range(0 if held.all() else _DRAWS):
        if derivatives.move_to(drawn):
            return drawn
        drawn = np.where(held, start, _random_start(lower, upper, random))
    return start


def _first_start(given: Floats, lower: Floats, upper: Floats, random: np.random.Generator) -> Floats:
    """The given values, and for the rest points off centre: a centre is often a saddle or a singularity."""
    share = random.uniform(0.4, 0.6, len(given))
    low, high = _sampling_box(lower, upper, np.ones(len(given)))
    return np.clip(np.where(np.isfinite(given), given, low + (high - low) * share), lower, upper)


def _random_start(lower: Floats, upper: Floats, random: np.random.Generator) -> Floats:
    """Uniform on sides of ordinary length; on the others, within a random order of magnitude."""
    low, high = _sampling_box(lower, upper, np.full(len(lower), 10 ** random.uniform(-0.5, 3)))
    return low + (high - low) * random.random(len(lower))


def _sampling_box(lower: Floats, upper: Floats, reach: Floats) -> tuple[Floats, Floats]:
    wide = upper - lower > _WIDE
    anchor = np.clip(0.0, lower, upper)
    low = np.where(wide, np.maximum(lower, anchor - reach), lower)
    return low, np.where(wide, np.minimum(upper, anchor + 2 * reach), upper)
