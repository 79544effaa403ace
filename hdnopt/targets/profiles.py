"""The site source and sink profiles: what each zone cannot recover by itself."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hdnopt.physics.streams import Segment, Stream
from hdnopt.targets.cascade import Floats, accumulate
from hdnopt.targets.heat import Curve, SegmentTable, composite, settle_soft

_NO_HEAT = 1e-11  # of the total duty


def residual(table: SegmentTable, zone: int = 0) -> SegmentTable:
    """A zone's grand composite curve without pockets, as sinks above the pinch and sources below it.

    Each piece takes the duty-weighted `1 / h` and `dt_cont` of its side's streams at its level.
    The column `stream` holds `zone`.
    """
    flow = table.cascade().without_pockets()
    surplus = np.diff(flow.flows)
    kept = np.abs(surplus) > _NO_HEAT * table.duty.sum()
    top, bottom, surplus = flow.levels[:-1][kept], flow.levels[1:][kept], surplus[kept]
    if not len(surplus):
        return SegmentTable.of([])
    sign = np.sign(surplus)
    resistance, dt_cont = np.empty(len(sign)), np.empty(len(sign))
    for side in (1.0, -1.0):
        weight = np.where(table.sign == side, table.duty, 0.0)
        loads = weight, weight * table.dt_cont, weight / np.nan_to_num(table.h, nan=1.0)
        levels, totals = accumulate(*table.shifted(), *loads)
        own = sign == side
        # A step lies between the two rows of its level, and a slope between the rows around its middle.
        middle = -(top[own] + bottom[own]) / 2
        row = np.searchsorted(-levels, middle) - (top[own] != bottom[own])
        duty, shift, film = (np.diff(total)[np.clip(row, 0, len(levels) - 2)] for total in totals)
        dt_cont[own], resistance[own] = shift / duty, film / duty
        if np.isnan(table.h[table.sign == side]).any():
            resistance[own] = np.nan
    supply, target = (np.where(sign > 0, a, b) + sign * dt_cont for a, b in ((top, bottom), (bottom, top)))
    zones = np.full(len(sign), float(zone))
    return SegmentTable(zones, sign, supply, target, np.abs(surplus), 1 / resistance, dt_cont)


def joined(tables: Sequence[SegmentTable]) -> SegmentTable:
    """All the rows of some tables, with the column `stream` as it stands."""
    return SegmentTable(*(np.concatenate(columns) for columns in zip(*tables, strict=True)))


def with_soft_leftovers(
    firm: SegmentTable, zones: Sequence[Sequence[Stream]], dt_cont: float
) -> SegmentTable:
    """Add what each zone leaves of its soft streams, as far as it saves utility in another zone."""
    offers: list[Stream] = []
    owners: dict[str, int] = {}
    for index, streams in enumerate(zones):
        if any(stream.soft for stream in streams):
            used = {stream.name: stream.duty for stream in settle_soft(streams)}
            offers += [_beyond(s, used.get(s.name, 0.0), dt_cont) for s in streams if s.soft]
            owners |= {stream.name: index for stream in streams if stream.soft}
    offers = [stream for stream in offers if stream.segments]
    if not offers:
        return firm
    pieces = [
        Stream("", "hot" if sign > 0 else "cold", (Segment(supply, target, duty, None, own + dt_cont),))
        for _, sign, supply, target, duty, _, own in zip(*firm, strict=True)
    ]
    taken = [stream for stream in settle_soft(pieces + offers) if stream.name]
    more = SegmentTable.of(taken)
    owner = np.array([owners[stream.name] for stream in taken], dtype=float)
    return joined(
        [firm, more._replace(stream=owner[more.stream.astype(int)], dt_cont=more.dt_cont - dt_cont)]
    )


def _beyond(stream: Stream, heat: float, more_dt_cont: float) -> Stream:
    """What is left of a stream after its first `heat` kW."""
    left = []
    for part in stream.segments:
        gone = min(max(heat, 0.0), part.duty)
        if part.duty - gone > 1e-9 * stream.duty:
            dt_cont = part.dt_cont + more_dt_cont
            left.append(replace(part, supply=part.temperature(gone), duty=part.duty - gone, dt_cont=dt_cont))
        heat -= part.duty
    return replace(stream, segments=tuple(left))


@dataclass(frozen=True)
class Profile:
    """The sources (`sign` +1) or the sinks (-1) of a site, with heat counted from the cold end.

    `limit` is the hottest that the intermediate utility may be against the sources, or the coldest
    against the sinks. The process lies `approach` (K) beyond it, of which `dt_cont` is its own share.
    `by_zone[z]` is zone z's part of `limit.heat`.
    """

    sign: float
    limit: Curve
    dt_cont: float
    approach: float
    by_zone: Floats

    @classmethod
    def of(cls, residuals: SegmentTable, sign: float, dt_cont: float, zone_count: int) -> "Profile":
        """`dt_cont` is the intermediate utility's share of the approach."""
        table = residuals.where(residuals.sign == sign)
        own = float(np.average(table.dt_cont, weights=table.duty)) if len(table.duty) else 0.0
        start, end = table._replace(dt_cont=table.dt_cont + dt_cont).shifted()
        loads = (np.where(table.stream == zone, table.duty, 0.0) for zone in range(zone_count))
        by_zone = np.array(accumulate(-start, -end, *loads)[1])
        return cls(sign, composite(table._replace(supply=start, target=end)), own, own + dt_cont, by_zone)

    @property
    def duty(self) -> float:
        return float(self.limit.heat[-1]) if len(self.limit.heat) else 0.0

    def zone_loads(self, first: float, last: float) -> Floats:
        """Each zone's part (kW) of the heat between `first` and `last`."""
        if last <= first:
            return np.zeros(len(self.by_zone))
        parts = np.array([np.interp((first, last), self.limit.heat, own) for own in self.by_zone])
        loads = parts[:, 1] - parts[:, 0]
        return np.where(loads > 1e-8 * self.duty, loads, 0.0)

    def left_after(self, recovery: float) -> SegmentTable:
        """What the external utility must serve once the hottest sources have heated the coldest sinks."""
        first, last = (0.0, self.duty - recovery) if self.sign > 0 else (recovery, self.duty)
        heat, temperature = self.limit.heat, self.limit.temperature + self.sign * self.approach
        low, high = np.maximum(heat[:-1], first), np.minimum(heat[1:], last)
        piece = np.flatnonzero(high - low > 1e-9 * self.duty)
        width, rise = np.diff(heat)[piece], np.diff(temperature)[piece]
        cold, hot = (temperature[piece] + rise * (end[piece] - heat[piece]) / width for end in (low, high))
        supply, target = (hot, cold) if self.sign > 0 else (cold, hot)
        ones = np.ones(len(piece))
        h = np.nan * ones if self.limit.resistance is None else width / np.diff(self.limit.resistance)[piece]
        duty = (high - low)[piece]
        return SegmentTable(0 * ones, self.sign * ones, supply, target, duty, h, self.dt_cont * ones)

    def heat_within_reach(self, levels: Floats) -> Floats:
        """The heat (kW) that can raise steam at each level (°C), or that steam at each level can supply."""
        if not self.duty:
            return np.zeros(len(levels))
        # Moved by a hair, so that an isothermal piece right at a level is within its reach.
        below = np.interp(levels - self.sign * 1e-9, self.limit.temperature, self.limit.heat)
        return self.duty - below if self.sign > 0 else below
