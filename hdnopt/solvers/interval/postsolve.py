"""From the incumbent of a presolved model back to a point of the tape."""

import numpy as np

from hdnopt.solvers.checking import evaluate
from hdnopt.solvers.interval.algebra import CONSTANT
from hdnopt.solvers.interval.assembly import assemble
from hdnopt.solvers.interval.native import Floats
from hdnopt.solvers.interval.points import Point
from hdnopt.solvers.interval.points import evaluate as evaluate_graph
from hdnopt.solvers.interval.presolve import Presolved, Problem, Row
from hdnopt.solvers.tape import Tape


def restore(tape: Tape, model: Presolved, point: Floats, tolerance: float) -> Floats | None:
    """Fill in the substituted variables. None if the tape rejects the point and those next to it."""
    if model.substitutions:
        rows = [Row(definition, 0.0, 0.0) for _, definition in model.substitutions]
        graph = assemble(Problem(model.algebra, list(range(len(point))), {}, rows, []), [], [])
        values = Point(graph)
        values.value[: len(point)] = point
        evaluate_graph(graph, values)
        for (variable, definition), node in zip(model.substitutions, graph.function_node[1:], strict=True):
            point[variable] = values.value[node] + definition.get(CONSTANT, 0.0)
    # On the edge of a domain, the tape's order of operations may round to the wrong side where ours did not.
    random = None
    for distance in (0.0, *np.repeat([1e-15, 1e-14, 1e-13], 10)):
        moved = point
        if distance:
            random = random or np.random.default_rng(0)
            step = distance * np.minimum(abs(point) + 1e-3, 1e100)
            moved = point + ~tape.integer * step * random.uniform(-1, 1, len(point))
        moved = np.clip(moved, model.algebra.lower, model.algebra.upper)
        evaluation = evaluate(tape, moved)
        if evaluation is not None and evaluation.is_feasible(tolerance):
            return moved
    return None
