"""The search's data, as named tuples of record arrays.

A node is a stream or a utility; streams come first. Unit `u` has the ends `2u` (hot) and `2u + 1` (cold).
A place on a stream is the heat that the whole stream would have exchanged there, from its supply.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numba
import numpy as np

from hdnopt.solvers.compiling import cached_kernel

Function = TypeVar("Function", bound=Callable[..., Any])

HOT, COLD = 0, 1
#: How an end follows the one before it on its stream.
NEW_STAGE, NEW_BRANCH, SAME_BRANCH = 0, 1, 2
#: What lies behind a node. A soft stream's unused heat goes to a `FREE` node, and heat that
#: nothing serves yet to a dear `PHANTOM`. Neither has temperatures.
STREAM, UTILITY, FREE, PHANTOM = 0, 1, 2, 3
NOWHERE = -1
BALANCED = 1e-8  # how closely a stream's units add up to its duty, as a share

#: Widens an index, since numba compiles a kernel anew for each integer width and each constant it is given.
wide: Any = np.int64

# Kernels never allocate, and counting references to their arrays would take most of their time.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER = _OPTIONS | {"no_cpython_wrapper": True, "fastmath": {"contract", "reassoc"}}


def kernel(function: Function) -> Function:
    """A function that only other kernels call."""
    return numba.njit(**_INNER)(function)


def kept_kernel(function: Function) -> Function:
    """A kernel that is kept on disk, so that another process can compile it."""
    return cached_kernel(**_INNER)(function)


def entry_point(function: Function) -> Function:
    """A kernel that Python calls; it is kept on disk with all that it calls."""
    return cached_kernel(**_OPTIONS)(function)


def _record(whole: str = "", real: str = "") -> np.dtype:
    fields = [(name, "f8") for name in real.split()] + [(name, "i4") for name in whole.split()]
    return np.dtype(fields, align=True)


NODE = _record("kind side first_segment last_segment can_split ends_latent finisher", "duty price")
SEGMENT = _record("", "start end temperature slope resistance dt_cont")
PAIR = _record("allowed", "fixed per_area exponent least_duty")
SHELL = _record("hot cold", "area")
RULES = _record(
    "streams hot_streams max_units",
    "max_area penalty usual_approach repiping growth_fixed growth_per_area growth_exponent",
)
#: `spread` is a branch's share of the flow over its share of the stage's duty: 1 mixes isothermally.
END = _record("node link", "spread fraction inlet outlet")
UNIT = _record("alive shell enlarged", "duty area cost")


class Problem(NamedTuple):
    """What does not change during a search. `shells` are the exchangers that a plant already has."""

    nodes: Any
    segments: Any
    pairs: Any
    required: Any
    shells: Any
    shell_order: Any
    rules: Any


class Layout(NamedTuple):
    """One network. `paths[s, :lengths[s]]` are stream `s`'s ends in order. All are views of `memory`."""

    units: Any
    ends: Any
    paths: Any
    lengths: Any
    memory: Any


def new_layout(streams: int, spare_units: int = 0) -> Layout:
    units, longest = 3 * streams + 24 + spare_units, min(streams + 10, 64) + spare_units
    shapes = [(UNIT, units), (END, 2 * units), (np.dtype("i4"), streams * longest), (np.dtype("i4"), streams)]
    words = [-(-dtype.itemsize * count // 8) for dtype, count in shapes]
    memory = np.zeros(sum(words), dtype=np.int64)
    parts = np.split(memory, np.cumsum(words)[:-1])
    views = [np.frombuffer(part, dtype, count) for part, (dtype, count) in zip(parts, shapes, strict=True)]
    return Layout(views[0], views[1], views[2].reshape(streams, longest), views[3], memory)


VISIT = _record("touched reached via anchor", "need toll")
SIZED_UNIT = _record("in_tree first_piece last_piece area_row", "base step slope curvature area_price")
SIZED_END = _record("first_variable last_variable stage_end", "sign base step inlet_weight outlet_weight")
#: A stretch of a unit within one segment of each side. `cut` says which side's kink ends it.
PIECE = _record(
    "hot_segment cold_segment cut",
    "start end gap_start gap_end safe_start safe_end inverse_mean",
)
ROW = _record("active", "shortfall multiplier")
TALLY = _record("streams units variables rows crossed sizings", "violation area_room area_price")


class Scratch(NamedTuple):
    """What the moves work in."""

    random: Any
    visits: Any
    queue: Any


class Sizing(NamedTuple):
    """The continuous problem of the streams that a move has touched, and all that are joined to them.

    Arrays named `*_slopes` hold one gradient a row, over the problem's free variables.
    """

    tally: Any
    streams: Any
    members: Any
    units: Any
    ends: Any
    pieces: Any
    duty_slopes: Any
    place_slopes: Any
    spare_slopes: Any


class Quadratic(NamedTuple):
    """Minimise `gradient @ step + step @ hessian @ step / 2` with `row_slopes @ step >= rows.shortfall`."""

    gradient: Any
    hessian: Any
    row_slopes: Any
    rows: Any
    step: Any
    basis: Any
    triangle: Any
    active: Any
    spare: Any


def new_workspace(problem: Problem, layout: Layout, seed: int) -> tuple[Scratch, Sizing, Quadratic]:
    streams, units = len(layout.lengths), len(layout.units)
    variables = min(6 * streams + 16, 96)
    pieces = units + 8 * (len(problem.segments) - len(problem.nodes))
    rows = 2 * pieces + 6 * units + 1
    state = np.random.SeedSequence(seed).generate_state(1, np.uint64) | np.uint64(1)
    scratch = Scratch(state, np.zeros(streams, VISIT), np.zeros(streams, np.int32))
    sizing = Sizing(
        tally=np.zeros(1, TALLY),
        streams=np.zeros(streams, np.int32),
        members=np.zeros(units, np.int32),
        units=np.zeros(units, SIZED_UNIT),
        ends=np.zeros(2 * units, SIZED_END),
        pieces=np.zeros(pieces, PIECE),
        duty_slopes=np.zeros((units, variables)),
        place_slopes=np.zeros((4 * units, variables)),
        spare_slopes=np.zeros((5, variables)),
    )
    quadratic = Quadratic(
        gradient=np.zeros(variables),
        hessian=np.zeros((variables, variables)),
        row_slopes=np.zeros((rows, variables)),
        rows=np.zeros(rows, ROW),
        step=np.zeros(variables),
        basis=np.zeros((variables + 1, variables)),
        triangle=np.zeros((variables + 1, variables + 1)),
        active=np.zeros(variables + 1, np.int32),
        spare=np.zeros((2, variables + 1)),
    )
    return scratch, sizing, quadratic
