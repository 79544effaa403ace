"""Quantities in a study: a bare number is in the bare unit, and a string carries its own."""

import functools
import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from hdnopt.physics.streams import ZERO_CELSIUS

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*")
# Names with small whole powers only: pint would work out `9**9**9` if it were let.
_UNIT = re.compile(r"(?:[^\W\d]|[°%/*() ]|(?<=[^\W\d])(?:\*\*|\^)-?\d(?![\d*^]))+")
_LONGEST = 80


@functools.cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("MMBtu = 1e6 * Btu")
    registry.define("barg = bar; offset: 1.01325")
    registry.define("psig = psi; offset: 14.695948775")
    registry.define("psia = psi")
    registry.define("bara = bar")
    return registry


@functools.cache
def conversion(given: str, bare: str) -> tuple[float, float]:
    """The factor and offset that take a number in `given` to `bare`. `delta_degC` asks for a difference."""
    if len(given) > _LONGEST or not _UNIT.fullmatch(given):
        raise ValueError(f"{given[:_LONGEST]!r} is not a unit")
    registry = _registry()
    try:
        unit = registry.parse_units("1" + given if given.startswith("/") else given)
    except Exception:  # pint's parser raises many kinds
        raise ValueError(f"{given!r} is not a known unit") from None
    zero, one = registry.Quantity(0.0, unit), registry.Quantity(1.0, unit)
    try:
        if bare == "delta_degC":
            return (one - zero).m_as(bare), 0.0
        return one.m_as(bare) - zero.m_as(bare), zero.m_as(bare)
    except TypeError:
        raise ValueError(f"{given!r} cannot be converted to {bare}") from None


def to_bare(value: Any, bare: str) -> Any:
    """Convert a string such as `"20 MMBtu/h"` to a number in `bare`; leave a number as it is."""
    if isinstance(value, bool):
        raise ValueError("expected a number")
    if not isinstance(value, str):
        return value
    found = _QUANTITY.fullmatch(value[: 4 * _LONGEST])
    if not found:
        raise ValueError(f"{value[:_LONGEST]!r} is not a number with a unit")
    factor, offset = conversion(found[2], bare) if found[2] else (1.0, 0.0)
    return float(found[1]) * factor + offset


def measured_in(bare: str) -> BeforeValidator:
    """Annotation for a float that is held in the unit `bare`."""
    return BeforeValidator(lambda value: to_bare(value, bare))


Temperature = Annotated[float, Field(gt=-ZERO_CELSIUS), measured_in("degC")]
TemperatureDifference = Annotated[float, Field(ge=0), measured_in("delta_degC")]
Power = Annotated[float, Field(ge=0), measured_in("kW")]
HeatCapacityFlow = Annotated[float, Field(ge=0), measured_in("kW/K")]
SpecificHeat = Annotated[float, Field(ge=0), measured_in("kJ/kg/K")]
FilmCoefficient = Annotated[float, Field(gt=0), measured_in("kW/m**2/K")]
MassFlow = Annotated[float, Field(ge=0), measured_in("kg/s")]
Pressure = Annotated[float, Field(gt=0), measured_in("bar")]
Coordinate = Annotated[float, measured_in("m")]
Length = Annotated[float, Field(ge=0), measured_in("m")]
Area = Annotated[float, Field(ge=0), measured_in("m**2")]
Seconds = Annotated[float, Field(gt=0), measured_in("s")]
Cost = Annotated[float, Field(ge=0)]
