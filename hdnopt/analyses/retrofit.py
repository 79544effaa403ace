"""Retrofit: the added area, new units and re-piping that pay best."""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

from hdnopt.analyses.check import design_from
from hdnopt.analyses.network_job import Job, prepare, search_scales
from hdnopt.errors import InputError, NoAnswerError
from hdnopt.network.revamp import Change, changes
from hdnopt.network.rules import required_costs
from hdnopt.network.types import Network
from hdnopt.network.verify import NetworkFaultError, verify
from hdnopt.physics.costs import annuity_factor, net_present_value
from hdnopt.progress import OnProgress
from hdnopt.result import Result
from hdnopt.study import Study
from hdnopt.study.sections.networks import CostLaw, Costs, Synthesis
from hdnopt.study.sections.retrofit import Retrofit

__all__ = ["RetrofitPlan", "retrofit"]

_PAYBACK_ROUNDS = 5


@dataclass(frozen=True)
class Option:
    """The economics of one revamp that the search found."""

    investment: float
    saving: float
    npv: float
    payback: float | None


@dataclass(frozen=True, repr=False)
class RetrofitPlan(Result):
    """A revamp. `saving` is in utility cost a year, `payback` in years; no `changes` means that none pays."""

    view: ClassVar[str] = "retrofit"

    status: str
    method: str
    objective: str
    investment: float
    saving: float
    npv: float
    payback: float | None
    added_area: float
    changes: tuple[Change, ...]
    options: tuple[Option, ...]
    existing: Network
    network: Network
    notes: tuple[str, ...] = ()


def retrofit(
    study: Study,
    *,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    iterations: int | None = None,
    progress: OnProgress | None = None,
) -> RetrofitPlan:
    """The revamp of `[retrofit]`'s network with the best NPV, or the shortest payback that saves enough.

    The best NPV is the least `utility cost + investment / annuity factor`, which the annealing search
    minimises. Shorter paybacks are found by searching again with shorter horizons in that factor's place.
    """
    section, rules = study.retrofit, study.synthesis or Synthesis()
    if section is None:
        raise InputError(f"{study.name}: there is no [retrofit] section")
    annuity = annuity_factor(section.discount_rate, section.years)
    pipe_price = (study.costs.pipe if study.costs else 0.0) * annuity

    def over(horizon: float) -> Study:
        return study.replace(
            costs=Costs(exchanger=_yearly(section.new_unit, horizon), pipe=pipe_price / horizon)
        )

    time_limit, iterations = time_limit or rules.time_limit, iterations or rules.iterations
    job = prepare(over(annuity), True, time_limit, iterations, seed, workers, progress)
    existing, installed = _existing(study, section)
    worthwhile = section.min_saving * abs(existing.utility_cost)

    def plan(network: Network) -> RetrofitPlan:
        work = changes(existing, installed, network, section, pipe_price)
        investment, saving = sum(c.cost for c in work), existing.utility_cost - network.utility_cost
        npv = net_present_value(investment, saving, section.discount_rate, section.years)
        payback = investment / saving if saving > 0 else None
        area = sum(change.area for change in work)
        figures = float(investment), saving, npv, payback, float(area)
        return RetrofitPlan("feasible", "anneal", section.objective, *figures, work, (), existing, network)

    def merit(plan: RetrofitPlan) -> tuple[float, float]:
        by_payback = section.objective == "payback" and plan.payback is not None and plan.saving >= worthwhile
        return (plan.payback or 0.0) if by_payback else math.inf, -plan.npv

    rounds = _PAYBACK_ROUNDS if section.objective == "payback" else 1
    plans: list[RetrofitPlan] = []
    too_short, long_enough, horizon = 0.0, annuity, annuity
    for _ in range(rounds):
        costed = replace(job, study=over(horizon), seconds=job.seconds / rounds)
        networks, interrupted = _revamps(study, costed, existing, installed, section, horizon)
        found = [plan(network) for network in networks]
        plans += found
        if interrupted or not plans or (shortest := min(map(merit, plans))[0]) in (0, math.inf):
            break
        # Bisect for the shortest horizon over which a revamp that saves enough still pays.
        if found and merit(found[0])[0] < math.inf:
            long_enough = horizon
        else:
            too_short = horizon
        horizon = (max(too_short, 0.8 * shortest) + min(long_enough, 3 * shortest)) / 2
    if not plans:
        raise NoAnswerError(f"no revamp of {study.name} that keeps the rules of [synthesis] was found")

    best = min(plans, key=merit)
    notes = []
    if section.objective == "payback" and merit(best)[0] == math.inf:
        notes.append(
            f"No revamp that pays saves {section.min_saving:.0%} of the utility cost; this has the best NPV."
        )
    options = {round(p.investment): Option(p.investment, p.saving, p.npv, p.payback) for p in plans[::-1]}
    return replace(best, options=tuple(options[key] for key in sorted(options)), notes=tuple(notes))


def _yearly(law: CostLaw, horizon: float) -> CostLaw:
    return CostLaw(fixed=law.fixed / horizon, per_area=law.per_area / horizon, exponent=law.exponent)


def _existing(study: Study, section: Retrofit) -> tuple[Network, dict[str, float]]:
    """The plant as it runs, and each unit's installed area: as stated, or else what its duty needs."""
    try:
        network = verify(study.replace(synthesis=None), design_from(section.network))
    except NetworkFaultError as error:
        raise InputError(f"{study.name}: retrofit.network is not feasible: {error}") from None
    installed = {}
    for unit, stored in zip(network.units, section.network.units, strict=True):
        if unit.area is None:
            raise InputError(
                f"{study.name}: retrofit.network: {unit.name} needs a listed utility to be sized"
            )
        if stored.area is not None and stored.area < unit.area * 0.995:
            raise InputError(
                f"{study.name}: retrofit.network: {unit.name} has {stored.area:g} m², "
                f"but its duty needs {unit.area:.6g} m²"
            )
        installed[unit.name] = max(stored.area or 0.0, unit.area)
    return network, installed


def _revamps(
    study: Study,
    job: Job,
    existing: Network,
    installed: Mapping[str, float],
    section: Retrofit,
    horizon: float,
) -> tuple[list[Network], bool]:
    """The verified networks of one search, and whether Ctrl-C cut it short."""
    from hdnopt.network.search.driver import Budget, load_kernels, search
    from hdnopt.network.search.encode import encode
    from hdnopt.network.search.existing import design_with_shells, with_shells

    approach, scale = search_scales(job)
    growth = _yearly(section.added_area or section.new_unit, horizon)
    encoding = encode(job.study, required_costs(job.study), approach)
    encoding, start = with_shells(encoding, existing, installed, growth, section.repiping / horizon)
    load_kernels(encoding)
    forbidden = study.synthesis.forbidden if study.synthesis else ()
    allowed = not any((unit.hot, unit.cold) in forbidden for unit in existing.units)
    starts = [start] if start is not None and allowed else []
    budget = Budget(job.seconds, job.iterations, job.seed, job.workers)
    findings = search(
        encoding, [*starts, encoding.unserved(with_utilities=False)], scale, budget, job.progress
    )
    designs = [design_with_shells(encoding, layout, existing) for layout in findings.layouts]
    networks = []
    for design in (*designs, existing.design):
        with contextlib.suppress(NetworkFaultError):
            networks.append(verify(study, design, "anneal"))
    return networks, findings.interrupted
