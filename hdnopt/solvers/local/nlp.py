"""Local solves of one tape by Ipopt, from any start and within any bounds."""

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple

import cyipopt
import numpy as np

from hdnopt.solvers.checking import ROUNDING
from hdnopt.solvers.compiling import announce_compilation
from hdnopt.solvers.local.derivatives import Derivatives
from hdnopt.solvers.local.kernels import Floats
from hdnopt.solvers.local.options import set_options
from hdnopt.solvers.local.reduction import Reduction, reduce
from hdnopt.solvers.tape import Op, Tape, TapeBuilder

_OPTIONS = {
    "sb": "yes",
    "print_level": 0,
    "option_file_name": "",
    "max_iter": 1000,
    "mu_strategy": "adaptive",
    # Iterates must stay within the bounds, which often keep a logarithm or a root defined.
    "bound_relax_factor": 0.0,
    "check_derivatives_for_naninf": "yes",
}
# From a feasible start, stay in its valley instead of first moving to the middle of the region.
_STAY_NEAR = {
    "mu_strategy": "monotone",
    "mu_init": 1e-4,
    "bound_push": 1e-6,
    "bound_frac": 1e-6,
    "slack_bound_push": 1e-6,
    "slack_bound_frac": 1e-6,
    "bound_mult_init_method": "mu-based",
}
_ROW_RELAXATION = 1e-8  # gives opposed inequalities an interior
_CONVERGED = (0, 1)  # to the desired tolerances, or to the acceptable ones
_DIVERGED = 4


class LocalSolution(NamedTuple):
    """Where a local solve ended. `cost` is the objective turned to be minimised; infinite if infeasible."""

    point: Floats
    cost: float
    converged: bool = False
    multipliers: Floats | None = None  # positive where a row's upper side binds
    message: str = ""

    @property
    def feasible(self) -> bool:
        return self.cost < math.inf


class LocalSolver:
    """Treats every variable as continuous; fix integers through the bounds."""

    def __init__(
        self,
        tape: Tape,
        tolerance: float = 1e-6,
        options: Mapping[str, Any] | None = None,
        should_stop: Callable[[], object] = lambda: False,
    ) -> None:
        self.tape = tape
        self.derivatives = Derivatives(tape)
        self.iterations = 0
        self._tolerance = tolerance
        self._options = dict(options or {})
        self._should_stop = should_stop

    def solve(
        self,
        start: Floats,
        lower: Floats,
        upper: Floats,
        defaults: Mapping[str, Any] | None = None,
        stay_near: bool = True,
    ) -> LocalSolution:
        """Never worse than a feasible start. `defaults` are Ipopt options for this solve alone."""
        start = np.clip(start, lower, upper)
        reduction = reduce(self.tape, lower, upper, self._tolerance)
        if reduction is None:
            return LocalSolution(start, math.inf, message="the linear constraints cannot be met")
        given = LocalSolution(start, self.cost(start), message="Ipopt found nothing better than the start")
        found = self._run(
            start, reduction, {**(defaults or {}), **(_STAY_NEAR if given.feasible and stay_near else {})}
        )
        if not found.converged and not self._should_stop():
            found = self._rescue(found, reduction, defaults or {})
        found = self._settle_on_bounds(found, reduction)
        return given if given.cost < found.cost - 1e-6 * max(1.0, abs(given.cost)) else found

    def cost(self, point: Floats) -> float:
        derivatives, tape = self.derivatives, self.tape
        if not derivatives.move_to(point):
            return math.inf
        rows = derivatives.rows()
        misses = np.maximum(tape.row_lower - rows, rows - tape.row_upper) - self._tolerance
        if (misses > 0).any() and (misses > ROUNDING * derivatives.row_sizes()).any():
            return math.inf
        return derivatives.objective()

    def _run(self, start: Floats, reduction: Reduction, options: Mapping[str, Any]) -> LocalSolution:
        start = np.clip(start, reduction.lower, reduction.upper)
        if not (reduction.lower < reduction.upper).any():
            cost = self.cost(start)
            return LocalSolution(start, cost, cost < math.inf)
        callbacks = _Callbacks(self.derivatives, reduction, start, self._should_stop)
        free, rows = callbacks.free, callbacks.rows
        row_lower, row_upper = self.tape.row_lower[rows], self.tape.row_upper[rows]
        # With as many equations as variables, even redundant ones, Ipopt gives up or ignores the objective.
        relaxed = (row_lower < row_upper) | ((row_lower == row_upper).sum() >= len(free))
        bounds = reduction.lower[free], reduction.upper[free]
        sides = row_lower - _ROW_RELAXATION * relaxed, row_upper + _ROW_RELAXATION * relaxed
        problem = cyipopt.Problem(len(free), len(rows), callbacks, *bounds, *sides)
        tolerances = dict.fromkeys(("constr_viol_tol", "acceptable_constr_viol_tol"), 0.5 * self._tolerance)
        hessian = {} if self.derivatives.has_hessian else {"hessian_approximation": "limited-memory"}
        for name, value in (_OPTIONS | tolerances | hessian | dict(options)).items():
            problem.add_option(name, value)
        set_options(problem, self._options)
        with np.errstate(all="ignore"):
            values, info = problem.solve(start[free])
        problem.close()
        self.iterations += callbacks.iterations
        point = callbacks.whole(np.nan_to_num(values))
        multipliers = np.zeros(self.tape.row_count)
        multipliers[rows] = info["mult_g"]
        cost = self.cost(point)
        converged = info["status"] in _CONVERGED and cost < math.inf
        message = "" if converged else _explain(info)
        if not converged and callbacks.best_cost < cost and self.cost(callbacks.best_point) < cost:
            point, cost = callbacks.best_point, callbacks.best_cost
        return LocalSolution(point, cost, converged, multipliers, message)

    def _rescue(
        self, stalled: LocalSolution, reduction: Reduction, defaults: Mapping[str, Any]
    ) -> LocalSolution:
        """Ipopt stalls on an infinite slope at a bound, so hold there the variables that have reached one."""
        if not stalled.feasible:
            return stalled
        snapped, reached = _snapped(stalled.point, reduction)
        if not self.derivatives.move_to(snapped):
            return stalled
        gradient = self.derivatives.gradient()
        held = reached & (np.where(snapped == reduction.lower, gradient, -gradient) > 1e4)
        bounds = np.where(held, snapped, reduction.lower), np.where(held, snapped, reduction.upper)
        narrower = reduce(self.tape, *bounds, self._tolerance)
        if narrower is None:
            return stalled
        second = self._run(stalled.point, narrower, {"max_iter": 200, **defaults, **_STAY_NEAR})
        return second if second.cost <= stalled.cost + 1e-7 * max(1.0, abs(stalled.cost)) else stalled

    def _settle_on_bounds(self, found: LocalSolution, reduction: Reduction) -> LocalSolution:
        """An interior-point method ends just short of its bounds; go the rest where it does no harm."""
        snapped = _snapped(found.point, reduction)[0]
        cost = self.cost(snapped)
        return found._replace(point=snapped, cost=cost) if cost <= found.cost and found.feasible else found


def _snapped(point: Floats, reduction: Reduction) -> tuple[Floats, np.ndarray]:
    at_lower, at_upper = point - reduction.lower < 1e-7, reduction.upper - point < 1e-7
    return np.where(
        at_lower, reduction.lower, np.where(at_upper, reduction.upper, point)
    ), at_lower | at_upper


def _explain(info: Mapping[str, Any]) -> str:
    if info["status"] == _DIVERGED:
        return "Ipopt: the iterates diverge, so the model may be unbounded"
    if info["status"] in _CONVERGED:
        return "Ipopt: its point misses a constraint"
    return f"Ipopt: {info['status_msg'].decode().split('.')[0]}"


class _Callbacks:
    """The problem as Ipopt sees it: free variables and needed rows only. The method names are cyipopt's."""

    def __init__(
        self, derivatives: Derivatives, reduction: Reduction, start: Floats, should_stop: Callable[[], object]
    ) -> None:
        self._derivatives, self._reduction, self._start, self._should_stop = (
            derivatives,
            reduction,
            start,
            should_stop,
        )
        is_free = reduction.lower < reduction.upper
        live = is_free[derivatives.jacobian_columns]
        is_needed = reduction.rows & (np.bincount(derivatives.jacobian_rows, live, len(reduction.rows)) > 0)
        self.free, self.rows = np.flatnonzero(is_free), np.flatnonzero(is_needed)
        self._column_place, self._row_place = np.cumsum(is_free) - 1, np.cumsum(is_needed) - 1
        self._jacobian = np.flatnonzero(live & is_needed[derivatives.jacobian_rows])
        self._hessian = np.flatnonzero(
            is_free[derivatives.hessian_rows] & is_free[derivatives.hessian_columns]
        )
        self._at, self._point, self._defined = b"", start, False
        self.best_point, self.best_cost = start, math.inf
        self.iterations = 0

    def whole(self, values: Floats) -> Floats:
        point = self._start.copy()
        point[self.free] = values
        return np.minimum(np.maximum(point, self._reduction.lower), self._reduction.upper)

    def _move(self, values: Floats) -> Derivatives:
        if values.tobytes() != self._at:
            self._at, self._point = values.tobytes(), self.whole(values)
            self._defined = self._derivatives.move_to(self._point)
        if not self._defined:
            raise cyipopt.CyIpoptEvaluationError  # Ipopt then shortens its step
        return self._derivatives

    def objective(self, values: Floats) -> float:
        return self._move(values).objective()

    def gradient(self, values: Floats) -> Floats:
        return self._move(values).gradient()[self.free]

    def constraints(self, values: Floats) -> Floats:
        return self._move(values).rows()[self.rows]

    def jacobianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        rows, columns = self._derivatives.jacobian_rows, self._derivatives.jacobian_columns
        return self._row_place[rows[self._jacobian]], self._column_place[columns[self._jacobian]]

    def jacobian(self, values: Floats) -> Floats:
        return self._move(values).jacobian()[self._jacobian]

    def hessianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        rows, columns = self._derivatives.hessian_rows, self._derivatives.hessian_columns
        return self._column_place[rows[self._hessian]], self._column_place[columns[self._hessian]]

    def hessian(self, values: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        every_multiplier = np.zeros(len(self._row_place))
        every_multiplier[self.rows] = multipliers
        return self._move(values).hessian(objective_factor, every_multiplier)[self._hessian]

    def intermediate(
        self, restoring: int, iteration: int, cost: float, violation: float, *rest: float
    ) -> bool:
        """Remember the best feasible iterate, for a solve that is cut short."""
        self.iterations = iteration
        if self._defined and not restoring and violation < 1e-7 and cost < self.best_cost:
            self.best_point, self.best_cost = self._point, self._derivatives.objective()
        return not self._should_stop()


@cache
def warm_up() -> None:
    """Compile the kernels, or load them from the cache."""
    builder = TapeBuilder()
    builder.set_objective(builder.unary(Op.EXP, builder.variable("x")))
    derivatives = Derivatives(builder.build())
    with announce_compilation("the derivatives for Ipopt"):
        derivatives.move_to(np.zeros(1))
        derivatives.hessian(1.0, np.zeros(0))
