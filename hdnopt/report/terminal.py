"""A result's summary on the terminal."""

import sys
import unicodedata
from typing import Any, TextIO

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table as Grid
from rich.text import Text

from hdnopt.report.text import as_text, number, printable, split_unit
from hdnopt.report.view import Table, View, view_of

MOST_ROWS = 30
MOST_NOTES = 12
_PIPED_WIDTH = 120
_PLAIN_SPELLING = {
    "°": "deg ", "·": ".", "×": "x", "−": "-", "–": "-", "—": "-", "→": "->", "≤": "<=", "≥": ">=",
    "Δ": "d", "η": "eta", "±": "+-", "…": "...", "’": "'",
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
        _indented(console, _grid(console, table))
        _say_what_is_cut(console, len(table.rows) - MOST_ROWS, "rows")
    for part in view.parts:
        _show_view(console, part, depth + 1)


def _indented(console: Console, content: Any) -> None:
    console.print(Padding(content, (0, 0, 0, 2), expand=False))


def _say_what_is_cut(console: Console, count: int, what: str) -> None:
    if count > 0:
        _indented(console, _text(console, f"… and {count:,} more {what}; --json has them all", "dim"))


def _grid(console: Console, table: Table) -> Grid:
    rows, numeric = as_text(table, MOST_ROWS)
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True, padding=(0, 1))
    if console.options.ascii_only:
        grid.box = None
        grid.collapse_padding = False
    for position, (heading, right) in enumerate(zip(table.headings, numeric, strict=True)):
        name, unit = split_unit(heading)
        head = _text(console, name) + Text("\n" if unit else "") + _text(console, unit, "not bold dim")
        # In a narrow window the names and headings give way, never the digits.
        least = max(len(row[position]) for row in rows) if right else None
        grid.add_column(head, justify="right" if right else "left", overflow="fold", min_width=least)
    for row in rows:
        grid.add_row(*(_text(console, cell) for cell in row))
    return grid
