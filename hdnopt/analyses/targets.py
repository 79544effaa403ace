"""Heat targets of a study."""

from collections.abc import Iterable
from dataclasses import replace

from hdnopt.errors import InputError
from hdnopt.study import Study
from hdnopt.targets.summary import Targets, heat_targets
from hdnopt.targets.supertarget import sweep_dt_min

__all__ = ["target"]


def target(study: Study, *, dt_min_range: Iterable[float] | None = None) -> Targets:
    """Utility, units, area and cost targets, with the curves behind them.

    With `[costs]`, the cost target is also swept over `dt_min_range` (K), or over a range that
    brackets its least.
    """
    if not study.process_streams:
        raise InputError(f"{study.name}: there is no stream with a duty to target")
    targets = heat_targets(study.process_streams, study.plant_utilities, study.costs, study.dt_min)
    if study.costs is None:
        return targets
    return replace(targets, supertarget=sweep_dt_min(study, dt_min_range))
