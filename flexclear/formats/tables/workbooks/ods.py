"""OpenDocument spreadsheets, which write a run of equal rows or cells once, with a count."""

import io
import re
from collections.abc import Iterator
from datetime import datetime, timedelta

from lxml import etree

from flexclear.formats.tables.workbooks.cells import CellBudget, Rows, Worksheets, as_text
from flexclear.model.errors import InputError

_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}" for part in ("office", "table", "text")
)
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_SPACES = (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break")
_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")

_Events = Iterator[tuple[str, etree._Element]]


def read_ods(content: bytes) -> Worksheets:
    """Yield the sheets of a `content.xml`, with one row in memory at a time."""
    tags = (f"{_TABLE}table", f"{_TABLE}table-row")
    events = etree.iterparse(
        io.BytesIO(content), ("start", "end"), tag=tags, resolve_entities=False
    )
    budget = CellBudget()
    for event, element in events:
        if event == "end":
            element.clear()
        elif next(element.iterancestors(), element).tag == f"{_OFFICE}spreadsheet":
            if element.getroottree().docinfo.doctype:  # In an encoding that expat does not know.
                raise InputError.at("", "declares a DOCTYPE; export it without one")
            yield element.get(f"{_TABLE}name", ""), _rows(events, element, budget)


def _rows(events: _Events, table: etree._Element, budget: CellBudget) -> Rows:
    number = 1
    for event, element in events:
        if element is table:
            return
        if event == "end" and next(element.iterancestors(table.tag)) is table:
            times = _repeats(element, "rows")
            row = _cells(element, budget)
            # A million empty rows at the foot of a sheet are usual, and cost nothing.
            budget.spend((len(row) + 1) * times - len(row) if row else 1)
            if row:
                yield from ((number + n, row.copy()) for n in range(times))
            number += times
            element.clear()


def _cells(element: etree._Element, budget: CellBudget) -> list[str]:
    row, column = list[str](), 0
    for cell in element.iterchildren(f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell"):
        times = _repeats(cell, "columns")
        # What a merged cell covers is hidden from the author, who does not mean it.
        if cell.tag == f"{_TABLE}table-cell" and (text := as_text(_value(cell))):
            budget.place(row, column, text, times)
        column += times
    return row


def _repeats(element: etree._Element, what: str) -> int:
    if (times := int(element.get(f"{_TABLE}number-{what}-repeated", 1))) < 1:
        raise ValueError(times)
    return times


def _value(cell: etree._Element) -> object:
    # A formula that failed may have the value 0.
    kind = None if cell.get(_CALC_TYPE) == "error" else cell.get(f"{_OFFICE}value-type")
    match kind:
        case "float" | "percentage" | "currency":
            return float(cell.attrib[f"{_OFFICE}value"])
        case "boolean":
            return cell.attrib[f"{_OFFICE}boolean-value"].lower() in ("true", "1")
        case "date":
            return datetime.fromisoformat(cell.attrib[f"{_OFFICE}date-value"])
        case "time" if parts := _DURATION.fullmatch(cell.attrib[f"{_OFFICE}time-value"]):
            days, hours, minutes, seconds = (float(part or 0) for part in parts.groups()[1:])
            length = timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)
            return -length if parts[1] else length
    for space in cell.iter(*_SPACES):
        space.text = " " * min(int(space.get(f"{_TEXT}c", 1)), 100)
    # Only the cell's own paragraphs: a comment on it has some too.
    shown = "\n".join("".join(each.itertext()) for each in cell.iterchildren(f"{_TEXT}p"))
    return shown or cell.get(f"{_OFFICE}string-value")
