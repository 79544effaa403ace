"""The continuous problems of outer approximation, and the best solution among them."""

import math

import numpy as np

from hdnopt.solvers.contract import Settings
from hdnopt.solvers.local.kernels import Floats
from hdnopt.solvers.local.nlp import LocalSolution, LocalSolver
from hdnopt.solvers.tape import Tape
from hdnopt.solvers.watch import Watch

# Most subproblems that take longer are infeasible, and there are many more to try.
# The adaptive barrier costs more an iteration, and did worse on concave costs.
_IPOPT_OPTIONS = {"max_iter": 200, "expect_infeasible_problem": "yes", "mu_strategy": "monotone"}


class Subproblems:
    """Costs and the bound are of the objective turned to be minimised."""

    def __init__(self, tape: Tape, settings: Settings, watch: Watch, limit: float) -> None:
        self.tape, self.watch = tape, watch
        self.solver = LocalSolver(tape, settings.feasibility_tolerance, None, self._report_and_ask)
        self.best = LocalSolution(tape.lower, math.inf)
        self.bound = -math.inf
        self.count = 0
        self.count_at_best = 0
        self._settings, self._limit = settings, limit
        self._tried: set[bytes] = set()

    @property
    def proven(self) -> bool:
        return self.best.feasible and self._settings.closes_gap(
            self.best.cost, min(self.bound, self.best.cost)
        )

    @property
    def exhausted(self) -> bool:
        return self.count >= self._limit

    @property
    def must_end(self) -> bool:
        return bool(self._report_and_ask()) or self.exhausted or self.proven

    def is_new(self, point: Floats) -> bool:
        return self._key(point) not in self._tried

    def relaxed(self, start: Floats) -> LocalSolution:
        return self.solver.solve(
            start, self.tape.lower, self.tape.upper, _IPOPT_OPTIONS | {"max_iter": 100}, stay_near=False
        )

    def fixed(self, start: Floats, stay_near: bool = False) -> LocalSolution:
        """Solve with the integers held at the start's, rounded."""
        tape = self.tape
        start = np.where(tape.integer, np.round(start), start).clip(tape.lower, tape.upper)
        bounds = np.where(tape.integer, start, tape.lower), np.where(tape.integer, start, tape.upper)
        found = self.solver.solve(start, *bounds, _IPOPT_OPTIONS, stay_near)
        self._tried.add(self._key(start))
        self.count += 1
        self.offer(found)
        return found

    def offer(self, found: LocalSolution) -> None:
        if improves(found, self.best):
            self.count_at_best = self.count
        if found.cost < self.best.cost:
            self.best = found
            self._report_and_ask()

    def _key(self, point: Floats) -> bytes:
        return (np.round(point[self.tape.integer]) + 0.0).tobytes()

    def _report_and_ask(self) -> object:
        sign = self.solver.derivatives.sign
        self.watch.report(self.count, sign * self.best.cost, sign * min(self.bound, self.best.cost))
        return self.watch.stop


def improves(found: LocalSolution, other: LocalSolution) -> bool:
    """Whether the first is better by more than the noise of a local solve."""
    return found.cost + 1e-6 * max(1.0, abs(found.cost)) < other.cost
