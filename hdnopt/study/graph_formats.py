"""The two benchmark formats for graphs: TSPLIB (Reinelt 1991), and SteinLib's STP, which PACE shares."""

import math
import re
from collections.abc import Iterator

import numpy as np

from hdnopt.study.pipe_graph import PipeGraph, check_size, no_pipes

_KEYWORD = re.compile(r"\s*([A-Z][A-Z_]+)\s*:?\s*(.*?)\s*")
_EARTH_RADIUS = 6378.388
#: TSPLIB's distances, and so its published optima, are defined with this rounded value.
_TSPLIB_PI = 3.141592


def is_tsplib(text: str) -> bool:
    return bool(re.search(r"^[ \t]*(NODE_COORD|EDGE_WEIGHT)_SECTION\b", text, re.MULTILINE))


def is_steinlib(text: str) -> bool:
    return bool(re.search(r"^[ \t]*SECTION[ \t]+Graph\b", text, re.MULTILINE | re.IGNORECASE))


def _numbers(words: list[str], line: int) -> list[float]:
    try:
        numbers = [float(word) for word in words]
    except ValueError:
        raise ValueError(f"line {line}: expected numbers, not {' '.join(words)[:60]!r}") from None
    if not all(map(math.isfinite, numbers)):
        raise ValueError(f"line {line}: a number is NaN or infinite")
    return numbers


def _node_count(word: str, keyword: str) -> int:
    if not word.isdecimal() or len(word) > 18:
        raise ValueError(f"{keyword} must give the number of nodes")
    return check_size(int(word))


def read_tsplib(text: str) -> PipeGraph:
    header: dict[str, str] = {}
    sections: dict[str, list[list[float]]] = {}
    rows: list[list[float]] = []
    for number, line in enumerate(text.splitlines(), 1):
        if found := _KEYWORD.fullmatch(line):
            header[found[1]] = found[2]
            rows = sections.setdefault(found[1], [])
            if found[1] == "DIMENSION":
                _node_count(found[2], "DIMENSION")
        elif line.strip():
            rows.append(_numbers(line.split(), number))
    size = _node_count(header.get("DIMENSION", ""), "DIMENSION")
    if not header.get("TYPE", "TSP").startswith(("TSP", "ATSP")) or "FIXED_EDGES_SECTION" in header:
        raise ValueError("only the TSPLIB types TSP and ATSP, without fixed edges, can be read")
    rule = header.get("EDGE_WEIGHT_TYPE", "")
    names, points = tuple(str(node + 1) for node in range(size)), None
    listed = sections.get("NODE_COORD_SECTION") or sections.get("DISPLAY_DATA_SECTION")
    if listed or rule != "EXPLICIT":
        width = 4 if rule.endswith("3D") else 3
        if not listed or len(listed) != size or any(len(row) != width for row in listed):
            raise ValueError(f"expected {size} lines of a node's number and its {width - 1} coordinates")
        names, points = tuple(f"{row[0]:.0f}" for row in listed), np.array(listed)[:, 1:]
    if rule == "EXPLICIT" or points is None:
        weights = [weight for row in sections.get("EDGE_WEIGHT_SECTION", []) for weight in row]
        lengths = _explicit(np.array(weights), header.get("EDGE_WEIGHT_FORMAT", ""), size)
    else:
        lengths = no_pipes(size)
        for node, row in enumerate(_by_rule(points, rule)):
            lengths[node, node:] = lengths[node:, node] = row
        points = points[:, ::-1] if rule == "GEO" else points[:, :2]
    return PipeGraph(names, lengths, points)


def _explicit(weights: np.ndarray, layout: str, size: int) -> np.ndarray:
    # A triangle by columns lists its numbers in the order of the opposite triangle by rows.
    triangle = re.fullmatch(r"(UPPER|LOWER)(_DIAG)?_(ROW|COL)", layout)
    if not triangle and layout != "FULL_MATRIX":
        raise ValueError(f"EDGE_WEIGHT_FORMAT {layout!r} is not known")
    cells = np.ones((size, size), bool)
    if triangle:
        cells = np.triu(cells, 0 if triangle[2] else 1)
        cells = cells if (triangle[1] == "UPPER") == (triangle[3] == "ROW") else cells.T
    if len(weights) != cells.sum():
        raise ValueError(f"{layout} for {size} nodes takes {cells.sum()} weights, not {len(weights)}")
    lengths = no_pipes(size)
    lengths[cells] = weights
    return np.minimum(lengths, lengths.T) if triangle else lengths


def _by_rule(points: np.ndarray, rule: str) -> Iterator[np.ndarray]:
    """For each node, the whole-number distances to itself and to the nodes after it."""
    if rule == "GEO":
        degrees = np.trunc(points)
        latitude, longitude = (_TSPLIB_PI * (degrees + 5 * (points - degrees) / 3) / 180).T
    for node in range(len(points)):
        apart = np.abs(points[node:] - points[node])
        if rule in ("EUC_2D", "EUC_3D"):
            yield np.floor(np.sqrt((apart**2).sum(axis=1)) + 0.5)
        elif rule in ("MAN_2D", "MAN_3D"):
            yield np.floor(apart.sum(axis=1) + 0.5)
        elif rule in ("MAX_2D", "MAX_3D"):
            yield np.floor(apart.max(axis=1) + 0.5)
        elif rule in ("CEIL_2D", "ATT"):
            yield np.ceil(np.sqrt((apart**2).sum(axis=1) / (10 if rule == "ATT" else 1)))
        elif rule == "GEO":
            across = np.cos(longitude[node:] - longitude[node])
            along, both = np.cos(latitude[node:] - latitude[node]), np.cos(latitude[node:] + latitude[node])
            cosine = ((1 + across) * along - (1 - across) * both) / 2
            yield np.floor(_EARTH_RADIUS * np.arccos(np.clip(cosine, -1, 1)) + 1)
        else:
            raise ValueError(f"EDGE_WEIGHT_TYPE {rule!r} is not known")


def read_steinlib(text: str) -> PipeGraph:
    lengths, points, section = no_pipes(0), {}, ""
    terminals: list[str] = []
    counts = {"e": 0, "a": 0, "t": 0}
    promised: dict[str, float] = {}
    for number, line in enumerate(text.lower().splitlines(), 1):
        key, *words = line.split() or [""]
        if key in ("section", "end"):
            section = " ".join(words)
        elif section not in ("graph", "terminals", "coordinates") or key in ("", "ddd") or key[0] == "#":
            continue
        elif key == "nodes":
            lengths = no_pipes(_node_count("".join(words), f"line {number}: Nodes"))
        elif key in ("edges", "arcs", "terminals") and len(words) == 1:
            promised[key] = _numbers(words, number)[0]
        elif (key, len(words)) in (("e", 3), ("a", 3), ("t", 1), ("root", 1), ("dd", 3)):
            values = _numbers(words, number)
            ends = values[: 2 if key in ("e", "a") else 1]
            if not all(end.is_integer() and 1 <= end <= len(lengths) for end in ends):
                raise ValueError(f"line {number}: the nodes are numbered from 1 to {len(lengths)}")
            tail, head = int(ends[0]) - 1, int(ends[-1]) - 1
            counts[key] = counts.get(key, 0) + 1
            if key == "dd":
                points[tail] = values[1:]
            elif key in ("t", "root"):
                terminals.insert(0 if key == "root" else len(terminals), str(tail + 1))
            elif values[2] < 0:
                raise ValueError(f"line {number}: the length is negative")
            else:
                for pair in [(tail, head)] if key == "a" else [(tail, head), (head, tail)]:
                    lengths[pair] = min(lengths[pair], values[2])
        else:
            raise ValueError(f"line {number}: {line.strip()[:60]!r} is not a line of a Steiner tree problem")
    for key, count in promised.items():
        if counts[key[0]] != count and (key != "terminals" or len(set(terminals)) != count):
            raise ValueError(f"the file announces {count:.0f} {key}, and lists {counts[key[0]]}")
    size = len(lengths)
    drawn = np.array([points[node] for node in range(size)]) if len(points) == size else None
    return PipeGraph(tuple(str(node + 1) for node in range(size)), lengths, drawn, tuple(terminals))
