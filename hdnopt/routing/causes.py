"""Plain reasons why no route exists, found before any search."""

from collections.abc import Iterable, Sequence

import networkx as nx
import numpy as np

from hdnopt.routing.trees import MOST_NETWORKX_PIPES, as_networkx

_MOST_LISTED = 8


def listed(nodes: Iterable[int], names: Sequence[str]) -> str:
    """`node A`, or `nodes A, B and 3 more`."""
    shown = [names[node] for node in sorted(nodes)]
    more = f" and {len(shown) - _MOST_LISTED} more" if len(shown) > _MOST_LISTED else ""
    return f"node{'s' * (len(shown) > 1)} {', '.join(shown[:_MOST_LISTED])}{more}"


def _within_reach(linked: np.ndarray, start: int) -> np.ndarray:
    reached = front = np.arange(len(linked)) == start
    while front.any():
        front = linked[front].any(axis=0) & ~reached
        reached = reached | front
    return reached


def why_no_route(
    lengths: np.ndarray, names: Sequence[str], required: list[int], end: int | None = None
) -> str | None:
    """A proof that no route leads from the first required node to the others, or None if none is plain.

    With an `end` the route passes no node twice and stops there; if that is its start, it is a tour.
    """
    linked, start = np.isfinite(lengths), required[0]
    reached = _within_reach(linked, start)
    if cut_off := [node for node in required if not reached[node]]:
        return f"no pipe leads from {names[start]} to {listed(cut_off, names)}"
    if end is None:
        return None
    reached = _within_reach(linked.T, end)
    if cut_off := [node for node in required if not reached[node]]:
        return f"no pipe leads from {listed(cut_off, names)} to {names[end]}"
    if len(names) < 3:
        return None
    linked = linked | linked.T
    # Closed by a pipe from its end to its start, a path is a loop too.
    linked[start, end] = linked[end, start] = start != end
    pipes = linked.sum(axis=1)
    if start == end or len(required) > 2:
        if dead_ends := [
            node for node in required if pipes[node] < 2 and (start == end or node not in (start, end))
        ]:
            verb = "has" if len(dead_ends) == 1 else "each have"
            return f"{listed(dead_ends, names)} {verb} one pipe only, so a route cannot both come and go"
        if pipes.sum() <= 2 * MOST_NETWORKX_PIPES:
            return _bottleneck(as_networkx(np.where(linked, 1.0, np.inf)), names, set(required), start)
    return None


def _bottleneck(graph: nx.Graph, names: Sequence[str], required: set[int], start: int) -> str | None:
    """A loop cannot pass a node whose removal parts the required nodes, nor use three pipes at one node."""
    blocks = list(nx.biconnected_components(graph))
    if not any(required <= block for block in blocks):
        for node in sorted(nx.articulation_points(graph)):
            parts = [
                part & required for part in nx.connected_components(nx.restricted_view(graph, [node], []))
            ]
            parts = sorted(filter(None, parts), key=lambda part: (start in part, len(part)))
            if len(parts) > 1:
                beyond = listed(parts[0], names)
                return f"the only way to {beyond} is through {names[node]}, which would be passed twice"
    for node in graph:
        if (
            len(forced := [other for other in graph[node] if other in required and graph.degree[other] == 2])
            > 2
        ):
            return f"{listed(forced, names)} each need their pipe to {names[node]}, where only two can meet"
    return None
