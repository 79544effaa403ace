"""`[heat_pump]`: the utility that a heat pump across the pinch can save."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from hdnopt.errors import InfeasibleError, InputError, NoAnswerError
from hdnopt.physics.streams import Stream, Utility
from hdnopt.result import Result
from hdnopt.study import Study
from hdnopt.study.sections.site import HeatPump
from hdnopt.targets.heat import Curve, SegmentTable, heat_cascade, settle_soft
from hdnopt.targets.heat_pump import Lift, best_lift, heating_cop, lift, open_cascade
from hdnopt.targets.utilities import cheapest_loads

__all__ = ["HeatPumpTargets", "target_heat_pump"]


@dataclass(frozen=True, repr=False)
class HeatPumpTargets(Result):
    """The pump gives `duty` (kW) at `sink` and takes `source_duty` at `source` (°C).

    Where no pump helps, `duty` is zero and `message` says why. `saving` is yearly, and needs prices.
    """

    view: ClassVar[str] = "heat_pump"

    duty: float
    power: float
    cop: float | None
    source: float | None
    sink: float | None
    source_duty: float
    hot_utility: float
    cold_utility: float
    hot_utility_before: float
    cold_utility_before: float
    saving: float | None
    dt_cont: float
    method: str
    message: str
    curves: dict[str, Curve]


def target_heat_pump(study: Study) -> HeatPumpTargets:
    """The largest heat pump between the given levels, or at the levels that save the most."""
    section, streams = study.heat_pump or HeatPump(), study.process_streams
    if all(stream.soft for stream in streams):
        raise InputError(f"{study.name}: heat_pump: there is no stream that must be heated or cooled")
    if section.power_price is not None and not any(utility.hot for utility in study.plant_utilities):
        raise InputError(f"{study.name}: heat_pump.power_price needs a hot utility with a price")
    dt_cont = (study.dt_min or 0.0) / 2 if section.dt_cont is None else section.dt_cont
    before, flow = heat_cascade(streams), open_cascade(streams)
    given = section.source is not None and section.sink is not None

    if given:
        pump = Lift(*map(float, lift(flow, section.source, section.sink, section, dt_cont)))
        message = "" if pump.duty else _why_idle(pump, section, flow.levels[flow.flows == 0], dt_cont)
    else:
        worth = _worth(study, section)
        pump = best_lift(flow, section, dt_cont, worth)
        message = "" if worth(pump) > 0 else "no heat pump within the limits is worth its power"
    if not (flow.deficit and flow.surplus):
        message = "the process " + ("has no heat to spare" if flow.deficit else "needs no heating")
    if message:
        pump = Lift(section.source, section.sink, 0.0, 0.0)

    with_pump = [*streams, *_as_streams(pump, dt_cont)]
    after = heat_cascade(with_pump)
    if abs(before.deficit - pump.duty - after.deficit) > 1e-7 * sum(stream.duty for stream in streams):
        raise NoAnswerError(
            f"the heat pump's {pump.duty:.9g} kW save {before.deficit - after.deficit:.9g} kW"
        )
    saving = None
    if section.power_price is not None:
        running = section.power_price * pump.power + section.cost * pump.duty
        try:
            saving = _utility_cost(streams, study) - _utility_cost(with_pump, study) - running
        except InfeasibleError as error:
            message = f"the saving is not known, because {error}"
    return HeatPumpTargets(
        duty=pump.duty,
        power=pump.power,
        cop=pump.duty / pump.power if pump.duty else None,
        source=pump.source,
        sink=pump.sink,
        source_duty=pump.duty - pump.power,
        hot_utility=after.deficit,
        cold_utility=after.surplus,
        hot_utility_before=before.deficit,
        cold_utility_before=before.surplus,
        saving=saving,
        dt_cont=dt_cont,
        method="given levels" if given else "grid search",
        message=message,
        curves={"before": Curve(before.flows, before.levels), "after": Curve(after.flows, after.levels)},
    )


def _as_streams(pump: Lift, dt_cont: float) -> list[Stream]:
    if not pump.duty:
        return []
    condenser = Utility("heat pump condenser", "hot", pump.sink, pump.sink, dt_cont=dt_cont)
    evaporator = Utility("heat pump evaporator", "cold", pump.source, pump.source, dt_cont=dt_cont)
    return [condenser.as_stream(pump.duty), evaporator.as_stream(pump.duty - pump.power)]


def _why_idle(pump: Lift, section: HeatPump, pinched: Any, dt_cont: float) -> str:
    cop = heating_cop(pump.source, pump.sink, section.carnot_share)
    if cop <= 1:
        return f"over this lift the COP would be {cop:.3g}, no better than an electric heater"
    return (
        f"to cross the pinch, the source must be below {pinched.min() - dt_cont:.6g} °C "
        f"and the sink above {pinched.max() + dt_cont:.6g} °C"
    )


def _loads(streams: Sequence[Stream], study: Study) -> list[tuple[Utility, float]]:
    loads = cheapest_loads(SegmentTable.of(settle_soft(streams)), study.plant_utilities)
    return [(utility, loads[utility.name]) for utility in study.plant_utilities]


def _utility_cost(streams: Sequence[Stream], study: Study) -> float:
    return sum(utility.price * load for utility, load in _loads(streams, study))


def _worth(study: Study, section: HeatPump) -> Callable[[Lift], Any]:
    """What the search maximises. A pump displaces the utilities nearest to the pinch first."""
    power_price = section.power_price
    if power_price is None:
        return lambda pump: pump.duty - section.power_ratio * pump.power
    loads = _loads(study.process_streams, study)

    def displaced(kind: str) -> tuple[Any, Any]:
        own = [(u, load) for u, load in loads if u.kind == kind and load]
        own.sort(key=lambda pair: pair[0].supply if kind == "hot" else -pair[0].supply)
        heat, cost = np.cumsum([(0.0, 0.0), *((load, load * u.price) for u, load in own)], axis=0).T
        return heat, cost

    heating, cooling = displaced("hot"), displaced("cold")
    return lambda pump: (
        np.interp(pump.duty, *heating)
        + np.interp(pump.duty - pump.power, *cooling)
        - power_price * pump.power
        - section.cost * pump.duty
    )
