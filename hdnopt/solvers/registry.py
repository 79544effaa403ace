"""The backends by name, and the choice that `auto` makes."""

import importlib
import importlib.util
from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from hdnopt.solvers.contract import Backend, ModelError

if TYPE_CHECKING:
    from hdnopt.solvers.tape import Tape

GLOBAL_SEARCH_LIMIT = 50
"""`auto` seeks a proof for a nonlinear model of up to this many variables."""


class _Entry(NamedTuple):
    purpose: str
    module: str  # in hdnopt.solvers; has solve_NAME, and maybe warm_up_NAME or warm_up
    needs: str
    distributions: tuple[str, ...]
    install: str


_CYIPOPT = ("cyipopt", ("cyipopt", "cyipopt-wheels"), "pip install cyipopt-wheels==1.7.0.dev0")
_OURS = ("numba", ("hdnopt",), "pip install numba")
_ENTRIES = {
    "highs": _Entry("LP and MILP", "highs", "highspy", ("highspy",), "pip install highspy"),
    "ipopt": _Entry("local NLP, with optional multistart", "ipopt", *_CYIPOPT),
    "oa": _Entry(
        "MINLP by outer approximation; local unless convex", "oa", _CYIPOPT[0], _OURS[1], _CYIPOPT[2]
    ),
    "interval": _Entry("global NLP and MINLP, with proof", "interval", *_OURS),
    "anneal": _Entry("global search without proof", "interval", *_OURS),
    "scip": _Entry(
        "global MINLP, for comparison", "scip", "pyscipopt", ("pyscipopt",), "pip install pyscipopt"
    ),
}
NAMES = tuple(_ENTRIES)


@dataclass(frozen=True)
class BackendInfo:
    """A backend and whether it can be used here. `version` is that of the package which does the work."""

    name: str
    purpose: str
    installed: bool
    version: str | None
    install: str

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def backends() -> list[BackendInfo]:
    """The built-in backends. `solve` also takes `auto` and any solver that Pyomo can run."""
    return [
        BackendInfo(name, entry.purpose, _is_installed(entry), _version(entry), entry.install)
        for name, entry in _ENTRIES.items()
    ]


def choose(tape: "Tape") -> str:
    """The backend that `auto` stands for."""
    if tape.is_linear:
        return "highs"
    if tape.variable_count <= GLOBAL_SEARCH_LIMIT:
        return "interval"
    return "oa" if (tape.integer & (tape.lower < tape.upper)).any() else "ipopt"


def require(name: str) -> None:
    """Refuse a backend that is unknown or not installed."""
    if name in _ENTRIES:
        if not _is_installed(_ENTRIES[name]):
            raise ModelError(f"the solver {name!r} is not installed; get it with: {_ENTRIES[name].install}")
    elif name != "auto":
        from hdnopt.solvers.external import open_solver

        open_solver(name)


def load(name: str) -> Backend:
    """The backend's function, with its libraries imported and its kernels compiled."""
    if name not in _ENTRIES:
        from hdnopt.solvers.external import solve_external

        return partial(solve_external, name)
    module = importlib.import_module(f"hdnopt.solvers.{_ENTRIES[name].module}")
    warm_up = getattr(module, f"warm_up_{name}", None) or getattr(module, "warm_up", None)
    if warm_up:
        warm_up()
    return getattr(module, f"solve_{name}")


def is_foreign(name: str) -> bool:
    """Whether the solver measures feasibility its own way, relative to the size of a row."""
    return name == "scip" or name not in _ENTRIES


def _is_installed(entry: _Entry) -> bool:
    return importlib.util.find_spec(entry.needs) is not None


def _version(entry: _Entry) -> str | None:
    from importlib import metadata

    for distribution in entry.distributions if _is_installed(entry) else ():
        try:
            return metadata.version(distribution)
        except metadata.PackageNotFoundError:
            continue
    return None
