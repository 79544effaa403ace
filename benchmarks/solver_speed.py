"""Time the global solver: the eight test problems beside SCIP, two workers beside one, and start-up.

usage: python benchmarks/solver_speed.py [MODEL.nl ...]

The models, which should each take over a second, join the built-in ones in the test of two workers.
"""

import itertools
import os
import random
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import pyomo.environ as pyo

import hdnopt
from hdnopt.solvers.problems import PROBLEMS


def spread_points(count: int = 8) -> pyo.ConcreteModel:
    """Place points in a unit square so that the closest two are as far apart as possible."""
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(count), bounds=(0, 1))
    y = model.y = pyo.Var(range(count), bounds=(0, 1))
    model.squared_distance = pyo.Var(bounds=(0, 2))
    model.spread = pyo.Objective(expr=model.squared_distance, sense=pyo.maximize)
    model.rows = pyo.ConstraintList()
    for i, j in itertools.combinations(range(count), 2):
        model.rows.add((x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 >= model.squared_distance)
    for i, j in itertools.pairwise(range(count)):
        model.rows.add(x[i] <= x[j])
    return model


def box_quadratic(size: int, seed: int) -> pyo.ConcreteModel:
    """A dense indefinite quadratic on the unit cube."""
    generator = random.Random(seed)
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(size), bounds=(0, 1))
    pairs = itertools.combinations_with_replacement(range(size), 2)
    quadratic = sum(generator.randint(-50, 50) * x[i] * x[j] for i, j in pairs)
    model.cost = pyo.Objective(expr=quadratic + sum(generator.randint(-50, 50) * x[i] for i in x))
    return model


def published_problems() -> None:
    for solver in ("interval", "scip"):
        hdnopt.solve(PROBLEMS["rastrigin"].build(), solver=solver)
    for name, problem in PROBLEMS.items():
        ours, theirs = (
            hdnopt.solve(problem.build(), solver=solver, workers=1, time_limit=10)
            for solver in ("interval", "scip")
        )
        print(
            f"{name:20}{ours.status:9}{ours.seconds:7.3f} s   SCIP {theirs.status:9}{theirs.seconds:7.3f} s"
        )


def two_workers(paths: list[Path]) -> None:
    sources = {"8 points": spread_points, "9 points": partial(spread_points, 9)}
    sources |= {f"quadratic {seed}": partial(box_quadratic, 24, seed) for seed in range(4)}
    for name, build in (sources | {path.stem: lambda path=path: path for path in paths}).items():
        one, two = (
            hdnopt.solve(build(), solver="interval", workers=count, time_limit=120) for count in (1, 2)
        )
        runs = "   ".join(f"{run.status} in {run.seconds:.2f} s, {run.nodes} nodes" for run in (one, two))
        print(f"{name:20}{runs}   {one.seconds / two.seconds:.2f} times as fast with two workers")


def start_up() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "camel.nl"
        PROBLEMS["six_hump_camel"].build().write(str(path))
        command = [sys.executable, "-m", "hdnopt", "solve", str(path), "--solver", "interval", "--json"]
        for label in ("first run, with compilation", "second run", "third run"):
            started = time.perf_counter()
            subprocess.run(
                command, env=os.environ | {"NUMBA_CACHE_DIR": folder}, capture_output=True, check=True
            )
            print(f"{label:29}{time.perf_counter() - started:7.2f} s")


if __name__ == "__main__":
    published_problems()
    two_workers([Path(argument) for argument in sys.argv[1:]])
    start_up()
