"""The rows of the stream and utility tables, and the streams that they make."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Self

from pydantic import Field, model_validator

from hdnopt.physics.streams import SAME_TEMPERATURE, Kind, Segment, Stream, Utility
from hdnopt.study import units
from hdnopt.study.section import Section

_ROUNDING = 5e-3  # how far `cp` and `duty` may disagree, as a share


class _Row(Section):
    name: Annotated[str, Field(min_length=1, coerce_numbers_to_str=True)]
    kind: Kind | None = None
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

    @model_validator(mode="after")
    def _check_direction(self) -> Self:
        if not self.span and self.kind is None:
            raise ValueError('supply equals target, so kind must say "hot" or "cold"')
        if self.span and self.kind and (self.kind == "hot") != (self.supply > self.target):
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
        """The row's duty (kW), however it was given."""
        return self._stated_heats()[0]

    def _stated_heats(self) -> list[float]:
        heats = [] if self.duty is None else [self.duty]
        if self.span and self.cp is not None:
            heats.append(self.cp * self.span)
        if self.span and self.mass_flow is not None and self.specific_heat is not None:
            heats.append(self.mass_flow * self.specific_heat * self.span)
        return heats

    @model_validator(mode="after")
    def _check_heat(self) -> Self:
        heats = self._stated_heats()
        if not heats and not self.span:
            raise ValueError("an isothermal stream needs a duty")
        if not heats:
            raise ValueError("give cp, duty, or mass_flow with specific_heat")
        if max(heats) - min(heats) > _ROUNDING * max(heats):
            raise ValueError(f"its heat is given twice, as {min(heats):g} and as {max(heats):g} kW")
        return self


class UtilityRow(_Row):
    """A utility as the user gave it. Steam raising may have a negative price."""

    kind: Kind
    price: float = 0.0


def _contribution(row: _Row, dt_min: float | None) -> float:
    return (dt_min or 0.0) / 2 if row.dt_cont is None else row.dt_cont


def join_segments(rows: Sequence[StreamRow], dt_min: float | None) -> tuple[Stream, ...]:
    """Rows of one zone and name whose temperatures join become one stream. Rows with no heat are left out."""
    streams: list[Stream] = []
    latest: dict[tuple[str | None, str, Kind], int] = {}
    for row in rows:
        segment = Segment(row.supply, row.target, row.heat, row.h, _contribution(row, dt_min))
        if segment.duty == 0:
            continue
        key = (row.zone, row.name, row.side)
        earlier = streams[latest[key]] if key in latest else None
        if earlier and abs(earlier.target - row.supply) <= SAME_TEMPERATURE:
            segments = (*earlier.segments, segment)
        elif earlier and abs(earlier.supply - row.target) <= SAME_TEMPERATURE:
            segments = (segment, *earlier.segments)
        else:
            latest[key] = len(streams)
            streams.append(Stream(row.name, key[2], (segment,), row.zone, row.soft, row.x, row.y))
            continue
        streams[latest[key]] = replace(earlier, segments=segments, soft=earlier.soft or row.soft)
    return _with_unique_names(streams)


def _with_unique_names(streams: list[Stream]) -> tuple[Stream, ...]:
    """A name used in several zones becomes `zone/name`; one that still repeats gains `(2)`, `(3)`, ..."""
    taken = {stream.name for stream in streams}
    if len(taken) == len(streams):
        return tuple(streams)
    zones = Counter(name for name, _ in {(stream.name, stream.zone) for stream in streams})
    uses: Counter[str] = Counter()
    for index, stream in enumerate(streams):
        stem = f"{stream.zone}/{stream.name}" if zones[stream.name] > 1 and stream.zone else stream.name
        uses[stem] += 1
        name = stem if uses[stem] == 1 else f"{stem} ({uses[stem]})"
        while name != stream.name and name in taken:
            uses[stem] += 1
            name = f"{stem} ({uses[stem]})"
        taken.add(name)
        streams[index] = replace(stream, name=name)
    return tuple(streams)


def as_utility(row: UtilityRow, dt_min: float | None) -> Utility:
    share = _contribution(row, dt_min)
    return Utility(row.name, row.kind, row.supply, row.target, row.h, row.price, share, row.x, row.y)
