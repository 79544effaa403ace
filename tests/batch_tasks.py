"""Tasks for the batch tests, in a module that their processes can import."""

import os
import time
from pathlib import Path

import psutil


def wait_until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return found


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def held(folder, value):
    """Sign in with our process and its parent, then wait for the file `go`."""
    Path(folder, f"{os.getpid()}-{os.getppid()}.started").touch()
    wait_until(Path(folder, "go").exists)
    return value


def started(folder):
    return [tuple(map(int, path.stem.split("-"))) for path in Path(folder).glob("*.started")]


def hoard():
    hoarded = b"x" * 300_000_000
    time.sleep(300)
    return hoarded


def noisy():
    os.write(1, b"a solver's banner\n")
    return os.getpid()


def crash(*arguments):
    os.write(2, b"last words\n")
    os._exit(7)
