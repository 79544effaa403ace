"""Expressions in a normal form, so that equal terms meet: weighted sums of products of powers.

Coefficients are combined in double precision, as a modelling system does. A rewriting may drop an operation
that limits the domain, as in `x / x`; `guards` finds those again.
"""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from hdnopt.solvers.contract import ModelError
from hdnopt.solvers.interval import operations as ops

CONSTANT = -1
Form = dict[int, float]
"""A weighted sum of nodes, none of them a sum. The key `CONSTANT` stands for the number one."""

_MOST_DISTRIBUTED_TERMS = 64
_ANY, _NONNEGATIVE, _POSITIVE = range(3)


class Node(NamedTuple):
    """The weights are the coefficients of a sum, or the exponents of a product, which has many operands."""

    op: int
    operands: tuple[int, ...] = ()
    weights: tuple[float, ...] = ()
    parameter: float = 0.0


def add_to(total: Form, form: Mapping[int, float], factor: float = 1.0) -> Form:
    for node, coefficient in form.items():
        weight = total.get(node, 0.0) + factor * coefficient
        if not math.isfinite(weight):
            raise ModelError("the model's constants overflow when they are multiplied out")
        if weight == 0:
            total.pop(node, None)
        else:
            total[node] = weight
    return total


def scaled(form: Form, factor: float) -> Form:
    return add_to({}, form, factor)


def constant_value(form: Form) -> float | None:
    return form.get(CONSTANT, 0.0) if len(form) == (CONSTANT in form) else None


class Algebra:
    """A table of distinct nodes in topological order, the variables first."""

    def __init__(self, lower: list[float], upper: list[float], integer: list[bool]) -> None:
        self.lower, self.upper, self.integer = lower, upper, integer
        self.nodes = [Node(ops.VARIABLE)] * len(lower)
        self._signs = [_POSITIVE if low > 0 else _NONNEGATIVE if low == 0 else _ANY for low in lower]
        self._numbers: dict[Node, int] = {}
        self._sums_by_direction: dict[tuple[tuple[int, float], ...], int] = {}

    def is_variable(self, node: int) -> bool:
        return self.nodes[node].op == ops.VARIABLE

    def is_binary(self, node: int) -> bool:
        return (
            self.is_variable(node) and self.integer[node] and self.lower[node] >= 0 and self.upper[node] <= 1
        )

    def is_affine(self, form: Form) -> bool:
        return all(node == CONSTANT or self.is_variable(node) for node in form)

    def is_positive(self, node: int) -> bool:
        return self._signs[node] == _POSITIVE

    def is_nonnegative(self, node: int) -> bool:
        return self._signs[node] != _ANY

    def form(self, node: int) -> Form:
        op, operands, weights, offset = self.nodes[node]
        if op != ops.SUM:
            return {node: 1.0}
        return dict(zip(operands, weights, strict=True)) | ({CONSTANT: offset} if offset else {})

    def node(self, form: Form) -> int:
        if len(form) == 1 and CONSTANT not in form and 1.0 in form.values():
            return next(iter(form))
        operands = tuple(sorted(form.keys() - {CONSTANT}))
        weights = tuple(form[operand] for operand in operands)
        node = self._intern(Node(ops.SUM, operands, weights, form.get(CONSTANT, 0.0)))
        if len(form) > 1:
            self._sums_by_direction.setdefault(_direction(form), node)
        return node

    def factors(self, node: int) -> dict[int, float]:
        """A node as a product of powers: the exponent of each base."""
        op, operands, weights, exponent = self.nodes[node]
        if op == ops.PRODUCT:
            return dict(zip(operands, weights, strict=True))
        return {operands[0]: exponent} if op == ops.POWER else {node: 1.0}

    def monomial(self, factors: dict[int, float]) -> int:
        """The node of a product of powers, or `CONSTANT` for an empty one."""
        for base, exponent in factors.items():
            op, operands, _, _ = self.nodes[base]
            if op == ops.LOG and exponent == 1 and factors.get(operands[0]) == 1:
                rest = {other: power for other, power in factors.items() if other not in (base, *operands)}
                return self.monomial(add_to(rest, {self._intern(Node(ops.XLOGX, operands)): 1.0}))
        bases = tuple(sorted(factors))
        if len(bases) > 1:
            return self._intern(Node(ops.PRODUCT, bases, tuple(factors[base] for base in bases)))
        if not bases:
            return CONSTANT
        base, exponent = bases[0], factors[bases[0]]
        if exponent == 1 or (self.is_binary(base) and exponent > 0):
            return base
        return self._intern(Node(ops.POWER, bases, (), exponent))

    def expanded_product(self, first: Form, second: Form) -> Form:
        total: Form = {}
        for a, a_weight in first.items():
            for b, b_weight in second.items():
                if CONSTANT in (a, b):
                    add_to(total, {max(a, b): a_weight}, b_weight)
                else:
                    product = self.monomial(add_to(self.factors(a), self.factors(b)))
                    add_to(
                        total,
                        {product: 1.0} if product == CONSTANT else self.form(product),
                        a_weight * b_weight,
                    )
        return total

    def multiply(self, first: Form, second: Form) -> Form:
        for one, other in ((first, second), (second, first)):
            factor = constant_value(one)
            if factor is not None:
                return scaled(other, factor)
        for amounts, logarithms in ((first, second), (second, first)):
            # Multiplying out brings the x log x terms of mixing models together.
            if (
                self.is_affine(amounts)
                and len(amounts) * len(logarithms) <= _MOST_DISTRIBUTED_TERMS
                and any(node != CONSTANT and self.nodes[node].op == ops.LOG for node in logarithms)
            ):
                total: Form = {}
                weight, single = self._as_single(amounts)
                for node, factor in logarithms.items():
                    is_own = node != CONSTANT and self.nodes[node] == Node(ops.LOG, (single,))
                    add_to(
                        total, self.expanded_product({single: weight} if is_own else amounts, {node: factor})
                    )
                return total
        (a_weight, a), (b_weight, b) = self._as_single(first), self._as_single(second)
        return self.expanded_product({a: a_weight}, {b: b_weight})

    def power(self, form: Form, exponent: float) -> Form:
        if exponent == 0:
            return {CONSTANT: 1.0}
        number = constant_value(form)
        is_whole = exponent.is_integer()
        if number is not None and (number > 0 or (number == 0 and exponent > 0) or (number < 0 and is_whole)):
            return scaled({CONSTANT: 1.0}, _bounded_power(number, exponent))
        weight, base = self._as_single(form) if number is None else (1.0, self.node(form))
        if not (weight > 0 or is_whole) or abs(exponent * math.log10(abs(weight))) > 30:
            weight, base = 1.0, self.node(form)
        factors = {base: exponent}
        op, operands, _, inner = self.nodes[base]
        if op == ops.POWER and (is_whole or not inner.is_integer() or self.is_nonnegative(operands[0])):
            factors = {operands[0]: inner * exponent}
        return scaled(self.form(self.monomial(factors)), weight**exponent)

    def logarithm(self, form: Form) -> Form:
        if len(form) == 1:
            ((node, weight),) = form.items()
            factors = {} if node == CONSTANT else self.factors(node)
            if weight > 0 and (node in factors or all(map(self.is_nonnegative, factors))):
                logarithms = {self._intern(Node(ops.LOG, (base,))): power for base, power in factors.items()}
                return add_to(logarithms, {CONSTANT: math.log(weight)})
        return self.function(ops.LOG, form)

    def general_power(self, base: Form, exponent: Form) -> Form:
        number = constant_value(exponent)
        if number is not None:
            return self.power(base, number)
        if self.is_positive(self.node(base)):
            return self.function(ops.EXP, self.multiply(exponent, self.logarithm(base)))
        return self.function(ops.GENERAL_POWER, base, exponent)

    def function(self, op: int, *arguments: Form) -> Form:
        operands = tuple(map(self.node, arguments))
        if op == ops.ABS and self.is_nonnegative(operands[0]):
            return dict(arguments[0])
        return {self._intern(Node(op, operands)): 1.0}

    def reachable(self, roots: Iterable[int]) -> set[int]:
        found = set(roots) - {CONSTANT}
        waiting = list(found)
        while waiting:
            for operand in self.nodes[waiting.pop()].operands:
                if operand not in found:
                    found.add(operand)
                    waiting.append(operand)
        return found

    def guards(self, roots: Iterable[int]) -> list[int]:
        """The nodes made so far that limit the domain in a way that those under the roots do not."""
        kept = {limit for node in self.reachable(roots) for limit in self._domain_limits(node)}
        guards = []
        for node in range(len(self.lower), len(self.nodes)):
            limits = self._domain_limits(node)
            if not kept.issuperset(limits):
                guards.append(node)
                kept.update(limits)
        return guards

    def _domain_limits(self, node: int) -> list[tuple[int, str]]:
        op, operands, _, _ = self.nodes[node]
        if op in (ops.GENERAL_POWER, ops.TAN, ops.ASIN, ops.ACOSH, ops.ATANH):
            return [(node, "defined")]
        limits = []
        if op in (ops.POWER, ops.PRODUCT, ops.LOG, ops.XLOGX):
            # A logarithm has the domain of a negative fractional power.
            powers = {operands[0]: -0.5} if op in (ops.LOG, ops.XLOGX) else self.factors(node)
            for base, exponent in powers.items():
                if exponent < 0 and not self.is_positive(base):
                    limits.append((base, "nonzero"))
                if not exponent.is_integer() and not self.is_nonnegative(base):
                    limits.append((base, "nonnegative"))
        return limits

    def _as_single(self, form: Form) -> tuple[float, int]:
        """A form that is not constant as a multiple of one node, if possible of a sum that is known."""
        if len(form) == 1:
            ((node, weight),) = form.items()
            return weight, node
        similar = self._sums_by_direction.get(_direction(form))
        if similar is not None:
            known = self.form(similar)
            weight = form[max(form)] / known[max(form)]
            if all(math.isclose(form[term], weight * known[term], rel_tol=1e-15) for term in form):
                return weight, similar
        return 1.0, self.node(form)

    def _intern(self, node: Node) -> int:
        number = self._numbers.setdefault(node, len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append(node)
            self._signs.append(self._sign(number))
        return number

    def _sign(self, node: int) -> int:
        """What is known of a node's sign wherever it is defined."""
        op, operands, weights, offset = self.nodes[node]
        if op == ops.SUM:
            signs = [self._signs[operand] for operand in operands]
            if offset < 0 or _ANY in signs or any(weight < 0 for weight in weights):
                return _ANY
            return _POSITIVE if offset > 0 or _POSITIVE in signs else _NONNEGATIVE
        if op in (ops.POWER, ops.PRODUCT):
            return min(
                self._signs[base] or (_ANY if exponent % 2 == 1 else _NONNEGATIVE)
                for base, exponent in self.factors(node).items()
            )
        return _POSITIVE if op in (ops.EXP, ops.COSH) else _NONNEGATIVE if op == ops.ABS else _ANY


def _direction(form: Form) -> tuple[tuple[int, float], ...]:
    """A key that proportional forms share."""
    last = form[max(form)]
    return tuple((node, float(f"{form[node] / last:.12g}")) for node in sorted(form))


def _bounded_power(base: float, exponent: float) -> float:
    try:
        return math.pow(base, exponent)
    except OverflowError:
        return math.inf
