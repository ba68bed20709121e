"""Writers of the kinds of workbook that openpyxl does not write. Each takes rows by sheet name."""

import io
import struct
import zipfile
from datetime import datetime, time, timedelta
from xml.sax.saxutils import escape

_DAY = timedelta(days=1)


def _since_midnight(cell):
    return timedelta(hours=cell.hour, minutes=cell.minute) if isinstance(cell, time) else cell


def _record(code, layout, *fields):
    body = struct.pack(f"<{layout}", *fields)
    return struct.pack("<HH", code, len(body)) + body


def _wide(text):
    return b"\1" + text.encode("utf-16-le")


def _xls_cell(row, column, cell, epoch):
    cell = _since_midnight(cell)
    if isinstance(cell, bool) or cell == "#N/A":
        return _record(0x205, "3H2B", row, column, 0, *((42, 1) if cell == "#N/A" else (cell, 0)))
    if isinstance(cell, str):
        return _record(0x204, f"4H{len(_wide(cell))}s", row, column, 0, len(cell), _wide(cell))
    if isinstance(cell, datetime | timedelta):
        days = (cell - epoch if isinstance(cell, datetime) else cell) / _DAY
        return _record(0x203, "3Hd", row, column, 1, days)
    return b"" if cell is None else _record(0x203, "3Hd", row, column, 0, cell)


def bare_xls(from_1904=False, **sheets):
    """The records of Excel 97, with no container."""
    epoch, end = datetime.fromisoformat("1904-01-01" if from_1904 else "1899-12-30"), b"\n\0\0\0"
    head = _record(0x809, "2H12x", 0x600, 5) + _record(0x22, "H", from_1904)
    head += _record(0xE0, "2H16x", 0, 0) + _record(0xE0, "2H16x", 0, 22)  # Numbers, and times.
    names, body = b"", b""
    start = len(head) + sum(11 + len(_wide(name)) for name in sheets) + len(end)
    for name, rows in sheets.items():
        names += _record(
            0x85, f"IHB{len(_wide(name))}s", start + len(body), 0, len(name), _wide(name)
        )
        cells = (
            _xls_cell(r, c, cell, epoch) for r, row in enumerate(rows) for c, cell in enumerate(row)
        )
        body += _record(0x809, "2H12x", 0x600, 16) + b"".join(cells) + end
    return head + names + end + body


def compound_file(name, stream):
    """One stream of at most 63 kB: a header, the table of sectors, the directory, the stream."""
    sectors, free, last = max(8, -(-len(stream) // 512)), -1, -2
    header = bytes.fromhex("d0cf11e0a1b11ae1") + bytes(16)
    header += struct.pack("<5H10x9i", 62, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, last, 0, last, 0, 0)
    chain = [-3, last, *range(3, sectors + 2), last]

    def entry(title, kind, child, first, size):
        links = (2 * len(title) + 2, kind, 1, free, free, child)
        return struct.pack("<64sH2B3i36xiQ", title.encode("utf-16-le"), *links, first, size)

    directory = entry("Root Entry", 5, 1, last, 0) + entry(name, 2, free, 2, 512 * sectors)
    tables = (header, struct.pack(f"<{len(chain)}i", *chain))
    filled = b"".join(each.ljust(512, b"\xff") for each in tables)
    return filled + directory.ljust(512, b"\0") + stream.ljust(512 * sectors, b"\0")


def xls(**sheets):
    return compound_file("Workbook", bare_xls(**sheets))


def _ods_cell(cell):
    cell = _since_midnight(cell)
    if cell is None:
        return "<t:table-cell/>"
    if isinstance(cell, str):
        return f'<t:table-cell o:value-type="string"><x:p>{escape(cell)}</x:p></t:table-cell>'
    if isinstance(cell, bool):
        typed = f'"boolean" o:boolean-value="{str(cell).lower()}"'
    elif isinstance(cell, datetime):
        typed = f'"date" o:date-value="{cell.isoformat()}"'
    elif isinstance(cell, timedelta):
        hours, minutes = divmod(cell // timedelta(minutes=1), 60)
        typed = f'"time" o:time-value="PT{hours:02}H{minutes:02}M00S"'
    else:
        typed = f'"float" o:value="{cell}"'
    return f"<t:table-cell o:value-type={typed}><x:p>as shown</x:p></t:table-cell>"


def ods_row(row):
    """A row's XML. A row that is text is XML already."""
    return (
        row
        if isinstance(row, str)
        else f"<t:table-row>{''.join(map(_ods_cell, row))}</t:table-row>"
    )


def ods(prolog="", manifest="<manifest/>", **sheets):
    spaces = " ".join(
        f'xmlns:{prefix}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for prefix, name in (("o", "office"), ("t", "table"), ("x", "text"))
    )
    tables = "".join(
        f'<t:table t:name="{name}">{"".join(map(ods_row, rows))}</t:table>'
        for name, rows in sheets.items()
    )
    body = f"<o:body><o:spreadsheet>{tables}</o:spreadsheet></o:body>"
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": manifest,
        "content.xml": f"{prolog}<o:document-content {spaces}>{body}</o:document-content>",
    }
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, text in parts.items():
            archive.writestr(zipfile.ZipInfo(name), text)
    return file.getvalue()


def _xml_cell(column, cell):
    cell = _since_midnight(cell)
    if isinstance(cell, timedelta):
        cell = datetime.fromisoformat("1899-12-31") + cell
    if isinstance(cell, datetime):
        kind, text = "DateTime", cell.isoformat(timespec="milliseconds")
    elif isinstance(cell, str):
        kind, text = "String", escape(cell)
    else:
        kind, text = ("Boolean", int(cell)) if isinstance(cell, bool) else ("Number", cell)
    return f'<Cell ss:Index="{column}"><Data ss:Type="{kind}">{text}</Data></Cell>'


def excel_xml(**sheets):
    space, text = '"urn:schemas-microsoft-com:office:spreadsheet"', ""
    for name, rows in sheets.items():
        text += f'<Worksheet ss:Name="{name}"><Table>'
        for number, row in enumerate(rows, start=1):
            cells = (_xml_cell(n, cell) for n, cell in enumerate(row, start=1) if cell is not None)
            text += f'<Row ss:Index="{number}">{"".join(cells)}</Row>' if row else ""
        text += "</Table></Worksheet>"
    return (
        f'<?xml version="1.0"?><Workbook xmlns={space} xmlns:ss={space}>{text}</Workbook>'.encode()
    )


def html(**sheets):
    def line(row):
        return "<tr>" + "".join(f"<td>{escape('' if c is None else str(c))}</td>" for c in row)

    tables = "".join(f"<table>{''.join(map(line, rows))}</table>" for rows in sheets.values())
    return f"<!DOCTYPE html><html><body>{tables}</body></html>".encode()
