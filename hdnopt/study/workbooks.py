"""The cells of an xlsx, xlsb, xls or ods workbook. A formula gives its saved value, and is never run."""

import io
import re
import struct
from collections.abc import Iterator
from typing import Any

from hdnopt.errors import InputError
from hdnopt.study import limits

NumberedRows = list[tuple[int, list[Any]]]

_ZIP = b"PK\x03\x04"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
_XLSB_EXTENT = re.compile(rb"\x94\x01\x10(.{16})", re.DOTALL)
_XLSX_ROW = re.compile(rb'<row r="(\d+)"')
_FAR_XLSX_CELL = re.compile(rb'<c r="([A-Z]{2,3})\d+"[^>/]*>')
_ERROR_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>]*>(?:<f[^<]*(?:</f>)?)?<v>([^<]*)')
_UNSAVED_FORMULA = re.compile(rb'<c r="([A-Z]+)(\d+)"(?: s="\d+")?><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _COMPOUND_FILE))


def read_sheets(content: bytes, source: str, most_rows: int) -> list[tuple[str, NumberedRows]]:
    """The name and the rows of each visible sheet."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        broken = _inspect_archive(content, source, most_rows) if content.startswith(_ZIP) else {}
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = []
        for sheet in book.sheets_metadata:
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible:
                cells = book.get_sheet_by_name(sheet.name)
                last, rightmost = cells.end or (0, 0)
                _refuse_vast_sheet(last * rightmost, source)
                rows: list[list[Any]] = cells.to_python(skip_empty_area=False)
                for row, column, text in broken.get(sheet.name, ()):
                    if row < len(rows):
                        rows[row] += [""] * (column + 1 - len(rows[row]))
                        rows[row][column] = text
                sheets.append((sheet.name, list(enumerate(rows, 1))))
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        cause = "is it protected by a password?" if content.startswith(_COMPOUND_FILE) else "is it damaged?"
        raise InputError(f"{source}: cannot be read as a workbook ({error}); {cause}") from None
    return sheets


def _inspect_archive(content: bytes, source: str, most_rows: int) -> dict[str, list[tuple[int, int, str]]]:
    """Refuse what would exhaust memory, and find by sheet the broken cells that calamine gives as blank."""
    import zipfile

    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > limits.FILE_BYTES:
        raise InputError(f"{source}: unpacks to more than the limit of {limits.FILE_BYTES / 1e6:g} MB")
    for member in archive.namelist():
        if member == "content.xml":
            _check_ods_extent(archive.read(member), source, most_rows)
        elif re.fullmatch(r"xl/worksheets/[^/]*\.bin", member):
            with archive.open(member) as file:
                extent = _XLSB_EXTENT.search(file.read(1024))
            if extent:
                _, last, _, rightmost = struct.unpack("<4I", extent[1])
                _refuse_vast_sheet((last + 1) * (rightmost + 1), source)
    broken = {}
    for name, member in _xlsx_sheets(archive):
        xml = archive.read(member)
        _check_xlsx_extent(xml, source, most_rows)
        cells = _ERROR_CELL.findall(xml) if b't="e"' in xml else []
        if b"</f>" in xml:
            cells += [(*at, b"a formula with no saved value") for at in _UNSAVED_FORMULA.findall(xml)]
        broken[name] = [(int(row) - 1, _column_position(at), text.decode()) for at, row, text in cells]
    return broken


def _check_xlsx_extent(xml: bytes, source: str, most_rows: int) -> None:
    end = max(xml.rfind(b"</v>"), xml.rfind(b"</is>"), 0)  # rows below hold formats alone
    _refuse_long_sheet(xml.count(b"</row>", 0, end), most_rows, source)
    last_row = _XLSX_ROW.match(xml, max(xml.rfind(b"<row ", 0, end), 0))
    far_columns = {found[1] for found in _FAR_XLSX_CELL.finditer(xml, 0, end)}
    width = max(map(_column_position, far_columns), default=0) + 1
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


def _xlsx_sheets(archive: Any) -> Iterator[tuple[str, str]]:
    """Each sheet's name and its member of the archive; nothing for the other formats."""
    from xml.etree.ElementTree import fromstring

    members = set(archive.namelist())
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= members:
        return
    links = fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    for sheet in fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        member = "xl/" + targets.get(link, "").removeprefix("/").removeprefix("xl/")
        if member in members and sheet.get("state", "visible") == "visible":
            yield sheet.get("name", ""), member


def _column_position(letters: bytes) -> int:
    position = 0
    for letter in letters:
        position = 26 * position + letter - ord("A") + 1
    return position - 1
