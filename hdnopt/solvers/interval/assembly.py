"""Lay a problem out as the arrays of a `Graph`."""

import math
from collections.abc import Iterable
from itertools import chain

import numpy as np

from hdnopt.solvers.interval import operations as ops
from hdnopt.solvers.interval.algebra import CONSTANT, Form, Node
from hdnopt.solvers.interval.graph import Graph
from hdnopt.solvers.interval.native import Ints
from hdnopt.solvers.interval.presolve import Problem, Row

# Proofs hold for slightly wider rows, so that data rounded to a dozen digits cut off nothing. A row of
# integers cannot make up for such rounding by a small move, and gets more.
_WIDENING = 1e-12
_INTEGER_WIDENING = 1e-9
_FEW_VARIABLES = 3
_BOTH = ops.BELOW | ops.ABOVE


def assemble(problem: Problem, implied: list[Row], curved: list[tuple[Form, float]]) -> Graph:
    layout = _Layout(problem)
    layout.place(problem.roots())
    objective = layout.sum(problem.objective)
    rows = [layout.row(row) for row in problem.rows]
    core = len(layout.nodes)
    layout.place(chain(*(row.form for row in implied), *(form for form, _ in curved)))
    extra_rows = [layout.row(row) for row in implied]
    curvatures = {layout.sum(form): curvature for form, curvature in curved}
    nodes = layout.nodes

    graph = Graph()
    graph.variables, graph.core, graph.nodes, graph.objective = (
        len(problem.variables),
        core,
        len(nodes),
        objective,
    )
    graph.op = _ints(node.op for node in nodes)
    graph.parameter = np.array([node.parameter for node in nodes], np.float64)
    graph.edge_start, graph.operand = _lists([node.operands for node in nodes])
    graph.coefficient = np.array(
        [w for node in nodes for w in node.weights or (1,) * len(node.operands)], np.float64
    )
    parents: list[list[int]] = [[] for _ in nodes]
    for number, node in enumerate(nodes):
        for operand in node.operands:
            parents[operand].append(number)
    graph.parent_start, graph.parent = _lists(parents)
    graph.whole = _ints(layout.whole)

    lower = [problem.algebra.lower[variable] for variable in problem.variables]
    upper = [problem.algebra.upper[variable] for variable in problem.variables]
    lower += [-math.inf] * (len(nodes) - len(lower))
    upper += [math.inf] * (len(nodes) - len(upper))
    for number, least, most in rows + extra_rows:
        widening, floor = (_INTEGER_WIDENING, 1.0) if layout.discrete[number] else (_WIDENING, 0.0)
        lower[number] = max(lower[number], least - widening * max(abs(least), floor))
        upper[number] = min(upper[number], most + widening * max(abs(most), floor))
    graph.lower, graph.upper = np.array(lower, np.float64), np.array(upper, np.float64)
    graph.core_sides = _ints(layout.sides(objective, rows, {}))
    sides = layout.sides(objective, rows + extra_rows, layout.plane_sides(curvatures))
    graph.sides = _ints(sides)
    # The planes of a node that nothing estimates would be idle.
    curvatures = {
        number: curvature
        for number, curvature in curvatures.items()
        if any(sides[operand] for operand in nodes[number].operands)
    }

    graph.indicator = _ints(layout.indicators(rows))
    data = abs(np.concatenate([graph.lower, graph.upper, graph.coefficient]))
    graph.data_size = data[data < 1e15].max(initial=0.0)

    graph.rows = len(rows)
    graph.row_lower = np.array([least for _, least, _ in rows], np.float64)
    graph.row_upper = np.array([most for _, _, most in rows], np.float64)
    functions = [objective, *(number for number, _, _ in rows), *curvatures]
    graph.functions = len(functions)
    graph.function_node = _ints(functions)
    graph.curvature = np.array([0.0] * (1 + len(rows)) + list(curvatures.values()))
    graph.cone_start, graph.cone = _lists([layout.cone(number) for number in functions])
    return graph


def _ints(values: Iterable[int]) -> Ints:
    return np.fromiter(values, np.int64)


def _lists(lists: list[list[int]] | list[tuple[int, ...]]) -> tuple[Ints, Ints]:
    return np.cumsum([0, *map(len, lists)], dtype=np.int64), _ints(chain.from_iterable(lists))


class _Layout:
    """Numbers the nodes of one problem, and breaks long products into products and ratios of two."""

    def __init__(self, problem: Problem) -> None:
        self.algebra = problem.algebra
        self.nodes = [Node(ops.VARIABLE)] * len(problem.variables)
        self.whole = [self.algebra.integer[variable] for variable in problem.variables]
        self.discrete = list(self.whole)  # whether all variables under a node are integers
        self.nonnegative = [self.algebra.is_nonnegative(variable) for variable in problem.variables]
        self.binaries = {
            number for number, variable in enumerate(problem.variables) if self.algebra.is_binary(variable)
        }
        self._placed = {variable: number for number, variable in enumerate(problem.variables)}
        self._numbers: dict[Node, int] = {}
        self._products: dict[frozenset[int], int] = {}

    def place(self, roots: Iterable[int]) -> None:
        for source in sorted(self.algebra.reachable(roots) - self._placed.keys()):
            op, operands, weights, parameter = self.algebra.nodes[source]
            operands = tuple(self._placed[operand] for operand in operands)
            if op == ops.PRODUCT:
                number = self._monomial(operands, weights)
            else:
                number = self._add(Node(op, operands, weights, parameter))
            self._placed[source] = number
            self.nonnegative[number] = self.algebra.is_nonnegative(source)

    def sum(self, form: Form) -> int:
        """The node of a form without its constant."""
        terms = sorted(form.keys() - {CONSTANT})
        operands = tuple(self._placed[term] for term in terms)
        return self._add(Node(ops.SUM, operands, tuple(form[term] for term in terms)))

    def row(self, row: Row) -> tuple[int, float, float]:
        offset = row.form.get(CONSTANT, 0.0)
        return self.sum(row.form), row.lower - offset, row.upper - offset

    def cone(self, root: int) -> list[int]:
        found = {root}
        waiting = [root]
        while waiting:
            for operand in self.nodes[waiting.pop()].operands:
                if operand not in found:
                    found.add(operand)
                    waiting.append(operand)
        return sorted(found)

    def plane_sides(self, curvatures: dict[int, float]) -> dict[int, int]:
        """The deep curved nodes of few variables, with the side on which tangent planes describe them."""
        found = {}
        for number, curvature in curvatures.items():
            for node in self.nodes[number].operands if len(self.nodes[number].operands) == 1 else ():
                cone = [self.nodes[inner].op for inner in self.cone(node)]
                if cone.count(ops.VARIABLE) <= _FEW_VARIABLES and len(cone) > cone.count(ops.VARIABLE) + 2:
                    found[node] = ops.BELOW if curvature > 0 else ops.ABOVE
        return found

    def sides(
        self, objective: int, rows: list[tuple[int, float, float]], planes: dict[int, int]
    ) -> list[int]:
        """For each node, whether too low a value, or too high a one, could flatter the relaxation."""
        sides = [0] * len(self.nodes)
        sides[objective] = ops.BELOW
        for number, least, most in rows:
            sides[number] |= (ops.BELOW if most < math.inf else 0) | (ops.ABOVE if least > -math.inf else 0)
        for number in reversed(range(len(self.nodes))):
            if sides[number] == planes.get(number):
                sides[number] = ops.BY_PLANES
            elif same := sides[number]:
                opposite = same if same == _BOTH else _BOTH - same
                for operand, trend in zip(self.nodes[number].operands, self._trends(number), strict=True):
                    sides[operand] |= same if trend > 0 else opposite if trend < 0 else _BOTH
        return sides

    def indicators(self, rows: list[tuple[int, float, float]]) -> list[int]:
        """Find the rows `nonnegative terms <= M * binary`."""
        indicators = [-1] * len(self.nodes)
        for number, least, most in rows:
            _, operands, weights, _ = self.nodes[number]
            for sign, limit in ((1.0, most), (-1.0, least)):
                switches = [a for a, weight in zip(operands, weights, strict=True) if sign * weight < 0]
                is_switched = limit == 0 and len(switches) == 1 and switches[0] in self.binaries
                if is_switched and all(self.nonnegative[operand] for operand in operands):
                    for operand in set(operands) - set(switches):
                        indicators[operand] = switches[0]
        return indicators

    def _trends(self, number: int) -> Iterable[float]:
        """Positive for each operand with which a node rises, negative if it falls, and else zero."""
        op, operands, weights, exponent = self.nodes[number]
        if op == ops.SUM:
            return weights
        if op >= ops.EXP or op == ops.MAXIMUM:
            return [1.0] * len(operands)
        if op in (ops.POWER, ops.PRODUCT, ops.RATIO) and all(self.nonnegative[a] for a in operands):
            return [exponent] if op == ops.POWER else [1.0, 1.0 if op == ops.PRODUCT else -1.0]
        return [0.0] * len(operands)

    def _monomial(self, bases: tuple[int, ...], exponents: tuple[float, ...]) -> int:
        above, below = [], []
        for base, exponent in zip(bases, exponents, strict=True):
            if exponent == -1:
                below.append(base)
            else:
                above.append(base if exponent == 1 else self._add(Node(ops.POWER, (base,), (), exponent)))
        if not above:
            return self._add(Node(ops.POWER, (self._product(below),), (), -1.0))
        numerator = self._product(above)
        return self._add(Node(ops.RATIO, (numerator, self._product(below)))) if below else numerator

    def _product(self, factors: list[int]) -> int:
        """Multiply in turn, starting from a known product of all but one factor if there is one."""
        if len(set(factors)) == len(factors) <= 8:
            for last in factors:
                if (rest := self._products.get(frozenset(factors) - {last})) is not None:
                    return self._add(Node(ops.PRODUCT, (min(rest, last), max(rest, last))))
        product = factors[0]
        for count, factor in enumerate(factors[1:], 2):
            product = self._add(Node(ops.PRODUCT, (min(product, factor), max(product, factor))))
            if len(set(factors[:count])) == count < 8:
                self._products[frozenset(factors[:count])] = product
        return product

    def _add(self, node: Node) -> int:
        number = self._numbers.setdefault(node, len(self.nodes))
        if number == len(self.nodes):
            op, operands, weights, parameter = node
            keeps_whole = op in (ops.SUM, ops.PRODUCT, ops.ABS, ops.MAXIMUM) or (
                op == ops.POWER and parameter > 0
            )
            self.nodes.append(node)
            self.whole.append(
                keeps_whole
                and all(self.whole[operand] for operand in operands)
                and all(float(weight).is_integer() for weight in (*weights, parameter))
            )
            self.discrete.append(all(self.discrete[operand] for operand in operands))
            self.nonnegative.append(
                op in (ops.PRODUCT, ops.RATIO, ops.POWER) and all(self.nonnegative[a] for a in operands)
            )
        return number
