"""The first run, in which numba compiles: say so, share the work out, and keep the cache true."""

import functools
import hashlib
import importlib
import os
import pickle
import stat
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_LONGEST_WAIT = 10.0  # seconds, for a helper that is behind
_announced: set[str] = set()
_folders_with_cache: set[Path] = set()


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


@functools.cache
def _edition(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:8]


def _private_folder() -> str:
    """A temporary folder that no other user can write to, since what it holds is run."""
    owner = os.getuid() if hasattr(os, "getuid") else None  # on Windows each user has a temporary folder
    folder = Path(tempfile.gettempdir(), f"hdnopt-kernels-{owner or 0}")
    with suppress(OSError):
        folder.mkdir(0o700, exist_ok=True)
        found = folder.lstat()
        if owner is None or (found.st_uid == owner and found.st_mode == stat.S_IFDIR | 0o700):
            return str(folder)
    return tempfile.mkdtemp(prefix="hdnopt-kernels-")


def _ensure_cache(function: Callable[..., Any]) -> None:
    """Numba raises an error if it can write neither to the installation nor to the user's home."""
    import numba

    folder = Path(function.__code__.co_filename).parent
    if folder not in _folders_with_cache:
        try:
            numba.njit(cache=True)(function)
        except RuntimeError:
            numba.config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = _private_folder()
        _folders_with_cache.add(folder)


def cacheable(function: Function) -> Function:
    """Give a kernel's cache a place, and name it after all the sources of the kernel's package.

    Numba watches only the kernel's own file, and would keep the old code of what it calls in other files.
    """
    _ensure_cache(function)
    function.__qualname__ += f"_{_edition(Path(function.__code__.co_filename).parent)}"
    return function


def cached_kernel(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit`, kept on disk and free of the GIL."""
    import numba

    return lambda function: numba.njit(cache=True, **{"nogil": True} | options)(cacheable(function))


def is_compiled(kernel: Any) -> bool:
    """Whether a cached kernel is in memory or on disk, for any types."""
    folder, name = Path(kernel.stats.cache_path), kernel.py_func.__qualname__
    return bool(kernel.signatures) or any(folder.glob(f"*.{name}-*.nbi"))


def _signature(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    import numba

    return tuple(map(numba.typeof, arguments))


def compile_for(kernel: Any, *arguments: Any) -> None:
    kernel.compile(_signature(arguments))


@contextmanager
def compiling_aside(kernel: Any, *arguments: Any) -> Iterator[None]:
    """While the block runs, another process compiles a cached kernel for these arguments.

    Numba compiles on one thread. If that process fails, the kernel is compiled here when it is needed.
    """
    order = (kernel.py_func.__module__, kernel.py_func.__name__, _signature(arguments))
    helper = None
    with suppress(OSError):
        helper = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        )
        assert helper.stdin
        with helper.stdin as pipe:
            pickle.dump(order, pipe)
    try:
        yield
        if helper:
            with suppress(subprocess.TimeoutExpired):
                helper.wait(_LONGEST_WAIT)
    finally:
        if helper:
            helper.kill()
            helper.wait()


if __name__ == "__main__":
    module, name, signature = pickle.load(sys.stdin.buffer)
    getattr(importlib.import_module(module), name).compile(signature)
