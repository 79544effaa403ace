"""Perform a task in another process, within hard limits, so that a crash or a hang costs that task alone.

`subprocess` and not `multiprocessing`: a Dask worker may have no children of that kind, a killed pool leaves
its workers behind, and a user's script would need a `__main__` guard.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import psutil

from hdnopt.analyses.batch import child
from hdnopt.analyses.batch.machine import this_machine

Failure = Literal["raised", "crashed", "killed", "out_of_time", "out_of_memory", "lost"]

_POLL = 0.05  # seconds between looks at the clock and the memory
_PREPARATION_LIMIT = 1800.0  # seconds for imports and compilation
_IDLE_LIMIT = 10.0  # seconds for which a process waits for another task
_KILLED_FROM_OUTSIDE = {-getattr(signal, name, 0) for name in ("SIGKILL", "SIGTERM", "SIGINT")} - {0}


@dataclass(frozen=True)
class Task:
    """Made by `pack`. Its time limit starts once it is prepared."""

    payload: bytes
    seconds: float | None = None
    megabytes: float | None = None
    own_process: bool = False  # otherwise one that has finished another task may be used


def pack(
    work: Callable[[], Any],
    prepare: Callable[[], Any] | None = None,
    seconds: float | None = None,
    megabytes: float | None = None,
    own_process: bool = False,
) -> Task:
    """A task that holds all its data, so that no worker needs our files."""
    return Task(pickle.dumps((prepare, work, seconds)), seconds, megabytes, own_process)


@dataclass(frozen=True)
class Attempt:
    """What came of a task. `seconds` leaves out the preparation; `megabytes` is the most that was seen."""

    pickled_value: bytes = b""
    failure: Failure | None = None
    error: Exception | None = None
    seconds: float = 0.0
    megabytes: float = 0.0
    machine: dict[str, Any] | None = None

    @property
    def value(self) -> Any:
        return pickle.loads(self.pickled_value)


def perform(task: Task, batch: str) -> Attempt:
    """Runs in a thread here, or on a Dask worker. A process that someone else kills gets one more try."""
    attempt = _crew.perform(task, batch)
    return _crew.perform(task, batch) if attempt.failure == "killed" else attempt


def dismiss(batch: str) -> None:
    """End the processes of a batch on this machine, busy or idle."""
    _crew.dismiss(batch)


class _Process:
    def __init__(self, batch: str) -> None:
        self.batch = batch
        self.idle_timer: threading.Timer | None = None
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        search_path = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)
        # In a group of its own it misses Ctrl-C, which would make it pass off a cut search as a finished one.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", child.__name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env={**threads, **os.environ, "PYTHONPATH": search_path},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._answers: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._last_words: deque[str] = deque(maxlen=3)
        self._log_reader = threading.Thread(target=self._read_log, daemon=True)
        self._log_reader.start()
        threading.Thread(target=self._read_answers, daemon=True).start()

    def perform(self, task: Task) -> Attempt:
        assert self._process.stdin
        with contextlib.suppress(OSError, ValueError):  # if it has died, the reader says so
            child.send(self._process.stdin, task.payload)
        started, limit, peak = time.perf_counter(), _PREPARATION_LIMIT, 0.0
        ready = False
        members, members_age = child.family(self._process.pid), 0

        def ended(failure: Failure | None, error: Exception | None, value: bytes = b"") -> Attempt:
            seconds = time.perf_counter() - started if ready else 0.0
            return Attempt(value, failure, error, seconds, peak, this_machine())

        while True:
            try:
                answer = self._answers.get(timeout=_POLL)
            except queue.Empty:
                # Listing the children reads every process on the machine, so it is done once a second.
                if (members_age := members_age + 1) % 20 == 0:
                    members = child.family(self._process.pid)
                peak = max(peak, _megabytes(members))
                if task.megabytes and peak > task.megabytes:
                    return ended(
                        "out_of_memory", RuntimeError(f"killed for using over {task.megabytes:g} MB")
                    )
                if time.perf_counter() - started > limit:
                    return ended("out_of_time", RuntimeError(f"killed after {limit:g} s"))
                continue
            if answer is None:
                return ended(*self._cause_of_death())
            kind, content = pickle.loads(answer)
            if kind == child.RETURNED:
                return ended(None, None, content)
            if kind == child.RAISED:
                return ended("raised", content)
            started, limit, ready = time.perf_counter(), task.seconds or float("inf"), True

    def kill(self) -> None:
        if self._process.poll() is None:
            child.kill_family(self._process.pid)
        self._process.wait()
        assert self._process.stdin
        with contextlib.suppress(OSError):
            self._process.stdin.close()

    def _cause_of_death(self) -> tuple[Failure, Exception]:
        code = self._process.wait()
        self._log_reader.join(1.0)
        how = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exit status {code}"
        words = f": {' | '.join(self._last_words)}" if self._last_words else ""
        failure: Failure = "killed" if code in _KILLED_FROM_OUTSIDE else "crashed"
        return failure, RuntimeError(f"the process ended with {how}{words}")

    def _read_answers(self) -> None:
        assert self._process.stdout
        with self._process.stdout as stream:
            while (answer := child.receive(stream)) is not None:
                self._answers.put(answer)
        self._answers.put(None)

    def _read_log(self) -> None:
        assert self._process.stderr
        with self._process.stderr as stream:
            for raw_line in stream:
                line = raw_line.decode(errors="replace").strip()
                if line.startswith("Compiling "):
                    _crew.announce(line)
                elif line:
                    self._last_words.append(line[:200])


def _megabytes(processes: list[psutil.Process]) -> float:
    total = 0
    for process in processes:
        with contextlib.suppress(psutil.Error):
            total += process.memory_info().rss
    return total / 2**20


class _Crew:
    """The processes on this machine. Starting one takes a second or two, so idle ones are used again."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._processes: set[_Process] = set()
        self._dismissed: set[str] = set()
        self._announced: set[str] = set()

    def perform(self, task: Task, batch: str) -> Attempt:
        with self._lock:
            if batch in self._dismissed:
                return Attempt(failure="lost", error=RuntimeError("the batch was stopped"))
            idle = [one for one in self._processes if one.batch == batch and one.idle_timer]
            process = idle[0] if idle and not task.own_process else _Process(batch)
            if process.idle_timer:
                process.idle_timer.cancel()
            process.idle_timer = None
            self._processes.add(process)
        attempt = process.perform(task)
        if task.own_process or attempt.failure not in (None, "raised"):
            self._end(lambda one: one is process)
        else:
            # A Dask worker is not told when a batch is over.
            timer: threading.Timer = threading.Timer(
                _IDLE_LIMIT, self._end, [lambda one: one.idle_timer is timer]
            )
            timer.daemon = True
            process.idle_timer = timer
            timer.start()
        return attempt

    def dismiss(self, batch: str) -> None:
        self._dismissed.add(batch)
        self._end(lambda one: one.batch == batch)

    def announce(self, line: str) -> None:
        if line not in self._announced:
            self._announced.add(line)
            print(line, file=sys.stderr)

    def _end(self, is_chosen: Callable[[_Process], bool]) -> None:
        with self._lock:
            chosen = set(filter(is_chosen, self._processes))
            self._processes -= chosen
        for process in chosen:
            process.kill()


_crew = _Crew()
