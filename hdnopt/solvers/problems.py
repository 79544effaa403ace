"""The eight test problems of Al-Azri (2008) as Pyomo models, with their global minima."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import pyomo.environ as pyo

__all__ = ["PROBLEMS", "Problem"]


@dataclass(frozen=True)
class Problem:
    build: Callable[[], pyo.ConcreteModel]
    optimum: float


def nonconvex_binary() -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(bounds=(0, 1.6))
    y = model.y = pyo.Var(domain=pyo.Binary)
    model.cost = pyo.Objective(expr=2 * x + y)
    model.outside_parabola = pyo.Constraint(expr=x**2 + y >= 1.25)
    model.budget = pyo.Constraint(expr=x + y <= 1.6)
    return model


def exponential_binary() -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    a = model.a = pyo.Var(bounds=(0.2, 1))
    b = model.b = pyo.Var(bounds=(-2.22554, -1))
    y = model.y = pyo.Var(domain=pyo.Binary)
    model.cost = pyo.Objective(expr=-0.7 * y + 5 * (a - 0.5) ** 2 + 0.8)
    model.rows = pyo.ConstraintList()
    for row in (-pyo.exp(a - 0.2) - b <= 0, b + 1.1 * y <= -1, a - 1.2 * y <= 0.2):
        model.rows.add(row)
    return model


def signomial() -> pyo.ConcreteModel:
    """The published minimum, -83.256, is at an infeasible point."""
    model = pyo.ConcreteModel()
    a = model.a = pyo.Var(bounds=(1, 100))
    b = model.b = pyo.Var(bounds=(1, 100))
    c = model.c = pyo.Var(bounds=(1, 100))
    model.cost = pyo.Objective(expr=0.5 * a / b - a - 5 / b)
    model.limit = pyo.Constraint(expr=0.01 * b / c + 0.01 * a + 0.0005 * a * c <= 1)
    return model


def seven_variables() -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var([1, 2, 3], bounds=(0, 3))
    y = model.y = pyo.Var([1, 2, 3, 4], domain=pyo.Binary)
    of_binaries = (y[1] - 1) ** 2 + (y[2] - 2) ** 2 + (y[3] - 1) ** 2 - pyo.log(y[4] + 1)
    model.cost = pyo.Objective(expr=of_binaries + sum((x[i] - i) ** 2 for i in x))
    model.rows = pyo.ConstraintList()
    for row in (
        y[1] + y[2] + y[3] + x[1] + x[2] + x[3] <= 5,
        y[3] ** 2 + x[1] ** 2 + x[2] ** 2 + x[3] ** 2 <= 5.5,
        y[1] + x[1] <= 1.2,
        y[2] + x[2] <= 1.8,
        y[3] + x[3] <= 2.5,
        y[4] + x[1] <= 1.2,
        y[2] ** 2 + x[2] ** 2 <= 1.64,
        y[3] ** 2 + x[3] ** 2 <= 4.25,
        y[2] ** 2 + x[3] ** 2 <= 4.64,
    ):
        model.rows.add(row)
    return model


def _plane(lower: float, upper: float) -> tuple[pyo.ConcreteModel, pyo.Var, pyo.Var]:
    model = pyo.ConcreteModel()
    model.a = pyo.Var(bounds=(lower, upper))
    model.b = pyo.Var(bounds=(lower, upper))
    return model, model.a, model.b


def six_hump_camel(lower: float = -3, upper: float = 3) -> pyo.ConcreteModel:
    """Also published on the box from -100 to 300."""
    model, a, b = _plane(lower, upper)
    model.cost = pyo.Objective(expr=4 * a**2 - 2.1 * a**4 + a**6 / 3 - a * b - 4 * b**2 + 4 * b**4)
    return model


def rastrigin() -> pyo.ConcreteModel:
    model, a, b = _plane(-1, 1)
    model.cost = pyo.Objective(expr=a**2 + b**2 - pyo.cos(18 * a) - pyo.cos(18 * b))
    return model


def branin_sines() -> pyo.ConcreteModel:
    model, a, b = _plane(-3, 3)
    first = 1 - 2 * b + 0.2 * pyo.sin(4 * math.pi * b) - a
    second = b - 0.5 * pyo.sin(2 * math.pi * a)
    model.cost = pyo.Objective(expr=first**2 + second**2)
    return model


def levy() -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(1, 11), bounds=(-10, 10))
    ripple = {i: 10 * pyo.sin(math.pi * x[i]) ** 2 for i in x}
    chain = sum((x[i] - 1) ** 2 * (1 + ripple[i + 1]) for i in range(1, 10))
    model.cost = pyo.Objective(expr=math.pi / 10 * (ripple[1] + chain + (x[10] - 1) ** 2))
    return model


PROBLEMS: dict[str, Problem] = {
    build.__name__: Problem(build, optimum)
    for build, optimum in (
        (nonconvex_binary, 2.0),
        (exponential_binary, 1.076543),
        (signomial, -83.24973),
        (seven_variables, 4.579582),
        (six_hump_camel, -1.0316285),
        (rastrigin, -2.0),
        (branin_sines, 0.0),
        (levy, 0.0),
    )
}
