"""Numbers with a decimal point or a decimal comma. One table has one kind."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from flexclear.formats.tables.sheets import WorkbookNumber

_PLAIN = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_ONE_GROUP = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,' ])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)([.,])[0-9]*)?")
_TIDY = str.maketrans(
    "\N{MINUS SIGN}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{RIGHT SINGLE QUOTATION MARK}",
    "-  '",
)
_OTHER = {".": ",", ",": "."}
_NAME = {".": "point", ",": "comma"}
_ANY = re.compile(r"[+-]?(?:[0-9][0-9.,' ]*|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")


def is_number(cell: str) -> bool:
    """Return whether a cell looks like a number, with either decimal mark."""
    return bool(_ANY.fullmatch(cell.strip().translate(_TIDY)))


@dataclass(frozen=True)
class NumberFormat:
    """How a table writes its numbers, as far as its cells show it."""

    mark: str | None
    """None if every cell with a mark could be read both ways."""
    groups: bool
    """Whether the other mark is known to group thousands."""

    @classmethod
    def of(cls, cells: Iterable[str], stated: str | None, delimiter: str | None) -> Self:
        """Go by the option, else by the cells that can be read only one way."""
        if stated:
            return cls("." if stated == "point" else ",", groups=True)
        votes, groups = {".": 0, ",": 0}, False
        for text in (
            cell.strip().translate(_TIDY) for cell in cells if not isinstance(cell, WorkbookNumber)
        ):
            if _ONE_GROUP.fullmatch(text):
                continue
            if (grouped := _GROUPED.fullmatch(text)) and grouped[1] in _OTHER:
                votes[_OTHER[grouped[1]]] += 1
                groups = True
            elif grouped or _PLAIN.fullmatch(text.replace(",", ".")):
                votes["."] += "." in text
                votes[","] += "," in text
        if any(votes.values()):
            return cls(max(votes, key=votes.__getitem__), groups)
        # Semicolons come from the spreadsheets that write 1.234 for a thousand and more.
        return cls(None if delimiter == ";" else ".", groups=False)

    def read(self, cell: str) -> float:
        """Return a cell's number, or raise a ValueError that says what to do."""
        text = cell.strip().translate(_TIDY)
        if not text:
            raise ValueError("is blank; give a number, as a blank is not taken for zero")
        plain = text if isinstance(cell, WorkbookNumber) else self._with_point(text)
        if not _PLAIN.fullmatch(plain) or not math.isfinite(value := float(plain)):
            raise ValueError(f"{text[:40]!r} is no plain number; write it like 1234.5")
        return value

    def is_in_doubt(self, cell: str) -> bool:
        """Return whether a cell's mark may be a decimal one, or may group thousands."""
        if self.groups or isinstance(cell, WorkbookNumber) or (self.mark and self.mark in cell):
            return False
        return bool(_ONE_GROUP.fullmatch(cell.strip().translate(_TIDY)))

    def _with_point(self, text: str) -> str:
        mark = self.mark or "."
        if self.is_in_doubt(text):
            both = f"{text.replace(',', '.')} or {re.sub('[.,]', '', text)}"
            raise ValueError(f"{text} may mean {both}; set `decimal` to point or comma")
        if (grouped := _GROUPED.fullmatch(text)) and grouped[1] != mark:
            text = text.replace(grouped[1], "")
        if _OTHER[mark] in text and _PLAIN.fullmatch(text.replace(",", ".")):
            marks = f"{_NAME[_OTHER[mark]]} where other cells have a {_NAME[mark]}"
            raise ValueError(f"{text} has a {marks}; use one kind")
        return text.replace(",", ".")
