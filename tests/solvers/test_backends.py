"""One suite for every backend."""

import itertools
import json
import math
import random
import signal

import pyomo.environ as pyo
import pytest

from hdnopt.solvers import ModelError, backends, solve

MISSING = {backend.name for backend in backends() if not backend.installed}
EVERY = ["highs", "ipopt", "oa", "interval", "anneal", "scip", "pyomo:highs", "auto"]
LINEAR_ONLY = {"highs", "pyomo:highs"}
PROVING = {"highs", "interval", "scip", "pyomo:highs", "auto"}


def on(*left_out):
    marks = {name: pytest.mark.skipif(name in MISSING, reason="not installed") for name in EVERY}
    names = [name for name in EVERY if name not in left_out]
    return pytest.mark.parametrize("solver", [pytest.param(name, marks=marks[name]) for name in names])


def diet(sense=pyo.minimize):
    """The cheapest corner is (3, 1), at 9 + 5."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(["oats", "milk"], bounds=(0, 10))
    model.energy = pyo.Constraint(expr=model.x["oats"] + model.x["milk"] >= 4)
    model.protein = pyo.Constraint(expr=pyo.inequality(6, model.x["oats"] + 3 * model.x["milk"], 30))
    model.cost = pyo.Objective(expr=int(sense) * (2 * model.x["oats"] + 3 * model.x["milk"] + 5), sense=sense)
    return model


def knapsack(seed, count, rows=1):
    rng = random.Random(seed)
    model = pyo.ConcreteModel()
    model.take = pyo.Var(range(count), domain=pyo.Binary)
    model.rows = pyo.ConstraintList()
    for _ in range(rows):
        model.rows.add(sum(rng.randint(10, 99) * take for take in model.take.values()) <= 27 * count)
    model.worth = pyo.Objective(
        expr=sum(rng.randint(50, 99) * t for t in model.take.values()), sense=pyo.maximize
    )
    return model


def kocis_grossmann():
    """Kocis and Grossmann 1988, whose optimum is 2 at x = 0.5, y = 1."""
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 1.6)), pyo.Var(domain=pyo.Binary)
    model.curve = pyo.Constraint(expr=model.x**2 + model.y >= 1.25)
    model.line = pyo.Constraint(expr=model.x + model.y <= 1.6)
    model.cost = pyo.Objective(expr=2 * model.x + model.y)
    return model


def hock_schittkowski_71():
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(4), bounds=(1, 5), initialize={0: 1, 1: 5, 2: 5, 3: 1})
    model.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    model.sphere = pyo.Constraint(expr=sum(value**2 for value in x.values()) == 40)
    model.cost = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    return model


@on()
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_linear_program_is_solved_and_loaded(solver, sense, capfd):
    model = diet(sense)
    result = solve(model, solver, workers=1)
    assert result.objective == pytest.approx(14 * int(sense), rel=2e-4)
    assert result.objective == pytest.approx(pyo.value(model.cost))
    assert result.variables == {"x[oats]": model.x["oats"].value, "x[milk]": model.x["milk"].value}
    assert result.status == "optimal" or solver not in PROVING
    assert result.bound is None or int(sense) * result.bound <= 14 + 1e-5
    assert result.history[-1] == (result.seconds, result.objective, result.bound)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["solver"] == result.solver != "auto"
    assert result.status in repr(result) and result.status in result._repr_html_()
    assert capfd.readouterr().out == ""


@on("ipopt")
@pytest.mark.parametrize("seed", range(2))
def test_knapsack_matches_enumeration(solver, seed):
    model = knapsack(seed, 8)
    result = solve(model, solver, workers=1)
    assert set(result.variables.values()) <= {0.0, 1.0}
    worths = []
    for choice in itertools.product((0, 1), repeat=8):
        model.take.set_values(dict(enumerate(choice)))
        worths += [model.worth()] if model.rows[1].uslack() >= 0 else []
    assert result.objective == max(worths)


@on(*LINEAR_ONLY)
def test_nonlinear_program_with_an_equality(solver):
    assert solve(hock_schittkowski_71(), solver, workers=1).objective == pytest.approx(17.0140173, rel=2e-4)


@on(*LINEAR_ONLY, "ipopt")
def test_nonconvex_mixed_integer_program(solver):
    result = solve(kocis_grossmann(), solver, workers=1)
    assert result.objective == pytest.approx(2, rel=2e-4)
    assert result.status == ("optimal" if solver in PROVING else "feasible")


@on(*LINEAR_ONLY)
def test_infinite_slope_at_zero(solver):
    model = pyo.ConcreteModel()
    model.area = pyo.Var(bounds=(0, 200), initialize=20)
    model.cost = pyo.Objective(expr=1000 * model.area**0.6 + 20 * (1000 - 5 * model.area))
    assert solve(model, solver, workers=1).objective == pytest.approx(20_000, rel=1e-4)


@on()
def test_infeasible_model_is_a_status_and_keeps_its_values(solver):
    model = diet()
    model.x["oats"] = 7
    model.little = pyo.Constraint(expr=2 * model.x["oats"] + model.x["milk"] <= 1)
    result = solve(model, solver, workers=1)
    assert result.status == "infeasible" or (solver, result.status) == ("anneal", "no_solution")
    assert (result.objective, result.variables, model.x["oats"].value) == (None, {}, 7)


@pytest.mark.parametrize("solver", ["ipopt", "oa"])
def test_local_solver_does_not_call_its_failure_a_proof(solver):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-2, 2), initialize=0.5)
    model.never = pyo.Constraint(expr=pyo.sin(model.x) * model.x <= -3)
    assert solve(model, solver).status == "no_solution"


@on("ipopt", "interval", "anneal", "pyomo:highs")
@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
def test_unbounded_model(solver, domain):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(domain=domain), pyo.Var(bounds=(0, 1))
    model.row = pyo.Constraint(expr=model.x + model.y <= 3)
    model.cost = pyo.Objective(expr=model.x)
    assert solve(model, solver).status == "unbounded"


@on()
def test_models_that_need_no_search(solver):
    model = diet()
    model.x.fix(3)
    assert (solve(model, solver).status, solve(model, solver).objective) == ("optimal", 20)
    model.x["milk"].fix(0)
    assert solve(model, solver).status == "infeasible"
    model.x.unfix()
    model.x["milk"].bounds = (2, 1)
    assert "x[milk]" in solve(model, solver).message


@on("pyomo:highs")
def test_unknown_option_is_refused(solver, capfd):
    with pytest.raises(ModelError, match="no_such_option"):
        solve(diet(), solver, options={"no_such_option": 1})
    assert capfd.readouterr().out == ""


@on()
def test_nl_file_gives_the_answer_of_its_model(solver, tmp_path):
    diet().write(str(tmp_path / "diet.nl"))
    assert solve(tmp_path / "diet.nl", solver, workers=1).objective == pytest.approx(14, rel=2e-4)


def hard_model(solver):
    """One that no backend finishes before it has reported a solution."""
    model = knapsack(1, 80, rows=12)
    if solver not in ("highs", "scip"):
        model.worth.set_value(
            model.worth.expr + sum(pyo.sin(9 * a + b) for a, b in itertools.pairwise(model.take.values()))
        )
    if solver == "ipopt":
        model.take.domain = pyo.UnitInterval
    return model, {"starts": 10**6} if solver == "ipopt" else {}


@on("pyomo:highs", "auto")
@pytest.mark.parametrize("how", ["signal", "exception"])
def test_ctrl_c_returns_the_incumbent(solver, how):
    model, options = hard_model(solver)
    pressed = []

    def press(progress):
        if progress.incumbent is not None and not pressed:
            pressed.append(progress.incumbent)
            if how == "exception":
                raise KeyboardInterrupt
            signal.raise_signal(signal.SIGINT)

    result = solve(model, solver, gap=0, workers=1, options=options, progress=press)
    assert result.stopped == "interrupted"
    assert result.objective >= pressed[0] - 1e-6
    assert result.bound is None or result.bound >= result.objective
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@on("pyomo:highs", "auto", "interval", "anneal")
def test_no_time_at_all_returns_a_feasible_start(solver):
    model, options = hard_model(solver)
    model.take.set_values({index: int(index < 5) for index in model.take})
    worth = model.worth()
    result = solve(model, solver, time_limit=0, options=options)
    assert result.stopped == "time_limit"
    assert result.status == "feasible" and result.objective >= worth - 1e-9


@on("pyomo:highs", "highs")
def test_same_seed_gives_the_same_answer(solver):
    first, second = (solve(hock_schittkowski_71(), solver, seed=3, workers=1) for _ in range(2))
    assert first.variables == second.variables


def test_binary_that_hides_in_a_big_m_is_not_returned():
    model = pyo.ConcreteModel()
    model.flow, model.open = pyo.Var(range(3), bounds=(0, None)), pyo.Var(range(3), domain=pyo.Binary)
    model.link = pyo.Constraint(range(3), rule=lambda m, i: m.flow[i] <= 1e7 * m.open[i])
    model.demand = pyo.Constraint(expr=sum(model.flow.values()) >= 1)
    model.cost = pyo.Objective(expr=sum((100 + i) * model.open[i] + model.flow[i] for i in range(3)))
    result = solve(model, "highs", options={"presolve": "off"})
    assert (result.status, result.objective) == ("optimal", pytest.approx(101))


def test_coefficient_that_highs_drops_proves_nothing():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 1e12))
    model.row = pyo.Constraint(expr=1e-10 * model.x >= 1)
    model.cost = pyo.Objective(expr=model.x)
    assert solve(model, "highs").status != "infeasible"


def test_auto_follows_the_class_of_the_model():
    large = pyo.ConcreteModel()
    large.x = pyo.Var(range(60), bounds=(0, 1))
    large.cost = pyo.Objective(expr=sum((x - 0.4) ** 2 for x in large.x.values()))
    assert [solve(model).solver for model in (diet(), kocis_grossmann(), large)] == [
        "highs",
        "interval",
        "ipopt",
    ]
    large.x[0].domain = pyo.Binary
    result = solve(large)
    assert (result.solver, result.status, result.objective) == (
        "oa",
        "optimal",
        pytest.approx(0.16, abs=1e-5),
    )


@pytest.mark.parametrize(
    ("model", "keywords", "words"),
    [
        (kocis_grossmann, {"solver": "highs"}, "linear models only"),
        (kocis_grossmann, {"solver": "ipopt"}, "y is one"),
        (diet, {"solver": "higs"}, "did you mean 'highs'"),
        (diet, {"solver": "xpress"}, "not installed"),
        (diet, {"time_limit": math.nan}, "time_limit"),
        (diet, {"gap": -1}, "gap"),
        (diet, {"workers": 0}, "workers"),
        (diet, {"seed": 0.5}, "seed"),
        (dict, {}, "Pyomo model"),
        (pyo.AbstractModel, {}, "abstract"),
    ],
)
def test_bad_request_is_explained(model, keywords, words):
    with pytest.raises(ModelError, match=words):
        solve(model(), **keywords)
