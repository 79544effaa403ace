"""How exact a number is, going by the digits with which it was written."""

import re
from typing import Any, Self

from hdnopt.study.numerals import split_quantity

# A whole number such as 2 or 1000 is seldom a rounding of 2.4 or 1400.
_WHOLE_NUMBER_SHARE = 0.01


class Written(float):
    """A converted number that remembers the cell from which it came."""

    cell: Any

    def __new__(cls, value: float, cell: Any) -> Self:
        number = super().__new__(cls, value)
        number.cell = cell
        return number


def rounding_share(value: Any) -> float:
    """Half a unit in the last written place, as a share of the value: 1/250 for "12.5 MW"."""
    value = value.cell if isinstance(value, Written) else value
    parts = split_quantity(value if isinstance(value, str) else f"{float(value):.15g}")
    digits = int(re.sub(r"\D", "", parts[0])) if parts else 0
    if not parts or not digits:
        return 0.0
    has_decimals = re.search(r"[.,]\d+$", parts[0]) or parts[1]
    return 0.5 / digits if has_decimals else min(0.5 / digits, _WHOLE_NUMBER_SHARE)
