"""Minimise many functions of one variable at once."""

from collections.abc import Callable
from typing import Any

import numpy as np

_GOLDEN = (5**0.5 - 1) / 2


def golden_section(function: Callable[[Any], Any], low: Any, high: Any, steps: int = 30) -> Any:
    """Where a unimodal `function` is least between `low` and `high`, element by element.

    Each step shrinks the bracket to 0.618 of its width.
    """
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left, at_right = function(left), function(right)
    for _ in range(steps):
        go_left = at_left <= at_right
        low, high = np.where(go_left, low, left), np.where(go_left, right, high)
        new = np.where(go_left, high - _GOLDEN * (high - low), low + _GOLDEN * (high - low))
        at_new = function(new)
        left, right = np.where(go_left, new, right), np.where(go_left, left, new)
        at_left, at_right = np.where(go_left, at_new, at_right), np.where(go_left, at_left, at_new)
    return (low + high) / 2
