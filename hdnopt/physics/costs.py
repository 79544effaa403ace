"""The time value of money."""


def annuity_factor(discount_rate: float, years: float) -> float:
    """The present value of 1 a year, paid at the end of each of `years` years."""
    if discount_rate == 0:
        return years
    return (1 - (1 + discount_rate) ** -years) / discount_rate


def net_present_value(investment: float, saving: float, discount_rate: float, years: float) -> float:
    """The present value of a yearly `saving`, less the `investment` made today."""
    return saving * annuity_factor(discount_rate, years) - investment
