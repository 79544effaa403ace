"""The exergy of heat. Temperatures are in °C, and each function takes floats or arrays."""

from typing import Any

import numpy as np

from hdnopt.physics.exchangers import lmtd
from hdnopt.physics.streams import ZERO_CELSIUS


def carnot_factor(temperature: Any, ambient: float) -> Any:
    """`1 - T0 / T`, in kelvin; negative below ambient."""
    return 1 - (ambient + ZERO_CELSIUS) / np.add(temperature, ZERO_CELSIUS)


def entropy_of_heat(duty: Any, start: Any, end: Any) -> Any:
    """The entropy flow (kW/K) of a duty (kW) spread evenly between two temperatures, which may be equal."""
    return duty / lmtd(np.add(start, ZERO_CELSIUS), np.add(end, ZERO_CELSIUS))


def exergy_of_heat(duty: Any, start: Any, end: Any, ambient: float) -> Any:
    """The exergy (kW) that a stream gains with a duty: `cp * (T2 - T1 - T0 * ln(T2 / T1))`.

    It is negative below ambient, where warming a stream lowers its exergy.
    """
    return duty - (ambient + ZERO_CELSIUS) * entropy_of_heat(duty, start, end)


def petela_factor(ambient: float, sun_temperature: float) -> float:
    """The exergy of a kW of black-body radiation, `1 - 4/3 r + r**4 / 3` with `r = T0 / T_sun` (Petela)."""
    ratio = (ambient + ZERO_CELSIUS) / (sun_temperature + ZERO_CELSIUS)
    return 1 - 4 / 3 * ratio + ratio**4 / 3
