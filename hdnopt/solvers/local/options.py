"""Pass the user's options to Ipopt."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from hdnopt.solvers.contract import ModelError


def set_options(problem: Any, options: Mapping[str, Any]) -> None:
    """Ipopt wants 1.0 where a user types 1, and complains of a bad option on standard output."""
    for name, value in options.items():
        spellings = [("yes" if value else "no")] if isinstance(value, bool) else [value]
        if type(value) is int:
            spellings.append(float(value))
        with _muted_output():
            accepted = any(_accepts(problem, name, spelling) for spelling in spellings)
        if not accepted:
            raise ModelError(f"Ipopt has no option {name!r} that takes the value {value!r}")


def _accepts(problem: Any, name: str, value: Any) -> bool:
    try:
        problem.add_option(name, value)
    except (TypeError, OverflowError):
        return False
    return True


@contextmanager
def _muted_output() -> Iterator[None]:
    sys.stdout.flush()
    original, sink = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(sink, 1)
        yield
    finally:
        os.dup2(original, 1)
        os.close(original)
        os.close(sink)
