"""Find the best combinations of changes: by a full scan, by a seeded search, or with continuous changes."""

import itertools
import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np

from hdnopt.progress import OnProgress, Progress
from hdnopt.targets.cascade import Floats
from hdnopt.targets.variants import Change, Space

_SCAN_BLOCK = 60_000  # combinations in one call of the kernel
_SEARCH_BLOCK = 4  # streams that a move of the search sets at once
_RESTARTS = 12
_SMALLEST_STEP = 1e-6  # of each change's range


@dataclass
class Watch:
    """The clock, the progress report, and the `size` best combinations so far."""

    space: Space
    size: int
    deadline: float = math.inf
    progress: OnProgress | None = None
    best: dict[tuple[int, ...], float] = field(default_factory=dict)
    threshold: float = math.inf
    evaluated: int = 0
    undecided: int = 0

    @property
    def out_of_time(self) -> bool:
        return time.perf_counter() > self.deadline

    def note(self, choice: Sequence[int], free: Sequence[int], values: Floats) -> None:
        self.evaluated += len(values)
        self.undecided += int(np.isnan(values).sum())
        better = np.flatnonzero(values < self.threshold)
        for index in better[np.argsort(values[better], kind="stable")[: self.size]]:
            self.best.setdefault(self.space.choice_at(choice, free, index), float(values[index]))
        self.best = dict(sorted(self.best.items(), key=lambda item: item[::-1])[: self.size])
        if len(self.best) == self.size:
            self.threshold = max(self.best.values())

    def report(self, done: float) -> None:
        if self.progress:
            best = min(self.best.values()) * self.space.scale if self.best else None
            self.progress(Progress("process modification", done, best))


def scan_all(watch: Watch, workers: int) -> bool:
    """Score every combination; say whether the time sufficed."""
    space = watch.space
    split = len(space.counts) - 1
    while split and math.prod(space.counts[split - 1 :]) <= _SCAN_BLOCK:
        split -= 1
    free = range(split, len(space.counts))
    heads = (head + (0,) * len(free) for head in itertools.product(*map(range, space.counts[:split])))
    total = math.prod(space.counts)
    with ThreadPoolExecutor(workers) as pool:
        while batch := list(itertools.islice(heads, 4 * workers)):
            blocks = pool.map(space.scan, batch, itertools.repeat(free), itertools.repeat(watch.threshold))
            for choice, values in zip(batch, blocks, strict=True):
                watch.note(choice, free, values)
            watch.report(watch.evaluated / total)
            if watch.out_of_time:
                break
    return watch.evaluated == total


def search(watch: Watch, rng: np.random.Generator) -> None:
    """From the plant as it is and then from random starts, set a few streams at a time to their best."""
    space, count = watch.space, len(watch.space.counts)
    patience = 5 * count
    for restart in range(_RESTARTS):
        choice = tuple(rng.integers(space.counts).tolist()) if restart else (0,) * count
        value, idle = math.inf, 0
        while idle < patience:
            free = rng.permutation(count)[:_SEARCH_BLOCK].tolist()
            values = space.scan(choice, free, max(value, watch.threshold))
            watch.note(choice, free, values)
            index = np.argmin(np.nan_to_num(values, nan=np.inf))
            idle += 1
            if values[index] < value - 1e-13:
                choice, value, idle = space.choice_at(choice, free, index), values[index], 0
            if watch.out_of_time:
                return
        watch.report((restart + 1) / _RESTARTS)


def refine(
    start: Sequence[Change],
    limits: Sequence[Change],
    space_of: Callable[[Sequence[Sequence[Change]]], Space],
    watch: Watch,
    rng: np.random.Generator,
) -> tuple[list[Change], float]:
    """A pattern search with each change free within `limits`; it returns the changes and their value.

    Each move tries every mix of a step down, none and a step up on a few streams. The steps are drawn
    anew each time, so that some mix follows the ridge along which two pinches bind.
    """
    current, value, step = list(start), math.inf, 1.0
    count = len(current)
    shrink = 0.8 ** min(_SEARCH_BLOCK / count, 1.0)
    while True:
        free = rng.permutation(count)[:_SEARCH_BLOCK].tolist()
        options = [[change] for change in current]
        for stream in free:
            axes = [
                dict.fromkeys(
                    [now, *np.clip(now + step * limit * rng.uniform(0.1, 2, 2) * (-1, 1), -limit, limit)]
                )
                for now, limit in zip(current[stream], limits[stream], strict=True)
            ]
            options[stream] = [Change(float(shift), float(flow)) for shift, flow in itertools.product(*axes)]
        space = space_of(options)
        values = np.nan_to_num(space.scan([0] * count, free), nan=np.inf)
        watch.evaluated += len(values)
        index = np.argmin(values)
        step = (
            min(step / shrink, 1.0) if values[index] < min(value, values[0]) - 1e-4 * step else step * shrink
        )
        choice = space.choice_at([0] * count, free, index)
        current, value = [own[variant] for own, variant in zip(options, choice, strict=True)], values[index]
        if step < _SMALLEST_STEP or watch.out_of_time:
            return current, float(value)
