"""Run the compiled search: a greedy start, then annealing for a set one pair smaller, again and again."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from hdnopt.errors import NoAnswerError
from hdnopt.network.transshipment import annealing, flow
from hdnopt.network.transshipment.flow import Flow, Problem, Scratch
from hdnopt.network.transshipment.intervals import Intervals
from hdnopt.network.transshipment.results import Transfers
from hdnopt.solvers.compiling import announce_compilation

_ROUNDING = 1e-11  # of the total duty
_GREED = 6.0
#: Each cooling draws its start (in mean hot duties, divided by the parties) and its moves for each party.
_HOTTEST, _COOLING_MOVES = (0.15, 0.9), (300, 1500)
_COOLING_RATIO = 8
_MOST_PATIENT = 20  # parties; more of them get no more idle moves
_ROUND_MOVES = 2000  # between two looks at the clock; fewer where moves are dear
_ROUND_WORK = 1e7
_REMOVALS_TRIED = 30


class Budget(NamedTuple):
    """Stop after `seconds`, at `enough` pairs, or after about `patience * parties**2` idle moves."""

    seconds: float
    enough: int
    patience: float
    seed: int
    workers: int


class Found(NamedTuple):
    transfers: Transfers
    stopped: str


def load_kernels() -> None:
    """Compile or load every kernel now, so that no time limit pays for it."""
    heat = np.array([[1.0, 0.0], [0.0, 1.0]])
    pair = np.ones((1, 1), dtype=bool)
    intervals = Intervals(
        ("hot", "cold"), 1, np.arange(3.0), heat, pair, 0.0 * pair, frozenset(), frozenset()
    )
    with announce_compilation("the search for matches"):
        chain = _Chain(_problem(intervals, {}), np.random.default_rng(0))
        annealing.anneal(chain.problem, chain.flow, chain.trial, chain.scratch, np.zeros(0), 0.0, 1, 0)
        flow.copy_flow(chain.flow, chain.trial)
        flow.close_pair(chain.trial, 0)


def search_matches(
    intervals: Intervals, reserved: Transfers, budget: Budget, report: Callable[[int], None] | None = None
) -> Found:
    """The fewest pairs found for loaded intervals. `reserved` is heat that required matches must carry.

    Chains advance in step and share their best, so a search that ends before its time limit is repeatable.
    """
    deadline = time.perf_counter() + budget.seconds
    problem = _problem(intervals, reserved)
    parties = len(intervals.names)
    generators = np.random.default_rng(budget.seed).spawn(budget.workers)
    moves = int(np.clip(_ROUND_WORK / intervals.heat.size, 20, _ROUND_MOVES))
    patience = budget.patience * min(parties, _MOST_PATIENT) ** 2
    idle, stopped = 0, "finished"
    with ThreadPoolExecutor(budget.workers) as pool:
        chains = list(pool.map(lambda random: _Chain(problem, random), generators))
        try:
            while (count := min(chain.count for chain in chains)) > budget.enough:
                if report:
                    report(count)
                if time.perf_counter() >= deadline or idle >= patience:
                    stopped = "time_limit" if time.perf_counter() >= deadline else "stalled"
                    break
                list(pool.map(lambda chain: chain.advance(moves), chains))
                leader = min(chains, key=lambda chain: chain.count)
                idle = 0 if leader.count < count else idle + moves
                for chain in chains:
                    if chain.count > leader.count:
                        chain.adopt(leader.best)
        except KeyboardInterrupt:
            stopped = "interrupted"
    best = min(chains, key=lambda chain: chain.count).best
    transfers = {}
    for (hot, cold), heat in zip(best.ends.tolist(), best.heat, strict=True):
        pair = hot, cold - intervals.hot_count
        transfers[pair] = np.where(heat > flow.NO_FLOW, heat, 0) * intervals.supply.sum() + reserved.get(
            pair, 0
        )
    return Found(transfers, stopped)


def _problem(intervals: Intervals, reserved: Transfers) -> Problem:
    hot_count, total = intervals.hot_count, intervals.supply.sum()
    heat = intervals.heat.copy()
    for (hot, cold), taken in reserved.items():
        for level in np.flatnonzero(taken):
            # The nearest heat is set aside, which leaves the most useful.
            for nearest_first in (heat[hot, level::-1], heat[hot_count + cold, level:]):
                nearest_first[:] = np.diff(np.maximum(np.cumsum(nearest_first) - taken[level], 0), prepend=0)
    present = intervals.heat > 0
    return Problem(
        above=np.cumsum(np.pad(heat / total, ((0, 0), (1, 0))), axis=1),
        first=present.argmax(axis=1).astype(np.int64),
        last=(present.shape[1] - 1 - present[:, ::-1].argmax(axis=1)).astype(np.int64),
        most=np.ascontiguousarray(intervals.most_heat() / total),
        kept=np.ascontiguousarray(intervals.least > 0),
    )


class _Chain:
    """`best` carries all the heat, and `flow` is the smaller set that the chain is trying to complete."""

    def __init__(self, problem: Problem, random: np.random.Generator) -> None:
        self.problem, self.random = problem, random
        parties, self.size = len(problem.above), problem.above.shape[1] - 1
        self.heats = np.zeros(0)
        shapes = (parties, (parties, parties), (problem.most.size + 1, 2), parties, parties)
        self.scratch = Scratch(
            *(np.zeros(shape, np.int64) for shape in (*shapes, (parties * (self.size + 1), 6)))
        )
        self._start()

    @property
    def count(self) -> int:
        return len(self.best.ends)

    def _flow_of(self, ends: flow.Whole, heat: np.ndarray, slots: int) -> Flow:
        """A flow with these pairs and heats, whose chains are summed afresh and so are free of drift."""
        above, hot_count = self.problem.above, len(self.problem.most)
        carry = np.concatenate([above[:hot_count, 1:], above[hot_count:, -1:] - above[hot_count:, :-1]])
        np.subtract.at(carry, ends[:, 0], np.cumsum(heat, axis=1))
        np.subtract.at(carry, ends[:, 1], np.cumsum(heat[:, ::-1], axis=1)[:, ::-1])
        spare = ((0, slots - len(ends)), (0, 0))
        return Flow(np.pad(ends, spare, constant_values=-1), np.pad(heat, spare), np.maximum(carry, 0))

    def _packed(self, source: Flow, spare_slots: int) -> Flow:
        is_open = source.ends[:, 0] >= 0
        return self._flow_of(source.ends[is_open], source.heat[is_open], int(is_open.sum()) + spare_slots)

    def _maximise(self, which: Flow) -> float:
        return flow.maximise(self.problem, which, self.scratch)

    def _start(self) -> None:
        """Open the pair that may carry most across the minimum cut, more or less, until all heat flows."""
        ends = (np.argwhere(self.problem.kept) + np.array([0, len(self.problem.most)])).astype(np.int64)
        self.flow = self._flow_of(ends, np.zeros((len(ends), self.size)), len(ends) + 1)
        annealing.seed_random(int(self.random.integers(2**31)))
        while (unmet := self._maximise(self.flow)) > _ROUNDING:
            if (self.flow.ends[:, 0] >= 0).all():
                self.flow = self._packed(self.flow, len(self.flow.ends))
            pair = annealing.choose_pair(self.problem, self.flow, self.scratch, 0.0, _GREED, -1)
            if flow.open_pair(self.flow, pair) < 0:
                break
        if unmet > 100 * _ROUNDING:
            raise NoAnswerError(f"the matches leave {unmet:.3g} of the heat unplaced at these utility loads")
        self.enough = unmet + _ROUNDING
        self.adopt(self.flow)

    def adopt(self, complete: Flow) -> None:
        """Keep a set that carries all heat, then close the pair that is missed least."""
        self.best, self.flow = self._packed(complete, 0), self._packed(complete, 1)
        self.trial = self._packed(complete, 1)
        ends, hot_count = self.best.ends, len(self.problem.most)
        degree = np.bincount(ends.ravel())
        may_go = (degree[ends].min(axis=1) > 1) & ~self.problem.kept[ends[:, 0], ends[:, 1] - hot_count]
        lightest = np.argsort(self.best.heat.sum(axis=1))
        losses = {}
        for slot in lightest[may_go[lightest]][:_REMOVALS_TRIED].tolist():
            flow.copy_flow(self.flow, self.trial)
            flow.close_pair(self.trial, slot)
            losses[slot] = self._maximise(self.trial)
            if losses[slot] <= self.enough:
                break
        self.is_stuck = not losses
        if losses:
            flow.close_pair(self.flow, min(losses, key=losses.__getitem__))

    def _cooling(self) -> np.ndarray:
        """The annealing temperature of each move of one cooling. No one schedule suits all problems."""
        parties = len(self.problem.above)
        hottest = np.exp(self.random.uniform(*np.log(_HOTTEST))) / parties / len(self.problem.most)
        return np.geomspace(
            hottest, hottest / _COOLING_RATIO, self.random.integers(*_COOLING_MOVES) * parties
        )

    def advance(self, moves: int) -> None:
        while moves > 0 and not self.is_stuck:
            self.heats = self.heats if len(self.heats) else self._cooling()
            heats = self.heats[:moves]
            self.flow = self._packed(self.flow, len(self.trial.ends) - int((self.flow.ends[:, 0] >= 0).sum()))
            seed = int(self.random.integers(2**31))
            made, unmet = annealing.anneal(
                self.problem, self.flow, self.trial, self.scratch, heats, self.enough, seed, self.count - 1
            )
            self.heats, moves = self.heats[made:], moves - max(made, 1)
            if unmet <= self.enough:
                self.adopt(self.flow)
                moves -= _REMOVALS_TRIED
