"""Interval arithmetic, rounded outwards by moving each result past its largest possible error.

An interval is a pair of floats. Its ends may be infinite, but stand for real numbers only, so zero times an
infinite end is zero. It is empty when its lower end exceeds its upper end.
"""

import math
import sys

from hdnopt.solvers.interval.native import Interval, inline, kernel

INF = math.inf
EPSILON = sys.float_info.epsilon
TINY = sys.float_info.min
LARGEST = sys.float_info.max
LIBRARY_ERROR = 8 * EPSILON  # allowed relative error of the C library's functions
UNBOUNDED = 1e15  # linear programmes treat a bound beyond this as missing


@inline
def down(x: float, error: float) -> float:
    """A number below every real that `x` approximates to the relative `error`, overflow included."""
    x = x if x < LARGEST else LARGEST if x == x else -INF
    return x - (abs(x) * error + TINY)


@inline
def up(x: float, error: float) -> float:
    return -down(-x, error)


@inline
def add_down(a: float, b: float) -> float:
    total = a + b
    return 0.0 if total == 0 else down(total, EPSILON)


@inline
def add_up(a: float, b: float) -> float:
    return -add_down(-a, -b)


@inline
def multiply_down(a: float, b: float) -> float:
    return 0.0 if a == 0 or b == 0 else down(a * b, EPSILON)


@inline
def divide_down(a: float, b: float) -> float:
    """A lower bound of `a / b` for `b >= 0`, where a `b` of zero or infinity stands for the limit."""
    if a == 0 or (b == INF and a > 0):
        return 0.0
    return down(a / abs(b), EPSILON)


@inline
def magnitude(low: float, high: float) -> float:
    return max(-low, high)


@kernel
def multiply(a_low: float, a_high: float, b_low: float, b_high: float) -> Interval:
    if a_low >= 0:
        low = multiply_down(a_low if b_low >= 0 else a_high, b_low)
        return low, -multiply_down(a_high if b_high >= 0 else a_low, -b_high)
    if a_high <= 0:
        low = multiply_down(a_low if b_high >= 0 else a_high, b_high)
        return low, -multiply_down(a_high if b_low >= 0 else a_low, -b_low)
    low = min(multiply_down(a_low, b_high), multiply_down(a_high, b_low))
    return low, -min(multiply_down(a_low, -b_low), multiply_down(a_high, -b_high))


@inline
def _divide_by_positive(a_low: float, a_high: float, b_low: float, b_high: float) -> Interval:
    low = divide_down(a_low, b_high if a_low >= 0 else b_low)
    return low, -divide_down(-a_high, b_high if a_high <= 0 else b_low)


@kernel
def divide(a_low: float, a_high: float, b_low: float, b_high: float, low: float, high: float) -> Interval:
    """The hull of the quotients `a / b`, with `b` not zero, that lie in `[low, high]`."""
    hull_low, hull_high = INF, -INF
    if b_high > 0:
        part_low, part_high = _divide_by_positive(a_low, a_high, max(b_low, 0.0), b_high)
        if part_low <= high and part_high >= low:
            hull_low, hull_high = part_low, part_high
    if b_low < 0:
        part_low, part_high = _divide_by_positive(-a_high, -a_low, max(-b_high, 0.0), -b_low)
        if part_low <= high and part_high >= low:
            hull_low, hull_high = min(hull_low, part_low), max(hull_high, part_high)
    return max(hull_low, low), min(hull_high, high)


@kernel
def other_factor(
    c_low: float, c_high: float, b_low: float, b_high: float, low: float, high: float
) -> Interval:
    """The hull of the `a` in `[low, high]` for which `a * b = c` can hold."""
    if b_low <= 0 <= b_high and c_low <= 0 <= c_high:
        return low, high
    return divide(c_low, c_high, b_low, b_high, low, high)


@kernel
def centre(low: float, high: float) -> float:
    """The midpoint, or a point of moderate size if the interval is unbounded or vast."""
    near = max(low, -high, 0.0)
    reach = 1 + near
    if near > 1e9 and 16 * near < magnitude(low, high) < INF:
        return math.copysign(math.sqrt(near) * math.sqrt(magnitude(low, high)), high)
    if high - low <= 1e8 * reach:
        return min(max(0.5 * low + 0.5 * high, low), high)
    if low < 0 < high:
        return 0.0
    # Steps that grow with the square reach any float in a few dozen splits.
    step = min(reach * max(1.0, reach / 16), 0.5 * high - 0.5 * low, 0.5 * (LARGEST - near))
    return low + step if low >= 0 else high - step
