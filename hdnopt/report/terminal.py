"""A result's summary on the terminal."""

import sys
import unicodedata
from collections.abc import Iterator
from typing import Any, NamedTuple, TextIO

from rich.cells import cell_len
from rich.console import Console
from rich.padding import Padding
from rich.table import Table as Grid
from rich.text import Text

from hdnopt.report.text import as_text, number, printable, split_unit
from hdnopt.report.view import Table, View, view_of

MOST_ROWS = 30
MOST_NOTES = 12
_PIPED_WIDTH = 120
_INDENT = 2
_GAP = 2
_WRAPPED_TEXT = 20
_PLAIN_SPELLING = {
    "°": "deg ", "·": ".", "×": "x", "−": "-", "–": "-", "—": "-", "→": "->", "≤": "<=", "≥": ">=",
    "Δ": "d", "η": "eta", "±": "+-", "…": "...", "’": "'", "─": "-",
}  # fmt: skip


def encodable(text: object, encoding: str) -> str:
    """Printable text that the encoding can hold: `m²` becomes `m2` on a code page that lacks it."""

    def spelled(character: str) -> str:
        try:
            character.encode(encoding)
        except UnicodeEncodeError:
            stripped = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
            return _PLAIN_SPELLING.get(character) or stripped or "?"
        return character

    return "".join(map(spelled, printable(text)))


def show(result: Any, file: TextIO | None = None) -> None:
    """Print a result's facts, notes and main tables, by default on standard output."""
    console = Console(file=file or sys.stdout, markup=False, emoji=False, highlight=False)
    if console.is_terminal:
        _show_view(console, view_of(result), depth=0)
        return
    console.width = max(console.width, _PIPED_WIDTH)
    with console.capture() as captured:
        _show_view(console, view_of(result), depth=0)
    print(*(line.rstrip() for line in captured.get().splitlines()), sep="\n", file=console.file)


def _text(console: Console, text: object, style: str = "") -> Text:
    return Text(encodable(text, console.encoding), style=style)


def _show_view(console: Console, view: View, depth: int) -> None:
    tables = [table for table in view.tables if table.rows and not table.detail]
    if not view.in_terminal or not (view.facts or view.notes or tables or view.parts or depth == 0):
        return
    if depth:
        console.print()
    console.print(_text(console, view.title, "bold cyan" if depth < 2 else "bold"))
    if view.facts:
        facts = Grid.grid(padding=(0, 2))
        facts.add_column(overflow="fold")
        facts.add_column(overflow="fold")
        for fact in view.facts:
            unit = f" {fact.unit}" if fact.unit and fact.value is not None else ""
            value = _text(console, number(fact.value, 6), "bold") + _text(console, unit, "not bold")
            facts.add_row(_text(console, fact.label), value)
        _indented(console, facts)
    for note in view.notes[:MOST_NOTES]:
        _indented(console, _text(console, note))
    _say_what_is_cut(console, len(view.notes) - MOST_NOTES, "notes")
    for table in tables:
        console.print()
        _indented(console, _text(console, table.title, "bold"))
        for position, grid in enumerate(_grids(console, table)):
            if position:
                console.print()
            _indented(console, grid)
        _say_what_is_cut(console, len(table.rows) - MOST_ROWS, "rows")
    for part in view.parts:
        _show_view(console, part, depth + 1)


def _indented(console: Console, content: Any) -> None:
    console.print(Padding(content, (0, 0, 0, _INDENT), expand=False))


def _say_what_is_cut(console: Console, count: int, what: str) -> None:
    if count > 0:
        _indented(console, _text(console, f"… and {count:,} more {what}; --json has them all", "dim"))


class _Column(NamedTuple):
    """`natural` is the width at which nothing wraps, and `least` that at which no word or number breaks."""

    heading: Text
    cells: list[Text]
    numeric: bool
    natural: int
    least: int


def _columns(console: Console, table: Table) -> Iterator[_Column]:
    rows, numeric = as_text(table, MOST_ROWS)
    for right, (heading, *values) in zip(numeric, zip(table.headings, *rows, strict=True), strict=True):
        name, unit = (_text(console, part) for part in split_unit(heading))
        unit.stylize("not bold dim")
        cells = [_text(console, value) for value in values]
        widest = max(cell.cell_len for cell in cells)
        words = max(map(cell_len, name.plain.split()), default=1)
        least = max(words, unit.cell_len, widest if right else min(widest, _WRAPPED_TEXT))
        head = Text("\n").join([name, unit]) if unit else name
        yield _Column(head, cells, right, max(least, name.cell_len, widest), least)


def _grids(console: Console, table: Table) -> Iterator[Grid]:
    """The table, or in a narrow window several blocks of its columns, each led by the first."""
    room = console.width - _INDENT
    first, *others = _columns(console, table)
    # The columns move closer if that alone keeps them in one block.
    spare = room - sum(column.least for column in (first, *others))
    gap = 1 if len(others) <= spare < _GAP * len(others) else _GAP
    block = [first]
    for column in others:
        if len(block) > 1 and sum(c.least + gap for c in block) + column.least > room:
            yield _grid(console, block, room, gap)
            block = [first]
        block.append(column)
    yield _grid(console, block, room, gap)


def _grid(console: Console, columns: list[_Column], room: int, gap: int) -> Grid:
    widths = [column.least for column in columns]
    spare = room - sum(widths) - gap * (len(columns) - 1)
    for position in sorted(range(len(columns)), key=lambda i: columns[i].natural - columns[i].least):
        extra = max(min(spare, columns[position].natural - widths[position]), 0)
        widths[position] += extra
        spare -= extra
    grid = Grid.grid(padding=(0, gap))
    for column, width in zip(columns, widths, strict=True):
        grid.add_column(justify="right" if column.numeric else "left", overflow="fold", max_width=width)
    grid.add_row(*(column.heading for column in columns), style="bold")
    grid.add_row(*(_text(console, "─" * width, "dim") for width in widths))
    for row in zip(*(column.cells for column in columns), strict=True):
        grid.add_row(*row)
    return grid
