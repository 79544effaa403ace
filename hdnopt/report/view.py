"""What a result shows, apart from where it is shown: terminal, HTML and workbook all render a `View`."""

import importlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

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

    def without_empty_columns(self) -> "Table":
        """The table without the columns that hold only None."""
        kept = [i for i in range(len(self.headings)) if any(row[i] is not None for row in self.rows)]
        rows = [[row[i] for i in kept] for row in self.rows]
        return Table(self.title, [self.headings[i] for i in kept], rows, self.detail)


@dataclass(frozen=True)
class Figure:
    """`draw` paints on the matplotlib axes that it is given. `size` is in inches."""

    title: str
    draw: Callable[[Any], None]
    size: tuple[float, float] = (6.4, 4.2)
    caption: str = ""


@dataclass(frozen=True)
class View:
    """One section of a report. All text is plain: renderers escape it.

    Put the weightiest facts first: a summary lists other views in `digest`, and shows the first few of each.
    """

    title: str
    facts: Sequence[Fact] = ()
    notes: Sequence[str] = ()
    figures: Sequence[Figure] = ()
    tables: Sequence[Table] = ()
    parts: Sequence["View"] = ()
    digest: Sequence["View"] = ()
    in_terminal: bool = True

    def walk(self) -> Iterator["View"]:
        """This view and all its parts, in reading order."""
        yield self
        for part in self.parts:
            yield from part.walk()


def view_of(result: Any) -> View:
    """Ask the module that the result names. It imports matplotlib only inside its `draw` functions.

    A tuple of results has a part for each. A result that names no view is shown from its `to_dict()`.
    """
    if isinstance(result, tuple | list):
        parts = [view_of(one) for one in result]
        return parts[0] if len(parts) == 1 else View("Results", parts=parts)
    name = getattr(result, "view", "record")
    return importlib.import_module(f"hdnopt.report.views.{name}").view(result)
