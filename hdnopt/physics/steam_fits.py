"""Algebraic fits of steam's properties, after Al-Azri (2008). They take floats, arrays or Pyomo expressions.

The fits are in °F, psia, Btu/lb and Btu/lb/°R. These functions take and give °C, bar, kJ/kg and kJ/kg/K.
A pressure enters through its saturation temperature.
"""

import math
from typing import Any

import numpy as np

PSI = 0.06894757293168361  # bar
BTU_PER_LB = 2.326  # kJ/kg
BTU_PER_LB_RANKINE = 4.1868  # kJ/kg/K
BTU_PER_HOUR = 1.05505585262 / 3600  # kW
SATURATION_COEFFICIENT = 112.72
#: The pressures (bar) that the fits were made for: 14.7 to 2000 psia.
PRESSURE_RANGE = (14.695 * PSI, 2000 * PSI)


def fahrenheit(celsius: Any) -> Any:
    return 1.8 * celsius + 32


def _celsius(degrees: Any) -> Any:
    return (degrees - 32) / 1.8


def _apply(function: str, value: Any) -> Any:
    if isinstance(value, float | int):
        return getattr(math, function)(value)
    if isinstance(value, np.ndarray | np.generic):
        return getattr(np, function)(value)
    from pyomo.core import expr

    return getattr(expr, function)(value)


def saturation(pressure: Any, coefficient: float = SATURATION_COEFFICIENT) -> Any:
    """`Ts = 112.72 P^0.2289`."""
    return _celsius(coefficient * (pressure / PSI) ** 0.2289)


def saturation_pressure(boiling: Any, coefficient: float = SATURATION_COEFFICIENT) -> Any:
    """The inverse of `saturation`."""
    return PSI * (fahrenheit(boiling) / coefficient) ** (1 / 0.2289)


def enthalpy_at_entropy(boiling: Any, entropy: Any) -> Any:
    """Vapour: `h = 0.2029 Ts s^3.647 + 817.35`."""
    return BTU_PER_LB * (0.2029 * fahrenheit(boiling) * (entropy / BTU_PER_LB_RANKINE) ** 3.647 + 817.35)


def isentropic_drop(inlet_boiling: Any, outlet_boiling: Any, entropy: Any) -> Any:
    """The difference of `enthalpy_at_entropy` between two pressures."""
    return (
        BTU_PER_LB * 0.2029 * 1.8 * (inlet_boiling - outlet_boiling) * (entropy / BTU_PER_LB_RANKINE) ** 3.647
    )


def entropy_at_enthalpy(boiling: Any, enthalpy: Any) -> Any:
    """The inverse of `enthalpy_at_entropy`."""
    excess = enthalpy / BTU_PER_LB - 817.35
    return BTU_PER_LB_RANKINE * (excess / (0.2029 * fahrenheit(boiling))) ** (1 / 3.647)


def enthalpy_at_temperature(boiling: Any, temperature: Any) -> Any:
    """Vapour: a straight line in `T`, whose slope and intercept are quadratic in `Ts`."""
    ts = fahrenheit(boiling)
    slope, intercept = 6e-7 * ts**2 - 2e-4 * ts + 0.537, -0.0014 * ts**2 + 0.6843 * ts + 941.73
    return BTU_PER_LB * (slope * fahrenheit(temperature) + intercept)


def entropy_at_temperature(boiling: Any, temperature: Any) -> Any:
    """Vapour: `s = (3.7876 - 0.5549 ln Ts) T^(0.1001 exp(0.0017 Ts))`."""
    ts = fahrenheit(boiling)
    power = _apply("exp", 0.1001 * _apply("exp", 0.0017 * ts) * _apply("log", fahrenheit(temperature)))
    return BTU_PER_LB_RANKINE * (3.7876 - 0.5549 * _apply("log", ts)) * power


def temperature_at_entropy(boiling: Any, entropy: Any) -> Any:
    """The inverse of `entropy_at_temperature`."""
    ts = fahrenheit(boiling)
    power = entropy / BTU_PER_LB_RANKINE / (3.7876 - 0.5549 * _apply("log", ts))
    return _celsius(_apply("exp", _apply("log", power) / (0.1001 * _apply("exp", 0.0017 * ts))))


def temperature(enthalpy: Any, entropy: Any) -> Any:
    """Vapour: `T = (h - B) / A`, with `A` and `B` cubic in `s`."""
    s = entropy / BTU_PER_LB_RANKINE
    slope = -0.7918 * s**3 + 3.4575 * s**2 - 4.5513 * s + 2.1267
    intercept = 710.22 * s**3 - 3910.6 * s**2 + 7117.3 * s - 3253.5
    return _celsius((enthalpy / BTU_PER_LB - intercept) / slope)


def liquid_enthalpy(boiling: Any) -> Any:
    ts = fahrenheit(boiling)
    return BTU_PER_LB * (0.0005 * ts**2 + 0.7159 * ts + 8.8982)


def liquid_entropy(boiling: Any) -> Any:
    return BTU_PER_LB_RANKINE * (0.0013 * fahrenheit(boiling) + 0.052)


def evaporation_enthalpy(boiling: Any) -> Any:
    ts = fahrenheit(boiling)
    return BTU_PER_LB * (-0.0022 * ts**2 + 0.7319 * ts + 901.69)


def evaporation_entropy(boiling: Any) -> Any:
    return BTU_PER_LB_RANKINE * (1.9071 - 0.0023 * fahrenheit(boiling))
