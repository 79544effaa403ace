"""Minimum spanning trees, and helpers for all trees."""

import math

import networkx as nx
import numpy as np

from hdnopt.routing.search import Budget, Search

#: networkx needs about a second and 100 MB for this many pipes.
MOST_NETWORKX_PIPES = 100_000


def spanning_tree(lengths: np.ndarray, budget: Budget) -> Search:
    """The minimum spanning tree of a connected graph with the same lengths both ways."""
    if np.isfinite(lengths).sum() <= 2 * MOST_NETWORKX_PIPES:
        search = Search(budget, "Kruskal's method")
        edges = list(nx.minimum_spanning_edges(as_networkx(lengths), data=False))
    else:
        search = Search(budget, "Prim's method")
        edges = prim(lengths)
    tails, heads = np.array(edges, int).reshape(-1, 2).T
    search.offer(tails, heads, lengths[tails, heads].sum())
    search.raise_bound(math.inf)
    return search


def without_idle_junctions(edges: list[tuple[int, int]], required: list[int]) -> list[tuple[int, int]]:
    """Join the two pipes at each optional node where nothing forks. On a plan, that is never longer."""
    tree = nx.Graph(edges)
    for node in sorted(set(tree) - set(required)):
        if tree.degree[node] == 2:
            tree.add_edge(*tree[node])
            tree.remove_node(node)
    return list(tree.edges)


def as_networkx(lengths: np.ndarray) -> nx.Graph:
    graph = nx.empty_graph(len(lengths))
    tails, heads = np.nonzero(np.triu(np.isfinite(lengths)))
    graph.add_weighted_edges_from(
        zip(tails.tolist(), heads.tolist(), lengths[tails, heads].tolist(), strict=True)
    )
    return graph


def prim(lengths: np.ndarray) -> list[tuple[int, int]]:
    """The minimum spanning tree in O(n²) time and no more memory, as (parent, child) in order from node 0."""
    size = len(lengths)
    nearest, parent, outside = np.full(size, np.inf), np.zeros(size, int), np.ones(size, bool)
    edges, node = [], 0
    for _ in range(size - 1):
        outside[node], nearest[node] = False, np.inf
        closer = outside & (lengths[node] < nearest)
        nearest[closer], parent[closer] = lengths[node, closer], node
        node = int(nearest.argmin())
        edges.append((int(parent[node]), node))
    return edges
