"""Pipe routes: a loop, a path, or a branched supply."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from pydantic import ValidationError

from hdnopt.analyses.run import NoAnswer
from hdnopt.errors import InfeasibleError, InputError, NoAnswerError
from hdnopt.progress import OnProgress
from hdnopt.routing.causes import why_no_route
from hdnopt.routing.layout import Layout, PipeRoute
from hdnopt.routing.search import Budget, Search, is_symmetric
from hdnopt.routing.trees import spanning_tree, without_idle_junctions
from hdnopt.solvers.cores import available_cores
from hdnopt.study import Study
from hdnopt.study.messages import explain
from hdnopt.study.sections.routes import Route

__all__ = ["route", "route_pipes"]

DEFAULT_TIME_LIMIT = 60.0


def route(
    graph: Any,
    kind: str,
    *,
    start: Any = None,
    end: Any = None,
    visit: Iterable[Any] | Literal["all"] | None = None,
    first: Sequence[Any] | None = None,
    avoid: Iterable[Any] | None = None,
    terminals: Iterable[Any] | None = None,
    metric: str | None = None,
    obstacles: Sequence[Sequence[Sequence[float]]] | None = None,
    positions: Any = None,
    duties: Mapping[Any, float | str] | None = None,
    fluid: Mapping[str, Any] | None = None,
    pipework: Mapping[str, Any] | None = None,
    name: str | None = None,
    ambient: float = 25.0,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: OnProgress | None = None,
) -> PipeRoute:
    """The shortest `tour`, `path`, `tree` or `steiner` tree; at the time limit (60 s), the best with its gap.

    `graph` is a file, a networkx graph, a square array, a DataFrame or a list of rows. The other keywords
    are keys of a study's `routes`. Raises `InfeasibleError`, with the cause, if there is no route.
    """
    given = {
        "graph": graph,
        "kind": kind,
        "start": start,
        "end": end,
        "visit": visit,
        "first": first,
        "avoid": avoid,
        "terminals": terminals,
        "metric": metric,
        "obstacles": obstacles,
        "positions": positions,
        "duties": duties,
        "fluid": fluid,
        "pipework": pipework,
        "name": name,
    }
    keys = {key: value for key, value in given.items() if value is not None}
    try:
        job = Route(**keys)
    except ValidationError as error:
        raise InputError(explain(error, Route, keys)) from None
    return find_route(job, ambient, time_limit=time_limit, seed=seed, workers=workers, progress=progress)


def route_pipes(
    study: Study,
    *,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: OnProgress | None = None,
) -> tuple[PipeRoute | NoAnswer, ...]:
    """Each of the study's routes. One that has no answer gives its `status` and `message` in its place."""
    if not study.routes:
        raise InputError(f"{study.name}: the study has no routes")
    results: list[PipeRoute | NoAnswer] = []
    for job in study.routes:
        try:
            results.append(
                find_route(
                    job, study.ambient, time_limit=time_limit, seed=seed, workers=workers, progress=progress
                )
            )
        except NoAnswerError as error:
            results.append(NoAnswer(error.status, "routes", str(error)))
    return tuple(results)


def find_route(
    job: Route,
    ambient: float,
    *,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: OnProgress | None = None,
) -> PipeRoute:
    """Search, check and size one route."""
    layout = Layout(job, ambient)
    seconds = DEFAULT_TIME_LIMIT if time_limit is None else time_limit
    if not seconds > 0:
        raise InputError(f"the time limit must be positive, not {time_limit}")
    # A little is kept back for the step under way and for the check, which both grow with the nodes.
    searching = max(0.85 * seconds, 0.98 * seconds - 2e-4 * len(layout.names))
    budget = Budget(searching, seed, workers or available_cores(), progress, layout.title)
    if cause := why_no_route(layout.lengths, layout.names, layout.required, layout.end):
        raise InfeasibleError(f"{layout.title}: {cause}")
    search = _branched(layout, budget) if layout.end is None else _single_line(layout, layout.end, budget)
    if search.edges is not None:
        return layout.checked(search.edges, None if search.proven else search.bound, search.method)
    if search.proven:
        opening = " after the opening order" if job.first else ""
        raise InfeasibleError(
            f"{layout.title}: every way to all the required nodes{opening} passes one of the nodes twice"
        )
    raise NoAnswerError(f"{layout.title}: no route was found in {seconds:g} s, though one may exist")


def _branched(layout: Layout, budget: Budget) -> Search:
    job, symmetric = layout.job, is_symmetric(layout.lengths)
    if symmetric and len(layout.required) == len(layout.names):
        return spanning_tree(layout.lengths, budget)
    from hdnopt.routing.steiner import steiner_tree

    if (
        not symmetric
        and not job.start
        and not (job.kind == "steiner" and (job.terminals or job.graph.terminals))
    ):
        raise InputError(f"{layout.title}: the lengths differ by direction, so a tree needs a start")
    search = steiner_tree(layout.lengths, layout.required[0], layout.required, budget)
    if job.graph.lengths is None and search.edges:
        search.edges = without_idle_junctions(search.edges, layout.required)
    return search


def _single_line(layout: Layout, end: int, budget: Budget) -> Search:
    """A tour, or else the opening order and then a path through the nodes that it leaves."""
    opening, lengths = layout.opening, layout.lengths
    if opening == [end]:
        from hdnopt.routing.tours import shortest_tour

        if len(lengths) == 1:
            return Search(budget, "inspection", edges=[], length=0.0)
        search = shortest_tour(lengths, budget)
        if search.edges:
            turn = [tail for tail, _ in search.edges].index(end)
            search.edges = search.edges[turn:] + search.edges[:turn]
        return search
    from hdnopt.routing.paths import shortest_path

    fixed = list(itertools.pairwise(opening))
    for tail, head in fixed:
        if math.isinf(lengths[tail, head]):
            ends = f"from {layout.names[tail]} to {layout.names[head]}"
            raise InfeasibleError(f"{layout.title}: the opening order needs a pipe {ends}")
    spent = set(opening[:-1]) - {end}
    visit = set(layout.required) - {*opening, end}
    if opening[-1] == end:
        if visit:
            raise InfeasibleError(f"{layout.title}: the opening order ends before {layout.names[min(visit)]}")
        return Search(budget, "inspection", edges=fixed, length=0.0)
    nodes = [node for node in range(len(lengths)) if node not in spent]
    if layout.job.graph.lengths is None:
        # On a plan no way is shortened by a call at another node.
        nodes = sorted({opening[-1], end, *visit})
    place = {node: index for index, node in enumerate(nodes)}
    rest = lengths[np.ix_(nodes, nodes)] if len(nodes) < len(lengths) else lengths
    search = shortest_path(
        rest, place[opening[-1]], place[end], sorted(place[node] for node in visit), budget
    )
    if search.edges is not None:
        search.edges = fixed + [(nodes[tail], nodes[head]) for tail, head in search.edges]
        lead = sum(lengths[edge] for edge in fixed)
        search.length, search.bound = search.length + lead, search.bound + lead
    return search
