"""Bounds for free variables from the growth of polynomials, where interval arithmetic sees only inf - inf."""

import math

import numpy as np

from hdnopt.solvers.interval import operations as ops
from hdnopt.solvers.interval.graph import Graph
from hdnopt.solvers.interval.propagation import Box

Monomial = tuple[int, ...]  # variables in order, each repeated by its exponent
Polynomial = dict[Monomial, tuple[float, float]]  # the midpoint and radius of each coefficient

_ROUNDING = 1e-14
_MOST_TERMS = 2000
_HIGHEST_POWER = 12


def radii(graph: Graph, box: Box, function: int, sign: float, limit: float) -> dict[int, float]:
    """How large the unbounded variables can be while `sign * function <= limit`; empty if that is unknown.

    Let `d[j]` be the degree in variable j alone, and t the largest `|x[j]| ** d[j]`. If the leading terms
    are at least `c * t` and the others grow more slowly than t, a large t exceeds the limit.
    """
    polynomial = _expand(graph, box, function, sign)
    if not polynomial:
        return {}
    variables = {variable for monomial in polynomial for variable in monomial}
    degrees = {
        variable: max((len(monomial) for monomial in polynomial if set(monomial) == {variable}), default=0)
        for variable in variables
    }
    if not degrees or 0 in degrees.values():
        return {}
    for variable, degree in degrees.items():
        if degree % 2:  # an odd power must rise towards the open side; the other side costs a constant
            middle, radius = polynomial[(variable,) * degree]
            behind = float(-box.low[variable] if middle > 0 else box.high[variable])
            if behind > 1e6 or degree > 40:
                return {}
            limit += 2 * (abs(middle) + radius) * max(behind, 0.0) ** degree
            polynomial[(variable,) * degree] = (abs(middle), radius)
    multiple = math.lcm(*degrees.values())
    leading: Polynomial = {}
    slower = []
    for monomial, (middle, radius) in polynomial.items():
        weight = sum(multiple // degrees[variable] for variable in monomial)
        is_nonnegative = middle >= radius and all(
            monomial.count(v) % 2 == 0 or box.low[v] >= 0 for v in monomial
        )
        if weight == multiple and not (is_nonnegative and len(set(monomial)) > 1):
            leading[monomial] = (middle, radius)
        elif not monomial:
            limit -= middle - radius
        elif not is_nonnegative:
            if weight > multiple:
                return {}
            slower.append((abs(middle) + radius, weight / multiple))
    rate = _least_rate(leading, degrees)
    size = 1.0
    while rate > 0 and size < 1e100:
        if 0.99 * rate * size > max(limit, 0.0) + sum(factor * size**power for factor, power in slower):
            return {variable: 1.01 * size ** (1 / degree) for variable, degree in degrees.items()}
        size *= 2
    return {}


def _least_rate(leading: Polynomial, degrees: dict[int, int]) -> float:
    """A number c for which the leading terms are at least `c * t`."""
    rates = dict.fromkeys(degrees, 0.0)
    for monomial, (middle, radius) in leading.items():
        for variable in monomial:  # the inequality of weighted means shares a mixed term out
            share = middle - radius if len(set(monomial)) == 1 else -abs(middle) - radius
            rates[variable] += share / degrees[variable]
    size = sum(abs(middle) for middle, _ in leading.values())
    rate = min(rates.values())
    if set(degrees.values()) == {2}:
        places = {variable: place for place, variable in enumerate(degrees)}
        matrix = np.zeros((len(places), len(places)))
        for (a, b), (middle, _) in leading.items():
            matrix[places[a], places[b]] = middle / 2
        doubt = sum(radius for _, radius in leading.values())
        rate = max(rate, float(np.linalg.eigvalsh(matrix + matrix.T)[0]) - doubt)
    return rate - 100 * _ROUNDING * size


def _expand(graph: Graph, box: Box, function: int, sign: float) -> Polynomial | None:
    """A polynomial in the unbounded variables that is at most `sign * function`."""
    *inner, root = graph.cone[graph.cone_start[function] : graph.cone_start[function + 1]].tolist()
    known: dict[int, Polynomial] = {}

    def terms(node: int) -> list[tuple[int, float]]:
        edges = slice(graph.edge_start[node], graph.edge_start[node + 1])
        return list(zip(graph.operand[edges].tolist(), graph.coefficient[edges].tolist(), strict=True))

    for node in inner:
        low, high, op = float(box.low[node]), float(box.high[node]), graph.op[node]
        parameter = float(graph.parameter[node])
        if math.isfinite(high - low):
            known[node] = {(): ((low + high) / 2, (high - low) / 2 + _ROUNDING * max(-low, high))}
        elif op == ops.VARIABLE:
            known[node] = {(node,): (1.0, 0.0)}
        elif not all(operand in known for operand, _ in terms(node)):
            continue
        elif op == ops.SUM:
            known[node] = {(): (parameter, 0.0)}
            for operand, factor in terms(node):
                _add_product(known[node], known[operand], {(): (factor, 0.0)})
        elif op == ops.PRODUCT or (op == ops.POWER and parameter in range(2, _HIGHEST_POWER + 1)):
            product: Polynomial = {(): (1.0, 0.0)}
            for operand, _ in terms(node) * (int(parameter) if op == ops.POWER else 1):
                if len(product) * len(known[operand]) > _MOST_TERMS:
                    break
                product = _add_product({}, product, known[operand])
            else:
                known[node] = product
    total: Polynomial = {}
    for operand, factor in terms(root):
        least = sign * factor * float(box.low[operand] if sign * factor > 0 else box.high[operand])
        if operand in known:
            _add_product(total, known[operand], {(): (sign * factor, 0.0)})
        else:
            _add_product(total, {(): (least, 0.0)}, {(): (1.0, 0.0)})
    return total if all(math.isfinite(middle + radius) for middle, radius in total.values()) else None


def _add_product(total: Polynomial, first: Polynomial, second: Polynomial) -> Polynomial:
    for a, (a_middle, a_radius) in first.items():
        for b, (b_middle, b_radius) in second.items():
            monomial = tuple(sorted(a + b))
            middle, radius = total.get(monomial, (0.0, 0.0))
            term = a_middle * b_middle
            radius += abs(a_middle) * b_radius + a_radius * (abs(b_middle) + b_radius)
            total[monomial] = (middle + term, radius + _ROUNDING * (abs(middle) + abs(term) + radius))
    return total
