"""CSV as people and spreadsheets save it."""

import csv
import io
import re
from dataclasses import dataclass

import numpy as np

from flexclear.arrays import Floats
from flexclear.errors import Fault, InputError, refuse
from flexclear.formats.unpack import ZIP_MAGIC, decode, gunzip

_DELIMITERS = ",;\t|"
_LINES_ABOVE_HEADER = 30
_MOST_CELL_FAULTS = 100
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


@dataclass(frozen=True)
class Table:
    """Cells as text, with the line that each row came from."""

    titles: dict[int, str]
    """By column, trimmed and in lower case."""
    key_column: int
    rows: list[list[str]]
    lines: list[int]

    def key_cells(self) -> list[str]:
        """Return the key column."""
        return [row[self.key_column].strip() for row in self.rows]

    def locate(self, row: int, column: int) -> str:
        """Name a cell as its author would find it."""
        return f"line {self.lines[row]}, column {self.titles[column]!r}"

    def numbers(self, rows: list[int], columns: list[int]) -> tuple[Floats, list[Fault]]:
        """Return a block of cells as numbers, and a fault for each that is none."""
        cells = [[line[column] for column in columns] for line in (self.rows[r] for r in rows)]
        try:
            values = np.array(cells, dtype=float).reshape(len(rows), len(columns))
            # Python's float also takes "nan" and "1_0", which no table means as a number.
            if np.isfinite(values).all() and not any("_" in "".join(line) for line in cells):
                return values, []
        except ValueError:
            pass
        return self._numbers_cell_by_cell(rows, columns, cells)

    def _numbers_cell_by_cell(
        self, rows: list[int], columns: list[int], cells: list[list[str]]
    ) -> tuple[Floats, list[Fault]]:
        texts = [cell.strip().replace("\N{MINUS SIGN}", "-") for line in cells for cell in line]
        with_comma = [text for text in texts if "," in text]
        ambiguous = all(_MAYBE_THOUSANDS.fullmatch(text) for text in with_comma)
        mixed = any("." in text and _NUMBER.fullmatch(text) for text in texts)
        values = np.zeros(len(texts))
        faults: list[Fault] = []
        for position, text in enumerate(texts):
            plain = text.replace(",", ".")
            if not text:
                problem = "is blank; give a number, as a blank is not taken for zero"
            elif not _NUMBER.fullmatch(plain):
                problem = f"{text[:40]!r} is no plain number; write it like 1234.5"
            elif plain != text and mixed:
                problem = f"{text} has a comma where other cells have a point; use one kind"
            elif plain != text and ambiguous:
                problem = f"{text} may mean {plain} or {text.replace(',', '')}; write one of those"
            else:
                values[position] = float(plain)
                continue
            if len(faults) < _MOST_CELL_FAULTS:
                row, column = divmod(position, len(columns))
                faults.append(Fault(self.locate(rows[row], columns[column]), problem))
        return values.reshape(len(rows), len(columns)), faults


def read_table(data: bytes, key: str) -> Table:
    """Read a table whose header has a column named `key`. Lines above the header are skipped."""
    content = gunzip(data)
    if content.startswith((ZIP_MAGIC, b"\xd0\xcf\x11\xe0")):
        raise InputError.at("", "this is a workbook or a zip file; save the sheet as CSV")
    lines = io.StringIO(decode(content, legacy=True).rstrip("\x1a\0"), newline=None).readlines()
    try:
        start, delimiter, header = _find_header(lines, key)
        reader = csv.reader(lines[start + 1 :], delimiter=delimiter, skipinitialspace=True)
        body = {}
        for row in reader:
            if any(map(str.strip, row)):
                body[start + 1 + reader.line_num] = row
    except csv.Error as error:
        raise InputError.at("", f"this is not valid CSV ({error}); check its quotes") from error

    titles = {column: title for column, title in enumerate(header) if title}
    untitled, faults = [column for column, title in enumerate(header) if not title], []
    for line, row in body.items():
        row += [""] * (len(header) - len(row))
        if any(cell.strip() for cell in (*(row[c] for c in untitled), *row[len(header) :])):
            faults.append(
                Fault(
                    f"line {line}", f"has a value under no title; check for a stray {delimiter!r}"
                )
            )
    if header.count(key) > 1:
        faults.append(Fault(f"column {key!r}", "occurs twice; keep one"))
    refuse(faults)
    return Table(titles, header.index(key), list(body.values()), list(body))


def _find_header(lines: list[str], key: str) -> tuple[int, str, list[str]]:
    for number, line in enumerate(lines[:_LINES_ABOVE_HEADER]):
        for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            if key in (header := [cell.strip().lower() for cell in cells]):
                return number, delimiter, header
    raise InputError.at("", f"no header has a column named {key!r}; add one above the first row")
