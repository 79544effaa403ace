"""The same synthesis from many seeds, on this machine or a cluster."""

import math
from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

from hdnopt.analyses.batch.isolation import pack
from hdnopt.analyses.batch.running import check_workers, run_tasks, seed_list
from hdnopt.errors import InfeasibleError, InputError, NoAnswerError
from hdnopt.network.types import Network
from hdnopt.progress import OnProgress, Progress
from hdnopt.study import Study

__all__ = ["synthesize_seeds"]


def synthesize_seeds(
    study: Study,
    seeds: int | Iterable[int],
    *,
    method: str | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
    iterations: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: OnProgress | None = None,
) -> Network:
    """The cheapest network of several searches; its notes give the winning seed and the spread.

    `seeds` is a count or a list. Each search has one core and the whole `time_limit`, and `workers` run at
    a time, unless `scheduler` names a Dask cluster. Ctrl-C returns the best of those that have finished.
    """
    listed = seed_list(seeds)
    check_workers(workers)
    settings = {"method": method, "solver": solver, "time_limit": time_limit, "iterations": iterations}
    tasks = ((seed, pack(partial(search, study, seed=seed, **settings))) for seed in listed)
    networks: dict[int, Network] = {}
    failures: dict[int, Exception | None] = {}
    report = progress or (lambda state: None)
    report(Progress(f"Searching from {len(listed)} seeds", 0.0))
    try:
        with closing(run_tasks(tasks, workers, scheduler)) as attempts:
            for seed, attempt in attempts:
                if isinstance(attempt.error, InputError | InfeasibleError):
                    raise attempt.error
                if attempt.failure:
                    failures[seed] = attempt.error
                else:
                    networks[seed] = attempt.value
                done = (len(networks) + len(failures)) / len(listed)
                cheapest = min((one.tac for one in networks.values() if one.tac is not None), default=None)
                report(Progress(f"Searching from {len(listed)} seeds", done, cheapest))
    except KeyboardInterrupt:
        if not networks:
            raise
    if not networks:
        raise NoAnswerError(f"no seed gave a network; seed {min(failures)}: {failures[min(failures)]}")
    return _best(networks, failures, len(listed))


def search(study: Study, **settings: Any) -> Network:
    """One search on one core, in whichever process runs it."""
    from hdnopt.analyses.synthesis import synthesize
    from hdnopt.solvers import ModelError

    try:
        return synthesize(study, workers=1, **settings)
    except ModelError as error:
        raise InputError(str(error)) from None


def _best(networks: dict[int, Network], failures: dict[int, Exception | None], wanted: int) -> Network:
    costs = {seed: math.inf if network.tac is None else network.tac for seed, network in networks.items()}
    winner = min(sorted(costs), key=costs.__getitem__)
    note = f"Seed {winner} gave the best of {len(networks)} networks from {wanted} seeds"
    if math.isfinite(max(costs.values())):
        note += f"; their costs run from {costs[winner]:,.0f} to {max(costs.values()):,.0f}"
    failed = (f"Seed {seed} gave none: {failures[seed]}" for seed in sorted(failures))
    return replace(networks[winner], notes=(*networks[winner].notes, f"{note}.", *failed))
