"""`[exergy]`: exergy targets, and the destruction in each part of a network."""

from dataclasses import dataclass
from typing import ClassVar

from hdnopt.errors import InfeasibleError, InputError
from hdnopt.network.exergy import NetworkExergy, network_exergy
from hdnopt.network.types import Network
from hdnopt.physics.streams import ZERO_CELSIUS
from hdnopt.result import Result
from hdnopt.study import Study
from hdnopt.targets import exergy
from hdnopt.targets.heat import Curve, SegmentTable, composites, settle_soft
from hdnopt.targets.surroundings import Surroundings

__all__ = ["ExergyAnalysis", "analyse_exergy"]


@dataclass(frozen=True, repr=False)
class ExergyAnalysis(Result):
    """Exergy in kW. `total_destruction` is None, with the cause in `message`, if the utilities fall short."""

    view: ClassVar[str] = "exergy"

    recovery_destruction: float
    gcc_area: float
    utility_destruction: float | None
    total_destruction: float | None
    ambient: float
    message: str
    utilities: tuple[exergy.UtilityExergy, ...]
    network: NetworkExergy | None
    curves: dict[str, exergy.ExergyCurve]


def analyse_exergy(study: Study, *, synthesis: Network | None = None) -> ExergyAnalysis:
    """The exergy destroyed at the heat targets, and in each unit and mixer of the network `synthesis`."""
    around = Surroundings.of(study)
    table = SegmentTable.of(settle_soft(study.process_streams))
    flow = table.cascade()
    if flow.levels.min(initial=0.0) <= -ZERO_CELSIUS:
        raise InputError(f"{study.name}: exergy: the approach shifts a hot stream below absolute zero")
    hot, cold = composites(table, flow.surplus)
    curves = {"hot": hot, "cold": cold, "grand": Curve(flow.flows, flow.levels)}
    recovery = exergy.recovery_destruction(table, study.ambient)
    try:
        utilities, message = exergy.utility_exergies(table, around), ""
    except InfeasibleError as error:
        utilities, message = [], str(error)
    total = None if message else exergy.total_destruction(table, utilities, study.ambient)
    return ExergyAnalysis(
        recovery_destruction=recovery,
        gcc_area=exergy.gcc_area(table, study.ambient),
        utility_destruction=None if total is None else max(total - recovery, 0.0),
        total_destruction=total,
        ambient=study.ambient,
        message=message,
        utilities=tuple(utilities),
        network=network_exergy(synthesis, around) if synthesis else None,
        curves={name: exergy.exergy_curve(curve, study.ambient) for name, curve in curves.items()},
    )
