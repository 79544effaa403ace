"""`[parallel]`."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from hdnopt.physics.streams import ZERO_CELSIUS
from hdnopt.study import units
from hdnopt.study.section import Section

CostFactor = Annotated[float, Field(ge=1e-9)]
Change = Annotated[float, units.measured_in("delta_degC")]
_MOST = 20


class TrainStream(Section):
    """The feed, or the hot stream of one exchanger."""

    name: str | None = None
    supply: units.Temperature
    cp: Annotated[units.HeatCapacityFlow, Field(gt=0)]


class Disturbance(Section):
    """A change in one stream, `feed` or a hot stream: `supply` K warmer, and `cp` times the flow.

    `ua` scales a hot stream's exchanger, as fouling does; with `feed` it scales them all.
    """

    stream: str
    supply: Change = 0.0
    cp: Annotated[float, Field(gt=0)] = 1.0
    ua: Annotated[float, Field(ge=0)] = 1.0


class ExchangerReading(Section):
    """The hot stream's inlet and the branch's outlet at one exchanger."""

    hot_inlet: units.Temperature
    outlet: units.Temperature


class Reading(Section):
    """Temperatures read in the plant at one time."""

    name: str | None = None
    feed: units.Temperature
    branches: tuple[tuple[ExchangerReading, ...], ...]

    @model_validator(mode="after")
    def _check_heat_flows_downhill(self) -> Self:
        for number, branch in enumerate(self.branches, 1):
            inlet = self.feed
            for place, read in enumerate(branch, 1):
                if not min(inlet, read.hot_inlet) <= read.outlet <= max(inlet, read.hot_inlet):
                    raise ValueError(
                        f"exchanger {number}.{place}: the outlet, {read.outlet:g} °C, must lie between "
                        f"its inlet, {inlet:g}, and the hot inlet, {read.hot_inlet:g}"
                    )
                inlet = read.outlet
        return self


Branch = Annotated[tuple[TrainStream, ...], Field(min_length=1, max_length=_MOST)]


class Parallel(Section):
    """Trains to design (`cost_factor`) or to run (`ua`). A branch lists its hot streams in order."""

    feed: TrainStream
    branches: Annotated[tuple[Branch, ...], Field(min_length=1, max_length=_MOST)]
    cost_factor: CostFactor | None = None
    cost_exponent: Annotated[float, Field(ge=0.1, le=2)] = 0.65
    dt_min: Annotated[units.TemperatureDifference, Field(gt=0)] | None = None
    mean: Literal["exact", "underwood", "arithmetic"] = "exact"
    solver: str = "interval"
    cost_factors: Annotated[tuple[CostFactor, ...], Field(max_length=200)] = ()
    ua: tuple[tuple[units.HeatCapacityFlow, ...], ...] | None = None
    disturbances: tuple[Disturbance, ...] | None = None
    readings: tuple[Reading, ...] = ()

    @property
    def named_streams(self) -> dict[str, TrainStream]:
        """The feed, then the hot streams branch by branch. `H2.1` is the first of the second branch."""
        hot = {
            stream.name or f"H{number}.{place}": stream
            for number, branch in enumerate(self.branches, 1)
            for place, stream in enumerate(branch, 1)
        }
        return {self.feed.name or "feed": self.feed} | hot

    def _check_shape(self, key: str, branches: Any) -> None:
        shape, given = [len(branch) for branch in self.branches], [len(branch) for branch in branches]
        if given != shape:
            raise ValueError(f"{key} has {given} entries a branch, and the branches have {shape} exchangers")

    @model_validator(mode="after")
    def _check_across_keys(self) -> Self:
        if self.cost_factor is None and self.ua is None:
            raise ValueError("give cost_factor to design the exchangers, or ua to run existing ones")
        if self.ua is not None:
            self._check_shape("ua", self.ua)
        for number, reading in enumerate(self.readings, 1):
            self._check_shape(f"reading {reading.name or number}", reading.branches)
        streams = self.named_streams
        if len(streams) <= sum(map(len, self.branches)):
            raise ValueError("two streams have the same name")
        for change in self.disturbances or ():
            if change.stream not in streams:
                raise ValueError(
                    f"disturbances: no stream is named {change.stream!r}; choose from {', '.join(streams)}"
                )
            if streams[change.stream].supply + change.supply <= -ZERO_CELSIUS:
                raise ValueError(f"disturbances: {change.stream} would be below absolute zero")
        return self
