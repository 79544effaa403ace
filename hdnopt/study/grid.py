"""Any table file as a grid of cells with row numbers: delimited text in any dialect, or a workbook."""

import csv
import itertools
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from hdnopt.errors import InputError
from hdnopt.study import limits
from hdnopt.study.conversion import conversion, converted
from hdnopt.study.notes import note, quoted
from hdnopt.study.numerals import AmbiguousNumber, Mark, decimal_mark, read_quantity, split_quantity
from hdnopt.study.text import decode, read_bytes
from hdnopt.study.workbooks import is_workbook, read_sheets

#: Text without its outer spaces, or a workbook's number. A blank cell is "".
Cell = str | float

_DELIMITERS = "\t;|,"  # a tie goes to the earlier, since commas also stand within numbers
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1b\x7f\xad\u200b\u200e\u200f\u2060]")
_ROWS_OF_A_SHEET = 2**20
_SAMPLE_LINES = 200


class Row(NamedTuple):
    """`number` is the line of a text file or the row of a sheet, counted from 1."""

    number: int
    cells: list[Cell]


@dataclass(frozen=True)
class Grid:
    """The rows that are not blank. `source` names the file, and the sheet if there is one."""

    source: str
    rows: list[Row]
    delimiter: str | None = None
    sheet: str | None = None

    def error(self, cause: str, row: int | None = None, column: str | int | None = None) -> InputError:
        """An error to raise. `column` is a heading, or a position counted from 0."""
        return InputError(f"{self.place(row, column)}: {cause}")

    def place(self, row: int | None = None, column: str | int | None = None) -> str:
        place = self.source if row is None else f"{self.source}, row {row}"
        if column is None:
            return place
        return f"{place}, column {column + 1 if isinstance(column, int) else quoted(column)}"

    def number(self, row: Row, position: int, bare: str = "") -> float:
        """The finite number in a cell of a grid without headings, in the unit `bare` if the cell has one."""
        return self._numbers.read(
            row.cells[position] if position < len(row.cells) else "", row, position, bare
        )

    @cached_property
    def _numbers(self) -> "NumberReader":
        return NumberReader(self, ((cell, math.inf) for row in self.rows for cell in row.cells))


class NumberReader:
    """Reads a grid's numbers. One such as 1,234 is settled by the others, which are `evidence`."""

    def __init__(self, grid: Grid, evidence: Iterable[tuple[object, float]]) -> None:
        self._grid = grid
        self._evidence = evidence
        self._assumed = False

    @cached_property
    def _mark(self) -> Mark | None:
        return decimal_mark(self._evidence)

    @cached_property
    def _point_is_sure(self) -> bool:
        """A short cut for the commonest file: commas part it, and no cell holds one."""
        cells = (cell for row in self._grid.rows for cell in row.cells)
        return self._grid.delimiter == "," and not any("," in str(cell) for cell in cells)

    def read(
        self, cell: Cell, row: Row, column: str | int, bare: str = "", scale: tuple[float, float] = (1.0, 0.0)
    ) -> float:
        """The cell's value in `bare`. `scale` is the factor and offset for a cell with no unit of its own."""
        try:
            value = float(cell)
            plain = isinstance(cell, float) or cell[-4:-3] != "." or cell[0] == "0" or self._point_is_sure
            if plain and math.isfinite(value):
                return value if scale == (1.0, 0.0) else converted(value, *scale)
        except ValueError:
            pass
        try:
            if cell == "":
                raise ValueError("is blank, but needs a number")
            value, unit = self._quantity(str(cell), row, column)
            if unit and not bare:
                raise ValueError(f"{quoted(cell)} is not a plain number")
            factor, offset = conversion(unit, bare) if unit else scale
        except ValueError as error:
            raise self._grid.error(str(error), row.number, column) from None
        return converted(value, factor, offset)

    def _quantity(self, text: str, row: Row, column: str | int) -> tuple[float, str]:
        try:
            return read_quantity(text, None)
        except AmbiguousNumber:
            if self._mark:
                return read_quantity(text, self._mark)
            # Commas part the columns only where the point marks decimals; semicolons prove nothing.
            delimiter = self._grid.delimiter
            if delimiter == ";" or ("," in text and delimiter != ",") or self._has_decimal_commas:
                raise
        value, unit = read_quantity(text, ".")
        if not self._assumed and ("," in text or delimiter == "\t"):
            self._assumed = True
            note(f"{self._grid.place(row.number, column)}: {quoted(text)} was read as {value:g}")
        return value, unit

    @cached_property
    def _has_decimal_commas(self) -> bool:
        cells = (cell for row in self._grid.rows for cell in row.cells if "," in str(cell))
        return decimal_mark((cell, math.inf) for cell in cells) == ","


def cell_text(cell: Cell) -> str:
    """A cell as a name, such that names which look alike are equal. A workbook holds the name 12 as 12.0."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    if cell.isascii() and cell.isprintable():
        return cell
    return unicodedata.normalize("NFC", re.sub(r"\s", " ", _INVISIBLE.sub("", cell))).strip()


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number and nothing else, in any dialect."""
    return not isinstance(cell, str) or bool((parts := split_quantity(cell)) and not parts[2])


def read_grids(path: str | Path, most_rows: int = limits.TABLE_ROWS) -> list[Grid]:
    """One grid for a text file, or one for each visible sheet that has cells. The content decides which."""
    content = read_bytes(path)
    if is_workbook(content):
        grids = [
            grid_of(f"{path}, sheet {quoted(name)}", rows, most_rows, sheet=name)
            for name, rows in read_sheets(content, str(path), most_rows)
        ]
    elif content.count(b"\n") > most_rows + _ROWS_OF_A_SHEET:  # even if a whole sheet of them is blank
        raise InputError(f"{path}: has more rows than the limit of {most_rows:,}")
    else:
        text = decode(content, str(path))
        del content
        grids = [split_text(text, str(path), most_rows)]
    if not any(grid.rows for grid in grids):
        raise InputError(f"{path}: is empty")
    return [grid for grid in grids if grid.rows]


def grid_of(
    source: str,
    rows: Iterable[tuple[int, Iterable[Any]]],
    most_rows: int = limits.TABLE_ROWS,
    delimiter: str | None = None,
    sheet: str | None = None,
) -> Grid:
    """A grid from numbered rows of any values."""
    kept: list[Row] = []
    cell_count = 0
    for number, values in rows:
        cells = [value.strip() if type(value) is str else _as_cell(value) for value in values]
        if cells.count("") == len(cells):
            continue
        kept.append(Row(number, cells))
        cell_count += len(cells)
        if len(kept) > most_rows + limits.HEADING_ROWS:
            raise InputError(f"{source}: has more rows than the limit of {most_rows:,}")
        if cell_count > limits.SHEET_CELLS + 2 * limits.ROUTE_NODES + 1:  # a matrix has headings too
            raise InputError(f"{source}: has more cells than the limit of {limits.SHEET_CELLS:,}")
    return Grid(source, kept, delimiter, sheet)


def _as_cell(value: Any) -> Cell:
    if isinstance(value, float | int) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip()


def split_text(text: str, source: str, most_rows: int = limits.TABLE_ROWS) -> Grid:
    """The grid in text whose columns are parted by commas, semicolons, tabs, bars or spaces."""
    declared = re.match(r'"?sep=(.)"?[,;\t ]*\n', text, re.IGNORECASE)  # Excel's hint
    if declared:
        text, delimiter = text[declared.end() - 1 :], declared[1]
    else:
        delimiter = _find_delimiter(
            list(itertools.islice(filter(str.strip, _lines(text, source)), _SAMPLE_LINES))
        )
    if text.count(delimiter) > limits.SHEET_CELLS + limits.ROUTE_NODES and delimiter != " ":
        raise InputError(f"{source}: has more cells than the limit of {limits.SHEET_CELLS:,}")
    return grid_of(source, _records(text, source, delimiter), most_rows, delimiter)


def _lines(text: str, source: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        if end - start > limits.LINE_CHARACTERS:
            raise InputError(f"{source}: has a line longer than {limits.LINE_CHARACTERS:,} characters")
        yield text[start:end]
        start = end


def _split(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _find_delimiter(lines: list[str]) -> str:
    """The delimiter that sets most numbers free, and then gives most rows of one width."""

    def merit(delimiter: str) -> tuple[int, int]:
        try:
            rows = [cells[:100] for cells in _split(lines, delimiter) if len(cells) > 1]
        except csv.Error:
            return 0, 0
        quantities = (split_quantity(cell) for cells in rows for cell in cells)
        numbers = sum(1 for parts in quantities if parts and not re.search("[\t;|,]", parts[2]))
        return numbers, max(Counter(map(len, rows)).values(), default=0)

    merits = {delimiter: merit(delimiter) for delimiter in _DELIMITERS}
    best = max(merits, key=merits.__getitem__)
    return (
        " "
        if 2 * merits[best][1] < len(lines) and merit(" ") > merits[best] and not merits[best][0]
        else best
    )


def _records(text: str, source: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    start, ended = 1, False

    def lines() -> Iterator[str]:
        nonlocal ended
        yield from _lines(text, source)
        ended = True

    reader = _split(lines(), delimiter)
    try:
        for cells in reader:
            if ended:  # only an open quotation makes the reader ask for a line past the last
                raise csv.Error
            yield start, cells
            start = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{source}, row {start}: a quotation mark is not closed, or a cell is huge"
        ) from None
