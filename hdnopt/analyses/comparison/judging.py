"""Hold each answer against the reference and against the other answers to the same problem."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from hdnopt.analyses.comparison.references import Reference
from hdnopt.analyses.comparison.trials import Limits

SHIFT = 0.1
"""Seconds added to each time before a geometric mean or a ratio, so that instant runs do not decide it."""

_NOISE = 1e-4  # the share by which feasibility tolerances and rounded references can move an optimum
BROKEN = ("refused", "failed", "crashed", "out_of_time", "out_of_memory", "lost")


@dataclass(frozen=True)
class Row:
    """One run. `wrong` says why its answer is false, and `excess` is its share above the best known value.

    A model is `solved` by a proof within the time limit; a study, by a network as cheap as the best known.
    """

    problem: str
    solver: str
    seed: int
    status: str
    objective: float | None
    bound: float | None
    seconds: float
    nodes: int | None
    megabytes: float
    stopped: str
    message: str
    maximize: bool
    host: str | None
    history: Sequence[Sequence[float | None]] = field(repr=False)
    best_known: float | None = None
    excess: float | None = None
    at_best: bool = False
    solved: bool = False
    wrong: str | None = None


@dataclass(frozen=True)
class Score:
    """A solver over all its runs. In `mean_seconds` a run that is not solved counts as the time limit."""

    solver: str
    runs: int
    solved: int
    at_best: int
    found: int
    wrong: int
    broken: int
    mean_seconds: float
    mean_excess: float | None


def judge(rows: Sequence[Row], reference: Reference | None, limits: Limits, needs_proof: bool) -> list[Row]:
    """The rows of one problem, with their verdicts."""
    sign = -1 if any(row.maximize for row in rows) else 1
    reference = reference or Reference()
    faults = [_fault_of_point(row, reference, sign) for row in rows]
    # A checked point outranks a claim, so a bound that cuts one off is the party at fault.
    reached = [
        (row.objective, f"the solution of {row.solver}")
        for row, fault in zip(rows, faults, strict=True)
        if row.objective is not None and not fault
    ]
    reached += [] if reference.value is None else [(reference.value, "the reference")]
    best = min(reached, key=lambda pair: sign * pair[0], default=None)
    is_bounded = (
        reference.bound is not None or reference.infeasible or any(row.status == "optimal" for row in rows)
    )
    share = limits.gap + (_NOISE if needs_proof else 0.0)
    judged = []
    for row, fault in zip(rows, faults, strict=True):
        wrong = fault or _fault_of_claim(row, best, is_bounded, sign, limits.gap)
        excess, at_best = None, False
        if best and row.objective is not None and not wrong:
            excess = sign * (row.objective - best[0]) / max(abs(best[0]), 1.0)
            at_best = sign * (row.objective - best[0]) <= _slack(best[0], share)
        proven = row.status in ("optimal", "infeasible", "unbounded")
        in_time = row.seconds <= 1.1 * limits.seconds + 0.5
        solved = not wrong and (proven and in_time if needs_proof else proven or at_best)
        judged.append(
            replace(
                row, best_known=best and best[0], excess=excess, at_best=at_best, solved=solved, wrong=wrong
            )
        )
    return judged


def score(solver: str, rows: Sequence[Row], time_limit: float) -> Score:
    times = (SHIFT + (row.seconds if row.solved else time_limit) for row in rows)
    excesses = [row.excess for row in rows if row.excess is not None]
    return Score(
        solver=solver,
        runs=len(rows),
        solved=sum(row.solved for row in rows),
        at_best=sum(row.at_best for row in rows),
        found=sum(row.objective is not None and not row.wrong for row in rows),
        wrong=sum(row.wrong is not None for row in rows),
        broken=sum(row.stopped in BROKEN for row in rows),
        mean_seconds=statistics.geometric_mean(times) - SHIFT,
        mean_excess=statistics.fmean(excesses) if excesses else None,
    )


def _slack(value: float, share: float) -> float:
    return max(1e-5, share * abs(value))


def _fault_of_point(row: Row, reference: Reference, sign: int) -> str | None:
    if row.stopped == "rejected":
        return row.message
    if row.objective is None:
        return None
    if reference.infeasible:
        return "it has a solution, but the reference says that there is none"
    if reference.bound is not None and sign * (reference.bound - row.objective) > _slack(
        reference.bound, 2 * _NOISE
    ):
        return f"its objective {row.objective:.8g} beats the proven {reference.bound:.8g}"
    return None


def _fault_of_claim(
    row: Row, best: tuple[float, str] | None, is_bounded: bool, sign: int, gap: float
) -> str | None:
    if row.status == "unbounded":
        return "called unbounded, against a proof that it is not" if is_bounded else None
    if best is None:
        return None
    value, origin = best
    if row.status == "infeasible":
        return f"called infeasible, but {origin} reaches {value:.8g}"
    if row.bound is not None and sign * (row.bound - value) > _slack(value, 2 * _NOISE):
        return f"its bound {row.bound:.8g} cuts off {origin}, {value:.8g}"
    if row.status != "optimal" or row.objective is None:
        return None
    if sign * (row.objective - value) > _slack(max(abs(value), abs(row.objective)), gap + 2 * _NOISE):
        return f"called {row.objective:.8g} optimal, but {origin} reaches {value:.8g}"
    return None
