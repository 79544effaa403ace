"""Rebuild a tape as a Pyomo model, so that any of Pyomo's solvers can take an .nl file too."""

import math
import operator
from typing import Any

import pyomo.core as pyo

from hdnopt.solvers.checking import whole_bounds
from hdnopt.solvers.tape import FUNCTIONS, NO_NODE, Op, Tape
from hdnopt.solvers.watch import finite

_OPERATIONS: dict[int, Any] = {
    Op.ADD: operator.add,
    Op.SUB: operator.sub,
    Op.MUL: operator.mul,
    Op.DIV: operator.truediv,
    Op.POW: operator.pow,
    Op.MIN: lambda a, b: (a + b - abs(a - b)) / 2,
    Op.MAX: lambda a, b: (a + b + abs(a - b)) / 2,
    Op.NEG: operator.neg,
} | {op: abs if op == Op.ABS else getattr(pyo, name) for name, op in FUNCTIONS.items()}


def to_pyomo(tape: Tape) -> Any:
    """A model with `x[column]`, `rows[row]` and `objective`. Constant rows are left out."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(tape.variable_count))
    nodes: list[Any] = list(model.x.values())
    for variable, lower, upper, integer, start in zip(
        nodes, *whole_bounds(tape), tape.integer, tape.start, strict=True
    ):
        if integer:
            variable.domain = pyo.Binary if (lower, upper) == (0, 1) else pyo.Integers
        variable.bounds = finite(lower), finite(upper)
        variable.set_value(finite(start), skip_validation=True)
    for node in range(tape.variable_count, tape.node_count):
        op, constant = tape.op[node], float(tape.constant[node])
        operands = [nodes[operand] for operand in (tape.left[node], tape.right[node]) if operand != NO_NODE]
        if op in _OPERATIONS:
            nodes.append(_OPERATIONS[op](*operands))
        else:
            nodes.append(operands[0] ** constant if op == Op.POWER else constant)
    nodes.append(0.0)  # for NO_NODE

    def body(root: int, columns: Any, factors: Any) -> Any:
        terms = zip(columns.tolist(), factors.tolist(), strict=True)
        return pyo.quicksum(factor * nodes[column] for column, factor in terms) + nodes[root]

    model.rows = pyo.Constraint(range(tape.row_count))
    for row, (lower, upper) in enumerate(zip(tape.row_lower, tape.row_upper, strict=True)):
        entries = slice(tape.row_start[row], tape.row_start[row + 1])
        expression = body(tape.row_root[row], tape.row_column[entries], tape.row_coefficient[entries])
        if pyo.is_potentially_variable(expression) and (math.isfinite(lower) or math.isfinite(upper)):
            model.rows[row] = (
                expression == float(lower) if lower == upper else (finite(lower), expression, finite(upper))
            )
    used = tape.objective_linear.nonzero()[0]
    objective = body(tape.objective_root, used, tape.objective_linear[used]) + tape.objective_offset
    model.objective = pyo.Objective(expr=objective, sense=pyo.maximize if tape.maximize else pyo.minimize)
    return model
