"""Routes against published optima, and random tours against networkx's Christofides heuristic.

usage: python benchmarks/routes.py FOLDER [SECONDS]

FOLDER holds TSPLIB (.tsp) and SteinLib (.gr) files, and a references.csv of name, kind and optimum.
"""

import csv
import itertools
import math
import sys
import time
from pathlib import Path

import networkx as nx
import numpy as np

import hdnopt


def timed(graph, kind, seconds, **keys):
    started = time.perf_counter()
    route = hdnopt.route(graph, kind, time_limit=seconds, workers=1, **keys)
    return route, time.perf_counter() - started


def random_plan(size, seed):
    points = np.random.default_rng(seed).uniform(0, 1000, (size, 2))
    return [{"name": str(node), "x": x, "y": y} for node, (x, y) in enumerate(points)]


def christofides(plan):
    graph = nx.Graph()
    for a, b in itertools.combinations(plan, 2):
        graph.add_edge(a["name"], b["name"], weight=math.hypot(a["x"] - b["x"], a["y"] - b["y"]))
    return nx.path_weight(graph, nx.approximation.christofides(graph), "weight")


def published(folder, seconds):
    with (folder / "references.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    proved, times = 0, []
    for row in rows:
        suffix, kind = (".tsp", "tour") if row["kind"] == "tsp" else (".gr", "steiner")
        route, took = timed(folder / (row["name"] + suffix), kind, seconds)
        proved += route.status == "optimal" and route.length == float(row["optimum"])
        times.append(took)
        print(f"{row['name']:12} {route.status:9} {route.length:10.0f} of {row['optimum']:>9} {took:6.2f} s")
    print(f"{proved} of {len(rows)} proved at the published optimum; the slowest took {max(times):.2f} s")


def main(folder, seconds):
    # Compilation is no part of any figure.
    for kind, keys in (("tour", {}), ("steiner", {"terminals": range(0, 100, 4)})):
        timed(random_plan(100, 99), kind, seconds, **keys)
    published(folder, seconds)
    plans = [random_plan(100, seed) for seed in range(10)]
    routes, times = zip(*(timed(plan, "tour", seconds) for plan in plans), strict=True)
    excess = np.mean(
        [christofides(plan) / route.length - 1 for plan, route in zip(plans, routes, strict=True)]
    )
    print(
        f"100 random nodes: {sum(route.status == 'optimal' for route in routes)} of 10 proved, "
        f"median {np.median(times):.2f} s, slowest {max(times):.2f} s; Christofides is {excess:.1%} longer"
    )
    for size in (2000, 5000):
        route, took = timed(random_plan(size, 0), "tour", seconds)
        print(f"{size} random nodes: gap {route.gap:.2%} after {took:.1f} s of {seconds:g}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]) if len(sys.argv) > 2 else 60.0)
