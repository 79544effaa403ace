"""Process streams and utilities, in °C and kW."""

from dataclasses import dataclass, replace
from typing import Literal

Kind = Literal["hot", "cold"]
ZERO_CELSIUS = 273.15
#: Temperatures closer than this (K) differ by rounding alone.
SAME_TEMPERATURE = 1e-7


@dataclass(frozen=True, slots=True)
class Segment:
    """A stretch of a stream with constant heat capacity, or an isothermal one.

    `duty` (kW) is positive, `h` (kW/m²K) may be unknown, and `dt_cont` (K) is the
    stretch's share of the least approach.
    """

    supply: float
    target: float
    duty: float
    h: float | None
    dt_cont: float

    @property
    def isothermal(self) -> bool:
        return abs(self.supply - self.target) <= SAME_TEMPERATURE

    @property
    def cp(self) -> float:
        """Heat capacity flow (kW/K); infinite when isothermal."""
        return float("inf") if self.isothermal else self.duty / abs(self.supply - self.target)

    def temperature(self, heat: float) -> float:
        """The temperature once `heat` (kW) has been exchanged, counted from the supply end."""
        return self.supply + (self.target - self.supply) * heat / self.duty


@dataclass(frozen=True, slots=True)
class Stream:
    """A process stream: segments that join, from supply to target. A soft one may stop short."""

    name: str
    kind: Kind
    segments: tuple[Segment, ...]
    zone: str | None = None
    soft: bool = False
    x: float | None = None
    y: float | None = None

    @property
    def hot(self) -> bool:
        return self.kind == "hot"

    @property
    def supply(self) -> float:
        return self.segments[0].supply

    @property
    def target(self) -> float:
        return self.segments[-1].target

    @property
    def duty(self) -> float:
        return sum(segment.duty for segment in self.segments)

    def locate(self, heat: float) -> tuple[Segment, float]:
        """The segment reached after `heat` (kW), and the heat exchanged within it.

        The last segment runs on past the target, as a branch of a split may.
        """
        for segment in self.segments[:-1]:
            if heat <= segment.duty:
                return segment, heat
            heat -= segment.duty
        return self.segments[-1], heat

    def temperature(self, heat: float) -> float:
        """The temperature once `heat` (kW) has been exchanged, counted from the supply end."""
        segment, within = self.locate(heat)
        return segment.temperature(within)

    def cut(self, heat: float) -> "Stream":
        """The stream's first `heat` kW, as a stream with a firm target."""
        kept = []
        for segment in self.segments:
            part = min(heat, segment.duty)
            if part > 0:
                kept.append(replace(segment, target=segment.temperature(part), duty=part))
            heat -= part
        return replace(self, segments=tuple(kept), soft=False)


@dataclass(frozen=True, slots=True)
class Utility:
    """A utility of free flow. It runs from `supply` to `target` in each unit; `price` is a kW and year."""

    name: str
    kind: Kind
    supply: float
    target: float
    h: float | None = None
    price: float = 0.0
    dt_cont: float = 0.0
    x: float | None = None
    y: float | None = None

    @property
    def hot(self) -> bool:
        return self.kind == "hot"

    def as_stream(self, duty: float) -> Stream:
        """The utility at a given load (kW)."""
        segment = Segment(self.supply, self.target, duty, self.h, self.dt_cont)
        return Stream(self.name, self.kind, (segment,), x=self.x, y=self.y)


#: What serves a side for which the study lists no utility. It has no temperatures, area or price.
UNSPECIFIED_UTILITY: dict[Kind, str] = {"hot": "hot utility", "cold": "cold utility"}
