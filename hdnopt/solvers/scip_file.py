"""A tape as an .nl file in the operators that SCIP reads, so that SCIP sees a model as it does from AMPL."""

import math

import numpy as np
from numpy.typing import NDArray

from hdnopt.solvers.checking import whole_bounds
from hdnopt.solvers.contract import ModelError
from hdnopt.solvers.tape import NO_NODE, Op, Tape

_SINH, _COSH = "o1 o44 a o44 o16 a", "o0 o44 a o44 o16 a"  # twice each
_HALF = "o2 n0.5"
#: In prefix form, with `a` and `b` for the operands.
_FORMS: dict[int, str] = {
    Op.SUB: "o1 a b",
    Op.MUL: "o2 a b",
    Op.DIV: "o3 a b",
    Op.POW: "o5 a b",
    Op.MIN: f"{_HALF} o1 o0 a b o15 o1 a b",
    Op.MAX: f"{_HALF} o0 o0 a b o15 o1 a b",
    Op.NEG: "o16 a",
    Op.EXP: "o44 a",
    Op.LOG: "o43 a",
    Op.LOG10: "o42 a",
    Op.SQRT: "o39 a",
    Op.ABS: "o15 a",
    Op.SIN: "o41 a",
    Op.COS: "o46 a",
    Op.TAN: "o3 o41 a o46 a",
    Op.SINH: f"{_HALF} {_SINH}",
    Op.COSH: f"{_HALF} {_COSH}",
    Op.TANH: "o1 n1 o3 n2 o0 n1 o44 o2 n2 a",
    Op.ASINH: "o43 o0 a o39 o0 o5 a n2 n1",
    Op.ACOSH: "o43 o0 a o39 o1 o5 a n2 n1",
    Op.ATANH: f"{_HALF} o43 o3 o0 n1 a o1 n1 a",
}
_MAX_LINES = 20_000_000


def nl_text(tape: Tape) -> tuple[str, NDArray[np.int64]]:
    """The file, and the tape's column for each of its variables: the format wants the integers last."""
    columns = np.argsort(tape.integer, kind="stable")
    rows = np.argsort(tape.row_root == NO_NODE, kind="stable")
    place = np.argsort(columns).tolist()
    count, nonlinear_rows = tape.variable_count, int((tape.row_root != NO_NODE).sum())
    used = np.flatnonzero(tape.objective_linear)
    lines = [
        "g3 1 1 0",
        f"{count} {tape.row_count} 1 0 0",
        f"{nonlinear_rows} {int(tape.objective_root != NO_NODE)}",
        "0 0",
        f"{count} {count} {count}",  # each variable is declared as nonlinear everywhere, which is allowed
        "0 0 0 1",
        f"0 0 {int(tape.integer.sum())} 0 0",
        f"{len(tape.row_column)} {len(used)}",
        "0 0",
        "0 0 0 0 0",
    ]
    for number, row in enumerate(rows):
        lines.append(f"C{number}")
        _write_expression(lines, tape, tape.row_root[row], place)
    lines.append(f"O0 {int(tape.maximize)}")
    if tape.objective_root == NO_NODE:
        lines.append(f"n{tape.objective_offset!r}")
    else:
        lines += ["o0", f"n{tape.objective_offset!r}"] if tape.objective_offset else []
        _write_expression(lines, tape, tape.objective_root, place)
    if tape.row_count:
        lines += ["r", *map(_range, tape.row_lower[rows].tolist(), tape.row_upper[rows].tolist())]
    lines += ["b", *map(_range, *(side[columns].tolist() for side in whole_bounds(tape)))]
    for number, row in enumerate(rows):
        entries = slice(tape.row_start[row], tape.row_start[row + 1])
        lines += _linear(f"J{number}", tape.row_column[entries], tape.row_coefficient[entries], place)
    lines += _linear("G0", used, tape.objective_linear[used], place)
    return "\n".join(lines) + "\n", columns


def _range(lower: float, upper: float) -> str:
    if lower == upper:
        return f"4 {lower!r}"
    if math.isinf(lower):
        return "3" if math.isinf(upper) else f"1 {upper!r}"
    return f"2 {lower!r}" if math.isinf(upper) else f"0 {lower!r} {upper!r}"


def _linear(heading: str, columns: np.ndarray, factors: np.ndarray, place: list[int]) -> list[str]:
    terms = [f"{place[column]} {factor!r}" for column, factor in zip(columns, factors.tolist(), strict=True)]
    return [f"{heading} {len(terms)}", *terms] if terms else []


def _write_expression(lines: list[str], tape: Tape, root: int, place: list[int]) -> None:
    stack: list[int | str] = ["n0" if root == NO_NODE else int(root)]
    while stack:
        node = stack.pop()
        if isinstance(node, str):
            lines.append(node)
        elif node < tape.variable_count:
            lines.append(f"v{place[node]}")
        else:
            stack.extend(reversed(_prefix_form(tape, node)))
        if len(lines) > _MAX_LINES:
            raise ModelError("the model is too large for scip once its shared subexpressions are written out")


def _prefix_form(tape: Tape, node: int) -> list[int | str]:
    op, left, right = int(tape.op[node]), int(tape.left[node]), int(tape.right[node])
    if op == Op.CONST:
        return [f"n{float(tape.constant[node])!r}"]
    if op == Op.POWER:
        return ["o5", left, f"n{float(tape.constant[node])!r}"]
    if op == Op.ADD:
        terms = _summands(tape, node)
        return ["o0", *terms] if len(terms) == 2 else ["o54", str(len(terms)), *terms]
    if op not in _FORMS:
        raise ModelError(f"scip does not support {Op(op).name.lower()}")
    return [{"a": left, "b": right}.get(word, word) for word in _FORMS[op].split()]


def _summands(tape: Tape, node: int) -> list[int]:
    """A chain of additions as one list, because SCIP's reader recurses."""
    terms: list[int] = []
    stack = [node]
    while stack:
        node = stack.pop()
        if tape.op[node] == Op.ADD and len(terms) < _MAX_LINES:
            stack += [int(tape.right[node]), int(tape.left[node])]
        else:
            terms.append(node)
    return terms
