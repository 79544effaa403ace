"""The versions and hardware behind a table of timings."""

import platform
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil

from hdnopt._version import VERSION

_PACKAGES = ("numpy", "scipy", "numba", "pyomo", "highspy", "cyipopt", "cyipopt-wheels", "pyscipopt")


@cache
def versions() -> dict[str, str]:
    found = {"hdnopt": VERSION, "python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return found


@cache
def this_machine() -> dict[str, Any]:
    return {
        "host": platform.node(),
        "system": f"{platform.system()} {platform.release()} {platform.machine()}",
        "processor": _processor(),
        "cores": psutil.cpu_count(),
        "gigabytes": round(psutil.virtual_memory().total / 2**30, 1),
        "versions": versions(),
    }


def _processor() -> str:
    try:
        lines = Path("/proc/cpuinfo").read_text("utf-8").splitlines()
    except OSError:
        lines = []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or platform.machine())
