"""Read the graph of a route: an edge list, a cost matrix, coordinates, TSPLIB, SteinLib or networkx."""

import itertools
import numbers
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationInfo

from hdnopt.errors import InputError
from hdnopt.study import graph_formats, limits
from hdnopt.study.grid import Cell, Grid, Row, cell_text, grid_of, is_number
from hdnopt.study.headings import Column
from hdnopt.study.notes import note_lookalikes
from hdnopt.study.pipe_graph import PipeGraph, no_pipes
from hdnopt.study.section import beside_study
from hdnopt.study.tables import Table, find_table, grids_of, is_frame
from hdnopt.study.text import decode, read_bytes
from hdnopt.study.workbooks import is_workbook

_EDGES = (
    Column("from", ("source", "start", "node 1", "origin"), required=True),
    Column("to", ("target", "end", "node 2", "destination"), required=True),
    Column("length", ("distance", "cost", "weight"), unit="m", required=True),
)
_POINTS = (
    Column("name", ("node", "station", "id", "tag"), required=True),
    Column("x", ("east", "easting"), unit="m", required=True),
    Column("y", ("north", "northing"), unit="m", required=True),
)
_NO_PIPE = frozenset(("", "m", "inf", "infinity", "∞", "-", "–"))
_FORMATTED_NUMBER = re.compile(r"\d{1,9}(?:[.,]0{1,2}|[.,]0{4,}|(?:[.,]\d{1,20})?[eE]\+0?\d)")
_SHAPES = "expected the headings from, to and length, or name, x and y, or a square matrix"


def node_name(value: Any) -> str:
    """Nodes are named by text: `3`, `3.0`, `"3"` and `"3.0E+00"` are one node. `"3E5"` is a tag."""
    name = cell_text(value).strip() if isinstance(value, float | str) else str(value)
    if _FORMATTED_NUMBER.fullmatch(name) and (number := float(name.replace(",", "."))).is_integer():
        return f"{number:.0f}"
    return name


def read_graph(source: Any, info: ValidationInfo) -> PipeGraph:
    """The graph in a file, a DataFrame, a list of rows, a square array or a networkx graph."""
    if isinstance(source, PipeGraph):
        return source
    if isinstance(source, str | Path):
        return _from_file(beside_study(source, info))
    if hasattr(source, "is_directed"):
        return _from_networkx(source)
    if isinstance(source, np.ndarray) and source.ndim == 2 and source.dtype.kind in "iuf":
        if source.shape[0] != source.shape[1]:
            raise ValueError(f"a cost matrix must be square, not {source.shape[0]} by {source.shape[1]}")
        limits.refuse_past(limits.ROUTE_NODES, len(source), "nodes")
        return PipeGraph(_numbered(len(source)), source.astype(float))
    if is_frame(source):
        if hasattr(source, "index") and len(source) and list(source.index) == list(source.columns):
            return _from_grids(grids_of(source.rename_axis(index="node", columns=None)))
        return _from_grids(grids_of(source))
    if isinstance(source, Sequence) and source and all(isinstance(row, Mapping) for row in source):
        keys = list(dict.fromkeys(itertools.chain(*source)))
        return _from_grids(
            [grid_of("list", enumerate([keys, *([row.get(k) for k in keys] for row in source)]))]
        )
    if isinstance(source, Sequence) and source and all(isinstance(row, list | tuple) for row in source):
        return _from_grids([grid_of("list", enumerate(source, 1))])
    raise ValueError("expected a file, a list of rows, a DataFrame, a square array or a networkx graph")


def _numbered(count: int) -> tuple[str, ...]:
    return tuple(str(node + 1) for node in range(count))


def _from_file(path: Path) -> PipeGraph:
    content = read_bytes(path)
    text = "" if is_workbook(content) else decode(content, str(path))
    try:
        if graph_formats.is_tsplib(text):
            return graph_formats.read_tsplib(text)
        if graph_formats.is_steinlib(text):
            return graph_formats.read_steinlib(text)
        return _from_grids(grids_of(path))
    except ValueError as error:
        raise InputError(str(error) if str(error).startswith(str(path)) else f"{path}: {error}") from None


def _from_grids(grids: list[Grid]) -> PipeGraph:
    """A workbook may hold an edge list on one sheet, and the positions of its nodes on another."""
    edges, points = (
        [table for grid in grids if (table := find_table(grid, columns))] for columns in (_EDGES, _POINTS)
    )
    if len(edges) > 1 or len(points) > 1 or (len(grids) > 1 and not edges and not points):
        raise grids[1].error("more than one sheet could be the graph; keep one, or hide the others")
    if not edges:
        return _from_points(points[0]) if points else _from_matrix(grids[0])
    return _from_edges(edges[0], _from_points(points[0]) if points else None)


def _from_points(table: Table) -> PipeGraph:
    limits.refuse_past(limits.ROUTE_NODES, len(table.rows), "nodes", table.grid.source)
    points: dict[str, tuple[float, float]] = {}
    for row, record in table.records():
        record["name"] = node_name(record["name"])
        if record["name"] in points:
            raise table.error(f"{record['name']!r} is used twice", row, "name")
        points[record["name"]] = (record["x"], record["y"])
    return PipeGraph(tuple(points), points=np.array(list(points.values())))


def _from_edges(table: Table, placed: PipeGraph | None) -> PipeGraph:
    number = {name: node for node, name in enumerate(placed.names if placed else ())}
    pipes: dict[tuple[int, int], tuple[float, int]] = {}
    for row, record in table.records():
        for key in ("from", "to"):
            record[key] = node_name(record[key])
            if placed and record[key] not in number:
                raise table.error(f"{record[key]!r} has no position", row, key)
        tail, head = sorted(number.setdefault(record[key], len(number)) for key in ("from", "to"))
        if len(number) > limits.ROUTE_NODES:
            raise table.error(f"brings more nodes than the limit of {limits.ROUTE_NODES:,}", row)
        if record["length"] < 0:
            raise table.error("is negative", row, "length")
        if tail == head and record["length"]:
            raise table.error(f"the pipe joins {record['from']!r} to itself", row)
        length, earlier = pipes.setdefault((tail, head), (record["length"], row))
        if length != record["length"]:
            raise table.error(
                f"row {earlier} gives this pipe another length, {length:g}; "
                "for lengths that differ by direction, give a matrix",
                row,
            )
    note_lookalikes(list(number), "nodes", table.grid.source)
    lengths = no_pipes(len(number))
    for (tail, head), (length, _) in pipes.items():
        lengths[tail, head] = lengths[head, tail] = length
    return PipeGraph(tuple(number), lengths, placed.points if placed else None)


def _is_length(cell: Cell) -> bool:
    return str(cell).lower() in _NO_PIPE or is_number(cell)


def _has_labels(grid: Grid, rows: list[Row]) -> bool:
    """Whether a square grid's first row and column are names. A symmetric matrix repeats them too."""
    corner, across = rows[0].cells[0], [node_name(cell) for cell in rows[0].cells[1:]]
    down = [node_name(row.cells[0]) for row in rows[1:]]
    if not _is_length(corner) or (sorted(across) == sorted(down) and not all(map(_is_length, across))):
        return True
    if corner != "" or across != down or len(set(down)) < len(down) or not all(map(str.isdecimal, down)):
        return False
    in_turn = [int(name) - int(down[0]) for name in down] == list(range(len(down))) and int(down[0]) <= 1
    if in_turn or any(row.cells[index] != "" for index, row in enumerate(rows)):
        return True
    raise grid.error(
        "the first row may be names or lengths; write `node` in the corner for names, or 0 for lengths",
        rows[0].number,
    )


def _from_matrix(grid: Grid) -> PipeGraph:
    def is_title(row: Row) -> bool:
        return row.cells.count("") == len(row.cells) - 1 and not _is_length(row.cells[0])

    rows = list(itertools.dropwhile(is_title, grid.rows))
    width = max((len(row.cells) for row in rows), default=0)
    while width > len(rows) and all(row.cells[width - 1 :] in ([], [""]) for row in rows):
        width -= 1
    if len(rows) < 2 or abs(width - len(rows)) > 1:
        raise grid.error(_SHAPES, grid.rows[0].number)
    for row in rows:
        if len(row.cells) < width and grid.delimiter:
            raise grid.error(f"has {len(row.cells)} cells, and other rows {width}; {_SHAPES}", row.number)
    rows = [Row(row.number, [*row.cells, *[""] * width][:width]) for row in rows]
    both = width == len(rows) and _has_labels(grid, rows)
    top, left = int(both or width < len(rows)), int(both or width > len(rows))
    across = [node_name(cell) for cell in rows[0].cells[left:]] if top else None
    down = [node_name(row.cells[0]) for row in rows[top:]] if left else None
    names = tuple(down or across or _numbered(len(rows)))
    if (across and down and sorted(across) != sorted(down)) or (top != left and all(map(_is_length, names))):
        raise grid.error(f"{_SHAPES} with the same names along its first row and column", rows[0].number)
    lengths, number = no_pipes(len(names)), {name: node for node, name in enumerate(names)}
    for tail, row in enumerate(rows[top:]):
        for position, name in enumerate(across or names, left):
            if str(row.cells[position]).lower() not in _NO_PIPE:
                lengths[tail, number[name]] = length = grid.number(row, position, "m")
                if length < 0:
                    raise grid.error("is negative", row.number, position)
    return PipeGraph(names, lengths)


def _from_networkx(graph: Any) -> PipeGraph:
    """Edges have a `length` or a `weight`; nodes may have a `pos`, or an `x` and a `y`."""
    lengths, number = no_pipes(len(graph)), {node: index for index, node in enumerate(graph)}
    for tail, head, data in graph.edges(data=True):
        length = data.get("length", data.get("weight"))
        if not isinstance(length, numbers.Real) or not float(length) >= 0:
            raise ValueError(f"the edge from {tail!r} to {head!r} needs a length or weight of 0 or more")
        for pair in [(tail, head)] if graph.is_directed() else [(tail, head), (head, tail)]:
            at = (number[pair[0]], number[pair[1]])
            lengths[at] = min(lengths[at], float(length))
    places = [data.get("pos", (data.get("x"), data.get("y"))) for _, data in graph.nodes(data=True)]
    placed = all(
        np.shape(place) == (2,) and all(isinstance(x, numbers.Real) for x in place) for place in places
    )
    points = np.array(places, float) if placed else None
    return PipeGraph(tuple(map(node_name, graph)), None if placed and not graph.edges else lengths, points)
