"""Rows saved as they arrive, each under a fingerprint of all that went into it."""

import dataclasses
import hashlib
import json
import os
import pickle
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from hdnopt.analyses.batch.isolation import Attempt, Task
from hdnopt.analyses.batch.running import run_tasks
from hdnopt.errors import InputError
from hdnopt.progress import OnProgress, Progress
from hdnopt.result import plain

Record = dict[str, Any]


class Run(NamedTuple):
    """A row to be made: its fingerprint, how to make its task, and how to turn the attempt into a record."""

    key: str
    task: Callable[[], Task]
    record: Callable[[Attempt], Record]


class Journal:
    """One JSON line for each finished row. A line cut short by a kill is ignored, and its row made again."""

    def __init__(self, folder: str | Path | None, fresh: bool = False) -> None:
        self.records: dict[str, Record] = {}
        self._path = None if folder is None else Path(folder) / "rows.jsonl"
        if self._path is None:
            return
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._path.touch()
            text = self._path.read_bytes()
        except OSError as error:
            raise InputError(f"{self._path}: cannot be written: {error.strerror}") from None
        if text and not text.endswith(b"\n"):
            self._append("\n")
        for line in [] if fresh else text.splitlines():
            try:
                entry = json.loads(line)
                self.records[entry["key"]] = dict(entry["record"])
            except (ValueError, KeyError, TypeError):
                continue

    def save(self, key: str, record: Record) -> None:
        self.records[key] = record
        self._append(json.dumps({"key": key, "record": record}, allow_nan=False) + "\n")

    def _append(self, text: str) -> None:
        if self._path is None:
            return
        try:
            with self._path.open("a", encoding="utf-8") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(f"{self._path}: cannot be written: {error.strerror}") from None


def complete(
    runs: Sequence[Run],
    journal: Journal,
    title: str,
    workers: int | None,
    scheduler: Any,
    progress: OnProgress | None,
    inspect: Callable[[Record], None] = lambda record: None,
) -> tuple[list[Record], int]:
    """The record of each run, in order, and how many of them were in the journal already.

    `inspect` sees each new record once it is safe, and may raise to stop the rest.
    """
    records = {run.key: journal.records[run.key] for run in runs if run.key in journal.records}
    reused = sum(run.key in records for run in runs)
    missing = {run.key: run for run in runs if run.key not in records}
    total = len(records) + len(missing)
    report = progress or (lambda state: None)
    if missing:
        report(Progress(title, len(records) / total))
        tasks = ((run, run.task()) for run in missing.values())
        with closing(run_tasks(tasks, workers, scheduler)) as attempts:
            for run, attempt in attempts:
                records[run.key] = plain(run.record(attempt))
                if attempt.failure != "lost":  # that says nothing about the run, so a rerun tries it again
                    journal.save(run.key, records[run.key])
                inspect(records[run.key])
                report(Progress(title, len(records) / total))
    return [records[run.key] for run in runs], reused


def fingerprint(*inputs: Any) -> str:
    """A digest of the inputs and of hdnopt's own code. Unlike a pickle, it is the same in every process."""
    digest = hashlib.sha256(_code_digest())
    stack: list[Any] = [inputs]
    while stack:
        value = stack.pop()
        if isinstance(value, BaseModel):
            value = {name: getattr(value, name) for name in type(value).model_fields}  # not what it caches
        elif dataclasses.is_dataclass(value):
            value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        if isinstance(value, Mapping | set | frozenset):
            keys = sorted(value, key=repr)
            value = [(key, value[key]) for key in keys] if isinstance(value, Mapping) else keys
        if isinstance(value, list | tuple):
            stack.extend(value)
            content = b"[%d" % len(value)
        elif isinstance(value, np.ndarray) and value.dtype != object:
            content = f"{value.dtype}{value.shape}".encode() + value.tobytes()
        elif value is None or isinstance(value, str | int | float):
            content = ascii(value).encode()
        else:
            content = value if isinstance(value, bytes) else pickle.dumps(value)
        digest.update(len(content).to_bytes(8, "little") + content)
    return digest.hexdigest()[:32]


@cache
def _code_digest() -> bytes:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[2].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.digest()
