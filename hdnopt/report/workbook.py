"""A view as an Excel workbook: a summary sheet, then one sheet for each table."""

import io
import re
from collections.abc import Iterator
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.hyperlink import Hyperlink

from hdnopt.report import style
from hdnopt.report.text import as_text, column_decimals, loses_digits, printable, raw, split_unit
from hdnopt.report.view import Table, View

_NAME_LENGTH = 31  # Excel's limit
_MOST_ROWS = 1_048_575  # Excel's limit, less the headings
_SAMPLE = 500  # rows that settle a column's width and decimals
_WIDEST = 60
_HEADING = {
    "font": Font(bold=True, color="FFFFFF"),
    "fill": PatternFill("solid", fgColor=style.INK[1:]),
}


def workbook(view: View) -> bytes:
    """Numbers are stored unrounded, and text as text: a name that starts with `=` is no formula."""
    book = Workbook(write_only=True)
    book.properties.creator = "hdnopt"
    summary = book.create_sheet("Summary")
    summary.sheet_view.showGridLines = False
    for letter, width in zip("ABC", (48, 20, 14), strict=True):
        summary.column_dimensions[letter].width = width
    for part in view.walk():
        summary.append([_cell(summary, part.title, font=Font(bold=True, size=16 if part is view else 13))])
        for fact in part.facts:
            decimals = column_decimals([raw(fact.value)])
            value = _cell(summary, fact.value, decimals, alignment=Alignment(horizontal="right"))
            summary.append([_cell(summary, fact.label), value, _cell(summary, fact.unit or None)])
        for note in part.notes:
            summary.append([_cell(summary, note, font=Font(italic=True, color=style.MUTED[1:]))])
        for table in part.tables:
            for piece in _pieces(table):
                name = sheet_name(table.title, part.title, book.sheetnames)
                _fill(book.create_sheet(name), piece)
                link = _cell(summary, table.title, font=Font(underline="single", color=style.COLD[1:]))
                link.hyperlink = Hyperlink("", location="'{}'!A1".format(name.replace("'", "''")))
                summary.append([link])
        summary.append([])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def sheet_name(title: str, section: str, taken: list[str]) -> str:
    """A name that Excel accepts and that is not taken in any letter case; the section tells twins apart."""

    def valid(text: str, ending: str = "") -> str:
        words = re.sub(r"[\\/*?:\[\]]", " ", printable(text)).split()
        # Excel counts UTF-16 units, of which an emoji takes two.
        kept = " ".join(words).encode("utf-16-le")[: 2 * (_NAME_LENGTH - len(ending))]
        return (kept.decode("utf-16-le", "ignore").strip("' ,") or "Table") + ending

    used = {name.casefold() for name in [*taken, "History"]}
    names = [valid(title), valid(f"{title}, {section}")]
    names += [valid(title, f" {count}") for count in range(2, len(used) + 3)]
    return next(name for name in names if name.casefold() not in used)


def _pieces(table: Table) -> Iterator[Table]:
    for start in range(0, len(table.rows), _MOST_ROWS):
        yield Table(table.title, table.headings, table.rows[start : start + _MOST_ROWS])


def _fill(sheet: Any, table: Table) -> None:
    shown, numeric = as_text(table, _SAMPLE)
    decimals = [
        column_decimals([raw(cell) for cell in cells], split_unit(heading)[1])
        for heading, *cells in zip(table.headings, *table.rows[:_SAMPLE], strict=True)
    ]
    for position, cells in enumerate(zip(table.headings, *shown, strict=True), start=1):
        width = min(max(map(len, cells)) + 3, _WIDEST)
        sheet.column_dimensions[get_column_letter(position)].width = max(width, 9)
    sheet.freeze_panes = "A2"
    sides = [Alignment(horizontal="right" if right else "left") for right in numeric]
    headings = zip(table.headings, sides, strict=True)
    sheet.append([_cell(sheet, heading, alignment=side, **_HEADING) for heading, side in headings])
    for row in table.rows:
        sheet.append([_cell(sheet, value, places) for value, places in zip(row, decimals, strict=True)])


def _cell(sheet: Any, content: Any, decimals: int = 0, **looks: Any) -> Any:
    value = raw(content)
    if isinstance(value, str):
        cell = WriteOnlyCell(sheet, printable(value))
        cell.data_type = "s"
        if value.startswith(("=", "+", "-", "@")):
            # Keeps it text when someone edits the cell, too.
            cell.quotePrefix = True
    else:
        cell = WriteOnlyCell(sheet, value)
        if value is not None and not loses_digits(value, decimals):
            cell.number_format = f"#,##0.{'0' * decimals}".rstrip(".")
    for name, look in looks.items():
        setattr(cell, name, look)
    return cell
