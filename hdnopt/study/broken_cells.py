"""Find a workbook's error cells, such as `#DIV/0!`. Calamine gives them as blank, which takes a default."""

import io
import re
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_UNSAVED = "a formula with no saved value"
ERROR_TEXTS = frozenset((*_ERRORS.values(), _UNSAVED))
_XLSX_ERROR = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>]*>(?:<f[^<]*(?:</f>)?)?<v>([^<]*)')
_XLSX_UNSAVED = re.compile(rb'<c r="([A-Z]+)(\d+)"(?: s="\d+")?><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_ODS_ERROR = r"#[A-Z][A-Z/0]+[!?]?|Err:\d+"
_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
# Record types of [MS-XLSB] and [MS-XLS].
_XLSB_ROW, _XLSB_ERRORS, _XLSB_SHEET = 0, (3, 11), 156
_XLS_FORMULA, _XLS_END, _XLS_SHEET, _XLS_FLAG_OR_ERROR = 0x06, 0x0A, 0x85, 0x205


class BrokenCell(NamedTuple):
    """Rows and columns count from 0."""

    row: int
    column: int
    text: str


def _parse(xml: bytes) -> Any:
    from xml.etree.ElementTree import fromstring

    return fromstring(xml)


def column_position(letters: bytes) -> int:
    position = 0
    for letter in letters:
        position = 26 * position + letter - ord("A") + 1
    return position - 1


def sheet_members(archive: Any) -> Iterator[tuple[str, str]]:
    """Each visible sheet's name and its member of an xlsx or xlsb archive."""
    members = set(archive.namelist())
    for suffix, listed in (("xml", _listed_in_xlsx), ("bin", _listed_in_xlsb)):
        book, relations = f"xl/workbook.{suffix}", f"xl/_rels/workbook.{suffix}.rels"
        if {book, relations} <= members:
            targets = {link.get("Id"): link.get("Target", "") for link in _parse(archive.read(relations))}
            for name, link in listed(archive.read(book)):
                member = "xl/" + targets.get(link, "").removeprefix("/").removeprefix("xl/")
                if member in members:
                    yield name, member


def _listed_in_xlsx(xml: bytes) -> Iterator[tuple[str, str]]:
    for sheet in _parse(xml).iterfind(".//{*}sheet"):
        if sheet.get("state", "visible") == "visible":
            yield sheet.get("name", ""), next((v for key, v in sheet.items() if key.endswith("}id")), "")


def _listed_in_xlsb(data: bytes) -> Iterator[tuple[str, str]]:
    for kind, start in _xlsb_records(data):
        if kind == _XLSB_SHEET:
            hidden, _, letters = struct.unpack_from("<IIi", data, start)
            end = start + 12 + 2 * max(letters, 0)
            name = data[end + 4 : end + 4 + 2 * struct.unpack_from("<I", data, end)[0]]
            if not hidden:
                yield name.decode("utf-16-le", "replace"), data[start + 12 : end].decode("utf-16-le")


def in_xlsx(xml: bytes) -> list[BrokenCell]:
    """One sheet's errors, and its formulas that no program has yet computed."""
    cells = _XLSX_ERROR.findall(xml) if b't="e"' in xml else []
    if b"</f>" in xml:
        cells += [(*at, _UNSAVED.encode()) for at in _XLSX_UNSAVED.findall(xml)]
    return [BrokenCell(int(row) - 1, column_position(at), text.decode()) for at, row, text in cells]


def in_xlsb(data: bytes) -> list[BrokenCell]:
    """One sheet's errors."""
    cells, row = [], 0
    for kind, start in _xlsb_records(data):
        if kind == _XLSB_ROW:
            (row,) = struct.unpack_from("<I", data, start)
        elif kind in _XLSB_ERRORS:
            column, _, code = struct.unpack_from("<IIB", data, start)
            cells.append(BrokenCell(row, column, _ERRORS.get(code, "#N/A")))
    return cells


def _xlsb_records(data: bytes) -> Iterator[tuple[int, int]]:
    """Each record's type, and where its content starts."""

    def number(at: int) -> tuple[int, int]:
        value = 0
        for place, byte in enumerate(data[at : at + 4]):
            value |= (byte & 127) << 7 * place
            if byte < 128:
                return value, at + place + 1
        raise ValueError("a record is cut short")

    at = 0
    while at + 1 < len(data):
        kind, size = data[at], data[at + 1]
        if (kind | size) < 128:
            at += 2
        else:
            kind, at = number(at)
            size, at = number(at)
        yield kind, at
        at += size


def in_ods(xml: bytes) -> dict[str, list[BrokenCell]]:
    """By sheet, the formulas that show an error. Their saved value is empty or zero."""
    if not re.search(f">(?:{_ODS_ERROR})<".encode(), xml):
        return {}
    sheets: dict[str, list[BrokenCell]] = {}
    for sheet in _parse(xml).iter(f"{_ODS_TABLE}table"):
        cells = sheets[sheet.get(f"{_ODS_TABLE}name", "")] = []
        row = 0
        for line in sheet.iter(f"{_ODS_TABLE}table-row"):
            column = 0
            for cell in line:
                text = "".join("".join(part.itertext()) for part in cell.iterfind("{*}p"))
                if cell.get(f"{_ODS_TABLE}formula") and re.fullmatch(_ODS_ERROR, text):
                    cells.append(BrokenCell(row, column, text))
                column += int(cell.get(f"{_ODS_TABLE}number-columns-repeated", 1))
            row += int(line.get(f"{_ODS_TABLE}number-rows-repeated", 1))
    return sheets


def in_xls(content: bytes) -> list[list[BrokenCell]]:
    """The errors of each sheet, in the workbook's order."""
    import olefile

    with olefile.OleFileIO(io.BytesIO(content)) as container:
        data = container.openstream("Workbook" if container.exists("Workbook") else "Book").read()
    listed = (start for kind, start in _xls_records(data, 0) if kind == _XLS_SHEET)
    return [list(_in_xls_sheet(data, struct.unpack_from("<I", data, start)[0])) for start in listed]


def _in_xls_sheet(data: bytes, offset: int) -> Iterator[BrokenCell]:
    for kind, start in _xls_records(data, offset):
        if kind == _XLS_FLAG_OR_ERROR and data[start + 7]:
            code = data[start + 6]
        elif kind == _XLS_FORMULA and data[start + 6] == 2 and data[start + 12 : start + 14] == b"\xff\xff":
            code = data[start + 8]
        else:
            continue
        row, column = struct.unpack_from("<HH", data, start)
        yield BrokenCell(row, column, _ERRORS.get(code, "#N/A"))


def _xls_records(data: bytes, at: int) -> Iterator[tuple[int, int]]:
    """Each record's type and where its content starts, up to the first that ends a part."""
    while at + 4 <= len(data):
        kind, size = struct.unpack_from("<HH", data, at)
        if kind == _XLS_END:
            return
        yield kind, at + 4
        at += 4 + size
