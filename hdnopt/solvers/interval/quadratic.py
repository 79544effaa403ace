"""Goldfarb and Idnani's dual active-set method for the steps of the local solver."""

import math

from hdnopt.solvers.interval.arithmetic import INF
from hdnopt.solvers.interval.native import (
    Floats,
    Ints,
    Struct,
    add_multiple,
    copy,
    dot,
    fill,
    floats,
    ints,
    kernel,
    tail,
)


class Quadratic(Struct):
    """Minimise `gradient x + x H x / 2` subject to `low <= a x <= high` for sparse rows of size about one.

    The lines of `basis` are vectors whose outer products add up to the inverse of H. The method turns them
    so that the first `count` span the active rows, whose coordinates in them form the triangle.
    """

    size: int
    constraints: int
    start: Ints
    column: Ints
    entry: Floats
    low: Floats
    high: Floats
    gradient: Floats
    basis: Floats
    x: Floats
    multiplier: Floats  # for each constraint; positive at its low limit
    state: Ints  # for each constraint: 0, active (1), or given up (2)
    count: int
    active: Ints
    sign: Floats
    dual: Floats
    triangle: Floats  # line k holds the coordinates of active row k
    coordinates: Floats
    direction: Floats
    dual_direction: Floats
    halt: Ints
    effort: float

    def __init__(self, size: int, constraints: int, entries: int, halt: Ints) -> None:
        self.start, self.state = ints(constraints + 1), ints(constraints)
        self.column, self.entry = ints(entries), floats(entries)
        self.low, self.high, self.multiplier = floats(constraints), floats(constraints), floats(constraints)
        self.basis, self.triangle = floats(size * size), floats(size * size)
        self.active = ints(size)
        for name in ("gradient", "x", "sign", "dual", "coordinates", "direction", "dual_direction"):
            setattr(self, name, floats(size))
        self.halt = halt


@kernel
def row_product(qp: Quadratic, row: int, vector: Floats) -> float:
    total = 0.0
    for place in range(qp.start[row], qp.start[row + 1]):
        total += qp.entry[place] * vector[qp.column[place]]
    return total


@kernel
def _release(qp: Quadratic, leaving: int) -> None:
    """Drop an active row, and restore the triangle by Givens rotations."""
    size = qp.size
    qp.state[qp.active[leaving]] = 0
    qp.count -= 1
    for k in range(leaving, qp.count):
        qp.active[k], qp.sign[k], qp.dual[k] = qp.active[k + 1], qp.sign[k + 1], qp.dual[k + 1]
        copy(tail(qp.triangle, (k + 1) * size), tail(qp.triangle, k * size), k + 2)
    for k in range(leaving, qp.count):
        a, b = qp.triangle[k * size + k], qp.triangle[k * size + k + 1]
        length = math.sqrt(a * a + b * b)
        cosine, sine = a / length, b / length
        for later in range(k, qp.count):
            line = tail(qp.triangle, later * size + k)
            line[0], line[1] = cosine * line[0] + sine * line[1], cosine * line[1] - sine * line[0]
        first, second = tail(qp.basis, k * size), tail(qp.basis, (k + 1) * size)
        for j in range(size):
            first[j], second[j] = cosine * first[j] + sine * second[j], cosine * second[j] - sine * first[j]
        qp.effort += size


@kernel
def _activate(qp: Quadratic, row: int, sign: float, dual: float, length: float) -> None:
    """Add a row, with a Householder reflection of the lines that the active rows do not use."""
    size, count, coordinates = qp.size, qp.count, qp.coordinates
    diagonal = -length if coordinates[count] > 0 else length
    add_multiple(-diagonal, tail(qp.basis, count * size), qp.direction, size)
    coordinates[count] -= diagonal
    factor = 1 / (diagonal * coordinates[count])
    for k in range(count, size):
        if coordinates[k] != 0:
            add_multiple(factor * coordinates[k], qp.direction, tail(qp.basis, k * size), size)
    coordinates[count] = diagonal
    copy(coordinates, tail(qp.triangle, count * size), count + 1)
    qp.active[count], qp.sign[count], qp.dual[count], qp.state[row] = row, sign, dual, 1
    qp.count += 1


@kernel
def _enforce(qp: Quadratic, row: int, sign: float) -> None:
    """Move until a violated row holds, releasing the active rows whose duals fall to zero on the way."""
    size, coordinates, shift = qp.size, qp.coordinates, qp.dual_direction
    own_dual = 0.0
    while True:
        count = qp.count
        fill(qp.direction, 0.0, size)
        for k in range(size):
            coordinates[k] = sign * row_product(qp, row, tail(qp.basis, k * size))
            if k >= count and coordinates[k] != 0:
                add_multiple(coordinates[k], tail(qp.basis, k * size), qp.direction, size)
        qp.effort += size * (12 + 0.3 * size + qp.start[row + 1] - qp.start[row])
        copy(coordinates, shift, count)
        leaving, step = -1, INF
        for k in range(count - 1, -1, -1):
            shift[k] /= qp.triangle[k * size + k]
            add_multiple(-shift[k], tail(qp.triangle, k * size), shift, k)
            if (
                shift[k] > 1e-12
                and qp.low[qp.active[k]] < qp.high[qp.active[k]]
                and qp.dual[k] < step * shift[k]
            ):
                leaving, step = k, qp.dual[k] / shift[k]
        free = dot(tail(coordinates, count), tail(coordinates, count), size - count)
        if free > 1e-22 * dot(coordinates, coordinates, size):
            full_step = (
                sign * ((qp.low[row] if sign > 0 else qp.high[row]) - row_product(qp, row, qp.x)) / free
            )
            if full_step <= step:
                leaving, step = -1, full_step
            if step < INF:
                add_multiple(step, qp.direction, qp.x, size)
        if not step < INF:
            qp.state[row] = 2
            return
        add_multiple(-step, shift, qp.dual, count)
        own_dual += step
        if leaving < 0:
            _activate(qp, row, sign, own_dual, math.sqrt(free))
            return
        _release(qp, leaving)


@kernel
def minimise_quadratic(qp: Quadratic, tolerance: float) -> None:
    size = qp.size
    fill(qp.x, 0.0, size)
    for k in range(size):
        line = tail(qp.basis, k * size)
        add_multiple(-dot(line, qp.gradient, size), line, qp.x, size)
    qp.count = 0
    for row in range(qp.constraints):
        qp.state[row] = 0
        qp.multiplier[row] = 0.0
    for _ in range(20 + 4 * size):
        chosen, sign, worst = -1, 0.0, tolerance
        for row in range(qp.constraints):
            if qp.state[row] == 0:
                level = row_product(qp, row, qp.x)
                excess = max(qp.low[row] - level, level - qp.high[row])
                if excess > 100 * tolerance and (row == 0 or qp.low[row] == qp.high[row]):
                    excess = INF if row == 0 else 1e6 * excess  # these stay active, so take them first
                if excess > worst:
                    chosen, sign, worst = row, 1.0 if level < qp.low[row] else -1.0, excess
        qp.effort += 5 * qp.constraints + qp.start[qp.constraints]
        if chosen < 0 or qp.halt[0]:
            break
        _enforce(qp, chosen, sign)
    for k in range(qp.count):
        qp.multiplier[qp.active[k]] = qp.sign[k] * qp.dual[k]
