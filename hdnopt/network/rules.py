"""What every cost-based method must know about a match between two streams or utilities."""

import math

from hdnopt.errors import InputError
from hdnopt.physics.streams import SAME_TEMPERATURE, Stream, Utility
from hdnopt.study import Study
from hdnopt.study.sections.networks import Costs, Role

Party = Stream | Utility
#: A required match carries at least this share of its smaller stream's duty; else it would shrink to nothing.
REQUIRED_SHARE = 0.01
#: No approach is taken smaller than this (K): the area of a unit with none is infinite.
LEAST_APPROACH = 1e-3


def parties_of(study: Study) -> dict[str, Party]:
    """The streams and then the utilities, by name."""
    parties: list[Party] = [*study.process_streams, *study.plant_utilities]
    return {party.name: party for party in parties}


def profile(party: Party) -> Stream:
    """A stream as it is, and a utility as a stream of 1 kW."""
    return party if isinstance(party, Stream) else party.as_stream(1.0)


def role_of(hot: Party, cold: Party) -> Role:
    return "heater" if isinstance(hot, Utility) else "cooler" if isinstance(cold, Utility) else "exchanger"


def most_duty(hot: Party, cold: Party) -> float:
    return min(party.duty for party in (hot, cold) if isinstance(party, Stream))


def least_duty(hot: Party, cold: Party) -> float:
    """The duty (kW) below which a required match does not count as made."""
    return REQUIRED_SHARE * most_duty(hot, cold)


def least_approach(hot: Party, cold: Party) -> float:
    """The smallest approach (K) that any part of the two allows."""
    shares = (min(part.dt_cont for part in profile(party).segments) for party in (hot, cold))
    return max(sum(shares), LEAST_APPROACH)


def can_meet(hot: Party, cold: Party) -> bool:
    """Whether any unit between the two can keep its approach. A utility runs its whole range in each."""
    if isinstance(hot, Utility) and isinstance(cold, Utility):
        return False
    highest = hot.target if isinstance(hot, Utility) else hot.supply
    lowest = cold.target if isinstance(cold, Utility) else cold.supply
    return highest - lowest >= least_approach(hot, cold) - SAME_TEMPERATURE


def pipe_length(hot: Party, cold: Party) -> float:
    """The straight distance (m) between two parties; 0 where either has no place."""
    if hot.x is None or hot.y is None or cold.x is None or cold.y is None:
        return 0.0
    return math.hypot(hot.x - cold.x, hot.y - cold.y)


def required_costs(study: Study) -> Costs:
    """The study's cost laws, once it is known to hold all else that costing a network needs."""
    if study.costs is None:
        raise InputError(f'{study.name}: this method needs [costs]; method = "pinch" needs none')
    for party in parties_of(study).values():
        if any(segment.h is None for segment in profile(party).segments):
            raise InputError(f"{study.name}: {party.name} has no film coefficient h, which [costs] needs")
    return study.costs
