"""`[site]`, `[exergy]`, `[solar]`, `[modification]` and `[heat_pump]`."""

from typing import Annotated

from pydantic import Field

from hdnopt.study import units
from hdnopt.study.section import Section

Rate = Annotated[float, Field(ge=0, le=1)]
Years = Annotated[int, Field(gt=0, le=200)]


class Economics(Section):
    """An investment of `units * unit_cost + sum((area_price * area) ** area_exponent)`, and its horizon."""

    currency: str = ""
    unit_cost: units.Cost
    area_price: units.Cost
    area_exponent: Annotated[float, Field(gt=0, le=2)] = 1.0
    years: Years
    discount_rate: Rate


class Site(Section):
    """Heat recovery between zones. `dt_cont` is the intermediate utility's share of each approach."""

    dt_cont: units.TemperatureDifference | None = None
    water_h: units.FilmCoefficient = 1.0
    steam_h: units.FilmCoefficient = 6.0
    loops: Annotated[int, Field(gt=0, le=20)] | None = None
    mains: Annotated[int, Field(gt=0, le=20)] | None = None
    networks: bool = False
    economics: Economics | None = None


class Exergy(Section):
    """The section."""


class Solar(Section):
    """The section."""


class Modification(Section):
    """The section."""


class HeatPump(Section):
    """The section."""
