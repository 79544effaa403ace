"""Tell the user when numba is compiling, so that a slow first run is not taken for a hang."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_announced: set[str] = set()


@contextmanager
def announce_compilation(what: str) -> Iterator[None]:
    """Say once, on standard error, that `what` is being compiled, if the block makes numba compile a kernel.

    Kernels that load from the cache are silent.
    """
    from numba.core import event

    class Announcer(event.Listener):
        def on_start(self, started: Any) -> None:
            # Loading a cached kernel can compile a few of numba's own helpers, which is no news.
            module = getattr(started.data["dispatcher"].py_func, "__module__", None) or "numba"
            if what not in _announced and not module.startswith("numba"):
                _announced.add(what)
                print(f"Compiling {what}; this happens once for each installation.", file=sys.stderr)

        def on_end(self, ended: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
