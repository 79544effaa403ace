"""The cells of an xlsx, xlsb, xls or ods workbook. A formula gives its saved value, and is never run."""

import io
import re
import struct
from typing import Any

from hdnopt.errors import InputError
from hdnopt.study import broken_cells, limits
from hdnopt.study.broken_cells import BrokenCell

NumberedRows = list[tuple[int, list[Any]]]

_ZIP = b"PK\x03\x04"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
_XLSB_EXTENT = re.compile(rb"\x94\x01\x10(.{16})", re.DOTALL)
_XLSX_ROW = re.compile(rb'<row r="(\d+)"')
_FAR_XLSX_CELL = re.compile(rb'<c r="([A-Z]{2,3})\d+"[^>/]*>')


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _COMPOUND_FILE))


def read_sheets(content: bytes, source: str, most_rows: int) -> list[tuple[str, NumberedRows]]:
    """The name and the rows of each visible sheet."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        broken = _inspect_archive(content, source, most_rows) if content.startswith(_ZIP) else {}
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if content.startswith(_COMPOUND_FILE):
            broken = dict(zip(book.sheet_names, broken_cells.in_xls(content), strict=False))
        sheets = []
        for sheet in book.sheets_metadata:
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible:
                cells = book.get_sheet_by_name(sheet.name)
                last, rightmost = cells.end or (0, 0)
                _refuse_vast_sheet(last * rightmost, source)
                rows: list[list[Any]] = cells.to_python(skip_empty_area=False)
                for row, column, text in broken.get(sheet.name, ()):
                    if row < len(rows):
                        _refuse_vast_sheet(last * column, source)
                        rows[row] += [""] * (column + 1 - len(rows[row]))
                        rows[row][column] = text
                sheets.append((sheet.name, list(enumerate(rows, 1))))
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        cause = "is it protected by a password?" if content.startswith(_COMPOUND_FILE) else "is it damaged?"
        raise InputError(f"{source}: cannot be read as a workbook ({error}); {cause}") from None
    return sheets


def _inspect_archive(content: bytes, source: str, most_rows: int) -> dict[str, list[BrokenCell]]:
    """Refuse what would exhaust memory, and find the broken cells of each sheet."""
    import zipfile

    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > limits.FILE_BYTES:
        raise InputError(f"{source}: unpacks to more than the limit of {limits.FILE_BYTES / 1e6:g} MB")
    if "content.xml" in archive.namelist():
        xml = archive.read("content.xml")
        _check_ods_extent(xml, source, most_rows)
        return broken_cells.in_ods(xml)
    broken = {}
    for name, member in broken_cells.sheet_members(archive):
        data = archive.read(member)
        if member.endswith(".bin"):
            _check_xlsb_extent(data, source)
            broken[name] = broken_cells.in_xlsb(data)
        else:
            _check_xlsx_extent(data, source, most_rows)
            broken[name] = broken_cells.in_xlsx(data)
    return broken


def _check_xlsb_extent(data: bytes, source: str) -> None:
    if extent := _XLSB_EXTENT.search(data, 0, 1024):
        _, last, _, rightmost = struct.unpack("<4I", extent[1])
        _refuse_vast_sheet((last + 1) * (rightmost + 1), source)


def _check_xlsx_extent(xml: bytes, source: str, most_rows: int) -> None:
    end = max(xml.rfind(b"</v>"), xml.rfind(b"</is>"), 0)  # rows below hold formats alone
    _refuse_long_sheet(xml.count(b"</row>", 0, end), most_rows, source)
    last_row = _XLSX_ROW.match(xml, max(xml.rfind(b"<row ", 0, end), 0))
    far_columns = {found[1] for found in _FAR_XLSX_CELL.finditer(xml, 0, end)}
    width = max(map(broken_cells.column_position, far_columns), default=0) + 1
    _refuse_vast_sheet(int(last_row[1]) * width if last_row else 0, source)


def _check_ods_extent(xml: bytes, source: str, most_rows: int) -> None:
    """An ods file states how often a row or a cell repeats, so a small one can describe a vast sheet."""
    for sheet in xml.split(b"<table:table ")[1:]:
        end = sheet.rfind(b"office:value-type")
        _refuse_long_sheet(sheet.count(b"<table:table-row", 0, max(end, 0)), most_rows, source)
        height = width = 0
        for row in sheet[: max(end, 0) + 200].split(b"<table:table-row")[1:]:
            filled = (
                row[: row.find(b">", row.rfind(b"office:value-type"))] if b"office:value-type" in row else b""
            )
            repeats = re.match(rb'[^>]*rows-repeated="(\d+)"', row)
            height += int(repeats[1]) if repeats else 1
            width = max(width, sum(map(int, re.findall(rb'columns-repeated="(\d+)"', filled))))
            if filled:
                _refuse_vast_sheet(height * max(width, 1), source)


def _refuse_long_sheet(rows: int, most_rows: int, source: str) -> None:
    if rows > most_rows + limits.HEADING_ROWS:
        raise InputError(f"{source}: has more rows than the limit of {most_rows:,}")


def _refuse_vast_sheet(cells: int, source: str) -> None:
    if cells > limits.SHEET_CELLS:
        cause = f"a sheet spans more than the limit of {limits.SHEET_CELLS:,} cells"
        raise InputError(f"{source}: {cause}; delete the stray cells far from the table")
