"""The progress of a search, on standard error."""

import contextlib
import sys
import threading
from collections.abc import Iterator
from time import monotonic
from typing import Any, TextIO

from hdnopt.progress import OnProgress, Progress
from hdnopt.report.text import number, printable

_MOST_TASKS = 20  # that get lines of their own in a log
_QUIET_SECONDS = 10.0


@contextlib.contextmanager
def progress_bar(file: TextIO | None = None) -> Iterator[OnProgress]:
    """A callback that keeps a bar on a terminal, and elsewhere writes a few plain lines."""
    stream = file or sys.stderr
    display = _Bar(stream) if stream.isatty() else _Lines(stream)
    lock = threading.Lock()

    def report(progress: Progress) -> None:
        with lock:
            display.update(progress)

    try:
        yield report
    finally:
        display.close()


def _standing(progress: Progress) -> str:
    known = {"best": progress.best, "bound": progress.bound}
    return ", ".join(f"{name} {number(value, 7)}" for name, value in known.items() if value is not None)


class _Lines:
    """A line when a task first appears, and then at ever longer intervals, so that a log stays short."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream
        self.tasks: set[str] = set()
        self.start = monotonic()
        self.last_line = 0.0

    def update(self, progress: Progress) -> None:
        elapsed = monotonic() - self.start
        is_new = progress.task not in self.tasks and len(self.tasks) < _MOST_TASKS
        if is_new:
            self.tasks.add(progress.task)
        elif elapsed - self.last_line < max(_QUIET_SECONDS, self.last_line / 2):
            return
        self.last_line = elapsed
        done = f"{progress.done:.0%}" if progress.done else ""
        state = ", ".join(filter(None, (done, _standing(progress))))
        line = f"[{elapsed:4.0f} s] {printable(progress.task)}{': ' if state else ''}{state}"
        encoding = self.stream.encoding or "utf-8"
        print(line.encode(encoding, "replace").decode(encoding), file=self.stream, flush=True)

    def close(self) -> None:
        pass


class _Bar:
    """One line that is redrawn, and wiped at the end. It appears with the first report."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream
        self.bar: Any = None

    def _start(self) -> None:
        from rich import progress
        from rich.console import Console

        self.bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(bar_width=24),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.fields[standing]}", markup=False),
            console=Console(file=self.stream),
            transient=True,
            refresh_per_second=4,
            redirect_stdout=False,
        )
        self.bar.add_task("", total=None, standing="")
        self.bar.start()

    def update(self, progress: Progress) -> None:
        from hdnopt.report.terminal import encodable

        if self.bar is None:
            self._start()
        task = self.bar.tasks[0]
        description = encodable(progress.task, self.bar.console.encoding)
        is_new = description != task.description
        # Set on the task itself: `update` cannot return to an unknown total, and would stop the clock at 1.
        task.total = None if progress.done is None else 1.0
        task.completed = progress.done or 0.0
        task.description, task.fields["standing"] = description, _standing(progress)
        if is_new:
            self.bar.refresh()

    def close(self) -> None:
        if self.bar is not None:
            self.bar.stop()
