"""Ways round obstacles."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
from matplotlib.path import Path

import hdnopt
from hdnopt.routing.geometry import PlotPlan

SQUARE = [(0, 0), (2, 0), (2, 2), (0, 2)]
CUP = [(0, 0), (6, 0), (6, 4), (4, 4), (4, 1), (2, 1), (2, 4), (0, 4)]


def plan(*points):
    return [{"name": chr(65 + index), "x": x, "y": y} for index, (x, y) in enumerate(points)]


@pytest.mark.parametrize("turn", [1, -1])
@pytest.mark.parametrize(
    ("polygon", "start", "end", "length"),
    [
        (SQUARE, (-1, 1), (3, 1), 2 + 2 * math.sqrt(2)),
        (SQUARE, (-1, 0), (3, 0), 4),
        (SQUARE, (-1, -1), (3, 3), 2 * math.sqrt(10)),
        (SQUARE, (0, 0), (2, 2), 4),
        (SQUARE, (0, 1), (2, 1), 4),
        (CUP, (3, 2), (3, -1), math.sqrt(5) + 2 + 4 + math.sqrt(10)),
    ],
)
def test_a_pipe_may_touch_a_wall_but_not_pass_it(polygon, start, end, length, turn):
    found = hdnopt.route(plan(start, end), "path", start="A", end="B", obstacles=[polygon[::turn]])
    assert found.length == pytest.approx(length)
    assert sum(itertools.starmap(math.dist, itertools.pairwise(found.ways[0]))) == pytest.approx(length)


def test_manhattan_lengths_agree_with_a_search_of_the_unit_grid():
    for seed in range(12):
        random = np.random.default_rng(seed)
        boxes = [(*corner, *(corner + random.integers(1, 7, 2))) for corner in random.integers(1, 9, (4, 2))]
        grid = nx.grid_2d_graph(16, 16)
        middles = {(a, b): np.add(a, b) / 2 for a, b in grid.edges}
        grid.remove_edges_from(
            edge for edge, (x, y) in middles.items() if any(a < x < c and b < y < d for a, b, c, d in boxes)
        )
        free = sorted(nx.node_connected_component(grid, (0, 0)))
        points = [free[index] for index in random.choice(len(free), 7, False)]
        ground = PlotPlan("manhattan", [[(a, b), (c, b), (c, d), (a, d)] for a, b, c, d in boxes])
        lengths = ground.distances(np.array(points, float))
        for (i, one), (j, other) in itertools.permutations(enumerate(points), 2):
            assert lengths[i, j] == nx.shortest_path_length(grid, one, other)


@pytest.mark.parametrize("metric", ["euclidean", "manhattan"])
def test_ways_stay_outside_and_are_as_long_as_reported(metric):
    for seed in range(10):
        random = np.random.default_rng(seed)
        angles = np.linspace(0, 2 * np.pi, 7)[:-1]
        star = np.stack((np.cos(angles), np.sin(angles)), axis=1)
        polygons = [
            centre + star * random.uniform(3, 20, (6, 1)) for centre in random.uniform(20, 80, (3, 2))
        ]
        points = random.uniform(0, 100, (14, 2))
        points = points[~np.any([Path(polygon).contains_points(points) for polygon in polygons], axis=0)]
        found = hdnopt.route(
            plan(*points), "tree", metric=metric, obstacles=[one.tolist() for one in polygons]
        )
        for way, length in zip(found.ways, found.edge_lengths, strict=True):
            legs = np.linalg.norm(np.diff(way, axis=0), 1 if metric == "manhattan" else 2, axis=1)
            assert legs.sum() == pytest.approx(length)
            samples = np.concatenate([np.linspace(a, b, 40) for a, b in itertools.pairwise(way)])
            for polygon in polygons:
                assert not Path(polygon).contains_points(samples, radius=-1e-3).any()


def test_a_node_in_an_obstacle_is_bad_input_and_a_walled_one_is_cut_off():
    with pytest.raises(hdnopt.InputError, match="node 'B' lies inside obstacle 1"):
        hdnopt.route(plan((5, 5), (1, 1)), "tree", obstacles=[SQUARE])
    lid = [(1, 3), (5, 3), (5, 5), (1, 5)]
    with pytest.raises(hdnopt.InfeasibleError, match="from A to node B"):
        hdnopt.route(plan((9, 9), (3, 2)), "tree", obstacles=[CUP, lid])


@pytest.mark.parametrize(
    ("polygon", "message"),
    [([(0, 0), (2, 2), (2, 0), (0, 2)], "walls cross"), ([(0, 0), (1, 1)], "three corners")],
)
def test_an_obstacle_must_be_a_polygon(polygon, message):
    with pytest.raises(hdnopt.InputError, match=message):
        hdnopt.route(plan((5, 5), (9, 9)), "tree", obstacles=[polygon])


def test_a_steiner_tree_on_a_plan_keeps_only_the_junctions_where_it_forks():
    points = plan((0, 0), (4, 0), (2, 3), *itertools.product((1, 2, 3), (0, 1, 2)))
    found = hdnopt.route(points, "steiner", terminals=["A", "B", "C"], metric="manhattan")
    assert (found.length, sorted(found.edge_lengths)) == (7, [2, 2, 3])
