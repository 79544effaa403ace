"""Derivatives, convexity proofs, Ipopt and outer approximation."""

import itertools
import random
from dataclasses import replace

import mpmath
import numpy as np
import pyomo.environ as pyo
import pytest

from hdnopt.solvers import solve
from hdnopt.solvers.checking import evaluate
from hdnopt.solvers.local.convexity import curvature
from hdnopt.solvers.local.derivatives import Derivatives
from hdnopt.solvers.tape import FUNCTIONS, NO_NODE, Op, TapeBuilder
from hdnopt.solvers.to_pyomo import to_pyomo

PRECISE = {op: abs if op == Op.ABS else getattr(mpmath, name) for name, op in FUNCTIONS.items()} | {
    Op.NEG: lambda a: -a,
    Op.ADD: lambda a, b: a + b,
    Op.SUB: lambda a, b: a - b,
    Op.MUL: lambda a, b: a * b,
    Op.DIV: lambda a, b: a / b,
    Op.POW: lambda a, b: a**b,
    Op.MIN: min,
    Op.MAX: max,
}


def random_tape(rng, ops, steps):
    """Three variables, shared subexpressions, one row and an objective."""
    builder = TapeBuilder()
    nodes = [builder.variable(f"x{i}", rng.choice([-2, 0]), 2) for i in range(3)]
    for _ in range(steps):
        op, a = rng.choice(ops), rng.choice(nodes[-4:])
        b = rng.choice([*nodes, builder.constant(rng.choice([-1.5, 0.7, 2]))])
        if op == Op.POWER:
            nodes.append(builder.power(a, rng.choice([-2, -1, -0.5, 0.6, 1.5, 2, 3, 4])))
        else:
            nodes.append(builder.binary(op, *rng.sample([a, b], 2)) if op < Op.NEG else builder.unary(op, a))
    builder.add_row(nodes[-2], {nodes[0]: 3.0}, upper=1)
    builder.set_objective(nodes[-1], {nodes[1]: -2.0}, maximize=rng.random() < 0.5)
    return builder.build()


def precise_lagrangian(tape, *point):
    values = list(point)
    for k in range(3, tape.node_count):
        operands = [values[operand] for operand in (tape.left[k], tape.right[k]) if operand != NO_NODE]
        constant = mpmath.mpf(tape.constant[k])
        if tape.op[k] in PRECISE:
            values.append(PRECISE[tape.op[k]](*operands))
        else:
            values.append(operands[0] ** constant if operands else constant)
    values.append(0)
    objective = values[tape.objective_root] + sum(
        c * x for c, x in zip(tape.objective_linear, point, strict=True)
    )
    row = values[tape.row_root[0]] + sum(
        c * point[j] for c, j in zip(tape.row_coefficient, tape.row_column, strict=True)
    )
    return (-2 if tape.maximize else 2) * objective + 0.5 * row


def test_derivatives_of_random_expressions_match_high_precision_differences():
    rng, seen = random.Random(0), set()
    for _ in range(400):
        tape = random_tape(rng, [*list(Op)[2:], *[Op.MUL, Op.ADD, Op.DIV, Op.POWER] * 2], 6)
        point = np.array([rng.uniform(0.1, 1.6) for _ in range(3)])
        derivatives = Derivatives(tape)
        defined = derivatives.move_to(point)
        assert defined == (evaluate(tape, point) is not None)
        if not defined or not np.all(derivatives._nodes.value[3:-1]):  # x - x puts sqrt on its edge
            continue
        seen.update(tape.op.tolist())
        gradient = 2 * derivatives.gradient() + 0.5 * np.bincount(
            derivatives.jacobian_columns, derivatives.jacobian(), 3
        )
        hessian = np.zeros((3, 3))
        hessian[derivatives.hessian_rows, derivatives.hessian_columns] = derivatives.hessian(
            2.0, np.array([0.5])
        )
        for columns in [(0,), (1,), (2,), *itertools.combinations_with_replacement((2, 1, 0), 2)]:
            orders = [columns.count(column) for column in range(3)]
            expected = mpmath.diff(lambda *x, tape=tape: precise_lagrangian(tape, *x), point.tolist(), orders)
            found = gradient[columns] if len(columns) == 1 else hessian[columns]
            assert found == pytest.approx(float(mpmath.re(expected)), rel=1e-7, abs=1e-7)
    assert seen == set(Op)


def test_long_sum_has_a_sparse_hessian():
    builder = TapeBuilder()
    variables = [builder.variable(f"x{i}") for i in range(3000)]
    builder.set_objective(builder.binary(Op.MUL, variables[0], builder.sum(variables[1:])))
    assert len(Derivatives(builder.build()).hessian_rows) == 2999


def test_whatever_is_called_convex_lies_below_its_chords():
    rng, proofs = random.Random(1), 0
    ops = [
        Op.ADD,
        Op.SUB,
        Op.MUL,
        Op.DIV,
        Op.POW,
        Op.MIN,
        Op.MAX,
        Op.NEG,
        Op.POWER,
        Op.POWER,
        Op.EXP,
        Op.LOG,
        Op.SQRT,
        Op.ABS,
        Op.COSH,
    ]
    for _ in range(1000):
        tape = random_tape(rng, ops, 3)
        derivatives = Derivatives(tape)
        points = [np.array([rng.uniform(low, 2) for low in tape.lower]) for _ in range(12)]
        points = [point for point in points if derivatives.move_to(point)]
        if not points or not derivatives.move_to(points[0]):
            continue
        convex, concave = (flags[-1] for flags in curvature(derivatives))
        proofs += convex != concave
        for a, b in itertools.pairwise(points if convex or concave else []):
            costs = [derivatives.sign * evaluate(tape, point).objective for point in (a, b, (a + b) / 2)]
            bulge = (costs[2] - (costs[0] + costs[1]) / 2) / (1 + max(map(abs, costs)))
            assert not (convex and bulge > 1e-9) and not (concave and bulge < -1e-9)
    assert proofs > 200


def test_multistart_finds_what_one_start_misses():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-2, 2), initialize=1.5)
    model.cost = pyo.Objective(expr=(model.x**2 - 1) ** 2 + 0.3 * model.x)
    assert solve(model, "ipopt").variables["x"] > 0
    result = solve(model, "ipopt", options={"starts": 8})
    assert (result.status, result.nodes, result.bound) == ("locally_optimal", 8, None)
    assert model.x.value == pytest.approx(min(np.roots([4, 0, -4, 0.3])))


def test_redundant_equations_do_not_hide_the_objective():
    model = pyo.ConcreteModel()
    x, y = model.x, model.y = pyo.Var(initialize=0), pyo.Var(initialize=2)
    model.rows = pyo.Constraint([1, 2, 3], rule=lambda _, k: k * x + k * y == 2 * k)
    model.cost = pyo.Objective(expr=x**2 + y**2)
    assert solve(model, "ipopt").objective == pytest.approx(2)


def test_unit_switched_off_has_exactly_no_duty():
    model = pyo.ConcreteModel()
    model.duty, model.on = pyo.Var(range(3), bounds=(0, None)), pyo.Var(range(3), domain=pyo.Binary)
    model.link = pyo.Constraint(range(3), rule=lambda m, i: m.duty[i] <= 60 * m.on[i])
    model.total = pyo.Constraint(expr=sum(model.duty.values()) == 100)
    model.cost = pyo.Objective(expr=sum((1 + i) * model.duty[i] ** 0.6 for i in range(3)))
    for unit, on in enumerate((0, 1, 1)):
        model.on[unit].fix(on)
    assert solve(model, "ipopt").objective == pytest.approx(2 * 60**0.6 + 3 * 40**0.6)
    assert model.duty[0].value == 0


@pytest.mark.parametrize("seed", range(3))
def test_outer_approximation_proves_convex_models(seed):
    rng = np.random.default_rng(seed)
    mixing, centre = rng.normal(size=(3, 3)), rng.uniform(-2, 2, 3)
    form = mixing @ mixing.T
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(3), domain=pyo.Integers, bounds=(-3, 3))
    model.row = pyo.Constraint(expr=pyo.exp(x[0]) + x[1] ** 2 <= 6)
    cost = sum(form[i, j] * (x[i] - centre[i]) * (x[j] - centre[j]) for i in x for j in x)
    model.worth = pyo.Objective(expr=-cost, sense=pyo.maximize)
    grid = [
        np.array(p) - centre
        for p in itertools.product(range(-3, 4), repeat=3)
        if np.exp(p[0]) + p[1] ** 2 <= 6
    ]
    result = solve(model, "oa")
    assert (result.status, result.objective) == ("optimal", pytest.approx(-min(p @ form @ p for p in grid)))


def test_outer_approximation_on_concave_costs_matches_enumeration_and_claims_no_bound():
    rng = random.Random(2)
    units = [(rng.uniform(20, 60), rng.uniform(5, 30), rng.uniform(2, 6)) for _ in range(6)]
    model = pyo.ConcreteModel()
    model.duty, model.on = pyo.Var(range(6), bounds=(0, None)), pyo.Var(range(6), domain=pyo.Binary)
    model.link = pyo.Constraint(range(6), rule=lambda m, i: m.duty[i] <= units[i][0] * m.on[i])
    model.total = pyo.Constraint(expr=sum(model.duty.values()) == 100)
    model.cost = pyo.Objective(
        expr=sum(
            fixed * model.on[i] + rate * model.duty[i] ** 0.6 for i, (_, fixed, rate) in enumerate(units)
        )
    )

    def filled_in_order(order):  # a concave cost is least at a vertex
        left, cost = 100, 0
        for size, fixed, rate in order:
            cost += (fixed + rate * min(size, left) ** 0.6) if left else 0
            left -= min(size, left)
        return cost

    result = solve(model, "oa", options={"rounds": 2})
    assert (result.status, result.bound) == ("feasible", None)
    assert result.objective == pytest.approx(min(map(filled_in_order, itertools.permutations(units))))


def test_scip_and_pyomo_are_given_the_same_functions_as_the_tape():
    pytest.importorskip("pyscipopt")
    rng, seen = random.Random(3), set()
    ops = [op for op in list(Op)[2:] if op not in (Op.ASIN, Op.ACOS, Op.ATAN, Op.POW)]
    for _ in range(150):
        tape = random_tape(rng, ops, 3)
        point = np.array([rng.uniform(0.1, 1.6) for _ in range(3)])
        pinned = replace(tape, lower=point, upper=point, start=point, row_upper=np.array([1e9]))
        expected = evaluate(pinned, point)
        if expected is None or abs(expected.objective) > 1e3:
            continue
        seen.update(tape.op.tolist())
        assert to_pyomo(pinned).objective() == pytest.approx(expected.objective)
        assert solve(pinned, "scip").bound == pytest.approx(expected.objective, rel=2e-4, abs=1e-5)
    assert seen >= set(ops)
