"""The one table reader: find the headings in a grid, and give its rows in the bare units."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hdnopt.errors import InputError
from hdnopt.study import limits
from hdnopt.study.broken_cells import ERROR_TEXTS
from hdnopt.study.conversion import conversion, usual_conversion
from hdnopt.study.grid import Cell, Grid, NumberReader, Row, cell_text, grid_of, is_number, read_grids
from hdnopt.study.headings import Column, Match, Vocabulary, simplified
from hdnopt.study.notes import note_each, quoted
from hdnopt.study.numerals import split_quantity

_TITLE_ROWS = 100  # how far down the headings may stand
_NO_VALUE = frozenset(("", "-", "--", "–", "—", "n/a", "N/A", "n.a.", "NA", "null", "NULL", "None", "none"))
_UNSPLIT_ROW = re.compile(r"[\t;|,] *[-\d.]+ *(?:[\t;|,]|$)| [-\d.]+ +[-\d.]+ +[-\d.]+")
_TOTALS = ("total", "totals", "grandtotal", "sum", "summe", "gesamt", "σ")
_NO_UNIT = frozenset(("", "-", "–", "—"))


@dataclass(frozen=True)
class Found:
    """Where a column stands, its heading as written, and the unit in or under that heading."""

    column: Column
    position: int
    heading: str
    unit: str


@dataclass(frozen=True)
class Table:
    """The `columns` that were found, by key, and the rows below their headings."""

    grid: Grid
    headings: Row
    columns: dict[str, Found]
    rows: list[Row]

    def error(self, cause: str, row: int | None = None, key: str | None = None) -> InputError:
        """An error to raise, which names the file, the row and the heading of the column `key`."""
        return self.grid.error(cause, row, self.columns[key].heading if key in self.columns else key)

    def records(
        self, units: Mapping[str, str] | None = None, *, allow_blank: bool = False
    ) -> Iterator[tuple[int, dict[str, Any]]]:
        """Each row's number and its values by key: text, or finite numbers in the bare units.

        Blank cells are left out; in a required column they are an error, unless `allow_blank`. `units` gives,
        by key, the unit of a column whose heading leaves it open.
        """
        numeric = [found for found in self.columns.values() if found.column.unit is not None]
        evidence = ((row.cells[one.position], one.column.ceiling) for row in self.rows for one in numeric)
        read = NumberReader(self.grid, evidence).read
        plan = [
            (key, one.position, one.heading, one.column, self._scale(one, (units or {}).get(key)))
            for key, one in self.columns.items()
        ]
        for row in self.rows:
            record: dict[str, Any] = {}
            for key, position, heading, column, scale in plan:
                cell = row.cells[position]
                if cell == "" or (column.unit is not None and cell in _NO_VALUE):
                    if column.required and not allow_blank:
                        raise self.error("has no value", row.number, key)
                elif column.unit is None:
                    if cell in ERROR_TEXTS:
                        raise self.error(f"{quoted(cell)} is a spreadsheet's error", row.number, key)
                    record[key] = cell_text(cell)
                else:
                    record[key] = read(cell, row, heading, column.unit, scale)
            yield row.number, record

    def _scale(self, found: Found, supplied: str | None) -> tuple[float, float]:
        bare = found.column.unit
        choices = re.split(r"(?i) or ", found.unit) if found.unit else []
        if not bare or not (choices or supplied):
            return 1.0, 0.0
        try:
            scales = {conversion(choice, bare) for choice in choices}
            if len(scales) == 1:
                return scales.pop()
            if supplied:
                return conversion(supplied, bare)
            option = "--temperature-unit" if bare == "degC" else "--heat-unit"
            raise ValueError(f"the unit is left open as {quoted(found.unit)}; name one, or give {option}")
        except ValueError as error:
            raise self.error(str(error), self.headings.number, found.column.key) from None


def read_table(source: Any, columns: Sequence[Column], most_rows: int = limits.TABLE_ROWS) -> Table:
    """The one table with the required `columns` in a file of any format, or in a DataFrame."""
    grids = grids_of(source, most_rows)
    tables = [table for grid in grids if (table := find_table(grid, columns))]
    if not tables:
        raise missing_headings(grids, columns)
    if len(tables) > 1:
        sheets = " and ".join(quoted(table.grid.sheet) for table in tables)
        raise InputError(
            f"{source}: the sheets {sheets} each hold such a table; keep one, or hide the others"
        )
    return tables[0]


def is_frame(value: Any) -> bool:
    """Whether a value is a DataFrame of pandas or polars, neither of which need be installed."""
    return hasattr(value, "columns") and (hasattr(value, "itertuples") or hasattr(value, "iter_rows"))


def grids_of(source: Any, most_rows: int = limits.TABLE_ROWS) -> list[Grid]:
    """The grids of a path or a DataFrame. A frame's rows count from 1, below its headings."""
    if isinstance(source, str | Path):
        return read_grids(source, most_rows)
    limits.refuse_past(most_rows, len(source), "rows", "DataFrame")
    if hasattr(source, "itertuples"):
        if any(source.index.names) and not set(source.index.names) & set(source.columns):
            source = source.reset_index()
        elif source.index.dtype.kind == "O" and "name" not in source.columns:
            source = source.assign(name=source.index)
        rows = source.astype(object).where(source.notna(), None).itertuples(index=False, name=None)
    else:
        rows = source.iter_rows()
    headings = [f"{one[0]} [{one[-1]}]" if isinstance(one, tuple) else one for one in source.columns]
    return [grid_of("DataFrame", enumerate([headings, *rows]), most_rows)]


def find_table(grid: Grid, columns: Sequence[Column]) -> Table | None:
    """The table under the first row that names every required column (any column, if none is required)."""
    vocabulary = Vocabulary(columns)
    required = {column.key for column in columns if column.required}
    for index, row in enumerate(grid.rows[:_TITLE_ROWS]):
        matches = _match_row(row, vocabulary, {})
        if matches and required <= {match.column.key for match in matches.values()}:
            below = grid.rows[index + 1 :]
            units, skipped = _units_below(below, matches, vocabulary)
            matches = _without_bystanders(_match_row(row, vocabulary, units), units, below[skipped:])
            found = _settle(grid, row, matches, units)
            return Table(grid, row, found, _data_rows(grid, row, below[skipped:], found))
    return None


def missing_headings(grids: Sequence[Grid], columns: Sequence[Column]) -> InputError:
    """The error for grids in which `find_table` found nothing: what the likeliest row lacks."""
    vocabulary = Vocabulary(columns)
    rows = [(grid, row, _match_row(row, vocabulary, {})) for grid in grids for row in grid.rows[:_TITLE_ROWS]]
    grid, row, matches = max(rows, key=lambda candidate: len(candidate[2]))
    present = {match.column.key for match in matches.values()}
    missing = [column for column in columns if column.required and column.key not in present]
    if len(matches) < 2 and not any(match.column.required for match in matches.values()):
        wanted = ", ".join(column.key for column in missing or columns)
        return grid.error(f"no row has the headings {wanted}; the first row begins {quoted(row.cells[0])}")
    others = [cell_text(cell) for at, cell in enumerate(row.cells) if at not in matches and cell != ""]
    causes = []
    for column in missing:
        also = f" (or {', '.join(column.aliases[:3])})" if column.aliases else ""
        near = difflib.get_close_matches(column.key, others, 1)
        causes.append(
            f"no column is headed {column.key}{also}" + (f"; is it {quoted(near[0])}?" if near else "")
        )
    return grid.error("; ".join(causes), row.number)


def _match_row(row: Row, vocabulary: Vocabulary, units: Mapping[int, str]) -> dict[int, Match]:
    texts = ((at, cell) for at, cell in enumerate(row.cells) if isinstance(cell, str) and not is_number(cell))
    return {at: match for at, cell in texts if cell and (match := vocabulary.match(cell, units.get(at, "")))}


def _units_below(
    rows: list[Row], matches: dict[int, Match], vocabulary: Vocabulary
) -> tuple[dict[int, str], int]:
    """The units in the rows of symbols and units under the headings, and how many such rows there are."""
    numeric = {at: match.column for at, match in matches.items() if match.column.unit is not None}
    units: dict[int, str] = {}
    for count, row in enumerate(rows[:3]):
        cells = {at: cell_text(row.cells[at]) for at in numeric if at < len(row.cells)}
        if any(split_quantity(cell) for cell in cells.values()):
            return units, count
        stated = {at: re.sub(r"^\[(.*)\]$|^\((.*)\)$", r"\1\2", cell).strip() for at, cell in cells.items()}
        stated = {at: unit for at, unit in stated.items() if unit not in _NO_UNIT}
        symbols = [vocabulary.match(cell) for cell in stated.values()]
        bracketed = stated and all(cells[at][0] in "[(" for at in stated)
        if bracketed or any(usual_conversion(unit, numeric[at].unit or "") for at, unit in stated.items()):
            units = stated
        elif not any(symbols) and not (stated and all(set(cell) <= set("-=:") for cell in cells.values())):
            return units, count
    return units, min(len(rows), 3)


def _without_bystanders(
    matches: dict[int, Match], units: Mapping[int, str], rows: list[Row]
) -> dict[int, Match]:
    """Of rivals for one column of numbers, drop those that hold no number or have a unit of another kind."""

    def is_plausible(at: int) -> bool:
        unit, bare = units.get(at) or matches[at].unit, matches[at].column.unit
        fits = not (unit and bare) or usual_conversion(unit, bare)
        return bool(fits) and any(
            split_quantity(cell_text(row.cells[at])) for row in rows if at < len(row.cells)
        )

    kept = dict(matches)
    for key in {match.column.key for match in matches.values() if match.column.unit is not None}:
        rivals = [at for at, match in matches.items() if match.column.key == key]
        plausible = [at for at in rivals if is_plausible(at)] if len(rivals) > 1 else []
        if plausible:
            kept = {at: match for at, match in kept.items() if at not in rivals or at in plausible}
    return kept


def _settle(grid: Grid, row: Row, matches: dict[int, Match], units: Mapping[int, str]) -> dict[str, Found]:
    """One position for each column. Of two columns of names the better heading wins."""
    found: dict[str, Found] = {}
    for at, match in sorted(matches.items(), key=lambda item: item[1].rank):
        key, heading, below = match.column.key, cell_text(row.cells[at]), units.get(at, "")
        if key in found:
            if match.column.unit is not None or simplified(heading) == simplified(found[key].heading):
                both = f"{quoted(found[key].heading)} and {quoted(heading)}"
                raise grid.error(f"the columns {both} both give {key}; remove or rename one", row.number)
            continue
        bare = match.column.unit
        both_stated = below and match.unit and " or " not in match.unit.lower()
        if bare and both_stated and usual_conversion(below, bare) != usual_conversion(match.unit, bare):
            raise grid.error(f"the row below gives another unit, {quoted(below)}", row.number, heading)
        found[key] = Found(match.column, at, heading, below or match.unit)
    return found


def _data_rows(grid: Grid, headings: Row, rows: list[Row], found: dict[str, Found]) -> list[Row]:
    """The rows that hold data, each as wide as the headings: no remarks, and no headings said again."""
    width = len(headings.cells)
    needed = 1 + max(one.position for one in found.values())
    ragged = len({len(row.cells) for row in rows if len(row.cells) > 1}) > 1
    kept, notes = [], []
    for row in rows:
        cells = row.cells
        first = cell_text(cells[0])
        if cells == headings.cells:
            continue
        alone = len(found) > 1 and first and cells.count("") == len(cells) - 1 and not is_number(first)
        if first.startswith(("# ", "//")) or first == "#" or (alone and first[0] == "#"):
            notes.append(f"{grid.place(row.number)}: skipped, as a comment")
        elif row is rows[-1] and _is_total(row, rows):
            notes.append(f"{grid.place(row.number)}: skipped, as a total")
        elif alone and _UNSPLIT_ROW.search(first):
            raise grid.error("its cells are not separated as those of the headings are", row.number)
        elif alone:
            notes.append(f"{grid.place(row.number)}: skipped, since it holds only {quoted(first)}")
        else:
            if grid.delimiter and len(cells) > width:
                _check_extra_cells(grid, row, width, ragged)
            if grid.delimiter and len(cells) < needed:
                notes.append(
                    f"{grid.place(row.number)}: has only {len(cells)} cells; the rest count as blank"
                )
            kept.append(row if len(cells) >= width else Row(row.number, cells + [""] * (width - len(cells))))
    note_each(notes)
    return kept


def _is_total(last: Row, rows: list[Row]) -> bool:
    """Whether the last row is labelled as a sum, with a word that names nothing above it."""
    label = next(cell for cell in last.cells if cell != "")
    return simplified(cell_text(label)) in _TOTALS and not any(label in row.cells for row in rows[:-1])


def _check_extra_cells(grid: Grid, row: Row, width: int, ragged: bool) -> None:
    """A remark may stand past the last heading, but a cell that was cut in two has shifted its neighbours."""
    extra: list[Cell] = [cell for cell in row.cells[width:] if cell != ""]
    shifted = any(map(is_number, extra))
    if grid.delimiter in (",", " "):
        halves = re.search(r"(?:^|,)-?\d+,\d", ",".join(map(cell_text, row.cells)))
        shifted = bool(extra or (ragged and halves))
    if shifted:
        hint = "; put a number or name that holds a comma in quotes" * (grid.delimiter == ",")
        raise grid.error(f"has {len(row.cells)} cells under {width} headings{hint}", row.number)
