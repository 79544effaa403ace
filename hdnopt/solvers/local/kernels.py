"""Compiled sweeps over a tape for values, sparse gradients and the Hessian of the Lagrangian."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hdnopt.solvers.compiling import cached_kernel
from hdnopt.solvers.tape import Op

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

# An infinite slope at the edge of a domain, as of sqrt at zero, is taken this far inside instead.
_INSIDE = 1e-14


class Nodes(NamedTuple):
    op: Indices
    left: Indices
    right: Indices
    constant: Floats
    kept: NDArray[np.bool_]  # whether the node stores its sparse gradient
    value: Floats
    slope: Floats  # by the left operand at 2k, by the right at 2k + 1
    curvature: Floats  # left-left at 3k, left-right at 3k + 1, right-right at 3k + 2


class Flows(NamedTuple):
    """The chain rule, unrolled: `gradient[target] += weight of the edge * gradient[source]`."""

    target: Indices
    source: Indices
    edge: Indices


class Products(NamedTuple):
    """`hessian[target] += adjoint of the node * curvature * gradient[first] * gradient[second]`."""

    target: Indices
    first: Indices
    second: Indices
    curvature: Indices


@cached_kernel(error_model="numpy")
def _function(op: int, a: float) -> tuple[float, float, float]:
    """A function of one argument, with its first and second derivative."""
    if op == Op.NEG:
        return -a, -1.0, 0.0
    if op == Op.ABS:
        return abs(a), (-1.0 if a < 0 else 1.0 if a > 0 else 0.0), 0.0
    if op == Op.EXP:
        value = math.exp(a)
        return value, value, value
    if op == Op.LOG:
        return math.log(a), 1 / a, -1 / (a * a)
    if op == Op.LOG10:
        slope = 1 / (a * math.log(10.0))
        return math.log10(a), slope, -slope / a
    if op == Op.SQRT:
        inside = a if a > 0 else _INSIDE
        slope = 0.5 / math.sqrt(inside)
        return math.sqrt(a), slope, -0.5 * slope / inside
    if op == Op.SIN:
        return math.sin(a), math.cos(a), -math.sin(a)
    if op == Op.COS:
        return math.cos(a), -math.sin(a), -math.cos(a)
    if op == Op.TAN:
        value = math.tan(a)
        return value, 1 + value * value, 2 * value * (1 + value * value)
    if op == Op.SINH:
        return math.sinh(a), math.cosh(a), math.sinh(a)
    if op == Op.COSH:
        return math.cosh(a), math.sinh(a), math.cosh(a)
    if op == Op.TANH:
        value = math.tanh(a)
        return value, 1 - value * value, -2 * value * (1 - value * value)
    if op == Op.ATAN:
        slope = 1 / (1 + a * a)
        return math.atan(a), slope, -2 * a * slope * slope
    if op == Op.ATANH:
        slope = 1 / (1 - a * a)
        return math.atanh(a), slope, 2 * a * slope * slope
    if op == Op.ASINH:
        slope = 1 / math.sqrt(1 + a * a)
        return math.asinh(a), slope, -a * slope * slope * slope
    slope = 1 / math.sqrt(abs(1 - a * a) if a * a != 1 else _INSIDE)
    bend = a * slope * slope * slope
    if op == Op.ASIN:
        return math.asin(a), slope, bend
    if op == Op.ACOS:
        return math.acos(a), -slope, -bend
    return math.acosh(a), slope, -bend


@cached_kernel(error_model="numpy")
def sweep_values(nodes: Nodes, point: Floats) -> bool:
    """Fill the value, slopes and curvatures of every node; False if one is undefined."""
    for k in range(len(point)):
        nodes.value[k] = point[k]
    for k in range(len(point), len(nodes.op)):
        op, a, b = nodes.op[k], nodes.value[nodes.left[k]], nodes.value[nodes.right[k]]
        by_a = by_b = by_aa = by_ab = by_bb = 0.0
        if op == Op.CONST:
            value = nodes.constant[k]
        elif op == Op.ADD:
            value, by_a, by_b = a + b, 1.0, 1.0
        elif op == Op.SUB:
            value, by_a, by_b = a - b, 1.0, -1.0
        elif op == Op.MUL:
            value, by_a, by_b, by_ab = a * b, b, a, 1.0
        elif op == Op.DIV:
            value, by_a, by_ab = a / b, 1 / b, -1 / (b * b)
            by_b, by_bb = -value / b, 2 * value / (b * b)
        elif op == Op.MIN or op == Op.MAX:
            by_a = 1.0 if (a <= b) == (op == Op.MIN) else 0.0
            value, by_b = (a if by_a else b), 1 - by_a
        elif op == Op.POWER and nodes.constant[k] == 2:
            value, by_a, by_aa = a * a, 2 * a, 2.0
        elif op == Op.POWER or op == Op.POW:
            exponent = nodes.constant[k] if op == Op.POWER else b
            base = _INSIDE if a == 0 and exponent < 2 else a
            value, lowered = a**exponent, base ** (exponent - 1)
            by_a, by_aa = exponent * lowered, exponent * (exponent - 1) * base ** (exponent - 2)
            if op == Op.POW and a > 0:
                log = math.log(a)
                by_b, by_ab, by_bb = value * log, lowered * (1 + b * log), value * log * log
        else:
            value, by_a, by_aa = _function(op, a)
        if not math.isfinite(value):
            return False
        nodes.value[k], nodes.slope[2 * k], nodes.slope[2 * k + 1] = value, by_a, by_b
        nodes.curvature[3 * k], nodes.curvature[3 * k + 1], nodes.curvature[3 * k + 2] = by_aa, by_ab, by_bb
    return True


@cached_kernel(error_model="numpy")
def sweep_gradients(nodes: Nodes, flows: Flows, weight: Floats, gradient: Floats) -> None:
    """Add up the gradients of the kept nodes. `weight` starts as ones; `gradient` as ones for the variables.

    Any other node has one parent, so its weight, the slope of its nearest kept ancestor by it, is a product.
    """
    for k in range(len(nodes.op) - 1, -1, -1):
        if nodes.left[k] >= 0 and not nodes.kept[nodes.left[k]]:
            weight[nodes.left[k]] = weight[k] * nodes.slope[2 * k]
        if nodes.right[k] >= 0 and not nodes.kept[nodes.right[k]]:
            weight[nodes.right[k]] = weight[k] * nodes.slope[2 * k + 1]
    for flow in range(len(flows.edge)):
        edge = flows.edge[flow]
        gradient[flows.target[flow]] += weight[edge // 2] * nodes.slope[edge] * gradient[flows.source[flow]]


@cached_kernel(error_model="numpy")
def sweep_hessian(
    nodes: Nodes, products: Products, gradient: Floats, adjoint: Floats, hessian: Floats
) -> None:
    """Add up the Hessian. `adjoint` starts as the multiplier of each root."""
    for k in range(len(nodes.op) - 1, -1, -1):
        if nodes.left[k] >= 0:
            adjoint[nodes.left[k]] += adjoint[k] * nodes.slope[2 * k]
        if nodes.right[k] >= 0:
            adjoint[nodes.right[k]] += adjoint[k] * nodes.slope[2 * k + 1]
    for product in range(len(products.target)):
        place = products.curvature[product]
        outer = gradient[products.first[product]] * gradient[products.second[product]]
        hessian[products.target[product]] += adjoint[place // 3] * nodes.curvature[place] * outer
