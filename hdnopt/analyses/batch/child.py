"""The process in which runs happen: pickled tasks on standard input, answers on standard output."""

import contextlib
import faulthandler
import os
import pickle
import queue
import sys
import threading
import traceback
from typing import IO, Any

import psutil

from hdnopt.errors import InputError, NoAnswerError

READY, RETURNED, RAISED = "ready", "returned", "raised"


def send(stream: IO[bytes], payload: bytes) -> None:
    stream.write(len(payload).to_bytes(8, "little") + payload)
    stream.flush()


def receive(stream: IO[bytes]) -> bytes | None:
    """The next payload, or None once the other end has gone."""
    size = int.from_bytes(stream.read(8), "little")
    payload = stream.read(size)
    return payload if size and len(payload) == size else None


def family(pid: int) -> list[psutil.Process]:
    """A process and all that it has started, such as a solver's program."""
    try:
        process = psutil.Process(pid)
        return [*process.children(recursive=True), process]
    except psutil.Error:
        return []


def kill_family(pid: int) -> None:
    for process in family(pid):
        with contextlib.suppress(psutil.Error):
            process.kill()


def _listen(requests: IO[bytes], tasks: queue.SimpleQueue[bytes]) -> None:
    """The pipe closes when the parent ends, however it ends, and no run may outlive it."""
    while (payload := receive(requests)) is not None:
        tasks.put(payload)
    kill_family(os.getpid())


def _perform(payload: bytes, answers: IO[bytes]) -> tuple[str, Any]:
    try:
        prepare, work, seconds = pickle.loads(payload)
        if prepare:
            prepare()
        send(answers, pickle.dumps((READY, None)))
        if seconds:
            # Ends an orphan whose solver holds the interpreter's lock, so that `_listen` cannot.
            faulthandler.dump_traceback_later(seconds + 10, exit=True)
        return RETURNED, pickle.dumps(work())
    except (InputError, NoAnswerError) as error:
        kind = next(base for base in type(error).__mro__ if base.__module__ == InputError.__module__)
        return RAISED, kind(str(error))
    except Exception as error:
        where = traceback.extract_tb(error.__traceback__)[-1]
        return RAISED, RuntimeError(f"{type(error).__name__}: {error} (in {where.name})")
    finally:
        faulthandler.cancel_dump_traceback_later()


def main() -> None:
    # Keep the pipes to ourselves: whatever a solver prints goes to standard error, and it reads nothing.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, tasks), daemon=True).start()
    while True:
        send(answers, pickle.dumps(_perform(tasks.get(), answers)))


if __name__ == "__main__":
    main()
