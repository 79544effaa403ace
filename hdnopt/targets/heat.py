"""The cascade and the composite curves of a set of streams."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hdnopt.physics.streams import Stream
from hdnopt.result import NOT_IN_JSON
from hdnopt.targets.cascade import Cascade, Floats, accumulate, cascade


class SegmentTable(NamedTuple):
    """Every segment of some streams, as columns. `sign` is +1 for hot; `h` is NaN where unknown."""

    stream: Floats
    sign: Floats
    supply: Floats
    target: Floats
    duty: Floats
    h: Floats
    dt_cont: Floats

    @classmethod
    def of(cls, streams: Sequence[Stream]) -> "SegmentTable":
        cells: list[float] = []
        for index, stream in enumerate(streams):
            sign = 1.0 if stream.kind == "hot" else -1.0
            for part in stream.segments:
                cells += (index, sign, part.supply, part.target, part.duty, part.h or np.nan, part.dt_cont)
        return cls(*np.array(cells, dtype=float).reshape(-1, len(cls._fields)).T.copy())

    def where(self, chosen: NDArray[np.bool_]) -> "SegmentTable":
        return SegmentTable(*(column[chosen] for column in self))

    def plus(self, streams: Sequence[Stream]) -> "SegmentTable":
        more = SegmentTable.of(streams)
        more = more._replace(stream=more.stream + self.stream.max(initial=-1) + 1)
        return SegmentTable(*(np.concatenate(pair) for pair in zip(self, more, strict=True)))

    def shifted(self) -> tuple[Floats, Floats]:
        """Supply and target on the shifted scale: hot moved down, cold moved up."""
        shift = self.sign * self.dt_cont
        return self.supply - shift, self.target - shift

    def cascade(self) -> Cascade:
        return cascade(*self.shifted(), self.sign * self.duty)


@dataclass(frozen=True)
class Curve:
    """Heat flow (kW) against temperature (°C). `resistance` is the running sum of `duty / h` (m²K)."""

    heat: Floats
    temperature: Floats
    resistance: Floats | None = field(default=None, metadata=NOT_IN_JSON)


def composite(table: SegmentTable, start: float = 0.0, shifted: bool = False) -> Curve:
    """The composite curve of one side's segments, from its cold end, where the heat flow is `start`."""
    ends = table.shifted() if shifted else (table.supply, table.target)
    loads = [table.duty] if shifted or np.isnan(table.h).any() else [table.duty, table.duty / table.h]
    levels, totals = accumulate(-ends[0], -ends[1], *loads)
    heat = start + np.maximum.accumulate(totals[0])
    return Curve(heat, -levels, totals[1] if len(totals) > 1 else None)


def composites(table: SegmentTable, cold_utility: float, shifted: bool = False) -> tuple[Curve, Curve]:
    """The hot and cold composite curves, placed for the given cold utility."""
    hot = table.sign > 0
    return composite(table.where(hot), 0.0, shifted), composite(table.where(~hot), cold_utility, shifted)


def heat_cascade(streams: Sequence[Stream]) -> Cascade:
    """The problem table's corrected cascade, with soft streams used as far as they help."""
    return SegmentTable.of(settle_soft(streams)).cascade()


def settle_soft(streams: Sequence[Stream]) -> Sequence[Stream]:
    """Cut each soft stream to the part that saves utility; one that saves none is left out.

    A soft hot stream can only lower the hot utility and a soft cold one the cold utility. Both
    savings can be had at once, and the hottest (coldest) heat on offer always serves for them.
    """
    if not any(stream.soft for stream in streams):
        return streams
    firm = SegmentTable.of([stream for stream in streams if not stream.soft])
    alone = firm.cascade()
    used: dict[str, float] = {}
    for kind in ("hot", "cold"):
        soft = [stream for stream in streams if stream.soft and stream.kind == kind]
        helped = firm.plus(soft).cascade()
        saving = alone.deficit - helped.deficit if kind == "hot" else alone.surplus - helped.surplus
        used |= _best_heat(soft, saving)
    return [
        stream.cut(used[stream.name]) if stream.soft else stream
        for stream in streams
        if not stream.soft or used[stream.name] > 1e-9 * stream.duty
    ]


def _best_heat(streams: Sequence[Stream], wanted: float) -> dict[str, float]:
    """Share `wanted` kW among streams of one side, each from its supply to one common shifted level."""
    if not streams:
        return {}
    table = SegmentTable.of(streams)
    start, end = (table.sign * column for column in table.shifted())
    owner = table.stream.astype(int)
    loads = [np.where(owner == index, table.duty, 0.0) for index in range(len(streams))]
    _, (total, *own) = accumulate(start, end, table.duty, *loads)
    return {s.name: float(np.interp(wanted, total, part)) for s, part in zip(streams, own, strict=True)}
