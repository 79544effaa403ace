"""From a tape to independent minimisation problems in normal form."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hdnopt.solvers.interval import operations as ops
from hdnopt.solvers.interval.algebra import CONSTANT, Algebra, Form, add_to, scaled
from hdnopt.solvers.tape import NO_NODE, Op, Tape

_MOST_PARTS = 1000


class Row(NamedTuple):
    form: Form
    lower: float
    upper: float


@dataclass
class Problem:
    """Minimise the objective subject to the rows, where the guards are defined."""

    algebra: Algebra
    variables: list[int]
    objective: Form
    rows: list[Row]
    guards: list[int]

    def roots(self) -> set[int]:
        return {node for row in self.rows for node in row.form} | {*self.objective, *self.guards}


class Substitution(NamedTuple):
    """A variable that was replaced by an expression in the others."""

    variable: int
    definition: Form


@dataclass
class Presolved:
    """The tape's objective, negated for a maximisation, is `offset` plus the objectives of the parts."""

    parts: list[Problem]
    offset: float
    algebra: Algebra
    substitutions: list[Substitution]


def presolve(tape: Tape, *, substitute: bool, split: bool, slack: float) -> Presolved:
    """Normalise a model whose rows are each widened by `slack`."""
    lower, upper, bound_rows = _variable_bounds(tape, slack)
    algebra = Algebra(lower, upper, tape.integer.tolist())
    forms = _normal_forms(tape, algebra)
    linear = {variable: factor for variable, factor in enumerate(tape.objective_linear.tolist()) if factor}
    objective = add_to(linear, forms[tape.objective_root])
    objective = scaled(add_to(objective, {CONSTANT: tape.objective_offset}), -1.0 if tape.maximize else 1.0)
    rows = {}
    starts, columns, factors = (
        tape.row_start.tolist(),
        tape.row_column.tolist(),
        tape.row_coefficient.tolist(),
    )
    limits = zip(tape.row_root.tolist(), tape.row_lower.tolist(), tape.row_upper.tolist(), strict=True)
    for index, (root, least, most) in enumerate(limits):
        if index not in bound_rows:
            entries = slice(starts[index], starts[index + 1])
            form = add_to(dict(zip(columns[entries], factors[entries], strict=True)), forms[root])
            rows[index] = Row(form, least - slack, most + slack)
    substitutions = _substitute_costs(algebra, objective, rows) if substitute else []
    offset = objective.pop(CONSTANT, 0.0)
    removed = {substitution.variable for substitution in substitutions}
    whole = Problem(
        algebra,
        [variable for variable in range(tape.variable_count) if variable not in removed],
        objective,
        [row for row in rows.values() if row.lower > -math.inf or row.upper < math.inf],
        [],
    )
    whole.guards = algebra.guards(whole.roots())
    return Presolved(_split(whole) if split else [whole], offset, algebra, substitutions)


def _variable_bounds(tape: Tape, slack: float) -> tuple[list[float], list[float], set[int]]:
    """Bounds with the domains and the rows of one variable worked in, and the numbers of those rows."""
    lower, upper = tape.lower.tolist(), tape.upper.tolist()
    needs_nonnegative = np.isin(tape.op, (Op.LOG, Op.LOG10, Op.SQRT)) | (
        (tape.op == Op.POWER) & (tape.constant != np.floor(tape.constant))
    )
    for operand in tape.left[needs_nonnegative].tolist():
        if operand < tape.variable_count:
            lower[operand] = max(lower[operand], 0.0)
    bound_rows = set()
    for row in np.flatnonzero((np.diff(tape.row_start) == 1) & (tape.row_root == NO_NODE)).tolist():
        variable = int(tape.row_column[tape.row_start[row]])
        factor = float(tape.row_coefficient[tape.row_start[row]])
        least, most = (
            (float(tape.row_lower[row]) - slack) / factor,
            (float(tape.row_upper[row]) + slack) / factor,
        )
        if factor < 0:
            least, most = most, least
        least, most = max(least, lower[variable]), min(most, upper[variable])
        if least <= most:  # otherwise the row stays, to be judged with its tolerance
            lower[variable], upper[variable] = least, most
            bound_rows.add(row)
    for variable in np.flatnonzero(tape.integer).tolist():
        lower[variable] = float(np.ceil(lower[variable] - 1e-9)) + 0.0
        upper[variable] = float(np.floor(upper[variable] + 1e-9))
    return lower, upper, bound_rows


def _normal_forms(tape: Tape, algebra: Algebra) -> dict[int, Form]:
    """The normal form of each root of the tape."""
    left, right = tape.left.tolist(), tape.right.tolist()
    uses = Counter([*left, *right, *tape.row_root.tolist(), tape.objective_root])
    forms: dict[int, Form] = {NO_NODE: {}}
    for node, (op, constant) in enumerate(zip(tape.op.tolist(), tape.constant.tolist(), strict=True)):
        a, b = forms[left[node]], forms[right[node]]
        if op == Op.VAR:
            is_fixed = algebra.lower[node] == algebra.upper[node]
            forms[node] = scaled({CONSTANT: 1.0}, algebra.lower[node]) if is_fixed else {node: 1.0}
        elif op in (Op.ADD, Op.SUB):
            # Reusing a form that nothing else reads keeps a long sum linear in time.
            if op == Op.ADD and len(b) > len(a) and uses[right[node]] == 1:
                forms[node] = add_to(b, a)
            else:
                forms[node] = add_to(
                    a if uses[left[node]] == 1 else dict(a), b, 1.0 if op == Op.ADD else -1.0
                )
        else:
            forms[node] = _apply(algebra, Op(op), a, b, constant)
    return forms


def _apply(algebra: Algebra, op: Op, a: Form, b: Form, constant: float) -> Form:
    match op:
        case Op.CONST:
            return scaled({CONSTANT: 1.0}, constant)
        case Op.NEG:
            return scaled(a, -1.0)
        case Op.MUL:
            return algebra.multiply(a, b)
        case Op.DIV:
            return algebra.multiply(a, algebra.power(b, -1.0))
        case Op.POW:
            return algebra.general_power(a, b)
        case Op.POWER | Op.SQRT:
            return algebra.power(a, constant if op == Op.POWER else 0.5)
        case Op.LOG | Op.LOG10:
            return scaled(algebra.logarithm(a), 1.0 if op == Op.LOG else 1 / math.log(10))
        case Op.MAX:
            return algebra.function(ops.MAXIMUM, a, b)
        case Op.MIN:
            return scaled(algebra.function(ops.MAXIMUM, scaled(a, -1.0), scaled(b, -1.0)), -1.0)
        case Op.ACOS:
            return add_to({CONSTANT: math.pi / 2}, algebra.function(ops.ASIN, a), -1.0)
        case _:
            return algebra.function(getattr(ops, op.name), a)


def _substitute_costs(algebra: Algebra, objective: Form, rows: dict[int, Row]) -> list[Substitution]:
    """Replace each cost variable that one nonlinear row defines by its definition. Changes the arguments."""
    in_functions = {operand for node in algebra.nodes for operand in node.operands}
    rows_with: dict[int, list[int]] = {}
    for index, row in rows.items():
        for node in row.form:
            rows_with.setdefault(node, []).append(index)
    substitutions = []
    used_rows = set()
    for variable in list(objective):
        if variable == CONSTANT or not algebra.is_variable(variable) or algebra.integer[variable]:
            continue
        if variable not in objective or variable in in_functions or len(rows_with.get(variable, ())) != 1:
            continue
        (index,) = rows_with[variable]
        form, least, most = rows[index]
        cost, coefficient = objective[variable], form[variable]
        low, high = algebra.lower[variable], algebra.upper[variable]
        level = least if cost / coefficient > 0 else most
        is_pressed = least == most or (low == -math.inf if cost > 0 else high == math.inf)
        if index in used_rows or algebra.is_affine(form) or math.isinf(level) or not is_pressed:
            continue
        if low > high or least > most:
            continue
        del form[variable], objective[variable]
        definition = scaled(add_to({CONSTANT: level}, form, -1.0), 1 / coefficient)
        add_to(objective, definition, cost)
        rows[index] = Row(form, *sorted((level - coefficient * low, level - coefficient * high)))
        used_rows.add(index)
        substitutions.append(Substitution(variable, definition))
    return substitutions


def _split(whole: Problem) -> list[Problem]:
    """The groups of variables that share no row and no term of the objective."""
    algebra = whole.algebra
    leaders = list(range(len(algebra.nodes)))

    def leader(node: int) -> int:
        while leaders[node] != node:
            leaders[node] = leaders[leaders[node]]
            node = leaders[node]
        return node

    def join(nodes: list[int]) -> None:
        for node in nodes[1:]:
            leaders[leader(node)] = leader(nodes[0])

    for node in algebra.reachable(whole.roots()):
        join([node, *algebra.nodes[node].operands])
    for row in whole.rows:
        join([node for node in row.form if node != CONSTANT])
    groups = dict.fromkeys(map(leader, whole.variables))
    if not 1 < len(groups) <= _MOST_PARTS:
        return [whole]
    parts = {group: Problem(algebra, [], {}, [], []) for group in groups}
    first = next(iter(parts.values()))

    def part_of(node: int) -> Problem:
        return first if node == CONSTANT else parts.get(leader(node), first)

    for variable in whole.variables:
        part_of(variable).variables.append(variable)
    for node, factor in whole.objective.items():
        part_of(node).objective[node] = factor
    for row in whole.rows:
        part_of(max(row.form, default=CONSTANT)).rows.append(row)
    for guard in whole.guards:
        part_of(guard).guards.append(guard)
    return list(parts.values())
