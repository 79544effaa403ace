"""`[site]`, `[exergy]`, `[solar]`, `[modification]` and `[heat_pump]`."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from hdnopt.physics.streams import ZERO_CELSIUS
from hdnopt.study import units
from hdnopt.study.section import Section, beside_study
from hdnopt.study.weather import MOST_DNI, PVLIB_PREFIX, Weather, pvlib_file, read_weather

Rate = Annotated[float, Field(ge=0, le=1)]
Share = Annotated[float, Field(gt=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
Hour = Annotated[int, Field(ge=0, le=24)]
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
    """Exergy targets at the study's `ambient`, and the destruction in its network. It has no keys."""


class SolarCosts(Section):
    """Yearly costs of a m² of `field` and a kWh of `storage`, and the price of a kWh of `backup` heat."""

    field: Positive
    storage: Positive | None = None
    backup: units.Cost | None = None


class Solar(Section):
    """Concentrated solar heat: at the design point `dni`, over the year of `weather`, or both.

    The collector's fluid serves the process from `supply` down to `target`, as a hot utility does.
    """

    dni: Annotated[float, Field(gt=0, le=MOST_DNI), units.measured_in("W/m**2")] | None = None
    area: units.Area | None = None
    collector: Literal["ideal", "trough", "fresnel"] = "ideal"
    eta0: Share | None = None
    a1: Annotated[float, Field(ge=0), units.measured_in("W/m**2/K")] | None = None
    a2: Annotated[float, Field(ge=0), units.measured_in("W/m**2/K**2")] | None = None
    supply: units.Temperature | None = None
    target: units.Temperature | None = None
    sun_temperature: Annotated[units.Temperature, Field(ge=1000)] = 6000 - ZERO_CELSIUS
    weather: Weather | None = None
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    tracking: Literal["two_axis", "north_south", "east_west"] | None = None
    hours: tuple[Hour, Hour] = (0, 24)
    storage: Annotated[float, Field(ge=0), units.measured_in("kWh")] | None = None
    storage_loss: Annotated[float, Field(ge=0, lt=1)] = 0.002
    max_area: units.Area | None = None
    costs: SolarCosts | None = None

    @field_validator("weather", mode="before")
    @classmethod
    def _read_weather(cls, value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, str | Path):
            return value
        if str(value).startswith(PVLIB_PREFIX):
            return read_weather(pvlib_file(str(value).removeprefix(PVLIB_PREFIX)))
        return read_weather(beside_study(value, info))

    @property
    def axis(self) -> Literal["two_axis", "north_south", "east_west"]:
        """The tracking: a trough or a Fresnel field runs north to south unless told otherwise."""
        return self.tracking or ("two_axis" if self.collector == "ideal" else "north_south")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.target is not None and (self.supply is None or self.target > self.supply):
            raise ValueError("target is where the fluid returns, and needs a supply at or above it")
        if self.area is not None and self.max_area is not None and self.area > self.max_area:
            raise ValueError("area exceeds max_area")
        if self.weather is None:
            if self.dni is None:
                raise ValueError("give dni for a design point, or weather for a year")
            for key in ("latitude", "tracking", "storage", "costs"):
                if getattr(self, key) is not None:
                    raise ValueError(f"{key} concerns the year, and needs weather")
            return self
        if self.area is None and self.costs is None:
            raise ValueError("give the area of the field, or costs by which to size it")
        if self.storage and self.costs and self.costs.storage is None:
            raise ValueError("there is storage, so costs.storage is needed")
        if self.hours[0] % 24 == self.hours[1] % 24 and self.hours != (0, 24):
            raise ValueError("hours gives no time to run; a whole day is [0, 24]")
        if self.axis != "two_axis" and self.latitude is None and self.weather.latitude is None:
            raise ValueError("tracking on one axis needs the latitude, which the weather does not give")
        return self


Objective = Literal["total_destruction", "recovery_destruction", "gcc_area", "hot_utility", "utility_cost"]


class Modification(Section):
    """Changes to some streams: a shift as a share of the stream's span, and a change of flow as a share."""

    alterable: Annotated[tuple[Annotated[str, Field(coerce_numbers_to_str=True)], ...], Field(min_length=1)]
    temperature_shift: Annotated[float, Field(ge=0, le=1)] = 0.1
    flow_change: Annotated[float, Field(ge=0, lt=1)] = 0.2
    objective: Objective = "total_destruction"
    method: Literal["auto", "scan", "search"] = "auto"
    continuous: bool = False
    best: Annotated[int, Field(gt=0, le=100)] = 5
    network: bool = True

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        for index, name in enumerate(self.alterable):
            if name in self.alterable[:index]:
                raise ValueError(f"alterable lists {name} twice")
        return self


class HeatPump(Section):
    """A heat pump that evaporates at `source` and condenses at `sink`; a level left out is optimised.

    `power_price` is for a kW and year, and `cost` the yearly cost of a kW of heat delivered. Without prices,
    a kW of power weighs as much as `power_ratio` kW of heat.
    """

    source: units.Temperature | None = None
    sink: units.Temperature | None = None
    carnot_share: Share = 0.5
    dt_cont: units.TemperatureDifference | None = None
    max_duty: Annotated[units.Power, Field(gt=0)] | None = None
    max_sink: units.Temperature | None = None
    power_price: units.Cost | None = None
    cost: units.Cost = 0.0
    power_ratio: Annotated[float, Field(ge=1)] = 2.5

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.source is not None and self.sink is not None and self.sink <= self.source:
            raise ValueError("the sink must be hotter than the source")
        if self.sink is not None and self.max_sink is not None and self.sink > self.max_sink:
            raise ValueError("sink exceeds max_sink")
        if self.cost and self.power_price is None:
            raise ValueError("cost needs power_price")
        return self
