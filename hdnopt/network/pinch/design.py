"""From a study to a network at the utility targets: load the utilities, match each region, break loops."""

import math
from collections.abc import Sequence

import numpy as np

from hdnopt.errors import InputError, NoAnswerError
from hdnopt.network.layout import Layout, Link, Stretch
from hdnopt.network.loops import break_loops
from hdnopt.network.pinch.matching import Style, match_region
from hdnopt.network.pinch.placement import placements
from hdnopt.network.pinch.remainder import Remainder
from hdnopt.network.types import Design
from hdnopt.study import Study
from hdnopt.targets.heat import settle_soft

_NO_HEAT = 1e-10  # of the total duty
_EFFORT = 300  # attempts at a region, times its parts
_MOST_ATTEMPTS = 24
_RESERVES = (0.9, 0.0, 0.75)
_RULES = ("forbidden", "required", "max_units", "max_area")


def pinch_design(study: Study) -> Design:
    """A network with the cheapest utility loads and few units. It needs no costs, and no chance enters it.

    Raises InputError for a rule of `[synthesis]`, and InfeasibleError if the utilities fall short.
    """
    _refuse_rules(study)
    streams = settle_soft(study.process_streams)
    if not streams:
        return Design([], {})
    no_heat = _NO_HEAT * sum(stream.duty for stream in streams)
    for stretches, rest, placed in placements(streams, study.plant_utilities):
        links = _match(rest.where(rest.duty > no_heat), stretches, no_heat)
        if links is not None:
            return break_loops(Layout(stretches, placed + links)).design()
    gliding = ", ".join(u.name for u in study.plant_utilities if u.supply != u.target)
    raise NoAnswerError(
        f"pinch design found no network in which every unit takes the whole glide of its utility ({gliding})"
    )


def _refuse_rules(study: Study) -> None:
    rules = study.synthesis
    if rules is None:
        return
    refused = [name for name in _RULES if getattr(rules, name)] + ["splits = false"] * (not rules.splits)
    if refused:
        raise InputError(
            f"synthesis: the pinch method cannot honour {', '.join(refused)}; "
            "add [costs] and use another method, or drop the rule"
        )


def _match(rest: Remainder, stretches: Sequence[Stretch], no_heat: float) -> list[Link] | None:
    links: list[Link] = []
    for region in rest.regions(no_heat) if len(rest) else []:
        is_heated = any(stretches[index].utility for index in region.stretch[region.hot])
        found = _best_attempt(region, no_heat, downwards=not is_heated)
        if found is None:
            return None
        links += found
    return [link for link in links if not (stretches[link.hot].utility and stretches[link.cold].utility)]


def _best_attempt(region: Remainder, no_heat: float, downwards: bool) -> list[Link] | None:
    """Start mostly from the pinch, with growing variety, until the units target is met."""
    random = np.random.default_rng(0)
    best = None
    for attempt in range(min(max(_EFFORT // len(region), 3), _MOST_ATTEMPTS)):
        style = Style(
            downwards=downwards != (attempt % 4 == 3),
            turning=0.3 * (attempt % 7 >= 5),
            noise=0.7 * (attempt >= 4),
            reserve=_RESERVES[attempt % len(_RESERVES)],
        )
        found = match_region(region, no_heat, style, random, math.inf if best is None else len(best))
        best = best if found is None else found
        if best is not None and len(best) < len(region):
            break
    return best
