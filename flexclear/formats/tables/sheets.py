"""From a file to rows of text, whether it is CSV or a workbook."""

import csv
import io
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, compress, islice, takewhile

from flexclear.formats.tables.workbooks.cells import WorkbookNumber
from flexclear.formats.tables.workbooks.detection import (
    declared_encoding,
    filled_rows,
    html_tables,
    worksheets,
)
from flexclear.formats.unpack import decode, gunzip
from flexclear.model.errors import InputError
from flexclear.model.table_options import TableOptions

__all__ = ["Sheet", "WorkbookNumber", "read_rows", "read_sheet"]

MAX_ROWS, MAX_CSV_CELLS = 8_000_000, 100_000_000
_DELIMITERS = ",;\t|"
_ROWS_ABOVE_HEADER = 30

IsHeader = Callable[[list[str]], bool]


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

    def delimiter_of(lines: list[str]) -> str:
        for line in lines[:_ROWS_ABOVE_HEADER]:
            for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
                if is_header(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))):
                    return delimiter
        return ","

    found = {}
    for name, sheet in read_rows(data, options, delimiter_of).items():
        above = list(islice(sheet.rows, _ROWS_ABOVE_HEADER))
        if top := next((n for n in above if is_header(sheet.rows[n])), None):
            for number in above[: above.index(top) + 1]:
                sheet.header = sheet.rows.pop(number)
            found[name] = sheet
    if len(found) > 1:
        names = ", ".join(map(repr, found))
        raise InputError.at("", f"the sheets {names} all hold such a table; set `sheet` to one")
    return next(iter(found.values()), None)


def read_rows(
    data: bytes, options: TableOptions, delimiter_of: Callable[[list[str]], str]
) -> dict[str, Sheet]:
    """Return each wanted sheet by its name, with all its rows and no header. CSV has no name."""
    content, guessed = gunzip(data), False
    if (sheets := worksheets(content, options.encoding)) is None:
        text, guessed = _text(content, options.encoding or declared_encoding(content))
        sheets = html_tables(text)
    found = (
        {name: Sheet([], rows) for name, rows in filled_rows(sheets, options.sheet)}
        if sheets
        else {"": _read_csv(text, delimiter_of)}
    )
    for sheet in found.values() if guessed else ():
        sheet.guessed_encoding = True
        sheet.notes.append(
            "The file is read as Windows-1252. If letters look wrong, set `encoding`."
        )
    return found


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


def _read_csv(text: str, delimiter_of: Callable[[list[str]], str]) -> Sheet:
    rows = max(text.count("\n"), text.count("\r"))
    if rows > MAX_ROWS or rows + max(map(text.count, _DELIMITERS)) > MAX_CSV_CELLS:
        limits = f"{MAX_ROWS:,} rows and {MAX_CSV_CELLS:,} cells"
        raise InputError.at("", f"a table may have {limits}; split it")
    lines = io.StringIO(text.rstrip("\x1a\0"), newline=None).readlines()
    try:
        delimiter = delimiter_of(lines)
        return Sheet([], _rows_of(lines, delimiter), delimiter)
    except csv.Error as error:
        raise InputError.at("", f"this is not valid CSV ({error}); check its quotes") from error


def _rows_of(lines: list[str], delimiter: str) -> dict[int, list[str]]:
    """Return the rows that hold anything, each by the number of its last line."""
    read = partial(csv.reader, delimiter=delimiter, skipinitialspace=True)
    # Titles above the table, such as `"Mill" Lane`, need not keep the rules of CSV.
    top = lines[:_ROWS_ABOVE_HEADER]
    full = max((line.count(delimiter) for line in top), default=0)
    titles = list(takewhile(lambda t: t.count(delimiter) < full and not t.count('"') % 2, top))
    rows, table = [next(read([line])) for line in titles], lines[len(titles) :]
    rows += read(table, strict=True)
    numbers: Iterable[int] = range(1, len(lines) + 1)
    if len(rows) != len(lines):  # A cell has a line break.
        reader = read(table)
        numbers = chain(range(1, len(titles) + 1), (len(titles) + reader.line_num for _ in reader))
    return dict(compress(zip(numbers, rows, strict=True), map(str.strip, map("".join, rows))))
