"""`[solar]`: concentrated solar heat at a design point, and over a year."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from hdnopt.errors import InputError, NoAnswerError
from hdnopt.physics.exergy import exergy_of_heat, petela_factor
from hdnopt.physics.solar import dispatch
from hdnopt.physics.streams import Utility
from hdnopt.result import NOT_IN_JSON, Result
from hdnopt.study import Study
from hdnopt.targets.cascade import Floats
from hdnopt.targets.heat import Curve, SegmentTable, settle_soft
from hdnopt.targets.solar import (
    DesignPoint,
    Hours,
    backup_price,
    design_point,
    hourly,
    solar_fluid,
    usable_load,
)
from hdnopt.targets.surroundings import Surroundings

__all__ = ["SolarHeat", "integrate_solar"]

_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


@dataclass(frozen=True)
class Months:
    """Heat (kWh) in each month from January."""

    collected: Floats
    used: Floats
    dumped: Floats
    backup: Floats


@dataclass(frozen=True)
class Year:
    """A year's energies (kWh). `sized` names the sizes that were chosen for least cost."""

    area: float
    storage: float
    sized: tuple[str, ...]
    tracking: str
    radiation: float
    radiation_exergy: float
    collected: float
    used: float
    dumped: float
    storage_loss: float
    backup: float
    solar_fraction: float | None
    exergy_used: float
    exergy_lost: float
    cost: float | None
    cost_without_solar: float | None
    months: Months
    hourly_used: Floats = field(metadata=NOT_IN_JSON, repr=False)


@dataclass(frozen=True, repr=False)
class SolarHeat(Result):
    """`usable` (kW) is the part of the hot utility that the fluid can serve.

    The design point's figures, from `dni` to `covering_area`, are None if the study gives only a year.
    """

    view: ClassVar[str] = "solar"

    hot_utility: float
    usable: float
    supply: float
    target: float
    dni: float | None
    area: float | None
    efficiency: float | None
    radiation: float | None
    radiation_exergy: float | None
    collected: float | None
    used: float | None
    backup: float | None
    solar_fraction: float | None
    exergy_used: float | None
    exergy_lost: float | None
    covering_area: float | None
    year: Year | None
    grand: Curve = field(metadata=NOT_IN_JSON)
    dt_cont: float = field(metadata=NOT_IN_JSON)


def integrate_solar(study: Study, *, time_limit: float | None = None) -> SolarHeat:
    """The solar heat that the process can use above its pinch. `time_limit` (s) applies to the sizing."""
    section = study.solar
    if section is None:
        raise InputError(f"{study.name}: there is no [solar] section")
    around = Surroundings.of(study)
    table = SegmentTable.of(settle_soft(study.process_streams))
    flow, fluid = table.cascade(), solar_fluid(table, section, around)
    year = _year(study, hourly(table, section, around), fluid, time_limit) if section.weather else None
    point: dict[str, Any] = dict.fromkeys(DesignPoint.__dataclass_fields__)
    if section.dni:
        built = section.model_copy(update={"area": year.area}) if year else section
        point = vars(design_point(table, built, around))
    return SolarHeat(
        hot_utility=flow.deficit,
        usable=usable_load(table, fluid),
        supply=fluid.supply,
        target=fluid.target,
        **point,
        year=year,
        grand=Curve(flow.flows, flow.levels),
        dt_cont=fluid.dt_cont,
    )


def _year(study: Study, hours: Hours, fluid: Utility, time_limit: float | None) -> Year:
    """Every figure comes from running the year hour by hour, which also checks the sizing model's cost."""
    section = study.solar
    assert section and section.weather
    costs = section.costs
    sized = tuple(
        key
        for key, price in (("area", costs and costs.field), ("storage", costs and costs.storage))
        if price and getattr(section, key) is None
    )
    area, storage, modelled = section.area or 0.0, section.storage or 0.0, None
    if sized:
        area, storage, modelled = _least_cost_size(study, time_limit)
    collected = hours.yields * area
    run = dispatch(collected.tolist(), hours.demand.tolist(), storage, section.storage_loss)
    backup, heating = hours.heating - run.used, float(hours.heating.sum())

    cost = without = None
    if costs:
        price = backup_price(section, Surroundings.of(study), hours)
        cost = costs.field * area + (costs.storage or 0.0) * storage + price * float(backup.sum())
        without = price * heating
        if modelled is not None and abs(cost - modelled) > 1e-5 * max(cost, 1.0):
            raise NoAnswerError(f"the sizing model costs {modelled:.9g}, but its year run by hour {cost:.9g}")

    radiation = np.array(section.weather.dni) * area / 1000
    ambient: Any = hours.ambient
    radiation_exergy = float(np.sum(radiation * petela_factor(ambient, section.sun_temperature)))
    exergy_used = float(np.maximum(exergy_of_heat(run.used, fluid.supply, fluid.target, ambient), 0).sum())
    days = np.array(_DAYS) + (np.arange(12) == 1) * (len(collected) // 24 - 365)
    starts = 24 * (np.cumsum(days) - days)
    return Year(
        area=area,
        storage=storage,
        sized=sized,
        tracking=section.axis,
        radiation=float(radiation.sum()),
        radiation_exergy=radiation_exergy,
        collected=float(collected.sum()),
        used=float(run.used.sum()),
        dumped=float(run.dumped.sum()),
        storage_loss=float(run.lost.sum()),
        backup=float(backup.sum()),
        solar_fraction=float(run.used.sum()) / heating if heating else None,
        exergy_used=exergy_used,
        exergy_lost=radiation_exergy - exergy_used,
        cost=cost,
        cost_without_solar=without,
        months=Months(*(np.add.reduceat(heat, starts) for heat in (collected, run.used, run.dumped, backup))),
        hourly_used=run.used,
    )


def _least_cost_size(study: Study, time_limit: float | None) -> tuple[float, float, float]:
    from hdnopt.models.solar_sizing import read_solar_field, solar_field
    from hdnopt.solvers import solve

    model = solar_field(study)
    outcome = solve(model, "highs", time_limit, workers=1)
    if outcome.status != "optimal":
        cause = outcome.stopped.replace("_", " ")
        raise NoAnswerError(f"the solar field was not sized ({cause}). {outcome.message}".strip())
    return read_solar_field(model)
