"""The least that makes a workbook in each format. Each writer takes `{sheet name: rows}` and gives bytes."""

import io
import struct
import zipfile
from xml.sax.saxutils import escape

import openpyxl

#: These texts are written as errors: the first as the result of a formula, the second as a constant.
DIVISION_BY_ZERO, NOT_AVAILABLE = "#DIV/0!", "#N/A"


def xlsx(sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def archive(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as file:
        for name, data in members.items():
            file.writestr(name, data)
    return content.getvalue()


def ods_of(tables):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    return archive(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:document-content {spaces}>{body}</office:document-content>",
        }
    )


def ods(sheets):
    def cell(value):
        if value == "":
            return "<table:table-cell/>"
        if value in (DIVISION_BY_ZERO, NOT_AVAILABLE):
            saved = 'string" office:string-value="' if value == NOT_AVAILABLE else 'float" office:value="0'
            attributes = f'table:formula="of:=A1" office:value-type="{saved}"'
            return f"<table:table-cell {attributes}><text:p>{value}</text:p></table:table-cell>"
        if isinstance(value, str):
            text = f"<text:p>{escape(value)}</text:p>"
            return f'<table:table-cell office:value-type="string">{text}</table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    def table(name, rows):
        body = "".join(
            f"<table:table-row>{''.join(map(cell, row or ['']))}</table:table-row>" for row in rows
        )
        return f'<table:table table:name="{name}">{body}</table:table>'

    return ods_of("".join(table(name, rows) for name, rows in sheets.items()))


def xlsb(sheets):
    def seven_bits(number):
        return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + seven_bits(number >> 7)

    def record(kind, data=b""):
        return seven_bits(kind) + seven_bits(len(data)) + data

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    members, listing, links = {}, b"", ""
    for number, (name, rows) in enumerate(sheets.items(), 1):
        listing += record(156, struct.pack("<II", 0, number) + text(f"rId{number}") + text(name))
        kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet"
        links += f'<Relationship Id="rId{number}" Type="{kind}" Target="worksheets/sheet{number}.bin"/>'
        extent = struct.pack("<4I", 0, len(rows) - 1, 0, max(map(len, rows)) - 1)
        body = record(129) + record(148, extent) + record(145)
        for position, row in enumerate(rows):
            body += record(0, struct.pack("<I", position) + bytes(13)) if row else b""
            for column, value in enumerate(row):
                head = struct.pack("<II", column, 0)
                if not isinstance(value, str):
                    body += record(5, head + struct.pack("<d", value))
                elif value == DIVISION_BY_ZERO:
                    body += record(11, head + bytes([7]) + bytes(10))
                elif value == NOT_AVAILABLE:
                    body += record(3, head + bytes([42]))
                elif value:
                    body += record(6, head + text(value))
        members[f"xl/worksheets/sheet{number}.bin"] = body + record(146) + record(130)
    members["xl/workbook.bin"] = (
        record(131) + record(143) + listing + record(144) + record(157, bytes(26)) + record(132)
    )
    members["xl/_rels/workbook.bin.rels"] = f"<Relationships>{links}</Relationships>"
    return archive(members)


def xls(sheets):
    def record(kind, data=b""):
        return struct.pack("<HH", kind, len(data)) + data

    def begin(kind):
        return record(0x809, struct.pack("<HH", 0x600, kind) + bytes(12))

    def listing(name, offset):
        return record(0x85, struct.pack("<IHBB", offset, 0, len(name), 1) + name.encode("utf-16-le"))

    def cell(row, column, value):
        head = struct.pack("<3H", row, column, 0)
        if value == DIVISION_BY_ZERO:
            formula = struct.pack("<H2B", 2, 0x1C, 7)
            return record(0x06, head + bytes([2, 0, 7, 0, 0, 0, 255, 255]) + bytes(6) + formula)
        if value == NOT_AVAILABLE:
            return record(0x205, head + bytes([42, 1]))
        if isinstance(value, str):
            return record(0x204, head + struct.pack("<HB", len(value), 1) + value.encode("utf-16-le"))
        return record(0x203, head + struct.pack("<d", value))

    head, end, bodies = begin(5) + record(0x42, struct.pack("<H", 1200)), record(0xA), b""
    start = len(head + end) + sum(len(listing(name, 0)) for name in sheets)
    for name, rows in sheets.items():
        head += listing(name, start + len(bodies))
        cells = (
            cell(r, c, value) for r, row in enumerate(rows) for c, value in enumerate(row) if value != ""
        )
        bodies += begin(0x10) + b"".join(cells) + end
    return _compound_file(head + end + bodies)


def _compound_file(stream):
    """Sector 0 holds the allocation table, 1 the directory, and the rest the stream `Workbook`."""
    last, free = -2, -1
    sectors = max(8, -(-len(stream) // 512))

    def entry(name, kind, child, start, size):
        label = (name + "\0").encode("utf-16-le")
        links = struct.pack("<HBB3i", len(label), kind, 1, free, free, child)
        return label.ljust(64, b"\0") + links + bytes(36) + struct.pack("<iQ", start, size)

    header = (
        b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(16) + struct.pack("<5H", 62, 3, 0xFFFE, 9, 6) + bytes(6)
    )
    header += struct.pack("<10i", 0, 1, 1, 0, 4096, last, 0, last, 0, 0)
    chain = [-3, last, *range(3, sectors + 2), last]
    directory = entry("Root Entry", 5, 1, last, 0) + entry("Workbook", 2, free, 2, 512 * sectors)
    table = struct.pack(f"<{len(chain)}i", *chain).ljust(512, b"\xff")
    return (
        header.ljust(512, b"\xff") + table + directory.ljust(512, b"\0") + stream.ljust(512 * sectors, b"\0")
    )


WRITERS = {"xlsx": xlsx, "xlsb": xlsb, "xls": xls, "ods": ods}
