"""The `interval` and `anneal` backends on models with known answers, and at their limits."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.environ import cos, exp, log, sin, sqrt
from scipy.optimize import linprog

from hdnopt.solvers import ModelError, solve
from hdnopt.solvers.interval.options import INGREDIENTS
from hdnopt.solvers.problems import PROBLEMS, six_hump_camel

FREE = (None, None)
BINARY = (0, 1, int)


def model_of(bounds, objective, *rows):
    """A model from functions of its variables. A third item in a pair of bounds marks an integer."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(len(bounds)),
        bounds=lambda _, i: bounds[i][:2],
        domain=lambda _, i: pyo.Integers if len(bounds[i]) == 3 else pyo.Reals,
    )
    model.cost = pyo.Objective(expr=objective(*model.x.values()))
    model.rows = pyo.ConstraintList()
    for row in rows:
        model.rows.add(row(*model.x.values()))
    return model


def prove(model, workers=1, **options):
    return solve(model, solver="interval", workers=workers, options={"node_limit": 200_000} | options)


def assert_proved(result, optimum):
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=1.1e-4, abs=2e-6)
    assert result.bound <= optimum + 1e-6 * max(1, abs(optimum))


def spread_points(count):
    """Spread points in a square as far apart as possible: quick to state, slow to prove."""

    def apart(i, j):
        return lambda d, *x: (x[i] - x[j]) ** 2 + (x[count + i] - x[count + j]) ** 2 >= d

    pairs = itertools.combinations(range(count), 2)
    return model_of([(0, 2)] + [(0, 1)] * 2 * count, lambda d, *x: -d, *(apart(i, j) for i, j in pairs))


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_published_problems(name):
    result = prove(PROBLEMS[name].build())
    assert_proved(result, PROBLEMS[name].optimum)
    assert result.objective == pytest.approx(PROBLEMS[name].optimum, abs=1e-5)


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_published_algorithm_alone(name):
    result = prove(PROBLEMS[name].build(), preset="published", node_limit=20_000)
    assert result.bound <= PROBLEMS[name].optimum + 1e-5
    assert result.objective == pytest.approx(PROBLEMS[name].optimum, rel=2e-2, abs=1e-5)
    assert result.status == "optimal" or name in ("signomial", "seven_variables")


@pytest.mark.parametrize("name", PROBLEMS)
def test_annealing_finds_the_optimum_and_claims_no_proof(name):
    result = solve(PROBLEMS[name].build(), solver="anneal", workers=1, options={"restarts": 8, "moves": 60})
    assert (result.status, result.bound) == ("feasible", None)
    assert result.objective == pytest.approx(PROBLEMS[name].optimum, abs=1e-5)


def test_annealing_without_local_solves():
    result = solve(
        six_hump_camel(), solver="anneal", workers=2, options={"restarts": 4, "local_solves": False}
    )
    assert result.objective == pytest.approx(-1.0316285, abs=1e-5)


@pytest.mark.parametrize("switch", INGREDIENTS)
def test_each_switch_leaves_the_answers_alone(switch):
    for name in ("exponential_binary", "signomial", "six_hump_camel"):
        result = prove(PROBLEMS[name].build(), **{switch: not INGREDIENTS[switch]})
        assert_proved(result, PROBLEMS[name].optimum)


KNOWN = {
    "camel on a wide box": (lambda: six_hump_camel(-100, 300), -1.0316285),
    "camel on the whole plane": (lambda: six_hump_camel(None, None), -1.0316285),
    "zero to the power zero": (lambda: model_of([(-1, 1)], lambda x: x**0 + abs(x)), 1),
    "vertical slope at the optimum": (lambda: model_of([(0, 1)], lambda x: x**0.1), 0),
    "a power limits the domain": (lambda: model_of([(-1, 4)], lambda x: x, lambda x: x**1.5 <= 1), 0),
    "a cancelled root limits it too": (
        lambda: model_of([(-5, 5)], lambda x: x + sqrt(x - 2) - sqrt(x - 2)),
        2,
    ),
    "the edge of a disc": (lambda: model_of([FREE] * 2, lambda x, y: sqrt(1 - x**2 - y**2) + 1), 1),
    "entropy from zero": (lambda: model_of([(0, 1)], lambda x: x * log(x)), -1 / math.e),
    "its own exponent, from zero": (lambda: model_of([(0, 2)], lambda x: x**x), math.exp(-1 / math.e)),
    "its own exponent, whole": (lambda: model_of([(0, 3, int)], lambda n: n**n + 0.1 * n), 1),
    "an exact divisor of large integers": (
        lambda: model_of([(10**10 + 1, 10**10 + 3, int)], lambda n: -1 / (n - 10**10)),
        -1,
    ),
    "a pole on the bound": (lambda: model_of([(0, 1)], lambda x: 1 / (1 - x) - 4 * x), 0),
    "a pole at a whole number": (lambda: model_of([(1, 3, int)], lambda n: -1 / log(n)), -1 / math.log(2)),
    "negative base": (lambda: model_of([(-3, 1), (0, 3, int)], lambda x, n: x**n), -27),
    "a constant objective": (lambda: model_of([(0, 2)], lambda x: 7 + 0 * x, lambda x: x**2 + x == 3), 7),
    "concave in every variable": (
        lambda: model_of([(-1, 2)] * 3, lambda x, y, z: -exp(0.3 * (x - y) ** 2) - (z + x) ** 2),
        -math.exp(2.7) - 16,
    ),
    "an infimum at infinity": (lambda: model_of([(0, None)], lambda x: exp(-x)), 0),
    "parts that cancel": (
        lambda: model_of(
            [(0, 7)] * 2, lambda x, y: 1e4 * (sin(x) + cos(3 * x) ** 2) + 1e4 * (1 + (y * cos(y)) ** 2)
        ),
        0,
    ),
    "free variables held only by several rows": (
        lambda: model_of(
            [FREE] * 2,
            lambda x, y: -x * x - 2 * y * y,
            *(lambda x, y, a=a, b=b: a * x + b * y <= 1 for a in (1, -1) for b in (1, -1)),
        ),
        -2,
    ),
    "a cost variable": (
        lambda: model_of(
            [(-2, 2), (-0.5, None)], lambda x, z: 2 * z + x, lambda x, z: 3 * z == 3 * x**3 - 3 * x
        ),
        -1 - 1.1914879,
    ),
    "rows with rounded data": (
        lambda: model_of(
            [(0, 2)], lambda x: x, lambda x: x**2 == 2, lambda x: x**3 == 2.8284271, lambda x: x**4 == 4
        ),
        math.sqrt(2),
    ),
    "large numbers": (
        lambda: model_of([(1e6, 1e9), (1e-4, 1)], lambda q, t: 1e-9 * q + t, lambda q, t: q * t == 1e7),
        0.2,
    ),
    "a switched convex cost": (
        lambda: model_of(
            [(0, 9), (0, 9), BINARY, BINARY],
            lambda a, b, y, z: a**2 + 2 * b**2 + 3 * y + 2 * z,
            lambda a, b, y, z: a + b == 3,
            lambda a, b, y, z: a <= 9 * y,
            lambda a, b, y, z: b <= 9 * z,
        ),
        11,
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_minima(name):
    build, optimum = KNOWN[name]
    assert_proved(prove(build()), optimum)


@pytest.mark.parametrize(
    "model",
    [
        model_of([(-3, 3)] * 2, lambda x, y: x, lambda x, y: x**2 + y**2 <= 1, lambda x, y: x * y >= 0.5001),
        model_of([(-9, 9, int)] * 2, lambda m, n: m, lambda m, n: m**2 + n**2 == 43),
        model_of([(-2, -1)], log),
        model_of([(0, 0, int), (0, 1)], lambda n, x: x + n / n),
    ],
    ids=["disc and hyperbola", "no sum of two squares", "nowhere defined", "only zero over zero"],
)
def test_infeasible_models(model):
    assert prove(model).status == "infeasible"


@pytest.mark.parametrize(
    ("bounds", "objective", "statuses"),
    [
        ((-1, 1), lambda x: 1 / x, ["unbounded"]),
        (FREE, lambda x: x**3 - x, ["unbounded"]),
        ((-1, 1), lambda x: 1 / (x - 0.3), ["unbounded", "feasible"]),
        ((0, 1), log, ["feasible"]),
        (FREE, lambda x: -log(1 + x**2), ["feasible"]),
        ((0, 3), pyo.tan, ["feasible"]),
    ],
)
def test_no_finite_optimum_is_never_called_optimal(bounds, objective, statuses):
    result = prove(model_of([bounds], objective))
    assert result.status in statuses
    assert result.bound is None


def test_a_large_finite_optimum_is_not_called_unbounded():
    assert_proved(prove(model_of([(0, 100)], lambda x: -exp(x))), -math.exp(100))


def test_rounding_far_out_cannot_fake_a_perfect_fit():
    """With `a = -c = 1e20` and `b = 0` each row holds in floating point, whatever its residual."""
    data = [2.46, 1.33, 0.81, 0.72, 0.49]

    def residual(i):
        return lambda a, b, c, *e: e[i] == a * exp(b * i) + c - data[i]

    bounds = [FREE, (-5, 5), FREE] + [FREE] * 5
    model = model_of(bounds, lambda a, b, c, *e: sum(x**2 for x in e), *map(residual, range(5)))
    least = min(
        np.linalg.lstsq(np.c_[np.exp(b * np.arange(5)), np.ones(5)], data)[1][0]
        for b in np.arange(-2, -0.1, 1e-3)
    )
    assert prove(model, node_limit=3000).objective == pytest.approx(least, rel=1e-3)


@pytest.mark.parametrize(
    ("model", "infimum"),
    [
        (model_of([(1, 50)] * 2, lambda a, b: (b - a) / log(a / b), lambda a, b: a + b == 40), -20),
        (
            model_of(
                [(1, 50), (1, 50), (0, 99)],
                lambda a, b, mean: -mean,
                lambda a, b, mean: a + b == 14,
                lambda a, b, mean: mean <= (a - b) / (log(a) - log(b)),
            ),
            -7,
        ),
        (model_of([(0.1, 3)], lambda x: (x * x - 2) ** 2 - (x**4 - 4) / (x * x - 2)), -4.25),
    ],
    ids=["logarithmic mean", "the same in a row", "a common factor"],
)
def test_noise_at_zero_over_zero_is_no_solution(model, infimum):
    assert prove(model, node_limit=3000).objective == pytest.approx(infimum, rel=1e-5)


@pytest.mark.parametrize("size", [4, 12])
def test_a_quadratic_that_is_convex_only_as_a_whole_needs_no_branching(size):
    """The Trid function, whose minimum is known in closed form."""

    def trid(*x):
        return sum((value - 1) ** 2 for value in x) - sum(a * b for a, b in itertools.pairwise(x))

    result = prove(model_of([(-(size**2), size**2)] * size, trid))
    assert_proved(result, -size * (size + 4) * (size - 1) / 6)
    assert result.nodes <= 1


@pytest.mark.parametrize("seed", range(8))
def test_linear_programmes_agree_with_scipy(seed):
    random = np.random.default_rng(seed)
    matrix = (
        random.normal(size=(30, 12))
        * (random.random((30, 12)) < 0.6)
        * 10.0 ** random.integers(-2, 3, (30, 1))
    )
    limits, costs = abs(matrix).sum(axis=1) * random.random(30), random.normal(size=12)
    bounds = [(-5, 5), (0, None), FREE] * 4
    rows = (lambda *x, i=i: matrix[i] @ x <= limits[i] for i in range(30))
    assert_proved(
        prove(model_of(bounds, lambda *x: costs @ x, *rows)),
        linprog(costs, matrix, limits, bounds=bounds).fun,
    )


@pytest.mark.parametrize("seed", range(8))
def test_integer_quadratics_agree_with_enumeration(seed):
    """Convex and indefinite ones, with a row that products are taken of."""
    random = np.random.default_rng(seed)
    matrix, costs = random.integers(-4, 5, (5, 5)), random.integers(-30, 30, 5) / 2
    matrix = matrix @ matrix.T if seed % 2 else matrix
    points = np.array([x for x in itertools.product(range(-2, 4), repeat=5) if sum(x) == 3])
    optimum = ((points @ matrix + costs) * points).sum(axis=1).min()

    def objective(*x):
        return sum(int(matrix[i, j]) * x[i] * x[j] for i in range(5) for j in range(5)) + costs @ x

    model = model_of([(-2, 3, int)] * 5, objective, lambda *x: sum(x) == 3)
    assert_proved(prove(model, local_solves=False, annealing=False), optimum)


SIX_POINTS = -13 / 36


def test_two_workers_prove_the_same_optimum():
    result = prove(spread_points(4), workers=2, lp_tightening=False)
    assert_proved(result, -1)
    assert result.nodes > 32  # the first round, which one worker does alone


def test_one_worker_repeats_itself():
    first, second = (prove(spread_points(6), node_limit=150) for _ in range(2))
    assert (first.nodes, first.bound, first.variables) == (second.nodes, second.bound, second.variables)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(("limit", "value"), [("node_limit", 100), ("memory_limit_mb", 0.1)])
def test_a_limit_leaves_an_incumbent_and_a_valid_bound(limit, value, workers):
    result = prove(spread_points(6), workers, **{limit: value})
    assert (result.status, result.stopped) == ("feasible", limit.removesuffix("_mb"))
    assert result.bound <= SIX_POINTS <= result.objective + 1e-7
    assert limit != "node_limit" or result.nodes == value


def test_the_time_limit_and_ctrl_c_stop_a_long_search():
    def interrupt(progress):
        if progress.nodes > 10:
            raise KeyboardInterrupt

    interrupted = solve(spread_points(9), solver="interval", workers=2, progress=interrupt)
    assert (interrupted.status, interrupted.stopped) == ("feasible", "interrupted")
    assert interrupted.bound <= -0.25 <= interrupted.objective + 1e-7
    assert solve(spread_points(9), solver="interval", time_limit=0.2).stopped == "time_limit"


def test_the_distrust_region_and_the_first_partition_lose_nothing():
    def rings():
        return model_of(
            [(-4, 4), (-4, 4, int)],
            lambda x, n: (x - 0.1) ** 2 + (n - 0.2) ** 2,
            lambda x, n: x**2 + n**2 >= 15,
        )

    plain, cut = (prove(rings(), preset="published", distrust=distrust) for distrust in (False, True))
    for result in (plain, cut, prove(rings(), preset="published", partition=5)):
        assert_proved(result, (math.sqrt(6) - 0.1) ** 2 + 2.8**2)
    assert cut.nodes != plain.nodes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"relaxaton": False}, "did you mean 'relaxation'"),
        ({"preset": "publishd"}, "did you mean 'published'"),
        ({"shaving": "no"}, "takes a value of type bool"),
        ({"partition": 0}, "'partition' must be at least 1"),
        ({"memory_limit_mb": -1}, "must be positive"),
        ({"step": 2.0}, "at most 1"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ModelError, match=message):
        prove(six_hump_camel(), **options)
