"""The synthesis methods. Each offers designs, which `synthesize` verifies and chooses among."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from hdnopt.analyses.network_job import Job, search_scales
from hdnopt.analyses.polish import polish
from hdnopt.errors import InputError, NoAnswerError
from hdnopt.network.rules import required_costs
from hdnopt.network.types import Design
from hdnopt.progress import Progress
from hdnopt.study.sections.networks import Method

_POLISHING_SHARE = 0.05  # of the time limit


@dataclass(frozen=True)
class Offer:
    """A method's design, with the steps that made it."""

    design: Design
    steps: str
    method: Method | None = None  # where it is not the one asked for


def _annealed(job: Job, seconds: float) -> tuple[list[Offer], bool]:
    """The search's best designs, and whether Ctrl-C cut it short."""
    from hdnopt.network.search.driver import Budget, load_kernels, search
    from hdnopt.network.search.encode import encode

    approach, scale = search_scales(job)
    deadline = None
    # Where rules leave few networks, a search that finds none is repeated with dearer phantoms.
    for severity in (1.0, 30.0, 1000.0):
        encoding = encode(job.study, required_costs(job.study), approach, severity)
        load_kernels(encoding)
        deadline = deadline or time.perf_counter() + seconds
        starts = [encoding.unserved(with_utilities=True), encoding.unserved(with_utilities=False)]
        for offer in _pinch_if_possible(job) if encoding.needs_recovery else ():
            if start := encoding.layout_of(offer.design):
                starts.insert(1, start)
        budget = Budget(deadline - time.perf_counter(), job.iterations, job.seed, job.workers)
        findings = search(encoding, starts, scale * severity**0.5, budget, job.progress)
        if findings.layouts or findings.interrupted or time.perf_counter() >= deadline:
            break
    steps = f"Annealing tried {findings.moves:,} moves and sized {findings.sizings:,} structures."
    if findings.interrupted:
        steps += " It was interrupted."
    return [Offer(encoding.design_of(layout), steps) for layout in findings.layouts], findings.interrupted


def _polished(job: Job, offers: list[Offer], solver: str, seconds: float) -> list[Offer]:
    """As many of the offers as time allows, each sized again as an NLP."""
    from hdnopt.solvers import registry

    registry.require(solver)
    registry.load(solver)
    deadline, polished = time.perf_counter() + seconds, []
    try:
        for number, offer in enumerate(offers):
            if (left := deadline - time.perf_counter()) <= 0:
                break
            if job.progress:
                job.progress(Progress("Polishing", number / len(offers)))
            if design := polish(job.study, offer.design, solver=solver, time_limit=min(left, 60.0)):
                steps = f"{offer.steps} Its structure was then sized on {solver}."
                polished.append(replace(offer, design=design, steps=steps))
    except KeyboardInterrupt:
        pass
    return polished


def _anneal(job: Job) -> list[Offer]:
    return _annealed(job, job.seconds)[0]


def _auto(job: Job) -> list[Offer]:
    offers, interrupted = _annealed(job, job.seconds * (1 - _POLISHING_SHARE))
    if interrupted:
        return offers
    offers = offers or _pinch_if_possible(job)
    return offers + _polished(job, offers, job.solver or "ipopt", job.seconds * _POLISHING_SHARE)


def _stagewise(job: Job) -> list[Offer]:
    from hdnopt.models.stagewise_network import read_stagewise, stagewise
    from hdnopt.solvers import solve

    seconds = job.seconds if job.seconds < math.inf else 60.0

    def report(state: Any) -> None:
        if job.progress:
            job.progress(Progress("Solving the stage-wise model", state.seconds / seconds, state.incumbent))

    model = stagewise(job.study)
    limit = seconds * (1 - _POLISHING_SHARE)
    solver = job.solver or "oa"
    options = {"subproblems": job.iterations} if job.iterations and solver == "oa" else None
    result = solve(model, solver, limit, seed=job.seed, workers=job.workers, options=options, progress=report)
    if result.status == "infeasible":
        raise NoAnswerError("the stage-wise superstructure holds no network; try more stages, or `auto`")
    if not result.has_solution:
        return []
    bound = "" if result.bound is None else f", with a bound of {result.bound:,.0f} for that model"
    steps = f"On {result.solver} the stage-wise model is {result.status} at {result.objective:,.0f}{bound}."
    offers = [Offer(read_stagewise(model), steps)]
    if result.stopped == "interrupted":
        return offers
    return offers + _polished(job, offers, "ipopt", max(seconds * _POLISHING_SHARE, 1.0))


def _sequential(job: Job) -> list[Offer]:
    from hdnopt.analyses.sequential import sequential_design

    seconds = job.seconds if job.seconds < math.inf else 60.0
    design = sequential_design(
        job.study,
        solver=job.solver,
        time_limit=seconds,
        seed=job.seed,
        workers=job.workers,
        progress=job.progress,
    )
    return [Offer(design, "Least utility cost, then fewest matches, then their arrangement and sizes.")]


def _pinch(job: Job) -> list[Offer]:
    from hdnopt.network.pinch import pinch_design

    return [Offer(pinch_design(job.study), "The pinch design method, at the utility targets.")]


def _pinch_if_possible(job: Job) -> list[Offer]:
    try:
        return [
            Offer(_pinch(job)[0].design, "Annealing found no network, so this is the pinch design.", "pinch")
        ]
    except (InputError, NoAnswerError):
        return []


METHODS: dict[str, Callable[[Job], list[Offer]]] = {
    "auto": _auto,
    "anneal": _anneal,
    "stagewise": _stagewise,
    "sequential": _sequential,
    "pinch": _pinch,
}
