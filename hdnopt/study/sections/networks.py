"""`[costs]` and `[synthesis]`."""

from typing import Annotated, Any, Literal

from pydantic import Field

from hdnopt.study import units
from hdnopt.study.section import Section

Method = Literal["auto", "anneal", "stagewise", "sequential", "pinch"]
Role = Literal["exchanger", "heater", "cooler"]


class CostLaw(Section):
    """The yearly cost of one unit: `fixed + per_area * area**exponent`."""

    fixed: units.Cost = 0.0
    per_area: units.Cost = 0.0
    exponent: Annotated[float, Field(gt=0, le=2)] = 1.0

    def __call__(self, area: Any) -> Any:
        return self.fixed + self.per_area * area**self.exponent


class Costs(Section):
    """Yearly cost laws. `pipe` is the yearly cost of a metre between the two sides of a unit."""

    exchanger: CostLaw
    heater: CostLaw | None = None
    cooler: CostLaw | None = None
    pipe: units.Cost = 0.0

    def law(self, role: Role) -> CostLaw:
        return getattr(self, role) or self.exchanger


class Synthesis(Section):
    """How to find a network, and the rules that it must keep. A match is `[hot, cold]`."""

    method: Method = "auto"
    solver: str | None = None
    time_limit: units.Seconds | None = None
    iterations: Annotated[int, Field(gt=0)] | None = None
    stages: Annotated[int, Field(gt=0, le=50)] | None = None
    mixing: Literal["isothermal", "free"] = "isothermal"
    mean: Literal["chen", "paterson", "underwood"] = "chen"
    forbidden: tuple[tuple[str, str], ...] = ()
    required: tuple[tuple[str, str], ...] = ()
    splits: bool = True
    max_units: Annotated[int, Field(gt=0)] | None = None
    max_area: Annotated[units.Area, Field(gt=0)] | None = None
