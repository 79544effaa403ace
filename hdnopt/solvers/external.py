"""Any solver that Pyomo can run."""

import math
import warnings
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from hdnopt.solvers.contract import ModelError, Outcome, Settings, Stop, suggestion
from hdnopt.solvers.registry import NAMES
from hdnopt.solvers.tape import Tape
from hdnopt.solvers.to_pyomo import to_pyomo
from hdnopt.solvers.watch import finite

PREFIX = "pyomo:"
"""Reaches a Pyomo solver whose name is also one of ours, as in `pyomo:ipopt`."""

Condition = pyo.TerminationCondition
_STOPS: dict[Any, Stop] = {
    Condition.optimal: "finished",
    Condition.globallyOptimal: "finished",
    Condition.locallyOptimal: "finished",
    Condition.feasible: "finished",
    Condition.infeasible: "finished",
    Condition.unbounded: "finished",
    Condition.infeasibleOrUnbounded: "finished",
    Condition.maxTimeLimit: "time_limit",
    Condition.maxIterations: "node_limit",
    Condition.maxEvaluations: "node_limit",
    Condition.userInterrupt: "interrupted",
}
# Pyomo passes on `optimal` and `infeasible` from local solvers too. These mean them on nonlinear models.
_GLOBAL_SOLVERS = ("baron", "couenne", "scip", "gurobi", "maingo", "antigone", "lindoglobal")


def open_solver(name: str) -> Any:
    with LoggingIntercept(module="pyomo"), warnings.catch_warnings(action="ignore"):
        try:
            solver = pyo.SolverFactory(name.removeprefix(PREFIX))
            if solver.available(exception_flag=False):
                return solver
        except Exception:  # a plugin may raise anything when its program or licence is missing
            pass
    if name.removeprefix(PREFIX) in pyo.SolverFactory:
        raise ModelError(
            f"Pyomo knows the solver {name!r}, but it is not installed; put it on the PATH or pip it"
        )
    raise ModelError(f"unknown solver {name!r}; {suggestion(name, ['auto', *NAMES])}")


def solve_external(name: str, tape: Tape, settings: Settings) -> Outcome:
    """Only the time limit has one spelling in Pyomo: the gap, seed and threads go in as options."""
    solver, model = open_solver(name), to_pyomo(tape)
    limit = {"timelimit": max(1, math.ceil(settings.time_limit))} if settings.time_limit < math.inf else {}
    options = {"options": dict(settings.options)} if settings.options else {}
    try:
        with LoggingIntercept(module="pyomo"):
            results = solver.solve(model, load_solutions=False, **limit, **options)
            solved = len(results.solution) > 0
            if solved:
                model.solutions.load_from(results)
    except KeyboardInterrupt:
        return Outcome("no_solution", stopped="interrupted")
    except Exception as error:
        return Outcome("no_solution", stopped="failed", message=f"{name}: {type(error).__name__}: {error}")
    condition = results.solver.termination_condition
    stopped = _STOPS.get(condition, "failed")
    is_lp = tape.is_linear and not tape.integer.any()
    proves = tape.is_linear or any(word in name for word in _GLOBAL_SOLVERS)
    if condition in (Condition.infeasible, Condition.unbounded) and proves:
        return Outcome("infeasible" if condition == Condition.infeasible else "unbounded")
    if not solved or condition in (
        Condition.infeasible,
        Condition.unbounded,
        Condition.infeasibleOrUnbounded,
    ):
        return Outcome("no_solution", stopped=stopped, message=f"{name}: {condition}")
    point = np.array([variable.value or 0.0 for variable in model.x.values()])
    claimed = results.problem.upper_bound if tape.maximize else results.problem.lower_bound
    bound = finite(claimed) if proves and isinstance(claimed, int | float) else None
    if condition in (Condition.optimal, Condition.globallyOptimal) and (is_lp or bound is not None):
        return Outcome("optimal", point, bound)
    if condition in (Condition.optimal, Condition.locallyOptimal) and not tape.integer.any():
        return Outcome("locally_optimal", point)
    return Outcome("feasible", point, bound, 0, stopped)
