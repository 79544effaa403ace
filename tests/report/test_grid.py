"""The grid diagram must show the network that it is given, and every label must be readable."""

import itertools

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from report_networks import random_network

from hdnopt import Study
from hdnopt.network.types import Branch, Design, Match
from hdnopt.network.verify import verify
from hdnopt.report.grid import grid_figure, grid_figures
from hdnopt.report.grid_layout import RADIUS, Layout


def in_series(streams, units, paths):
    keys = ("name", "supply", "target", "cp")
    study = Study(dt_min=10, streams=[dict(zip(keys, stream, strict=True)) for stream in streams])
    topology = {name: [[Branch(1.0, tuple(path.split()))]] for name, path in paths.items()}
    return verify(study, Design([Match(*unit) for unit in units], topology))


def circles(layout):
    return {(port.unit.name, "hot" if port.hot else "cold"): port for port in layout.ports}


def drawn(figure, size=None):
    canvas = Figure(figsize=size or figure.size, dpi=144)
    ax = canvas.add_axes((0, 0, 1, 1))
    figure.draw(ax)
    FigureCanvasAgg(canvas).draw()
    return ax


@pytest.mark.parametrize("seed", range(40))
def test_each_stream_meets_its_units_in_order_and_inside_their_splits(seed):
    _, network = random_network(seed, 4 + seed % 20)
    layout = Layout(network)
    ports = circles(layout)
    assert len(ports) == sum(2 if unit.role == "exchanger" else 1 for unit in network.units)
    for stream in network.streams:
        direction = 1 if stream.hot else -1
        reached = -float("inf")
        for stage in network.topology[stream.name]:
            paths = [[ports[name, stream.kind] for name in branch.units] for branch in stage if branch.units]
            assert len({path[0].lane for path in paths}) == len(paths)
            for path in paths:
                places = [reached, *(direction * port.x for port in path)]
                assert all(b - a > 2 * RADIUS for a, b in itertools.pairwise(places))
                if len(stage) > 1:
                    assert all(port.split.left < port.x < port.split.right for port in path)
            reached = max(direction * path[-1].x for path in paths)


@pytest.mark.parametrize(
    ("seed", "streams", "rename"),
    [(1, 6, str), (2, 12, str), (3, 39, str), (4, 8, lambda name: f"Crude unit {name}")],
)
def test_no_label_meets_another_label_a_connecting_line_or_the_edge(seed, streams, rename):
    _, network = random_network(seed, streams, rename)
    ax = drawn(grid_figure(network))
    boxes = [(text.get_text(), text.get_window_extent().padded(-1)) for text in ax.texts]
    for (one, first), (other, second) in itertools.combinations(boxes, 2):
        assert not first.overlaps(second), (one, other)
    connectors = next(c for c in ax.collections if isinstance(c, LineCollection) and c.zorder == 2)
    assert len(connectors.get_segments()) == streams
    pieces = [
        Bbox([start, end])
        for path in connectors.get_segments()
        for start, end in itertools.pairwise(ax.transData.transform(path))
    ]
    inside_circles = {unit.name for unit in network.units if len(unit.name) <= 4}
    for text, box in boxes:
        assert ax.bbox.contains(*box.p0) and ax.bbox.contains(*box.p1), text
        assert text in inside_circles or not any(box.overlaps(piece) for piece in pieces), text


@pytest.mark.parametrize(("cold_path", "bent"), [("B A", 0), ("A B", 1)])
def test_only_a_cyclic_order_bends_a_connecting_line(cold_path, bent):
    streams = [("H", 300, 200, 1), ("C", 20, 120, 1)]
    network = in_series(streams, [("A", "H", "C", 60), ("B", "H", "C", 40)], {"H": "A B", "C": cold_path})
    ports = circles(Layout(network))
    assert sum(ports[name, "hot"].x != ports[name, "cold"].x for name in "AB") == bent


def test_units_stand_on_their_side_of_the_pinch():
    """Linnhoff's four streams have their pinch at 90 and 80 °C."""
    streams = [("H1", 170, 60, 3), ("H2", 150, 30, 1.5), ("C1", 20, 135, 2), ("C2", 80, 140, 4)]
    above = [("A", "H1", "C2", 240), ("B", "H2", "C1", 90), ("Q", "steam", "C1", 20)]
    below = [("D", "H1", "C1", 90), ("F", "H2", "C1", 30), ("K", "H2", "water", 60)]
    paths = {"H1": "A D", "H2": "B F K", "C1": "F D B Q", "C2": "A"}
    network = in_series(streams, above + below, paths)
    layout = Layout(network)
    _, pinch, _ = layout.borders
    assert {port.unit.name for port in layout.ports if port.x < pinch} == set("ABQ")
    assert {port.unit.name for port in layout.ports if port.x > pinch} == set("DFK")
    assert [(row.first, row.last) for row in layout.rows] == [(0, 1), (0, 1), (0, 1), (0, 0)]
    labels = {text.get_text() for text in drawn(grid_figure(network)).texts}
    assert {"Pinch\n90 °C", "80 °C", "240", "125", "70", "35"} <= labels


def test_an_exchanger_that_takes_all_its_heat_across_the_pinch_spans_it():
    streams = [("H1", 200, 100, 1), ("H2", 100, 40, 2), ("C1", 90, 190, 2), ("C2", 20, 90, 1)]
    units = [("X", "H1", "C2", 70), ("K1", "H1", "w", 30), ("K2", "H2", "w", 120), ("Q", "s", "C1", 200)]
    layout = Layout(in_series(streams, units, {"H1": "X K1", "H2": "K2", "C1": "Q", "C2": "X"}))
    ports = circles(layout)
    assert ports["X", "hot"].x < layout.borders[1] < ports["X", "cold"].x


def test_a_condenser_stands_where_most_of_its_heat_is():
    """Of the unit's 725 kW only the 100 kW of superheat lie above the pinch."""
    vapour = [{"supply": 150, "duty": 100}, {"supply": 100, "duty": 900}]
    streams = [part | {"name": "H", "kind": "hot", "target": 100} for part in vapour]
    study = Study(dt_min=10, streams=[*streams, {"name": "C", "supply": 40, "target": 120, "duty": 1000}])
    units = [Match("E", "H", "C", 725), Match("K", "H", "water", 275), Match("Q", "steam", "C", 275)]
    topology = {"H": [[Branch(1.0, ("E", "K"))]], "C": [[Branch(1.0, ("E", "Q"))]]}
    layout = Layout(verify(study, Design(units, topology)))
    ports = circles(layout)
    assert ports["E", "hot"].x == ports["E", "cold"].x > layout.borders[1]


def test_a_large_network_is_cut_into_legible_sheets_that_refer_to_each_other():
    _, network = random_network(0, 60)
    figures = grid_figures(network)
    assert len(figures) > 2 and all(max(figure.size) < 20 for figure in figures)
    sheets = []
    for figure in figures:
        ax = Figure().add_subplot()
        figure.draw(ax)
        sheets.append([text.get_text() for text in ax.texts])
    home = {s.name: [n for n, labels in enumerate(sheets, 1) if s.name in labels] for s in network.streams}
    assert all(len(found) == 1 for found in home.values())
    parted = [u for u in network.units if u.role == "exchanger" and home[u.hot] != home[u.cold]]
    assert 0 < len(parted) < 30, "most of the 60 exchangers stay on one sheet"
    for unit in parted:
        assert any(
            label.endswith(f"to {unit.cold} {home[unit.cold]}") for label in sheets[home[unit.hot][0] - 1]
        )
    for unit in network.units:
        assert sum(labels.count(unit.name) for labels in sheets) == 1 + (unit.role == "exchanger")


def test_highlights_are_explained_and_text_shrinks_with_the_axes():
    _, network = random_network(0, 4)
    figure = grid_figure(network, highlight={"E1": "New", "E2": "New", "E3": "More area"})
    full, half = drawn(figure), drawn(figure, [side / 2 for side in figure.size])
    assert [text.get_text() for text in full.texts][-2:] == ["New", "More area"]
    assert half.texts[0].get_fontsize() == pytest.approx(full.texts[0].get_fontsize() / 2)
