"""The functions of one operand: values, slopes, and their images and preimages over intervals.

Each kernel takes the operation and its parameter, which is the exponent of a power.
"""

import math

import numpy as np

from hdnopt.solvers.interval.arithmetic import (
    EPSILON,
    INF,
    LIBRARY_ERROR,
    add_down,
    add_up,
    divide,
    down,
    magnitude,
    multiply,
    up,
)
from hdnopt.solvers.interval.native import Interval, inline, kernel
from hdnopt.solvers.interval.operations import (
    ABS,
    ACOSH,
    ASIN,
    ASINH,
    ATAN,
    ATANH,
    COS,
    COSH,
    EXP,
    LOG,
    POWER,
    SIN,
    SINH,
    TAN,
    TANH,
    XLOGX,
)

_TURN = 2 * math.pi
# Rounding an exponent changes a power by up to its logarithm, at most 745, times the rounding error.
_ROUNDED_EXPONENT_ERROR = 1000 * EPSILON
_MULTIPLIED_POWER_ERROR = 32 * EPSILON


@kernel
def power(x: float, exponent: float) -> float:
    if exponent == 2:
        return x * x
    if exponent == -1:
        return 1 / x
    if exponent == 0.5:
        return math.sqrt(x)
    if 0 <= exponent <= 32 and exponent == int(exponent):
        result, remaining = 1.0, int(exponent)
        while remaining:
            if remaining & 1:
                result *= x
            x *= x
            remaining >>= 1
        return result
    return x**exponent


@kernel
def value(op: int, parameter: float, x: float) -> float:
    """NaN or infinite where the function is undefined."""
    if op == POWER:
        return power(x, parameter)
    if op == ABS:
        return abs(x)
    if op == XLOGX:
        return x * math.log(x)
    if op == SIN:
        return math.sin(x)
    if op == COS:
        return math.cos(x)
    if op == TAN:
        return math.tan(x)
    if op == COSH:
        return math.cosh(x)
    if op == EXP:
        return math.exp(x)
    if op == LOG:
        return math.log(x)
    if op == ASIN:
        return math.asin(x)
    if op == ATAN:
        return math.atan(x)
    if op == SINH:
        return math.sinh(x)
    if op == TANH:
        return math.tanh(x)
    if op == ASINH:
        return math.asinh(x)
    return math.acosh(x) if op == ACOSH else math.atanh(x)


@kernel
def slope(op: int, parameter: float, x: float) -> float:
    if op == POWER:
        if x == 0 or parameter == int(parameter):
            return parameter * power(x, parameter - 1)
        return parameter * power(x, parameter) / x
    if op == ABS:
        return 1.0 if x > 0 else -1.0 if x < 0 else 0.0
    if op == XLOGX:
        return math.log(x) + 1
    if op == SIN:
        return math.cos(x)
    if op == COS:
        return -math.sin(x)
    if op == TAN:
        return 1 / power(math.cos(x), 2.0)
    if op == COSH:
        return math.sinh(x)
    if op == EXP:
        return math.exp(x)
    if op == LOG:
        return 1 / abs(x)
    if op == ASIN:
        return 1 / math.sqrt((1 - x) * (1 + x))
    if op == ATAN:
        return 1 / (1 + x * x)
    if op == SINH:
        return math.cosh(x)
    if op == TANH:
        return 1 / power(math.cosh(x), 2.0)
    if op == ASINH:
        return 1 / math.hypot(1.0, x)
    return 1 / (math.sqrt(x - 1) * math.sqrt(x + 1)) if op == ACOSH else 1 / ((1 - x) * (1 + x))


@inline
def _domain(op: int) -> Interval:
    """The closure of the domain of any function but a power."""
    if op in (LOG, XLOGX):
        return 0.0, INF
    if op in (ASIN, ATANH):
        return -1.0, 1.0
    return 1.0 if op == ACOSH else -INF, INF


@kernel
def _meets(low: float, high: float, phase: float, period: float) -> bool:
    """Whether `(k + phase) * period` may lie in the interval for some whole k."""
    doubt = 4 * EPSILON * (1 + magnitude(low, high) / period)
    return not np.floor(high / period - phase + doubt) < low / period - phase - doubt


@kernel
def is_smooth(op: int, parameter: float, low: float, high: float) -> bool:
    """Whether the function is defined and twice differentiable on a neighbourhood of the interval."""
    if op == POWER and parameter != np.floor(parameter):
        return low > 0
    if op == ABS or (op == POWER and parameter < 0):
        return low > 0 or high < 0
    if op == TAN:
        return not _meets(low, high, 0.5, math.pi)
    first, last = _domain(op)
    return (low > first or first == -INF) and (high < last or last == INF)


@kernel
def _power_of_magnitudes(exponent: float, low: float, high: float, error: float) -> Interval:
    """The image of the nonnegative part of an interval."""
    if high < 0 or (high == 0 and exponent < 0):
        return INF, -INF
    low, high = low if low > 0 else 0.0, abs(high)
    if exponent < 0:
        low, high = high, low
    largest = 0.0 if high == 0 and exponent > 0 else up(power(high, exponent), error)
    return max(down(power(low, exponent), error), 0.0), largest


@kernel
def _power_image(exponent: float, low: float, high: float) -> Interval:
    first, last = _power_of_magnitudes(exponent, low, high, _MULTIPLIED_POWER_ERROR)
    if low < 0 and exponent == np.floor(exponent):
        least, most = _power_of_magnitudes(exponent, -high, -low, _MULTIPLIED_POWER_ERROR)
        if 0.5 * exponent != np.floor(0.5 * exponent):
            least, most = -most, -least
        return min(first, least), max(last, most)
    return first, last


@inline
def _below(result: float) -> float:
    """Round a library function's result down. Only `exp` gives a zero that is not exact."""
    return 0.0 if result == 0 else down(result, LIBRARY_ERROR)


@kernel
def image(op: int, parameter: float, low: float, high: float) -> Interval:
    """An enclosure of the function's values on the part of the interval where it is defined."""
    if op == POWER:
        return _power_image(parameter, low, high)
    if op == ABS:
        return max(low, -high, 0.0), magnitude(low, high)
    if op == COSH:
        least, most = math.cosh(max(low, -high, 0.0)), math.cosh(magnitude(low, high))
        return max(down(least, LIBRARY_ERROR), 1.0), up(most, LIBRARY_ERROR)
    if op in (SIN, COS):
        crest = 0.25 if op == SIN else 0.0
        has_crest, has_trough = _meets(low, high, crest, _TURN), _meets(low, high, crest + 0.5, _TURN)
        if has_crest and has_trough:
            return -1.0, 1.0
        left = value(op, 0.0, low)
        right = left if low == high else value(op, 0.0, high)
        least = -1.0 if has_trough else max(_below(min(left, right)), -1.0)
        return least, 1.0 if has_crest else min(-_below(-max(left, right)), 1.0)
    if op == TAN and _meets(low, high, 0.5, math.pi):
        return -INF, INF
    first, last = _domain(op)
    low, high = max(low, first), min(high, last)
    is_open = op in (LOG, XLOGX, ATANH)
    if low > high or (is_open and (high == first or low == last)):
        return INF, -INF
    left = 0.0 if op == XLOGX and low == 0 else value(op, 0.0, low)
    right = left if low == high else value(op, 0.0, high)
    if op == XLOGX:
        left, right = -1 / math.e if low < 0.36788 and high > 0.36787 else min(left, right), max(left, right)
    if op == EXP:
        return max(down(left, LIBRARY_ERROR), 0.0), up(right, LIBRARY_ERROR)
    return _below(left), -_below(-right)


@kernel
def _hull_within(
    a_low: float, a_high: float, b_low: float, b_high: float, low: float, high: float
) -> Interval:
    """The hull of what two intervals have in common with a third."""
    a_low, a_high, b_low, b_high = max(a_low, low), min(a_high, high), max(b_low, low), min(b_high, high)
    if a_low > a_high:
        return b_low, b_high
    if b_low > b_high:
        return a_low, a_high
    return min(a_low, b_low), max(a_high, b_high)


@kernel
def _periodic_hull(first: float, last: float, period: float, low: float, high: float) -> Interval:
    """The hull of what the interval has in common with the copies of `[first, last]` a period apart."""
    if abs(low) < 1e12:
        doubt = 16 * EPSILON * (abs(low) + 10)
        low = max(low, first + period * np.ceil((low - last - doubt) / period) - doubt)
    if abs(high) < 1e12:
        doubt = 16 * EPSILON * (abs(high) + 10)
        high = min(high, last + period * np.floor((high - first + doubt) / period) + doubt)
    return low, high


@inline
def _inverse(op: int) -> int:
    if op == EXP:
        return LOG
    if op == LOG:
        return EXP
    if op in (SINH, ASINH):
        return SINH + ASINH - op
    if op in (TANH, ATANH):
        return TANH + ATANH - op
    return COSH if op == ACOSH else SIN if op == ASIN else TAN


@kernel
def preimage(op: int, parameter: float, least: float, most: float, low: float, high: float) -> Interval:
    """An enclosure of the points of `[low, high]` at which the function lies in `[least, most]`."""
    if op == POWER:
        first, last = _power_of_magnitudes(1 / parameter, least, most, _ROUNDED_EXPONENT_ERROR)
        near, far = first, last
        if low >= 0 or parameter != np.floor(parameter):
            near, far = INF, -INF
        elif 0.5 * parameter != np.floor(0.5 * parameter):
            near, far = _power_of_magnitudes(1 / parameter, -most, -least, _ROUNDED_EXPONENT_ERROR)
        return _hull_within(first, last, -far, -near, low, high)
    if op in (ABS, COSH):
        near, far = (max(least, 0.0), most) if op == ABS else image(ACOSH, 0.0, least, most)
        return _hull_within(near, far, -far, -near, low, high)
    if op == XLOGX:
        # x log x lies above its tangents at 1 and at e.
        return max(low, 0.0), min(high, add_up(most, 1.0), up(0.5 * most + 1.3592, 4 * EPSILON))
    if op in (SIN, COS):
        first, last = image(ASIN, 0.0, least, most)
        if first > last:
            return INF, -INF
        shift = 0.0 if op == SIN else -math.pi / 2
        a_low, a_high = _periodic_hull(shift + first, shift + last, _TURN, low, high)
        b_low, b_high = _periodic_hull(shift + math.pi - last, shift + math.pi - first, _TURN, low, high)
        return _hull_within(a_low, a_high, b_low, b_high, low, high)
    if op == TAN:
        return _periodic_hull(math.atan(least), math.atan(most), math.pi, low, high)
    if op in (ASIN, ATAN):
        least, most = max(least, -2.0), min(most, 2.0)
    elif op == ACOSH:
        least = max(least, 0.0)
    if least > most:
        return INF, -INF
    if op == ATAN:
        # The float nearest to a right angle is smaller than one.
        first = down(math.tan(min(least, math.pi / 2)), LIBRARY_ERROR) if least >= -math.pi / 2 else -INF
        last = up(math.tan(max(most, -math.pi / 2)), LIBRARY_ERROR) if most <= math.pi / 2 else INF
    else:
        first, last = image(_inverse(op), 0.0, least, most)
    return max(low, first), min(high, last)


@kernel
def _scaled_power(factor: float, exponent: float, low: float, high: float) -> Interval:
    """`factor * x**exponent`, where the factor and the exponent may have been rounded."""
    if exponent == 0:
        return factor, factor
    least, most = _power_image(exponent, low, high)
    if least > most:
        return -INF, INF
    least, most = multiply(factor, factor, least, most)
    return down(least, 2 * _ROUNDED_EXPONENT_ERROR), up(most, 2 * _ROUNDED_EXPONENT_ERROR)


@kernel
def slope_image(op: int, parameter: float, low: float, high: float) -> Interval:
    """An enclosure of the first derivative on an interval where the function is smooth."""
    if op == POWER:
        return _scaled_power(parameter, parameter - 1, low, high)
    if op == ABS:
        return 1.0 if low > 0 else -1.0, -1.0 if high < 0 else 1.0
    if op in (SIN, COS):
        least, most = image(SIN + COS - op, 0.0, low, high)
        return (least, most) if op == SIN else (-most, -least)
    if op == XLOGX:
        least, most = image(LOG, 0.0, low, high)
        return add_down(least, 1.0), add_up(most, 1.0)
    if op == TAN:
        least, most = image(COS, 0.0, low, high)
        return _scaled_power(1.0, -2.0, least, most)
    # The other slopes are monotone on each side of zero.
    left, right, middle = slope(op, 0.0, low), slope(op, 0.0, high), slope(op, 0.0, min(max(0.0, low), high))
    return down(min(left, right, middle), 4 * LIBRARY_ERROR), up(max(left, right, middle), 4 * LIBRARY_ERROR)


@kernel
def curvature_image(op: int, parameter: float, low: float, high: float) -> Interval:
    """An enclosure of the second derivative on an interval where the function is smooth."""
    if op == POWER:
        return _scaled_power(parameter * (parameter - 1), parameter - 2, low, high)
    if op == ABS:
        return 0.0, 0.0
    if op == XLOGX:
        return divide(1.0, 1.0, low, high, -INF, INF)
    if op == LOG:
        return _scaled_power(-1.0, -2.0, low, high)
    least, most = image(op, 0.0, low, high)
    if op in (SIN, COS):
        return -most, -least
    if op in (EXP, SINH, COSH):
        return least, most
    first, last = slope_image(op, 0.0, low, high)
    if op in (TAN, TANH):  # ±2 f f'
        first, last = _scaled_power(2.0 if op == TAN else -2.0, 1.0, first, last)
        return multiply(least, most, first, last)
    sign = 1.0 if op in (ASIN, ATANH) else -1.0
    if op in (ATAN, ATANH):  # ±2 x f'²
        first, last = _scaled_power(2 * sign, 2.0, first, last)
    else:  # ±x f'³
        first, last = _scaled_power(sign, 3.0, first, last)
    return multiply(low, high, first, last)
