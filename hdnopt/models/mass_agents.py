"""The cheapest flows of external mass separating agents, as a linear programme."""

import pyomo.environ as pyo

from hdnopt.errors import InputError
from hdnopt.study import Study
from hdnopt.targets.cascade import Floats
from hdnopt.targets.mass import external_demand

__all__ = ["external_agents", "read_external_agents"]


def external_agents(study: Study) -> pyo.ConcreteModel:
    """Minimise `sum(price[a] * flow[a])`. Raises InfeasibleError if some load is beyond every agent.

    The variable `share[a]` is the agent's capacity as a share of the whole rich load, which keeps the model
    well scaled whether compositions are fractions or parts per billion. `flow[a]` and `cost` are expressions.
    """
    section = study.mass_exchange
    if section is None or not section.external:
        raise InputError(f"{study.name}: mass_exchange.external lists no agent")
    agents = {agent.name: agent for agent in section.external}
    whole = sum(row.load for row in section.rich)
    full_flow = {name: whole / (agent.target - agent.supply) for name, agent in agents.items()}

    model = pyo.ConcreteModel("external agents")
    model.agents = pyo.Set(initialize=list(agents))
    model.share = pyo.Var(model.agents, domain=pyo.NonNegativeReals, initialize=0.0)
    for name, agent in agents.items():
        if agent.max_flow is not None:
            model.share[name].setub(agent.max_flow / full_flow[name])
    model.flow = pyo.Expression(model.agents, rule=lambda m, name: full_flow[name] * m.share[name])
    model.cost = pyo.Expression(expr=sum(agent.price * model.flow[name] for name, agent in agents.items()))
    _, demand, capacity = external_demand(section)
    _cover_each_level(model, demand / whole, capacity / capacity[:, -1:])
    # A free agent would otherwise flow without limit.
    cheapest = min((a.price * full_flow[name] for name, a in agents.items() if a.price), default=1.0)
    idle = 1e-6 * sum(model.share[name] for name, agent in agents.items() if not agent.price)
    model.objective = pyo.Objective(expr=model.cost / cheapest + idle)
    return model


def _cover_each_level(model: pyo.ConcreteModel, demand: Floats, reach: Floats) -> None:
    """`sum(reach[a, k] * share[a]) >= demand[k]`: what the process leaves below level k is taken below it."""
    model.cover = pyo.ConstraintList()
    for wanted, parts in zip(demand.tolist(), reach.T.tolist(), strict=True):
        if wanted > 0 and any(parts):
            taken = sum(part * model.share[name] for name, part in zip(model.agents, parts, strict=True))
            model.cover.add(taken >= wanted)


def read_external_agents(model: pyo.ConcreteModel) -> dict[str, float]:
    """Each agent's flow."""
    return {name: max(float(pyo.value(model.flow[name])), 0.0) for name in model.agents}
