"""Prove rows convex or concave, by the rules of composition and, for quadratics, by eigenvalues.

A tangent to a convex function never cuts off a feasible point, so only these rows may enter a proven bound.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hdnopt.solvers.local.derivatives import Derivatives
from hdnopt.solvers.tape import NO_NODE, Op, Tape

_MAX_QUADRATIC = 1000  # variables in one quadratic form


class Curvature(NamedTuple):
    """For each row, and last for the objective turned to be minimised. A linear one is both."""

    convex: NDArray[np.bool_]
    concave: NDArray[np.bool_]


class _Shape(NamedTuple):
    """What is known of a node where it is defined. `degree` is infinite unless it is a polynomial."""

    convex: bool = False
    concave: bool = False
    low: float = -math.inf
    high: float = math.inf
    degree: float = math.inf


def curvature(derivatives: Derivatives) -> Curvature:
    """`derivatives` must stand at a point where the model is defined."""
    tape = derivatives.tape
    shapes = _shapes(tape)
    roots = [*tape.row_root.tolist(), tape.objective_root]
    convex = np.array([shapes[root].convex for root in roots])
    concave = np.array([shapes[root].concave for root in roots])
    if tape.maximize:
        convex[-1], concave[-1] = concave[-1], convex[-1]
    for row, root in enumerate(roots):
        if shapes[root].degree == 2 and not (convex[row] or concave[row]) and derivatives.has_hessian:
            convex[row], concave[row] = _quadratic_curvature(derivatives, row)
    return Curvature(convex, concave)


def _quadratic_curvature(derivatives: Derivatives, row: int) -> tuple[bool, bool]:
    weights = np.zeros(derivatives.tape.row_count + 1)
    weights[row] = 1.0
    values = derivatives.hessian(weights[-1], weights[:-1])
    entries = np.flatnonzero(values)
    cells = np.stack([derivatives.hessian_rows[entries], derivatives.hessian_columns[entries]])
    used, places = np.unique(cells, return_inverse=True)
    if len(used) > _MAX_QUADRATIC or not np.isfinite(values).all():
        return False, False
    triangle = np.zeros((len(used), len(used)))
    triangle[tuple(places.reshape(2, -1))] = values[entries]
    # Scaled to a unit diagonal, so that a small negative term does not hide beside a large positive one.
    diagonal = np.abs(np.diag(triangle))
    if not diagonal.all():
        return False, False
    eigenvalues = np.linalg.eigvalsh(triangle / np.sqrt(np.outer(diagonal, diagonal)), "L")
    return bool((eigenvalues >= -1e-14).all()), bool((eigenvalues <= 1e-14).all())


def _shapes(tape: Tape) -> list[_Shape]:
    shapes = [
        _Shape(True, True, low, high, 1)
        for low, high in zip(tape.lower.tolist(), tape.upper.tolist(), strict=True)
    ]
    columns = (array[len(shapes) :].tolist() for array in (tape.op, tape.left, tape.right, tape.constant))
    for op, left, right, constant in zip(*columns, strict=True):
        if op == Op.CONST:
            shapes.append(_constant(constant))
        elif right == NO_NODE:
            shapes.append(_unary(op, shapes[left], constant))
        elif op == Op.MUL and left == right:
            shapes.append(_power(shapes[left], 2.0))
        else:
            shapes.append(_binary(op, shapes[left], shapes[right]))
    return [*shapes, _constant(0.0)]  # the last is for NO_NODE


def _constant(value: float) -> _Shape:
    return _Shape(True, True, value, value, 0)


def _scaled(a: _Shape, factor: float) -> _Shape:
    if factor == 0:
        return _constant(0.0)
    if factor > 0:
        return a._replace(low=factor * a.low, high=factor * a.high)
    return _Shape(a.concave, a.convex, factor * a.high, factor * a.low, a.degree)


def _binary(op: int, a: _Shape, b: _Shape) -> _Shape:
    if op in (Op.ADD, Op.SUB):
        b = _scaled(b, -1.0) if op == Op.SUB else b
        ends = a.low + b.low, a.high + b.high
        return _Shape(a.convex and b.convex, a.concave and b.concave, *ends, max(a.degree, b.degree))
    if op == Op.DIV:
        return _binary(Op.MUL, a, _constant(1 / b.low) if b.degree == 0 and b.low else _power(b, -1.0))
    if op == Op.MUL and 0 in (a.degree, b.degree):
        return _scaled(b, a.low) if a.degree == 0 else _scaled(a, b.low)
    if op == Op.MUL:
        return _Shape(low=0.0 if a.low >= 0 and b.low >= 0 else -math.inf, degree=a.degree + b.degree)
    if op == Op.MAX:
        return _Shape(a.convex and b.convex, False, max(a.low, b.low), max(a.high, b.high))
    if op == Op.MIN:
        return _Shape(False, a.concave and b.concave, min(a.low, b.low), min(a.high, b.high))
    if a.degree == 0 and a.low > 0:
        return _unary(Op.EXP, _scaled(b, math.log(a.low)), 0.0)
    return _Shape()


def _unary(op: int, a: _Shape, constant: float) -> _Shape:
    if op == Op.NEG:
        return _scaled(a, -1.0)
    if op in (Op.POWER, Op.SQRT):
        return _power(a, constant if op == Op.POWER else 0.5)
    if op == Op.EXP:
        return _Shape(convex=a.convex, low=0.0)
    if op in (Op.LOG, Op.LOG10):
        return _Shape(concave=a.concave, low=0.0 if a.low >= 1 else -math.inf)
    if op in (Op.ABS, Op.COSH):
        return _Shape(convex=_suits_a_bowl(a), low=0.0)
    return _Shape()


def _suits_a_bowl(a: _Shape) -> bool:
    """Whether a convex function with its least value at zero is still convex when applied to `a`."""
    return (a.convex and a.concave) or (a.convex and a.low >= 0) or (a.concave and a.high <= 0)


def _power(a: _Shape, exponent: float) -> _Shape:
    whole = exponent.is_integer()
    degree = a.degree * exponent if whole and exponent > 0 and a.degree else math.inf
    if exponent > 0 and exponent % 2 == 0:
        return _Shape(convex=_suits_a_bowl(a), low=0.0, degree=degree)
    if 0 < exponent < 1:
        return _Shape(concave=a.concave, low=0.0)
    if exponent > 1 and (a.low >= 0 or not whole):
        return _Shape(convex=a.convex, low=0.0, degree=degree)
    if exponent < 0 and (a.low >= 0 or not whole):
        return _Shape(convex=a.concave, low=0.0)
    return _Shape(degree=degree)
