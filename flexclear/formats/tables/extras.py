"""What people add around a table: rows of totals, and remarks under no title."""

import math
from collections.abc import Collection
from contextlib import suppress

from flexclear.formats.tables import words
from flexclear.formats.tables.cells import Cells
from flexclear.formats.tables.numbers import NumberFormat, is_number
from flexclear.formats.tables.phrases import has, phrase_of, without
from flexclear.formats.tables.units import PHYSICAL_UNITS, split_unit

_SUMMARIES = f"{words.TOTAL} {words.SUMMARY}"
_GAPS = {"", "-", *words.GAPS.split()}


def names_a_total(cell: str) -> bool:
    """Return whether a cell has a word like `Total` or `Average`."""
    return has(_SUMMARIES, phrase_of(cell))


def is_gap(cell: str) -> bool:
    """Return whether a cell is blank, or has a dash or a word like `n/a`."""
    return cell.strip().lower() in _GAPS


def is_total(row: list[str]) -> bool:
    """Return whether a row has a label like `Total`, and otherwise only numbers."""
    filled = (cell for cell in row if not is_gap(cell))
    label = next(filled, "")
    if not label.strip()[:1].isalpha() or not names_a_total(label):
        return False
    rest = without(phrase_of(label), _SUMMARIES).split()
    return PHYSICAL_UNITS.issuperset(rest) and all(is_number(c) or split_unit(c) for c in filled)


def sums_up(rows: list[list[str]], number: int) -> bool:
    """Return whether one of a row's numbers is the sum of its column's others."""
    for column, cell in enumerate(rows[number]):
        own, unit = split_unit(cell) or (cell, None)
        if not is_number(own):
            continue
        parts = (split_unit(row[column]) or (row[column], None) for row in rows if row[column:])
        cells = [text for text, its_unit in parts if its_unit == unit and is_number(text)]
        for mark in ("point", "comma") if len(cells) > 2 else ():
            read = NumberFormat.of((), mark, None).read
            with suppress(ValueError):
                total = read(own)
                if total and math.isclose(sum(map(read, cells)), 2 * total, rel_tol=1e-4):
                    return True
    return False


def note_remarks(table: Cells, width: int, delimiter: str | None, idle: Collection[int]) -> None:
    """Pass over words under no title, unless a stray delimiter may have pushed them there.

    Nothing reads the `idle` columns, so nothing else would notice a number pushed into one.
    """
    untitled, rows = [n for n in range(width) if n not in table.titles], table.rows
    if not untitled and max(map(len, rows), default=0) <= width:
        return
    found = {
        number: cells
        for number, row in enumerate(rows)
        if (cells := [c for c in (*(row[n] for n in untitled), *row[width:]) if c.strip()])
    }
    last = max(table.titles)
    usual = {row[last] for number, row in enumerate(rows) if number not in found}
    is_worded = last in idle or (bool(usual) and not any(map(is_number, usual)))
    advice = f"check for a stray {delimiter!r}" if delimiter else "give its column one"
    for number, cells in found.items():
        is_pushed = cells[0] in usual or (is_worded and is_number(rows[number][last]))
        if any(is_number(c) or split_unit(c) for c in cells) or (delimiter and is_pushed):
            table.fault(number, None, f"has a value under no title; {advice}")
    if found:
        example = next(iter(found.values()))[0][:40]
        where = table.name_rows(list(found))
        table.notes.append(f"Remarks under no title, such as {example!r}, are not read: {where}.")
