"""Design a heat exchanger network by any method, and verify it."""

import difflib
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, get_args

from hdnopt.analyses.polish import polish
from hdnopt.analyses.targets import target
from hdnopt.errors import InfeasibleError, InputError, NoAnswerError
from hdnopt.network.bound import cost_bound
from hdnopt.network.naming import with_readable_names
from hdnopt.network.rules import can_meet, required_costs
from hdnopt.network.types import Design, Network
from hdnopt.network.verify import NetworkFaultError, verify
from hdnopt.physics.streams import UNSPECIFIED_UTILITY
from hdnopt.progress import OnProgress, Progress
from hdnopt.study import Study
from hdnopt.study.sections.networks import Method, Synthesis
from hdnopt.targets.summary import Targets

__all__ = ["synthesize"]

MOST_STREAMS = 500
_PROVEN_GAP = 1e-4
_POLISHING_SHARE = 0.05  # of the time limit


@dataclass(frozen=True)
class Job:
    """A checked study with the settings of one search."""

    study: Study
    targets: Targets
    solver: str | None
    seconds: float
    iterations: int | None
    seed: int
    workers: int | None
    progress: OnProgress | None


@dataclass(frozen=True)
class _Offer:
    """A method's design, with the steps that made it."""

    design: Design
    steps: str
    method: Method | None = None  # where it is not the one asked for


def synthesize(
    study: Study,
    method: Method | None = None,
    *,
    solver: str | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    iterations: int | None = None,
    progress: OnProgress | None = None,
) -> Network:
    """A verified network. What is not given here comes from the study's `[synthesis]`.

    `auto` anneals and then polishes on Ipopt, or is `pinch` for a study without `[costs]`. `time_limit` is
    in seconds, compilation aside. With `iterations` (moves a chain) and no time limit, a seed always gives
    the same network. Ctrl-C returns the best so far.

    Raises InfeasibleError where it is proven that no network exists, and NoAnswerError where none is found.
    """
    rules = study.synthesis or Synthesis()
    method = method or rules.method
    if method not in get_args(Method):
        nearest = difflib.get_close_matches(str(method), get_args(Method), n=1) or get_args(Method)
        raise InputError(f"there is no method {method!r}; did you mean {' or '.join(nearest)}?")
    if method == "auto" and study.costs is None:
        method = "pinch"
    iterations = iterations or rules.iterations
    if method in ("anneal", "pinch") and solver:
        raise InputError(f"the method {method} uses no solver")
    job = prepare(
        study, method != "pinch", time_limit or rules.time_limit, iterations, seed, workers, progress
    )
    job = replace(job, solver=solver or rules.solver)

    networks = []
    faults: list[str] = []
    for offer in _METHODS[method](job):
        design = with_readable_names(offer.design, study.process_streams)
        try:
            networks.append(verify(study, design, offer.method or method, notes=(offer.steps,)))
        except NetworkFaultError as error:
            faults += error.faults
    if not networks:
        cause = (
            f"the verifier refused its design: {faults[0]}"
            if faults
            else "more time or looser rules may help"
        )
        raise NoAnswerError(f"{method} found no network for {study.name}; {cause}")
    best = min(networks, key=lambda network: math.inf if network.tac is None else network.tac)
    if study.costs is None or best.tac is None:
        return best
    bound = cost_bound(study, study.costs, job.targets)
    proven = best.tac - bound <= _PROVEN_GAP * abs(best.tac)
    return replace(
        best, bound=bound if math.isfinite(bound) else None, status="optimal" if proven else "feasible"
    )


def prepare(
    study: Study,
    costed: bool,
    time_limit: float | None,
    iterations: int | None,
    seed: int,
    workers: int | None,
    progress: OnProgress | None,
) -> Job:
    """Refuse what cannot be done before any search starts, and settle the time limit."""
    count = len(study.process_streams)
    if count > MOST_STREAMS:
        raise InputError(
            f"{study.name}: {count:,} streams are too many for a network; the limit is {MOST_STREAMS}"
        )
    for name, value, least in (
        ("time_limit", time_limit, 1e-9),
        ("workers", workers, 1),
        ("iterations", iterations, 1),
        ("seed", seed, 0),
    ):
        if value is not None and not value >= least:
            raise InputError(f"{name} cannot be {value}")
    if costed:
        required_costs(study)
    targets = target(study)
    if targets.status == "infeasible":
        raise InfeasibleError(targets.message)
    for entry in targets.utilities:
        if costed and entry.shifted_supply is None:
            raise InputError(
                f"{study.name}: the process needs {entry.load:.6g} kW of {UNSPECIFIED_UTILITY[entry.kind]}, "
                "and [costs] cannot price it until `utilities` lists one"
            )
    _check_rules(study)
    default = math.inf if iterations else min(max(10.0, count / 2), 120.0)
    return Job(study, targets, None, time_limit or default, iterations, seed, workers, progress)


def _check_rules(study: Study) -> None:
    rules = study.synthesis or Synthesis()
    parties = {party.name: party for party in (*study.process_streams, *study.plant_utilities)}
    for hot, cold in rules.required:
        if (hot, cold) in rules.forbidden:
            raise InputError(f"{study.name}: the match of {hot} with {cold} is both required and forbidden")
        if hot in parties and cold in parties and not can_meet(parties[hot], parties[cold]):  # type: ignore[arg-type]
            raise InfeasibleError(f"the required match cannot be made: {hot} is too cold for {cold}")
    firm = [stream for stream in study.process_streams if not stream.soft]
    fewest = max(sum(stream.hot == hot for stream in firm) for hot in (True, False))
    if rules.max_units and rules.max_units < fewest:
        raise InfeasibleError(
            f"max_units is {rules.max_units}, but {fewest} streams of one side need a unit each"
        )


def search_scales(job: Job) -> tuple[float, float]:
    """From the cost target: half the best `dt_min` (K), and a good network's capital cost a stream."""
    count = len(job.study.process_streams)
    if job.targets.supertarget is None:
        return 5.0, max(required_costs(job.study).exchanger(100.0), 1.0)
    best = job.targets.supertarget.best
    return (best.dt_min or 10.0) / 2, max(best.capital_cost, 0.02 * abs(best.tac), 1e-6) / count


def _annealed(job: Job, seconds: float) -> tuple[list[_Offer], bool]:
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
        budget = Budget(deadline - time.perf_counter(), job.iterations, job.seed, job.workers)
        findings = search(encoding, starts, scale * severity**0.5, budget, job.progress)
        if findings.layouts or findings.interrupted or time.perf_counter() >= deadline:
            break
    steps = f"Annealing tried {findings.moves:,} moves and sized {findings.sizings:,} structures."
    if findings.interrupted:
        steps += " It was interrupted."
    return [_Offer(encoding.design_of(layout), steps) for layout in findings.layouts], findings.interrupted


def _polished(job: Job, offers: list[_Offer], solver: str, seconds: float) -> list[_Offer]:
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


def _anneal(job: Job) -> list[_Offer]:
    return _annealed(job, job.seconds)[0]


def _auto(job: Job) -> list[_Offer]:
    offers, interrupted = _annealed(job, job.seconds * (1 - _POLISHING_SHARE))
    if interrupted:
        return offers
    if not offers:
        try:
            offers = [
                _Offer(
                    _pinch(job)[0].design, "Annealing found no network, so this is the pinch design.", "pinch"
                )
            ]
        except (InputError, NoAnswerError):
            return []
    return offers + _polished(job, offers, job.solver or "ipopt", job.seconds * _POLISHING_SHARE)


def _stagewise(job: Job) -> list[_Offer]:
    from hdnopt.models.stagewise_network import read_stagewise, stagewise
    from hdnopt.solvers import solve

    seconds = job.seconds if job.seconds < math.inf else 60.0

    def report(state: Any) -> None:
        if job.progress:
            job.progress(Progress("Solving the stage-wise model", state.seconds / seconds, state.incumbent))

    model = stagewise(job.study)
    limit = seconds * (1 - _POLISHING_SHARE)
    result = solve(model, job.solver or "oa", limit, seed=job.seed, workers=job.workers, progress=report)
    if result.status == "infeasible":
        raise NoAnswerError("the stage-wise superstructure holds no network; try more stages, or `auto`")
    if not result.has_solution:
        return []
    bound = "" if result.bound is None else f", with a bound of {result.bound:,.0f} for that model"
    steps = f"The stage-wise model was solved on {result.solver}: {result.status} at {result.objective:,.0f}{bound}."
    offers = [_Offer(read_stagewise(model), steps)]
    if result.stopped == "interrupted":
        return offers
    return offers + _polished(job, offers, "ipopt", max(seconds * _POLISHING_SHARE, 1.0))


def _sequential(job: Job) -> list[_Offer]:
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
    return [_Offer(design, "Least utility cost, then fewest matches, then their arrangement and sizes.")]


def _pinch(job: Job) -> list[_Offer]:
    from hdnopt.network.pinch import pinch_design

    return [_Offer(pinch_design(job.study), "The pinch design method, at the utility targets.")]


_METHODS: dict[str, Callable[[Job], list[_Offer]]] = {
    "auto": _auto,
    "anneal": _anneal,
    "stagewise": _stagewise,
    "sequential": _sequential,
    "pinch": _pinch,
}
