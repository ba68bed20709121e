"""From a file to rows of text, whether it is CSV or a workbook."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from functools import partial
from itertools import compress

from flexclear.formats.unpack import ZIP_MAGIC, decode, faults_in, gunzip, open_zip
from flexclear.model.errors import InputError
from flexclear.model.table_options import TableOptions

MAX_CELLS = 20_000_000
MAX_ROWS, MAX_CSV_CELLS = 8_000_000, 100_000_000
_DELIMITERS = ",;\t|"
_ROWS_ABOVE_HEADER = 30
_DAMAGE = (KeyError, ValueError, TypeError, IndexError, SyntaxError, OSError, OverflowError)
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"

IsHeader = Callable[[list[str]], bool]


class WorkbookNumber(str):
    """A workbook's number, whose point is a decimal point whatever the other cells look like."""

    __slots__ = ()


@dataclass
class Sheet:
    """A header, and the rows below it that hold anything, by their number in the file."""

    header: list[str]
    rows: dict[int, list[str]]
    delimiter: str | None = None
    """None in a workbook."""
    guessed_encoding: bool = False
    notes: list[str] = field(default_factory=list)


def read_sheet(data: bytes, is_header: IsHeader, options: TableOptions) -> Sheet | None:
    """Return what follows the first row that is a header, or None if no row is."""
    content = gunzip(data)
    if content.startswith(_OLD_WORKBOOK):
        raise InputError.at("", "this is an old or a protected workbook; save it as xlsx or CSV")
    if content.startswith(ZIP_MAGIC):
        return _read_workbook(content, is_header, options.sheet)
    text, guessed = _text(content, options.encoding)
    rows = max(text.count("\n"), text.count("\r"))
    if rows > MAX_ROWS or rows + max(map(text.count, _DELIMITERS)) > MAX_CSV_CELLS:
        limits = f"{MAX_ROWS:,} rows and {MAX_CSV_CELLS:,} cells"
        raise InputError.at("", f"a table may have {limits}; split it")
    lines = io.StringIO(text.rstrip("\x1a\0"), newline=None).readlines()
    try:
        sheet = _read_csv(lines, is_header)
    except csv.Error as error:
        raise InputError.at("", f"this is not valid CSV ({error}); check its quotes") from error
    if sheet and guessed:
        sheet.guessed_encoding = True
        sheet.notes.append(
            "The file is read as Windows-1252. If letters look wrong, set `encoding`."
        )
    return sheet


def _text(content: bytes, encoding: str | None) -> tuple[str, bool]:
    """Return a file's text, and whether its code page had to be guessed."""
    try:
        return decode(content), False
    except InputError:
        if encoding is None:
            return content.decode("cp1252", errors="replace"), True
    try:
        return content.decode(encoding), False
    except UnicodeError as error:
        raise InputError.at("encoding", f"the file is not in {encoding}; name another") from error


def _read_csv(lines: list[str], is_header: IsHeader) -> Sheet | None:
    for number, line in enumerate(lines[:_ROWS_ABOVE_HEADER]):
        for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
            header = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            if is_header(header):
                return Sheet(header, _rows_from(number + 1, lines, delimiter), delimiter)
    return None


def _rows_from(first: int, lines: list[str], delimiter: str) -> dict[int, list[str]]:
    """Return the rows that hold anything, each by the number of its last line."""
    read = partial(csv.reader, lines[first:], delimiter=delimiter, skipinitialspace=True)
    rows = list(read(strict=True))
    numbers: Iterable[int] = range(first + 1, len(lines) + 1)
    if len(rows) != len(lines) - first:  # A cell has a line break.
        reader = read()
        numbers = (first + reader.line_num for _ in reader)
    return dict(compress(zip(numbers, rows, strict=True), map(str.strip, map("".join, rows))))


def _read_workbook(content: bytes, is_header: IsHeader, wanted: str | None) -> Sheet | None:
    found = {}
    for name, rows in _worksheets(content, wanted):
        top = next((n for n in list(rows)[:_ROWS_ABOVE_HEADER] if is_header(rows[n])), None)
        if top:
            found[name] = Sheet(rows[top], {n: row for n, row in rows.items() if n > top})
    if len(found) > 1:
        names = ", ".join(map(repr, found))
        raise InputError.at("", f"the sheets {names} all hold such a table; set `sheet` to one")
    return next(iter(found.values()), None)


def _worksheets(content: bytes, wanted: str | None) -> Iterator[tuple[str, dict[int, list[str]]]]:
    import openpyxl

    from flexclear.formats.xml_file import refuse_doctype

    with open_zip(content) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError.at("", "this zip file is no xlsx workbook; send the table itself")
        for member in archive.infolist():
            with faults_in(member.filename):
                refuse_doctype(archive.read(member))
    cells = 0
    try:
        with closing(
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        ) as book:
            chosen = [s for s in book.worksheets if (wanted or s.title).lower() == s.title.lower()]
            if not chosen:
                raise InputError.at("sheet", f"choose one of {', '.join(book.sheetnames)}")
            for sheet in chosen:
                sheet.reset_dimensions()  # The size that a sheet declares can be wrong.
                rows = {}
                for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
                    if (cells := cells + len(row) + 1) > MAX_CELLS:
                        raise InputError.at("", f"a workbook may span {MAX_CELLS:,} cells at most")
                    if any(map(str.strip, texts := list(map(_as_text, row)))):
                        rows[number] = texts
                yield sheet.title, rows
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError.at("", "the workbook is damaged; open it, and save it again") from error


def _as_text(cell: object) -> str:
    match cell:
        case None:
            return ""
        case bool():
            return str(cell).lower()
        case int() | float():
            return WorkbookNumber(re.sub(r"\.0$", "", repr(cell)))
        case datetime():  # A workbook's times are fractions of a day, and a little off.
            return (cell + timedelta(seconds=0.5)).replace(microsecond=0).isoformat()
        case date() | time():
            return cell.isoformat()
    return str(cell)
