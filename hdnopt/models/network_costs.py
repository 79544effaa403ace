"""The objective and the caps that the network models share."""

from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from hdnopt.network.rules import Party, pipe_length, role_of
from hdnopt.physics.streams import Utility
from hdnopt.study import Study
from hdnopt.study.sections.networks import Costs

_SMALL_AREA = 1e-6  # m²; keeps the slope of a concave cost law finite at zero


def add_costs(
    model: Any, study: Study, costs: Costs, sides: Mapping[Any, tuple[Party, Party]], exists: Any = None
) -> None:
    """Minimise `tac = sum(fixed + pipe + per_area * area**exponent) + sum(price * duty)`, within the caps.

    `sides` gives the two parties of each index of `model.duty` and `model.area`. `exists` holds the
    binaries, where the model chooses its units.
    """
    capital = running = 0.0
    for unit, (hot, cold) in sides.items():
        law, area = costs.law(role_of(hot, cold)), model.area[unit]
        capital += (law.fixed + costs.pipe * pipe_length(hot, cold)) * (1 if exists is None else exists[unit])
        sized = (
            area if law.exponent == 1 else (area + _SMALL_AREA) ** law.exponent - _SMALL_AREA**law.exponent
        )
        capital += law.per_area * sized
        running += sum(party.price * model.duty[unit] for party in (hot, cold) if isinstance(party, Utility))
    model.capital_cost = pyo.Expression(expr=capital)
    model.utility_cost = pyo.Expression(expr=running)
    model.tac = pyo.Objective(expr=model.capital_cost + model.utility_cost)

    rules = study.synthesis
    if rules and rules.max_area:
        model.area_cap = pyo.Constraint(expr=sum(model.area[unit] for unit in sides) / rules.max_area <= 1)
    if rules and rules.max_units and exists is not None:
        model.unit_cap = pyo.Constraint(expr=sum(exists[unit] for unit in sides) <= rules.max_units)
