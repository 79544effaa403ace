"""`[retrofit]`."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, field_validator

from hdnopt.study import units
from hdnopt.study.network_file import StoredNetwork, read_network
from hdnopt.study.section import Section, beside_study
from hdnopt.study.sections.networks import CostLaw


class Retrofit(Section):
    """The network that a plant has, and what changes to it cost once, installed.

    `added_area` prices the area added to an existing unit, and defaults to `new_unit`.
    """

    network: StoredNetwork
    new_unit: CostLaw
    added_area: CostLaw | None = None
    repiping: units.Cost = 0.0
    objective: Literal["npv", "payback"] = "npv"
    min_saving: Annotated[float, Field(gt=0, lt=1)] = 0.05
    years: Annotated[float, Field(gt=0, le=100)] = 10.0
    discount_rate: Annotated[float, Field(ge=0, le=1)] = 0.1

    @field_validator("network", mode="before")
    @classmethod
    def _read_network(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, str | Path):
            return read_network(beside_study(value, info))
        return value.to_dict() if hasattr(value, "to_dict") else value
