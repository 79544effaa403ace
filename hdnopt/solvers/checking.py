"""Evaluate a point on a tape in plain Python, apart from the compiled kernels that search."""

import math
import operator
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hdnopt.solvers.tape import FUNCTIONS, NO_NODE, Op, Tape

ROUNDING = 1e-9
"""A row may also be missed by this share of its largest term, which no solver can resolve."""


_BINARY: dict[int, Callable[[float, float], float]] = {
    Op.ADD: operator.add,
    Op.SUB: operator.sub,
    Op.MUL: operator.mul,
    Op.DIV: operator.truediv,
    Op.POW: math.pow,
    Op.MIN: min,
    Op.MAX: max,
}
_UNARY: dict[int, Callable[[float], float]] = {
    op: getattr(math, "fabs" if op == Op.ABS else name) for name, op in FUNCTIONS.items()
} | {Op.NEG: operator.neg}


class Evaluation(NamedTuple):
    objective: float
    misses: NDArray[np.float64]  # how far each row lies outside its range
    sizes: NDArray[np.float64]  # the largest term of each row

    def allowances(self, tolerance: float, relative: float = ROUNDING) -> NDArray[np.float64]:
        return tolerance + relative * self.sizes

    def is_feasible(self, tolerance: float) -> bool:
        return bool((self.misses <= self.allowances(tolerance)).all())


def evaluate(tape: Tape, point: NDArray[np.float64]) -> Evaluation | None:
    """The objective and the rows at a point, or None if anything is undefined there."""
    values = _node_values(tape, point)
    if values is None:
        return None
    rows = entry_rows(tape)
    terms = tape.row_coefficient * point[tape.row_column]
    activity = values[tape.row_root] + np.bincount(rows, terms, tape.row_count)
    sizes = np.abs(values[tape.row_root])
    np.maximum.at(sizes, rows, np.abs(terms))
    misses = np.maximum(np.maximum(tape.row_lower - activity, activity - tape.row_upper), 0.0)
    objective = tape.objective_offset + tape.objective_linear @ point + values[tape.objective_root]
    return Evaluation(float(objective), misses, sizes)


def entry_rows(tape: Tape) -> NDArray[np.int64]:
    """The row of each linear coefficient."""
    return np.repeat(np.arange(tape.row_count), np.diff(tape.row_start))


def tidy(tape: Tape, point: NDArray[np.float64]) -> NDArray[np.float64]:
    """The point within its bounds, with whole integers and no negative zero."""
    point = np.clip(point, *whole_bounds(tape))
    return np.where(tape.integer, np.round(point), point) + 0.0


def whole_bounds(tape: Tape) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The bounds of the variables, rounded inwards for integers."""
    lower = np.where(tape.integer, np.ceil(tape.lower - ROUNDING), tape.lower)
    upper = np.where(tape.integer, np.floor(tape.upper + ROUNDING), tape.upper)
    return lower, upper


def _node_values(tape: Tape, point: NDArray[np.float64]) -> NDArray[np.float64] | None:
    """The value of every node, then a zero for `NO_NODE` to index."""
    values = point.tolist()
    columns = (array[len(values) :].tolist() for array in (tape.op, tape.left, tape.right, tape.constant))
    try:
        for op, left, right, constant in zip(*columns, strict=True):
            if left == NO_NODE:
                values.append(constant)
            elif right != NO_NODE:
                values.append(_BINARY[op](values[left], values[right]))
            elif op in _UNARY:
                values.append(_UNARY[op](values[left]))
            else:
                values.append(math.pow(values[left], constant))
    except (ValueError, ArithmeticError):
        return None
    array = np.array([*values, 0.0])
    return array if np.isfinite(array).all() else None
