"""The solar field and heat store of least yearly cost, as a linear programme over the hours of a year."""

from typing import NamedTuple

import pyomo.environ as pyo

from hdnopt.errors import InputError
from hdnopt.study import Study
from hdnopt.targets.heat import SegmentTable, settle_soft
from hdnopt.targets.solar import backup_price, hourly
from hdnopt.targets.surroundings import Surroundings

__all__ = ["FieldSize", "read_solar_field", "solar_field"]


class FieldSize(NamedTuple):
    """The field's area (m²), the store's capacity (kWh), and the yearly cost with the backup heat."""

    area: float
    storage: float
    cost: float


def solar_field(study: Study) -> pyo.ConcreteModel:
    """Minimise the yearly cost of field, store and backup heat. A size that the study gives is fixed.

    `used[t]` is the solar heat (kWh) that the process takes in hour t, and `stored[t]` what is then left.
    """
    section = study.solar
    if section is None or section.weather is None or section.costs is None:
        raise InputError(f"{study.name}: sizing a solar field needs [solar] with weather and costs")
    around = Surroundings.of(study)
    hours = hourly(SegmentTable.of(settle_soft(study.process_streams)), section, around)
    demand = hours.demand.tolist()

    model = pyo.ConcreteModel("solar field")
    model.hours = pyo.RangeSet(0, len(demand) - 1)
    model.area = pyo.Var(bounds=(0, section.max_area))
    model.storage = pyo.Var(domain=pyo.NonNegativeReals)
    model.used = pyo.Var(model.hours, bounds=lambda _, hour: (0, demand[hour]))
    model.stored = pyo.Var(model.hours, domain=pyo.NonNegativeReals)
    if section.area is not None:
        model.area.fix(section.area)
    if section.storage is not None or section.costs.storage is None:
        model.storage.fix(section.storage or 0.0)
    _balance_each_hour(model, hours.yields.tolist(), 1 - section.storage_loss)
    _keep_within_the_store(model, hours.yields.tolist())
    backup = float(hours.heating.sum()) - pyo.quicksum(model.used.values())
    model.cost = pyo.Objective(
        expr=section.costs.field * model.area
        + (section.costs.storage or 0.0) * model.storage
        + backup_price(section, around, hours) * backup
    )
    return model


def _balance_each_hour(model: pyo.ConcreteModel, yields: list[float], kept: float) -> None:
    """`stored[t] + used[t] <= kept * stored[t - 1] + yields[t] * area`, round the year."""
    model.balance = pyo.Constraint(
        model.hours,
        rule=lambda m, t: m.stored[t] + m.used[t] <= kept * m.stored[m.hours.prevw(t)] + yields[t] * m.area,
    )


def _keep_within_the_store(model: pyo.ConcreteModel, yields: list[float]) -> None:
    """`stored[t] <= storage`, in the hours with sun, since only these can raise the content."""
    sunny = [hour for hour in model.hours if yields[hour] > 0]
    model.capacity = pyo.Constraint(sunny, rule=lambda m, t: m.stored[t] <= m.storage)


def read_solar_field(model: pyo.ConcreteModel) -> FieldSize:
    """The sizes and their cost."""
    area, storage = (max(float(size.value or 0.0), 0.0) for size in (model.area, model.storage))
    return FieldSize(area, storage, float(pyo.value(model.cost)))
