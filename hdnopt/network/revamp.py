"""What it takes to turn one network into another. Like the verifier, this shares nothing with the search."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from hdnopt.network.types import Network, Topology
from hdnopt.study.sections.retrofit import Retrofit

Order = Literal["before", "beside", "after"]
_AREA_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Change:
    """One piece of work, with its cost once. `item` is a unit, or a stream for `resequence`."""

    action: Literal["new unit", "add area", "move", "resequence", "idle"]
    item: str
    detail: str
    area: float
    cost: float


def unit_order(topology: Topology, stream: str) -> dict[tuple[str, str], Order]:
    """How each unit on a stream lies to each other one."""
    places = {
        unit: (stage, branch, position)
        for stage, branches in enumerate(topology.get(stream, ()))
        for branch, own in enumerate(branches)
        for position, unit in enumerate(own.units)
    }
    order: dict[tuple[str, str], Order] = {}
    for (one, here), (two, there) in itertools.permutations(places.items(), 2):
        parallel = here[0] == there[0] and here[1] != there[1]
        order[one, two] = "beside" if parallel else "before" if here < there else "after"
    return order


def changes(
    before: Network, installed: Mapping[str, float], after: Network, prices: Retrofit, pipe_price: float
) -> tuple[Change, ...]:
    """The work that leads from `before` to `after`. A unit of `after` that keeps its name keeps its shell.

    `installed` holds the shells' areas (m²). `pipe_price` is for a metre of a new unit's pipe, once.
    """
    old = {unit.name: unit for unit in before.units}
    work = []
    for unit in after.units:
        area, pair = unit.area or 0.0, f"{unit.hot} with {unit.cold}"
        if unit.name not in old:
            work.append(
                Change(
                    "new unit", unit.name, pair, area, prices.new_unit(area) + pipe_price * unit.pipe_length
                )
            )
            continue
        added = area - installed[unit.name]
        if added > _AREA_TOLERANCE * installed[unit.name]:
            law = prices.added_area or prices.new_unit
            work.append(
                Change(
                    "add area", unit.name, f"{installed[unit.name]:,.1f} to {area:,.1f} m²", added, law(added)
                )
            )
        for was, now in ((old[unit.name].hot, unit.hot), (old[unit.name].cold, unit.cold)):
            if was != now:
                work.append(Change("move", unit.name, f"from {was} to {now}", 0.0, prices.repiping))
    for stream in after.topology:
        then, order = unit_order(before.topology, stream), unit_order(after.topology, stream)
        moved = sorted({pair[0] for pair in order if then.get(pair, order[pair]) != order[pair]})
        if moved:
            work.append(Change("resequence", stream, ", ".join(moved), 0.0, prices.repiping))
    in_use = {unit.name for unit in after.units}
    work += [Change("idle", name, "no longer needed", 0.0, 0.0) for name in old if name not in in_use]
    return tuple(work)
