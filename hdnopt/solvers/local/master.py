"""The mixed-integer linear problems of outer approximation."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hdnopt.solvers.highs import ModelStatus, found_point, pass_linear_part, run
from hdnopt.solvers.local.derivatives import Derivatives
from hdnopt.solvers.local.kernels import Floats, Indices
from hdnopt.solvers.tape import NO_NODE, Tape
from hdnopt.solvers.watch import Watch

_STEEPEST = 1e8  # HiGHS cannot be trusted with steeper tangents


class Tangent(NamedTuple):
    """`factors @ x[columns] <= limit`. The column after the last variable is the nonlinear cost."""

    columns: Indices
    factors: Floats
    limit: float


def tangents(derivatives: Derivatives, point: Floats, sides: Floats) -> dict[int, Tangent]:
    """By row, the tangent to the upper side where `sides` is 1 and the lower where -1; the cost is last."""
    tape = derivatives.tape
    if not derivatives.move_to(point):
        return {}
    values, jacobian = derivatives.rows(), derivatives.jacobian()
    order = np.argsort(derivatives.jacobian_rows, kind="stable")
    starts = np.searchsorted(derivatives.jacobian_rows[order], np.arange(tape.row_count + 1))
    found = {}
    for row in np.flatnonzero(sides[:-1] * (tape.row_root != NO_NODE)).tolist():
        entries = order[starts[row] : starts[row + 1]]
        columns, place = np.unique(derivatives.jacobian_columns[entries], return_inverse=True)
        factors = sides[row] * np.bincount(place, jacobian[entries], len(columns))
        room = tape.row_upper[row] - values[row] if sides[row] > 0 else values[row] - tape.row_lower[row]
        found[row] = Tangent(columns, factors, room + factors @ point[columns])
    if sides[-1]:
        gradient = derivatives.gradient()
        columns = np.flatnonzero(gradient)
        limit = float(gradient @ point) - derivatives.objective()
        found[tape.row_count] = Tangent(
            np.append(columns, len(point)), np.append(gradient[columns], -1.0), limit
        )
    return {
        row: tangent
        for row, tangent in found.items()
        if np.isfinite(tangent.limit) and (np.abs(tangent.factors) < _STEEPEST).all()
    }


class Master:
    """The linear rows of a model, one more column for the cost, and the cuts that have been added."""

    def __init__(self, highs: Any, tape: Tape, watch: Watch) -> None:
        self._highs, self._tape, self._watch = highs, tape, watch
        self._binaries = np.flatnonzero(tape.integer & (tape.upper - tape.lower == 1))
        self._all_binary = len(self._binaries) == (tape.integer & (tape.lower < tape.upper)).sum()
        pass_linear_part(highs, _without_objective(tape))
        highs.addCol(1.0, -np.inf, np.inf, 0, [], [])
        highs.clearCallbacks()
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(watch.interrupted))

    def add(self, tangent: Tangent, penalty: float | None = None) -> None:
        """With a penalty, the cut may be crossed at that cost a unit."""
        columns, factors = tangent.columns, tangent.factors
        if penalty is not None:
            columns, factors = np.append(columns, self._highs.getNumCol()), np.append(factors, -1.0)
            self._highs.addCol(penalty, 0.0, np.inf, 0, [], [])
        self._highs.addRow(-np.inf, tangent.limit, len(columns), columns.astype(np.int32), factors)

    def bound_cost(self, least: float) -> None:
        self._highs.changeColBounds(self._tape.variable_count, least, np.inf)

    def exclude(self, point: Floats) -> None:
        """The integer cut: at least one binary differs from the point's. General integers have none."""
        if self._all_binary and len(self._binaries):
            factors = np.where(point[self._binaries] > self._tape.lower[self._binaries], 1.0, -1.0)
            self.add(Tangent(self._binaries, factors, float(factors @ point[self._binaries]) - 1))

    def solve(self, share: float = 1.0) -> tuple[Any, Floats | None, float]:
        """The status, the best point with its cost last, and the bound, within a share of the time left."""
        status = run(self._highs, self._watch, share)
        point, info = found_point(self._highs), self._highs.getInfo()
        bound = -np.inf
        if self._tape.integer.any() and status in (
            ModelStatus.kOptimal,
            ModelStatus.kTimeLimit,
            ModelStatus.kInterrupt,
        ):
            bound = info.mip_dual_bound if info.valid and info.mip_node_count >= 0 else bound
        elif status == ModelStatus.kOptimal:
            bound = info.objective_function_value
        return status, None if point is None else point[: self._tape.variable_count + 1], bound


class Projection:
    """Finds the nearest integers that the linear rows allow, so that no local solve is wasted on others."""

    def __init__(self, linear: Any, mixed: Any, tape: Tape, watch: Watch) -> None:
        self._linear, self._mixed, self._tape, self._watch = linear, mixed, tape, watch
        self._integers = np.flatnonzero(tape.integer).astype(np.int32)
        bare = _without_objective(tape)
        pass_linear_part(linear, replace(bare, integer=np.zeros_like(tape.integer)))
        pass_linear_part(mixed, bare)
        # integer - above + below = wanted value, for the distance above + below
        count = len(self._integers)
        mixed.addVars(2 * count, np.zeros(2 * count), np.full(2 * count, np.inf))
        self._distances = np.arange(tape.variable_count, tape.variable_count + 2 * count, dtype=np.int32)
        for column, (above, below) in zip(self._integers, self._distances.reshape(-1, 2), strict=True):
            mixed.addRow(0.0, 0.0, 3, np.array([column, above, below]), np.array([1.0, -1.0, 1.0]))

    def allows(self, point: Floats) -> bool:
        values = point[self._integers]
        self._linear.changeColsBounds(len(values), self._integers, values, values)
        self._linear.run()
        return self._linear.getModelStatus() != ModelStatus.kInfeasible

    def nearest(self, point: Floats, held: Indices, random: np.random.Generator) -> Floats | None:
        """The point with the integers that are not `held` changed as little as needed; ties are random."""
        tape, integers = self._tape, self._integers
        for row, value in enumerate(point[integers].tolist(), tape.row_count):
            self._mixed.changeRowBounds(row, value, value)
        is_held = np.isin(integers, held)
        lower, upper = (
            np.where(is_held, point[integers], side[integers]) for side in (tape.lower, tape.upper)
        )
        self._mixed.changeColsBounds(len(integers), integers, lower, upper)
        self._mixed.changeColsCost(
            len(self._distances), self._distances, random.uniform(1, 2, len(self._distances))
        )
        run(self._mixed, self._watch, 0.1)
        found = found_point(self._mixed)
        return None if found is None else np.where(tape.integer, np.round(found[: len(point)]), point)


def _without_objective(tape: Tape) -> Tape:
    return replace(tape, maximize=False, objective_linear=np.zeros(tape.variable_count), objective_offset=0.0)
