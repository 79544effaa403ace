"""Mass exchange targets: the cascade on the rich streams' composition scale."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hdnopt.errors import InfeasibleError, NoAnswerError
from hdnopt.result import Result
from hdnopt.study.sections.mass import Agent, MassExchange
from hdnopt.targets.cascade import Cascade, Floats, accumulate, cascade

_SAME_COMPOSITION = 1e-12  # of the richest supply
_CLOSES = 1e-6  # of the whole load


@dataclass(frozen=True)
class LoadCurve:
    """Mass load against composition on the rich scale."""

    load: Floats
    composition: Floats


@dataclass(frozen=True)
class Uptake:
    """What a lean stream or an external agent takes up. `outlet` is on its own scale."""

    flow: float
    load: float
    outlet: float
    cost: float


@dataclass(frozen=True, repr=False)
class MassTargets(Result):
    """`pinch` is the richest of `pinches`, on the rich scale. `cost` is None without external agents."""

    view: ClassVar[str] = "mass_exchange"

    excess_capacity: float
    external_load: float
    recovery: float
    pinch: float | None
    cost: float | None
    pinches: tuple[float, ...]
    status: str
    message: str
    lean: dict[str, Uptake]
    external: dict[str, Uptake]
    curves: dict[str, LoadCurve]


class _Items(NamedTuple):
    """Streams on the rich scale, each with the load that it spreads between its ends."""

    low: list[float]
    high: list[float]
    load: list[float]


def _rich(section: MassExchange) -> _Items:
    rich = section.rich
    return _Items([row.target for row in rich], [row.supply for row in rich], [row.load for row in rich])


def _lean(agents: Sequence[Agent], flows: Sequence[float], outlets: Sequence[float] | None = None) -> _Items:
    ends = list(zip(agents, flows, outlets or [agent.target for agent in agents], strict=True))
    return _Items(
        [agent.on_rich_scale(agent.supply) for agent in agents],
        [agent.on_rich_scale(outlet) for agent, _, outlet in ends],
        [flow * (outlet - agent.supply) for agent, flow, outlet in ends],
    )


def _tolerance(section: MassExchange) -> float:
    return _SAME_COMPOSITION * max(row.supply for row in section.rich)


def _cascade(section: MassExchange, lean: _Items) -> Cascade:
    rich = _rich(section)
    surplus = rich.load + [-load for load in lean.load]
    return cascade(rich.low + lean.low, rich.high + lean.high, surplus, _tolerance(section))


def _from_lean_end(section: MassExchange, items: _Items, *loads: ArrayLike) -> tuple[Floats, list[Floats]]:
    """Rising levels, and each set of loads summed below them."""
    ends = np.negative(items.low), np.negative(items.high)
    levels, totals = accumulate(*ends, *loads, tolerance=_tolerance(section))
    return -levels, totals


def external_demand(section: MassExchange) -> tuple[Floats, Floats, Floats]:
    """Rising levels, the load that external agents must take below each, and what a unit flow of each can.

    Raises InfeasibleError if no flows would do.
    """
    rich, agents = _rich(section), section.external
    lean = _lean(section.lean, [row.flow for row in section.lean])
    bought = _lean(agents, [1.0] * len(agents))
    items = _Items(*(a + b + c for a, b, c in zip(rich, lean, bought, strict=True)))
    process = rich.load + [-load for load in lean.load]
    own = [np.concatenate([np.zeros(len(process)), row]) for row in np.diag(bought.load)]
    levels, (demand, *columns) = _from_lean_end(section, items, process + [0.0] * len(agents), *own)
    capacity = np.array(columns).reshape(len(agents), len(levels))
    limits = np.array([agent.max_flow or np.inf for agent in agents])[:, None]
    short = demand - (np.where(capacity > 0, limits, 0.0) * capacity).sum(axis=0)
    worst = int(np.argmax(short))
    if short[worst] > 1e-9 * sum(rich.load):
        raise InfeasibleError(
            f"a load of {short[worst]:.6g} below a rich composition of {levels[worst]:.6g} is beyond the "
            "external agents"
        )
    return levels, demand, capacity


def mass_targets(
    section: MassExchange, flows: Mapping[str, float] | None = None, fault: str = ""
) -> MassTargets:
    """The targets, with the external agents at the given `flows`; these are checked on the cascade."""
    rich, lean_flows = _rich(section), [row.flow for row in section.lean]
    lean = _lean(section.lean, lean_flows)
    flow = _cascade(section, lean)
    recovery = max(sum(rich.load) - flow.surplus, 0.0)
    curves = {"grand": LoadCurve(flow.flows, flow.levels)}
    for name, items, start in (("rich", rich, 0.0), ("lean", lean, flow.surplus)):
        levels, (total,) = _from_lean_end(section, items, items.load)
        curves[name] = LoadCurve(start + total, levels)

    uptakes = _share(section, section.lean, lean_flows, recovery)
    bought: dict[str, Uptake] = {}
    if flows is not None:
        agent_flows = [flows[agent.name] for agent in section.external]
        bought = _share(section, section.external, agent_flows, flow.surplus)
        every = (*uptakes.values(), *bought.values())
        taken = _lean((*section.lean, *section.external), [u.flow for u in every], [u.outlet for u in every])
        closed = _cascade(section, taken)
        if max(closed.deficit, closed.surplus) > _CLOSES * sum(rich.load):
            raise NoAnswerError(f"the agents' flows leave a load of {closed.surplus:.6g} in the rich streams")
        used = _Items(*(np.compress(np.array(taken.load) > 0, column).tolist() for column in taken))
        levels, (total,) = _from_lean_end(section, used, used.load)
        curves["balanced_lean"] = LoadCurve(total, levels)
    pinches = tuple(flow.pinches.tolist())
    return MassTargets(
        excess_capacity=flow.deficit,
        external_load=flow.surplus,
        recovery=recovery,
        pinch=pinches[0] if pinches else None,
        cost=None if flows is None else sum(uptake.cost for uptake in bought.values()),
        pinches=pinches,
        status="infeasible" if fault else "optimal",
        message=fault,
        lean=uptakes,
        external=bought,
        curves=curves,
    )


def _share(
    section: MassExchange, agents: Sequence[Agent], flows: Sequence[float], load: float
) -> dict[str, Uptake]:
    """Share a load among agents, each from its supply up to one common level of the rich scale."""
    items = _lean(agents, flows)
    _, (total, *own) = _from_lean_end(section, items, items.load, *np.diag(items.load))
    uptakes = {}
    for agent, flow, part in zip(agents, flows, own, strict=True):
        taken = float(np.interp(load, total, part))
        outlet = min(agent.supply + taken / flow, agent.target) if flow else agent.supply
        uptakes[agent.name] = Uptake(flow, taken, outlet, flow * getattr(agent, "price", 0.0))
    return uptakes
