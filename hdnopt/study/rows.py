"""The rows of the stream and utility tables."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from hdnopt.physics.streams import SAME_TEMPERATURE, Kind, Utility
from hdnopt.study import units
from hdnopt.study.rounding import rounding_share
from hdnopt.study.section import Section

#: The keys of the three ways to state a stream's heat.
HEAT_KEYS = ("duty", "cp", "mass_flow", "specific_heat")
_LEAST_SLACK = 1e-3  # as a share; the calorie alone comes in sizes that differ almost this much
_TEMPERATURE_SLACK = 0.01  # the most of a span that is put down to rounded temperatures

Name = Annotated[str, Field(min_length=1, coerce_numbers_to_str=True)]
AnyCaseKind = Annotated[
    Kind, BeforeValidator(lambda kind: kind.strip().lower() if isinstance(kind, str) else kind)
]


class _Row(Section):
    name: Name
    kind: AnyCaseKind | None = None
    supply: units.Temperature
    target: units.Temperature
    h: units.FilmCoefficient | None = None
    dt_cont: units.TemperatureDifference | None = None
    x: units.Coordinate | None = None
    y: units.Coordinate | None = None

    @property
    def span(self) -> float:
        span = abs(self.supply - self.target)
        return span if span > SAME_TEMPERATURE else 0.0

    @property
    def side(self) -> Kind:
        return self.kind or ("hot" if self.supply > self.target else "cold")

    def contribution(self, dt_min: float | None) -> float:
        """The row's share of the least approach (K)."""
        return (dt_min or 0.0) / 2 if self.dt_cont is None else self.dt_cont

    @model_validator(mode="after")
    def _check_direction(self) -> Self:
        if not self.span:
            if self.kind is None:
                raise ValueError('supply equals target, so kind must say "hot" or "cold"')
        elif self.kind and (self.kind == "hot") != (self.supply > self.target):
            raise ValueError(f"kind is {self.kind}, but it runs from {self.supply:g} to {self.target:g} °C")
        if (self.x is None) != (self.y is None):
            raise ValueError("x and y go together")
        return self


class StreamRow(_Row):
    """A stream, or one segment of it, as the user gave it."""

    cp: units.HeatCapacityFlow | None = None
    duty: units.Power | None = None
    mass_flow: units.MassFlow | None = None
    specific_heat: units.SpecificHeat | None = None
    zone: Annotated[str, Field(coerce_numbers_to_str=True)] | None = None
    soft: bool = False

    @property
    def heat(self) -> float:
        """The row's duty (kW), however it was given. A stated duty comes first."""
        if self.duty is not None:
            return self.duty
        return self.span * (
            self.cp if self.cp is not None else (self.mass_flow or 0) * (self.specific_heat or 0)
        )

    def _stated_heats(self) -> dict[str, float]:
        heats = {} if self.duty is None else {"duty": self.duty}
        span = self.span
        if span and self.cp is not None:
            heats["cp"] = self.cp * span
        if span and self.mass_flow is not None and self.specific_heat is not None:
            heats["mass_flow with specific_heat"] = self.mass_flow * self.specific_heat * span
        return heats

    @model_validator(mode="wrap")
    @classmethod
    def _check_heat(cls, given: Any, validate: Callable[[Any], Self]) -> Self:
        row = validate(given)
        if type(given) is cls:
            return row
        heats = row._stated_heats()
        if not heats:
            ways = "give cp, duty, or mass_flow with specific_heat"
            raise ValueError(ways if row.span else "supply equals target, so it needs a duty")
        if len(heats) > 1 and max(heats.values()) * (1 - row._slack(given)) > min(heats.values()):
            stated = " but ".join(f"{way} gives {heat:.6g} kW" for way, heat in heats.items())
            raise ValueError(f"{stated}, which is more than rounding; mend or remove one")
        return row

    def _slack(self, given: Mapping[str, Any]) -> float:
        """The share by which rounding to the written digits can make the stated heats differ."""
        slack = sum(rounding_share(given[key]) for key in HEAT_KEYS if given.get(key) is not None)
        blur = sum(rounding_share(given[key]) * abs(getattr(self, key)) for key in ("supply", "target"))
        return max(slack + min(blur / self.span, _TEMPERATURE_SLACK), _LEAST_SLACK)


class UtilityRow(_Row):
    """A utility as the user gave it. With no `target` it is isothermal. Raising steam may earn money."""

    kind: AnyCaseKind
    price: units.Price = 0.0

    @model_validator(mode="before")
    @classmethod
    def _isothermal_by_default(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and given.get("target") is None and "supply" in given:
            return {**given, "target": given["supply"]}
        return given

    @model_validator(mode="after")
    def _check_price(self) -> Self:
        if self.kind == "hot" and self.price < 0:
            raise ValueError(f"price is {self.price:g}, but that of a hot utility must not be negative")
        return self

    def as_utility(self, dt_min: float | None) -> Utility:
        share = self.contribution(dt_min)
        return Utility(
            self.name, self.kind, self.supply, self.target, self.h, self.price, share, self.x, self.y
        )
