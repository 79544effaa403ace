"""What a process exchanges heat with, for the analyses that need a temperature for every utility."""

from dataclasses import dataclass
from typing import Self

from hdnopt.errors import InputError
from hdnopt.physics.streams import UNSPECIFIED_UTILITY, ZERO_CELSIUS, Kind, Utility
from hdnopt.study import Study
from hdnopt.study.sections.site import Solar
from hdnopt.targets.heat import SegmentTable

#: An assumed cold utility is never colder than this (°C).
COLDEST = 1e-3 - ZERO_CELSIUS


@dataclass(frozen=True)
class Surroundings:
    """`dt_cont` (K) is the share of the approach of a utility that the study does not list."""

    ambient: float
    utilities: tuple[Utility, ...]
    dt_cont: float
    solar: Solar | None

    @classmethod
    def of(cls, study: Study) -> Self:
        if not study.process_streams:
            raise InputError(f"{study.name}: there is no stream with a duty to analyse")
        return cls(study.ambient, study.plant_utilities, (study.dt_min or 0.0) / 2, study.solar)

    @property
    def built_field(self) -> Solar | None:
        """The solar field, if it has an area and a design point."""
        return self.solar if self.solar and self.solar.dni and self.solar.area else None

    def assumed(self, kind: Kind, table: SegmentTable) -> Utility:
        """An isothermal utility at ambient, or just as far beyond it as every stream needs."""
        _, ends = table.where(table.sign == (-1 if kind == "hot" else 1)).shifted()
        if kind == "hot":
            level = float((ends + self.dt_cont).max(initial=self.ambient))
        else:
            level = max(float((ends - self.dt_cont).min(initial=self.ambient)), COLDEST)
        return Utility(UNSPECIFIED_UTILITY[kind], kind, level, level, dt_cont=self.dt_cont)
