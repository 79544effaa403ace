"""What the transshipment models and the search answer."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from hdnopt.network.transshipment.intervals import Intervals
from hdnopt.result import NOT_IN_JSON, Result
from hdnopt.targets.cascade import Floats

__all__ = ["LeastUtilityCost", "Matches", "Pairing"]


class Band(NamedTuple):
    """Heat (kW) that passes from hot to cold between two shifted temperatures."""

    top: float
    bottom: float
    heat: float


@dataclass(frozen=True)
class Pairing:
    """A hot and a cold stream or utility, and all the heat (kW) between them. `bands` prove that it fits."""

    hot: str
    cold: str
    duty: float
    bands: tuple[Band, ...] = field(metadata=NOT_IN_JSON, repr=False)


@dataclass(frozen=True, repr=False)
class LeastUtilityCost(Result):
    """The cheapest loads (kW) on the utilities, and the heat that each soft stream then exchanges."""

    view: ClassVar[str] = "utility_cost"

    utility_cost: float
    hot_utility: float
    cold_utility: float
    utility_loads: dict[str, float]
    soft_duties: dict[str, float]

    @property
    def loads(self) -> dict[str, float]:
        return self.utility_loads | self.soft_duties


@dataclass(frozen=True, repr=False)
class Matches(Result):
    """Matches that carry all heat at the least utility cost. No set is smaller than `bound`."""

    view: ClassVar[str] = "matches"

    status: str
    count: int
    bound: int
    utility_cost: float
    hot_utility: float
    cold_utility: float
    utility_loads: dict[str, float]
    soft_duties: dict[str, float]
    matches: tuple[Pairing, ...]
    method: str
    bound_method: str
    stopped: str

    @classmethod
    def of(
        cls,
        cheapest: LeastUtilityCost,
        pairings: Iterable[Pairing],
        method: str,
        bound: int,
        bound_method: str,
        stopped: str = "finished",
    ) -> "Matches":
        matches = tuple(pairings)
        is_proven = len(matches) <= bound
        return cls(
            status="optimal" if is_proven else "feasible",
            count=len(matches),
            bound=bound,
            matches=matches,
            method=method,
            bound_method=bound_method,
            stopped="finished" if is_proven else stopped,
            **vars(cheapest),
        )


#: For each pair of a hot row and a cold row, counted within its side, the heat (kW) in each interval.
Transfers = dict[tuple[int, int], Floats]


def pairings_of(intervals: Intervals, transfers: Transfers) -> list[Pairing]:
    """The transfers under their names, without those that carry nothing."""
    levels = intervals.levels.tolist()
    pairings = []
    for (hot, cold), heat in sorted(transfers.items()):
        bands = tuple(Band(levels[t], levels[t + 1], float(heat[t])) for t in np.flatnonzero(heat > 0))
        if bands:
            pairings.append(Pairing(*intervals.pair(hot, cold), sum(band.heat for band in bands), bands))
    return pairings
