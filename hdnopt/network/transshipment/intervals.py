"""The heat of every stream and utility in each interval of shifted temperature."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hdnopt.errors import InputError
from hdnopt.network.layout import Stretch, stretches_of
from hdnopt.network.rules import Party, least_duty
from hdnopt.physics.streams import Stream, Utility
from hdnopt.study import Study
from hdnopt.study.sections.networks import Synthesis
from hdnopt.targets.cascade import Floats

Pair = tuple[str, str]
_NO_FLOW = 1e-10  # of the total duty


@dataclass(frozen=True)
class Intervals:
    """Rows are the `hot_count` hot parties, then the cold ones; columns are intervals, hottest first.

    Column `t` lies between `levels[t]` and `levels[t + 1]`, which are equal for latent heat. A utility has
    all its heat at its supply temperature: 1 kW until `loaded`. `allowed` and `least` (kW) are hot by cold.
    """

    names: tuple[str, ...]
    hot_count: int
    levels: Floats
    heat: Floats
    allowed: NDArray[np.bool_]
    least: Floats
    utilities: frozenset[str]
    soft: frozenset[str]

    @property
    def supply(self) -> Floats:
        return self.heat[: self.hot_count]

    @property
    def demand(self) -> Floats:
        return self.heat[self.hot_count :]

    def pair(self, hot: int, cold: int) -> Pair:
        return self.names[hot], self.names[self.hot_count + cold]

    @cached_property
    def residuals(self) -> Floats:
        """The heat (kW) that passes down from each interval, once loaded. It is 0 at a pinch."""
        flows = np.cumsum(self.supply.sum(axis=0) - self.demand.sum(axis=0))
        return np.where(flows > _NO_FLOW * self.heat.sum(), flows, 0.0)

    @cached_property
    def regions(self) -> list[range]:
        """The runs of intervals between pinches."""
        ends = sorted({*(np.flatnonzero(self.residuals == 0) + 1).tolist(), self.heat.shape[1]})
        return [range(start, end) for start, end in zip([0, *ends], ends, strict=False)]

    def most_heat(self, region: range | None = None) -> Floats:
        """The most (kW) that each pair can exchange, in a region or in all, within the cascade's residuals.

        This is the greedy bound of Letsios, Kouyialis and Misener (2018).
        """
        carried, total = np.zeros(self.allowed.shape), np.zeros(self.allowed.shape)
        for column in range(self.heat.shape[1]) if region is None else region:
            carried += self.supply[:, column, None]
            taken = np.minimum(carried, self.demand[:, column])
            total += taken
            carried = np.minimum(carried - taken, self.residuals[column])
        return total * self.allowed

    def loaded(self, loads: Mapping[str, float]) -> "Intervals":
        """With utilities and soft streams at these loads (kW); those with none are left out."""
        heat = self.heat.copy()
        for row, name in enumerate(self.names):
            if name in self.utilities:
                heat[row] *= loads.get(name, 0.0)
            elif name in self.soft:
                from_supply = heat[row] if row < self.hot_count else heat[row, ::-1]
                from_supply[:] = np.diff(
                    np.minimum(np.cumsum(from_supply), loads.get(name, 0.0)), prepend=0.0
                )
        return replace(self, heat=heat, soft=frozenset()).without_idle()

    def without_idle(self) -> "Intervals":
        used = self.heat.sum(axis=1) > 0
        pairs = np.ix_(used[: self.hot_count], used[self.hot_count :])
        return replace(
            self,
            names=tuple(name for name, is_used in zip(self.names, used, strict=True) if is_used),
            hot_count=int(used[: self.hot_count].sum()),
            heat=self.heat[used],
            allowed=self.allowed[pairs],
            least=self.least[pairs],
        )


def study_intervals(study: Study) -> Intervals:
    """The intervals of a study, with its forbidden and required matches."""
    if not study.process_streams:
        raise InputError(f"{study.name}: there are no streams to match")
    rules = study.synthesis or Synthesis()
    return intervals_of(study.process_streams, study.plant_utilities, rules.forbidden, rules.required)


def intervals_of(
    streams: Sequence[Stream],
    utilities: Sequence[Utility],
    forbidden: Collection[Pair] = (),
    required: Collection[Pair] = (),
) -> Intervals:
    stretches = stretches_of(streams, utilities)
    levels, by_stretch = spread(stretches)
    hot = list(dict.fromkeys(stretch.name for stretch in stretches if stretch.hot))
    cold = list(dict.fromkeys(stretch.name for stretch in stretches if not stretch.hot))
    rows = {(name, is_hot): row for row, (name, is_hot) in enumerate(_sided(hot, cold))}
    heat = np.zeros((len(rows), len(levels) - 1))
    np.add.at(heat, [rows[stretch.name, stretch.hot] for stretch in stretches], by_stretch)

    utility_names = frozenset(stretch.name for stretch in stretches if stretch.utility)
    for stream in streams:
        if stream.name in utility_names:
            raise InputError(f"the stream name {stream.name!r} is taken by a utility; rename the stream")
    allowed = ~np.outer([name in utility_names for name in hot], [name in utility_names for name in cold])
    least = np.zeros(allowed.shape)
    listed: list[Party] = [*streams, *utilities]
    parties = {party.name: party for party in listed}

    def place(pair: Pair) -> tuple[int, int]:
        if (pair[0], True) not in rows or (pair[1], False) not in rows:
            raise InputError(
                f"synthesis: {list(pair)} is not a hot and a cold stream or utility of the study"
            )
        return rows[pair[0], True], rows[pair[1], False] - len(hot)

    for pair in forbidden:
        allowed[place(pair)] = False
    for pair in required:
        if not allowed[place(pair)]:
            raise InputError(
                f"synthesis: the required match {list(pair)} is forbidden, or joins two utilities"
            )
        sides = [parties[name] for name in pair if name in parties]
        least[place(pair)] = least_duty(sides[0], sides[-1])
    soft = frozenset(stream.name for stream in streams if stream.soft)
    return Intervals((*hot, *cold), len(hot), levels, heat, allowed, least, utility_names, soft)


def _sided(hot: list[str], cold: list[str]) -> list[tuple[str, bool]]:
    return [(name, True) for name in hot] + [(name, False) for name in cold]


def spread(stretches: Sequence[Stretch]) -> tuple[Floats, Floats]:
    """Falling levels, and each stretch's heat between them. Only a supply temperature can make a pinch."""
    ends = [end for stretch in stretches for end in (stretch.supply, stretch.target)]
    steps = {stretch.supply for stretch in stretches if not stretch.span and not stretch.utility}
    cuts = {stretch.supply for stretch in stretches} | {max(ends) + 1, min(ends) - 1}
    levels = np.array(sorted([*cuts, *steps], reverse=True))
    tops, bottoms = levels[:-1], levels[1:]
    heat = np.zeros((len(stretches), len(tops)))
    for row, stretch in enumerate(stretches):
        if stretch.utility and stretch.hot:
            heat[row, np.flatnonzero(tops == stretch.supply)[0]] = stretch.duty or 1.0
        elif stretch.utility:
            heat[row, np.flatnonzero(bottoms == stretch.supply)[-1]] = stretch.duty or 1.0
        elif stretch.span:
            low, high = sorted((stretch.supply, stretch.target))
            heat[row] = (np.clip(tops, low, high) - np.clip(bottoms, low, high)) * (
                stretch.duty / stretch.span
            )
        else:
            heat[row, (tops == stretch.supply) & (bottoms == stretch.supply)] = stretch.duty
    return levels, heat
