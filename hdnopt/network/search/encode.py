"""Between a study and its designs on one side, and the search's arrays on the other."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hdnopt.network.rules import (
    LEAST_APPROACH,
    can_meet,
    least_approach,
    least_duty,
    pipe_length,
    profile,
    role_of,
)
from hdnopt.network.search import arrays
from hdnopt.network.search.arrays import Layout, Problem
from hdnopt.network.types import Branch, Design, Match
from hdnopt.physics.exchangers import lmtd
from hdnopt.physics.streams import Stream, Utility
from hdnopt.study import Study
from hdnopt.study.sections.networks import Costs, Synthesis


@dataclass(frozen=True)
class Encoding:
    """A study as arrays. `parties` are the streams and utilities behind the first nodes."""

    problem: Problem
    parties: Sequence[Stream | Utility]
    spare_units: int = 0

    @property
    def stream_count(self) -> int:
        return int(self.problem.rules["streams"][0])

    @property
    def numbers(self) -> dict[str, int]:
        return {party.name: number for number, party in enumerate(self.parties)}

    @property
    def needs_recovery(self) -> bool:
        """Whether some stream cannot be brought to its target by a utility."""
        nodes = self.problem.nodes
        return bool((nodes["kind"][nodes["finisher"][: self.stream_count]] == arrays.PHANTOM).any())

    def new_layout(self) -> Layout:
        return arrays.new_layout(self.stream_count, self.spare_units)

    def unserved(self, with_utilities: bool) -> Layout:
        """Each stream with one unit: on the utility that can finish it, or else on a phantom."""
        layout, nodes = self.new_layout(), self.problem.nodes
        for stream, node in enumerate(nodes[: self.stream_count]):
            server = node["finisher"]
            if not with_utilities and nodes["kind"][server] == arrays.UTILITY:
                server = _stand_in(nodes, arrays.PHANTOM, 1 - node["side"])
            pair = (stream, server) if node["side"] == arrays.HOT else (server, stream)
            _put_unit(layout, stream, pair, node["duty"])
            layout.paths[stream, 0], layout.lengths[stream] = 2 * stream + node["side"], 1
        return layout

    def layout_of(self, design: Design) -> Layout | None:
        """The layout of a feasible design, its units in order; None if it does not fit the arrays."""
        layout, numbers, nodes = self.new_layout(), self.numbers, self.problem.nodes
        if len(design.units) + self.stream_count > len(layout.units):
            return None
        units = {match.name: unit for unit, match in enumerate(design.units)}
        for unit, match in enumerate(design.units):
            _put_unit(layout, unit, (numbers[match.hot], numbers[match.cold]), match.duty)
        spare = itertools.count(len(units))
        for stream, party in enumerate(self.parties[: self.stream_count]):
            side, path = nodes["side"][stream], []
            for stage in design.topology.get(party.name, ()):
                branches = [branch for branch in stage if branch.units]
                duties = [sum(design.units[units[name]].duty for name in b.units) for b in branches]
                for order, (branch, duty) in enumerate(zip(branches, duties, strict=True)):
                    for position, name in enumerate(branch.units):
                        end = layout.ends[2 * units[name] + side]
                        if len(branches) > 1:
                            opens = arrays.NEW_BRANCH if order else arrays.NEW_STAGE
                            end["link"] = arrays.SAME_BRANCH if position else opens
                            end["spread"] = branch.fraction * sum(duties) / duty
                        path.append(2 * units[name] + side)
            left = nodes["duty"][stream] - sum(layout.units["duty"][end // 2] for end in path)
            if isinstance(party, Stream) and party.soft and left > 1e-6 * party.duty:
                unit, free = next(spare), nodes["finisher"][stream]
                _put_unit(layout, unit, (stream, free) if party.hot else (free, stream), left)
                path.append(2 * unit + side)
            if len(path) > layout.paths.shape[1]:
                return None
            layout.paths[stream, : len(path)], layout.lengths[stream] = path, len(path)
        return layout

    def design_of(self, layout: Layout) -> Design:
        """The design in a sized layout. Unit `u` is named `str(u)`."""
        ends = layout.ends["node"].reshape(-1, 2)
        real = (layout.units["alive"] > 0) & (ends.max(axis=1) < len(self.parties))
        names, duties = [party.name for party in self.parties], layout.units["duty"].tolist()
        units = [Match(str(u), names[ends[u, 0]], names[ends[u, 1]], duties[u]) for u in np.flatnonzero(real)]
        topology = {}
        for stream, party in enumerate(self.parties[: self.stream_count]):
            stages: list[list[tuple[float, list[str]]]] = []
            for number in layout.paths[stream, : layout.lengths[stream]]:
                end = layout.ends[number]
                if end["link"] == arrays.NEW_STAGE:
                    stages.append([])
                if end["link"] != arrays.SAME_BRANCH:
                    stages[-1].append((float(end["fraction"]), []))
                if real[number // 2]:
                    stages[-1][-1][1].append(str(number // 2))
            topology[party.name] = [
                [Branch(fraction, tuple(names)) for fraction, names in stage]
                for stage in stages
                if any(names for _, names in stage)
            ]
        return Design(units, topology)


def _put_unit(layout: Layout, unit: int, nodes: tuple[int, int], duty: float) -> None:
    record = layout.units[unit]
    record["alive"], record["shell"], record["duty"] = True, arrays.NOWHERE, duty
    ends = layout.ends[2 * unit : 2 * unit + 2]
    ends["node"] = nodes
    ends["spread"] = ends["fraction"] = ends["outlet"] = 1.0


def _stand_in(nodes: np.ndarray, kind: int, side: int) -> int:
    return int(np.flatnonzero((nodes["kind"] == kind) & (nodes["side"] == side))[0])


def encode(study: Study, costs: Costs, usual_approach: float, severity: float = 1.0) -> Encoding:
    """`usual_approach` (K) is a guess at a good network's. `severity` scales the cost of breaking a rule."""
    rules = study.synthesis or Synthesis()
    streams = sorted(study.process_streams, key=lambda stream: not stream.hot)
    parties: list[Stream | Utility] = [*streams, *study.plant_utilities]
    profiles = [profile(party) for party in parties]
    nodes, segments = _nodes_and_segments(parties, profiles, rules.splits)

    count = len(streams)
    resistance = 2 * float(segments["resistance"].max())
    dearest_unit = np.array([costs.exchanger(s.duty * resistance / usual_approach) for s in streams])
    dearest_heat = max([abs(utility.price) for utility in study.plant_utilities], default=0.0)
    phantom_price = (
        severity * 3 * (dearest_heat + dearest_unit.sum() / nodes["duty"][:count].sum()) or severity
    )
    nodes["price"][nodes["kind"] == arrays.PHANTOM] = phantom_price

    pairs = np.zeros((len(nodes), len(nodes)), arrays.PAIR)
    pairs["exponent"] = 1.0
    forbidden, required = set(rules.forbidden), set(rules.required)
    hots, colds = ([n for n, party in enumerate(parties) if party.hot == hot] for hot in (True, False))
    for hot, cold in itertools.product(hots, colds):
        one, two = parties[hot], parties[cold]
        if min(hot, cold) >= count or (one.name, two.name) in forbidden:
            continue
        law, entry = costs.law(role_of(one, two)), pairs[hot, cold]
        entry["allowed"] = can_meet(one, two)
        entry["fixed"] = law.fixed + costs.pipe * pipe_length(one, two)
        entry["per_area"], entry["exponent"] = law.per_area, law.exponent
        entry["least_duty"] = least_duty(one, two) if (one.name, two.name) in required else 0.0
        pairs[cold, hot] = entry

    penalty = severity * (
        2 * dearest_unit.max() + pairs["fixed"].max() + phantom_price * nodes["duty"].max() / 10
    )
    for number, stream in enumerate(streams):
        side = 1 - nodes["side"][number]
        finisher = _stand_in(nodes, arrays.FREE if stream.soft else arrays.PHANTOM, side)
        pairs["allowed"][number, finisher] = pairs["allowed"][finisher, number] = stream.soft
        if not stream.soft:
            fixed = severity * (dearest_unit[number] + pairs["fixed"][number].max())
            pairs["fixed"][number, finisher] = pairs["fixed"][finisher, number] = fixed
            offers = {
                utility: _cost_of_finishing(stream, profiles[utility], pairs[number, utility], nodes[utility])
                for utility in range(count, len(parties))
                if pairs["allowed"][number, utility]
            }
            if min(offers.values(), default=math.inf) < math.inf:
                finisher = min(offers, key=lambda utility: offers[utility])
        nodes["finisher"][number] = finisher

    settings = np.zeros(1, arrays.RULES)
    settings["streams"], settings["hot_streams"] = count, sum(stream.hot for stream in streams)
    settings["max_units"], settings["max_area"] = rules.max_units or 2**30, rules.max_area or math.inf
    settings["penalty"], settings["usual_approach"] = penalty, usual_approach
    numbers = {party.name: number for number, party in enumerate(parties)}
    wanted = np.array([sorted(numbers[name] for name in pair) for pair in rules.required], np.int32)
    no_shells = np.zeros(0, arrays.SHELL), np.zeros((2, 0, 0), np.int8)
    return Encoding(Problem(nodes, segments, pairs, wanted.reshape(-1, 2), *no_shells, settings), parties)


def _nodes_and_segments(
    parties: Sequence[Stream | Utility], profiles: Sequence[Stream], splits: bool
) -> tuple[np.ndarray, np.ndarray]:
    stand_ins = list(itertools.product((arrays.FREE, arrays.PHANTOM), (arrays.HOT, arrays.COLD)))
    nodes = np.zeros(len(parties) + len(stand_ins), arrays.NODE)
    rows: list[tuple[float, ...]] = []
    for node, party, own in zip(nodes, parties, profiles, strict=False):
        node["kind"] = arrays.STREAM if isinstance(party, Stream) else arrays.UTILITY
        node["side"] = arrays.HOT if party.hot else arrays.COLD
        node["duty"], node["price"] = own.duty, party.price if isinstance(party, Utility) else 0.0
        node["can_split"] = splits and not all(segment.isothermal for segment in own.segments)
        node["ends_latent"] = own.segments[-1].isothermal
        node["first_segment"], start = len(rows), 0.0
        for part in own.segments:
            slope, share = (part.target - part.supply) / part.duty, max(part.dt_cont, LEAST_APPROACH / 2)
            rows.append((start, start + part.duty, part.supply, slope, 1 / (part.h or math.inf), share))
            start += part.duty
        node["last_segment"] = len(rows) - 1
    nodes["kind"][len(parties) :], nodes["side"][len(parties) :] = zip(*stand_ins, strict=True)
    return nodes, np.array(rows + [(0.0,) * 6] * len(stand_ins), arrays.SEGMENT)


def _cost_of_finishing(stream: Stream, utility: Stream, pair: np.void, node: np.void) -> float:
    """Roughly what it costs to serve all of a stream with one utility unit; infinite if that cannot work."""
    hot, cold = (stream, utility) if stream.hot else (utility, stream)
    gaps = hot.supply - cold.target, hot.target - cold.supply
    if min(gaps) < least_approach(hot, cold) - 1e-7:
        return math.inf
    area = stream.duty * sum(1 / (side.segments[-1].h or math.inf) for side in (hot, cold)) / lmtd(*gaps)
    return float(pair["fixed"] + pair["per_area"] * area ** pair["exponent"] + node["price"] * stream.duty)
