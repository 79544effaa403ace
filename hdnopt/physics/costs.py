"""Investment and the time value of money."""

import math
from collections.abc import Iterable


def annuity_factor(discount_rate: float, years: float) -> float:
    """The present value of 1 a year, paid at the end of each of `years` years."""
    if discount_rate == 0:
        return years
    return -math.expm1(-years * math.log1p(discount_rate)) / discount_rate


def net_present_value(investment: float, saving: float, discount_rate: float, years: float) -> float:
    """The present value of a yearly `saving`, less the `investment` made today."""
    return saving * annuity_factor(discount_rate, years) - investment


def internal_rate_of_return(investment: float, saving: float, years: float) -> float | None:
    """The discount rate at which the net present value is zero; None without both an outlay and a saving."""
    if investment <= 0 or saving <= 0:
        return None
    # At the lower rate the last year's saving alone repays the investment; at the upper, not even an
    # endless saving does.
    low, high = min((saving / investment) ** (1 / years) - 1, 0.0), saving / investment
    for _ in range(100):
        rate = (low + high) / 2
        low, high = (rate, high) if net_present_value(investment, saving, rate, years) > 0 else (low, rate)
    return (low + high) / 2


def payback_time(investment: float, saving: float) -> float | None:
    """The years until undiscounted savings repay the investment; None if they never do."""
    return investment / saving if saving > 0 else None


def exchanger_investment(
    unit_count: int, areas: Iterable[float], unit_cost: float, area_price: float, area_exponent: float
) -> float:
    """`unit_count * unit_cost + sum((area_price * area) ** area_exponent)` over groups of area (m²)."""
    return unit_count * unit_cost + sum((area_price * area) ** area_exponent for area in areas)
