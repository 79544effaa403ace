"""Seeded random models against dense sampling with numpy, which shares no code with the solver."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

from hdnopt.solvers import solve
from hdnopt.solvers.contract import Settings
from hdnopt.solvers.interval import solve_interval
from hdnopt.solvers.interval.options import INGREDIENTS
from hdnopt.solvers.tape import FUNCTIONS, Op, TapeBuilder

BINARY = {
    Op.ADD: np.add,
    Op.SUB: np.subtract,
    Op.MUL: np.multiply,
    Op.DIV: np.divide,
    Op.POW: np.power,
    Op.MIN: np.minimum,
    Op.MAX: np.maximum,
}
BINARY_ODDS = np.array([8, 5, 10, 3, 0.6, 0.5, 0.5])
COMMON = ["exp", "log", "sqrt", "abs", "sin", "cos"]
EXPONENTS = [2, 2, 2, 3, 4, 5, -1, -2, -3, 0.5, 0.6, 1.5, -0.5, 0]
SAMPLES = 4000


class RandomModel:
    """Builds a tape, and beside it the value of each expression at the samples (NaN where undefined)."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.builder = TapeBuilder()
        self.known = []
        for number in range(random.integers(1, 5)):
            lower = float(random.choice([-3, -1, 0, 0, 0.5, 1]))
            upper = lower + float(random.choice([1, 2, 3, 10]))
            integer = random.random() < 0.25
            values = np.clip(random.uniform(lower - 0.2, upper + 0.2, SAMPLES), lower, upper)
            if integer:
                values = np.clip(values.round(), math.ceil(lower), math.floor(upper))
            lower, upper = (
                (lower, upper) if random.random() < 0.9 else (random.choice([lower, -np.inf]), np.inf)
            )
            self.known.append((self.builder.variable(f"x{number}", lower, upper, integer), values))
        self.variables = list(self.known)
        with np.errstate(all="ignore"):
            root, objective = self.sum()
            self.sign = random.choice([1, -1])
            self.builder.set_objective(root, maximize=self.sign < 0)
            rows = [self.sum() for _ in range(random.integers(0, 4))]
        feasible = np.isfinite(objective + sum(values for _, values in rows))
        for root, values in rows:
            # A sample that meets the earlier rows is made to meet this one.
            level = values[feasible][0] if feasible.any() else 0.0
            kind = random.choice(["<=", ">=", "==", "range"], p=[0.35, 0.35, 0.2, 0.1])
            lower = -np.inf if kind == "<=" else level if kind == "==" else level - random.uniform(0.01, 1)
            upper = np.inf if kind == ">=" else level if kind == "==" else level + random.uniform(0.01, 1)
            self.builder.add_row(root, None, lower, upper)
            feasible &= (lower <= values) & (values <= upper)
        self.best_sample = (self.sign * objective[feasible]).min(initial=np.inf)
        self.tape = self.builder.build()

    def constant(self):
        number = float(self.random.choice([-2, -1, -0.5, 0.3, 1, 2, 3]))
        return self.builder.constant(number), np.full(SAMPLES, number)

    def combine(self, op, left, right):
        values = BINARY[op](left[1], right[1]) + 0 * left[1] + 0 * right[1]
        return self.builder.binary(op, left[0], right[0]), np.where(np.isfinite(values), values, np.nan)

    def sum(self):
        total = self.expression(3)
        for _ in range(self.random.integers(0, 3)):
            total = self.combine(Op.ADD, total, self.combine(Op.MUL, self.constant(), self.expression(2)))
        return total

    def expression(self, depth):
        random = self.random
        draw = random.random()
        if depth == 0 or draw < 0.2:
            choices = self.variables if random.random() < 0.85 else self.known
            return choices[random.integers(len(choices))]
        node, values = operand = self.expression(depth - 1)
        if draw < 0.65:
            other = self.constant() if random.random() < 0.25 else self.expression(depth - 1)
            op = list(BINARY)[random.choice(len(BINARY), p=BINARY_ODDS / BINARY_ODDS.sum())]
            node, values = self.combine(
                op, *((operand, other) if random.random() < 0.5 else (other, operand))
            )
        elif draw < 0.8:
            exponent = float(random.choice(EXPONENTS))
            node, values = self.builder.power(node, exponent), values**exponent + 0 * values
        else:
            name = random.choice(COMMON if random.random() < 0.7 else list(FUNCTIONS))
            node, values = self.builder.unary(FUNCTIONS[name], node), getattr(np, name)(values)
        # Beyond this size, rounding decides the value of a sum or a sine.
        self.known.append((node, np.where(abs(values) < 1e6, values, np.nan)))
        return self.known[-1]


def check(seed, **options):
    """Solve a model, and return whether it was settled."""
    model = RandomModel(seed)
    outcome = solve_interval(model.tape, Settings(options={"node_limit": 300} | options))
    if model.best_sample < np.inf:
        assert outcome.status != "infeasible", seed
        if outcome.bound is not None:
            assert model.sign * outcome.bound <= model.best_sample + 1e-8 * (1 + abs(model.best_sample)), seed
    return outcome.status in ("optimal", "infeasible", "unbounded")


def test_no_sample_beats_the_bound():
    assert sum(check(seed) for seed in range(400)) >= 340


def test_bounds_hold_when_no_heuristic_hides_a_lost_optimum():
    assert sum(check(seed, local_solves=False, annealing=False) for seed in range(400, 800)) >= 280


@pytest.mark.parametrize("batch", range(3))
def test_bounds_hold_under_any_mix_of_switches(batch):
    for seed in range(1000 + 100 * batch, 1100 + 100 * batch):
        random = np.random.default_rng(seed)
        switches = {name: bool(random.random() < 0.6) for name in INGREDIENTS}
        check(seed, partition=int(random.integers(1, 4)), adaptive=bool(batch), moves=2, **switches)


def mixture_model(seed):
    """Three fractions and a switch, with the kinds of terms that get implied rows and special cuts."""
    random = np.random.default_rng(seed)
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(4), bounds=(0, 1))
    model.on = pyo.Var(domain=pyo.Binary)
    *x, extra = model.x.values()

    def blend():
        return sum(float(random.uniform(0.2, 3)) * each for each in x)

    def quadratic(matrix):
        return sum(float(matrix[i, j]) * model.x[i] * model.x[j] for i in range(4) for j in range(4))

    square, shared = random.normal(size=(4, 4)), blend()
    terms = [
        quadratic(square),
        quadratic(square @ square.T) / 3,
        sum((each + 0.01) * pyo.log(each + 0.01) for each in x),
        sum(float(random.uniform(0.5, 2)) * each * pyo.log(each / shared) for each in x),
        blend() * pyo.log(shared),
        blend() * (blend() - 2 * extra),
        (x[0] * x[1] * shared) ** float(random.choice([0.3, 1 / 3, 0.4])),
        x[0] ** float(random.choice([1.5, 2, 3])) / (extra + 0.2),
        pyo.sqrt((x[0] - extra) ** 2 + 2 * (x[1] - 0.3) ** 2 + 0.01),
        pyo.log(pyo.exp(3 * x[0]) + pyo.exp(2 * x[2] - extra)),
        (x[0] ** 0.5 + shared**0.5) * (extra**0.25 + x[1] ** 0.25) ** float(random.choice([1, 2, 3])),
        x[2] ** 2 / (x[0] ** 0.5 + (x[1] * shared) ** 0.25),
        3 * extra ** float(random.choice([1.5, 2, 3])) - 3 * extra,
    ]
    chosen = random.choice(len(terms), 3, replace=False)
    model.cost = pyo.Objective(
        expr=sum(random.choice([1, 2, -1]) * terms[i] for i in chosen) + 0.3 * model.on
    )
    model.rows = pyo.ConstraintList()
    for row in (sum(x) == 1, extra <= 0.9 * model.on, blend() <= 2.9, *(each >= 1e-3 for each in x)):
        model.rows.add(row)
    return model


@pytest.mark.parametrize("seed", range(40))
def test_special_cuts_keep_the_optimum_that_plain_relaxations_find(seed):
    plain = {"implied_rows": False, "convexity": False, "node_limit": 3000}
    unaided = {"local_solves": False, "annealing": False, "node_limit": 3000}
    found, proved = (
        solve(mixture_model(seed), solver="interval", workers=1, options=options)
        for options in (plain, unaided)
    )
    assert proved.status == "optimal"
    assert proved.bound <= found.objective + 1e-7
