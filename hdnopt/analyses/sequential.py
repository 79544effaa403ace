"""Sequential synthesis (Floudas, Ciric and Grossmann 1986): utility loads, then matches, then sizes.

The first two steps know nothing of area, so they are repeated for several approaches and the cheapest
network is kept.
"""

import itertools
import math
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from hdnopt.analyses.matches import Effort, fewest_after
from hdnopt.analyses.polish import polish
from hdnopt.errors import InfeasibleError, InputError, NoAnswerError
from hdnopt.network.edits import with_trim_units, without_unit
from hdnopt.network.rules import LEAST_APPROACH, Party, can_meet, required_costs
from hdnopt.network.transshipment.arrange import arrange
from hdnopt.network.types import Design, Network
from hdnopt.network.verify import NetworkFaultError, verify
from hdnopt.progress import OnProgress, Progress
from hdnopt.study import Study
from hdnopt.study.sections.networks import Synthesis
from hdnopt.targets.supertarget import sweep_dt_min

_IDLE_TRIALS = 30
_PATIENCE = 20  # many fair sets of matches are worth more here than the smallest
_MATCHING_SHARE = 0.2  # of the time limit, for one trial
_ARRANGING_SHARE = 0.3  # of the matches' approach
_PROMISING = 1.05  # of the best cost: a dearer network is not worth pruning
_REMOVALS_TRIED = 3


class _Trial(NamedTuple):
    """The approaches (K) for the utility loads and for the matches.

    A `wary` trial counts on each utility only at its target temperature, where no glide can be in the way.
    A `compact` one gives each match a single unit.
    """

    recovery: float
    exchange: float
    wary: bool
    compact: bool = False


def sequential_design(
    study: Study,
    *,
    solver: str | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: OnProgress | None = None,
) -> Design:
    """The cheapest verified design of the trials that `time_limit` (s) allows; they end once they stall.

    `solver` sizes the networks, Ipopt by default. Without `[costs]` nothing is sized, and the design has the
    least utility cost and the fewest units found. Ctrl-C returns the best so far.
    """
    from hdnopt.models.transshipment import least_utility_cost, solve_utility_cost
    from hdnopt.network.transshipment.search import load_kernels
    from hdnopt.solvers import registry

    rules = study.synthesis or Synthesis()
    if study.costs is None and (rules.max_area or not rules.splits):
        raise InputError(f"{study.name}: sequential needs [costs] to honour max_area or splits = false")
    # HiGHS takes the linear steps in any case, and cannot take the last.
    solver = "ipopt" if solver in (None, "highs") else str(solver)
    if study.costs:
        required_costs(study)
        registry.require(solver)
        registry.load(solver)
    solve_utility_cost(least_utility_cost(study))
    load_kernels()

    search = _Search(study, solver, 60.0 if time_limit is None else time_limit)
    idle = 0
    with suppress(KeyboardInterrupt):
        for number, trial in enumerate(search.trials(np.random.default_rng(seed))):
            if idle >= _IDLE_TRIALS * (1 if search.best else 3) or (number and search.left <= 0):
                break
            if progress:
                done = min(max(1 - search.left / search.seconds, idle / _IDLE_TRIALS), 1.0)
                progress(Progress("Arranging matches", done, search.best.tac if search.best else None))
            seconds = min(_MATCHING_SHARE * search.seconds, search.left)
            before = search.best_cost
            search.run(
                trial, Effort(seconds, seed + number, workers or 1, patience=_PATIENCE, proves=not number)
            )
            idle = 0 if search.best_cost < before - 1e-6 * abs(search.best_cost) else idle + 1
    if search.best is None:
        raise NoAnswerError(
            f"sequential found no network for {study.name}; more time, looser rules or `auto` may help"
        )
    return search.best.design


class _Search:
    def __init__(self, study: Study, solver: str, seconds: float) -> None:
        self.study, self.solver, self.seconds = study, solver, seconds
        self.deadline = time.perf_counter() + seconds
        rules = study.synthesis or Synthesis()
        self.most_units = rules.max_units or math.inf
        self.uncapped = study.replace(synthesis=rules.model_copy(update={"max_units": None}))
        self.best: Network | None = None
        self.best_cost = math.inf
        self.best_recovery: float | None = None

    @property
    def left(self) -> float:
        return self.deadline - time.perf_counter()

    def trials(self, random: np.random.Generator) -> Iterator[_Trial]:
        """First at the supertarget's approach, then at random around the best so far."""
        if self.study.costs is None:
            yield from itertools.cycle([_Trial(0.0, 0.0, wary=False), _Trial(0.0, 0.0, wary=True)])
        supertarget = sweep_dt_min(self.study)
        own = 2 * min(part.dt_cont for stream in self.study.process_streams for part in stream.segments)
        centre = max((supertarget.best.dt_min if supertarget else None) or 10.0, own)
        for wary in (False, True):
            yield _Trial(centre, 0.5 * centre, wary, compact=not wary)
        for number in itertools.count():
            width = 0.35 if self.best and number % 3 else 0.9
            recovery = max((self.best_recovery or centre) * math.exp(width * random.standard_normal()), own)
            yield _Trial(
                recovery, recovery * random.choice([1.0, 0.6, 0.3]), number % 5 == 4, number % 2 == 1
            )

    def run(self, trial: _Trial, effort: Effort) -> None:
        from hdnopt.models.transshipment import least_utility_cost, solve_utility_cost

        exchanging = _at_approach(self.study, trial.exchange, trial.wary)
        try:
            model = least_utility_cost(exchanging)
            if trial.recovery > trial.exchange:
                recovering = least_utility_cost(_at_approach(self.study, trial.recovery, trial.wary))
                loads = solve_utility_cost(recovering).loads
                for name, load in model.load_on.items():
                    load.fix(loads.get(name, 0.0))
            matches = fewest_after(exchanging, model, effort)
        except NoAnswerError:
            return  # this approach is too wide for the utilities or the rules
        # Loops break more readily when the units may come closer than the matches did.
        arranging = _at_approach(self.study, trial.exchange * _ARRANGING_SHARE, trial.wary)
        design = arrange(arranging, matches)
        self._offer(design, trial)
        if matches.stopped == "interrupted":
            raise KeyboardInterrupt
        if self.study.costs is None:
            return
        if trial.compact:
            design = arrange(arranging, matches, compact=True)
        # Trim units free the NLP from the matches' utility loads, and make a compact network feasible.
        plain = self._sized(design, trial)
        trimmed = self._sized(with_trim_units(self.study, plain.design if plain else design), trial)
        network = min(filter(None, (plain, trimmed)), key=self._rank, default=None)
        while network and (network.unit_count > self.most_units or _is_promising(network, self.best_cost)):
            network = self._pruned(network, trial)

    def _rank(self, network: Network) -> tuple[float, float]:
        return max(network.unit_count - self.most_units, 0), network.tac or 0.0

    def _offer(self, design: Design, trial: _Trial) -> Network | None:
        """The verified network, if there is one apart from `max_units`. The best that keeps that is noted."""
        try:
            network = verify(self.uncapped, design)
        except NetworkFaultError:
            return None
        # Without costs, units only break a tie in utility cost.
        unsized = network.utility_cost + 1e-5 * max(abs(network.utility_cost), 1.0) * network.unit_count
        cost = unsized if self.study.costs is None else network.tac
        if cost is not None and cost < self.best_cost and network.unit_count <= self.most_units:
            self.best, self.best_cost, self.best_recovery = network, cost, trial.recovery
        return network

    def _sized(self, design: Design, trial: _Trial) -> Network | None:
        if self.left <= 0 or not design.units:
            return None
        sized = polish(self.uncapped, design, solver=self.solver, time_limit=min(self.left, self.seconds / 3))
        return self._offer(sized, trial) if sized else None

    def _pruned(self, network: Network, trial: _Trial) -> Network | None:
        """The network sized again without one small unit, if that pays or `max_units` demands it."""
        must = network.unit_count > self.most_units
        lone = {path[0][0].units for path in network.topology.values() if sum(map(len, path)) == 1}
        units = sorted(
            (unit for unit in network.units if (unit.name,) not in lone), key=lambda unit: unit.duty
        )
        for unit in units if must else units[:_REMOVALS_TRIED]:
            smaller = self._sized(without_unit(network.design, unit.name), trial)
            if smaller and (must or (smaller.tac or 0.0) < (network.tac or 0.0)):
                return smaller
        return None


def _is_promising(network: Network, best_cost: float) -> bool:
    return network.tac is not None and network.tac <= best_cost + (_PROMISING - 1) * abs(best_cost)


def _at_approach(study: Study, approach: float, wary: bool) -> Study:
    """The study with streams at least `approach` (K) apart, and no match that a glide rules out."""
    own = (study.dt_min or 0.0) / 2
    floor = max(approach, 2 * LEAST_APPROACH) / 2 if study.costs else 0.0
    streams = [
        row.model_copy(update={"dt_cont": max(own if row.dt_cont is None else row.dt_cont, floor)})
        for row in study.streams
    ]
    utilities = [row.model_copy(update={"supply": row.target}) if wary else row for row in study.utilities]
    gliding = [utility for utility in study.plant_utilities if utility.supply != utility.target]
    pairs: list[tuple[Party, Party]] = [
        (utility, stream) if utility.hot else (stream, utility)
        for utility, stream in itertools.product(gliding, study.process_streams)
        if stream.kind != utility.kind
    ]
    out_of_reach = [(hot.name, cold.name) for hot, cold in pairs if not can_meet(hot, cold)]
    rules = study.synthesis or Synthesis()
    if clash := set(out_of_reach) & set(rules.required):
        raise InfeasibleError("the required match cannot be made: {} is too cold for {}".format(*min(clash)))
    rules = rules.model_copy(update={"forbidden": (*rules.forbidden, *out_of_reach)})
    return study.replace(streams=streams, utilities=utilities, synthesis=rules)
