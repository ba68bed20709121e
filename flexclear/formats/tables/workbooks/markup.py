"""What portals serve under the name .xls: Excel's XML of 2003, and tables in HTML."""

import re
from datetime import datetime

from lxml import etree

from flexclear.formats.tables.workbooks.cells import CellBudget, Rows, Worksheets, as_text
from flexclear.formats.xml_file import parse_xml
from flexclear.model.errors import InputError

_SS = "{urn:schemas-microsoft-com:office:spreadsheet}"
_DAY_ZERO = datetime.fromisoformat("1899-12-31")


def read_excel_xml(content: bytes) -> Worksheets:
    """Yield the sheets. A row or a cell that follows empty ones states its own place."""
    budget = CellBudget()
    for sheet in parse_xml(content).iterchildren(f"{_SS}Worksheet"):
        yield _attribute(sheet, "Name") or "", _xml_rows(sheet, budget)


def _attribute(element: etree._Element, name: str) -> str | None:
    found: str | None = element.get(_SS + name, element.get(name))
    return found


def _xml_rows(sheet: etree._Element, budget: CellBudget) -> Rows:
    number = 0
    for element in sheet.iter(f"{_SS}Row"):
        number, row, column = int(_attribute(element, "Index") or number + 1), list[str](), 0
        for cell in element.iterchildren(f"{_SS}Cell"):
            column = int(_attribute(cell, "Index") or column + 1)
            if (data := cell.find(f"{_SS}Data")) is not None:
                budget.place(row, column - 1, as_text(_xml_value(data)))
            column += int(_attribute(cell, "MergeAcross") or 0)
        budget.spend(1)
        yield number, row
        number += int(_attribute(element, "Span") or 0)


def _xml_value(data: etree._Element) -> object:
    text = "".join(data.itertext())
    try:
        match _attribute(data, "Type"):
            case "Number":
                return float(text)
            case "Boolean":
                return text.strip() == "1"
            case "DateTime":
                moment = datetime.fromisoformat(text.strip())
                return moment - _DAY_ZERO if moment.year < 1900 else moment
    except ValueError:
        pass  # Its column's reader names the cell.
    return text


def read_html(text: str) -> Worksheets:
    """Yield each table of a page as a sheet. Its cells are text, as in CSV."""
    opened, closed = (len(re.findall(rf"<{end}table\b", text, re.I)) for end in ("", "/"))
    if not opened:
        advice = "download the export again, or save it as xlsx or CSV"
        raise InputError.at("", f"this is a web page with no table in it; {advice}")
    if closed < opened:
        raise InputError.at("", "the file ends in the middle of a table; download it again")
    # HTML has no entities of its own to expand, so its DOCTYPE does no harm.
    parser = etree.HTMLParser(encoding="utf-8", no_network=True, remove_comments=True)
    page, budget = etree.fromstring(text.encode(), parser), CellBudget()
    if page is None or parser.error_log.filter_from_fatals():  # It gave up part of the way.
        raise ValueError(parser.error_log)
    etree.strip_elements(page, "script", "style", with_tail=False)
    for line_break in page.iter("br", "p", "div"):
        line_break.tail = f" {line_break.tail or ''}"
    for number, table in enumerate(page.iter("table"), start=1):
        yield f"table {number}", _html_rows(table, budget)


def _html_rows(table: etree._Element, budget: CellBudget) -> Rows:
    covered_until = dict[int, int]()
    own = (each for each in table.iter("tr") if next(each.iterancestors("table")) is table)
    for number, element in enumerate(own, start=1):
        row = list[str]()
        for cell in element.iterchildren("td", "th"):
            column = len(row)
            while covered_until.get(column, 0) > number:
                column += 1
            text = "" if cell.find(".//table") is not None else "".join(cell.itertext())
            budget.place(row, column, " ".join(text.split()))
            budget.place(row, column + 1, "", _span(cell, "colspan") - 1)
            if (height := _span(cell, "rowspan")) > 1:
                covered_until |= dict.fromkeys(range(column, len(row)), number + height)
        budget.spend(1)
        yield number, row


def _span(cell: etree._Element, name: str) -> int:
    digits = re.match(r"\s*([1-9][0-9]{0,8})", cell.get(name, ""))  # As lenient as a browser.
    return int(digits[1]) if digits else 1
