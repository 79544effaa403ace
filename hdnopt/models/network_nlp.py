"""The NLP of one given structure: its duties and split fractions, for the least yearly cost.

A place on a stream is the heat that the whole stream would have exchanged there. A unit is cut into
pieces wherever a side changes segment in the given design, and each piece keeps its two segments.
"""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import pyomo.environ as pyo

from hdnopt.models.network_costs import add_costs
from hdnopt.network.rules import (
    LEAST_APPROACH,
    Party,
    least_duty,
    most_duty,
    parties_of,
    profile,
    required_costs,
)
from hdnopt.network.types import Branch, Design
from hdnopt.physics.exchangers import smooth_lmtd
from hdnopt.physics.streams import Segment, Stream
from hdnopt.study import Study

__all__ = ["fixed_structure", "read_fixed_structure"]

_LEAST_FRACTION = 1e-5
_EMPTY = 1e-7  # of the most that a unit could carry
_SIDES = ("hot", "cold")


@dataclass(frozen=True)
class _Piece:
    """A stretch of a unit, counted from its hot end, with each side's segment and where that starts."""

    share: float
    segments: dict[str, tuple[Segment, float]]


@dataclass(frozen=True)
class _Structure:
    design: Design
    parties: dict[str, Party]
    pieces: dict[tuple[str, int], _Piece]
    #: For each unit and side on a stream: its stream, stage and branch.
    branch_of: dict[tuple[str, str], tuple[str, int, int]]

    def sides(self, unit: str) -> tuple[Party, Party]:
        match = next(match for match in self.design.units if match.name == unit)
        return self.parties[match.hot], self.parties[match.cold]


def fixed_structure(study: Study, design: Design) -> pyo.ConcreteModel:
    """The design's structure as an NLP, started at its duties and fractions, which need not be feasible."""
    costs = required_costs(study)
    model = pyo.ConcreteModel(f"{study.name}: fixed structure")
    model.structure = structure = _read_structure(study, design)
    _add_variables(model, structure)
    _add_heat_balances(model, structure)
    _add_approaches(model, structure)
    _add_areas(model, structure)
    _add_required_matches(model, structure, study)
    add_costs(model, study, costs, {unit: structure.sides(unit) for unit in model.units})
    return model


def _places(stream: Stream, design: Design, duty: Any, fraction: Any) -> dict[str, tuple[Any, Any]]:
    """Each unit's inlet and outlet place on a stream, from numbers or from variables."""
    places, heat = {}, 0.0
    for stage, branches in enumerate(design.topology.get(stream.name, ())):
        start = heat
        for number, branch in enumerate(branches):
            inlet = start
            for unit in branch.units:
                outlet = inlet + duty[unit] / fraction[stream.name, stage, number]
                places[unit] = inlet, outlet
                inlet, heat = outlet, heat + duty[unit]
    return places


def _fractions(design: Design) -> dict[tuple[str, int, int], float]:
    return {
        (stream, stage, number): branch.fraction
        for stream, stages in design.topology.items()
        for stage, branches in enumerate(stages)
        for number, branch in enumerate(branches)
    }


def _read_structure(study: Study, design: Design) -> _Structure:
    parties = parties_of(study)
    duties, fractions = {match.name: match.duty for match in design.units}, _fractions(design)
    places = {stream.name: _places(stream, design, duties, fractions) for stream in study.process_streams}
    pieces = {}
    for match in design.units:
        runs: dict[str, tuple[Stream, float, float]] = {}
        for side in _SIDES:
            name = getattr(match, side)
            own = profile(parties[name])
            inlet, outlet = places[name][match.name] if name in places else (0.0, 1.0)
            runs[side] = (own, inlet, outlet) if side == "hot" else (own, outlet, inlet)
        cuts = {0.0, 1.0}
        for stream, first, last in runs.values():
            borders = itertools.accumulate(segment.duty for segment in stream.segments[:-1])
            shares = ((border - first) / (last - first) for border in borders if last != first)
            cuts |= {round(share, 9) for share in shares if 1e-7 < share < 1 - 1e-7}
        for number, (start, end) in enumerate(itertools.pairwise(sorted(cuts))):
            segments = {}
            for side, (stream, first, last) in runs.items():
                middle = first + (last - first) * (start + end) / 2
                segment, within = stream.locate(middle)
                segments[side] = segment, middle - within
            pieces[match.name, number] = _Piece(end - start, segments)
    branch_of: dict[tuple[str, str], tuple[str, int, int]] = {
        (unit, parties[stream].kind): (stream, stage, number)
        for stream, stage, number in fractions
        for unit in design.topology[stream][stage][number].units
    }
    return _Structure(design, parties, pieces, branch_of)


def _add_variables(model: Any, structure: _Structure) -> None:
    """Piece loads as shares of the most that the unit could carry, which keeps the model well scaled."""
    design = structure.design
    duties = {match.name: match.duty for match in design.units}
    model.units = pyo.Set(initialize=list(duties))
    model.pieces = pyo.Set(initialize=list(structure.pieces), dimen=2)
    most = {unit: most_duty(*structure.sides(unit)) for unit in duties}
    start = {
        key: min(piece.share * duties[key[0]] / most[key[0]], 1) for key, piece in structure.pieces.items()
    }
    model.load_share = pyo.Var(model.pieces, bounds=(0, 1), initialize=start)
    model.piece_duty = pyo.Expression(
        model.pieces, rule=lambda m, unit, k: most[unit] * m.load_share[unit, k]
    )
    model.duty = pyo.Expression(model.units, rule=lambda m, unit: sum(m.piece_duty[p] for p in _of(m, unit)))
    fractions = {key: max(value, _LEAST_FRACTION) for key, value in _fractions(design).items()}
    model.fraction = pyo.Var(list(fractions), bounds=(_LEAST_FRACTION, 1), initialize=fractions)
    model.whole_flow = pyo.ConstraintList()
    for stream, stages in design.topology.items():
        for stage, branches in enumerate(stages):
            if len(branches) == 1:
                model.fraction[stream, stage, 0].fix(1)
            else:
                model.whole_flow.add(sum(model.fraction[stream, stage, b] for b in range(len(branches))) == 1)


def _of(model: Any, unit: str) -> list[tuple[str, int]]:
    return list(itertools.takewhile(model.pieces.__contains__, ((unit, k) for k in itertools.count())))


def _add_heat_balances(model: Any, structure: _Structure) -> None:
    """`sum(duty) == the stream's duty`, or `<=` for a soft stream."""
    model.heat_balance = pyo.ConstraintList()
    for stream in structure.parties.values():
        own = [
            model.duty[unit] for (unit, _), place in structure.branch_of.items() if place[0] == stream.name
        ]
        if isinstance(stream, Stream) and own:
            share = sum(own) / stream.duty
            model.heat_balance.add(share <= 1 if stream.soft else share == 1)


def _add_approaches(model: Any, structure: _Structure) -> None:
    """`least approach <= gap <= T_hot - T_cold` at both ends of each piece, which stays in its segments."""
    streams = [party for party in structure.parties.values() if isinstance(party, Stream)]
    places = {s.name: _places(s, structure.design, model.duty, model.fraction) for s in streams}
    model.gap = pyo.Var(model.pieces, (0, 1))
    model.approach, model.within_segment = pyo.ConstraintList(), pyo.ConstraintList()
    for unit in model.units:
        parties = dict(zip(_SIDES, structure.sides(unit), strict=True))
        keys = _of(model, unit)
        passed = [0.0, *itertools.accumulate(model.piece_duty[key] for key in keys)]
        for key, end in itertools.product(keys, (0, 1)):
            piece, cut, temperatures = structure.pieces[key], key[1] + end, []
            for (side, party), sign in zip(parties.items(), (1, -1), strict=True):
                segment, start = piece.segments[side]
                if isinstance(party, Stream):
                    flow = model.fraction[structure.branch_of[unit, side]]
                    place = places[party.name][unit][side == "cold"] + sign * passed[cut] / flow
                    _keep_in_segment(
                        model, party, segment, (place - start) / segment.duty, (end == 1) == party.hot
                    )
                else:
                    share = cut / len(keys) if cut in (0, len(keys)) else passed[cut] / (passed[-1] + 1e-9)
                    place = share if party.hot else 1 - share
                temperatures.append(segment.temperature(place - start))
            gap, difference = model.gap[(*key, end)], temperatures[0] - temperatures[1]
            gap.setlb(max(sum(segment.dt_cont for segment, _ in piece.segments.values()), LEAST_APPROACH))
            gap.set_value(max(pyo.value(difference), gap.lb))
            model.approach.add(gap <= difference)


def _keep_in_segment(model: Any, stream: Stream, segment: Segment, share: Any, downstream: bool) -> None:
    """A branch may run past the target, unless the stream ends latent."""
    if downstream and (segment is not stream.segments[-1] or segment.isothermal):
        model.within_segment.add(share <= 1 + 1e-9)
    elif not downstream and segment is not stream.segments[0]:
        model.within_segment.add(share >= 0)


def _add_areas(model: Any, structure: _Structure) -> None:
    """`area = sum(duty * (1 / h_hot + 1 / h_cold) / LMTD)` over the pieces."""

    def area(model: Any, unit: str) -> Any:
        return sum(
            model.piece_duty[key]
            * sum(1 / (segment.h or 0.0) for segment, _ in structure.pieces[key].segments.values())
            / smooth_lmtd(model.gap[(*key, 0)], model.gap[(*key, 1)])
            for key in _of(model, unit)
        )

    model.area = pyo.Expression(model.units, rule=area)


def _add_required_matches(model: Any, structure: _Structure, study: Study) -> None:
    """`sum(duty) >= least duty` for each required match."""
    model.required = pyo.ConstraintList()
    for hot, cold in study.synthesis.required if study.synthesis else ():
        own = [model.duty[m.name] for m in structure.design.units if (m.hot, m.cold) == (hot, cold)]
        if own:
            model.required.add(sum(own) >= least_duty(structure.parties[hot], structure.parties[cold]))


def read_fixed_structure(model: pyo.ConcreteModel) -> Design:
    """The design in a solved model, without the units and branches that have run empty."""
    structure = model.structure
    sized = (replace(match, duty=pyo.value(model.duty[match.name])) for match in structure.design.units)
    units = [match for match in sized if match.duty > _EMPTY * most_duty(*structure.sides(match.name))]
    names = {match.name for match in units}
    topology: dict[str, list[list[Branch]]] = {}
    for stream, stages in structure.design.topology.items():
        topology[stream] = []
        for stage, branches in enumerate(stages):
            kept = [
                Branch(
                    model.fraction[stream, stage, number].value, tuple(filter(names.__contains__, b.units))
                )
                for number, b in enumerate(branches)
                if names.intersection(b.units)
            ]
            flow = sum(branch.fraction for branch in kept)
            if kept:
                topology[stream].append([Branch(branch.fraction / flow, branch.units) for branch in kept])
    return Design(units, topology)
