"""Exergy targets: what is destroyed at the least utility, before any network is drawn."""

from dataclasses import dataclass

import numpy as np

from hdnopt.physics.exergy import carnot_factor, exergy_of_heat
from hdnopt.physics.streams import UNSPECIFIED_UTILITY, Kind
from hdnopt.targets.area import slices
from hdnopt.targets.cascade import Floats
from hdnopt.targets.heat import Curve, SegmentTable, composites
from hdnopt.targets.solar import design_point, solar_fluid
from hdnopt.targets.surroundings import Surroundings
from hdnopt.targets.utilities import cheapest_loads

_CURVE_POINTS = 100


@dataclass(frozen=True)
class ExergyCurve:
    """Heat flow (kW) against the Carnot factor."""

    heat: Floats
    carnot: Floats


@dataclass(frozen=True)
class UtilityExergy:
    """The `exergy` (kW) that a utility gives up with its `load`; negative if it gains some.

    `assumed` says that the study lists none for this side, so its temperature was chosen.
    """

    name: str
    kind: Kind
    load: float
    supply: float
    target: float
    exergy: float
    assumed: bool


def recovery_destruction(table: SegmentTable, ambient: float) -> float:
    """The area between the exergy composite curves over their overlap (kW), at real temperatures."""
    cut = slices(*composites(table, table.cascade().surplus))
    duty = cut.heat[1] - cut.heat[0]
    given, gained = (exergy_of_heat(duty, ends[0], ends[1], ambient) for ends in (cut.hot, cut.cold))
    return max(float(np.sum(given - gained)), 0.0)


def gcc_area(table: SegmentTable, ambient: float) -> float:
    """The integral of the grand composite's heat flow over the Carnot factor of the shifted scale (kW)."""
    flow = table.cascade()
    if not len(flow.levels):
        return 0.0
    # By parts: what enters at the top, less what leaves at the bottom, plus each interval's surplus.
    ends = carnot_factor(flow.levels[[0, -1]], ambient) @ (flow.deficit, -flow.surplus)
    between = exergy_of_heat(np.diff(flow.flows), flow.levels[:-1], flow.levels[1:], ambient).sum()
    return max(float(ends + between), 0.0)


def utility_exergies(table: SegmentTable, around: Surroundings) -> list[UtilityExergy]:
    """The sun first, charged with all its radiation, then the utilities at their cheapest loads.

    Raises InfeasibleError if the listed utilities fall short.
    """
    entries, served = [], table
    if section := around.built_field:
        fluid, point = solar_fluid(table, section, around), design_point(table, section, around)
        entries.append(
            UtilityExergy(
                "solar", "hot", point.used, fluid.supply, fluid.target, point.radiation_exergy, False
            )
        )
        served = table.plus([fluid.as_stream(point.used)])
    loads = cheapest_loads(served, around.utilities)
    listed = {utility.kind for utility in around.utilities}
    assumed = [around.assumed(kind, table) for kind in UNSPECIFIED_UTILITY if kind not in listed]
    for utility in (*around.utilities, *assumed):
        load, ends = loads[utility.name], (utility.supply, utility.target)
        exergy = float(exergy_of_heat(load if utility.hot else -load, *ends, around.ambient)) + 0.0
        entries.append(UtilityExergy(utility.name, utility.kind, load, *ends, exergy, utility in assumed))
    return entries


def total_destruction(table: SegmentTable, utilities: list[UtilityExergy], ambient: float) -> float:
    """The exergy balance (kW) of the streams and their utilities."""
    streams = exergy_of_heat(table.sign * table.duty, table.supply, table.target, ambient).sum()
    return max(float(streams) + sum(entry.exergy for entry in utilities), 0.0)


def exergy_curve(curve: Curve, ambient: float) -> ExergyCurve:
    """A curve on the Carnot scale, where its straight pieces bend, so points are added between the kinks."""
    if not len(curve.heat):
        return ExergyCurve(curve.heat, curve.heat)
    kinks = np.arange(len(curve.heat))
    steps = np.ceil(_CURVE_POINTS * np.abs(np.diff(curve.temperature)) / (np.ptp(curve.temperature) or 1.0))
    pieces = [k + np.arange(count) / count for k, count in enumerate(np.maximum(steps, 1).tolist())]
    place = np.concatenate([*pieces, kinks[-1:]])
    heat, temperature = (np.interp(place, kinks, values) for values in (curve.heat, curve.temperature))
    return ExergyCurve(heat, carnot_factor(temperature, ambient))
