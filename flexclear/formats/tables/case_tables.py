"""The lists of a case that `case.json` leaves to tables beside it."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from flexclear.formats.tables import layouts
from flexclear.formats.tables.records import Records
from flexclear.model.errors import Fault, InputError, refuse
from flexclear.model.table_options import TableOptions
from flexclear.model.terms import SessionTerms

LAYOUTS = {
    "assets": layouts.CASE_ASSETS,
    "requests": layouts.REQUESTS.named_by("id", buyer=layouts.TEXT, level=layouts.NUMBER),
    "offers": layouts.OFFERS.named_by("id"),
    "impact_factors": layouts.IMPACT_FACTORS,
}


class CaseTables:
    """Fills a case's document from its tables, and locates its faults at their cells."""

    def __init__(self, document: dict[str, Any]) -> None:
        self.files = {
            name: document[name] for name in LAYOUTS if isinstance(document.get(name), str)
        }
        self._read: dict[str, Records] = {}

    def lists(
        self, read: Callable[[str, str], bytes], session: SessionTerms, options: TableOptions
    ) -> dict[str, Any]:
        """Return the lists that the tables hold. `read` gets a field and its file's name."""
        faults: list[Fault] = []
        for name, file in self.files.items():
            content = read(name, file)
            try:
                self._read[name] = _records(name, content, session, options)
            except InputError as error:
                faults += (fault.within(file, ": ") for fault in error.faults)
        if factors := self._read.get("impact_factors"):
            factors.validated(layouts.ImpactFactor)
        refuse([*faults, *self._noted()])
        lists: dict[str, Any] = {
            n: [r.fields for r in own.records] for n, own in self._read.items()
        }
        if factors:
            points: dict[str, dict[str, Any]] = {}
            for each in lists["impact_factors"]:
                points.setdefault(each["point"], {})[each["asset"]] = each["factor"]
            lists["impact_factors"] = points
        return lists

    @property
    def notes(self) -> list[str]:
        """What was skipped or assumed in reading the tables."""
        return [f"{self.files[n]}: {note}" for n, own in self._read.items() for note in own.notes]

    def traced(self, faults: Iterable[Fault]) -> list[Fault]:
        """Move the faults of the case that came from a table to that table's cells."""
        others = []
        for fault in faults:
            match = re.fullmatch(r"(\w+)\[(\d+)\](.*)", fault.location)
            if match and (table := self._read.get(match[1])):
                table.add_faults(
                    [Fault(table.records[int(match[2])].where + match[3], fault.message)]
                )
            else:
                others.append(fault)
        return [*others, *self._noted()]

    def _noted(self) -> Iterator[Fault]:
        for name, table in self._read.items():
            yield from (fault.within(self.files[name], ": ") for fault in table.faults)


def _records(name: str, content: bytes, session: SessionTerms, options: TableOptions) -> Records:
    """Read a table. A column of buses holds indices if it holds nothing but whole numbers."""
    table = Records(content, LAYOUTS[name], session, options)
    has_fractions = any(record.fields.get("bus", 0) % 1 for record in table.records)
    if name == "assets" and (table.faults or has_fractions):
        by_name = Records(content, layouts.CASE_ASSETS_BY_NAME, session, options)
        if has_fractions or set(table.faults) - set(by_name.faults):
            return by_name
    return table
