"""The clock, Ctrl-C and progress reports of a search that runs inside a foreign library."""

import math
import signal
import threading
import time
from typing import Any, Self

from hdnopt.solvers.contract import Progress, Settings, Stop

_REPORT_EVERY = 0.2  # seconds


class Watch:
    """While it is entered, Ctrl-C only raises a flag: an exception could not cross the library's frames."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._started = time.perf_counter()
        self._last = Progress(0.0)
        self._previous_handler: Any = None
        self.interrupted = False

    def __enter__(self) -> Self:
        in_main_thread = threading.current_thread() is threading.main_thread()
        if in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            self._previous_handler = signal.signal(signal.SIGINT, self._interrupt)
        return self

    def __exit__(self, *error: object) -> None:
        if self._previous_handler is not None:
            signal.signal(signal.SIGINT, self._previous_handler)

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    @property
    def remaining(self) -> float:
        return max(self._settings.time_limit - self.elapsed, 0.0)

    @property
    def stop(self) -> Stop | None:
        """Why the search must end now, if it must."""
        if self.interrupted:
            return "interrupted"
        return "time_limit" if self.remaining == 0 else None

    def report(self, nodes: int, incumbent: float | None, bound: float | None = None) -> None:
        """Pass on a new incumbent at once, and anything else a few times a second."""
        progress = Progress(self.elapsed, nodes, finite(incumbent), finite(bound))
        if (
            progress.incumbent != self._last.incumbent
            or progress.seconds > self._last.seconds + _REPORT_EVERY
        ):
            self._last = progress
            try:
                self._settings.progress(progress)
            except KeyboardInterrupt:
                self.interrupted = True

    def _interrupt(self, *signal_and_frame: object) -> None:
        self.interrupted = True


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
