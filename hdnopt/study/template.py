"""A blank workbook which, once filled in, opens as a study."""

import io
from typing import Any

_STREAMS = (
    *("Name", "Zone", "Kind", "Supply [°C]", "Target [°C]", "CP [kW/K]", "Duty [kW]"),
    *("h [kW/m²K]", "dt_cont [K]", "Soft"),
)
_UTILITIES = ("Name", "Kind", "Supply [°C]", "Target [°C]", "h [kW/m²K]", "Price [$/kW/year]")
_COSTS = ("Role", "Fixed", "Per area", "Exponent")
_HELP = (
    ("To run", "hdnopt run template.xlsx"),
    ("Units", "Change the unit in a heading's brackets to any other, such as [°F] or [MMBtu/h]."),
    ("dt_min", "The least approach. It may stay blank if every stream has a dt_cont, its own share of it."),
    ("Streams", "One row each, with CP or Duty. Rows of one name whose temperatures join are one stream."),
    ("Kind", "hot or cold. A stream needs it only where it condenses or boils at one temperature."),
    ("h", "The film coefficient, needed for areas and costs."),
    ("Zone", "Optional: the plant or process to which the stream belongs."),
    ("Soft", "yes for a stream that need not reach its target, such as flue gas."),
    ("Utilities", "Optional for targets. Leave Target blank for one temperature, as with steam."),
    (
        "Costs",
        "Fill in the exchanger to get a network. A unit costs Fixed + Per area × m² ^ Exponent a year.",
    ),
    ("Heater, cooler", "Left blank, they cost what an exchanger does."),
)
_LISTED_ROWS = 1000  # how far down the drop-down lists reach


def blank_workbook() -> bytes:
    from openpyxl import Workbook
    from openpyxl.styles import Font

    book = Workbook()
    streams = book.worksheets[0]
    streams.title = "Streams"
    streams.append(["dt_min [K]"])
    streams["A1"].font = Font(bold=True)
    _add_headings(streams, 3, _STREAMS)
    _add_headings(book.create_sheet("Utilities"), 1, _UTILITIES)
    costs = book.create_sheet("Costs")
    _add_headings(costs, 1, _COSTS)
    for role in ("exchanger", "heater", "cooler"):
        costs.append([role])
    guide = book.create_sheet("Help")
    for row in _HELP:
        guide.append(row)
    guide.column_dimensions["A"].width, guide.column_dimensions["B"].width = 16, 100
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _add_headings(sheet: Any, row: int, headings: tuple[str, ...]) -> None:
    from openpyxl.styles import Font, PatternFill
    from openpyxl.worksheet.datavalidation import DataValidation

    for column, heading in enumerate(headings, 1):
        cell = sheet.cell(row, column, heading)
        cell.font, cell.fill = Font(bold=True), PatternFill("solid", fgColor="DDE5EE")
        sheet.column_dimensions[cell.column_letter].width = 24 if column == 1 else max(12, len(heading) + 3)
        if choices := {"Kind": '"hot,cold"', "Soft": '"yes,no"'}.get(heading):
            drop_down = DataValidation(type="list", formula1=choices, allow_blank=True)
            drop_down.add(f"{cell.column_letter}{row + 1}:{cell.column_letter}{_LISTED_ROWS}")
            sheet.add_data_validation(drop_down)
    sheet.freeze_panes = f"A{row + 1}"
