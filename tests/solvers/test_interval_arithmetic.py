"""Every interval operation, its backward step, its derivatives and its estimators against mpmath."""

import itertools
import math
import random

import mpmath
import numpy as np
import pytest

from hdnopt.solvers.interval import operations as ops
from hdnopt.solvers.interval.algebra import Algebra, Node
from hdnopt.solvers.interval.assembly import assemble
from hdnopt.solvers.interval.cuts import GradientCuts, repeat_cut
from hdnopt.solvers.interval.derivatives import Enclosure, enclose, gradient, hessian_row
from hdnopt.solvers.interval.native import ints
from hdnopt.solvers.interval.points import Incumbent, Point, differentiate, evaluate, linearise
from hdnopt.solvers.interval.presolve import Problem
from hdnopt.solvers.interval.propagation import Box, propagate, sweep_forward
from hdnopt.solvers.interval.relaxation import Relaxation, relax
from hdnopt.solvers.interval.rows import KINDS

EDGES = [0.0, 5e-324, 1e-300, 1e-9, 0.1, 1 / math.e, 0.5, 1 - 2**-53, 1.0, 1 + 2**-52, math.pi / 2, 2.0, 3.0]
EDGES += [math.pi, 2 * math.pi, 20.0, 709.8, 1e9, 1e160, 1.7e308]
EDGES = sorted({sign * edge for edge in EDGES for sign in (1, -1)})
NAMES = "SIN COS TAN COSH EXP LOG ASIN ATAN SINH TANH ASINH ACOSH ATANH"
EXPONENTS = [2, 3, 4, 7, 20, 41, -1, -2, -3, 0.5, 0.1, 1 / 3, 1.5, -0.5, -1.7]


def _power(exponent):
    return Node(ops.POWER, (0,), (), float(exponent)), lambda x: x ** mpmath.mpf(exponent)


OPERATIONS = {
    **{name: (Node(getattr(ops, name), (0,)), getattr(mpmath, name.lower())) for name in NAMES.split()},
    **{f"power {exponent:.3g}": _power(exponent) for exponent in EXPONENTS},
    "abs": (Node(ops.ABS, (0,)), abs),
    "x log x": (Node(ops.XLOGX, (0,)), lambda x: x * mpmath.log(x)),
    "sum": (Node(ops.SUM, (0, 1), (0.1, -3.0), 0.7), lambda x, y: 0.1 * x - 3 * y + 0.7),
    "difference": (Node(ops.SUM, (0, 1), (1.0, -1.0)), lambda x, y: x - y),
    "product": (Node(ops.PRODUCT, (0, 1), (1.0, 1.0)), lambda x, y: x * y),
    "ratio": (Node(ops.PRODUCT, (0, 1), (1.0, -1.0)), lambda x, y: x / y),
    "maximum": (Node(ops.MAXIMUM, (0, 1)), max),
    "general power": (Node(ops.GENERAL_POWER, (0, 1)), lambda x, y: x**y),
}


@pytest.fixture(autouse=True)
def _high_precision():
    with mpmath.workprec(200):
        yield


def graph_of(node):
    """The graph that minimises one operation, and the number of that operation's node."""
    count = len(node.operands)
    algebra = Algebra([-math.inf] * count, [math.inf] * count, [False] * count)
    algebra.nodes.append(node)
    algebra._signs.append(0)
    graph = assemble(Problem(algebra, list(range(count)), {count: 1.0}, [], []), [], [])
    graph.sides[:] = ops.BELOW | ops.ABOVE
    return graph, count


def exact(function, point):
    """The value at a point, or None where it is undefined or takes mpmath too long."""
    if (
        function in (mpmath.exp, mpmath.sinh, mpmath.cosh, OPERATIONS["general power"][1])
        and abs(point[-1]) > 1e10
    ):
        return None
    try:
        value = function(*map(mpmath.mpf, point))
    except ZeroDivisionError:
        return None
    return value if isinstance(value, mpmath.mpf) and mpmath.isfinite(value) else None


def cases(function, arity, count, edges=EDGES):
    """Boxes with a point inside, often on a face, and the exact value there."""
    generator = random.Random(count)
    for _ in range(count):
        sides = []
        for _ in range(arity):
            draws = [generator.choice([generator.choice(edges), generator.uniform(-4, 4)]) for _ in range(3)]
            low, x, high = sorted(draws)
            width = generator.choice([0.0, 1e-9, 0.3]) * abs(x)
            far = math.inf if edges is EDGES else 30
            low = generator.choice([low, low, x, max(x - width, -1.7e308), -far])
            sides.append((low, x, generator.choice([high, high, x, min(x + width, 1.7e308), far])))
        low, point, high = zip(*sides, strict=True)
        if (value := exact(function, point)) is not None:
            yield low, point, high, value


def box_of(graph, low, high):
    box = Box(graph)
    box.low[: len(low)], box.high[: len(low)] = low, high
    return box


@pytest.mark.parametrize("name", OPERATIONS)
def test_forward_and_backward_steps_keep_every_true_point(name):
    node, function = OPERATIONS[name]
    graph, result = graph_of(node)
    narrowed = 0
    for number, (low, point, high, value) in enumerate(cases(function, result, 500 * result)):
        box = box_of(graph, low, high)
        assert sweep_forward(graph, box), (low, point, high)
        assert box.low[result] <= value <= box.high[result], (low, point, high)
        # Limit the result to the floats next to the true value, on one side or both.
        box = box_of(graph, low, high)
        nearest = float(value)
        if nearest == value and name in ("EXP", "COSH", "TANH"):
            continue  # these come closer to 1 than even mpmath resolves
        if number % 3 != 0:
            box.low[result] = nearest if nearest <= value else math.nextafter(nearest, -math.inf)
        if number % 3 != 1:
            box.high[result] = nearest if nearest >= value else math.nextafter(nearest, math.inf)
        assert propagate(graph, box), (low, point, high)
        assert all(box.low[i] <= x <= box.high[i] for i, x in enumerate(point)), (low, point, high)
        narrowed += tuple(box.low[:result]) != low or tuple(box.high[:result]) != high
    assert narrowed > 10


@pytest.mark.parametrize("name", OPERATIONS)
def test_the_enclosure_of_a_point_is_tight(name):
    node, function = OPERATIONS[name]
    graph, result = graph_of(node)
    for point in itertools.product([0.3, 1.7], repeat=result):
        if (value := exact(function, point)) is not None:
            box = box_of(graph, point, point)
            assert sweep_forward(graph, box)
            assert box.high[result] - box.low[result] <= 1e-13 * max(1, abs(value))


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        ("LOG", [-2], [0]),
        ("x log x", [0], [0]),
        ("power 0.5", [-2], [-1e-300]),
        ("power -1", [0], [0]),
        ("power -0.5", [-1], [0]),
        ("ASIN", [1.1], [2]),
        ("ACOSH", [-3], [0.9]),
        ("ATANH", [1], [2]),
        ("ratio", [1, 0], [2, 0]),
        ("general power", [-2, 0.2], [-1, 0.8]),
        ("general power", [0, -2], [0, -1]),
    ],
)
def test_a_box_outside_the_domain_is_empty(name, low, high):
    graph, _ = graph_of(OPERATIONS[name][0])
    assert not sweep_forward(graph, box_of(graph, low, high))


MODERATE = [-2.0, -1.0, -0.5, 0.0, 0.5, 1.0, 2.0, math.pi]


@pytest.mark.parametrize("name", OPERATIONS)
def test_derivatives_enclose_and_agree_with_finite_differences(name):
    node, function = OPERATIONS[name]
    graph, result = graph_of(node)
    enclosure, at_point = Enclosure(graph), Point(graph)
    checked = 0
    for low, point, high, _ in cases(function, result, 400, MODERATE):
        enclosure.value.low[:result], enclosure.value.high[:result] = low, high
        assert enclose(graph, enclosure, 0, True)
        if enclosure.rough.any() or checked == 20:
            continue
        checked += 1
        gradient(graph, enclosure, 0)
        at_point.value[:result] = point
        assert evaluate(graph, at_point)
        linearise(graph, at_point)
        differentiate(graph, at_point, 0)
        for i in range(result):
            slope = mpmath.diff(function, point, [k == i for k in range(result)])
            assert enclosure.adjoint.low[i] - 1e-30 <= slope <= enclosure.adjoint.high[i] + 1e-30
            assert at_point.adjoint[i] == pytest.approx(float(slope), rel=1e-12, abs=1e-14)
            hessian_row(graph, enclosure, i)
            for j in range(result):
                curvature = mpmath.diff(function, point, [(k == i) + (k == j) for k in range(result)])
                assert enclosure.second.low[j] - 1e-30 <= curvature <= enclosure.second.high[j] + 1e-30
    assert checked >= 5 or name == "general power"


@pytest.mark.parametrize("name", [name for name in OPERATIONS if name != "general power"])
def test_every_row_of_the_relaxation_holds_on_the_curve(name):
    node, function = OPERATIONS[name]
    graph, result = graph_of(node)
    box, generator = Box(graph), random.Random(0)
    relaxation = Relaxation(graph, box, Enclosure(graph), ints(1), True)
    rows, lp = relaxation.rows, relaxation.rows.lp
    ring = GradientCuts(graph, Enclosure(graph))
    tangents = {ops.SUM: [], ops.PRODUCT: [], ops.MAXIMUM: [], ops.RATIO: [6]}.get(graph.op[result], [4, 5])
    checked = 0
    for low, point, high, _ in cases(function, result, 120, MODERATE):
        box.low[:], box.high[:], box.stale[:] = -math.inf, math.inf, 1
        box.low[:result], box.high[:result] = low, high
        assert sweep_forward(graph, box)
        relax(relaxation, np.zeros(relaxation.basis_size), Incumbent(graph), 2, 0.0)
        for kind in tangents:
            repeat_cut(rows, ring, KINDS * result + kind, point[0])
        inside = [[generator.uniform(a, b) for a, b in zip(low, high, strict=True)] for _ in range(3)]
        for sample in (point, low, high, *inside):
            if (value := exact(function, sample)) is None:
                continue
            values = [*map(mpmath.mpf, sample), value]
            assert relaxation.bound <= value
            for row in range(lp.columns, lp.constraints):
                places = range(lp.start[row], lp.start[row + 1])
                terms = [float(lp.entry[p]) * values[rows.node_of[lp.column[p]]] for p in places]
                rounding = 1e-15 * sum(map(abs, terms))  # what the certificate allows for
                assert lp.low[row] - rounding <= sum(terms) <= lp.high[row] + rounding, (low, high, sample)
                checked += 1
    assert checked > 20 or node.op == ops.SUM
