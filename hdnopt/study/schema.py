"""A study: the streams, the utilities, and one section for each analysis that is wanted."""

from collections import Counter
from functools import cached_property
from typing import Any, Self

from pydantic import ValidationError, ValidationInfo, field_validator, model_validator

from hdnopt.errors import InputError
from hdnopt.physics.streams import Stream, Utility
from hdnopt.study import units
from hdnopt.study.messages import explain
from hdnopt.study.rows import StreamRow, UtilityRow, as_utility, join_segments
from hdnopt.study.section import Section
from hdnopt.study.sections.mass import MassExchange, Recycle
from hdnopt.study.sections.networks import Costs, Synthesis
from hdnopt.study.sections.parallel import Parallel
from hdnopt.study.sections.retrofit import Retrofit
from hdnopt.study.sections.routes import Route
from hdnopt.study.sections.site import Exergy, HeatPump, Modification, Site, Solar
from hdnopt.study.sections.steam import Levels, Rankine, Steam, UtilityDesign
from hdnopt.study.sections.whole_site import WholeSite
from hdnopt.study.stream_tables import table_rows


class Study(Section):
    """Checked data in the bare units. It holds all that it needs, so it can be sent to another machine.

    `streams` and `utilities` take a list of dicts, a DataFrame, or the path of a table.
    """

    name: str = "Study"
    source: str | None = None
    dt_min: units.TemperatureDifference | None = None
    ambient: units.Temperature = 25.0
    streams: tuple[StreamRow, ...] = ()
    utilities: tuple[UtilityRow, ...] = ()
    costs: Costs | None = None
    synthesis: Synthesis | None = None
    retrofit: Retrofit | None = None
    heat_pump: HeatPump | None = None
    site: Site | None = None
    exergy: Exergy | None = None
    solar: Solar | None = None
    modification: Modification | None = None
    mass_exchange: MassExchange | None = None
    recycle: Recycle | None = None
    rankine: Rankine | None = None
    steam: Steam | None = None
    levels: Levels | None = None
    utility_design: UtilityDesign | None = None
    parallel: Parallel | None = None
    routes: tuple[Route, ...] = ()
    whole_site: WholeSite | None = None

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise InputError(explain(error, Study, keys)) from None

    # Without this mark pydantic would validate through `__init__`, and lose the study's folder.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @field_validator("streams", "utilities", mode="before")
    @classmethod
    def _read_table(cls, value: Any, info: ValidationInfo) -> Any:
        return table_rows(value, info)

    @model_validator(mode="after")
    def _check_across_rows(self) -> Self:
        if self.dt_min is None:
            for row in self.streams:
                if row.dt_cont is None:
                    raise ValueError(f"dt_min is needed, because stream {row.name} has no dt_cont")
        stream_names = {row.name for row in self.streams}
        for name, count in Counter(row.name for row in self.utilities).items():
            if count > 1 or name in stream_names:
                raise ValueError(f"the utility name {name!r} is used twice")
        return self

    @cached_property
    def process_streams(self) -> tuple[Stream, ...]:
        """The streams with their segments joined, their names unique and their approaches settled."""
        return join_segments(self.streams, self.dt_min)

    @cached_property
    def plant_utilities(self) -> tuple[Utility, ...]:
        """The utilities with their approaches settled."""
        return tuple(as_utility(row, self.dt_min) for row in self.utilities)

    def replace(self, **changes: Any) -> "Study":
        """A checked copy with some top-level keys changed."""
        return Study(**{name: getattr(self, name) for name in self.model_fields_set} | changes)

    def __repr__(self) -> str:
        sections = [name for name in Study.model_fields if isinstance(getattr(self, name), Section)] + [
            "routes"
        ] * bool(self.routes)
        counts = f"{len(self.streams)} stream rows, {len(self.utilities)} utilities"
        return f"Study({self.name!r}, {counts}, sections={sections})"
