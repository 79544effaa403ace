"""Flatten a Pyomo model to a tape, without recursion."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.base.component_namer import index_repr
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr as kinds

from hdnopt.solvers.contract import ModelError
from hdnopt.solvers.tape import FUNCTIONS, NO_NODE, Op, TapeBuilder

_BINARY = {
    kinds.ProductExpression: Op.MUL,
    kinds.MonomialTermExpression: Op.MUL,
    kinds.DivisionExpression: Op.DIV,
    kinds.PowExpression: Op.POW,
    kinds.MinExpression: Op.MIN,
    kinds.MaxExpression: Op.MAX,
}
# Components that the tape cannot hold; to ignore one would give a wrong answer.
_UNSUPPORTED = ("SOSConstraint", "LogicalConstraint", "Disjunct", "Disjunction", "Complementarity", "Arc")
# Opening a shared subexpression at every use can take exponential time; beyond this it becomes a node.
_REOPENING_LIMIT = 1_000_000


class PyomoSource:
    """A Pyomo model with its tape. Fixed variables and parameters become constants."""

    def __init__(self, model: Any) -> None:
        _refuse_unsupported(model)
        self._declared = {id(variable): (name, variable) for name, variable in _named_variables(model)}
        self._builder = TapeBuilder()
        self._variables: list[Any] = []
        self._nodes: dict[int, int] = {}  # by id of the variable or expression
        self._alive: list[
            Any
        ] = []  # Pyomo makes some expressions on demand, and their ids must not be reused
        self._constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        self._objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(self._objectives) > 1:
            names = ", ".join(objective.name for objective in self._objectives)
            raise ModelError(f"the model has several active objectives ({names}); deactivate all but one")
        try:
            for component in self._objectives:
                self._builder.set_objective(*self._split(component.expr), component.sense == pyo.maximize)
            for component in self._constraints:
                self._add_row(component)
        except (ValueError, ArithmeticError, TypeError) as error:
            raise ModelError(f"{component.name}: {error}") from None
        self.tape = self._builder.build()

    def load(self, point: Sequence[float], allowances: Sequence[float]) -> str | None:
        """Load the point if Pyomo's own evaluation finds every constraint met; otherwise say which is not."""
        previous = [variable.value for variable in self._variables]
        self._assign(point)
        fault = self._first_violation(allowances)
        if fault:
            self._assign(previous)
        return fault

    def objective(self) -> float:
        return float(pyo.value(self._objectives[0])) if self._objectives else 0.0

    def values(self) -> dict[str, float]:
        """The loaded solution by name. A variable that nothing uses is put within its bounds."""
        for key, (_, variable) in self._declared.items():
            if key not in self._nodes and not variable.fixed:
                lower, upper = _bounds(*variable.bounds)
                value = variable.value or 0.0
                if variable.is_integer():
                    value, lower, upper = round(value), float(np.ceil(lower)), float(np.floor(upper))
                variable.set_value(min(max(value, lower), upper), skip_validation=True)
        return {name: float(v.value) for name, v in self._declared.values() if v.value is not None}

    def row_name(self, row: int) -> str:
        return self._constraints[row].name

    @contextmanager
    def values_kept(self) -> Iterator[None]:
        previous = [variable.value for variable in self._variables]
        try:
            yield
        finally:
            self._assign(previous)

    def _assign(self, point: Sequence[float | None]) -> None:
        for variable, value in zip(self._variables, point, strict=True):
            variable.set_value(value, skip_validation=True)

    def _first_violation(self, allowances: Sequence[float]) -> str | None:
        for constraint, allowance in zip(self._constraints, allowances, strict=True):
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            lower, upper = _bounds(lower, upper)
            try:
                value = float(_value(body))
            except (ValueError, ArithmeticError, TypeError):
                return f"{constraint.name} is undefined"
            if not lower - allowance <= value <= upper + allowance:
                return f"{constraint.name} is missed by {max(lower - value, value - upper):.3g}"
        return None

    def _add_row(self, constraint: Any) -> None:
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        lower, upper = _bounds(lower, upper)
        root, linear, offset = self._split(body)
        self._builder.add_row(root, linear, lower - offset, upper - offset)

    def _split(self, expression: Any) -> tuple[int, dict[int, float], float]:
        """The nonlinear root, the linear coefficients and the constant of an expression."""
        linear: dict[int, float] = {}
        nonlinear: dict[int, float] = {}
        offset = 0.0
        opened: set[int] = set()
        reopenings = 0
        stack = [(expression, 1.0)]
        while stack:
            term, factor = stack.pop()
            if term.__class__ is kinds.LinearExpression:
                offset += self._add_monomials(linear, term.args, factor)
            elif (
                term.__class__ is kinds.MonomialTermExpression
                or _is_constant(term)
                or term.is_variable_type()
            ):
                offset += self._add_monomials(linear, (term,), factor)
            elif (id(term) not in opened or reopenings < _REOPENING_LIMIT) and (
                parts := self._linear_parts(term, factor)
            ) is not None:
                reopenings += id(term) in opened
                opened.add(id(term))
                stack.extend(reversed(parts))
            else:
                node = self._node(term)
                nonlinear[node] = nonlinear.get(node, 0.0) + factor
        if not math.isfinite(offset):
            raise ValueError(f"a constant is {offset}")
        return (self._builder.linear(nonlinear) if nonlinear else NO_NODE), linear, offset

    def _add_monomials(self, linear: dict[int, float], terms: Sequence[Any], factor: float) -> float:
        """Add multiples of variables to `linear`, and return the sum of the constants among them."""
        offset = 0.0
        for term in terms:
            weight = factor
            if term.__class__ is kinds.MonomialTermExpression:
                coefficient, term = term.args
                weight *= _number(coefficient)
            node = self._nodes.get(id(term))
            if node is None:
                if _is_constant(term) or term.fixed:
                    offset += weight * _number(term)
                    continue
                node = self._variable(term)
            linear[node] = linear.get(node, 0.0) + weight
        return offset

    def _linear_parts(self, term: Any, factor: float) -> list[tuple[Any, float]] | None:
        """`factor * term` as a weighted sum of its operands, if it is one."""
        if isinstance(term, kinds.SumExpression):
            return [(operand, factor) for operand in term.args]
        if term.is_named_expression_type():
            return [(_operands(term)[0], factor)]
        if isinstance(term, kinds.NegationExpression):
            return [(term.args[0], -factor)]
        if isinstance(term, kinds.DivisionExpression):
            divisor = self._constant_value(term.args[1])
            return [(term.args[0], factor / divisor)] if divisor else None
        if isinstance(term, kinds.ProductExpression):
            first, second = term.args[::-1] if _is_constant(term.args[1]) else term.args
            for scale, operand in ((first, second), (second, first)):
                if (value := self._constant_value(scale)) is not None:
                    return [(operand, factor * value)]
        return None

    def _constant_value(self, term: Any) -> float | None:
        return _number(term) if _is_constant(term) else self._builder.value(self._node(term))

    def _variable(self, variable: Any) -> int:
        node = self._nodes.get(id(variable))
        if node is None:
            if id(variable) not in self._declared:
                self._declared[id(variable)] = (variable.name, variable)
            name = self._declared[id(variable)][0]
            integer = variable.is_integer()
            if not integer and not variable.is_continuous():
                raise ValueError(f"the domain of {name} is neither an interval nor a range of integers")
            start = math.nan if variable.value is None else variable.value
            node = self._builder.variable(name, *_bounds(*variable.bounds), integer, start)
            self._nodes[id(variable)] = node
            self._variables.append(variable)
        return node

    def _node(self, expression: Any) -> int:
        """The node of a whole expression, built in post-order."""
        self._alive.append(expression)
        done: list[int] = []
        stack = [(expression, -1)]
        while stack:
            term, operand_count = stack.pop()
            if operand_count >= 0:
                first = len(done) - operand_count
                done[first:] = [self._combine(term, done[first:])]
                self._nodes[id(term)] = done[-1]
            elif id(term) in self._nodes:
                done.append(self._nodes[id(term)])
            elif _is_constant(term) or (term.is_variable_type() and term.fixed):
                done.append(self._builder.constant(_number(term)))
            elif term.is_variable_type():
                done.append(self._variable(term))
            else:
                operands = _operands(term)
                stack.append((term, len(operands)))
                stack.extend((operand, -1) for operand in reversed(operands))
        return done[0]

    def _combine(self, term: Any, operands: list[int]) -> int:
        if term.__class__ in _BINARY:
            node = operands[0]
            for operand in operands[1:]:
                node = self._builder.binary(_BINARY[term.__class__], node, operand)
            return node
        if isinstance(term, kinds.SumExpression):
            return self._builder.sum(operands)
        if term.is_named_expression_type():
            return operands[0]
        if isinstance(term, kinds.NegationExpression):
            return self._builder.unary(Op.NEG, operands[0])
        if isinstance(term, kinds.UnaryFunctionExpression) and term.getname() in FUNCTIONS:
            return self._builder.unary(FUNCTIONS[term.getname()], operands[0])
        name = term.getname() if isinstance(term, kinds.NumericExpression) else "a condition"
        raise ValueError(f"{name!r} is not supported in an expression")


def _refuse_unsupported(model: Any) -> None:
    if not model.is_constructed():
        raise ModelError("the model is abstract; pass the result of its create_instance()")
    for block in model.block_data_objects(active=True):
        for kind in block.collect_ctypes(active=True, descend_into=False):
            if kind.__name__ in _UNSUPPORTED:
                name = next(block.component_objects(kind, active=True, descend_into=False)).name
                raise ModelError(
                    f"{name}: a {kind.__name__} is not supported; turn it into constraints first"
                )


def _named_variables(model: Any) -> Iterator[tuple[str, Any]]:
    """Each variable with its full name; asking them one by one takes three times as long."""
    for component in model.component_objects(pyo.Var, active=True):
        name = component.name
        if component.is_reference():
            continue
        for index, variable in component.items():
            yield (name + index_repr(index) if component.is_indexed() else name), variable


def _operands(term: Any) -> Sequence[Any]:
    if not term.is_expression_type():
        raise ValueError(f"{term} is not supported in an expression")
    if term.is_named_expression_type() and term.expr is None:
        raise ValueError(f"the expression {term.name} is empty")
    return term.args


def _is_constant(term: Any) -> bool:
    if term is None:
        raise ValueError("an expression is empty")
    return term.__class__ in native_numeric_types or not term.is_potentially_variable()


def _number(term: Any) -> float:
    if term.__class__ in native_numeric_types:
        return float(term)
    value = pyo.value(term, exception=False)
    if value is None:
        raise ValueError(f"{term} has no value")
    return float(value)


def _value(body: Any, depth: int = 0) -> Any:
    """What Pyomo's `value` gives, several times faster on the shallow sums of large linear models."""
    kind = body.__class__
    if kind in native_numeric_types:
        return body
    if kind is VarData:
        return body.value
    if depth < 5:
        if kind is kinds.LinearExpression or kind is kinds.SumExpression:
            return sum([_value(operand, depth + 1) for operand in body.args])
        if kind is kinds.MonomialTermExpression or kind is kinds.ProductExpression:
            return _value(body.args[0], depth + 1) * _value(body.args[1], depth + 1)
        if kind is kinds.NegationExpression:
            return -_value(body.args[0], depth + 1)
    return body()


def _bounds(lower: float | None, upper: float | None) -> tuple[float, float]:
    if lower != lower or upper != upper:
        raise ValueError("a bound is nan")
    return -math.inf if lower is None else float(lower), math.inf if upper is None else float(upper)
