"""Solve seeded random models with `interval` and with SCIP, and settle each disagreement by checked points.

A solver is wrong if the other one's point, checked here on the model to 1e-9, beats its bound or refutes its
`infeasible`. Where that point needs more tolerance than this, the two only differ in their use of tolerances.

usage: python benchmarks/solver_random.py [COUNT [FIRST_SEED]]
"""

import math
import random
import sys
from collections import Counter
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from multiprocessing import get_context

import pyomo.environ as pyo

import hdnopt

STRICT = 1e-9
SECONDS = 0.5


def random_term(generator: random.Random, variables: list):
    x, y, z = (generator.choice(variables) for _ in range(3))
    mix = x + generator.choice([-2, -1, 0.5, 1]) * y + generator.choice([-1, 0, 0, 2])
    forms = [
        *[lambda: x, lambda: x * y] * 3,
        lambda: x * y * z,
        lambda: z * mix,
        lambda: generator.choice([x, mix]) ** generator.choice([2, 2, 3, 4]),
        lambda: (x - x.lb) ** generator.choice([0.3, 0.6, 1.5]),
        lambda: z / (x - x.lb + generator.choice([0.1, 1])),
        lambda: (y - y.lb + 0.5) ** -1.5 * (x - x.lb + 0.2) ** 0.7,
        lambda: pyo.exp(0.3 * mix),
        lambda: z * pyo.log(x - x.lb + 0.1),
        lambda: pyo.sqrt(1 + x**2 + mix**2),
        lambda: pyo.sqrt(x + 1),
        lambda: abs(mix),
        lambda: z * pyo.sin(generator.choice([1, 3]) * x),
        lambda: pyo.cos(mix),
    ]
    return generator.choice([-3, -1, -0.4, 0.5, 1, 2]) * generator.choice(forms)()


def random_model(seed: int) -> pyo.ConcreteModel:
    """Two to seven variables and up to five rows, which mostly hold at a random point."""
    generator = random.Random(seed)
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(generator.randint(2, 7)))
    variables = list(model.x.values())
    for x in variables:
        lower = generator.choice([-3, -1, 0, 0, 1])
        x.bounds = (lower, max(lower, -1) + generator.choice([1, 2, 4, 6]))
        x.domain = pyo.Integers if generator.random() < 0.3 else pyo.Reals
        x.value = (generator.randint if x.is_integer() else generator.uniform)(max(lower, -1), x.ub)

    def expression():
        return sum(random_term(generator, variables) for _ in range(generator.randint(2, 5)))

    model.cost = pyo.Objective(expr=expression() + 0.1 * sum(variables))
    model.rows = pyo.ConstraintList()
    for _ in range(generator.randint(0, 5)):
        body = expression()
        level = pyo.value(body) + (generator.gauss(0, 5) if generator.random() < 0.15 else 0)
        margin = generator.uniform(0, 2)
        model.rows.add(
            generator.choice([body == level, *[body <= level + margin, body >= level - margin] * 2])
        )
    for x in variables:
        x.value = None
    return model


def answer(seed: int, solver: str):
    """The result, and by how much its point misses the model's rows."""
    model = random_model(seed)
    result = hdnopt.solve(
        model, solver=solver, time_limit=SECONDS * (1 if solver == "scip" else 4), workers=1
    )
    if not result.has_solution:
        return result, math.inf
    return result, max((-min(row.lslack(), row.uslack()) for row in model.rows.values()), default=0.0)


def refutes(witness, claim) -> bool:
    if not witness.has_solution:
        return False
    slack = max(1e-5, 1e-5 * abs(witness.objective))
    return claim.status == "infeasible" or (
        claim.bound is not None and witness.objective < claim.bound - slack
    )


def main(count: int = 3000, first: int = 0) -> None:
    tally: Counter[str] = Counter()
    apart = ProcessPoolExecutor(1, get_context("spawn"))  # SCIP can crash
    for seed in range(first, first + count):
        ours, our_miss = answer(seed, "interval")
        tally["interval settled"] += ours.status in ("optimal", "infeasible")
        try:
            theirs, their_miss = apart.submit(answer, seed, "scip").result()
        except BrokenExecutor:
            apart = ProcessPoolExecutor(1, get_context("spawn"))
            tally["SCIP crashed"] += 1
            print(f"seed {seed}: SCIP crashed\n  {ours}", flush=True)
            continue
        tally["SCIP settled"] += theirs.status in ("optimal", "infeasible")
        if refutes(theirs, ours):
            verdict = "interval wrong" if their_miss <= STRICT else "SCIP is lower, within its tolerance"
        elif refutes(ours, theirs):
            verdict = "SCIP wrong" if our_miss <= STRICT else "interval is lower, within its tolerance"
        elif ours.status not in ("optimal", "infeasible"):
            verdict = "interval did not finish"
        else:
            continue
        tally[verdict] += 1
        print(f"seed {seed}: {verdict}", flush=True)
        for result, miss in ((ours, our_miss), (theirs, their_miss)):
            print(f"  {result}, misses its rows by {miss:.1g}", flush=True)
    print(f"{count} models:", ", ".join(f"{name} {number}" for name, number in tally.items()))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
