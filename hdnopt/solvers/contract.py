"""What every backend is given and what it returns.

A backend is a function `(Tape, Settings) -> Outcome`. Objectives and bounds are always in the model's own
sense: the bound of a maximisation lies above its incumbent. `solve` does the rest once for all backends: it
reads the model, keeps the clock and the history, checks the point on the original model and loads it.
"""

import difflib
import html
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from hdnopt.solvers.tape import Tape

Status = Literal["optimal", "locally_optimal", "feasible", "infeasible", "unbounded", "no_solution"]
"""What was found. `optimal`, `infeasible` and `unbounded` are proofs."""

Stop = Literal[
    "finished", "time_limit", "node_limit", "memory_limit", "interrupted", "stalled", "failed", "rejected"
]
"""Why the search ended: `stalled` if the method can get no further, `failed` if it broke down, and `rejected`
if its point did not pass the check."""


class ModelError(ValueError):
    """A bad or unsupported model, an unknown or missing backend, or a bad option."""


class Progress(NamedTuple):
    """The state of a running search; None stands for what is not known yet."""

    seconds: float
    nodes: int = 0
    incumbent: float | None = None
    bound: float | None = None

    @property
    def gap(self) -> float | None:
        return relative_gap(self.incumbent, self.bound)


def _ignore_progress(progress: Progress) -> None:
    pass


@dataclass(frozen=True)
class Settings:
    """Limits and tolerances, with every default filled in.

    `time_limit` counts from the call of the backend. A search is finished when
    `|incumbent - bound| <= max(absolute_gap, gap * |incumbent|)`. A point is feasible when it misses no row
    by more than `feasibility_tolerance`. `progress` is to be called from the calling thread, after each new
    incumbent and a few times a second; it may raise `KeyboardInterrupt`, which counts as Ctrl-C.
    """

    time_limit: float = math.inf
    gap: float = 1e-4
    absolute_gap: float = 1e-6
    feasibility_tolerance: float = 1e-6
    seed: int = 0
    workers: int = 1
    options: Mapping[str, Any] = field(default_factory=dict)
    progress: Callable[[Progress], None] = _ignore_progress

    def closes_gap(self, incumbent: float, bound: float) -> bool:
        return abs(incumbent - bound) <= max(self.absolute_gap, self.gap * abs(incumbent))

    def options_over(self, defaults: Mapping[str, Any]) -> dict[str, Any]:
        """The backend's defaults, overridden by the options. An unknown name or a wrong type is refused."""
        for name, value in self.options.items():
            if name not in defaults:
                raise ModelError(f"unknown option {name!r}; {suggestion(name, list(defaults))}")
            expected = type(defaults[name])
            allowed = (int, float) if expected is float else expected
            if defaults[name] is not None and not isinstance(value, allowed):
                raise ModelError(f"option {name!r} takes a value of type {expected.__name__}, not {value!r}")
        return {**defaults, **self.options}


@dataclass(frozen=True, eq=False)
class Outcome:
    """A backend's raw answer. `solve` computes the objective from the point.

    On Ctrl-C a backend returns what it has, with `stopped="interrupted"`. `bound` must be proven.
    """

    status: Status
    point: "NDArray[np.float64] | None" = None
    bound: float | None = None
    nodes: int = 0
    stopped: Stop = "finished"
    message: str = ""


Backend = Callable[["Tape", Settings], Outcome]


@dataclass(frozen=True, repr=False)
class SolveResult:
    """The checked answer of any backend.

    `variables` maps names to values and is empty without a solution. `history` holds
    `(seconds, incumbent, bound)` each time one of the two moved.
    """

    view: ClassVar[str] = "solve"

    status: Status
    objective: float | None
    bound: float | None
    gap: float | None
    seconds: float
    nodes: int
    variables: Mapping[str, float]
    solver: str
    stopped: Stop = "finished"
    message: str = ""
    history: tuple[tuple[float, float | None, float | None], ...] = ()

    @property
    def has_solution(self) -> bool:
        return self.objective is not None

    def to_dict(self) -> dict[str, Any]:
        return {
            "status": self.status,
            "objective": self.objective,
            "bound": self.bound,
            "gap": self.gap,
            "seconds": self.seconds,
            "nodes": self.nodes,
            "variables": dict(self.variables),
            "solver": self.solver,
            "stopped": self.stopped,
            "message": self.message,
            "history": [list(step) for step in self.history],
        }

    def __repr__(self) -> str:
        return f"SolveResult({', '.join(f'{name}={text}' for name, text in self._summary().items())})"

    def _repr_html_(self) -> str:
        rows = (
            f"<tr><th>{name}</th><td>{html.escape(text)}</td></tr>" for name, text in self._summary().items()
        )
        return f"<table><caption>SolveResult</caption>{''.join(rows)}</table>"

    def _summary(self) -> dict[str, str]:
        texts = {
            "status": self.status,
            "objective": None if self.objective is None else f"{self.objective:.8g}",
            "bound": None if self.bound is None else f"{self.bound:.8g}",
            "gap": None if self.gap is None else f"{self.gap:.2g}",
            "solver": self.solver,
            "seconds": f"{self.seconds:.3g}",
            "nodes": str(self.nodes),
            "stopped": None if self.stopped == "finished" else self.stopped,
            "message": repr(self.message) if self.message else None,
        }
        return {name: text for name, text in texts.items() if text is not None}


def relative_gap(incumbent: float | None, bound: float | None) -> float | None:
    """`|incumbent - bound| / max(|incumbent|, 0.01)`.

    The floor is the default absolute gap over the default relative one, so that a search which finished at
    the defaults reports at most 1e-4 even when its optimum is zero.
    """
    if incumbent is None or bound is None or not math.isfinite(incumbent - bound):
        return None
    return abs(incumbent - bound) / max(abs(incumbent), 0.01)


def suggestion(name: str, known: list[str]) -> str:
    """The end of a message about an unknown name."""
    nearest = difflib.get_close_matches(str(name), known, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(known) or 'nothing'}"
