"""Supertargeting: the cost target over a range of `dt_min`."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from hdnopt.errors import InfeasibleError
from hdnopt.physics.streams import Stream
from hdnopt.study import Study
from hdnopt.targets.heat import SegmentTable, settle_soft
from hdnopt.targets.summary import CostTarget, Supertarget, balance, cost_target

_POINTS = 30
_REFINEMENTS = 2


def sweep_dt_min(study: Study, values: Iterable[float] | None = None) -> Supertarget | None:
    """The cost target with one approach for all streams and utilities, at each of `values` (K).

    By default the range is chosen to bracket the least cost, and is refined around it.
    None if no value has a cost target.
    """
    points: dict[float, CostTarget] = {}

    def visit(approaches: Iterable[float]) -> None:
        for dt_min in (round(float(value), 9) for value in approaches):
            if dt_min not in points and (point := _cost_at(study, dt_min)):
                points[dt_min] = point

    def best() -> CostTarget:
        return min(points.values(), key=lambda point: point.tac)

    if values is not None:
        visit(values)
    else:
        temperatures = [t for stream in study.process_streams for t in (stream.supply, stream.target)]
        span = max(max(temperatures) - min(temperatures), 10.0)
        visit(np.geomspace(span / 1000, span / 2, _POINTS // 2))
        if points:
            centre = min(points, key=lambda dt_min: points[dt_min].tac)
            points.clear()
            step = max(3 * centre, 1.5 * (study.dt_min or 0.0)) / _POINTS
            visit([centre, *(step * np.arange(1, _POINTS + 1))])
            for _ in range(_REFINEMENTS):
                centre = min(points, key=lambda dt_min: points[dt_min].tac)
                step /= 4
                visit(value for value in centre + step * np.arange(-3, 4) if value > 0)
    return Supertarget(best(), tuple(points[dt_min] for dt_min in sorted(points))) if points else None


def _cost_at(study: Study, dt_min: float) -> CostTarget | None:
    def with_approach(stream: Stream) -> Stream:
        return replace(stream, segments=tuple(replace(s, dt_cont=dt_min / 2) for s in stream.segments))

    streams = settle_soft([with_approach(stream) for stream in study.process_streams])
    utilities = [replace(utility, dt_cont=dt_min / 2) for utility in study.plant_utilities]
    try:
        balanced = balance(SegmentTable.of(streams), utilities)
    except InfeasibleError:
        return None
    return cost_target(balanced, study.costs, dt_min) if study.costs else None
