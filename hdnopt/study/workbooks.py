"""The cells of an xlsx, xlsb, xls or ods workbook. A formula gives its saved value, and is never run."""

import io
import re
from collections.abc import Iterator
from typing import Any

from hdnopt.errors import InputError
from hdnopt.study import limits

NumberedRows = list[tuple[int, list[Any]]]

_ZIP = b"PK\x03\x04"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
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
                rows: list[list[Any]] = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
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
    broken = {}
    for name, member in _xlsx_sheets(archive):
        xml = archive.read(member)
        xml = xml[: max(xml.rfind(b"</v>"), xml.rfind(b"</is>"), xml.rfind(b"</f>"), 0) + 20]
        if xml.count(b"</row>") > most_rows:
            raise InputError(f"{source}: has more rows than the limit of {most_rows - most_rows % 10_000:,}")
        last_row = re.match(rb'<row r="(\d+)"', xml[max(xml.rfind(b"<row "), 0) :])
        wide = set(re.findall(rb'<c r="([A-Z]{2,3})\d+"[^>/]*>', xml))
        width = max(map(_column_position, wide), default=0) + 1
        if last_row and int(last_row[1]) * width > limits.SHEET_CELLS:
            raise InputError(
                f"{source}: sheet {name!r} spans more than the limit of {limits.SHEET_CELLS:,} cells; "
                "delete the stray cells far from the table"
            )
        cells = _ERROR_CELL.findall(xml) if b't="e"' in xml else []
        if b"</f>" in xml:
            cells += [(*at, b"a formula with no saved value") for at in _UNSAVED_FORMULA.findall(xml)]
        broken[name] = [(int(row) - 1, _column_position(at), text.decode()) for at, row, text in cells]
    return broken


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
