"""Match the streams of one region, from its end inwards.

The hot part that reaches lowest has the fewest partners, so it is served first. A move is kept only if the
remaining problem still needs no more utility, which implies the stream-count and CP rules at a pinch.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hdnopt.network.layout import KELVIN_ROUNDING, Link
from hdnopt.network.pinch.remainder import Indices, Remainder
from hdnopt.targets.cascade import Floats

#: Units to be placed together at the low ends of their parts: (hot part, cold part, duty).
Move = list[tuple[int, int, float]]

_CUT_LEVELS = 8
_FEW_PARTS = 5  # hot parts, for which no reserve is kept
_LEAST_MERIT = 0.3
_PART_CREDIT = 0.5  # what using nearly all of a part is worth, beside ticking it off
_STEPS_PER_PART = 12  # after these only the plain cut is used, which is sure to end


class Style(NamedTuple):
    """How one attempt chooses: where it starts, how often it changes ends, and how much chance it allows.

    No move may take more than `1 - reserve` of a cascade flow while another will do: where many streams
    compete, ticking off freely leaves a pinch at every turn.
    """

    downwards: bool
    turning: float
    noise: float
    reserve: float


def match_region(
    region: Remainder, no_heat: float, style: Style, random: np.random.Generator, most_links: float
) -> list[Link] | None:
    """Links that use up a balanced region; None if a glide is left unusable or `most_links` is reached."""
    links: list[Link] = []
    is_mirrored = style.downwards
    rest = region.mirrored() if is_mirrored else region
    steps = 0
    partners: dict[int, int] = {}
    while rest.hot.any() and not rest.hot.all():
        if len(links) + max(rest.hot.sum(), (~rest.hot).sum()) >= most_links:
            return None
        steps += 1
        chooser = _Chooser(rest, no_heat, style, random)
        move = chooser.best(partners) if steps <= _STEPS_PER_PART * len(region) else chooser.plain_cut()
        if move is None:
            return None
        # An empty move means a layer with no more than rounding in it.
        loads = chooser.loads(move) if move else chooser.lowest_layer()
        middle = rest.floor + loads / 2
        for hot, cold, duty in move:
            partners |= {rest.stream[hot]: rest.stream[cold], rest.stream[cold]: rest.stream[hot]}
            sides = (cold, hot) if is_mirrored else (hot, cold)
            heights = middle[list(sides)] * (-1 if is_mirrored else 1)
            source, sink = rest.stretch[list(sides)].tolist()
            links.append(Link(source, sink, duty, -heights[0], heights[1]))
        rest = rest.less(loads)
        rest = rest.where(rest.duty > no_heat)
        if random.random() < style.turning:
            rest, is_mirrored = rest.mirrored(), not is_mirrored
    return links


class _Chooser:
    """Finds the next move for one remaining problem."""

    def __init__(self, rest: Remainder, no_heat: float, style: Style, random: np.random.Generator) -> None:
        self.rest, self.no_heat, self.random = rest, no_heat, random
        self.noise, self.reserve = style.noise, style.reserve
        self.span = rest.high - rest.low
        self.slope = self.span / rest.duty
        self.colds = np.flatnonzero(~rest.hot)
        hots = np.flatnonzero(rest.hot)
        self.bottom = rest.low[hots].min()
        height = np.round((rest.low[hots] - self.bottom) / (10 * KELVIN_ROUNDING))
        self.hots = hots[np.lexsort((self.slope[hots] * self._jitter(len(hots)), height))]
        self.front = self.hots[: np.count_nonzero(height == 0)]
        self.levels, self.flows = rest.flows()
        self.least_flow = min(self.flows.min(), 0.0) - no_heat / 10

    def _jitter(self, count: int) -> Floats:
        return np.exp(self.noise * self.random.standard_normal(count))

    def loads(self, move: Move) -> Floats:
        loads = np.zeros(len(self.rest))
        for hot, cold, duty in move:
            loads[hot] += duty
            loads[cold] += duty
        return loads

    def keeps_targets(self, move: Move, reserve: float = 0.0) -> bool:
        """Whether the cascade stays feasible, with the share `reserve` of its flows kept for later."""
        left = self.rest.less(self.loads(move))
        levels, flows = left.flows()
        least = np.full(len(flows), self.least_flow)
        hot_ends = left.low[left.hot & (left.duty > self.no_heat)]
        if reserve and len(hot_ends) > _FEW_PARTS:
            ahead = levels > hot_ends.min()
            least[ahead] += reserve * np.maximum(np.interp(levels[ahead], self.levels, self.flows), 0)
        return bool((flows >= least).all())

    def best(self, partners: dict[int, int]) -> Move | None:
        for move in self.tick_offs(partners):
            if self.keeps_targets(move, self.reserve):
                return move
        moves = list({tuple(move): move for move in self.cuts() if move}.values())
        merits = np.array([self.merit(move) for move in moves]) * self._jitter(len(moves)) ** 0.3
        for reserve in sorted({self.reserve, self.reserve**3, 0.0}, reverse=True):
            for index in np.argsort(-merits, kind="stable"):
                if self.keeps_targets(moves[index], reserve):
                    return moves[index]
        return self.plain_cut()

    def merit(self, move: Move) -> float:
        """Parts finished for each unit spent."""
        loads = self.loads(move)
        is_finished = loads >= self.rest.duty - self.no_heat
        return float(np.where(is_finished, 1.0, _PART_CREDIT * loads / self.rest.duty).sum()) / len(move)

    def tick_offs(self, partners: dict[int, int]) -> Iterator[Move]:
        """Single units that finish the first hot part or its partner, those that waste least approach first.

        `partners` holds each stream's latest match: carried on into the next segment, it costs no new unit.
        """
        rest, hot, colds = self.rest, int(self.front[0]), self.colds
        duty = np.minimum(rest.duty[hot], rest.duty[colds])
        hot_inlet = rest.high[hot] if rest.gliding[hot] else rest.low[hot] + self.slope[hot] * duty
        cold_outlet = np.where(
            rest.gliding[colds], rest.high[colds], rest.low[colds] + self.slope[colds] * duty
        )
        cold_end, hot_end = rest.low[hot] - rest.low[colds], hot_inlet - cold_outlet
        waste = (cold_end + hot_end + 1) * self._jitter(len(colds))
        waste[np.abs(rest.duty[colds] - rest.duty[hot]) <= self.no_heat] = 0.0
        partner = partners.get(rest.stream[hot], -1)
        if partners.get(partner) == rest.stream[hot]:
            own = np.flatnonzero(rest.stream[colds] == partner)
            waste[own[np.argsort(rest.low[colds[own]], kind="stable")[:1]]] = -1.0
        # Starting on a later segment would cut the stream in two.
        lowest = np.full(rest.stream.max() + 1, np.inf)
        np.minimum.at(lowest, rest.stream, rest.low)
        waste[rest.low[colds] > lowest[rest.stream[colds]]] += waste.max() + 2
        fitting = np.flatnonzero(np.minimum(cold_end, hot_end) >= -KELVIN_ROUNDING)
        for index in fitting[np.argsort(waste[fitting], kind="stable")]:
            yield [(hot, int(colds[index]), float(duty[index]))]

    def _levels(self) -> Floats:
        ends = np.unique(np.concatenate([self.rest.low, self.rest.high]))
        return ends[ends > self.bottom + 20 * KELVIN_ROUNDING]

    def cuts(self) -> Iterator[Move]:
        """Moves that serve the lowest hot parts up to one level, with splits wherever they are needed."""
        rest, levels = self.rest, self._levels()
        ranks = np.geomspace(1, max(len(levels), 1), _CUT_LEVELS) * self._jitter(_CUT_LEVELS) ** 0.5
        chosen = levels[np.clip(ranks.round().astype(int), 1, len(levels)) - 1] if len(levels) else []
        for level in sorted({*chosen, *np.sort(rest.high[self.front])[[0, -1]], rest.high[self.front[0]]}):
            wanted = rest.heat_below(level)
            wanted[rest.gliding & (wanted > 0)] = rest.duty[rest.gliding & (wanted > 0)]
            group = self.hots[wanted[self.hots] > self.no_heat]
            for size in sorted({1, len(self.front), len(group)}):
                move, unserved = self.assign(group[:size], wanted)
                if size >= len(group) and not unserved:
                    yield move
                pieces = [move, *(piece for piece in _connected(move) if piece[0][0] in self.front)]
                # Poor pieces would nibble at the streams without end; a whole cut leaves them level.
                yield from (piece for piece in pieces if piece and self.merit(piece) >= _LEAST_MERIT)

    def lowest_layer(self) -> Floats:
        """Each hot part's heat below the next level."""
        steps = self.front[self.span[self.front] <= 20 * KELVIN_ROUNDING]
        levels = self._levels()
        heat = self.rest.duty if len(steps) or not len(levels) else self.rest.heat_below(levels[0])
        return heat * np.isin(np.arange(len(heat)), steps if len(steps) else self.front)

    def plain_cut(self) -> Move | None:
        """Serve the lowest layer. Without glides the cascade guarantees that this works."""
        wanted = self.lowest_layer()
        move, unserved = self.assign(np.flatnonzero(wanted), wanted, allowance=50 * KELVIN_ROUNDING)
        if self.rest.gliding.any() and not (move and self.keeps_targets(move)):
            return None
        return None if unserved else move

    def assign(
        self, group: Indices, wanted: Floats, allowance: float = KELVIN_ROUNDING
    ) -> tuple[Move, float]:
        """Give each hot part the smallest cold part that can take its load, or else the largest few.

        Stops at the first part that cannot be served. Returns the move and the heat left over.
        """
        rest, colds = self.rest, self.colds
        low, slope, gliding = rest.low[colds], self.slope[colds], rest.gliding[colds]
        room = np.where(rest.open_ended[colds], np.inf, rest.duty[colds])
        free_flow, free_duty = np.ones(len(colds)), rest.duty[colds]
        inlets = rest.reach(wanted)
        move: Move = []
        for hot in group.tolist():
            difference = inlets[hot] - low
            with np.errstate(divide="ignore", invalid="ignore"):
                full_flow = np.where(slope > 0, np.minimum(np.maximum(difference, 0) / slope, room), room)
            fits_whole = difference + allowance >= self.span[colds]
            full_flow = np.where(fits_whole, np.maximum(full_flow, rest.duty[colds]), full_flow * ~gliding)
            full_flow[low > rest.low[hot] + allowance] = 0.0
            capacity = np.minimum(free_flow * full_flow, free_duty)
            need, own = float(wanted[hot]), []
            while need > self.no_heat / 10:
                enough = np.flatnonzero(capacity >= need - self.no_heat / 10)
                index = enough[np.argmin(capacity[enough])] if len(enough) else np.argmax(capacity)
                duty = need if len(enough) else float(capacity[index])
                if duty <= self.no_heat / 10:
                    break
                own.append((hot, int(colds[index]), duty))
                free_flow[index] -= duty / full_flow[index]
                free_duty[index] -= duty
                capacity[index], need = 0.0, need - duty
            if need > 100 * self.no_heat:
                return move, need
            move += own
        return move, 0.0


def _connected(move: Move) -> list[Move]:
    """The pieces of a move that share no part."""
    label: dict[int, int] = {}

    def root(part: int) -> int:
        while label.setdefault(part, part) != part:
            part = label[part]
        return part

    for hot, cold, _ in move:
        label[root(hot)] = root(cold)
    pieces: dict[int, Move] = {}
    for unit in move:
        pieces.setdefault(root(unit[0]), []).append(unit)
    return list(pieces.values())
