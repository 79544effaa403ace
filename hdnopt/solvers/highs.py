"""Linear and mixed-integer linear programs, through HiGHS."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from hdnopt.solvers.checking import evaluate, tidy, whole_bounds
from hdnopt.solvers.contract import ModelError, Outcome, Settings, Stop
from hdnopt.solvers.tape import NO_NODE, Tape
from hdnopt.solvers.watch import Watch, finite

ModelStatus = highspy.HighsModelStatus
_STOPS: dict[Any, Stop] = {
    ModelStatus.kOptimal: "finished",
    ModelStatus.kObjectiveTarget: "finished",
    ModelStatus.kObjectiveBound: "finished",
    ModelStatus.kTimeLimit: "time_limit",
    ModelStatus.kIterationLimit: "node_limit",
    ModelStatus.kSolutionLimit: "node_limit",
    ModelStatus.kMemoryLimit: "memory_limit",
    ModelStatus.kInterrupt: "interrupted",
}
_STRICT = {"mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9}


def solve_highs(tape: Tape, settings: Settings) -> Outcome:
    """Options are HiGHS's own."""
    if not tape.is_linear:
        raise ModelError("highs solves linear models only, and this one is not; use interval, oa or ipopt")
    with Watch(settings) as watch:
        first = _solve(tape, settings, watch, {})
        if first.status != "feasible" or first.stopped != "stalled":
            return first
        # The optimum leaned on a tolerance, typically on a binary of 1e-6 times a big M.
        start = tape.start if first.point is None else first.point
        second = _solve(replace(tape, start=start), settings, watch, _STRICT)
        return first if second.point is None and second.status != "infeasible" else second


@contextmanager
def open_highs(options: Mapping[str, Any]) -> Iterator[Any]:
    """A silent HiGHS. Its thread pool outlives a solve and refuses another size, so it is reset."""
    highs = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        _set_option(highs, name, value)
    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield highs
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def pass_linear_part(highs: Any, tape: Tape) -> None:
    """Give HiGHS the variables, the linear rows and the linear part of the objective."""
    linear = tape.row_root == NO_NODE
    status = highs.passModel(
        tape.variable_count,
        tape.row_count,
        len(tape.row_column),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMaximize if tape.maximize else highspy.ObjSense.kMinimize),
        tape.objective_offset,
        tape.objective_linear,
        *whole_bounds(tape),
        np.where(linear, tape.row_lower, -np.inf),
        np.where(linear, tape.row_upper, np.inf),
        tape.row_start.astype(np.int32),
        tape.row_column.astype(np.int32),
        tape.row_coefficient,
        tape.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise ModelError("HiGHS refuses the model: it takes no coefficient above 1e15; rescale it")


def run(highs: Any, watch: Watch, share: float = 1.0) -> Any:
    """Solve within a share of the time that is left, and return the model's status."""
    highs.setOptionValue("time_limit", share * watch.remaining)
    highs.run()
    return highs.getModelStatus()


def found_point(highs: Any) -> NDArray[np.float64] | None:
    if highs.getInfo().primal_solution_status != int(highspy.SolutionStatus.kSolutionStatusFeasible):
        return None
    return np.array(highs.getSolution().col_value)


def linear_rows_are_infeasible(tape: Tape, watch: Watch) -> bool:
    """Whether the linear rows, bounds and integers alone rule out every point."""
    with open_highs({"threads": 1}) as highs:
        pass_linear_part(highs, replace(tape, objective_linear=np.zeros(tape.variable_count)))
        return keeps_coefficients(tape) and run(highs, watch) == ModelStatus.kInfeasible


def keeps_coefficients(tape: Tape) -> bool:
    """HiGHS drops coefficients up to 1e-9; its proofs hold only if those could not move a row."""
    tiny = np.abs(tape.row_coefficient) <= 1e-9
    reach = np.maximum(np.abs(tape.lower), np.abs(tape.upper))[tape.row_column[tiny]]
    return bool((np.abs(tape.row_coefficient[tiny]) * reach <= 1e-7).all())


def _set_option(highs: Any, name: str, value: Any) -> None:
    status, current = highs.getOptionValue(name)
    if status == highspy.HighsStatus.kError:
        raise ModelError(f"HiGHS has no option {name!r}")
    if isinstance(current, float) and isinstance(value, int):
        value = float(value)
    if not isinstance(value, bool | int | float | str) or highs.setOptionValue(name, value).name == "kError":
        raise ModelError(f"HiGHS refuses the value {value!r} for its option {name!r}")


def _solve(tape: Tape, settings: Settings, watch: Watch, tolerances: Mapping[str, float]) -> Outcome:
    options = {
        "mip_rel_gap": settings.gap,
        "mip_abs_gap": settings.absolute_gap,
        "random_seed": settings.seed % 2**31,
        "threads": settings.workers,
        **settings.options,
        **tolerances,
    }
    with open_highs(options) as highs:
        pass_linear_part(highs, tape)
        _follow(highs, tape, watch)
        _offer_start(highs, tape)
        status = run(highs, watch)
        if status in (ModelStatus.kUnbounded, ModelStatus.kUnboundedOrInfeasible, ModelStatus.kInfeasible):
            outcome = _without_optimum(highs, tape, watch, status)
        else:
            outcome = _read_outcome(highs, tape, settings, status)
    if not keeps_coefficients(tape):
        message = "HiGHS ignores coefficients up to 1e-9, so nothing is proven; rescale the model"
        found = outcome.point is not None
        return Outcome("feasible" if found else "no_solution", outcome.point, None, 0, "failed", message)
    return outcome


def _follow(highs: Any, tape: Tape, watch: Watch) -> None:
    def on_node(event: Any) -> None:
        state = event.data_out
        watch.report(state.mip_node_count, state.mip_primal_bound, state.mip_dual_bound)
        if watch.interrupted:
            event.interrupt()

    def on_solution(event: Any) -> None:
        state = event.data_out
        watch.report(state.mip_node_count, state.objective_function_value, state.mip_dual_bound)

    def on_iteration(event: Any) -> None:
        watch.report(0, None)
        if watch.interrupted:
            event.interrupt()

    if tape.integer.any():
        highs.cbMipInterrupt.subscribe(on_node)
        highs.cbMipImprovingSolution.subscribe(on_solution)
    else:
        highs.cbSimplexInterrupt.subscribe(on_iteration)
        highs.cbIpmInterrupt.subscribe(on_iteration)


def _offer_start(highs: Any, tape: Tape) -> None:
    """HiGHS completes a partial start itself."""
    known = np.flatnonzero(np.isfinite(tape.start))
    if tape.integer[known].any():
        values = tidy(tape, np.nan_to_num(tape.start))[known]
        highs.setSolution(len(known), known.astype(np.int32), values)


def _without_optimum(highs: Any, tape: Tape, watch: Watch, status: Any) -> Outcome:
    """Tell infeasible from unbounded by looking for any point at all; presolve can confuse the two."""
    if (
        status == ModelStatus.kInfeasible
        and np.isfinite(tape.upper - tape.lower)[tape.objective_linear != 0].all()
    ):
        return Outcome("infeasible")
    highs.clearCallbacks()
    pass_linear_part(highs, replace(tape, objective_linear=np.zeros(tape.variable_count)))
    status = run(highs, watch)
    if status == ModelStatus.kOptimal:
        return Outcome("unbounded")
    if status == ModelStatus.kInfeasible:
        return Outcome("infeasible")
    stopped = _STOPS.get(status, "failed")
    return Outcome("no_solution", stopped=stopped, message="the model is infeasible or unbounded")


def _read_outcome(highs: Any, tape: Tape, settings: Settings, status: Any) -> Outcome:
    info, point = highs.getInfo(), found_point(highs)
    stopped = _STOPS.get(status, "failed")
    message = f"HiGHS: {highs.modelStatusToString(status)}" if stopped == "failed" else ""
    optimal = status == ModelStatus.kOptimal
    if not tape.integer.any():
        bound, nodes = (info.objective_function_value if optimal else None), 0
    else:
        searched = info.valid and info.mip_node_count >= 0 and stopped != "failed"
        bound, nodes = (finite(info.mip_dual_bound) if searched else None), max(info.mip_node_count, 0)
    if point is None:
        return Outcome("no_solution", None, bound, nodes, stopped, message)
    point = tidy(tape, point)
    if not _is_feasible(tape, point, settings):
        point = _repair(tape, point, settings)
        value = None if point is None else tape.objective_offset + float(tape.objective_linear @ point)
        if optimal and (value is None or bound is None or not settings.closes_gap(value, bound)):
            optimal, stopped, message = False, "stalled", "the optimum of HiGHS relies on its tolerances"
    return Outcome("optimal" if optimal else "feasible", point, bound, nodes, stopped, message)


def _is_feasible(tape: Tape, point: NDArray[np.float64], settings: Settings) -> bool:
    evaluation = evaluate(tape, point)
    return evaluation is not None and evaluation.is_feasible(settings.feasibility_tolerance)


def _repair(tape: Tape, point: NDArray[np.float64], settings: Settings) -> NDArray[np.float64] | None:
    """The best continuous values for the rounded integers. It overruns the limit rather than lose a point."""
    fixed = replace(
        tape,
        lower=np.where(tape.integer, point, tape.lower),
        upper=np.where(tape.integer, point, tape.upper),
        integer=np.zeros_like(tape.integer),
    )
    with open_highs({"threads": 1, "time_limit": max(1.0, 0.1 * settings.time_limit), **_STRICT}) as highs:
        pass_linear_part(highs, fixed)
        highs.run()
        return found_point(highs)
