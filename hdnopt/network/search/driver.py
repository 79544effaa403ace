"""Run annealing chains on threads, within a budget of time or of moves."""

import math
import threading
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field

import numpy as np

from hdnopt.network.search.arrays import Layout, new_workspace
from hdnopt.network.search.chain import BEST, CURRENT, Chain, anneal
from hdnopt.network.search.encode import Encoding
from hdnopt.network.search.moves import MOVE_WEIGHTS, apply_move
from hdnopt.network.search.sizing import size_structure
from hdnopt.progress import OnProgress, Progress
from hdnopt.solvers.compiling import announce_compilation, compile_for, compiling_aside, is_compiled
from hdnopt.solvers.cores import available_cores

_SECOND_MOVE_CHANCE = 0.15
# Temperatures, as shares of a good network's capital cost for each stream.
_FRESH_START = (0.05, 0.7)
_RESTART = (0.004, 0.15)
_FROZEN = 5e-4
_MOVES_A_STREAM = 4000  # in one cooling of ten streams; it grows a little faster than their number
_SLICE_SECONDS = 0.02
_SLICE_MOVES = 500
#: A chain gives up once this many coolings a stream have failed to improve on its best.
_PATIENCE = 8
#: With a budget of moves the number of chains is fixed, so that the answer does not depend on the machine.
_REPEATABLE_CHAINS = 2
_KEPT = 4


@dataclass(frozen=True)
class Budget:
    """`iterations` are moves for each chain. `workers` defaults to all cores."""

    seconds: float = math.inf
    iterations: int | None = None
    seed: int = 0
    workers: int | None = None


@dataclass(frozen=True)
class Findings:
    """The best distinct networks, cheapest first, with the search's own costs for them."""

    layouts: list[Layout]
    costs: list[float]
    moves: int
    sizings: int
    interrupted: bool


@dataclass
class _Run:
    """One chain: coolings from a start or from its own best, in turn, until its budget is spent."""

    encoding: Encoding
    starts: Sequence[Layout]
    scale: float
    budget: Budget
    number: int
    stop: threading.Event
    moves: int = 0
    found: list[tuple[float, np.ndarray]] = field(default_factory=list)

    def __post_init__(self) -> None:
        trial = self.encoding.new_layout()
        self.dice = np.random.default_rng([self.budget.seed, self.number])
        self.workspace = new_workspace(self.encoding.problem, trial, int(self.dice.integers(2**62)))
        odds = np.cumsum(MOVE_WEIGHTS, dtype=float)
        odds = np.append(odds / odds[-1], _SECOND_MOVE_CHANCE)
        self.chain = Chain(trial, trial.memory.copy(), trial.memory.copy(), np.full(2, np.inf), odds)

    @property
    def best(self) -> float:
        return min([float(self.chain.costs[BEST]), *(cost for cost, _ in self.found[:1])])

    def advance(self, moves: int, temperature: float, cooling: float = 1.0) -> None:
        anneal(self.encoding.problem, self.chain, *self.workspace, moves, temperature, cooling)

    def load(self, memory: np.ndarray) -> bool:
        """Make a network the current one, sized to full precision. False if it is infeasible."""
        self.chain.current[:] = memory
        self.chain.costs[:] = np.inf
        self.advance(1, 1e-6 * self.scale)
        return bool(self.chain.costs[CURRENT] < np.inf)

    def search(self, deadline: float) -> None:
        streams = self.encoding.stream_count
        length = int(_MOVES_A_STREAM * streams * (streams / 10) ** 0.5)
        coolings = idle = 0
        while idle < _PATIENCE * streams:
            fresh = coolings % 2 == 0 or not self.found
            # While no network is found, the starts take turns.
            starts = [start.memory for start in self.starts]
            if coolings and not self.found:
                starts = starts[coolings % len(starts) :] + starts
            if not any(self.load(memory) for memory in (starts if fresh else [self.found[0][1], *starts])):
                return
            before = self.found[0][0] if self.found else math.inf
            hottest = math.exp(self.dice.uniform(*np.log(_FRESH_START if fresh else _RESTART)))
            spent = self._cool(hottest, length, deadline)
            self._keep_best()
            coolings += 1
            idle = 0 if self.best < before - 1e-6 * abs(self.best) else idle + 1
            if spent:
                return

    def _cool(self, hottest: float, length: int, deadline: float) -> bool:
        """One cooling, hurried if need be so that it ends frozen. True if the budget is now spent."""
        left = math.inf if self.budget.iterations is None else self.budget.iterations - self.moves
        length = int(min(length, left))
        started, done, moves, stage = time.perf_counter(), 0, 20, 0.0
        while stage < 1 and not self.stop.is_set():
            moves = min(moves if self.budget.iterations is None else _SLICE_MOVES, length - done)
            temperature = self.scale * hottest * (_FROZEN / hottest) ** stage
            before = time.perf_counter()
            self.advance(moves, temperature, (_FROZEN / hottest) ** (1 / length))
            now = time.perf_counter()
            done, self.moves = done + moves, self.moves + moves
            hurry = (now - started) / max(deadline - started, 1e-9)
            stage = max(done / length, hurry if self.budget.iterations is None else float(now >= deadline))
            moves = int(np.clip(moves * _SLICE_SECONDS / max(now - before, 1e-6), 1, 2 * moves))
        return self.stop.is_set() or time.perf_counter() >= deadline or done >= left

    def _keep_best(self) -> None:
        cost, memory = float(self.chain.costs[BEST]), self.chain.best.copy()
        if cost < math.inf:
            if self.load(memory) and self.chain.costs[BEST] <= cost:
                cost, memory = float(self.chain.costs[BEST]), self.chain.best.copy()
            self.found = _distinct([*self.found, (cost, memory)])


def _distinct(found: list[tuple[float, np.ndarray]]) -> list[tuple[float, np.ndarray]]:
    kept: list[tuple[float, np.ndarray]] = []
    for cost, memory in sorted(found, key=lambda entry: entry[0]):
        if not kept or cost > kept[-1][0] + 1e-6 * abs(cost):
            kept.append((cost, memory))
    return kept[:_KEPT]


def load_kernels(encoding: Encoding) -> None:
    """Compile the search, or load it from the cache, so that neither counts against a time limit."""
    run = _Run(encoding, [], 1.0, Budget(), 0, threading.Event())
    with announce_compilation("the network search"):
        if not is_compiled(anneal) and available_cores() > 1:
            problem, layout, scratch = encoding.problem, run.chain.trial, run.workspace[0]
            with compiling_aside(apply_move, problem, layout, scratch, 0, 0):
                compile_for(size_structure, problem, layout, *run.workspace, 0.0, 0.0)
        run.advance(0, 1.0)


def search(
    encoding: Encoding,
    starts: Sequence[Layout],
    scale: float,
    budget: Budget,
    progress: OnProgress | None = None,
) -> Findings:
    """Anneal from the first feasible of `starts`. `scale` is a good network's capital cost a stream.

    Ctrl-C ends the search early, and what it has found is returned.
    """
    workers = budget.workers or available_cores()
    chains = workers if budget.iterations is None else _REPEATABLE_CHAINS
    stop = threading.Event()
    runs = [_Run(encoding, starts, scale, budget, number, stop) for number in range(chains)]
    started = time.perf_counter()
    with ThreadPoolExecutor(workers) as pool:
        try:
            futures = [pool.submit(run.search, started + budget.seconds) for run in runs]
            while wait(futures, timeout=0.2).not_done:
                if progress:
                    done = (time.perf_counter() - started) / budget.seconds
                    if budget.iterations:
                        done = max(done, sum(run.moves for run in runs) / (chains * budget.iterations))
                    best = min(run.best for run in runs)
                    progress(
                        Progress("Searching networks", min(done, 1.0), best if best < math.inf else None)
                    )
            interrupted = False
        except KeyboardInterrupt:
            interrupted, futures = True, []
        finally:
            stop.set()
    for future in futures:
        future.result()

    found = _distinct([entry for run in runs for entry in run.found])
    layouts = [encoding.new_layout() for _ in found]
    for layout, (_, memory) in zip(layouts, found, strict=True):
        layout.memory[:] = memory
    sizings = sum(int(run.workspace[1].tally["sizings"][0]) for run in runs)
    return Findings(
        layouts, [cost for cost, _ in found], sum(run.moves for run in runs), sizings, interrupted
    )
