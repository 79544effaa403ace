"""Who sends how much to whom in a direct reuse network, as a linear programme."""

from dataclasses import dataclass

import pyomo.environ as pyo

from hdnopt.errors import InputError
from hdnopt.study import Study
from hdnopt.study.sections.mass import FRESH, WASTE, Recycle

__all__ = ["Connection", "read_recycle", "recycle"]

_NO_FLOW = 1e-9  # of the sink's or the source's flow


@dataclass(frozen=True)
class Connection:
    """A flow from a source, or `fresh`, to a sink, or `waste`."""

    source: str
    sink: str
    flow: float


def recycle(study: Study) -> pyo.ConcreteModel:
    """Minimise the fresh flow. `share[s, k]` is the part of sink k's flow that comes from supply s.

    `flow[s, k]` and `fresh` are expressions in the user's units.
    """
    section = study.recycle
    if section is None:
        raise InputError(f"{study.name}: there is no [recycle] section")
    wanted = {sink.name: sink.flow for sink in section.sinks}
    model = pyo.ConcreteModel("recycle")
    model.sinks = pyo.Set(initialize=list(wanted))
    model.sources = pyo.Set(initialize=[source.name for source in section.sources])
    model.supplies = pyo.Set(initialize=[FRESH, *model.sources])
    model.offered = pyo.Param(model.sources, initialize={s.name: s.flow for s in section.sources})
    model.share = pyo.Var(model.supplies, model.sinks, bounds=(0, 1))
    model.flow = pyo.Expression(model.supplies, model.sinks, rule=lambda m, s, k: wanted[k] * m.share[s, k])
    model.fresh = pyo.Expression(expr=sum(model.flow[FRESH, sink] for sink in model.sinks))
    _fill_each_sink(model)
    _keep_within_each_source(model)
    _keep_each_sink_clean(model, section)
    model.objective = pyo.Objective(expr=model.fresh / min(wanted.values()))
    return model


def _fill_each_sink(model: pyo.ConcreteModel) -> None:
    """`sum(share[s, k] for s) == 1`."""
    model.filled = pyo.Constraint(model.sinks, rule=lambda m, k: sum(m.share[s, k] for s in m.supplies) == 1)


def _keep_within_each_source(model: pyo.ConcreteModel) -> None:
    """`sum(flow[s, k] for k) <= offered[s]`."""
    model.within = pyo.Constraint(
        model.sources, rule=lambda m, s: sum(m.flow[s, k] for k in m.sinks) / m.offered[s] <= 1
    )


def _keep_each_sink_clean(model: pyo.ConcreteModel, section: Recycle) -> None:
    """`sum(impurity[s] * share[s, k] for s) <= max_impurity[k]`; with a limit of zero, no impure share."""
    impurity = {FRESH: section.fresh_impurity} | {source.name: source.impurity for source in section.sources}
    impure = [name for name, value in impurity.items() if value > 0]
    limit = {sink.name: sink.max_impurity for sink in section.sinks}

    def clean(m: pyo.ConcreteModel, sink: str) -> object:
        if not impure:
            return pyo.Constraint.Skip
        if not limit[sink]:
            return sum(m.share[name, sink] for name in impure) <= 0
        return sum(impurity[name] / limit[sink] * m.share[name, sink] for name in impure) <= 1

    model.clean = pyo.Constraint(model.sinks, rule=clean)


def read_recycle(model: pyo.ConcreteModel) -> tuple[Connection, ...]:
    """Every connection that carries a flow, by sink, and then what each source sends to waste."""
    connections = [
        Connection(supply, sink, float(pyo.value(model.flow[supply, sink])))
        for sink in model.sinks
        for supply in model.supplies
        if model.share[supply, sink].value > _NO_FLOW
    ]
    for source in model.sources:
        left = model.offered[source] - sum(one.flow for one in connections if one.source == source)
        if left > _NO_FLOW * model.offered[source]:
            connections.append(Connection(source, WASTE, float(left)))
    return tuple(connections)
