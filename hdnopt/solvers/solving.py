"""`solve`: read a model, run a backend, check its answer and load it."""

import math
import numbers
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hdnopt.solvers import registry
from hdnopt.solvers.checking import ROUNDING, evaluate, tidy, whole_bounds
from hdnopt.solvers.contract import ModelError, Outcome, Progress, Settings, SolveResult, relative_gap
from hdnopt.solvers.cores import available_cores
from hdnopt.solvers.sources import Source, reader
from hdnopt.solvers.tape import NO_NODE, Tape
from hdnopt.solvers.watch import finite

_HISTORY_LENGTH = 400


def solve(
    model: Any,
    solver: str = "auto",
    time_limit: float | None = None,
    gap: float = 1e-4,
    seed: int = 0,
    workers: int | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> SolveResult:
    """Solve a model with any backend, and check the answer on the model itself.

    Args:
        model: A Pyomo model, or the path of an `.nl` file or of a `.py` file that defines `model`. A Pyomo
            model's current values are the start, and the solution replaces them.
        solver: A name from `backends()`, `auto`, or any solver that Pyomo can run.
        time_limit: Seconds, reading the model included. At the limit or on Ctrl-C the incumbent is returned.
        gap: The relative gap within which a solution counts as optimal; an absolute 1e-6 also suffices.
        seed: For every random choice.
        workers: Threads that the backend may use; all cores by default.
        options: The backend's own options.
        progress: Called with a `Progress` after each new incumbent and a few times a second.

    Raises:
        ModelError: For a bad model, solver or option. An infeasible model is a status, not an error.
    """
    settings = checked_settings(time_limit, gap, seed, workers, options)
    registry.require(solver)
    read = reader(model)
    reading_started = time.perf_counter()
    source = read()
    reading_seconds = time.perf_counter() - reading_started
    name = registry.choose(source.tape) if solver == "auto" else solver
    backend = registry.load(name)

    history = _History(time.perf_counter() - reading_seconds, progress)
    remaining = max(settings.time_limit - reading_seconds, 0.0)
    settings = replace(settings, time_limit=remaining, progress=history.record)
    outcome = _evident_outcome(source, settings) or backend(source.tape, settings)
    outcome, objective = _verified(source, outcome, settings, registry.is_foreign(name))
    variables = {} if objective is None else source.values()
    steps = history.closed(objective, outcome.bound)
    return SolveResult(
        status=outcome.status,
        objective=objective,
        bound=outcome.bound,
        gap=relative_gap(objective, outcome.bound),
        seconds=steps[-1][0],
        nodes=int(outcome.nodes),
        variables=variables,
        solver=name,
        stopped=outcome.stopped,
        message=outcome.message,
        history=steps,
    )


def confirm(source: Source, point: NDArray[np.float64], objective: float, solver: str) -> str | None:
    """What is wrong with an answer found elsewhere on the source's tape. The model keeps its values."""
    tolerance = Settings().feasibility_tolerance
    with source.values_kept():
        found = _load(source, point, tolerance, tolerance if registry.is_foreign(solver) else ROUNDING)
    if isinstance(found, str):
        return f"the solver's point fails the check: {found}"
    agrees = math.isclose(found, objective, rel_tol=tolerance, abs_tol=tolerance)
    return None if agrees else f"the objective at the solver's point is {found:.8g}, not {objective:.8g}"


def checked_settings(
    time_limit: float | None, gap: float, seed: int, workers: int | None, options: Mapping[str, Any] | None
) -> Settings:
    if time_limit is not None and not (isinstance(time_limit, numbers.Real) and time_limit >= 0):
        raise ModelError(f"time_limit must be a number of seconds, zero or more, not {time_limit!r}")
    if not (isinstance(gap, numbers.Real) and 0 <= gap < math.inf):
        raise ModelError(f"gap must be a number, zero or more, not {gap!r}")
    if not (isinstance(seed, numbers.Integral) and seed >= 0):
        raise ModelError(f"seed must be a whole number, zero or more, not {seed!r}")
    if workers is not None and not (isinstance(workers, numbers.Integral) and workers >= 1):
        raise ModelError(f"workers must be a whole number, one or more, not {workers!r}")
    if options is not None and not isinstance(options, Mapping):
        raise ModelError(f"options must map names to values, not be {options!r}")
    return Settings(
        time_limit=math.inf if time_limit is None else float(time_limit),
        gap=float(gap),
        seed=int(seed),
        workers=int(workers or available_cores()),
        options=dict(options or {}),
    )


class _History:
    """Puts a backend's reports on the clock of the whole solve, and keeps those in which something moved."""

    def __init__(self, started: float, listener: Callable[[Progress], None] | None) -> None:
        self._started = started
        self._listener = listener
        self._steps: list[tuple[float, float | None, float | None]] = []

    def record(self, progress: Progress) -> None:
        step = (time.perf_counter() - self._started, finite(progress.incumbent), finite(progress.bound))
        if step[1:] != (self._steps[-1][1:] if self._steps else (None, None)):
            self._steps.append(step)
        if len(self._steps) > _HISTORY_LENGTH:
            del self._steps[1:-1:2]
        if self._listener:
            self._listener(Progress(step[0], progress.nodes, *step[1:]))

    def closed(
        self, objective: float | None, bound: float | None
    ) -> tuple[tuple[float, float | None, float | None], ...]:
        return (*self._steps, (time.perf_counter() - self._started, objective, bound))


def _evident_outcome(source: Source, settings: Settings) -> Outcome | None:
    """The answer for crossed bounds or a model without variables, which some libraries do not take."""
    tape = source.tape
    lower, upper = whole_bounds(tape)
    for column in np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf)):
        return Outcome("infeasible", message=f"no value lies within the bounds of {tape.names[column]}")
    for row in np.flatnonzero(tape.row_lower > tape.row_upper + settings.feasibility_tolerance):
        return Outcome("infeasible", message=f"the bounds of {source.row_name(int(row))} cross")
    tolerance = settings.feasibility_tolerance
    constant = (np.diff(tape.row_start) == 0) & (tape.row_root == NO_NODE)
    for row in np.flatnonzero(constant & ((tape.row_lower > tolerance) | (tape.row_upper < -tolerance))):
        return Outcome(
            "infeasible", message=f"{source.row_name(int(row))} has no free variable, and is false"
        )
    if tape.variable_count:
        return None
    evaluation = evaluate(tape, lower)
    if evaluation is None or not evaluation.is_feasible(settings.feasibility_tolerance):
        return Outcome("infeasible", message="the model has no free variable, and its constants do not fit")
    return Outcome("optimal", lower, evaluation.objective)


def _verified(
    source: Source, outcome: Outcome, settings: Settings, foreign: bool
) -> tuple[Outcome, float | None]:
    """The outcome cut down to what the check confirms, and the objective of the loaded solution."""
    outcome = replace(outcome, bound=finite(outcome.bound))
    if outcome.status in ("infeasible", "unbounded"):
        return replace(outcome, bound=None), None
    if outcome.point is None:
        return replace(outcome, status="no_solution"), None
    tolerance = settings.feasibility_tolerance
    relative = tolerance if foreign else ROUNDING
    point = tidy(source.tape, outcome.point)
    objective = _load(source, point, tolerance, relative)
    if isinstance(objective, str) and foreign and np.allclose(point, outcome.point, tolerance, tolerance):
        objective = _load(source, outcome.point, tolerance, relative)
    if isinstance(objective, str):
        message = f"the solver's point fails the check: {objective}"
        return Outcome("no_solution", None, None, outcome.nodes, "rejected", message), None
    return _consistent(source.tape, outcome, objective, settings), objective


def _load(source: Source, point: NDArray[np.float64], tolerance: float, relative: float) -> float | str:
    """The objective of the point, which is now the model's solution, or why it is not."""
    evaluation = evaluate(source.tape, point)
    if evaluation is None:
        return "a function is undefined there"
    # The margin lets a point on the very edge of the tolerance survive another order of summation.
    allowances = evaluation.allowances(1.001 * tolerance, relative)
    if (evaluation.misses > allowances).any():
        row = int(np.argmax(evaluation.misses / allowances))
        return f"{source.row_name(row)} is missed by {evaluation.misses[row]:.3g}"
    if fault := source.load(point.tolist(), allowances.tolist()):
        return fault
    objective = source.objective()
    return evaluation.objective if objective is None else objective


def _consistent(tape: Tape, outcome: Outcome, objective: float, settings: Settings) -> Outcome:
    """Hold the claimed status and bound against the recomputed objective."""
    if outcome.status == "no_solution":
        outcome = replace(outcome, status="feasible")
    if outcome.bound is None:
        return outcome
    distance = (outcome.bound - objective) if tape.maximize else (objective - outcome.bound)
    noise = 10 * settings.feasibility_tolerance * max(1.0, abs(objective))
    allowed = max(settings.absolute_gap, settings.gap * abs(objective)) + noise
    status = "feasible" if outcome.status == "optimal" else outcome.status
    if distance < -allowed:
        message = f"the solver's bound {outcome.bound:.8g} cuts off its own solution"
        return replace(outcome, status=status, bound=None, stopped="rejected", message=message)
    if distance < 0:
        return replace(outcome, bound=objective)
    return replace(outcome, status=status) if distance > allowed else outcome
