"""Structure that term-by-term relaxation misses: products of rows with factors, and convex parts."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from hdnopt.solvers.interval import operations as ops
from hdnopt.solvers.interval.algebra import CONSTANT, Algebra, Form, add_to
from hdnopt.solvers.interval.native import Floats
from hdnopt.solvers.interval.presolve import Problem, Row

_LARGEST_QUADRATIC = 500
_MOST_EXPANDED_TERMS = 100


def implied_rows(problem: Problem) -> list[Row]:
    """Rows that the model implies but its relaxation does not, after Sherali and Adams's RLT."""
    algebra = problem.algebra
    live = algebra.reachable(problem.roots())
    partners: dict[int, set[int]] = defaultdict(set)
    pairs = [(node, *pair) for node in sorted(live) if (pair := _two_factors(algebra, node))]
    for _, a, b in pairs:
        partners[a].add(b)
        partners[b].add(a)
    rows = [*_expansions(algebra, pairs, live), *_logarithm_sums(algebra, partners)]
    products = [*_row_products(problem, partners)]
    products.sort(key=lambda row: row.lower != row.upper)
    return rows + products[: 20 + 2 * len(pairs)]


def _two_factors(algebra: Algebra, node: int) -> tuple[int, ...]:
    op, operands, weights, exponent = algebra.nodes[node]
    if op == ops.POWER and exponent == 2:
        return operands * 2
    return operands if op == ops.PRODUCT and weights == (1, 1) else ()


def _expansions(algebra: Algebra, pairs: list[tuple[int, ...]], live: set[int]) -> Iterator[Row]:
    """A product of sums equals its expansion, which helps if the new terms are shared or are squares."""
    candidates = []
    uses: dict[int, int] = defaultdict(int)
    for node, a, b in pairs:
        first, second = algebra.form(a), algebra.form(b)
        if 1 < len(first) * len(second) <= _MOST_EXPANDED_TERMS:
            expansion = algebra.expanded_product(first, second)
            terms = [
                term for term in expansion if term != CONSTANT and term not in first and term not in second
            ]
            overlaps = a != b and bool(first.keys() & second.keys() - {CONSTANT})
            candidates.append((node, expansion, terms, overlaps))
            for term in terms:
                uses[term] += a != b
    for node, expansion, terms, overlaps in candidates:
        shared = sum(term in live or uses[term] > 1 for term in terms)
        if (shared and len(terms) - shared <= 1) or (overlaps and len(terms) <= 4):
            yield Row(add_to(expansion, {node: -1.0}), 0.0, 0.0)


def _logarithm_sums(algebra: Algebra, partners: dict[int, set[int]]) -> Iterator[Row]:
    """With `s` a sum of `a x`, the terms `a x log s` add up to the convex `s log s`."""
    for node, others in partners.items():
        op, operands, _, _ = algebra.nodes[node]
        if op == ops.LOG and algebra.nodes[operands[0]].op == ops.SUM:
            form = algebra.form(operands[0])
            if others >= form.keys() - {CONSTANT}:
                whole = algebra.monomial({node: 1.0, operands[0]: 1.0})
                yield Row(add_to(algebra.expanded_product(form, {node: 1.0}), {whole: -1.0}), 0.0, 0.0)


def _row_products(problem: Problem, partners: dict[int, set[int]]) -> Iterator[Row]:
    """A row times a factor that the model already multiplies by each of the row's terms."""
    algebra = problem.algebra
    for form, lower, upper in problem.rows:
        terms = [node for node in form if node != CONSTANT]
        counts: dict[int, int] = defaultdict(int)
        for term in terms:
            for factor in partners.get(term, ()):
                counts[factor] += 1
        for factor, count in sorted(counts.items()):
            missing = len(terms) - count
            if len(terms) < 2 or not algebra.is_affine(form) or algebra.nodes[factor].op == ops.SUM:
                continue
            if lower == upper and (missing == 0 or (missing == 1 and count >= 2)):
                residual = add_to({CONSTANT: -lower}, form)
                yield Row(algebra.expanded_product(residual, {factor: 1.0}), 0.0, 0.0)
            elif missing == 0 and algebra.is_variable(factor):
                for limit, side in ((lower, 1.0), (upper, -1.0)):
                    for bound, direction in ((algebra.lower[factor], 1.0), (algebra.upper[factor], -1.0)):
                        if math.isfinite(limit) and abs(bound) < 1e9:
                            surplus = add_to(add_to({}, {CONSTANT: -limit}, side), form, side)
                            distance = add_to({factor: direction}, {CONSTANT: -bound}, direction)
                            yield Row(algebra.expanded_product(surplus, distance), 0.0, math.inf)


def curved_parts(problem: Problem) -> list[tuple[Form, float]]:
    """Expressions of several variables that are convex (1) or concave (-1) wherever they are defined."""
    algebra = problem.algebra
    live = sorted(algebra.reachable(problem.roots()))
    sums = [algebra.form(node) for node in live if algebra.nodes[node].op == ops.SUM]
    parts = [
        part
        for form in (problem.objective, *(row.form for row in problem.rows), *sums)
        for part in (*_definite_quadratics(algebra, form), *_definite_when_expanded(algebra, form))
    ]
    degrees = _concave_degrees(algebra, live)
    for node in live:
        if curvature := _monomial_curvature(algebra, node, degrees) or _norm_curvature(algebra, node):
            parts.append(({node: 1.0}, curvature))
        pair = _two_factors(algebra, node)
        for amount, logarithm in (pair, pair[::-1]) if pair else ():
            op, operands, _, _ = algebra.nodes[logarithm]
            if op == ops.LOG and algebra.is_affine(algebra.form(operands[0])) and algebra.is_variable(amount):
                entropy = algebra.function(ops.XLOGX, {amount: 1.0})
                if entropy.keys() <= set(live):  # x log(x / y) is convex
                    parts.append((add_to(entropy, {node: -1.0}), 1.0))
    return parts


def complete_squares(problem: Problem) -> None:
    """Write each dense convex quadratic of the objective or of a one-sided row as a sum of few squares."""
    algebra = problem.algebra
    sums = [(problem.objective, 1.0)]
    for form, lower, upper in problem.rows:
        sums.append((form, 1.0 if lower == -math.inf else -1.0 if upper == math.inf else 0.0))
    for form, sign in sums:
        for block, curvature in list(_definite_quadratics(algebra, form)) if sign else ():
            variables, matrix = _quadratic_matrix(algebra, block)
            if curvature != sign or len(block) <= 2 * len(variables):
                continue
            squares: Form = {}
            matrix *= sign
            rounding = 1e-14 * matrix.max()
            while matrix.diagonal().max() > rounding:  # Cholesky's method with pivoting
                place = matrix.diagonal().argmax()
                pivot, line = float(matrix[place, place]), matrix[place] / matrix[place, place]
                matrix -= pivot * np.outer(line, line)
                matrix[place] = matrix[:, place] = 0.0
                base = add_to({}, dict(zip(variables, line.tolist(), strict=True)))
                add_to(squares, algebra.power(base, 2.0), sign * pivot)
            if abs(matrix).max() <= rounding:
                add_to(add_to(form, block, -1.0), squares)


def _quadratic_matrix(algebra: Algebra, block: Form) -> tuple[list[int], Floats]:
    pairs = {node: _two_factors(algebra, node) for node in block}
    variables = sorted({variable for pair in pairs.values() for variable in pair})
    places = {variable: place for place, variable in enumerate(variables)}
    matrix = np.zeros((len(places), len(places)))
    for node, (a, b) in pairs.items():
        matrix[places[a], places[b]] = block[node] / 2
    return variables, matrix + matrix.T


def _definite_quadratics(algebra: Algebra, form: Form) -> Iterator[tuple[Form, float]]:
    """The connected blocks of a sum's quadratic terms whose matrices are semidefinite."""
    pairs = {node: _two_factors(algebra, node) for node in form if node != CONSTANT}
    pairs = {node: pair for node, pair in pairs.items() if pair and all(map(algebra.is_variable, pair))}
    terms_with: dict[int, list[int]] = defaultdict(list)
    for node, pair in pairs.items():
        for variable in set(pair):
            terms_with[variable].append(node)
    while terms_with:
        reached = {next(iter(terms_with))}
        waiting = list(reached)
        block: Form = {}
        while waiting:
            for node in terms_with.pop(waiting.pop()):
                block[node] = form[node]
                waiting += set(pairs[node]) - reached
                reached.update(pairs[node])
        if 1 < len(reached) <= _LARGEST_QUADRATIC and len(block) > len(reached):
            eigenvalues = np.linalg.eigvalsh(_quadratic_matrix(algebra, block)[1])
            rounding = 1e-15 * abs(eigenvalues).max()
            if eigenvalues[0] >= -rounding or eigenvalues[-1] <= rounding:
                yield block, 1.0 if eigenvalues[0] >= -rounding else -1.0


def _concave_degrees(algebra: Algebra, live: list[int]) -> dict[int, float]:
    """For nonnegative nodes, a number d for which `node ** (1 / d)` is concave in the variables.

    Degrees add up in a product, as in a geometric mean. Up to a degree of one a sum has that of its highest
    term, as in a power mean. This shows the usual stand-ins for the logarithmic mean to be concave.
    """
    degrees: dict[int, float] = {}
    for node in filter(algebra.is_nonnegative, live):
        op, operands, _, _ = algebra.nodes[node]
        if op == ops.VARIABLE:
            degrees[node] = 1.0
        elif not operands or not all(operand in degrees for operand in operands):
            continue
        elif op == ops.SUM and (highest := max(degrees[operand] for operand in operands)) <= 1:
            degrees[node] = highest
        elif op in (ops.POWER, ops.PRODUCT) and min((factors := algebra.factors(node)).values()) > 0:
            degrees[node] = sum(exponent * degrees[base] for base, exponent in factors.items())
    return degrees


def _monomial_curvature(algebra: Algebra, node: int, degrees: dict[int, float]) -> float:
    """The curvature of a product of powers, or 0 if it has none or a simple function has it already."""
    op, operands, _, _ = algebra.nodes[node]
    if op not in (ops.PRODUCT, ops.POWER) or (
        op == ops.POWER and algebra.is_affine(algebra.form(operands[0]))
    ):
        return 0.0
    if node in degrees:
        return -1.0 if degrees[node] <= 1 else 0.0
    factors = algebra.factors(node)
    if not all(base in degrees for base in factors):
        return 0.0
    rising = [base for base, exponent in factors.items() if exponent > 0]
    total = sum(exponent * degrees[base] for base, exponent in factors.items())
    is_convex = not rising or (len(rising) == 1 and algebra.is_affine(algebra.form(rising[0])) and total >= 1)
    return 1.0 if is_convex else 0.0


def _norm_curvature(algebra: Algebra, node: int) -> float:
    """1 for the root of a sum of squares of affine terms, and for the logarithm of a sum of exponentials."""
    op, operands, _, exponent = algebra.nodes[node]
    if not (op == ops.LOG or (op == ops.POWER and exponent == 0.5)):
        return 0.0
    inner = (ops.EXP, 0.0) if op == ops.LOG else (ops.POWER, 2.0)
    for term, factor in algebra.form(operands[0]).items():
        if factor < 0:
            return 0.0
        if term != CONSTANT:
            term_op, arguments, _, parameter = algebra.nodes[term]
            if (term_op, parameter) != inner or not algebra.is_affine(algebra.form(arguments[0])):
                return 0.0
    return 1.0 if len(algebra.form(operands[0])) > 1 else 0.0


def _definite_when_expanded(algebra: Algebra, form: Form) -> Iterator[tuple[Form, float]]:
    """A sum's products of affine terms, if they are semidefinite together but not each alone."""
    pairs = {node: _two_factors(algebra, node) for node in form if node != CONSTANT}
    factors = {
        node: [algebra.form(factor) for factor in pair]
        for node, pair in pairs.items()
        if pair and all(algebra.is_affine(algebra.form(factor)) for factor in pair)
    }
    lines = [line for pair in factors.values() for line in pair]
    variables = sorted({variable for line in lines for variable in line} - {CONSTANT})
    are_squares = all(a == b for a, b in factors.values()) and len({form[node] > 0 for node in factors}) < 2
    if are_squares or all(len(line) == 1 for line in lines) or len(variables) > _LARGEST_QUADRATIC:
        return
    places = {variable: place for place, variable in enumerate(variables)}
    matrix, size = np.zeros((len(places), len(places))), 0.0
    for node, pair in factors.items():
        first, second = ({places[key]: line[key] for key in line.keys() - {CONSTANT}} for line in pair)
        term = form[node] * np.outer(list(first.values()), list(second.values()))
        matrix[np.ix_(list(first), list(second))] += term
        size = max(size, abs(term).max())
    eigenvalues, rounding = np.linalg.eigvalsh(matrix + matrix.T), 1e-15 * size
    if eigenvalues[0] >= -rounding or eigenvalues[-1] <= rounding:
        yield {node: form[node] for node in factors}, 1.0 if eigenvalues[0] >= -rounding else -1.0
