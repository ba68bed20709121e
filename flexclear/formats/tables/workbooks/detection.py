"""Tell a workbook's kind by its content, as its name is often wrong, and read its sheets.

Each kind's library is imported only when it is needed, so that CSV is read without any.
"""

import re
from collections.abc import Iterator
from contextlib import suppress

from flexclear.formats.tables.workbooks.cells import Rows, Worksheets
from flexclear.formats.unpack import ZIP_MAGIC, decode, faults_in, open_zip
from flexclear.model.errors import InputError

_HEAD = 4096
# A compound file, or the bare records of Excel 2 to 97, which simple exporters still write.
_XLS = (b"\xd0\xcf\x11\xe0", b"\t\0\4\0", b"\t\2\6\0", b"\t\4\6\0", b"\t\x08")
_HTML = re.compile(r"<(!doctype\s+html|html|head|body|meta|style|table|div)[\s>]", re.I)
_CHARSET = re.compile(rb"""<(?:meta[^<>]*charset|\?xml[^<>]*encoding)=["']?([\w-]{1,40})""", re.I)
_DAMAGE = (LookupError, ValueError, TypeError, SyntaxError, OSError, ArithmeticError)
_SAVE = "open it, and save it as xlsx or CSV"


def worksheets(content: bytes, encoding: str | None) -> Worksheets | None:
    """Return the sheets of a workbook, or None if the file is text."""
    if content.startswith(ZIP_MAGIC):
        return _zipped(content)
    if content.startswith(_XLS):
        from flexclear.formats.tables.workbooks.xls import read_xls

        return read_xls(content, encoding)
    head = decode(content[:_HEAD], legacy=True).lstrip()
    if head.startswith(("MIME-Version:", "ID;P")):
        raise InputError.at("", f"this is a web archive or a SYLK file; {_SAVE}")
    if not head.startswith("<"):
        return None
    if re.search(r"<(\w+:)?Workbook\s", head):
        from flexclear.formats.tables.workbooks.markup import read_excel_xml

        return read_excel_xml(content)
    if re.match(r"<\?xml|<[\w:]+\s+xmlns", head) and not _HTML.search(head):
        raise InputError.at("", "this XML holds no table that is read; export it as CSV or xlsx")
    return None


def html_tables(text: str) -> Worksheets | None:
    """Return the tables of a web page, or None if the text is none."""
    head = text[:_HEAD].lstrip()
    if not (head.startswith("<") and _HTML.search(head)):
        return None
    from flexclear.formats.tables.workbooks.markup import read_html

    return read_html(text)


def declared_encoding(content: bytes) -> str | None:
    """Return the code page that a web page names."""
    if found := _CHARSET.search(content, 0, _HEAD):
        with suppress(LookupError, UnicodeError):
            b"a".decode(name := found[1].decode(), errors="ignore")
            return name
    return None


def filled_rows(
    sheets: Worksheets, wanted: str | None
) -> Iterator[tuple[str, dict[int, list[str]]]]:
    """Yield the wanted sheet, or else each, with the rows that hold anything by their number."""
    names = []
    try:
        for name, rows in sheets:
            names.append(name)
            if (wanted or name).lower() == name.lower():
                yield name, _by_number(rows)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError.at("", "the workbook is damaged; open it, and save it again") from error
    if wanted and wanted.lower() not in map(str.lower, names):
        raise InputError.at("sheet", f"choose one of {', '.join(names)}")


def _by_number(rows: Rows) -> dict[int, list[str]]:
    found, last = {}, 0
    for number, row in rows:
        if number <= last:
            raise ValueError("two rows share a place")
        if any(map(str.strip, row)):
            found[number] = row
        last = number
    return found


def _zipped(content: bytes) -> Worksheets:
    from flexclear.formats.xml_file import refuse_doctype

    with open_zip(content) as archive:
        names = archive.namelist()
        if "xl/workbook.xml" in names:
            from flexclear.formats.tables.workbooks.xlsx import read_xlsx

            for member in archive.infolist():
                with faults_in(member.filename):
                    refuse_doctype(archive.read(member))
            return read_xlsx(content)
        if "META-INF/manifest.xml" in names:
            from flexclear.formats.tables.workbooks.ods import read_ods

            if b"encryption-data" in archive.read("META-INF/manifest.xml"):
                raise InputError.at("", "the workbook has a password; save it without one")
            if "content.xml" in names:
                with faults_in("content.xml"):
                    refuse_doctype(tables := archive.read("content.xml"))
                return read_ods(tables)
    if "xl/workbook.bin" in names:
        raise InputError.at("", f"this is an xlsb workbook; {_SAVE}")
    raise InputError.at("", "this zip file is no xlsx or ods workbook; send the table itself")
