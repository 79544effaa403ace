"""A route's job in numbers, and the one check that every route passes before it is returned."""

import itertools
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from hdnopt.errors import InputError
from hdnopt.result import NOT_IN_JSON, Result
from hdnopt.routing.geometry import PlotPlan, Point
from hdnopt.routing.sizing import Pipe, size_pipes
from hdnopt.study.sections.routes import Route

__all__ = ["PipeRoute"]


@dataclass(frozen=True, repr=False)
class PipeRoute(Result):
    """A checked route. Each edge points away from the start; `ways` traces it on the plan, if there is one.

    `pipes`, `cost`, `heat_loss` (kW) and `pumping_power` (kW) come with duties and a fluid.
    """

    view: ClassVar[str] = "route"

    name: str
    kind: str
    status: str
    length: float
    bound: float
    gap: float
    method: str
    edges: tuple[tuple[str, str], ...]
    order: tuple[str, ...] | None
    edge_lengths: tuple[float, ...]
    ways: tuple[tuple[Point, ...], ...] | None
    pipes: tuple[Pipe, ...]
    cost: float | None
    heat_loss: float | None
    pumping_power: float | None
    job: Route = field(metadata=NOT_IN_JSON)


class Layout:
    """The nodes of a job that are not avoided, by number, and the lengths between them."""

    def __init__(self, job: Route, ambient: float = 25.0) -> None:
        self.job, self.ambient = job, ambient
        self.title = job.name or job.kind
        avoided = set(job.avoid)
        self._kept = [node for node, name in enumerate(job.graph.names) if name not in avoided]
        self.names = [job.graph.names[node] for node in self._kept]
        self.number = {name: node for node, name in enumerate(self.names)}
        self.required = [self.number[name] for name in job.required]
        self.opening = [self.number[name] for name in job.opening] or self.required[:1]
        self.end = self.number[job.end] if job.end else self.opening[0] if job.kind == "tour" else None
        self.plan = PlotPlan(job.metric or "euclidean", job.obstacles)

    @cached_property
    def points(self) -> np.ndarray | None:
        placed = self.job.positions or self.job.graph
        row = {name: index for index, name in enumerate(placed.names)}
        return None if placed.points is None else placed.points[[row[name] for name in self.names]]

    @cached_property
    def lengths(self) -> np.ndarray:
        given = self.job.graph.lengths
        if given is not None:
            return given[np.ix_(self._kept, self._kept)] if self.job.avoid else given
        assert self.points is not None
        for name, obstacle in zip(self.names, self.plan.obstacle_at(self.points), strict=True):
            if obstacle >= 0:
                raise InputError(f"{self.title}: node {name!r} lies inside obstacle {obstacle + 1}")
        return self.plan.distances(self.points)

    def checked(self, edges: list[tuple[int, int]], bound: float | None, method: str) -> PipeRoute:
        """Make the result, if the edges do the job. `bound` is None where the route is proven shortest."""
        job = self.job
        edges = self._outward(edges) if self.end is None else edges
        if fault := self._fault(edges):
            raise RuntimeError(f"{self.title}: {method} gave a route that {fault}")
        lengths = tuple(float(self.lengths[edge]) for edge in edges)
        length = math.fsum(lengths)
        bound = length if bound is None else min(bound, length)
        named = tuple((self.names[tail], self.names[head]) for tail, head in edges)
        passed = (self.names[self.opening[0]], *(head for _, head in named))
        pipes = size_pipes(job, named, lengths, self.ambient) if job.fluid else ()
        return PipeRoute(
            name=self.title,
            kind=job.kind,
            status="optimal" if bound == length else "feasible",
            length=length,
            bound=bound,
            gap=(length - bound) / length if length else 0.0,
            method=method,
            edges=named,
            order=None if self.end is None else tuple(dict.fromkeys(passed)),
            edge_lengths=lengths,
            ways=self._ways(edges),
            pipes=pipes,
            cost=sum(pipe.cost for pipe in pipes) if job.fluid else None,
            heat_loss=sum(pipe.heat_loss for pipe in pipes) if job.fluid else None,
            pumping_power=sum(pipe.pumping_power for pipe in pipes) if job.fluid else None,
            job=job,
        )

    def _ways(self, edges: list[tuple[int, int]]) -> tuple[tuple[Point, ...], ...] | None:
        if self.points is None:
            return None
        tails, heads = np.array(edges, int).reshape(-1, 2).T
        return tuple(self.plan.ways(self.points[tails], self.points[heads]))

    def _outward(self, edges: list[tuple[int, int]]) -> list[tuple[int, int]]:
        """A tree's edges from the start outward. Any that are no part of such a tree come last."""
        import networkx as nx

        graph = nx.Graph(edges)
        graph.add_node(self.opening[0])
        outward = list(nx.dfs_edges(graph, self.opening[0]))
        graph.remove_edges_from(outward)
        return outward + list(graph.edges)

    def _fault(self, edges: list[tuple[int, int]]) -> str | None:
        if not all(math.isfinite(self.lengths[edge]) for edge in edges):
            return "uses a pipe that may not be laid"
        order = [self.opening[0], *(head for _, head in edges)]
        if self.end is not None:
            if edges != list(itertools.pairwise(order)) or order[-1] != self.end:
                return "is broken, or stops short of its end"
            if order[: len(self.opening)] != self.opening:
                return "does not open as asked"
        once = order[:-1] if self.job.kind == "tour" and edges else order
        place = {node: index for index, node in enumerate(once)}
        if len(place) < len(once):
            return "reaches a node twice"
        if any(place.get(tail, math.inf) > index for index, (tail, _) in enumerate(edges)):
            return "is in pieces"
        return None if all(node in place for node in self.required) else "leaves out a node"
