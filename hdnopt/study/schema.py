"""A study: the streams, the utilities, and one section for each analysis that is wanted."""

import os
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

from pydantic import ValidationError, ValidationInfo, model_validator

from hdnopt.errors import InputError
from hdnopt.physics.streams import UNSPECIFIED_UTILITY, Kind, Stream, Utility
from hdnopt.study import limits, units
from hdnopt.study.joining import join_segments
from hdnopt.study.messages import KeyedError, explain, nearest
from hdnopt.study.notes import quoted
from hdnopt.study.plant_files import read_plant, read_utility_file
from hdnopt.study.rows import StreamRow, UtilityRow
from hdnopt.study.section import OnDemand, Section, beside_study
from hdnopt.study.sections.mass import MassExchange, Recycle
from hdnopt.study.sections.networks import Costs, Synthesis
from hdnopt.study.sections.parallel import Parallel
from hdnopt.study.sections.retrofit import Retrofit
from hdnopt.study.sections.routes import Route
from hdnopt.study.sections.site import Exergy, HeatPump, Modification, Site, Solar
from hdnopt.study.sections.steam import Levels, Rankine, Steam, UtilityDesign
from hdnopt.study.sections.whole_site import WholeSite
from hdnopt.study.stream_tables import OpenUnits
from hdnopt.study.tables import is_frame


class Study(Section):
    """Checked data in the bare units. It holds all that it needs, so it can be sent to another machine.

    `streams` and `utilities` take a list of dicts, a DataFrame, or the path of a table. A table of
    streams that also holds utilities, cost laws or a least approach fills those keys if they are not given.
    """

    name: str = "Study"
    source: str | None = None
    dt_min: units.TemperatureDifference | None = None
    ambient: units.Temperature = 25.0
    streams: OnDemand[tuple[StreamRow, ...]] = ()
    utilities: OnDemand[tuple[UtilityRow, ...]] = ()
    costs: OnDemand[Costs | None] = None
    synthesis: OnDemand[Synthesis | None] = None
    retrofit: OnDemand[Retrofit | None] = None
    heat_pump: OnDemand[HeatPump | None] = None
    site: OnDemand[Site | None] = None
    exergy: OnDemand[Exergy | None] = None
    solar: OnDemand[Solar | None] = None
    modification: OnDemand[Modification | None] = None
    mass_exchange: OnDemand[MassExchange | None] = None
    recycle: OnDemand[Recycle | None] = None
    rankine: OnDemand[Rankine | None] = None
    steam: OnDemand[Steam | None] = None
    levels: OnDemand[Levels | None] = None
    utility_design: OnDemand[UtilityDesign | None] = None
    parallel: OnDemand[Parallel | None] = None
    routes: OnDemand[tuple[Route, ...]] = ()
    whole_site: OnDemand[WholeSite | None] = None

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise InputError(explain(error, Study, keys)) from None

    # Without this mark pydantic would validate through `__init__`, and lose the study's folder.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @model_validator(mode="before")
    @classmethod
    def _read_tables(cls, keys: Any, info: ValidationInfo) -> Any:
        if not isinstance(keys, Mapping):
            return keys
        open_units = (info.context or {}).get("units") or OpenUnits()
        keys = dict(keys)
        if (table := _table(keys.get("utilities"), info)) is not None:
            keys["utilities"] = read_utility_file(table, open_units)
        if (table := _table(keys.get("streams"), info)) is not None:
            del keys["streams"]
            keys = read_plant(table, open_units, with_utilities="utilities" not in keys) | keys
        for key, limit in (("streams", limits.STREAMS_TO_TARGET), ("utilities", limits.UTILITIES)):
            if isinstance(keys.get(key), list | tuple) and len(keys[key]) > limit:
                raise KeyedError(f"{len(keys[key]):,} rows are more than the limit of {limit:,}", key)
        return keys

    @model_validator(mode="after")
    def _check_across_rows(self) -> Self:
        if self.dt_min is None:
            for row in self.streams:
                if row.dt_cont is None:
                    cause = f"is needed, because stream {quoted(row.name)} has no dt_cont"
                    raise KeyedError(f"{cause}; set it in the study, or give --dt-min", "dt_min")
        taken = {row.name for row in self.streams}
        for position, utility in enumerate(self.utilities):
            if utility.name in taken:
                cause = f"the name {quoted(utility.name)} is also that of a stream or another utility"
                raise KeyedError(cause, "utilities", position)
            taken.add(utility.name)
        if self.synthesis and (self.synthesis.forbidden or self.synthesis.required):
            self._check_matches(self.synthesis)
        return self

    def _check_matches(self, rules: Synthesis) -> None:
        """A rule about a name that nothing has would be dropped in silence."""
        parties: tuple[Stream | Utility, ...] = (*self.process_streams, *self.plant_utilities)
        kinds: dict[str, Kind] = {name: kind for kind, name in UNSPECIFIED_UTILITY.items()}
        for kind in {utility.kind for utility in self.utilities}:
            del kinds[UNSPECIFIED_UTILITY[kind]]
        if self.site:  # each zone has a network of its own, in which its streams keep their plain names
            kinds |= {row.name: row.side for row in self.streams}
        kinds |= {party.name: party.kind for party in parties}
        for key in ("forbidden", "required"):
            for position, pair in enumerate(getattr(rules, key)):
                place = ("synthesis", key, position)
                for name, side in zip(pair, ("hot", "cold"), strict=True):
                    if name not in kinds:
                        near = next((one for one in kinds if one.endswith(f"/{name}")), nearest(name, kinds))
                        hint = f"; did you mean {quoted(near)}?" if near else ""
                        raise KeyedError(f"{quoted(name)} is no stream or utility{hint}", *place)
                    if kinds[name] != side:
                        raise KeyedError(
                            f"{quoted(name)} is {kinds[name]}, but a match is [hot, cold]", *place
                        )
                if key == "required" and pair in rules.forbidden:
                    raise KeyedError("this match is also forbidden", *place)

    @cached_property
    def process_streams(self) -> tuple[Stream, ...]:
        """The streams with their segments joined, their names unique and their approaches settled."""
        return join_segments(self.streams, self.dt_min)

    @cached_property
    def plant_utilities(self) -> tuple[Utility, ...]:
        """The utilities with their approaches settled."""
        return tuple(row.as_utility(self.dt_min) for row in self.utilities)

    def replace(self, **changes: Any) -> "Study":
        """A checked copy with some top-level keys changed."""
        return Study(**{name: getattr(self, name) for name in self.model_fields_set} | changes)

    def __repr__(self) -> str:
        sections = [name for name in Study.model_fields if isinstance(getattr(self, name), Section)] + [
            "routes"
        ] * bool(self.routes)
        counts = f"{len(self.streams)} stream rows, {len(self.utilities)} utilities"
        return f"Study({self.name!r}, {counts}, sections={sections})"


def _table(value: Any, info: ValidationInfo) -> Any:
    """The path or the DataFrame that a key holds, or None if it holds the rows themselves."""
    if isinstance(value, str | os.PathLike):
        return beside_study(os.fspath(value), info)
    return value if is_frame(value) else None
