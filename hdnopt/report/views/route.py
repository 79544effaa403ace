"""A pipe route: its plot plan, its legs, and the sizes of its pipes."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hdnopt.report import style
from hdnopt.report.text import shortened
from hdnopt.report.view import Fact, Figure, Table, View
from hdnopt.routing.layout import PipeRoute

_KINDS = {"tour": "Loop", "path": "Path", "tree": "Spanning tree", "steiner": "Steiner tree"}
ON_A_LINE = {"facecolor": "white", "edgecolor": "none", "pad": 1}
_MOST_LABELS = 60
_MOST_FAINT_PIPES = 3000
_MOST_RELAXED_NODES = 150


def view(route: PipeRoute) -> View:
    facts = [Fact("Length", route.length, "m"), Fact("Status", route.status)]
    if route.status != "optimal":
        facts += [Fact("Gap", 100 * route.gap, "%"), Fact("Bound", route.bound, "m")]
    if route.cost is not None:
        facts += [
            Fact("Installed cost", route.cost),
            Fact("Heat loss", route.heat_loss, "kW"),
            Fact("Pumping power", route.pumping_power, "kW"),
        ]
    facts.append(Fact("Method", route.method))
    notes = []
    if route.order and len(route.order) <= _MOST_LABELS:
        notes.append("Order: " + " → ".join(route.order + route.order[: route.kind == "tour"]))
    legs = [(*edge, length) for edge, length in zip(route.edges, route.edge_lengths, strict=True)]
    in_brief = bool(route.order or route.pipes) or len(legs) > _MOST_LABELS
    tables = [Table("Legs", ("From", "To", "Length (m)"), legs, detail=in_brief)]
    if route.pipes:
        tables.append(pipe_table(route))
    caption = "" if route.ways is not None else "A sketch: the graph gives lengths, and no positions."
    figure = Figure("Plot plan", functools.partial(_draw, route=route), (6.4, 5.0), caption)
    kind = _KINDS[route.kind]
    return View(kind if route.name == route.kind else f"{kind}: {route.name}", facts, notes, [figure], tables)


def pipe_table(route: PipeRoute) -> Table:
    headings = (
        "From", "To", "Line", "Length (m)", "Flow (kg/s)", "Size", "Velocity (m/s)", "Pressure drop (bar)",
        "Heat loss (kW)", "Pumping (kW)", "Cost",
    )  # fmt: skip
    rows = [
        (
            *(pipe.source, pipe.sink, pipe.line, pipe.length, pipe.flow),
            f"DN {pipe.size}" if pipe.runs == 1 else f"{pipe.runs} × DN {pipe.size}",
            *(pipe.velocity, pipe.pressure_drop, pipe.heat_loss, pipe.pumping_power, pipe.cost),
        )
        for pipe in route.pipes
    ]
    return Table("Pipes", headings, rows, detail=len(rows) > _MOST_LABELS)


def draw_ground(ax: Any, obstacles: Sequence[Any], to_scale: bool = True) -> None:
    """Axes of equal scale, and the obstacles on them."""
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.07)
    if to_scale:
        ax.set(xlabel="x (m)", ylabel="y (m)")
    else:
        ax.set_axis_off()
    for index, polygon in enumerate(obstacles):
        label = None if index else "Obstacle"
        ax.fill(*zip(*polygon, strict=True), fc=style.FAINT, ec=style.MUTED, lw=0.6, hatch="///", label=label)


def draw_lines(ax: Any, lines: Sequence[Any], **look: Any) -> None:
    """Many polylines as one artist."""
    points = [point for line in lines for point in (*line, (np.nan, np.nan))]
    if points:
        ax.plot(*zip(*points, strict=True), **look)


def _sketch(lengths: np.ndarray) -> np.ndarray:
    """Positions whose distances resemble those through the graph."""
    import networkx as nx
    from scipy.sparse import csgraph

    size = len(lengths)
    if size < 3:
        return np.array([[0.0, 0.0], [1.0, 0.0]])[:size]
    pivots = np.unique(np.linspace(0, size - 1, _MOST_RELAXED_NODES).astype(int))
    graph = csgraph.csgraph_from_dense(lengths, null_value=np.inf)
    if graph.nnz:
        # A few very long pipes would shrink all the others to a dot.
        graph.data = np.minimum(graph.data, 3 * np.median(graph.data) or np.inf)
    apart = csgraph.dijkstra(graph, directed=False, indices=pivots)
    longest = apart[np.isfinite(apart)].max() or 1.0
    # The added distance keeps close nodes, and their labels, apart.
    apart = np.minimum(apart / longest, 1.1) + 0.05
    centred = apart**2 - (apart**2).mean(axis=0)
    points = np.linalg.svd(centred - centred.mean(axis=1, keepdims=True), full_matrices=False)[2][:2].T
    if size > _MOST_RELAXED_NODES:
        return points
    points += np.random.default_rng(0).normal(0, 0.01, points.shape)
    wanted = {node: dict(enumerate(row)) for node, row in enumerate(apart)}
    return np.array(
        list(nx.kamada_kawai_layout(nx.empty_graph(size), wanted, dict(enumerate(points))).values())
    )


def _draw(ax: Any, route: PipeRoute) -> None:
    job, graph = route.job, route.job.graph
    placed = job.positions or graph
    points = _sketch(np.asarray(graph.lengths)) if placed.points is None else placed.points
    at = dict(zip(placed.names, points, strict=True))
    draw_ground(ax, job.obstacles, to_scale=route.ways is not None)
    if graph.lengths is not None:
        linked = np.triu(np.isfinite(graph.lengths) | np.isfinite(graph.lengths.T))
        if linked.sum() <= min(_MOST_FAINT_PIPES, 6 * len(linked)):
            lines = [(at[graph.names[a]], at[graph.names[b]]) for a, b in np.argwhere(linked)]
            draw_lines(ax, lines, color=style.MUTED, alpha=0.3, lw=0.7, label="Possible pipe")
    ways = route.ways or [(at[tail], at[head]) for tail, head in route.edges]
    few = len(route.edges) < _MOST_LABELS
    draw_lines(ax, ways, color=style.HOT, lw=2.0 if few else 1.0, label="Route")
    sizes = {frozenset((pipe.source, pipe.sink)): pipe.size for pipe in route.pipes if pipe.line != "return"}
    for edge, way in zip(route.edges if few else (), ways, strict=False):
        legs = np.diff(way, axis=0)
        longest = np.hypot(*legs.T).argmax()
        middle = way[longest] + legs[longest] / 2
        if sizes and np.hypot(*legs[longest]) < 0.08 * np.ptp(points, axis=0).max():
            continue
        if size := sizes.get(frozenset(edge)):
            style.label(
                ax,
                f"DN {size}",
                middle[0],
                middle[1],
                offset=(0, 0),
                fontsize=7,
                color=style.HOT,
                bbox=ON_A_LINE,
            )
        elif route.order:
            arrow = {"arrowstyle": "-|>", "color": style.HOT, "lw": 0, "mutation_scale": 13}
            tip, tail = middle + legs[longest] / 12, middle
            ax.annotate("", tip, tail, arrowprops=arrow | {"shrinkA": 0, "shrinkB": 0})
    _draw_nodes(ax, route, at)
    style.legend_below(ax, columns=5)


def _draw_nodes(ax: Any, route: PipeRoute, at: Mapping[str, np.ndarray]) -> None:
    job = route.job
    names, required, avoided = job.graph.names, set(job.required), set(job.avoid)
    passed = {name for edge in route.edges for name in edge}
    # On a plan, a crowd of unused junctions would only hide the route.
    shown = passed if job.graph.lengths is None and len(names) > _MOST_LABELS else set(names) - avoided
    optional = [name for name in names if name in shown and name not in required]
    drawn = len(required) + len(optional)
    size = 30 if drawn <= _MOST_LABELS else max(1.5, 1500 / drawn)
    groups = (
        ("Optional", optional, {"facecolor": "white", "edgecolor": style.MUTED, "s": size / 2}),
        ("Station", job.required, {"color": style.INK, "s": size if not optional else max(size, 18)}),
        ("Avoided", job.avoid, {"color": style.MUTED, "marker": "x", "s": size}),
        ("Start", job.opening[:1], {"color": style.HOT_UTILITY, "marker": "s", "s": 60}),
    )
    for label, members, look in groups:
        if members:
            ax.scatter(
                *np.array([at[name] for name in members]).T, zorder=3, label=label, linewidths=0.9, **look
            )
    labelled = next((group for group in (names, passed, required) if len(group) <= _MOST_LABELS), ())
    for name in sorted(labelled):
        style.label(ax, shortened(name, 22), *at[name], color=style.INK if name in required else style.MUTED)
