"""Where the table is in a meter export, and what stands above it."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby, islice

from flexclear.formats.meters.mapping import MeterMapping
from flexclear.formats.meters.questions import Answer, Inquiry
from flexclear.formats.meters.tabular.time_cells import kind_of
from flexclear.formats.tables.numbers import is_number
from flexclear.formats.tables.sheets import MAX_CSV_CELLS, Sheet, read_rows
from flexclear.formats.tables.units import split_unit, units_in_row
from flexclear.model.errors import InputError

FEWEST_OF_A_DAY = 23
"""A table with a row a day has at least so many columns of readings."""
_DELIMITERS = ";\t|,"
_TOP_ROWS, _WIDEST_SEARCH, _WIDEST = 150, 40, 3000
_PREVIEW_ROWS, _PREVIEW_COLUMNS, _PREVIEW_LETTERS = 8, 30, 120

_Signature = tuple[tuple[int, str], ...]


@dataclass(frozen=True, eq=False)
class Layout:
    """A table, with its titles as `sheet.header`."""

    sheet: Sheet
    preamble: list[list[str]]
    """The rows above the titles."""
    headings: list[str]
    """For each column, what those rows say of it alone."""


def find_table(content: bytes, mapping: MeterMapping, inquiry: Inquiry) -> Layout:
    """Return the table whose rows hold times."""
    sheets = read_rows(content, mapping, _delimiter_of)
    tops = {name: list(islice(sheet.rows.values(), _TOP_ROWS)) for name, sheet in sheets.items()}
    firsts = {name: first for name, top in tops.items() if (first := _first_row(top)) is not None}
    # A cover sheet has a date or two, and no table.
    tables = [name for name in firsts if len(tops[name]) - firsts[name] > 2] or list(firsts)
    name = next(iter(tables or tops), "")
    shown = tops.get(name, [])[: firsts.get(name, 0) + _PREVIEW_ROWS]
    inquiry.first_rows = [[c[:_PREVIEW_LETTERS] for c in row[:_PREVIEW_COLUMNS]] for row in shown]
    if not tables:
        advice = "give each row its date and time, like 2027-01-12 18:00, and its readings"
        raise InputError.at("", f"no rows of times and readings were found; {advice}")
    if len(tables) > 1:
        message = f"the sheets {', '.join(map(repr, tables))} all hold such a table; name one"
        answers = [Answer(each, each) for each in tables]
        inquiry.ask("sheet", message, "Which sheet has the readings?", answers)
    if others := [repr(each) for each, top in tops.items() if top and each != name]:
        sheets[name].notes.append(f"Sheets that are not read: {', '.join(others[:10])}.")
    return _split(sheets[name], tops[name], firsts[name])


def _delimiter_of(lines: list[str]) -> str:
    """Return the delimiter that sets the most times apart from other cells."""
    top = [line[:10_000] for line in lines[:_TOP_ROWS]]

    def merit(delimiter: str) -> tuple[int, int]:
        timed = 0
        for line in (line for line in top if delimiter in line):
            with suppress(csv.Error):
                row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
                timed += len(row) > 1 and bool(_signature(row))
        return timed, sum(delimiter in line for line in top)

    return max(_DELIMITERS, key=merit)


def _signature(row: list[str]) -> _Signature:
    """Return where a row's first times are, and their kinds."""
    kinds = [(n, kind) for n, cell in enumerate(row[:_WIDEST_SEARCH]) if (kind := kind_of(cell))]
    if not any(kind in ("moment", "date", "span") for _, kind in kinds):
        return tuple((n, kind) for n, kind in kinds if kind == "serial")[:1]
    # A date with no time may be a midnight.
    times = [(n, "moment" if kind == "date" else kind) for n, kind in kinds if kind != "serial"]
    return tuple(times[:2])


def _first_row(top: list[list[str]]) -> int | None:
    """Return the place of the first row below the titles."""
    signatures = list(map(_signature, top))
    runs = [
        (key, list(own)) for key, own in groupby(range(len(top)), signatures.__getitem__) if key
    ]
    if not runs:
        return None
    signature, run = max(runs, key=lambda each: (len(each[1]), each[1][0]))

    def is_alike(n: int) -> bool:
        pairs = zip(top[n], top[run[-1]], strict=False)
        return signatures[n] == signature and any(is_number(a) and is_number(b) for a, b in pairs)

    first = next(n for n in range(len(top)) if n == run[0] or is_alike(n))
    titles = next((n for n in reversed(range(first)) if _are_titles(top[n], signature[0][0])), None)
    return first if titles is None else titles + 1


def _are_titles(row: list[str], time_column: int) -> bool:
    filled = [n for n, cell in enumerate(row) if cell.strip()]
    if filled == [time_column] or any(kind_of(cell) in ("moment", "date") for cell in row):
        return False
    # A title may be a metering point's code, or the number of an interval of the day.
    numbers = [cell.strip() for cell in row if is_number(cell) or split_unit(cell)]
    short = [each for each in numbers if not re.fullmatch(r"\d{8,}", each)]
    if len(short) >= FEWEST_OF_A_DAY and all(map(str.isdecimal, short)):
        return [int(each) - int(short[0]) for each in short] == list(range(len(short)))
    return not short


def _split(sheet: Sheet, top: list[list[str]], first: int) -> Layout:
    above, lines = top[:first], list(islice(sheet.rows, first))
    header = above.pop() if above and _are_titles(above[-1], -1) else []
    if above and units_in_row(header) and len(above[-1]) >= len(header):
        units, header = header, above.pop()
        header = [
            f"{title} {_bracketed(unit)}".strip()
            for title, unit in zip(header, [*units, *[""] * len(header)], strict=False)
        ]
    for line in lines:
        del sheet.rows[line]
    if above:
        rows = f"rows 1 to {lines[len(above) - 1]}" if lines[len(above) - 1] > 1 else "row 1"
        sheet.notes.append(f"What stands above the titles holds no readings: {rows}.")
    width = max(len(header), max(map(len, sheet.rows.values())))
    if width > _WIDEST or width * len(sheet.rows) > MAX_CSV_CELLS:
        limits = f"{_WIDEST:,} columns and {MAX_CSV_CELLS:,} cells"
        raise InputError.at("", f"a meter export may span {limits}; split it")
    header = header + [""] * (width - len(header))
    aligned = [row for row in above[-3:] if not row[0].strip()]
    headings = [
        " ".join(own) for own in zip(*(_spread(row, width) for row in aligned), strict=True)
    ]
    preamble = [row for row in above if row not in aligned or sum(map(bool, row)) < 2]
    return Layout(replace(sheet, header=header), preamble, headings or [""] * width)


def _bracketed(unit: str) -> str:
    return f"[{bare}]" if (bare := unit.strip(" ()[]-")) else ""


def _spread(row: list[str], width: int) -> Iterator[str]:
    """A heading holds for the columns up to the next one. A lone one is the file's title."""
    heading, is_lone = "", sum(bool(cell.strip()) for cell in row) < 2
    for column in range(width):
        heading = (row[column].strip() if column < len(row) else "") or heading
        yield "" if is_lone else heading
