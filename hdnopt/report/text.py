"""Numbers and users' text as every renderer prints them."""

import math
import re
import statistics
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

from hdnopt.report.view import Cell, Table

MISSING = "–"
# Control characters, lone surrogates, non-characters, and the marks that reverse the text after them.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_ROUNDING_NOISE = 1e-11  # of a column's largest number


def printable(text: object, keep_lines: bool = False) -> str:
    """The text with whatever could steer a terminal or spoil XML written as an escape, such as `\\x1b`."""
    shown = _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(text).replace("\r\n", "\n"))
    shown = shown.replace("\t", " ")
    return shown if keep_lines else shown.replace("\n", " ")


def shortened(text: str, length: int) -> str:
    """The text on one line and cut to `length` in the middle, since names tend to differ at their ends."""
    text = printable(text)
    tail = length // 3
    return text if len(text) <= length else f"{text[: length - tail - 1]}…{text[-tail:]}"


def counted(count: int, noun: str) -> str:
    """`1 unit`, `2 units`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def raw(cell: Any) -> Cell:
    """A cell as Python's own str, int or float; None if it is missing or not finite."""
    if type(cell) is float:
        return cell if math.isfinite(cell) else None
    if hasattr(cell, "item"):
        cell = cell.item()
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, float | int | Real):
        return int(cell) if isinstance(cell, Integral) else float(cell) if math.isfinite(cell) else None
    return None if cell is None else str(cell)


def _decimals(value: float, digits: int) -> int:
    """The decimals that give a number so many significant digits."""
    return max(digits - 1 - math.floor(math.log10(abs(value))), 0) if value else 0


def number(value: Any, digits: int = 5) -> str:
    """One cell as text: a number gets thousands separators and at most `digits` digits after rounding.

    The digits before the decimal point are all kept.
    """
    value = raw(value)
    if value is None:
        return MISSING
    if isinstance(value, str):
        return printable(value)
    if isinstance(value, int):
        return f"{value:,}"
    if value and not 1e-4 <= abs(value) < 1e15:
        return f"{value:.{min(digits, 3)}g}"
    shown = f"{value + 0.0:,.{_decimals(value, digits)}f}"
    return shown.rstrip("0").rstrip(".") if "." in shown else shown


def column_decimals(cells: Sequence[Cell], unit: str = "") -> int:
    """The decimals that give a column's typical number four digits, without zeros that all would end in."""
    sizes = [abs(cell) for cell in cells if isinstance(cell, float | int) and cell]
    if not sizes:
        return 0
    # A temperature's size says nothing of its precision.
    decimals = 2 if unit == "°C" else min(_decimals(statistics.median_high(sizes), 4), 6)
    while decimals and all(round(size, decimals) == round(size, decimals - 1) for size in sizes):
        decimals -= 1
    return decimals


def loses_digits(value: float, decimals: int) -> bool:
    """Whether rounding to `decimals` would change a number by more than two percent."""
    return abs(round(value, decimals) - value) > 0.02 * abs(value)


def column(cells: Sequence[Any], unit: str = "") -> list[str]:
    """A column as text, with its decimal points in line. A small number among large ones keeps its digits."""
    values = [raw(cell) for cell in cells]
    decimals = column_decimals(values, unit)
    noise = _ROUNDING_NOISE * max((abs(v) for v in values if isinstance(v, float | int)), default=0)

    def shown(value: Cell) -> str:
        if value is None or isinstance(value, str):
            return number(value)
        if abs(value) <= noise:
            return f"{0:.{decimals}f}"
        if isinstance(value, int) or loses_digits(value, decimals) or abs(value) >= 1e15:
            return number(value, 3)
        return f"{value:,.{decimals}f}"

    return [shown(value) for value in values]


def as_text(table: Table, most_rows: int) -> tuple[list[tuple[str, ...]], list[bool]]:
    """A table's first rows as text, and for each column whether it holds numbers, which go flush right."""
    columns = list(zip(*table.rows[:most_rows], strict=True))
    units = [split_unit(heading)[1] for heading in table.headings]
    numeric = [any(isinstance(raw(cell), float | int) for cell in cells) for cells in columns]
    return list(zip(*map(column, columns, units), strict=True)), numeric


def split_unit(heading: str) -> tuple[str, str]:
    """`Duty (kW)` as `Duty` and `kW`."""
    found = re.fullmatch(r"(.+?) \((.{1,16})\)", heading)
    return (found[1], found[2]) if found else (heading, "")
