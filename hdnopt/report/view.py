"""What a result shows, apart from where it is shown: terminal, HTML and workbook all render a `View`."""

import importlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from hdnopt.result import Result

Cell = str | float | int | None


@dataclass(frozen=True)
class Fact:
    """A headline figure. Renderers format the number."""

    label: str
    value: Cell
    unit: str = ""


@dataclass(frozen=True)
class Table:
    """Raw values under headings such as `Duty (kW)`. A `detail` table is left out of the terminal."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    detail: bool = False


@dataclass(frozen=True)
class Figure:
    """`draw` paints on the matplotlib axes that it is given. `size` is in inches."""

    title: str
    draw: Callable[[Any], None]
    size: tuple[float, float] = (6.4, 4.2)
    caption: str = ""


@dataclass(frozen=True)
class View:
    """One section of a report. All text is plain: renderers escape it."""

    title: str
    facts: Sequence[Fact] = ()
    notes: Sequence[str] = ()
    figures: Sequence[Figure] = ()
    tables: Sequence[Table] = ()
    parts: Sequence["View"] = ()


def view_of(result: Result) -> View:
    """Ask the module that the result names. It imports matplotlib only inside its `draw` functions."""
    return importlib.import_module(f"hdnopt.report.views.{result.view}").view(result)
