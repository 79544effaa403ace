"""`[mass_exchange]` and `[recycle]`. Flows and compositions are in the user's own units."""

from collections import Counter
from collections.abc import Iterable
from typing import Annotated, Self

from pydantic import Field, model_validator

from hdnopt.study.section import Section

Name = Annotated[str, Field(min_length=1, coerce_numbers_to_str=True)]
Flow = Annotated[float, Field(gt=0, strict=True)]
Amount = Annotated[float, Field(ge=0, strict=True)]

FRESH, WASTE = "fresh", "waste"


def _check_unique(names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"the name {name!r} is used twice")


class RichStream(Section):
    """A stream that must give up the solute, from `supply` down to `target`."""

    name: Name
    flow: Flow
    supply: Amount
    target: Amount

    @property
    def load(self) -> float:
        return self.flow * (self.supply - self.target)

    @model_validator(mode="after")
    def _check_direction(self) -> Self:
        if self.target >= self.supply:
            raise ValueError(f"a rich stream's target must lie below its supply of {self.supply:g}")
        return self


class Agent(Section):
    """What takes up the solute, from `supply` to at most `target`, and its line of equilibrium."""

    name: Name
    supply: Amount
    target: Amount
    slope: Annotated[float, Field(ge=0, strict=True)] = 1.0
    intercept: Annotated[float, Field(strict=True)] = 0.0
    epsilon: Amount = 0.0

    def on_rich_scale(self, composition: float) -> float:
        """The leanest rich composition that can still pass solute to this one."""
        return self.slope * (composition + self.epsilon) + self.intercept

    @model_validator(mode="after")
    def _check_direction(self) -> Self:
        if self.target <= self.supply:
            raise ValueError(f"a lean stream's target must lie above its supply of {self.supply:g}")
        return self


class LeanStream(Agent):
    """A stream of the process, which takes up solute at no cost."""

    flow: Flow


class ExternalAgent(Agent):
    """An agent that is bought, at `price` for a unit of flow."""

    price: Amount
    max_flow: Flow | None = None


class MassExchange(Section):
    """One solute passes from rich streams to lean streams and external agents."""

    rich: Annotated[tuple[RichStream, ...], Field(min_length=1)]
    lean: tuple[LeanStream, ...] = ()
    external: tuple[ExternalAgent, ...] = ()

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        _check_unique(row.name for rows in (self.rich, self.lean, self.external) for row in rows)
        return self


class Sink(Section):
    """A user of `flow`, which accepts an impurity up to `max_impurity`."""

    name: Name
    flow: Flow
    max_impurity: Amount


class Source(Section):
    """An effluent that may be reused."""

    name: Name
    flow: Flow
    impurity: Amount


class Recycle(Section):
    """Direct reuse with one impurity. A unit may be a sink and a source under one name."""

    sinks: Annotated[tuple[Sink, ...], Field(min_length=1)]
    sources: tuple[Source, ...] = ()
    fresh_impurity: Amount = 0.0

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        for rows, reserved in ((self.sinks, WASTE), (self.sources, FRESH)):
            _check_unique(row.name for row in rows)
            if any(row.name == reserved for row in rows):
                raise ValueError(f"the name {reserved!r} is kept for the {reserved} flow")
        return self
