"""Least utility cost, then fewest matches."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hdnopt.errors import InputError, NoAnswerError
from hdnopt.network.transshipment.bounds import counting_bound
from hdnopt.network.transshipment.check import match_faults
from hdnopt.network.transshipment.intervals import Intervals, study_intervals
from hdnopt.network.transshipment.results import LeastUtilityCost, Matches, pairings_of
from hdnopt.progress import OnProgress, Progress
from hdnopt.study import Study
from hdnopt.study.limits import STREAMS_TO_SYNTHESISE, refuse_past

__all__ = ["Matches", "matches"]

_DEFAULT_SECONDS = 60.0
#: The MILP's share of the time limit, by the most pairs that it may have. Past these it proves nothing more.
_MILP_SHARES = {90: 0.25, 250: 0.05}


class Effort(NamedTuple):
    """The settings of one search. `patience` is as in `Budget`; HiGHS runs only if it `proves`."""

    seconds: float
    seed: int
    workers: int
    solver: str | None = None
    patience: float = 1200
    proves: bool = True


def matches(
    study: Study,
    *,
    solver: str | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: OnProgress | None = None,
) -> Matches:
    """The fewest distinct hot-cold pairs that carry all heat at the least utility cost.

    Annealing over maximum flows finds the matches, and ends at a counting bound or once it stalls. The MILP
    then looks for a smaller set or a proof: briefly on HiGHS, or for all the time left on a named `solver`.
    `time_limit` is in seconds (60 by default), compilation aside. Ctrl-C returns the best so far.

    Raises InfeasibleError if the utilities or the rules of `[synthesis]` leave a stream unserved.
    """
    from hdnopt.models.transshipment import least_utility_cost
    from hdnopt.network.transshipment.search import load_kernels
    from hdnopt.solvers import ModelError, registry
    from hdnopt.solvers.solving import checked_settings

    refuse_past(STREAMS_TO_SYNTHESISE, len(study.process_streams), "streams", study.name)
    try:
        workers = checked_settings(time_limit, 0.0, seed, workers, None).workers
        registry.require(solver or "highs")
    except ModelError as error:
        raise InputError(str(error)) from None
    load_kernels()
    effort = Effort(_DEFAULT_SECONDS if time_limit is None else time_limit, seed, workers, solver)
    return fewest_after(study, least_utility_cost(study), effort, progress)


def fewest_after(
    study: Study, utility_model: Any, effort: Effort, progress: OnProgress | None = None
) -> Matches:
    """Solve a `least_utility_cost` model, and find and check the fewest matches at its loads."""
    from hdnopt.models.transshipment import required_transfers, solve_utility_cost
    from hdnopt.network.transshipment.search import Budget, search_matches

    deadline = time.perf_counter() + effort.seconds

    def left() -> float:
        return deadline - time.perf_counter()

    def report(count: int, bound: int) -> None:
        if progress:
            progress(
                Progress("Searching matches", min(1 - left() / (effort.seconds or 1), 1.0), count, bound)
            )

    cheapest = solve_utility_cost(utility_model)
    intervals = study_intervals(study).loaded(cheapest.loads)
    if not intervals.names:
        return Matches.of(cheapest, [], "annealing", 0, "counting")
    bound = counting_bound(intervals)
    budget = Budget(
        left() * (0.5 if effort.solver else 0.98), bound, effort.patience, effort.seed, effort.workers
    )
    reserved = required_transfers(utility_model, intervals)
    found = search_matches(intervals, reserved, budget, lambda count: report(count, bound))
    pairings = pairings_of(intervals, found.transfers)
    answer = Matches.of(cheapest, pairings, "annealing", bound, "counting", found.stopped)

    pairs = np.count_nonzero(intervals.most_heat())
    share = max((share for most, share in _MILP_SHARES.items() if pairs <= most), default=0.0)
    seconds = min((1.0 if effort.solver else share * effort.proves) * effort.seconds, left())
    if answer.stopped not in ("finished", "interrupted") and seconds > 0:
        answer = _challenged(study, intervals, cheapest, answer, effort._replace(seconds=seconds), report)
    if faults := match_faults(study, answer):
        raise NoAnswerError(f"the matches found for {study.name} fail their check: {faults[0]}")
    return answer


def _challenged(
    study: Study,
    intervals: Intervals,
    cheapest: LeastUtilityCost,
    answer: Matches,
    effort: Effort,
    report: Callable[[int, int], None],
) -> Matches:
    """Ask the MILP for a smaller set. That none exists proves the answer."""
    import pyomo.environ as pyo

    from hdnopt.models.transshipment import matches_model, read_fewest_matches
    from hdnopt.solvers import solve

    def bound_from(value: float | None) -> int:
        return min(max(answer.bound, math.ceil((value or 0.0) - 1e-3)), answer.count)

    deadline = time.perf_counter() + effort.seconds
    try:
        model = matches_model(intervals, cheapest)
        model.fewer = pyo.Constraint(expr=model.count.expr <= answer.count - 1)
        result = solve(
            model,
            effort.solver or "highs",
            time_limit=max(deadline - time.perf_counter(), 0.0),
            progress=lambda state: report(answer.count, bound_from(state.bound)),
            seed=effort.seed,
            workers=effort.workers,
        )
    except KeyboardInterrupt:
        return Matches.of(cheapest, answer.matches, answer.method, answer.bound, "counting", "interrupted")
    bound = answer.count if result.status == "infeasible" else bound_from(result.bound)
    if result.has_solution and not match_faults(study, smaller := read_fewest_matches(model)):
        answer = smaller
    # HiGHS has only a share of the time, so its own limit is not the user's.
    stopped = "interrupted" if result.stopped == "interrupted" else answer.stopped
    stopped = result.stopped if answer.method == "milp" else stopped
    source = "milp" if bound > answer.bound else "counting"
    return Matches.of(cheapest, answer.matches, answer.method, bound, source, stopped)
