"""What each column of a meter export holds, as a sample of its rows shows."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Literal

from flexclear.formats.meters.mapping import MeterMapping
from flexclear.formats.meters.questions import Answer, Inquiry
from flexclear.formats.meters.tabular.labels import Label, label_of
from flexclear.formats.meters.tabular.layout import Layout
from flexclear.formats.meters.tabular.time_cells import TimeKind, is_zone, kind_of
from flexclear.formats.tables import words
from flexclear.formats.tables.cells import Cells, plain
from flexclear.formats.tables.numbers import is_number
from flexclear.formats.tables.titles import Title
from flexclear.formats.tables.units import split_unit

Kind = TimeKind | Literal["zone", "number", "code", "text", "blank"]

_NO_READING = f"{words.GAPS} {words.READING_GAPS} {words.INVALID}"
GAPS = frozenset(["", *(each.rstrip("*").replace("_", " ") for each in _NO_READING.split())])
NONE = "none"
"""As an option's value: the file has no such column or register."""
AND = " + "
"""Joins several titles or registers in one option."""
RUN, _RUNS = 25, 8
"""A sample is so many runs of so many rows."""
_OBIS = re.compile(r"\d\.\d\d?\.\d")
_UNIT_AT_END = re.compile(r" ?[(\[]?[km]?wh?[)\]]?$", re.IGNORECASE)
_CODE = re.compile(r"""(?:="|')?[0-9]{10,}"?""")


@dataclass(frozen=True, eq=False)
class Column:
    """A column, and the kind of most of its cells."""

    position: int
    name: str
    """Its title, made unique."""
    title: str
    kind: Kind
    sample: list[str]
    """Runs of neighbouring rows, the same ones in each column."""
    heading: str = ""

    @property
    def label(self) -> Label:
        """What its title and its heading say."""
        return label_of(f"{self.heading} {self.title}".strip())

    @property
    def bare_title(self) -> str:
        """Its title without a unit, which in a table with a row a day leaves a time."""
        return _UNIT_AT_END.sub("", self.title)

    @property
    def counts(self) -> bool:
        """Whether it has whole numbers, and no times like 10.15."""
        return self.kind == "number" and not any("." in cell for cell in self.sample)

    @property
    def answer(self) -> Answer:
        """It as the answer to a question."""
        example = next((cell.strip()[:40] for cell in self.sample if cell.strip()), "blank")
        return Answer(self.name[:200], f"{self.name} (such as {example})")


def survey(layout: Layout, mapping: MeterMapping) -> tuple[Cells, list[Column]]:
    """Return a table's cells and its columns."""
    titles = [" ".join(plain(cell).split()) for cell in layout.sheet.header]
    names = _names(titles, layout.headings)
    table = Cells(
        layout.sheet, {n: Title(name.lower(), name, None) for n, name in enumerate(names)}, mapping
    )
    if min(map(len, table.rows)) < len(titles):
        for row in table.rows:
            row += [""] * (len(titles) - len(row))
    stride = max(len(table.rows) // _RUNS, RUN)
    rows = [row for n in range(0, len(table.rows), stride) for row in table.rows[n : n + RUN]]
    columns = []
    for n, (name, title) in enumerate(zip(names, titles, strict=True)):
        sample = [row[n] for row in rows]
        if (kind := _kind(sample)) == "blank":  # Its few values may lie between the runs.
            kind = _kind(list(dict.fromkeys(table.column_of(n)))[: RUN * _RUNS])
        columns.append(Column(n, name, title, kind, sample, layout.headings[n]))
    return table, columns


def named(
    columns: list[Column], option: str, mapping: MeterMapping, inquiry: Inquiry
) -> list[Column]:
    """Return the columns that an option names."""
    if (stated := getattr(mapping, option)) is None:
        return []
    if found := _titled(columns, stated):
        return [found]
    if stated.lower() == NONE:
        return []
    parts = [_titled(columns, part) for part in stated.split(AND)]
    if None in parts:
        names = ", ".join(repr(each.name) for each in columns[:20])
        text = f"The file has no column {stated!r}. Which one is meant?"
        answers = [each.answer for each in columns if each.kind != "blank"]
        inquiry.ask(option, f"the file has no such column; it has {names}", text, answers)
    return [part for part in parts if part]


def _names(titles: list[str], headings: list[str]) -> list[str]:
    """A title that comes twice takes its heading, or else the number of its column."""
    counts = Counter(map(str.lower, titles))
    names = [
        f"{heading} {title}".strip() if counts[title.lower()] > 1 else title
        for title, heading in zip(titles, headings, strict=True)
    ]
    counts = Counter(map(str.lower, names))
    return [
        f"column {n}" if not name else name if counts[name.lower()] == 1 else f"{name} #{n}"
        for n, name in enumerate(names, start=1)
    ]


def _titled(columns: list[Column], stated: str) -> Column | None:
    wanted = Title.of(stated)
    exact = (c for c in columns if wanted.text in (c.name.lower()[:200], c.title.lower()))
    alike = (c for c in columns if c.title and Title.of(c.title).name == wanted.name)
    return next(exact, None) or next(alike, None)


def _kind(cells: list[str]) -> Kind:
    filled = Counter(cell.strip() for cell in cells if cell.strip().lower() not in GAPS)
    kinds = Counter[Kind]()
    for cell, count in filled.items():
        kinds[_kind_of_cell(cell)] += count
    if not kinds:
        return "blank"
    if kinds["number"]:  # Some numbers look like serial times by chance.
        kinds["number"] += kinds.pop("serial", 0)
    if kinds["moment"]:
        kinds["moment"] += kinds.pop("date", 0)
    if kinds["span"] < kinds["moment"]:  # And some offsets like the end of a span.
        kinds["moment"] += kinds.pop("span", 0)
    kind = max(kinds, key=lambda each: (kinds[each], each != "text"))
    midnights = (
        re.search(r"[T ]00?:00(:00)?$|^[^:]*\d{4}$", cell) for cell in filled if kind_of(cell)
    )
    return "date" if kind == "moment" and all(midnights) else kind


def _kind_of_cell(cell: str) -> Kind:
    if _OBIS.fullmatch(cell):
        return "text"
    if kind := kind_of(cell):
        return kind
    if _CODE.fullmatch(cell):
        return "code"
    return "number" if is_number(cell) or split_unit(cell) else "zone" if is_zone(cell) else "text"
