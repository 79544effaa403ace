"""`[whole_site]`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hdnopt.study import units
from hdnopt.study.section import Section
from hdnopt.study.sections.routes import Obstacles, Pipework, Position
from hdnopt.study.sections.steam import BoilingTemperature, UtilityDesign

_PLACING_KEYS = ("mains", "top", "bottom", "spacing")


class WholeSite(Section):
    """The plot plan, the mains to place, and the candidates for the utility plant.

    `zones` says where the site's pipes enter a zone, if not at the middle of its streams.
    `annual_charge` is the share of the pipes' installed cost that is paid each year.
    """

    plant: UtilityDesign
    plant_at: Position
    zones: dict[str, Position] = Field(default_factory=dict)
    junctions: Annotated[tuple[Position, ...], Field(max_length=1000)] = ()
    obstacles: Obstacles = ()
    metric: Literal["euclidean", "manhattan"] = "manhattan"
    mains: Annotated[int, Field(ge=1, le=8)] = 3
    top: BoilingTemperature | None = None
    bottom: BoilingTemperature = 110.0
    spacing: Annotated[units.TemperatureDifference, Field(ge=2)] = 15.0
    hot_water: bool = True
    pipework: Pipework | None = None
    annual_charge: Annotated[float, Field(ge=0, le=1)] = 0.12

    @model_validator(mode="after")
    def _check_plant(self) -> Self:
        plant = self.plant
        if any(one.heat_demands or one.heat_supplies for one in (plant, *plant.periods)) or any(
            period.demand_factor != 1 or period.supply_factor != 1 for period in plant.periods
        ):
            raise ValueError(
                "the plant's heat loads come from the zones' networks, and cannot be listed or scaled"
            )
        for key in _PLACING_KEYS:
            if plant.mains and key in self.model_fields_set:
                raise ValueError(f"{key} is for placing the mains, but plant.mains lists them")
        if self.top is not None and self.top < self.bottom:
            raise ValueError("top lies below bottom")
        if plant.dt_cont is not None:
            raise ValueError("give the steam's share of the approach as site.dt_cont, not in the plant")
        return self
