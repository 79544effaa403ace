"""Published routes, the causes of no route, bad jobs, the check, and the time limit."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import hdnopt
from hdnopt.report import save_figures
from hdnopt.routing import trees
from hdnopt.routing.layout import Layout
from hdnopt.study.sections.routes import Route

CASES = Path(__file__).parents[2] / "cases"


def pipes(*pairs):
    return [{"from": a, "to": b, "length": 1} for a, b in pairs]


RING = pipes("AB", "BC", "CD", "DA")


def test_the_hot_oil_routes_of_al_azri(tmp_path):
    results = hdnopt.run(hdnopt.load(CASES / "hot-oil-loop.toml"))
    routes = json.loads(json.dumps(results.to_dict(), allow_nan=False))["routes"]
    assert [(one["status"], one["length"]) for one in routes] == [("optimal", n) for n in (89, 187, 169, 160)]
    order = routes[2]["order"]
    assert (order[0], order[-1], len(set(order) - {"2", "12"})) == ("3", "1", 18)
    assert len(save_figures(results.routes[2], tmp_path)) == 1


def test_the_tank_farm_is_routed_sized_and_drawn(tmp_path):
    steam, oil = hdnopt.route_pipes(hdnopt.load(CASES / "tank-farm.toml"))
    assert oil.pipes[0].flow == pytest.approx(3700 / 2.4 / 50)
    assert steam.status == oil.status == "optimal"
    assert len(save_figures(steam, tmp_path)) == 1


@pytest.mark.parametrize("index", [0, 2])
def test_the_miller_tucker_zemlin_model_agrees(index):
    study = hdnopt.load(CASES / "hot-oil-loop.toml")
    model = hdnopt.models.tour(study, route=index)
    assert hdnopt.solve(model, "highs", workers=1).status == "optimal"
    assert hdnopt.models.read_tour(model).length == (89, 187, 169)[index]


def test_the_model_keeps_optional_nodes_the_opening_order_and_a_users_rule():
    job = {"kind": "path", "graph": [*RING, *pipes("AE", "EB")], "start": "A", "end": "C"}
    model = hdnopt.models.tour(hdnopt.Study(routes=[job | {"first": ["E"]}]))
    hdnopt.solve(model, "highs")
    assert hdnopt.models.read_tour(model).order == ("A", "E", "B", "C")
    model = hdnopt.models.tour(hdnopt.Study(routes=[job]))
    model.used["B", "C"].fix(0)
    hdnopt.solve(model, "highs")
    assert hdnopt.models.read_tour(model).order == ("A", "D", "C")


@pytest.mark.parametrize(
    ("graph", "kind", "keys", "cause"),
    [
        (pipes("AB", "CD"), "tree", {}, "no pipe leads from A to nodes C, D"),
        (RING, "path", {"start": "A", "end": "C", "avoid": ["B", "D"]}, "from A to node C"),
        ([*RING, *pipes("DE")], "tour", {}, "node E has one pipe only"),
        (pipes("AB", "BC", "CA", "CD", "DE", "EC"), "tour", {}, "nodes D, E is through C"),
        (pipes("AX", "AY", "AZ", "BX", "BY", "BZ"), "tour", {}, "nodes X, Y, Z each need their pipe to A"),
        (RING, "tour", {"first": ["A", "C"]}, "needs a pipe from A to C"),
        (np.array([[0, 1], [np.inf, 0]]), "tour", {}, "no pipe leads from node 2 to 1"),
        (nx.Graph((*edge, {"weight": 1}) for edge in nx.petersen_graph().edges), "tour", {}, "twice"),
    ],
)
def test_where_no_route_exists_the_cause_is_named(graph, kind, keys, cause):
    with pytest.raises(hdnopt.InfeasibleError, match=cause):
        hdnopt.route(graph, kind, **keys)


def test_a_route_without_an_answer_does_not_lose_the_others():
    results = hdnopt.run(
        hdnopt.Study(routes=[{"kind": kind, "graph": RING[:3]} for kind in ("tour", "tree")])
    )
    assert [one.status for one in results.routes] == ["infeasible", "optimal"]
    assert not results.answered


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("ring", {}, "tour"),
        ("path", {"start": "A"}, "needs a start and an end"),
        ("path", {"start": "A", "end": "A"}, "must differ"),
        ("path", {"start": "A", "end": "Z"}, "no node 'Z'"),
        ("path", {"start": "A", "end": "B", "avoid": ["B"]}, "both end and avoid"),
        ("tree", {"visit": "all"}, "visit is for the kind path"),
        ("steiner", {}, "needs terminals"),
        ("tree", {"metric": "manhattan"}, "its own lengths"),
        ("tree", {"duties": {"B": 5}}, "needs duties, a fluid and a start"),
        ("tree", {"start": "A", "duties": {"B": 5}, "fluid": {"supply": 500, "target": 90}}, "water must be"),
        ("tour", {"time_limit": 0}, "must be positive"),
    ],
)
def test_a_bad_job_is_refused(kind, keys, message):
    with pytest.raises(hdnopt.InputError, match=message):
        hdnopt.route(RING, kind, **keys)


@pytest.mark.parametrize(
    ("kind", "edges", "fault"),
    [
        ("tour", [(0, 2), (2, 1), (1, 3), (3, 0)], "may not be laid"),
        ("tour", [(0, 1), (1, 0), (2, 3), (3, 2)], "is broken"),
        ("tour", [(0, 1), (1, 0)], "leaves out a node"),
        ("tour", [(0, 1), (1, 2), (2, 3), (3, 2), (2, 1), (1, 0)], "twice"),
        ("tree", [(0, 1), (2, 3)], "in pieces"),
        ("tree", [(0, 1), (1, 2), (2, 3), (3, 0)], "twice"),
    ],
)
def test_the_check_refuses_what_is_no_route(kind, edges, fault):
    with pytest.raises(RuntimeError, match=fault):
        Layout(Route(kind=kind, graph=RING)).checked(edges, None, "a test")


def test_both_spanning_tree_methods_agree(monkeypatch):
    lengths = np.random.default_rng(0).integers(0, 20, (30, 30))
    kruskal = hdnopt.route(lengths + lengths.T, "tree")
    monkeypatch.setattr(trees, "MOST_NETWORKX_PIPES", 0)
    prim = hdnopt.route(lengths + lengths.T, "tree")
    assert prim.length == kruskal.length
    assert prim.method != kruskal.method


@pytest.mark.parametrize(("kind", "keys"), [("tour", {}), ("steiner", {"terminals": range(1, 30)})])
def test_at_the_time_limit_the_best_route_comes_with_a_true_bound(kind, keys):
    points = np.random.default_rng(1).random((80, 2))
    lengths = np.linalg.norm(points[:, None] - points, axis=2)
    hurried, proven = (
        hdnopt.route(lengths, kind, time_limit=1e-9, **keys),
        hdnopt.route(lengths, kind, **keys),
    )
    assert (hurried.status, proven.status) == ("feasible", "optimal")
    assert hurried.bound - 1e-12 <= proven.length <= hurried.length
    assert hurried.gap == pytest.approx(1 - hurried.bound / hurried.length)
