"""Every kind of route against enumeration, on seeded small graphs."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest

import hdnopt
from hdnopt.routing import steiner, tours


def random_lengths(seed, size, symmetric):
    """Sparse or full, and whole (with zeros and ties) or real, by turns."""
    random = np.random.default_rng(seed)
    lengths = random.integers(0, 12, (size, size)) if seed % 2 else random.uniform(1, 100, (size, size))
    lengths = np.where(random.random((size, size)) < (0.45, 0.65, 1.0)[seed % 3], lengths, np.inf)
    return np.triu(lengths, 1) + np.triu(lengths, 1).T if symmetric else lengths


def walk_length(lengths, order):
    return sum(lengths[edge] for edge in itertools.pairwise(order))


def named(nodes):
    return [node + 1 for node in nodes]


def assert_agrees(expected, lengths, kind, **keys):
    if math.isinf(expected):
        with pytest.raises(hdnopt.InfeasibleError):
            hdnopt.route(lengths, kind, **keys)
        return
    found = hdnopt.route(lengths, kind, workers=1, **keys)
    assert found.status == "optimal"
    assert found.length == pytest.approx(expected) == found.bound
    assert sum(lengths[int(a) - 1, int(b) - 1] for a, b in found.edges) == pytest.approx(expected)


@pytest.fixture(params=["warm", "cold"])
def start(request, monkeypatch):
    """Local search alone solves most small tours; without it, branch and cut has to find them."""
    if request.param == "cold":
        monkeypatch.setattr(tours, "improve_tour", lambda *_: None)


@pytest.mark.parametrize("symmetric", [True, False])
def test_tours(symmetric, start):
    for seed in range(40):
        size = 2 + seed % 7
        lengths = random_lengths(seed, size, symmetric)
        opening = [1, 0, 2][: 1 + seed % 3] if seed % 4 == 0 and size > 2 else [0]
        rest = set(range(size)) - set(opening)
        best = min(
            walk_length(lengths, (*opening, *order, opening[0])) for order in itertools.permutations(rest)
        )
        assert_agrees(best, lengths, "tour", first=named(opening))


@pytest.mark.parametrize("symmetric", [True, False])
def test_paths(symmetric, start):
    for seed in range(70):
        lengths = random_lengths(seed, 8, symmetric)
        start, end, *others = np.random.default_rng(seed).permutation(8).tolist()
        first = [others.pop()] if seed % 5 == 0 else []
        avoid = [others.pop()] if seed % 4 == 0 else []
        visit = others[: seed % 7]
        best = min(
            walk_length(lengths, (start, *first, *order, end))
            for count in range(len(others) + 1)
            for order in itertools.permutations(others, count)
            if set(visit) <= set(order)
        )
        keys = {
            "first": named(first),
            "avoid": named(avoid),
            "visit": "all" if visit == others else named(visit),
        }
        assert_agrees(best, lengths, "path", start=start + 1, end=end + 1, **keys)


def shortest_tree_by_enumeration(lengths, terminals):
    """Try every choice of a parent, or of none, for each node but the root, node 0."""
    size, best = len(lengths), math.inf
    options = [
        [parent for parent in range(size) if parent != node and lengths[parent, node] < math.inf]
        + [None] * (node not in terminals)
        for node in range(1, size)
    ]
    for parents in itertools.product([0], *options):
        length = sum(
            lengths[parent, node] for node, parent in enumerate(parents) if node and parent is not None
        )
        if length < best:
            tops = terminals
            for _ in range(size):
                tops = [None if node is None else parents[node] for node in tops]
            best = length if set(tops) == {0} else best
    return best


@pytest.mark.parametrize("symmetric", [True, False])
def test_spanning_and_steiner_trees(symmetric):
    for seed in range(30):
        lengths = random_lengths(seed, 6, symmetric)
        assert_agrees(shortest_tree_by_enumeration(lengths, range(6)), lengths, "tree", start=1)
        terminals = list(range(1 + seed % 5))
        best = shortest_tree_by_enumeration(lengths, terminals)
        assert_agrees(best, lengths, "steiner", terminals=named(terminals))


@pytest.mark.parametrize("method", ["dynamic programming", "branch and cut"])
def test_steiner_trees_that_dual_ascent_cannot_settle(method, monkeypatch):
    """Vertex cover in disguise has a weak relaxation. The oracle spans each choice of junctions."""
    if method == "branch and cut":
        monkeypatch.setattr(steiner, "_MOST_TABLE_CELLS", 0)
    methods = set()
    for seed in range(12):
        random = np.random.default_rng(seed)
        graph = nx.Graph((0, junction, {"weight": random.uniform(9, 11)}) for junction in range(10, 17))
        pairs = random.permutation(list(itertools.combinations(range(10, 16), 2)))[:9].tolist()
        for terminal, pair in enumerate(pairs, 1):
            graph.add_edges_from(((terminal, junction) for junction in pair), weight=30)
        graph.add_edge(16, 1, weight=25)
        terminals = [node for node in graph if node < 10]
        choices = (itertools.combinations(range(10, 17), count) for count in range(8))
        parts = (graph.subgraph([*terminals, *chosen]) for chosen in itertools.chain(*choices))
        best = min(nx.minimum_spanning_tree(part).size("weight") for part in parts if nx.is_connected(part))
        found = hdnopt.route(graph, "steiner", terminals=terminals)
        assert (found.status, found.length) == ("optimal", pytest.approx(best))
        methods.add(found.method)
    assert method in methods


def held_karp(lengths):
    size = len(lengths) - 1
    best = np.full((2**size, size), np.inf)
    best[2 ** np.arange(size), np.arange(size)] = lengths[size, :size]
    for subset in range(1, 2**size):
        onward = (best[subset][:, None] + lengths[:size, :size]).min(axis=0)
        free = np.flatnonzero(~subset >> np.arange(size) & 1)
        best[subset | 2**free, free] = onward[free]
    return (best[-1] + lengths[:size, size]).min()


@pytest.mark.parametrize("scale", [1e-7, 1.0, 1e9])
def test_larger_tours_in_any_unit_against_dynamic_programming(scale, start):
    for seed in range(6):
        lengths = scale * random_lengths(2 * seed, 12, symmetric=seed % 2)
        found = hdnopt.route(lengths, "tour")
        assert (found.status, found.length / scale) == ("optimal", pytest.approx(held_karp(lengths) / scale))


def test_branching_finds_the_same_tour_with_and_without_a_good_start(monkeypatch):
    """A wrong cut or fixing would hide behind the tour of the local search, which is mostly the best."""
    plans = [np.random.default_rng(seed).random((45, 2)) for seed in range(8)]
    graphs = [np.linalg.norm(points[:, None] - points, axis=2) for points in plans]
    warm = [hdnopt.route(lengths, "tour").length for lengths in graphs]
    monkeypatch.setattr(tours, "improve_tour", lambda *_: None)
    assert [hdnopt.route(lengths, "tour").length for lengths in graphs] == pytest.approx(warm)
