"""Lines that lie below `sign * f` on an interval, for the functions of one operand."""

import math

import numpy as np

from hdnopt.solvers.interval.arithmetic import INF, TINY
from hdnopt.solvers.interval.functions import is_smooth, slope, value
from hdnopt.solvers.interval.native import Interval, inline, kernel
from hdnopt.solvers.interval.operations import (
    ACOSH,
    ASIN,
    ASINH,
    ATAN,
    ATANH,
    COS,
    LOG,
    POWER,
    SIN,
    SINH,
    TAN,
    TANH,
    XLOGX,
)

_ROUNDING = 2e-14  # covers the errors of a value, a slope and the few operations on them


@kernel
def convex_piece(op: int, parameter: float, sign: float, low: float, high: float) -> Interval:
    """The one piece of the interval on which `sign * f` is convex; on the rest it is concave.

    The piece is empty if there is none, and NaN if there are several or there is a pole.
    """
    inflection = 0.0
    if op in (SIN, COS, TAN):
        if not (high - low < 3 * math.pi and abs(low) < 1e6 and is_smooth(op, 0.0, low, high)):
            return math.nan, math.nan
        if op != TAN:
            start = (0.5 + 0.5 * sign if op == SIN else 0.5 * sign) * math.pi
            start += 2 * math.pi * np.ceil((low - start - math.pi) / (2 * math.pi))
            if start + 2 * math.pi < high:
                return math.nan, math.nan
            return max(start, low), min(start + math.pi, high)
        inflection = math.pi * np.floor(0.5 * (low + high) / math.pi + 0.5)
    right = -sign if op in (LOG, ACOSH, ATAN, TANH, ASINH) or (op == POWER and 0 < parameter < 1) else sign
    is_odd = op in (TAN, ASIN, ATAN, SINH, TANH, ASINH, ATANH) or (op == POWER and parameter % 2 == 1)
    if op == POWER and parameter < 0 and low < 0 < high:
        return math.nan, math.nan
    if not is_odd or low >= inflection:
        return (low, high) if right > 0 else (INF, -INF)
    if high <= inflection:
        return (low, high) if right < 0 else (INF, -INF)
    return (inflection, high) if right > 0 else (low, inflection)


@inline
def _height(op: int, parameter: float, sign: float, x: float) -> float:
    return 0.0 if op == XLOGX and x == 0 else sign * value(op, parameter, x)


@kernel
def _intercept(op: int, parameter: float, sign: float, rise: float, x: float) -> float:
    """The intercept of a line that passes just below the curve at `x`."""
    height = _height(op, parameter, sign, x)
    intercept = height - rise * x - _ROUNDING * (abs(height) + abs(rise * x)) - TINY
    return intercept if intercept < INF else -INF


@kernel
def _overshoots(op: int, parameter: float, sign: float, x: float, end: float) -> bool:
    """Whether the tangent at `x` passes above the curve at `end`."""
    tangent = value(op, parameter, x) + slope(op, parameter, x) * (end - x)
    return sign * (tangent - value(op, parameter, end)) > 0


@kernel
def _touching_point(op: int, parameter: float, sign: float, near: float, far: float, end: float) -> float:
    """Bisect for the first point from `near` towards `far` whose tangent clears `end`."""
    for _ in range(8):
        middle = 0.5 * (near + far)
        if _overshoots(op, parameter, sign, middle, end):
            near = middle
        else:
            far = middle
    return far


@kernel
def line_below(op: int, parameter: float, sign: float, low: float, high: float, x: float) -> Interval:
    """The slope and intercept of a line that nearly touches the convex envelope above `x`.

    The intercept is minus infinity if there is no such line.
    """
    if op in (LOG, XLOGX) or (op == POWER and parameter != np.floor(parameter)) or low == 0:
        low = low if low > 0 else 0.0
    elif op in (ASIN, ATANH, ACOSH):
        low = max(low, 1.0 if op == ACOSH else -1.0)
    if op in (ASIN, ATANH):
        high = min(high, 1.0)
    if high == 0:
        high = -0.0  # the side from which a pole is approached
    first, last = convex_piece(op, parameter, sign, low, high)
    if first != first or not low < high:
        return 0.0, -INF
    is_chord = first >= last
    if not is_chord:
        x = min(max(x, first), last)
        if not abs(slope(op, parameter, x)) < INF:
            x += (1e-3 if x == first else -1e-3) * min(last - first, 1e3)
        if first > low and _overshoots(op, parameter, sign, x, low):
            far = min(last, max(x, 2 * first - low))
            is_chord = far == high and _overshoots(op, parameter, sign, far, low)
            x = _touching_point(op, parameter, sign, x, far, low)
        elif last < high and _overshoots(op, parameter, sign, x, high):
            far = max(first, min(x, 2 * last - high))
            is_chord = far == low and _overshoots(op, parameter, sign, far, high)
            x = _touching_point(op, parameter, sign, x, far, high)
    if is_chord:
        rise = (_height(op, parameter, sign, high) - _height(op, parameter, sign, low)) / (high - low)
        intercept = INF
    else:
        # A rounded slope is the true slope at a point nearby, so its error acts over a short distance only.
        rise = sign * slope(op, parameter, x)
        doubt = _ROUNDING * (abs(rise) + (1.0 if op == XLOGX else 0.0)) * min(high - low, 10 + abs(x))
        intercept = _intercept(op, parameter, sign, rise, x) - doubt
    # A concave piece comes closest to a line at one of its ends.
    if is_chord or first > low:
        intercept = min(intercept, _intercept(op, parameter, sign, rise, low))
    if is_chord or last < high:
        intercept = min(intercept, _intercept(op, parameter, sign, rise, high))
    return (rise, intercept) if abs(rise) < INF and abs(intercept) < INF else (0.0, -INF)
