"""The state that the route searches share: the clock, the best route and the proven bound."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hdnopt.progress import OnProgress, Progress

#: A route is optimal when no other can be shorter by this share of its length.
RELATIVE_GAP = 1e-8
_REPORT_EVERY = 0.2


@dataclass
class Budget:
    """What a search may spend, and whom it tells."""

    seconds: float = math.inf
    seed: int = 0
    workers: int = 1
    progress: OnProgress | None = None
    task: str = "route"
    began: float = field(default_factory=time.perf_counter)
    _reported: float = 0.0

    @property
    def left(self) -> float:
        return self.seconds - (time.perf_counter() - self.began)

    def report(self, best: float, bound: float) -> None:
        now = time.perf_counter()
        if self.progress and now - self._reported > _REPORT_EVERY:
            self._reported = now
            done = min(1.0, (now - self.began) / self.seconds) if 0 < self.seconds < math.inf else None
            self.progress(Progress(self.task, done, best if best < math.inf else None, bound))

    @contextmanager
    def running(self) -> Iterator[None]:
        """Stop the clock while numba compiles or loads a kernel, and take Ctrl-C as the end of the time."""
        from numba.core import event

        from hdnopt.solvers.compiling import announce_compilation

        budget, entered = self, []

        class Stopwatch(event.Listener):
            def on_start(self, _: Any) -> None:
                entered.append(time.perf_counter())

            def on_end(self, _: Any) -> None:
                since = entered.pop()
                if not entered:
                    budget.began += time.perf_counter() - since

        try:
            with (
                announce_compilation("the route search"),
                event.install_listener("numba:compiler_lock", Stopwatch()),
            ):
                yield
        except KeyboardInterrupt:
            self.seconds = 0.0


@dataclass
class Search:
    """The best route so far, as `(from, to)` pairs, and a length that no route can beat.

    `step` is the least difference between the lengths of two routes, or 0 if that is unknown.
    With an infinite `bound` it is proven that no route exists.
    """

    budget: Budget
    method: str
    step: float = 0.0
    edges: list[tuple[int, int]] | None = None
    length: float = math.inf
    bound: float = 0.0

    @property
    def cutoff(self) -> float:
        """Whatever is bounded at or above this holds no shorter route."""
        if self.edges is None:
            return math.inf
        return self.length - max(RELATIVE_GAP * self.length, 0.99 * self.step)

    @property
    def proven(self) -> bool:
        return self.bound >= self.length

    @property
    def over(self) -> bool:
        self.budget.report(self.length, self.bound)
        return self.proven or self.budget.left <= 0

    def offer(self, tails: Any, heads: Any, length: float) -> None:
        if length < self.length:
            self.edges = [(int(tail), int(head)) for tail, head in zip(tails, heads, strict=True)]
            self.length = float(length)
            self.raise_bound(self.bound)

    def raise_bound(self, bound: float) -> None:
        """Take a bound that holds for every route shorter than the best."""
        if self.step and math.isfinite(bound):
            bound = self.step * math.ceil(bound / self.step - 0.01)
        self.bound = max(self.bound, float(bound))
        if self.bound >= self.cutoff:
            self.bound = self.length


def length_step(lengths: np.ndarray) -> float:
    """1 if every length is a whole number, else 0."""
    return float(all(np.array_equal(row, np.floor(row)) for row in lengths))


def is_symmetric(lengths: np.ndarray) -> bool:
    return bool(np.array_equal(lengths, lengths.T))
