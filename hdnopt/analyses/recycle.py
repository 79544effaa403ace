"""`[recycle]`: the least fresh supply, and an allocation that reaches it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from hdnopt.errors import InputError, NoAnswerError
from hdnopt.models.recycle_allocation import Connection, read_recycle, recycle
from hdnopt.result import NOT_IN_JSON, Result
from hdnopt.solvers import solve
from hdnopt.study import Study
from hdnopt.study.sections.mass import FRESH, Recycle
from hdnopt.targets.recycle import FlowCurve, flow_curve, least_fresh

__all__ = ["RecycleTargets", "target_recycle"]

_AGREEMENT = 1e-6


@dataclass(frozen=True)
class Inlet:
    """What a sink receives."""

    flow: float
    impurity: float
    max_impurity: float


@dataclass(frozen=True, repr=False)
class RecycleTargets(Result):
    """`pinch` is the cleanest of the impurities `pinches`; None if the curves do not touch."""

    view: ClassVar[str] = "recycle"

    fresh: float
    waste: float
    reused: float
    pinch: float | None
    pinches: tuple[float, ...]
    status: str
    allocation: tuple[Connection, ...]
    sinks: dict[str, Inlet]
    curves: dict[str, FlowCurve]
    #: Where the fresh flow starts on the source curve.
    fresh_from: float = field(metadata=NOT_IN_JSON)


def target_recycle(study: Study) -> RecycleTargets:
    """The pinch target, and an allocation from a linear programme, which must agree with it."""
    section = study.recycle
    if section is None:
        raise InputError(f"{study.name}: there is no [recycle] section")
    target = least_fresh(section)
    model = recycle(study)
    outcome = solve(model, "highs", workers=1)
    if outcome.status != "optimal":
        raise NoAnswerError(f"the allocation ended as {outcome.status}. {outcome.message}".strip())
    allocation = read_recycle(model)
    wanted = sum(sink.flow for sink in section.sinks)
    fresh = sum(one.flow for one in allocation if one.source == FRESH)
    if abs(fresh - target.fresh) > _AGREEMENT * wanted:
        raise NoAnswerError(f"the allocation takes {fresh:.9g} fresh, but the target is {target.fresh:.9g}")
    supplies = [(section.fresh_impurity, target.fresh), *((s.impurity, s.flow) for s in section.sources)]
    return RecycleTargets(
        fresh=target.fresh,
        waste=target.waste,
        reused=max(wanted - target.fresh, 0.0),
        pinch=target.pinches[0] if target.pinches else None,
        pinches=target.pinches,
        status="optimal",
        allocation=allocation,
        sinks=_checked_inlets(section, allocation),
        curves={
            "sinks": flow_curve((sink.max_impurity, sink.flow) for sink in section.sinks),
            "sources": flow_curve(supplies),
        },
        fresh_from=sum(s.flow for s in section.sources if s.impurity < section.fresh_impurity),
    )


def _checked_inlets(section: Recycle, allocation: Sequence[Connection]) -> dict[str, Inlet]:
    """Mix each sink's inlet anew from the connections, and refuse an allocation that breaks a limit."""
    impurity = {FRESH: section.fresh_impurity} | {source.name: source.impurity for source in section.sources}
    for source in section.sources:
        sent = sum(one.flow for one in allocation if one.source == source.name)
        if abs(sent - source.flow) > _AGREEMENT * source.flow:
            raise NoAnswerError(f"the allocation takes {sent:.9g} from {source.name}, of {source.flow:g}")
    inlets = {}
    for sink in section.sinks:
        own = [one for one in allocation if one.sink == sink.name]
        flow = sum(one.flow for one in own)
        mixed = sum(one.flow * impurity[one.source] for one in own) / sink.flow
        if abs(flow - sink.flow) > _AGREEMENT * sink.flow or mixed > sink.max_impurity * (1 + _AGREEMENT):
            raise NoAnswerError(f"the allocation gives {sink.name} {flow:.9g} at an impurity of {mixed:.9g}")
        inlets[sink.name] = Inlet(flow, mixed, sink.max_impurity)
    return inlets
