"""The shortest path from one node to another that passes given nodes, and no node twice."""

import itertools
import math
from typing import Any

import numpy as np
from scipy.sparse import csgraph

from hdnopt.routing.search import Budget, Search, is_symmetric, length_step


def shortest_path(lengths: np.ndarray, start: int, end: int, visit: list[int], budget: Budget) -> Search:
    """The shortest path, with its edges in order. `start` and `end` differ, and are not in `visit`."""
    if not visit:
        search = Search(budget, "Dijkstra's method")
        _offer(search, lengths, _link(_sparse(lengths), start, end))
        search.raise_bound(math.inf)
        return search
    if len(visit) == len(lengths) - 2:
        return _through_all(lengths, start, end, budget)
    return _through_some(lengths, start, end, visit, budget)


def _sparse(lengths: np.ndarray) -> Any:
    return csgraph.csgraph_from_dense(lengths, null_value=np.inf)


def _link(graph: Any, start: int, end: int) -> list[int] | None:
    distance, before = csgraph.dijkstra(graph, indices=start, return_predecessors=True)
    if distance[end] == np.inf:
        return None
    order = [end]
    while order[-1] != start:
        order.append(int(before[order[-1]]))
    return order[::-1]


def _offer(search: Search, lengths: np.ndarray, order: list[int] | None) -> None:
    if order:
        search.offer(order[:-1], order[1:], lengths[order[:-1], order[1:]].sum())


def _through_all(lengths: np.ndarray, start: int, end: int, budget: Budget) -> Search:
    """A tour with one more node, which is joined to the two ends alone."""
    from hdnopt.routing.tours import shortest_tour

    closed = np.pad(lengths, (1, 0), constant_values=np.inf)
    closed[0, start + 1] = closed[end + 1, 0] = 0.0
    if is_symmetric(lengths):
        closed[start + 1, 0] = closed[0, end + 1] = 0.0
    search = shortest_tour(closed, budget)
    if search.edges:
        order = [tail - 1 for tail, _ in search.edges[1:]]
        search.edges = list(itertools.pairwise(order if order[0] == start else order[::-1]))
    return search


def _through_some(lengths: np.ndarray, start: int, end: int, visit: list[int], budget: Budget) -> Search:
    """Order the stops as if their links could share nodes, which gives a bound and most often the answer.

    Where they do share one, the directed cut model decides.
    """
    from hdnopt.routing.arcs import Arcs
    from hdnopt.routing.directed_cuts import DirectedCutModel

    stops = np.array([start, end, *visit])
    # No link passes through another stop, so none needs to leave one.
    links, between = _sparse(lengths), np.full((len(stops), len(stops)), np.inf)
    tails, true_lengths = np.repeat(np.arange(len(lengths)), np.diff(links.indptr)), links.data
    detached = np.where(np.isin(tails, stops), np.inf, true_lengths)
    for index, stop in enumerate(stops):
        if budget.left <= 0:
            return Search(budget, "branch and cut")
        links.data = np.where(tails == stop, true_lengths, detached)
        between[index] = csgraph.dijkstra(links, indices=stop)[stops]
    np.fill_diagonal(between, np.inf)
    if is_symmetric(lengths):
        between = np.minimum(between, between.T)
    with budget.running():
        ordered = _through_all(between, 0, 1, budget)
    search = Search(budget, ordered.method, length_step(lengths), bound=ordered.bound)

    def lay(order: Any, weight: np.ndarray) -> None:
        """Link the stops in turn, each time by nodes that are still free."""
        taken, path = np.isin(np.arange(len(lengths)), stops), [start]
        for stop in order[1:]:
            links.data = np.where(taken[tails] & (tails != path[-1]), np.inf, weight)
            if not (link := _link(links, path[-1], int(stop))):
                return
            taken[link] = True
            path += link[1:]
        _offer(search, lengths, path)

    if ordered.edges:
        lay(stops[[0, *(head for _, head in ordered.edges)]], true_lengths)
    if search.over:
        return search
    usable = (links.indices != start) & (tails != end)
    arcs = Arcs.of(len(lengths), tails[usable], links.indices[usable], true_lengths[usable])

    def follow(used: np.ndarray) -> None:
        """Take the stops in the order in which the most used arcs reach them."""
        weight = np.full(len(tails), np.inf)
        weight[usable] = 1 - used + 1e-3 / len(lengths)
        links.data = weight
        along = csgraph.dijkstra(links, indices=start)[visit]
        lay([start, *np.array(visit)[along.argsort()], end], weight)

    search.method = "branch and cut"
    with budget.running():
        DirectedCutModel(search, arcs, start, stops, follow, end=end).prove()
    return search
