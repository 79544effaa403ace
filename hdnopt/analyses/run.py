"""Run every section of a study."""

import importlib
import inspect
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, ClassVar

from hdnopt.errors import InputError, NoAnswerError
from hdnopt.progress import OnProgress
from hdnopt.result import NO_ANSWER, Result, plain
from hdnopt.study import Study

__all__ = ["Results", "run"]

FORMAT = 1

#: In running order: each section, which is also the module of its analysis, and that module's function.
#: A function gets those of its keywords that name a search setting or the result of an earlier section.
ANALYSES = {
    "targets": "target",
    "heat_pump": "target_heat_pump",
    "synthesis": "synthesize",
    "retrofit": "retrofit",
    "site": "target_site",
    "exergy": "analyse_exergy",
    "solar": "integrate_solar",
    "modification": "modify_process",
    "mass_exchange": "target_mass_exchange",
    "recycle": "target_recycle",
    "levels": "place_levels",
    "steam": "balance_steam",
    "rankine": "design_rankine",
    "utility_design": "design_utilities",
    "parallel": "design_parallel",
    "routes": "route_pipes",
    "whole_site": "design_site",
}


@dataclass(frozen=True, repr=False)
class NoAnswer(Result):
    """Stands in for a section that has no answer, so that the other sections are not lost."""

    view: ClassVar[str] = "no_answer"

    status: str
    section: str
    message: str


@dataclass(frozen=True, repr=False)
class Results(Result):
    """The result of each section, by key (`results["targets"]`) or attribute (`results.targets`)."""

    view: ClassVar[str] = "run"

    study: Study
    sections: dict[str, Any] = field(default_factory=dict)

    def __getitem__(self, section: str) -> Any:
        return self.sections[section]

    def __contains__(self, section: str) -> bool:
        return section in self.sections

    def __getattr__(self, section: str) -> Any:
        if section in vars(self).get("sections", ()):
            return self.sections[section]
        raise AttributeError(f"the study has no result named {section!r}")

    @property
    def answered(self) -> bool:
        """Whether every section has an answer."""
        groups = (value if isinstance(value, tuple) else (value,) for value in self.sections.values())
        return not any(getattr(one, "status", None) in NO_ANSWER for group in groups for one in group)

    def to_dict(self) -> dict[str, Any]:
        return {"format": FORMAT, "name": self.study.name, **plain(self.sections)}

    def __repr__(self) -> str:
        lines = "".join(f"  {section}={value!r},\n" for section, value in self.sections.items())
        return f"Results({self.study.name!r},\n{lines})"


def _is_wanted(study: Study, section: str) -> bool:
    if section == "targets":
        return bool(study.streams)
    if section == "synthesis":
        # These sections use the costs and the settings for networks of their own.
        if study.retrofit or study.site or study.whole_site:
            return False
        return bool(study.costs or study.synthesis)
    return bool(getattr(study, section))


def run(
    study: Study,
    *,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    sections: Collection[str] | None = None,
    progress: OnProgress | None = None,
) -> Results:
    """Run each analysis that the study asks for, or only `sections`. `time_limit` (s) is for each search."""
    wanted = [section for section in ANALYSES if _is_wanted(study, section)]
    if not wanted:
        raise InputError(f"{study.name}: there is nothing to run; give streams or a section")
    if unknown := set(sections or ()) - set(wanted):
        raise InputError(f"{study.name}: there is no section {min(unknown)!r}; it has {', '.join(wanted)}")
    offered: dict[str, Any] = {
        "time_limit": time_limit,
        "seed": seed,
        "workers": workers,
        "progress": progress,
    }
    done: dict[str, Any] = {}
    for section in (section for section in wanted if not sections or section in sections):
        analyse = getattr(importlib.import_module(f"hdnopt.analyses.{section}"), ANALYSES[section])
        accepted = inspect.signature(analyse).parameters
        keywords = {name: value for name, value in offered.items() if name in accepted and value is not None}
        try:
            done[section] = offered[section] = analyse(study, **keywords)
        except NoAnswerError as error:
            done[section] = NoAnswer(error.status, section, str(error))
    return Results(study, done)
