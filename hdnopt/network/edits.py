"""Small changes to a design's structure. What they return still has to be sized."""

from hdnopt.network.rules import can_meet
from hdnopt.network.types import Branch, Design, Match
from hdnopt.physics.streams import Stream, Utility
from hdnopt.study import Study

_TRIM_SHARE = 1e-3  # of its stream's duty


def without_unit(design: Design, name: str) -> Design:
    """The design less one unit. If that empties a branch, the others take its flow."""
    topology: dict[str, list[list[Branch]]] = {stream: [] for stream in design.topology}
    for stream, stages in design.topology.items():
        for stage in stages:
            kept = [(b.fraction, units) for b in stage if (units := tuple(u for u in b.units if u != name))]
            flow = sum(fraction for fraction, _ in kept)
            if kept:
                topology[stream].append([Branch(fraction / flow, units) for fraction, units in kept])
    return Design([match for match in design.units if match.name != name], topology)


def with_trim_units(study: Study, design: Design) -> Design:
    """The design with a small heater or cooler at the end of each firm stream that may have one."""
    forbidden = study.synthesis.forbidden if study.synthesis else ()
    units = {match.name: match for match in design.units}
    topology = {stream.name: list(design.topology.get(stream.name, ())) for stream in study.process_streams}
    for stream in study.process_streams:
        pairs = [
            pair
            for utility in sorted(study.plant_utilities, key=lambda utility: utility.price)
            if _can_finish(utility, stream)
            and (pair := (stream.name, utility.name)[:: 1 if stream.hot else -1]) not in forbidden
        ]
        stages = topology[stream.name]
        last = units[stages[-1][0].units[-1]] if stages and len(stages[-1]) == 1 else None
        if pairs and not stream.soft and not (last and (last.hot, last.cold) in pairs):
            name = f"trim {len(units)} of {stream.name}"
            units[name] = Match(name, pairs[0][0], pairs[0][1], _TRIM_SHARE * stream.duty)
            stages.append([Branch(1.0, (name,))])
    return Design(list(units.values()), topology)


def _can_finish(utility: Utility, stream: Stream) -> bool:
    if utility.kind == stream.kind or not (
        can_meet(stream, utility) if stream.hot else can_meet(utility, stream)
    ):
        return False
    lead = utility.supply - stream.target if utility.hot else stream.target - utility.supply
    return lead >= utility.dt_cont + stream.segments[-1].dt_cont
