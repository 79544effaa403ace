"""Quantities in a study: a bare number is in the bare unit, and a string carries its own."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from hdnopt.physics.streams import ZERO_CELSIUS
from hdnopt.study import limits
from hdnopt.study.conversion import PRICE, conversion, converted
from hdnopt.study.numerals import read_quantity


def to_bare(value: Any, bare: str) -> Any:
    """Convert a string such as `"20 MMBtu/h"` to a number in `bare`; leave a number as it is."""
    if isinstance(value, str):
        # A point is a decimal point, as everywhere in TOML and Python; "1,234" could be either.
        number, unit = read_quantity(value, None if "," in value else ".")
        factor, offset = conversion(unit, bare) if unit else (1.0, 0.0)
        value = converted(number, factor, offset)
    elif isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}")
    if isinstance(value, float | int) and limits.MAGNITUDE < abs(value) < float("inf"):
        raise ValueError(f"is larger than the limit of {limits.MAGNITUDE:g}")
    return value


def measured_in(bare: str) -> BeforeValidator:
    """Annotation for a float that is held in the unit `bare`."""

    def convert(value: Any) -> Any:
        is_ready = type(value) is float and -limits.MAGNITUDE <= value <= limits.MAGNITUDE
        return value if is_ready else to_bare(value, bare)

    return BeforeValidator(convert)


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
Cost = Annotated[float, Field(ge=0), measured_in("")]
Price = Annotated[float, measured_in(PRICE)]
