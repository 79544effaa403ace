"""The one `concurrent.futures` path on which compare, sweep and multi-seed synthesis run their tasks."""

import itertools
import sys
import uuid
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, TypeVar

from hdnopt.analyses.batch.isolation import Attempt, Task, dismiss, perform
from hdnopt.errors import InputError

Key = TypeVar("Key")

_QUEUED = 1000  # tasks hold their data, so only so many are made ahead


def run_tasks(
    tasks: Iterable[tuple[Key, Task]], workers: int | None = None, scheduler: Any = None
) -> Generator[tuple[Key, Attempt], None, None]:
    """Yield each task's key and attempt as it finishes. Close the iterator to stop the rest.

    `scheduler` is the address of a Dask scheduler, or a Dask `Client`. Without one, `workers` tasks at a time
    run on this machine.
    """
    batch, remaining = uuid.uuid4().hex, iter(tasks)
    pending: dict[Future[Attempt], Key] = {}
    with _executor(workers, scheduler) as executor:
        try:
            while True:
                for key, task in itertools.islice(remaining, _QUEUED - len(pending)):
                    pending[executor.submit(perform, task, batch)] = key
                if not pending:
                    return
                # The timeout lets Ctrl-C through on Windows.
                for future in wait(pending, 1.0, FIRST_COMPLETED).done:
                    yield pending.pop(future), _attempt(future)
        finally:
            for future in pending:
                future.cancel()
            dismiss(batch)


def check_workers(workers: int | None) -> None:
    if workers is not None and not (isinstance(workers, int) and workers >= 1):
        raise InputError(f"workers must be a whole number, one or more, not {workers!r}")


def seed_list(seeds: int | Iterable[int]) -> list[int]:
    """A count stands for the seeds from 0."""
    listed = list(seeds) if isinstance(seeds, Iterable) else list(range(seeds)) if type(seeds) is int else []
    if not listed or not all(hasattr(seed, "__index__") and seed >= 0 for seed in listed):
        raise InputError(f"seeds must be a count, or a list of whole numbers from 0, not {seeds!r}")
    return list(dict.fromkeys(map(int, listed)))


def _attempt(future: Future[Attempt]) -> Attempt:
    try:
        return future.result()
    except Exception as error:  # the cluster gave the task up, or a worker lacks hdnopt
        return Attempt(failure="lost", error=RuntimeError(f"{type(error).__name__}: {error}"))


@contextmanager
def _executor(workers: int | None, scheduler: Any) -> Iterator[Executor]:
    if scheduler is None:
        from hdnopt.solvers.cores import available_cores

        # Each thread only watches the process that does the work.
        with ThreadPoolExecutor(workers or available_cores()) as threads:
            yield threads
    elif hasattr(scheduler, "get_executor"):
        yield scheduler.get_executor(pure=False)
    else:
        with _connect(scheduler) as client:
            yield client.get_executor(pure=False)


def _connect(address: Any) -> Any:
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"scheduler must be an address such as tcp://127.0.0.1:8786, not {address!r}")
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs Dask; get it with: pip install "hdnopt[cluster]"') from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    if not client.nthreads():
        print(f"Waiting for a worker to join {address}.", file=sys.stderr)
    return client
