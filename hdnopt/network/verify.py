"""The verifier recomputes a network from duties and topology alone. It shares no code with any method."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from hdnopt.network.types import Design, Match, Network, Unit
from hdnopt.physics.exchangers import lmtd
from hdnopt.physics.streams import Kind, Segment, Stream, Utility
from hdnopt.study import Study
from hdnopt.study.sections.networks import Role
from hdnopt.targets.summary import Pinch, heat_targets

__all__ = ["NetworkFaultError", "verify"]

KELVIN_TOLERANCE = 5e-4
SHARE_TOLERANCE = 1e-6
SIDES: tuple[Kind, Kind] = ("hot", "cold")


class NetworkFaultError(ValueError):
    """The design is no feasible network; `faults` lists each reason."""

    def __init__(self, faults: list[str]) -> None:
        super().__init__(faults)
        self.faults = tuple(faults)

    def __str__(self) -> str:
        return "; ".join(self.faults)


@dataclass(frozen=True)
class Passage:
    """One side of a unit: the heat that the whole stream would have exchanged at its inlet and outlet."""

    stream: Stream
    inlet: float
    outlet: float

    def temperature(self, share: float) -> float:
        return self.stream.temperature(self.inlet + share * (self.outlet - self.inlet))

    def segment(self, share: float) -> Segment:
        return self.stream.locate(self.inlet + share * (self.outlet - self.inlet))[0]

    def kinks(self) -> list[float]:
        """The shares of the unit's duty, from this side's inlet, at which a new segment starts."""
        borders = itertools.accumulate(segment.duty for segment in self.stream.segments[:-1])
        shares = ((border - self.inlet) / (self.outlet - self.inlet) for border in borders)
        return [share for share in shares if SHARE_TOLERANCE < share < 1 - SHARE_TOLERANCE]

    def share_above(self, level: float) -> float:
        """The share of the unit's duty that this side exchanges above a shifted temperature."""
        total = 0.0
        for start, end in itertools.pairwise([0.0, *self.kinks(), 1.0]):
            shift = self.segment((start + end) / 2).dt_cont * (-1 if self.stream.hot else 1)
            low, high = sorted(self.temperature(share) + shift - level for share in (start, end))
            if high - low > KELVIN_TOLERANCE:
                total += (end - start) * min(max(high / (high - low), 0.0), 1.0)
            elif low > (KELVIN_TOLERANCE if self.stream.hot else -KELVIN_TOLERANCE):
                # At the pinch itself, boiling belongs above it and condensing below.
                total += end - start
        return total


def verify(
    study: Study,
    design: Design,
    method: str = "given",
    status: str = "feasible",
    bound: float | None = None,
    notes: tuple[str, ...] = (),
) -> Network:
    """Recompute temperatures, approaches, areas and costs, and check the rules of `[synthesis]`.

    Raises NetworkFaultError with every fault that it finds.
    """
    streams = {stream.name: stream for stream in study.process_streams}
    utilities = {utility.name: utility for utility in study.plant_utilities}
    faults = list(_naming_faults(design, streams, utilities))
    if faults:
        raise NetworkFaultError(faults)

    passages: dict[tuple[str, Kind], Passage] = {}
    matches = {match.name: match for match in design.units}
    outlets = {name: _walk(stream, design, matches, passages, faults) for name, stream in streams.items()}
    for match, side in itertools.product(design.units, SIDES):
        name = getattr(match, side)
        if name in utilities:
            passages[match.name, side] = Passage(utilities[name].as_stream(1.0), 0.0, 1.0)
        elif name in streams and (match.name, side) not in passages:
            faults.append(f"{match.name} is not on the path of {name}")

    targets = heat_targets(study.process_streams)
    units = tuple(_size(match, passages, streams, study, targets.pinches, faults) for match in design.units)
    faults += _rule_faults(study, design, units)
    if faults:
        raise NetworkFaultError(faults)

    loads: dict[str, float] = {}
    for unit in units:
        if unit.role != "exchanger":
            name = unit.hot if unit.role == "heater" else unit.cold
            loads[name] = loads.get(name, 0.0) + unit.duty
    utility_cost = sum(load * utilities[name].price for name, load in loads.items() if name in utilities)
    areas, costs = [unit.area for unit in units], [unit.cost for unit in units]
    equipment = None if study.costs is None or None in costs else math.fsum(c or 0.0 for c in costs)
    pipe_length = math.fsum(unit.pipe_length for unit in units)
    pipe_cost = pipe_length * study.costs.pipe if study.costs else 0.0
    return Network(
        status=status,
        method=method,
        tac=None if equipment is None else equipment + utility_cost,
        bound=bound,
        hot_utility=math.fsum(unit.duty for unit in units if unit.role == "heater"),
        cold_utility=math.fsum(unit.duty for unit in units if unit.role == "cooler"),
        unit_count=len(units),
        area=None if None in areas else math.fsum(area or 0.0 for area in areas),
        capital_cost=None if equipment is None else equipment - pipe_cost,
        utility_cost=float(utility_cost),
        pipe_length=pipe_length,
        pipe_cost=pipe_cost,
        utility_loads=loads,
        hot_utility_target=targets.hot_utility,
        cold_utility_target=targets.cold_utility,
        pinches=targets.pinches,
        outlets=outlets,
        units=units,
        topology={name: tuple(map(tuple, design.topology.get(name, ()))) for name in streams},
        streams=study.process_streams,
        utilities=study.plant_utilities,
        notes=notes,
    )


def _naming_faults(
    design: Design, streams: dict[str, Stream], utilities: dict[str, Utility]
) -> Iterator[str]:
    for name, count in Counter(match.name for match in design.units).items():
        if count > 1:
            yield f"{count} units are named {name}"
    for name in design.topology:
        if name not in streams:
            yield f"the topology lists {name}, which is no process stream of the study"
    listed = {utility.kind for utility in utilities.values()}
    for match in design.units:
        if not 0 < match.duty < math.inf:
            yield f"{match.name} has a duty of {match.duty:g} kW"
        if match.hot not in streams and match.cold not in streams:
            yield f"{match.name} has no process stream on either side"
        for side in SIDES:
            name = getattr(match, side)
            known = streams.get(name) or utilities.get(name)
            if known and known.kind != side:
                yield f"{match.name} has {name} on its {side} side, but {name} is {known.kind}"
            elif not known and side in listed:
                yield f"{match.name}: {name} is no {side} stream or utility of the study"


def _walk(
    stream: Stream,
    design: Design,
    matches: dict[str, Match],
    passages: dict[tuple[str, Kind], Passage],
    faults: list[str],
) -> float:
    """Follow a stream through its stages by enthalpy, note each passage, and return where it ends (°C)."""
    last = stream.segments[-1]
    slack = SHARE_TOLERANCE * stream.duty
    if not last.isothermal:
        slack = min(KELVIN_TOLERANCE * last.cp, 100 * slack)
    heat = 0.0
    for stage in design.topology.get(stream.name, ()):
        fractions = [branch.fraction for branch in stage]
        if not (abs(sum(fractions) - 1) <= SHARE_TOLERANCE and min(fractions) > 0):
            faults.append(f"{stream.name}: the fractions {fractions} must be positive and sum to 1")
            return math.nan
        gained = 0.0
        for branch in stage:
            inlet = heat
            for name in branch.units:
                match = matches.get(name)
                if not match or getattr(match, stream.kind) != stream.name or (name, stream.kind) in passages:
                    faults.append(f"{stream.name}: unit {name} is unknown, repeated, or not on this stream")
                    continue
                outlet = inlet + match.duty / branch.fraction
                passages[name, stream.kind] = Passage(stream, inlet, outlet)
                inlet = outlet
                gained += match.duty
            if last.isothermal and len(stage) > 1 and (inlet - stream.duty) * branch.fraction > slack:
                faults.append(f"{stream.name}: a branch exchanges more latent heat than its flow holds")
        heat += gained
    if heat > stream.duty + slack or (heat < stream.duty - slack and not stream.soft):
        faults.append(
            f"{stream.name} exchanges {heat:.7g} of its {stream.duty:.7g} kW: "
            f"it ends at {stream.temperature(heat):.4f} °C, with a target of {stream.target:g} °C"
        )
    return stream.temperature(heat)


def _size(
    match: Match,
    passages: dict[tuple[str, Kind], Passage],
    streams: dict[str, Stream],
    study: Study,
    pinches: tuple[Pinch, ...],
    faults: list[str],
) -> Unit:
    hot, cold = passages.get((match.name, "hot")), passages.get((match.name, "cold"))
    role: Role = (
        "heater" if match.hot not in streams else "cooler" if match.cold not in streams else "exchanger"
    )
    approach = area = cost = None
    pipe_length = 0.0
    if hot and cold:
        approach, area = _approach_and_area(match, hot, cold, faults)
        ends = [(side.stream.x, side.stream.y) for side in (hot, cold)]
        places = [(x, y) for x, y in ends if x is not None and y is not None]
        pipe_length = math.dist(*places) if len(places) == 2 else 0.0
    if study.costs and area is not None:
        cost = study.costs.law(role)(area) + study.costs.pipe * pipe_length

    cross_pinch = 0.0
    for pinch in pinches:
        from_above = hot.share_above(pinch.shifted) if hot and role != "heater" else 1.0
        kept_above = cold.share_above(pinch.shifted) if cold and role != "cooler" else 0.0
        if from_above - kept_above > 10 * SHARE_TOLERANCE:
            cross_pinch = max(cross_pinch, match.duty * (from_above - kept_above))
    return Unit(
        name=match.name,
        hot=match.hot,
        cold=match.cold,
        duty=float(match.duty),
        role=role,
        hot_in=hot.temperature(0) if hot else None,
        hot_out=hot.temperature(1) if hot else None,
        cold_in=cold.temperature(0) if cold else None,
        cold_out=cold.temperature(1) if cold else None,
        approach=approach,
        area=area,
        cost=cost,
        pipe_length=pipe_length,
        cross_pinch=cross_pinch,
    )


def _approach_and_area(
    match: Match, hot: Passage, cold: Passage, faults: list[str]
) -> tuple[float, float | None]:
    """The closest approach and the area of a counter-current unit, cut wherever a side changes segment."""
    cuts = sorted({0.0, 1.0, *hot.kinks(), *(1 - share for share in cold.kinks())})
    closest, area = math.inf, 0.0
    fault = None
    for start, end in itertools.pairwise(cuts):
        if end - start < SHARE_TOLERANCE:
            continue
        middle = (start + end) / 2
        hot_part, cold_part = hot.segment(middle), cold.segment(1 - middle)
        gaps = [hot.temperature(share) - cold.temperature(1 - share) for share in (start, end)]
        least = hot_part.dt_cont + cold_part.dt_cont
        closest = min(closest, *gaps)
        if not min(gaps) >= least - KELVIN_TOLERANCE:
            place = "at an end" if (start, end)[gaps.index(min(gaps))] in (0, 1) else "inside"
            verb = "crosses, with" if min(gaps) < 0 else "has"
            fault = f"{match.name} {verb} an approach of {min(gaps):.4f} K {place}; the least is {least:g} K"
        if hot_part.h and cold_part.h and min(gaps) > 0:
            area += (end - start) * match.duty * (1 / hot_part.h + 1 / cold_part.h) / lmtd(*gaps)
        else:
            area = math.nan
    if fault:
        faults.append(fault)
    return closest, None if math.isnan(area) else area


def _rule_faults(study: Study, design: Design, units: tuple[Unit, ...]) -> Iterator[str]:
    rules = study.synthesis
    if rules is None:
        return
    pairs = {(unit.hot, unit.cold) for unit in units}
    for hot, cold in rules.forbidden:
        if (hot, cold) in pairs:
            yield f"the match of {hot} with {cold} is forbidden"
    for hot, cold in rules.required:
        if (hot, cold) not in pairs:
            yield f"the match of {hot} with {cold} is required"
    for name, stages in design.topology.items():
        if not rules.splits and any(len(stage) > 1 for stage in stages):
            yield f"{name} is split, and splits is false"
    if rules.max_units and len(units) > rules.max_units:
        yield f"there are {len(units)} units, and max_units is {rules.max_units}"
    area = sum(unit.area or 0.0 for unit in units)
    if rules.max_area and area > rules.max_area * (1 + SHARE_TOLERANCE):
        yield f"the area is {area:.6g} m², and max_area is {rules.max_area:g} m²"
