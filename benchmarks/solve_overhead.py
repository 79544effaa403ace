"""What `solve` costs beyond the solver itself, beside a yardstick from the same run.

usage: python benchmarks/solve_overhead.py
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import pyomo.environ as pyo

import hdnopt


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return sorted(times)[repeats // 2]


def large_lp(count: int = 100_000) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(count), bounds=(0, 1))
    model.rows = pyo.Constraint(range(count), rule=lambda _, i: x[i] + 2 * x[(i + 1) % count] <= 4)
    model.cost = pyo.Objective(expr=-sum(x.values()))
    return model


def small_nlp() -> pyo.ConcreteModel:
    """Problem 71 of Hock and Schittkowski."""
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(4), bounds=(1, 5), initialize={0: 1, 1: 5, 2: 5, 3: 1})
    model.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    model.sphere = pyo.Constraint(expr=sum(value**2 for value in x.values()) == 40)
    model.cost = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    return model


def python(*arguments: str) -> float:
    return seconds(lambda: subprocess.run([sys.executable, *arguments], capture_output=True, check=True), 5)


if __name__ == "__main__":
    ours, theirs = large_lp(), large_lp()
    print(f"large LP: {seconds(lambda: hdnopt.solve(ours, 'highs')):.2f} s;", end=" ")
    print(f"Pyomo's HiGHS interface {seconds(lambda: pyo.SolverFactory('highs').solve(theirs)):.2f} s")
    print(f"small NLP: {1000 * seconds(lambda: hdnopt.solve(small_nlp(), 'ipopt'), 101):.1f} ms a call")
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "small.nl"))
        small_nlp().write(path)
        whole = python("-m", "hdnopt", "solve", path, "--solver", "ipopt", "--json")
    print(
        f"command: {whole:.2f} s; importing numba and cyipopt {python('-c', 'import numba, cyipopt'):.2f} s"
    )
