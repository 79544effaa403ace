"""What is checked and settled before any search for a network starts."""

import math
from dataclasses import dataclass

from hdnopt.analyses.targets import target
from hdnopt.errors import InfeasibleError, InputError
from hdnopt.network.rules import can_meet, parties_of, required_costs
from hdnopt.physics.streams import UNSPECIFIED_UTILITY
from hdnopt.progress import OnProgress
from hdnopt.study import Study, limits
from hdnopt.study.sections.networks import Synthesis
from hdnopt.targets.summary import Targets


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
    limits.refuse_past(limits.STREAMS_TO_SYNTHESISE, count, "streams in one network", study.name)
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
    parties = parties_of(study)
    for hot, cold in rules.required:
        if (hot, cold) in rules.forbidden:
            raise InputError(f"{study.name}: the match of {hot} with {cold} is both required and forbidden")
        if hot in parties and cold in parties and not can_meet(parties[hot], parties[cold]):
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
