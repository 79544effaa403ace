"""Size, friction and heat loss of an insulated steel pipe. Diameters and lengths are in m."""

import math
from typing import NamedTuple


class PipeSize(NamedTuple):
    """A nominal size (DN), and its inside and outside diameters."""

    nominal: int
    bore: float
    outside: float


#: Schedule 40 steel pipe: nominal size, outside diameter and wall (mm).
_SCHEDULE_40 = (
    (15, 21.3, 2.77), (20, 26.7, 2.87), (25, 33.4, 3.38), (32, 42.2, 3.56), (40, 48.3, 3.68),
    (50, 60.3, 3.91), (65, 73.0, 5.16), (80, 88.9, 5.49), (100, 114.3, 6.02), (125, 141.3, 6.55),
    (150, 168.3, 7.11), (200, 219.1, 8.18), (250, 273.0, 9.27), (300, 323.8, 10.31), (350, 355.6, 11.13),
    (400, 406.4, 12.70), (450, 457.0, 14.27), (500, 508.0, 15.09), (600, 610.0, 17.48),
)  # fmt: skip
SIZES = tuple(PipeSize(dn, (outside - 2 * wall) / 1000, outside / 1000) for dn, outside, wall in _SCHEDULE_40)
#: Convection and radiation from cladding to still air (W/m²K).
SURFACE_COEFFICIENT = 10.0
_LAMINAR_REYNOLDS = 2300


def flow_velocity(volume_flow: float, bore: float) -> float:
    """The mean velocity (m/s) of a flow in m³/s."""
    return volume_flow / (math.pi / 4 * bore**2)


def size_by_velocity(volume_flow: float, most_velocity: float) -> tuple[PipeSize, int]:
    """The smallest size that keeps a flow (m³/s) within a velocity (m/s), and how many run side by side."""
    runs = max(1, math.ceil(flow_velocity(volume_flow, SIZES[-1].bore) / most_velocity))
    fitting = (size for size in SIZES if flow_velocity(volume_flow / runs, size.bore) <= most_velocity)
    return next(fitting, SIZES[-1]), runs


def friction_factor(reynolds: float, relative_roughness: float) -> float:
    """Darcy's friction factor: `64 / Re` in laminar flow, and otherwise by Colebrook's equation."""
    if reynolds < _LAMINAR_REYNOLDS:
        return 64 / reynolds
    inverse_root = 7.0
    for _ in range(25):
        inverse_root = -2 * math.log10(relative_roughness / 3.7 + 2.51 * inverse_root / reynolds)
    return inverse_root**-2


def pressure_drop(
    length: float, bore: float, velocity: float, density: float, viscosity: float, roughness: float
) -> float:
    """The loss (bar) along a straight pipe, by Darcy and Weisbach. Density is in kg/m³, viscosity in Pa s."""
    reynolds = density * velocity * bore / viscosity
    dynamic_pressure = density * velocity**2 / 2
    return friction_factor(reynolds, roughness / bore) * length / bore * dynamic_pressure / 1e5


def heat_loss(length: float, outside: float, insulation: float, conductivity: float, excess: float) -> float:
    """The loss (kW) from a pipe `excess` K warmer than the air, through insulation of `conductivity` W/mK."""
    clad = outside + 2 * insulation
    through_insulation = math.log(clad / outside) / (2 * math.pi * conductivity)
    from_surface = 1 / (SURFACE_COEFFICIENT * math.pi * clad)
    return length * excess / (through_insulation + from_surface) / 1000
