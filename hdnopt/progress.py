"""How a search tells its caller where it stands."""

from collections.abc import Callable
from dataclasses import dataclass

__all__ = ["OnProgress", "Progress"]


@dataclass(frozen=True)
class Progress:
    """One report from a running search. `done` runs from 0 to 1, where the search can tell."""

    task: str
    done: float | None = None
    best: float | None = None
    bound: float | None = None


OnProgress = Callable[[Progress], None]
