"""One solver on one problem with one seed: what its process does, and the record that comes of it."""

import contextlib
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hdnopt.analyses.batch.changes import changed
from hdnopt.analyses.batch.isolation import Attempt, Task, pack
from hdnopt.analyses.batch.journal import Record
from hdnopt.analyses.comparison.contenders import Contender
from hdnopt.analyses.comparison.problems import Problem
from hdnopt.analyses.seeds import search
from hdnopt.errors import InputError, NoAnswerError
from hdnopt.progress import Progress
from hdnopt.solvers import ModelError, registry, solve
from hdnopt.solvers.solving import confirm
from hdnopt.solvers.tape import Tape
from hdnopt.study import Study

_NO_ANSWER: Record = {"objective": None, "bound": None, "nodes": None, "maximize": False, "history": []}


@dataclass(frozen=True)
class Limits:
    """`seconds` is the solver's own limit; it is killed at `hard_seconds` or `megabytes`."""

    seconds: float
    hard_seconds: float
    megabytes: float | None
    gap: float


@dataclass(frozen=True)
class Trial:
    problem: Problem
    contender: Contender
    seed: int
    limits: Limits

    def task(self) -> Task:
        content, (_, name, options) = self.problem.content, self.contender
        if isinstance(content, Study):
            study = with_method(content, self.contender)
            assert study.synthesis
            prepare = partial(_prepare_method, name, study.synthesis.solver)
            work = partial(_synthesize, study, self.seed, self.limits)
        else:
            model = content if isinstance(content, bytes) else content.tape
            prepare = partial(_prepare_backend, model, name)
            work = partial(_solve, model, name, options, self.seed, self.limits)
        return pack(work, prepare, self.limits.hard_seconds, self.limits.megabytes, own_process=True)

    def record(self, attempt: Attempt) -> Record:
        where = {"megabytes": attempt.megabytes, "machine": attempt.machine}
        if attempt.failure is None:
            return self._confirmed(attempt.value) | where
        if isinstance(attempt.error, NoAnswerError):
            status, stopped = attempt.error.status, "finished"
        else:
            cause = {"raised": "failed", "killed": "crashed"}.get(attempt.failure, attempt.failure)
            status, stopped = "no_solution", "refused" if isinstance(attempt.error, InputError) else cause
        failure = {
            "status": status,
            "stopped": stopped,
            "message": str(attempt.error),
            "seconds": attempt.seconds,
        }
        return _NO_ANSWER | failure | where

    def _confirmed(self, record: Record) -> Record:
        """A Pyomo model stays in this process, so its point is checked here, on the model itself."""
        point, source = record.pop("point", None), self.problem.content
        if point is None or isinstance(source, Study | bytes):
            return record
        fault = confirm(source, np.array(point), record["objective"], self.contender.name)
        rejected = {"status": "no_solution", "stopped": "rejected", "objective": None, "message": fault}
        return record | rejected if fault else record


def with_method(study: Study, contender: Contender) -> Study:
    keys = {**contender.options, "method": contender.name}
    return changed(study, {f"synthesis.{key}": value for key, value in keys.items()})


@contextlib.contextmanager
def _as_model(model: bytes | Tape) -> Iterator[Path | Tape]:
    """The model as `solve` takes it; its refusals become the kind of error that crosses to the parent."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.nl")
        try:
            if isinstance(model, bytes):
                path.write_bytes(model)
            yield path if isinstance(model, bytes) else model
        except ModelError as error:
            raise InputError(str(error).replace(str(path), "its .nl file")) from None


def _tape(model: Path | Tape) -> Tape:
    from hdnopt.solvers.nl import read_nl

    return model if isinstance(model, Tape) else read_nl(model)


def _prepare_backend(model: bytes | Tape, name: str) -> None:
    with _as_model(model) as readable:
        registry.require(name)
        registry.load(registry.choose(_tape(readable)) if name == "auto" else name)


def _solve(model: bytes | Tape, name: str, options: dict[str, Any], seed: int, limits: Limits) -> Record:
    with _as_model(model) as readable:
        result = solve(readable, name, limits.seconds, limits.gap, seed, workers=1, options=options)
        maximize = _tape(readable).maximize
    record = {key: getattr(result, key) for key in ("status", "stopped", "message", "objective", "bound")}
    point = list(result.variables.values()) if isinstance(model, Tape) and result.has_solution else None
    effort = {"seconds": result.seconds, "nodes": result.nodes, "history": result.history}
    return record | effort | {"maximize": maximize, "point": point}


def _prepare_method(method: str, solver: str | None) -> None:
    """A moment on a toy plant loads, or compiles, whatever the method uses."""
    side = {"h": 1, "cp": 1}
    toy = Study(
        dt_min=10,
        streams=[
            {"name": "H", "supply": 150, "target": 50, **side},
            {"name": "C", "supply": 60, "target": 160, **side},
        ],
        utilities=[
            {"name": "steam", "kind": "hot", "supply": 200, "target": 200, "h": 1, "price": 100},
            {"name": "water", "kind": "cold", "supply": 20, "target": 30, "h": 1, "price": 10},
        ],
        costs={"exchanger": {"fixed": 100, "per_area": 10}},
        synthesis={"method": method, "solver": solver},
    )
    with contextlib.suppress(NoAnswerError):
        search(toy, time_limit=0.2, iterations=100)
    if method not in ("anneal", "pinch"):
        registry.load("ipopt")


def _synthesize(study: Study, seed: int, limits: Limits) -> Record:
    history: list[tuple[float, float | None, float | None]] = []
    started = time.perf_counter()

    def follow(progress: Progress) -> None:
        if progress.best is not None and not (history and history[-1][1] == progress.best):
            history.append((time.perf_counter() - started, progress.best, None))

    assert study.synthesis
    # With a count of moves and no clock, a seed gives the same network on any machine.
    time_limit = None if study.synthesis.iterations else limits.seconds
    network = search(study, seed=seed, time_limit=time_limit, progress=follow)
    seconds = time.perf_counter() - started
    answer = {"status": network.status, "objective": network.tac, "bound": network.bound, "seconds": seconds}
    steps = [*history[:: len(history) // 400 + 1], (seconds, network.tac, network.bound)]
    return _NO_ANSWER | answer | {"stopped": "finished", "message": "", "history": steps}
