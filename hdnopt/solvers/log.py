"""A solver log on standard error."""

import math
import sys
from collections.abc import Callable

from hdnopt.solvers.contract import Progress

_LINE = "{:>9} {:>11} {:>16} {:>16} {:>9}"


def progress_log() -> Callable[[Progress], None]:
    """A `progress` callback that prints a line for a new incumbent, and otherwise at growing intervals."""
    last = Progress(-math.inf)

    def log(progress: Progress) -> None:
        nonlocal last
        pause = 0.1 if progress.incumbent != last.incumbent else min(max(1.0, progress.seconds / 5), 30.0)
        if progress.seconds < max(last.seconds, 0) + pause:
            return
        if last.seconds < 0:
            print(_LINE.format("seconds", "nodes", "incumbent", "bound", "gap"), file=sys.stderr)
        last = progress
        values = ((progress.incumbent, ".8g"), (progress.bound, ".8g"), (progress.gap, ".2%"))
        cells = ("-" if value is None else format(value, style) for value, style in values)
        print(_LINE.format(f"{progress.seconds:.1f}", f"{progress.nodes:,}", *cells), file=sys.stderr)

    return log
