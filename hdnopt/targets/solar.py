"""How much solar heat a process can take, and how much a field gives at a design point and in each hour."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hdnopt.errors import InputError
from hdnopt.physics.exergy import carnot_factor, exergy_of_heat, petela_factor
from hdnopt.physics.solar import COLLECTORS, Collector, aperture_share, collector_yield
from hdnopt.physics.streams import Utility
from hdnopt.study.sections.site import Solar
from hdnopt.targets.cascade import Floats, accumulate
from hdnopt.targets.heat import SegmentTable
from hdnopt.targets.surroundings import Surroundings

NOT_YET_GIVEN = 1e-9  # of a utility's load: less than this is rounding


def collector_of(section: Solar) -> Collector:
    """The preset, with the coefficients that the section gives in its place."""
    given = {key: value for key in Collector._fields if (value := getattr(section, key)) is not None}
    return COLLECTORS[section.collector]._replace(**given)


def solar_fluid(table: SegmentTable, section: Solar, around: Surroundings) -> Utility:
    """The collector's fluid as a hot utility; by default isothermal, and hot enough for every stream."""
    fluid = replace(around.assumed("hot", table), name="solar")
    if section.supply is not None:
        target = section.supply if section.target is None else section.target
        fluid = replace(fluid, supply=section.supply, target=target)
    if carnot_factor(fluid.supply, around.ambient) > petela_factor(around.ambient, section.sun_temperature):
        raise InputError(f"solar: this sun cannot give all its heat to a fluid at {fluid.supply:g} °C")
    return fluid


def usable_load(table: SegmentTable, utility: Utility) -> float:
    """The most (kW) that a hot utility can give in place of hotter heat, and so above the pinch only."""
    both = table.plus([utility.as_stream(1.0)])
    is_utility = np.arange(len(both.duty)) == len(table.duty)
    loads = np.where(is_utility, 0.0, both.sign * both.duty), is_utility.astype(float)
    _, (running, given) = accumulate(*both.shifted(), *loads)
    flows, waiting = running - running.min(), 1 - given > NOT_YET_GIVEN
    load = float((flows[waiting] / (1 - given[waiting])).min())
    return min(load, table.cascade().deficit) if load > 1e-10 * table.duty.sum() else 0.0


@dataclass(frozen=True)
class DesignPoint:
    """A field under one irradiance, in kW and m². `covering_area` is None if no area would do."""

    dni: float
    area: float
    efficiency: float
    radiation: float
    radiation_exergy: float
    collected: float
    used: float
    backup: float
    solar_fraction: float | None
    exergy_used: float
    exergy_lost: float
    covering_area: float | None


def design_point(table: SegmentTable, section: Solar, around: Surroundings) -> DesignPoint:
    """Without an `area`, the field is as large as the process can use."""
    assert section.dni
    fluid = solar_fluid(table, section, around)
    usable, hot_utility = usable_load(table, fluid), table.cascade().deficit
    mean = (fluid.supply + fluid.target) / 2
    per_area = float(collector_yield(collector_of(section), section.dni, mean, around.ambient))
    filling_area = usable / per_area if per_area else 0.0
    area = section.area
    if area is None:
        area = filling_area if section.max_area is None else min(filling_area, section.max_area)
    radiation = section.dni * area / 1000
    radiation_exergy = radiation * petela_factor(around.ambient, section.sun_temperature)
    used = min(per_area * area, usable)
    exergy_used = max(float(exergy_of_heat(used, fluid.supply, fluid.target, around.ambient)), 0.0)
    covers = not hot_utility or (per_area > 0 and usable >= hot_utility * (1 - 1e-9))
    return DesignPoint(
        dni=section.dni,
        area=area,
        efficiency=1000 * per_area / section.dni,
        radiation=radiation,
        radiation_exergy=radiation_exergy,
        collected=per_area * area,
        used=used,
        backup=hot_utility - used,
        solar_fraction=used / hot_utility if hot_utility else None,
        exergy_used=exergy_used,
        exergy_lost=radiation_exergy - exergy_used,
        covering_area=filling_area if covers else None,
    )


class Hours(NamedTuple):
    """Each hour's `yields` (kWh/m²), the `heating` needed, the `demand` open to the sun, and the air."""

    yields: Floats
    heating: Floats
    demand: Floats
    ambient: Floats


def hourly(table: SegmentTable, section: Solar, around: Surroundings) -> Hours:
    """The field's yield and the process's demand through the year of `section.weather`."""
    weather = section.weather
    assert weather
    fluid = solar_fluid(table, section, around)
    day, hour = np.divmod(np.arange(len(weather.dni)), 24)
    latitude = (weather.latitude or 0.0) if section.latitude is None else section.latitude
    middle = hour + 0.5 + weather.clock_offset
    share = aperture_share(section.axis, latitude, day + 1, middle, section.collector == "fresnel")
    ambient = np.full(len(day), around.ambient) if weather.ambient is None else np.array(weather.ambient)
    yields = collector_yield(
        collector_of(section), share * weather.dni, (fluid.supply + fluid.target) / 2, ambient
    )
    start, end = section.hours
    running = (hour - start) % 24 < ((end - start) % 24 or 24)
    return Hours(yields, running * table.cascade().deficit, running * usable_load(table, fluid), ambient)


def backup_price(section: Solar, around: Surroundings, hours: Hours) -> float:
    """The price of a kWh of backup heat; by default the one hot utility's, spread over the hours run."""
    if section.costs and section.costs.backup is not None:
        return section.costs.backup
    hot = [utility for utility in around.utilities if utility.hot]
    if len(hot) != 1:
        raise InputError("solar.costs.backup is needed, unless the study lists just one hot utility")
    return hot[0].price / max(int(np.count_nonzero(hours.heating)), 1)
