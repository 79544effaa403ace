"""Mean temperature differences of a counter-current exchanger.

Each takes the two end differences (K). All but `lmtd` also work on Pyomo expressions.
"""

from typing import Any

import numpy as np


def lmtd(a: Any, b: Any) -> Any:
    """The logarithmic mean `(a - b) / ln(a / b)` of positive floats or arrays; `a` where they are equal."""
    excess = np.subtract(a, b) / b
    nearly_equal = np.abs(excess) < 1e-8
    safe = np.where(nearly_equal, 1.0, excess)
    mean = b * np.where(nearly_equal, 1 + excess / 2, safe / np.log1p(safe))
    return mean if np.ndim(mean) else float(mean)


def chen(a: Any, b: Any) -> Any:
    """Chen's (1987) approximation, which never exceeds the logarithmic mean."""
    return (a * b * (a + b) / 2) ** (1 / 3)


def paterson(a: Any, b: Any) -> Any:
    """Paterson's (1984) approximation, which never falls below the logarithmic mean."""
    return 2 / 3 * (a * b) ** 0.5 + (a + b) / 6


def smooth_lmtd(a: Any, b: Any) -> Any:
    """The logarithmic mean to 2e-5 for end ratios up to 1000, with no singularity at `a = b`.

    `lmtd(a, b) = lmtd(√a, √b) * (√a + √b) / 2` (Carlson 1972) brings the ends together for `paterson`.
    """
    product = 1
    for _ in range(4):
        a, b = a**0.5, b**0.5
        product = product * (a + b) / 2
    return product * paterson(a, b)


def underwood(a: Any, b: Any) -> Any:
    """Underwood's (1970) approximation, which never falls below the logarithmic mean."""
    return ((a ** (1 / 3) + b ** (1 / 3)) / 2) ** 3


def arithmetic(a: Any, b: Any) -> Any:
    """The arithmetic mean."""
    return (a + b) / 2
