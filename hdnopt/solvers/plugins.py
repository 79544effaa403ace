"""`SolverFactory("hdnopt.interval")`, and likewise for each other backend and `auto`."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from pyomo.common.collections import Bunch
from pyomo.opt import (
    ProblemSense,
    Solution,
    SolverFactory,
    SolverResults,
    SolverStatus,
    TerminationCondition,
)

from hdnopt.solvers import registry, solving
from hdnopt.solvers.contract import ModelError, SolveResult
from hdnopt.solvers.log import progress_log

_CONDITIONS = {
    "optimal": TerminationCondition.optimal,
    "locally_optimal": TerminationCondition.locallyOptimal,
    "infeasible": TerminationCondition.infeasible,
    "unbounded": TerminationCondition.unbounded,
    "time_limit": TerminationCondition.maxTimeLimit,
    "node_limit": TerminationCondition.maxIterations,
    "memory_limit": TerminationCondition.resourceInterrupt,
    "interrupted": TerminationCondition.userInterrupt,
    "failed": TerminationCondition.solverFailure,
    "rejected": TerminationCondition.solverFailure,
    "feasible": TerminationCondition.feasible,
    "no_solution": TerminationCondition.noSolution,
}
_SETTINGS = ("time_limit", "gap", "seed", "workers")
# Keywords of Pyomo's file-based solvers that mean nothing here, but that existing scripts pass.
_IGNORED = {"warmstart", "keepfiles", "symbolic_solver_labels", "report_timing"}


class Plugin:
    """Pyomo's solver interface. `options` takes `time_limit`, `gap`, `seed`, `workers` and the backend's."""

    backend: ClassVar[str]

    def __init__(self, options: Mapping[str, Any] | None = None, **settings: Any) -> None:
        self.name = f"hdnopt.{self.backend}"
        self.options = Bunch(**(options or {}), **{k: v for k, v in settings.items() if k in _SETTINGS})

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        pass

    def available(self, exception_flag: bool = False) -> bool:
        try:
            registry.require(self.backend)
        except ModelError:
            if exception_flag:
                raise
            return False
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        timelimit: float | None = None,
        options: Mapping[str, Any] | None = None,
        **keywords: Any,
    ) -> SolverResults:
        from pyomo.core import Objective, Var

        for name in keywords.keys() - _IGNORED - set(_SETTINGS):
            raise ModelError(f"{self.name} takes no keyword {name!r}")
        own = {**self.options, **(options or {})}
        settings = {name: own.pop(name) for name in _SETTINGS if name in own}
        settings |= {name: keywords[name] for name in _SETTINGS if name in keywords}
        if timelimit is not None:
            settings["time_limit"] = timelimit
        before = [] if load_solutions else [(v, v.value) for v in model.component_data_objects(Var)]
        progress = progress_log() if tee else None
        result = solving.solve(model, self.backend, options=own, progress=progress, **settings)
        maximize = any(
            not one.is_minimizing() for one in model.component_data_objects(Objective, active=True)
        )
        results = _as_pyomo_results(result, self.name, maximize)
        for variable, value in before:
            variable.set_value(value, skip_validation=True)
        if result.has_solution and not load_solutions:
            solution = Solution()
            solution._cuid = False  # keyed by plain names
            solution.variable.update({name: {"Value": value} for name, value in result.variables.items()})
            results.solution.insert(solution)
        return results


def _as_pyomo_results(result: SolveResult, name: str, maximize: bool) -> SolverResults:
    unfinished = result.status in ("feasible", "no_solution") and result.stopped in _CONDITIONS
    condition = _CONDITIONS[result.stopped if unfinished else result.status]
    results = SolverResults()
    results.solver.name = name
    results.solver.termination_condition = condition
    results.solver.status = SolverStatus.ok if result.has_solution else SolverStatus.warning
    results.solver.message = result.message
    results.solver.wallclock_time = result.seconds
    results.problem.sense = ProblemSense.maximize if maximize else ProblemSense.minimize
    lower, upper = (result.objective, result.bound) if maximize else (result.bound, result.objective)
    results.problem.lower_bound = -math.inf if lower is None else lower
    results.problem.upper_bound = math.inf if upper is None else upper
    return results


for _name in ("auto", *registry.NAMES):
    _plugin = type(f"{_name.title()}Plugin", (Plugin,), {"backend": _name})
    SolverFactory.register(f"hdnopt.{_name}", doc=f"The {_name} backend of hdnopt")(_plugin)
