"""What the rows above a meter export's titles say of its readings."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import tzinfo
from typing import TypeVar

from flexclear.delivery.readings import Unit
from flexclear.formats.meters.tabular.labels import (
    Stamp,
    label_of,
    metering_points_in,
    names_commodity,
    stamp_in,
)
from flexclear.formats.meters.tabular.time_cells import kind_of
from flexclear.formats.meters.tabular.zones import zone_in
from flexclear.formats.tables import words
from flexclear.formats.tables.phrases import folded, has, phrase_of

_Fact = TypeVar("_Fact")
_AN_AMOUNT = re.compile(r"\d\s*[km]?(w|var)", re.IGNORECASE)
_A_TIME = re.compile(r"(?<![+\d-])\d\d?:\d\d|\d{4}-\d\d-|\d[./]\d\d?[./]\d")
_A_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d[./-]\d\d?[./-]\d{4}")


@dataclass(frozen=True)
class Preamble:
    """Each fact is None where the rows do not give it, or give several."""

    unit: Unit | None
    sign: int | None
    stamp: Stamp | None
    zone: list[tzinfo]
    remarks: list[str]
    """The lines that may hint at a zone: those with no date, and those with the export's range."""
    meter: str | None
    foreign: str | None
    """The words which say that the file is of gas or water."""


def read_preamble(rows: list[list[str]]) -> Preamble:
    """Take only what cannot be about something else, such as the date of the export or a sum."""
    lines = [" ".join(cell.strip() for cell in row) for row in rows]
    undated = [
        line
        for line, row in zip(lines, rows, strict=True)
        if not (_A_TIME.search(line) or any(kind_of(cell) == "date" for cell in row))
    ]
    values = [part.strip() for row in rows for cell in row for part in re.split(r": ", cell)]
    unsummed = [line for line in lines if not _AN_AMOUNT.search(line)]
    plain = [each for each in values if label_of(each).is_plain and not _AN_AMOUNT.search(each)]
    # `Export` alone is as likely to be what the file is.
    directed = [each for each in plain if phrase_of(each) not in ("export", "import")]
    directed = [each for each in directed if not re.search(r"(?i)\b(ex|im)port\b", each)]
    directed += [line for line in undated if has(words.DIRECTION_TITLES, phrase_of(line))]
    commodities = list(filter(names_commodity, plain))
    commodities += [each for each in values if re.fullmatch(r"[(\[]?[ns]?m3[)\]]?", folded(each))]
    commodities += [each for each in values if has(words.OF_GAS, phrase_of(each))]
    is_electric = any(has(words.ELECTRIC, phrase_of(e)) for e in plain)
    return Preamble(
        unit=_only(
            label_of(each).unit
            for each in values
            if any(each in line for line in unsummed) and not label_of(each).is_foreign
            if each in plain or re.search(r"[(\[]|\bin\b", each)
        ),
        sign=_only(label_of(each).sign for each in directed),
        stamp=_only(
            stamp_in(line)
            for line in undated
            if has(words.PERIOD, phrase_of(line)) and has(words.TIME, phrase_of(line))
            if not re.search(r"\d", line)
        ),
        zone=list(_only(tuple(zone_in(line)) for line in undated) or ()),
        remarks=undated + [line for line in lines if len(_A_DATE.findall(line)) > 1],
        meter=_only(point for line in lines for point in metering_points_in(line)),
        foreign=None if is_electric else next(iter(commodities), None),
    )


def _only(facts: Iterable[_Fact | None]) -> _Fact | None:
    found = {fact for fact in facts if fact}
    return found.pop() if len(found) == 1 else None
