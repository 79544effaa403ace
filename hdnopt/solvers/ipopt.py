"""Local optima of continuous models, from one start or many."""

import math

import numpy as np

from hdnopt.solvers.checking import whole_bounds
from hdnopt.solvers.contract import ModelError, Outcome, Settings
from hdnopt.solvers.local.nlp import LocalSolution, LocalSolver, warm_up
from hdnopt.solvers.local.starts import next_start
from hdnopt.solvers.tape import Tape
from hdnopt.solvers.watch import Watch

__all__ = ["solve_ipopt", "warm_up"]


def solve_ipopt(tape: Tape, settings: Settings) -> Outcome:
    """Options are Ipopt's own, and two more.

    `starts` is the number of starts: the given one, then random ones. While none has led to a solution,
    up to `retries` more are tried: by default three, or none if every variable was given a value.
    """
    options = dict(settings.options)
    starts = _count(options, "starts", 1, least=1)
    retries = _count(options, "retries", 0 if np.isfinite(tape.start).all() else 3, least=0)
    lower, upper = whole_bounds(tape)
    for column in np.flatnonzero(tape.integer & (lower < upper)):
        raise ModelError(
            f"ipopt takes no integer variables, and {tape.names[column]} is one; use oa or interval"
        )
    random = np.random.default_rng(settings.seed)
    best = LocalSolution(lower, math.inf)
    done = 0
    with Watch(settings) as watch:

        def should_stop() -> object:
            watch.report(done, solver.derivatives.sign * best.cost)
            return watch.stop

        solver = LocalSolver(tape, settings.feasibility_tolerance, options, should_stop)
        while done < starts + (0 if best.feasible else retries) and not (done and watch.stop):
            start = next_start(solver.derivatives, random, first=not done)
            found = solver.solve(start, lower, upper)
            done += 1
            if not best.feasible or _rank(found) < _rank(best):
                best = found
            should_stop()
            if done == 1 and not best.feasible and _is_proven_infeasible(tape, watch):
                return Outcome("infeasible", message="the linear constraints cannot be met")
        stopped = watch.stop
    if best.converged:
        message = "" if solver.derivatives.has_hessian else "the Hessian is too dense, and was approximated"
        return Outcome("locally_optimal", best.point, None, done, stopped or "finished", message)
    message = "" if stopped else best.message
    if best.feasible:
        return Outcome("feasible", best.point, None, done, stopped or "stalled", message)
    return Outcome("no_solution", None, None, done, stopped or "stalled", message)


def _rank(found: LocalSolution) -> float:
    """Of two that are equally good but for rounding, the converged one wins."""
    return found.cost - (1e-7 * max(1.0, abs(found.cost)) if found.converged else 0.0)


def _count(options: dict, name: str, default: int, least: int) -> int:
    value = options.pop(name, default)
    if type(value) is not int or value < least:
        raise ModelError(f"option {name!r} takes a whole number, {least} or more, not {value!r}")
    return value


def _is_proven_infeasible(tape: Tape, watch: Watch) -> bool:
    from hdnopt.solvers.highs import linear_rows_are_infeasible

    return not watch.stop and linear_rows_are_infeasible(tape, watch)
