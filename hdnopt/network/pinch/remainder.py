"""The remaining problem: what is still to be matched of each stretch, with the utilities at their loads."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from hdnopt.network.layout import KELVIN_ROUNDING, Stretch
from hdnopt.targets.cascade import Floats, accumulate

Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Remainder:
    """One entry a part. `low` and `high` are shifted temperatures.

    `floor` is the heat of the same stretch that lies below the part. A `gliding` part is a utility that
    keeps its whole range however much of it is used.
    """

    stretch: Indices
    stream: Indices
    hot: Flags
    gliding: Flags
    open_ended: Flags
    low: Floats
    high: Floats
    duty: Floats
    floor: Floats

    @classmethod
    def of(cls, stretches: Sequence[Stretch]) -> "Remainder":
        return cls(
            stretch=np.arange(len(stretches)),
            stream=np.unique([s.name for s in stretches], return_inverse=True)[1],
            hot=np.array([s.hot for s in stretches]),
            gliding=np.array([s.utility and s.span > 0 for s in stretches]),
            open_ended=np.array([s.open_ended for s in stretches]),
            low=np.array([min(s.supply, s.target) for s in stretches]),
            high=np.array([max(s.supply, s.target) for s in stretches]),
            duty=np.array([s.duty for s in stretches]),
            floor=np.zeros(len(stretches)),
        )

    def __len__(self) -> int:
        return len(self.duty)

    def where(self, chosen: Flags | Indices) -> "Remainder":
        return Remainder(*(getattr(self, column.name)[chosen] for column in fields(self)))

    def mirrored(self) -> "Remainder":
        """The same problem upside down, in which hot is cold: what works upwards then works downwards."""
        return replace(self, hot=~self.hot, low=-self.high, high=-self.low, floor=-self.floor - self.duty)

    def reach(self, loads: Floats) -> Floats:
        """The temperature up to which `loads` (kW) use each part, from its low end."""
        return np.where(self.gliding, self.high, self.low + (self.high - self.low) * loads / self.duty)

    def less(self, loads: Floats) -> "Remainder":
        """What is left once `loads` (kW) are taken from the low ends."""
        low = np.where(self.gliding, self.low, np.minimum(self.reach(loads), self.high))
        return replace(self, low=low, duty=self.duty - loads, floor=self.floor + loads)

    def heat_below(self, level: float, steps: bool = True) -> Floats:
        """Each part's heat below a level; an isothermal part on the level counts if `steps`."""
        span = self.high - self.low
        is_under = self.low <= level + (KELVIN_ROUNDING if steps else -KELVIN_ROUNDING)
        share = np.where(span > 0, np.clip((level - self.low) / np.where(span > 0, span, 1), 0, 1), is_under)
        return self.duty * share

    def flows(self) -> tuple[Floats, Floats]:
        """Rising levels, and the heat that passes down through each. A level with a step appears twice."""
        demand = np.where(self.hot, -self.duty, self.duty)
        levels, (flows,) = accumulate(-self.low, -self.high, demand, tolerance=KELVIN_ROUNDING / 100)
        return -levels, flows

    def between(self, lower: Floats, upper: Floats) -> "Remainder":
        """The slice of each part between two amounts of heat from its low end."""
        slope = (self.high - self.low) / self.duty
        low = np.where(self.gliding, self.low, self.low + slope * lower)
        high = np.where(self.gliding | (upper >= self.duty), self.high, self.low + slope * upper)
        return replace(self, low=low, high=high, duty=upper - lower, floor=self.floor + lower)

    def regions(self, no_heat: float) -> list["Remainder"]:
        """The independent problems between the pinches, coldest first. A glide is never cut."""
        levels, flows = self.flows()
        cuts = [np.zeros(len(self))]
        for row in np.flatnonzero(flows[1:-1] <= no_heat) + 1:
            below = self.heat_below(levels[row], steps=levels[row] == levels[row - 1])
            below = np.where(below <= no_heat, 0.0, np.where(below >= self.duty - no_heat, self.duty, below))
            if not (self.gliding & (below > 0) & (below < self.duty)).any():
                cuts.append(np.maximum(below, cuts[-1]))
        slices = (self.between(lower, upper) for lower, upper in itertools.pairwise([*cuts, self.duty]))
        return [region for part in slices if len(region := part.where(part.duty > no_heat))]
