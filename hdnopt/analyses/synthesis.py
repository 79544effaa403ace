"""Design a heat exchanger network by any method, and verify it."""

import difflib
import math
from dataclasses import replace
from typing import get_args

from hdnopt.analyses.network_job import prepare
from hdnopt.analyses.network_methods import METHODS
from hdnopt.errors import InputError, NoAnswerError
from hdnopt.network.bound import cost_bound
from hdnopt.network.naming import with_readable_names
from hdnopt.network.types import Network
from hdnopt.network.verify import NetworkFaultError, verify
from hdnopt.progress import OnProgress
from hdnopt.study import Study
from hdnopt.study.sections.networks import Method, Synthesis

__all__ = ["synthesize"]

_PROVEN_GAP = 1e-4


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

    `auto` anneals and then polishes on Ipopt. Without `[costs]` it is `pinch`, or `sequential` if
    there are rules on the matches. `time_limit` is
    in seconds, compilation aside. With `iterations` (moves a chain, or subproblems on `oa`) and no time
    limit, a seed always gives the same network. Ctrl-C returns the best so far.

    Raises InfeasibleError where it is proven that no network exists, and NoAnswerError where none is found.
    """
    rules = study.synthesis or Synthesis()
    method = method or rules.method
    if method not in get_args(Method):
        nearest = difflib.get_close_matches(str(method), get_args(Method), n=1) or get_args(Method)
        raise InputError(f"there is no method {method!r}; did you mean {' or '.join(nearest)}?")
    if method == "auto" and study.costs is None:
        method = "sequential" if rules.forbidden or rules.required or rules.max_units else "pinch"
    iterations = iterations or rules.iterations
    costed = method != "pinch" and (method != "sequential" or study.costs is not None)
    if method in ("anneal", "pinch") and solver:
        raise InputError(f"the method {method} uses no solver")
    job = prepare(study, costed, time_limit or rules.time_limit, iterations, seed, workers, progress)
    job = replace(job, solver=solver or rules.solver)

    networks = []
    faults: list[str] = []
    for offer in METHODS[method](job):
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
