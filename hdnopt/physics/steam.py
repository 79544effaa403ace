"""Water and steam at one pressure, from IAPWS-IF97 or from the fits. In °C, bar, kJ/kg and kJ/kg/K."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

import seuif97

from hdnopt.physics import steam_fits as fits
from hdnopt.physics.streams import ZERO_CELSIUS

Source = Literal["if97", "correlation"]

CRITICAL_PRESSURE = 220.64
CRITICAL_TEMPERATURE = 373.946
#: Just above the triple point, below which water does not condense.
LOWEST_PRESSURE = 0.0062
ATMOSPHERE = 1.01325
#: The end of IF97's region for ordinary steam, and beyond any boiler's metal.
HOTTEST_STEAM = 800.0
_WATER_HEAT_CAPACITY = 4.19
_BAR_PER_MPA = 10.0


class Isobar(ABC):
    """The states at one pressure below the critical. `liquid_` and `vapour_` are the saturated ones."""

    pressure: float
    saturation: float
    liquid_enthalpy: float
    vapour_enthalpy: float
    liquid_entropy: float
    vapour_entropy: float

    @abstractmethod
    def enthalpy_at_temperature(self, temperature: float) -> float:
        """Of steam at or above saturation."""

    @abstractmethod
    def enthalpy_at_entropy(self, entropy: float) -> float:
        """Where an isentropic expansion to this pressure ends."""

    @abstractmethod
    def entropy(self, enthalpy: float) -> float: ...

    @abstractmethod
    def temperature(self, enthalpy: float) -> float: ...

    def quality(self, enthalpy: float) -> float:
        """The share of vapour by mass; 1 for superheated steam."""
        return min((enthalpy - self.liquid_enthalpy) / (self.vapour_enthalpy - self.liquid_enthalpy), 1.0)

    def enthalpy_at_quality(self, quality: float) -> float:
        return self.liquid_enthalpy + quality * (self.vapour_enthalpy - self.liquid_enthalpy)


class _If97(Isobar):
    def __init__(self, pressure: float) -> None:
        self.pressure = pressure
        self._mpa = mpa = pressure / _BAR_PER_MPA
        self.saturation = seuif97.px2t(mpa, 0.0)
        self.liquid_enthalpy, self.vapour_enthalpy = seuif97.px2h(mpa, 0.0), seuif97.px2h(mpa, 1.0)
        self.liquid_entropy, self.vapour_entropy = seuif97.px2s(mpa, 0.0), seuif97.px2s(mpa, 1.0)

    def enthalpy_at_temperature(self, temperature: float) -> float:
        # At saturation itself the library would answer for the liquid.
        if temperature <= self.saturation + 1e-6:
            return self.vapour_enthalpy
        return max(_checked(seuif97.pt2h(self._mpa, temperature)), self.vapour_enthalpy)

    def enthalpy_at_entropy(self, entropy: float) -> float:
        if entropy < self.liquid_entropy:
            return _checked(seuif97.ps2h(self._mpa, entropy))
        wet = entropy <= self.vapour_entropy
        kelvin, near_enthalpy, near_entropy = self._near(0.0 if wet else seuif97.ps2t(self._mpa, entropy))
        return near_enthalpy + kelvin * (entropy - near_entropy)

    def entropy(self, enthalpy: float) -> float:
        if enthalpy < self.liquid_enthalpy:
            return _checked(seuif97.ph2s(self._mpa, enthalpy))
        wet = enthalpy <= self.vapour_enthalpy
        kelvin, near_enthalpy, near_entropy = self._near(0.0 if wet else seuif97.ph2t(self._mpa, enthalpy))
        return near_entropy + (enthalpy - near_enthalpy) / kelvin

    def _near(self, temperature: float) -> tuple[float, float, float]:
        """The exact vapour state at a temperature, from which `dh = T ds` leads to one close by.

        IF97's own inverse equations jump at their borders, and an iteration across a jump never settles.
        """
        if _checked(temperature) <= self.saturation + 1e-6:
            return self.saturation + ZERO_CELSIUS, self.vapour_enthalpy, self.vapour_entropy
        state = self._mpa, temperature
        return temperature + ZERO_CELSIUS, _checked(seuif97.pt2h(*state)), _checked(seuif97.pt2s(*state))

    def temperature(self, enthalpy: float) -> float:
        return _checked(seuif97.ph2t(self._mpa, enthalpy))


def _checked(value: float) -> float:
    """The library answers a state outside its range with a large negative number."""
    if not value > -100:
        raise ValueError("the state lies outside the range of IAPWS-IF97")
    return value


class _Fitted(Isobar):
    """Temperature gives entropy, and entropy gives enthalpy, so that each step has an exact inverse."""

    def __init__(self, pressure: float, saturation: float) -> None:
        self.pressure, self.saturation = pressure, saturation
        self.liquid_enthalpy = fits.liquid_enthalpy(saturation)
        self.vapour_enthalpy = self.liquid_enthalpy + fits.evaporation_enthalpy(saturation)
        self.liquid_entropy = fits.liquid_entropy(saturation)
        self.vapour_entropy = self.liquid_entropy + fits.evaporation_entropy(saturation)

    def enthalpy_at_temperature(self, temperature: float) -> float:
        return self.enthalpy_at_entropy(fits.entropy_at_temperature(self.saturation, temperature))

    def enthalpy_at_entropy(self, entropy: float) -> float:
        return fits.enthalpy_at_entropy(self.saturation, entropy)

    def entropy(self, enthalpy: float) -> float:
        return fits.entropy_at_enthalpy(self.saturation, enthalpy)

    def temperature(self, enthalpy: float) -> float:
        if enthalpy <= self.enthalpy_at_temperature(self.saturation):
            return self.saturation
        return fits.temperature_at_entropy(self.saturation, self.entropy(enthalpy))


@dataclass(frozen=True)
class Water:
    """A source of properties. `coefficient` belongs to the fit of the saturation temperature."""

    source: Source = "if97"
    coefficient: float = fits.SATURATION_COEFFICIENT

    def at_pressure(self, pressure: float, saturation: float | None = None) -> Isobar:
        """`saturation` overrides the fitted one; IF97 has no use for it."""
        if not LOWEST_PRESSURE <= pressure < CRITICAL_PRESSURE:
            raise ValueError(f"water does not boil at {pressure:g} bar")
        if self.source == "if97":
            return _If97(pressure)
        return _Fitted(pressure, saturation or fits.saturation(pressure, self.coefficient))

    def boiling_at(self, temperature: float) -> Isobar:
        if not 1 <= temperature < self.hottest_boiling:
            raise ValueError(f"water does not boil at {temperature:g} °C")
        if self.source == "if97":
            return _If97(seuif97.tx2p(temperature, 0.0) * _BAR_PER_MPA)
        return _Fitted(fits.saturation_pressure(temperature, self.coefficient), temperature)

    @property
    def hottest_boiling(self) -> float:
        """The saturation temperature at the critical pressure."""
        if self.source == "if97":
            return CRITICAL_TEMPERATURE
        return min(fits.saturation(CRITICAL_PRESSURE, self.coefficient), CRITICAL_TEMPERATURE)

    def range_notes(self, pressures: list[float]) -> list[str]:
        """A warning if the fits are used where they were not made to be."""
        low, high = fits.PRESSURE_RANGE
        outside = [f"{pressure:.4g}" for pressure in pressures if not low <= pressure <= high]
        if self.source == "if97" or not outside:
            return []
        return [
            f"The steam fits hold from {low:.4g} to {high:.4g} bar, but are used here at "
            f"{', '.join(outside)} "
            'bar. Use properties = "if97".'
        ]


def cold_water_enthalpy(temperature: float) -> float:
    """Of make-up water, to within 0.3 kJ/kg up to 60 °C."""
    return _WATER_HEAT_CAPACITY * max(temperature, 0.0)
