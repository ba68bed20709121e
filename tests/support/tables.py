"""A clean forecast, saved again as people and spreadsheets would."""

import csv
import io
from datetime import datetime
from decimal import Decimal

from openpyxl import Workbook


def workbook(**sheets):
    book, buffer = Workbook(write_only=True), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def _same(value):
    return value


def _rows(text, title=_same, time=datetime.isoformat, number=_same):
    header, *body = csv.reader(text.splitlines())
    rows = [[time(datetime.fromisoformat(row[0])), *map(number, row[1:])] for row in body]
    return [list(map(title, header)), *rows]


def _saved(delimiter=",", encoding="utf-8", above=(), between=(), **changes):
    def save(text):
        buffer = io.StringIO()
        rows = [each for row in _rows(text, **changes) for each in (row, *between)]
        csv.writer(buffer, delimiter=delimiter).writerows([*above, *rows])
        return buffer.getvalue().encode(encoding)

    return save


def _dated(spelling):
    return _saved(time=lambda moment: moment.strftime(spelling))


def _in_thousands(cell):
    return f"{Decimal(cell) * 1000:f}"


def _with_date_column(text):
    header, rest = _saved(time=lambda moment: f"{moment:%d.%m.%Y@%H:%M}")(text).split(b"\n", 1)
    return b"Date," + header + b"\n" + rest.replace(b"@", b",")


_TITLE = [["Prognose für Süd"], [], ["Stand: Montag", "Entwurf"]]
WAYS = {
    "byte-order mark": _saved(encoding="utf-8-sig"),
    "UTF-16 with tabs": _saved("\t", "utf-16"),
    "code page with title rows": _saved(encoding="cp1252", above=_TITLE),
    "semicolons and decimal commas": _saved(";", number=lambda cell: cell.replace(".", ",")),
    "quoted decimal commas": _saved(number=lambda cell: cell.replace(".", ",")),
    "loose header": _saved(title=lambda title: f" {title.upper()}  "),
    "empty rows": _saved(between=[[], ["", "", ""]]),
    "day first with dots": _dated("%d.%m.%Y %H:%M"),
    "day first with slashes": _dated("%d/%m/%y %H:%M:%S"),
    "month first with AM and PM": _dated("%m/%d/%Y %I:%M %p"),
    "month by name": _dated("%a, %d %b %Y %H:%M %z"),
    "month by name first": _dated("%B %d, %Y %H:%M CET"),
    "date and time apart": _with_date_column,
    "kW in the name": _saved(title=lambda title: title.replace("_m", "_k"), number=_in_thousands),
    "kW in brackets": _saved(
        title=lambda title: title.replace("_mw", " [kW]").replace("_mvar", " (kvar)"),
        number=_in_thousands,
    ),
    "workbook": lambda text: workbook(
        Forecast=[
            *_TITLE,
            *_rows(text, time=lambda moment: moment.replace(tzinfo=None), number=float),
        ]
    ),
}
