"""A tour or a path as the MILP of Miller, Tucker and Zemlin (1960), for users who add rules of their own.

It is compact and weak: `hdnopt.route` proves far larger tours.
"""

import itertools
import math

import pyomo.environ as pyo

from hdnopt.errors import InfeasibleError, InputError, NoAnswerError
from hdnopt.routing.causes import why_no_route
from hdnopt.routing.layout import Layout, PipeRoute
from hdnopt.study import Study

__all__ = ["read_tour", "tour"]


def tour(study: Study, route: int | str = 0) -> pyo.ConcreteModel:
    """Minimise the length of one of the study's tours or paths, chosen by its position or name.

    `used[a, b]` is 1 if the route goes from node a straight to b, and `rank[a]` rises along it.
    """
    jobs = [job for index, job in enumerate(study.routes) if route in (index, job.name)]
    if not jobs or jobs[0].kind not in ("tour", "path"):
        raise InputError(f"{study.name}: route {route!r} is not one of the study's tours or paths")
    layout = Layout(jobs[0], study.ambient)
    if cause := why_no_route(layout.lengths, layout.names, layout.required, layout.end):
        raise InfeasibleError(f"{layout.title}: {cause}")
    if len(layout.names) < 2:
        raise InputError(f"{layout.title}: the model needs at least two nodes")
    model = pyo.ConcreteModel("tour")
    model.layout = layout
    model.start, model.end = layout.names[layout.opening[0]], layout.names[layout.end or 0]
    is_loop = model.start == model.end
    lengths = {
        (tail, head): float(layout.lengths[i, j])
        for (i, tail), (j, head) in itertools.permutations(enumerate(layout.names), 2)
        if math.isfinite(layout.lengths[i, j]) and (is_loop or (head != model.start and tail != model.end))
    }
    model.nodes = pyo.Set(initialize=layout.names)
    model.arcs = pyo.Set(initialize=list(lengths), dimen=2)
    model.used = pyo.Var(model.arcs, within=pyo.Binary)
    model.passed = pyo.Var(model.nodes, bounds=(0, 1))
    model.rank = pyo.Var(model.nodes, bounds=(1, len(model.nodes) - 1))
    for name in layout.job.required:
        model.passed[name].fix(1)
    for tail, head in itertools.pairwise(layout.job.opening):
        if (tail, head) not in lengths:
            raise InfeasibleError(f"{layout.title}: the opening order needs a pipe from {tail} to {head}")
        model.used[tail, head].fix(1)
    _come_and_go_once(model, is_loop)
    _forbid_subtours(model)
    model.objective = pyo.Objective(expr=sum(length * model.used[arc] for arc, length in lengths.items()))
    return model


def _come_and_go_once(model: pyo.ConcreteModel, is_loop: bool) -> None:
    """`sum(used[a, node]) == passed[node] == sum(used[node, b])`, but for the open ends of a path."""
    into: dict[str, list[pyo.Var]] = {node: [] for node in model.nodes if is_loop or node != model.start}
    out_of: dict[str, list[pyo.Var]] = {node: [] for node in model.nodes if is_loop or node != model.end}
    for tail, head in model.arcs:
        out_of[tail].append(model.used[tail, head])
        into[head].append(model.used[tail, head])
    # As a ranged row, one without arcs is still a constraint, which the solver finds infeasible.
    model.comes = pyo.Constraint(list(into), rule=lambda m, node: (0, sum(into[node]) - m.passed[node], 0))
    model.goes = pyo.Constraint(list(out_of), rule=lambda m, node: (0, sum(out_of[node]) - m.passed[node], 0))


def _forbid_subtours(model: pyo.ConcreteModel) -> None:
    """`rank[a] - rank[b] + (n - 1) * used[a, b] + (n - 3) * used[b, a] <= n - 2`, away from the start.

    The term in `used[b, a]` is the lifting of Desrochers and Laporte (1991).
    """
    size = len(model.nodes)

    def rises(m: pyo.ConcreteModel, a: str, b: str) -> object:
        if m.start in (a, b):
            return pyo.Constraint.Skip
        back = m.used[b, a] if (b, a) in m.arcs else 0
        return m.rank[a] - m.rank[b] + (size - 1) * m.used[a, b] + (size - 3) * back <= size - 2

    model.rises = pyo.Constraint(model.arcs, rule=rises)


def read_tour(model: pyo.ConcreteModel, bound: float = 0.0) -> PipeRoute:
    """The checked route of a solved model. It is `optimal` if the solver's `bound` reaches its length."""
    layout = model.layout
    onward = {tail: head for tail, head in model.arcs if (model.used[tail, head].value or 0) > 0.5}
    edges, node = [], model.start
    while node in onward:
        edges.append((layout.number[node], layout.number[node := onward.pop(node)]))
    if not edges or onward:
        raise NoAnswerError(f"{layout.title}: the model holds no solution")
    proven = bound >= (1 - 1e-8) * sum(layout.lengths[edge] for edge in edges)
    return layout.checked(edges, None if proven else bound, "Miller-Tucker-Zemlin model")
