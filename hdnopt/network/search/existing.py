"""Put a plant's existing exchangers into the search, and find them again in its answers."""

import itertools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hdnopt.network.naming import renamed
from hdnopt.network.revamp import unit_order
from hdnopt.network.search import arrays
from hdnopt.network.search.arrays import Layout
from hdnopt.network.search.encode import Encoding
from hdnopt.network.search.shells import AFTER, BEFORE, BESIDE
from hdnopt.network.types import Design, Network
from hdnopt.study.sections.networks import CostLaw

_ORDERS = {"before": BEFORE, "beside": BESIDE, "after": AFTER}


def with_shells(
    encoding: Encoding, network: Network, installed: Mapping[str, float], growth: CostLaw, repiping: float
) -> tuple[Encoding, Layout | None]:
    """The problem with the network's units as shells, and the network as a start. Costs are yearly."""
    numbers, count = encoding.numbers, len(network.units)
    shells = np.zeros(count, arrays.SHELL)
    for shell, unit in zip(shells, network.units, strict=True):
        shell["hot"], shell["cold"], shell["area"] = (
            numbers[unit.hot],
            numbers[unit.cold],
            installed[unit.name],
        )
    index = {unit.name: number for number, unit in enumerate(network.units)}
    order = np.zeros((2, count, count), np.int8)
    for stream in network.streams:
        for (one, two), relation in unit_order(network.topology, stream.name).items():
            order[arrays.HOT if stream.hot else arrays.COLD, index[one], index[two]] = _ORDERS[relation]
    rules = encoding.problem.rules.copy()
    rules["growth_fixed"], rules["growth_per_area"] = growth.fixed, growth.per_area
    rules["growth_exponent"], rules["repiping"] = growth.exponent, repiping
    problem = encoding.problem._replace(shells=shells, shell_order=order, rules=rules)
    encoding = replace(encoding, problem=problem, spare_units=count)
    start = encoding.layout_of(network.design)
    if start is not None:
        start.units["shell"][:count] = np.arange(count)
    return encoding, start


def design_with_shells(encoding: Encoding, layout: Layout, network: Network) -> Design:
    """The layout's design. A unit in an existing shell has that unit's name, and new ones are N1, N2, ..."""
    design = encoding.design_of(layout)
    taken = {unit.name for unit in network.units}
    fresh = (name for number in itertools.count(1) if (name := f"N{number}") not in taken)
    shells = {match.name: layout.units["shell"][int(match.name)] for match in design.units}
    names = {old: next(fresh) if k == arrays.NOWHERE else network.units[k].name for old, k in shells.items()}
    return renamed(design, names)
