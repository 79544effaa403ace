"""Concentrating collectors, how they follow the sun, and a heat store."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Tracking = Literal["two_axis", "north_south", "east_west"]


class Collector(NamedTuple):
    """The collector curve's optical efficiency, and its loss coefficients (W/m²K and W/m²K²)."""

    eta0: float
    a1: float
    a2: float


#: Round figures of the usual size for each kind, not those of any one product.
COLLECTORS = {
    "ideal": Collector(1.0, 0.0, 0.0),
    "trough": Collector(0.75, 0.10, 0.0008),
    "fresnel": Collector(0.67, 0.05, 0.0008),
}


def collector_yield(collector: Collector, beam: Any, fluid: float, ambient: Any) -> Any:
    """Heat (kW/m²) by `eta = eta0 - (a1 * dT + a2 * dT**2) / beam`; none where losses outweigh the gain.

    `beam` (W/m²) falls on the aperture, and `dT` is the mean `fluid` less the `ambient` temperature (°C).
    """
    excess = np.maximum(fluid - ambient, 0.0)
    return np.maximum(collector.eta0 * beam - collector.a1 * excess - collector.a2 * excess**2, 0.0) / 1000


def aperture_share(
    tracking: Tracking, latitude: float, day: Any, mean_solar_hour: Any, flat_mirrors: bool = False
) -> Any:
    """The share of the direct normal irradiance that meets the aperture.

    On one horizontal axis that is the cosine of the angle of incidence. Mirrors that lie in a plane, as in a
    Fresnel field, turn by half the sun's angle across the axis, and lose that cosine too. `day` counts from
    1; the declination is Cooper's formula, and the equation of time its usual three-term fit.
    """
    if tracking == "two_axis":
        return np.ones(np.shape(day))
    declination = np.radians(23.45) * np.sin(2 * np.pi * (284 + day) / 365)
    season = 2 * np.pi * (day - 81) / 365
    equation_of_time = (9.87 * np.sin(2 * season) - 7.53 * np.cos(season) - 1.5 * np.sin(season)) / 60
    hour_angle = np.radians(15 * (mean_solar_hour + equation_of_time - 12))
    sine, cosine = np.sin(np.radians(latitude)), np.cos(np.radians(latitude))
    east = -np.cos(declination) * np.sin(hour_angle)
    north = cosine * np.sin(declination) - sine * np.cos(declination) * np.cos(hour_angle)
    up = sine * np.sin(declination) + cosine * np.cos(declination) * np.cos(hour_angle)
    along, across = (north, east) if tracking == "north_south" else (east, north)
    share = np.sqrt(np.maximum(1 - along**2, 0.0))
    return share * np.cos(np.arctan2(np.abs(across), np.maximum(up, 0.0)) / 2) if flat_mirrors else share


class Dispatch(NamedTuple):
    """Heat (kWh) in each hour: given to the process, dumped, lost by the store, and in it at the end."""

    used: NDArray[np.float64]
    dumped: NDArray[np.float64]
    lost: NDArray[np.float64]
    stored: NDArray[np.float64]


def dispatch(collected: Sequence[float], demand: Sequence[float], capacity: float, loss: float) -> Dispatch:
    """Serve the demand first, store the rest up to `capacity` (kWh), and dump what is left.

    The store loses the share `loss` of its content each hour, and ends the year as it began it.
    """

    def year(content: float) -> list[tuple[float, float, float, float]]:
        hours = []
        for gained, wanted in zip(collected, demand, strict=True):
            lost = loss * content
            at_hand = content - lost + gained
            used = min(at_hand, wanted)
            content = min(at_hand - used, capacity)
            hours.append((used, at_hand - used - content, lost, content))
        return hours

    # A store that runs full or empty once forgets how it began. Otherwise the start is found by bisection.
    start = year(0.0)[-1][3]
    low, high, hours = start, capacity, year(start)
    while abs(hours[-1][3] - start) > 1e-10 * capacity:
        low, high = (start, high) if hours[-1][3] > start else (low, start)
        start = (low + high) / 2
        hours = year(start)
    return Dispatch(*np.array(hours).T)
