"""What `solve` does around any backend: reading, checking, and the ways in."""

import json
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from typer.testing import CliRunner

from hdnopt.cli import app
from hdnopt.solvers import ModelError, registry, solve
from hdnopt.solvers.checking import evaluate
from hdnopt.solvers.contract import Outcome
from hdnopt.solvers.from_pyomo import PyomoSource

SCRIPT = """
import pyomo.environ as pyo
print("building")
model = pyo.ConcreteModel()
model.x = pyo.Var(bounds=(0, 5))
model.row = pyo.Constraint(expr=2 * model.x >= {least})
model.cost = pyo.Objective(expr=model.x)
"""


def small():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 5)), pyo.Var(bounds=(1, 5))
    model.enough = pyo.Constraint(expr=model.x + model.y >= 3)
    model.cost = pyo.Objective(expr=model.x + 2 * model.y)
    return model


@pytest.mark.parametrize(
    ("claim", "status", "stopped", "bound"),
    [
        (Outcome("optimal", np.array([1.0, 1.0]), 3.0), "no_solution", "rejected", None),
        (Outcome("optimal", np.array([np.nan, 1.0]), 3.0), "no_solution", "rejected", None),
        (Outcome("optimal", np.array([4.0, 1.0]), 4.0), "feasible", "finished", 4.0),
        (Outcome("optimal", np.array([2.0, 1.0]), 5.0), "feasible", "rejected", None),
        (Outcome("optimal", None, 4.0), "no_solution", "finished", 4.0),
    ],
)
def test_false_claims_of_a_backend_do_not_get_through(monkeypatch, claim, status, stopped, bound):
    monkeypatch.setattr(registry, "load", lambda name: lambda tape, settings: claim)
    result = solve(small())
    assert (result.status, result.stopped, result.bound) == (status, stopped, bound)


def test_point_is_checked_by_pyomo_and_not_only_on_the_tape():
    model = small()
    source = PyomoSource(model)
    assert source.load([1.0, 1.0], [1e-6]) == "enough is missed by 1"
    assert model.x.value is None


def test_tape_agrees_with_pyomo_on_every_kind_of_component():
    model = small()
    model.p = pyo.Param(initialize=1.5, mutable=True)
    model.block = pyo.Block([1])
    held = model.block[1].held = pyo.Var(initialize=2.0)
    held.fix()
    model.e = pyo.Expression(expr=model.p * (model.x - model.y / held) * pyo.units.m)
    model.off = pyo.Constraint(expr=model.x >= 100)
    model.off.deactivate()
    x, y = model.x, model.y
    model.cost.set_value(
        held * (3 - model.e) - model.e**2 / y + 2**x - abs(-x) * pyo.atanh(x / 9) + x**y + model.p**2
    )
    model.x, model.y = 1.25, 2.5
    tape = PyomoSource(model).tape
    assert (tape.variable_count, tape.row_count) == (2, 1)
    assert evaluate(tape, tape.start).objective == pytest.approx(pyo.value(model.cost), rel=1e-13)


def test_fixed_factor_keeps_a_model_linear_and_unused_variables_get_values():
    model = small()
    model.held, model.unused = pyo.Var(initialize=2), pyo.Var(domain=pyo.Integers, bounds=(1.5, 9))
    model.held.fix()
    model.cost.set_value(model.held**2 * (model.x + 2 * model.y) / model.held)
    assert solve(model, "highs").variables == {"x": 2, "y": 1, "held": 2, "unused": 2}


def test_very_deep_expression_needs_no_recursion():
    model = small()
    deep = model.x
    for _ in range(20_000):
        deep = pyo.sin(deep)
    model.cost.set_value(deep + model.y)
    assert solve(model, "ipopt").objective == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    ("component", "words"),
    [
        (lambda m: pyo.Constraint(expr=pyo.floor(m.x) <= 1), "bad: 'floor'"),
        (lambda m: pyo.Constraint(expr=pyo.Expr_if(m.x >= 1, m.x, m.y) <= 1), "bad: .* not supported"),
        (lambda m: pyo.Constraint(expr=float("nan") * m.x <= 1), "bad: .*nan"),
        (lambda m: pyo.Objective(expr=m.x), "several active objectives"),
        (lambda m: pyo.SOSConstraint(rule=lambda _: [m.x, m.y], sos=1), "bad: a SOSConstraint"),
        (lambda m: Disjunction(expr=[[m.x <= 1], [m.y <= 1]]), "Disjunct"),
    ],
)
def test_what_the_tape_cannot_hold_is_refused_by_name(component, words):
    model = small()
    model.bad = component(model)
    with pytest.raises(ModelError, match=words):
        solve(model)


def test_missing_backend_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    with pytest.raises(ModelError, match="pip install pyscipopt"):
        solve(small(), "scip")


def test_pyomo_plugin():
    model = small()
    solver = pyo.SolverFactory("hdnopt.ipopt")
    solver.options["max_iter"] = 100
    results = solver.solve(model, load_solutions=False, timelimit=60)
    assert pyo.check_optimal_termination(results) and model.x.value is None
    model.solutions.load_from(results)
    assert model.x.value == pytest.approx(2)
    results = pyo.SolverFactory("hdnopt.interval").solve(model, options={"gap": 1e-6})
    assert results.solver.termination_condition == pyo.TerminationCondition.optimal
    assert results.problem.lower_bound == pytest.approx(4, abs=1e-5)


def test_import_is_light_and_still_registers_the_plugins():
    program = (
        "import sys, hdnopt.solvers; assert not {'pyomo', 'numba', 'scipy'} & set(sys.modules);"
        "from pyomo.environ import SolverFactory; assert SolverFactory('hdnopt.highs').available()"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize(("least", "code", "status"), [(3, 0, "optimal"), (30, 1, "infeasible")])
def test_command_prints_only_json(tmp_path, least, code, status):
    (tmp_path / "m.py").write_text(SCRIPT.format(least=least))
    ran = CliRunner().invoke(app, ["solve", str(tmp_path / "m.py"), "--json", "--option", "presolve=off"])
    assert (ran.exit_code, json.loads(ran.stdout)["status"]) == (code, status)


def test_command_shows_a_solution_and_the_backends(tmp_path):
    (tmp_path / "m.py").write_text(SCRIPT.format(least=3))
    assert "1.5" in CliRunner().invoke(app, ["solve", str(tmp_path / "m.py")]).stdout
    listed = json.loads(CliRunner().invoke(app, ["solvers", "--json"]).stdout)["solvers"]
    assert {"highs", "ipopt", "oa", "interval", "anneal"} <= {
        one["name"] for one in listed if one["installed"]
    }


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("m.py", "x = 1\n1 / 0", "line 2: ZeroDivisionError"),
        ("m.py", "x = 1", "must define `model`"),
        ("m.lp", "", "an .nl file"),
    ],
)
def test_command_explains_a_bad_file(tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    ran = CliRunner().invoke(app, ["solve", str(tmp_path / name)])
    assert ran.exit_code == 2 and words in ran.stderr and name in ran.stderr


def test_scip_survives_many_solves_in_one_process():
    pytest.importorskip("pyscipopt")
    program = (
        "import hdnopt; from hdnopt.solvers.problems import PROBLEMS;"
        "print({hdnopt.solve(PROBLEMS['rastrigin'].build(), 'scip').status for _ in range(80)})"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "{'optimal'}"
