"""Exact sparse first and second derivatives of a tape.

A node is *kept* if it is a variable, a root, shared, or an operand of a curved operation. Only these store
a sparse gradient, so a long sum costs its length, not its square. The Hessian of the Lagrangian is then

    sum over curved nodes k and operands a, b of  adjoint[k] * d²k/(da db) * gradient(a) gradient(b)'
"""

from collections import defaultdict

import numpy as np

from hdnopt.solvers.checking import entry_rows
from hdnopt.solvers.local.kernels import (
    Floats,
    Flows,
    Indices,
    Nodes,
    Products,
    sweep_gradients,
    sweep_hessian,
    sweep_values,
)
from hdnopt.solvers.tape import NO_NODE, Op, Tape

_MAX_PRODUCTS = 20_000_000  # about 1 GB while the pattern is built


class Derivatives:
    """Call `move_to`, then read values and derivatives there. The objective is turned round to be minimised.

    The Jacobian comes as triplets in which duplicates add up; the Hessian as its lower triangle.
    """

    def __init__(self, tape: Tape) -> None:
        self.tape = tape
        self.sign = -1.0 if tape.maximize else 1.0
        count = tape.node_count
        curved = _curved_operands(tape)
        kept = _kept_nodes(tape, curved)
        # The spare last value stays zero, for NO_NODE to index.
        work = np.zeros(count + 1), np.zeros(2 * count), np.zeros(3 * count)
        self._nodes = Nodes(tape.op, tape.left, tape.right, tape.constant, kept, *work)
        self._flows, self._slot_column, self._first_slot, self._slot_count = _plan_gradients(tape, kept)
        self._seed = (np.arange(len(self._slot_column)) < tape.variable_count).astype(np.float64)
        self._gradient: Floats | None = None
        self._linear_rows = entry_rows(tape)
        nonlinear_rows, self._row_slots = self._slots(tape.row_root)
        self._objective_slots = self._slots(np.array([tape.objective_root]))[1]
        self.jacobian_rows = np.concatenate([self._linear_rows, nonlinear_rows])
        self.jacobian_columns = np.concatenate([tape.row_column, self._slot_column[self._row_slots]])
        self._products, self.hessian_rows, self.hessian_columns = self._plan_hessian(*curved)

    @property
    def has_hessian(self) -> bool:
        """False for a Hessian too dense to hold."""
        return self._products is not None

    def move_to(self, point: Floats) -> bool:
        """Evaluate at a point; False if a function is undefined there."""
        self._point, self._gradient = point, None
        return sweep_values(self._nodes, point)

    def objective(self) -> float:
        tape = self.tape
        linear = tape.objective_offset + tape.objective_linear @ self._point
        return self.sign * float(linear + self._nodes.value[tape.objective_root])

    def rows(self) -> Floats:
        tape = self.tape
        terms = tape.row_coefficient * self._point[tape.row_column]
        return self._nodes.value[tape.row_root] + np.bincount(self._linear_rows, terms, tape.row_count)

    def row_sizes(self) -> Floats:
        """The largest term of each row."""
        sizes = np.abs(self._nodes.value[self.tape.row_root])
        np.maximum.at(
            sizes, self._linear_rows, np.abs(self.tape.row_coefficient * self._point[self.tape.row_column])
        )
        return sizes

    def gradient(self) -> Floats:
        gradient = self.tape.objective_linear.copy()
        gradient[self._slot_column[self._objective_slots]] += self._node_gradients()[self._objective_slots]
        return self.sign * gradient

    def jacobian(self) -> Floats:
        return np.concatenate([self.tape.row_coefficient, self._node_gradients()[self._row_slots]])

    def hessian(self, objective_factor: float, multipliers: Floats) -> Floats:
        tape = self.tape
        adjoint = np.zeros(tape.node_count + 1)
        np.add.at(adjoint, tape.row_root, multipliers)
        adjoint[tape.objective_root] += self.sign * objective_factor
        hessian = np.zeros(len(self.hessian_rows))
        assert self._products is not None
        sweep_hessian(self._nodes, self._products, self._node_gradients(), adjoint, hessian)
        return hessian

    def _node_gradients(self) -> Floats:
        if self._gradient is None:
            self._gradient = self._seed.copy()
            sweep_gradients(self._nodes, self._flows, np.ones(self.tape.node_count), self._gradient)
        return self._gradient

    def _slots(self, nodes: Indices) -> tuple[Indices, Indices]:
        """Every gradient entry of the nodes: the place of its node in `nodes`, and its slot."""
        place, within = _expand(self._slot_count[nodes])
        return place, self._first_slot[nodes][place] + within

    def _plan_hessian(
        self, curvature: Indices, first: Indices, second: Indices
    ) -> tuple[Products | None, Indices, Indices]:
        sizes = self._slot_count[first] * self._slot_count[second]
        if sizes.sum() > _MAX_PRODUCTS:
            return None, np.zeros(0, np.int64), np.zeros(0, np.int64)
        place, within = _expand(sizes)
        across, down = np.divmod(within, self._slot_count[second][place])
        first_slot, second_slot = (
            self._first_slot[first][place] + across,
            self._first_slot[second][place] + down,
        )
        row, column = self._slot_column[first_slot], self._slot_column[second_slot]
        lower = row >= column
        width = max(self.tape.variable_count, 1)
        cells, target = np.unique((row * width + column)[lower], return_inverse=True)
        products = Products(target, first_slot[lower], second_slot[lower], curvature[place][lower])
        return products, cells // width, cells % width


def _expand(sizes: Indices) -> tuple[Indices, Indices]:
    """For groups of the given sizes, each member's group and its place in the group."""
    group = np.repeat(np.arange(len(sizes)), sizes)
    return group, np.arange(len(group)) - (np.cumsum(sizes) - sizes)[group]


def _curved_operands(tape: Tape) -> tuple[Indices, Indices, Indices]:
    """Each second derivative that can be nonzero: its place in `Nodes.curvature` and its two operands."""
    op, left, right = tape.op, tape.left, tape.right
    varies = np.append(op != Op.CONST, False)
    by_left = np.flatnonzero(((op == Op.POW) | ((op >= Op.POWER) & (op != Op.ABS))) & varies[left])
    by_both = np.flatnonzero(np.isin(op, (Op.MUL, Op.DIV, Op.POW)) & varies[left] & varies[right])
    by_right = np.flatnonzero(np.isin(op, (Op.DIV, Op.POW)) & varies[right])
    return (
        np.concatenate([3 * by_left, 3 * by_both + 1, 3 * by_both + 1, 3 * by_right + 2]),
        np.concatenate([left[by_left], left[by_both], right[by_both], right[by_right]]),
        np.concatenate([left[by_left], right[by_both], left[by_both], right[by_right]]),
    )


def _kept_nodes(tape: Tape, curved: tuple[Indices, Indices, Indices]) -> np.ndarray:
    operands = np.concatenate([tape.left, tape.right])
    kept = np.bincount(operands[operands != NO_NODE], minlength=tape.node_count + 1) > 1
    for nodes in (slice(tape.variable_count), tape.row_root, tape.objective_root, curved[1], curved[2]):
        kept[nodes] = True
    return kept


def _plan_gradients(tape: Tape, kept: np.ndarray) -> tuple[Flows, Indices, Indices, Indices]:
    """The flows, the variable of each gradient slot, and each node's first slot and number of slots."""
    variables, count = tape.variable_count, tape.node_count
    is_kept, operands = kept.tolist(), (tape.left.tolist(), tape.right.tolist())
    owner = list(range(count))
    edges: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
    for node in range(count - 1, variables - 1, -1):
        for side in (0, 1):
            operand = operands[side][node]
            if operand != NO_NODE and is_kept[operand]:
                edges[owner[node]].append((2 * node + side, operand))
            elif operand != NO_NODE:
                owner[operand] = owner[node]
    columns = list(range(variables))
    first = columns + [0] * (count + 1 - variables)
    size = [1] * variables + [0] * (count + 1 - variables)
    flows = []
    for node in sorted(edges):
        slots: dict[int, int] = {}
        first[node] = start = len(columns)
        for edge, operand in edges[node]:
            for source in range(first[operand], first[operand] + size[operand]):
                flows.append((slots.setdefault(columns[source], start + len(slots)), source, edge))
        size[node] = len(slots)
        columns.extend(slots)
    table = np.array(flows, np.int64).reshape(-1, 3).T.copy()
    return Flows(*table), np.array(columns, np.int64), np.array(first, np.int64), np.array(size, np.int64)
