"""The tape: an optimisation model flattened to arrays, with shared subexpressions merged.

    minimise or maximise   objective_offset + objective_linear @ x + node[objective_root]
    subject to             row_lower[i] <= (linear part of row i) @ x + node[row_root[i]] <= row_upper[i]
                           lower <= x <= upper,  x[j] whole where integer[j]

Nodes are in topological order, so one forward loop evaluates them. The first `variable_count` nodes are the
variables, and every other node is needed by a row or the objective. A point at which any node is undefined
is infeasible.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

__all__ = ["FUNCTIONS", "NO_NODE", "Op", "Tape", "TapeBuilder"]

NO_NODE = -1
"""Stands for a missing operand, and for the root of a row or objective that is linear."""


class Op(IntEnum):
    """What a node computes from its operands `a = node[left]` and `b = node[right]`."""

    VAR = 0  # x[k] for node k
    CONST = 1  # constant[k]
    ADD = 2
    SUB = 3
    MUL = 4
    DIV = 5
    POW = 6  # a ** b, b not constant; a < 0 needs a whole b, and a = 0 needs b >= 0
    MIN = 7
    MAX = 8
    NEG = 9
    POWER = 10  # a ** constant[k]; a fractional one needs a >= 0, a negative one a != 0; 0 ** 0 = 1
    EXP = 11
    LOG = 12
    LOG10 = 13
    SQRT = 14
    ABS = 15
    SIN = 16
    COS = 17
    TAN = 18
    ASIN = 19
    ACOS = 20
    ATAN = 21
    SINH = 22
    COSH = 23
    TANH = 24
    ASINH = 25
    ACOSH = 26
    ATANH = 27


FUNCTIONS: dict[str, Op] = {op.name.lower(): op for op in Op if op >= Op.EXP}
"""The functions of one argument, by the names that Pyomo and `math` give them."""

_ON_CONSTANTS: dict[Op, Callable[..., float]] = {
    Op.ADD: lambda a, b: a + b,
    Op.SUB: lambda a, b: a - b,
    Op.MUL: lambda a, b: a * b,
    Op.DIV: lambda a, b: a / b,
    Op.POWER: math.pow,
    Op.MIN: min,
    Op.MAX: max,
    Op.NEG: lambda a: -a,
    **{op: getattr(math, "fabs" if op == Op.ABS else name) for name, op in FUNCTIONS.items()},
}

_COMMUTATIVE = (Op.ADD, Op.MUL, Op.MIN, Op.MAX)


@dataclass(frozen=True, eq=False, repr=False)
class Tape:
    """A model as arrays of float64, int64 and bool; the module's docstring says what they mean."""

    # Variables. A missing bound is infinite, and a missing starting value is NaN.
    names: tuple[str, ...]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    integer: NDArray[np.bool_]
    start: NDArray[np.float64]
    # Nodes.
    op: NDArray[np.int64]
    left: NDArray[np.int64]
    right: NDArray[np.int64]
    constant: NDArray[np.float64]
    # Rows. Their linear parts form a compressed sparse row matrix with sorted columns and no zeros.
    row_names: tuple[str, ...]
    row_lower: NDArray[np.float64]
    row_upper: NDArray[np.float64]
    row_root: NDArray[np.int64]
    row_start: NDArray[np.int64]
    row_column: NDArray[np.int64]
    row_coefficient: NDArray[np.float64]
    # The objective, in the model's own sense. Its linear part is dense.
    maximize: bool
    objective_root: int
    objective_linear: NDArray[np.float64]
    objective_offset: float

    @property
    def variable_count(self) -> int:
        return len(self.lower)

    @property
    def row_count(self) -> int:
        return len(self.row_lower)

    @property
    def node_count(self) -> int:
        return len(self.op)

    @property
    def is_linear(self) -> bool:
        return self.node_count == self.variable_count and not (
            self.objective_root != NO_NODE or (self.row_root != NO_NODE).any()
        )

    def __repr__(self) -> str:
        return f"Tape({self.variable_count} variables, {self.row_count} rows, {self.node_count} nodes)"


@dataclass(frozen=True)
class _Variable:
    node: int
    name: str
    lower: float
    upper: float
    integer: bool
    start: float


@dataclass(frozen=True)
class _Row:
    root: int
    linear: Mapping[int, float]
    lower: float = -math.inf
    upper: float = math.inf
    name: str = ""


class TapeBuilder:
    """Builds a tape from the leaves up, without recursion.

    Every expression method returns a handle, an int, and equal expressions get equal handles. Variables may
    be added at any time; they keep the order in which they were added. Operations on constants are folded
    where they are defined. No rewriting ever widens a domain: `0 * log(x)` still needs `x > 0`.

    >>> builder = TapeBuilder()
    >>> x = builder.variable("x", 0, 2)
    >>> builder.add_row(builder.power(x, 2), {x: 1.0}, lower=3, upper=3)  # x**2 + x == 3
    >>> builder.set_objective(builder.unary(Op.EXP, x))
    >>> builder.build()
    Tape(1 variables, 1 rows, 3 nodes)
    """

    def __init__(self) -> None:
        self._nodes: list[tuple[Op, int, int, float]] = []
        self._handles: dict[tuple[Op, int, int, float], int] = {}
        self._variables: list[_Variable] = []
        self._rows: list[_Row] = []
        self._objective = _Row(NO_NODE, {})
        self._objective_offset = 0.0
        self._maximize = False

    def variable(
        self,
        name: str,
        lower: float = -math.inf,
        upper: float = math.inf,
        integer: bool = False,
        start: float = math.nan,
    ) -> int:
        """Add a variable."""
        node = len(self._nodes)
        self._nodes.append((Op.VAR, NO_NODE, NO_NODE, 0.0))
        self._variables.append(_Variable(node, name, lower, upper, integer, start))
        return node

    def constant(self, value: float) -> int:
        """A finite number."""
        if not math.isfinite(value):
            raise ValueError(f"a constant in an expression is {value}")
        return self._node(Op.CONST, NO_NODE, NO_NODE, float(value))

    def value(self, node: int) -> float | None:
        """The value of a constant node, or None for any other."""
        op, _, _, constant = self._nodes[node]
        return constant if op == Op.CONST else None

    def unary(self, op: Op, operand: int) -> int:
        """`Op.NEG`, or one of `FUNCTIONS`."""
        folded = self._fold(op, self.value(operand))
        return self._node(op, operand, NO_NODE, 0.0) if folded is None else folded

    def power(self, base: int, exponent: float) -> int:
        """`base ** exponent` for a constant exponent."""
        if not math.isfinite(exponent):
            raise ValueError(f"an exponent is {exponent}")
        if exponent == 1:
            return base
        folded = self._fold(Op.POWER, self.value(base), exponent)
        return self._node(Op.POWER, base, NO_NODE, float(exponent)) if folded is None else folded

    def binary(self, op: Op, left: int, right: int) -> int:
        """`ADD`, `SUB`, `MUL`, `DIV`, `POW`, `MIN` or `MAX`. `POW` to a constant becomes `POWER`."""
        left_value, right_value = self.value(left), self.value(right)
        if op == Op.POW and right_value is not None:
            return self.power(left, right_value)
        folded = self._fold(op, left_value, right_value)
        if folded is not None:
            return folded
        if (op in (Op.ADD, Op.SUB) and right_value == 0) or (op in (Op.MUL, Op.DIV) and right_value == 1):
            return left
        if (op == Op.ADD and left_value == 0) or (op == Op.MUL and left_value == 1):
            return right
        if op in _COMMUTATIVE and left > right:
            left, right = right, left
        return self._node(op, left, right, 0.0)

    def sum(self, terms: Iterable[int]) -> int:
        """The sum of any number of terms."""
        total = self.constant(0.0)
        for term in terms:
            total = self.binary(Op.ADD, total, term)
        return total

    def linear(self, coefficients: Mapping[int, float], offset: float = 0.0) -> int:
        """`offset + sum(coefficient * node)`, for use inside a nonlinear expression."""
        terms = [self.binary(Op.MUL, self.constant(factor), node) for node, factor in coefficients.items()]
        return self.sum([*terms, self.constant(offset)])

    def add_row(
        self,
        root: int = NO_NODE,
        linear: Mapping[int, float] | None = None,
        lower: float = -math.inf,
        upper: float = math.inf,
        name: str = "",
    ) -> None:
        """Add `lower <= root + sum(coefficient * variable) <= upper`; `linear` is keyed by handles."""
        root, linear, offset = self._split(root, linear)
        self._rows.append(_Row(root, linear, lower - offset, upper - offset, name or f"c{len(self._rows)}"))

    def set_objective(
        self,
        root: int = NO_NODE,
        linear: Mapping[int, float] | None = None,
        offset: float = 0.0,
        maximize: bool = False,
    ) -> None:
        """Set the objective `offset + root + sum(coefficient * variable)`. Without one, it is zero."""
        root, linear, root_offset = self._split(root, linear)
        self._objective = _Row(root, linear)
        self._objective_offset = offset + root_offset
        self._maximize = maximize

    def build(self) -> Tape:
        """The tape, with the variables moved to the front and unused nodes dropped."""
        order = [variable.node for variable in self._variables] + self._needed_operations()
        position = {node: place for place, node in enumerate(order)} | {NO_NODE: NO_NODE}
        nodes = [self._nodes[node] for node in order]
        entries = [
            sorted((position[node], factor) for node, factor in row.linear.items()) for row in self._rows
        ]
        objective_linear = np.zeros(len(self._variables))
        for node, factor in self._objective.linear.items():
            objective_linear[position[node]] = factor
        return Tape(
            names=tuple(variable.name for variable in self._variables),
            lower=np.array([variable.lower for variable in self._variables], np.float64),
            upper=np.array([variable.upper for variable in self._variables], np.float64),
            integer=np.array([variable.integer for variable in self._variables], np.bool_),
            start=np.array([variable.start for variable in self._variables], np.float64),
            op=np.array([node[0] for node in nodes], np.int64),
            left=np.array([position[node[1]] for node in nodes], np.int64),
            right=np.array([position[node[2]] for node in nodes], np.int64),
            constant=np.array([node[3] for node in nodes], np.float64),
            row_names=tuple(row.name for row in self._rows),
            row_lower=np.array([row.lower for row in self._rows], np.float64),
            row_upper=np.array([row.upper for row in self._rows], np.float64),
            row_root=np.array([position[row.root] for row in self._rows], np.int64),
            row_start=np.cumsum([0] + [len(row) for row in entries], dtype=np.int64),
            row_column=np.array([column for row in entries for column, _ in row], np.int64),
            row_coefficient=np.array([factor for row in entries for _, factor in row], np.float64),
            maximize=self._maximize,
            objective_root=position[self._objective.root],
            objective_linear=objective_linear,
            objective_offset=float(self._objective_offset),
        )

    def _node(self, op: Op, left: int, right: int, constant: float) -> int:
        key = (op, left, right, constant)
        handle = self._handles.setdefault(key, len(self._nodes))
        if handle == len(self._nodes):
            self._nodes.append(key)
        return handle

    def _fold(self, op: Op, *values: float | None) -> int | None:
        """The result of an operation on constants. An undefined one stays, to make the model infeasible."""
        if None in values:
            return None
        try:
            return self.constant(_ON_CONSTANTS[op](*values))
        except (ValueError, ArithmeticError):
            return None

    def _split(self, root: int, linear: Mapping[int, float] | None) -> tuple[int, dict[int, float], float]:
        """Move a root that is only a constant or a variable out of the nonlinear part."""
        terms = dict(linear or {})
        offset = 0.0
        if root != NO_NODE and self._nodes[root][0] == Op.CONST:
            root, offset = NO_NODE, self._nodes[root][3]
        elif root != NO_NODE and self._nodes[root][0] == Op.VAR:
            terms[root] = terms.get(root, 0.0) + 1.0
            root = NO_NODE
        for factor in terms.values():
            if not math.isfinite(factor):
                raise ValueError(f"a coefficient is {factor}")
        return root, {node: float(factor) for node, factor in terms.items() if factor != 0}, offset

    def _needed_operations(self) -> list[int]:
        needed = {row.root for row in (*self._rows, self._objective)}
        for node in reversed(range(len(self._nodes))):
            if node in needed:
                needed.update(self._nodes[node][1:3])
        return [node for node in sorted(needed - {NO_NODE}) if self._nodes[node][0] != Op.VAR]
