"""A table that is sorted, filtered and paged by the URL's query, so that it needs no script."""

import math
import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

Row = Mapping[str, Any]

PAGE_LENGTH = 15
_NOT_SEARCHED = {"id", "asset_id", "session", "kind", "offer", "request", "starts"}


class Listing:
    """One page of a table's rows. Its query parameters carry its name, to tell tables apart."""

    def __init__(
        self, name: str, rows: list[Row], path: str, query: dict[str, str], order: str
    ) -> None:
        """`order` is the column to sort by unless the query names one. A leading - reverses it."""
        self.name, self.path, self._query = name, path, query
        self.search = query.get(f"{name}.search", "").strip()
        self.order = query.get(f"{name}.order", order)
        self.total = len(rows)
        if words := self.search.casefold().split():
            rows = [row for row in rows if _matches(row, words)]
        rows = _sorted(rows, self.order)
        self.matching = len(rows)
        self.pages = max(math.ceil(len(rows) / PAGE_LENGTH), 1)
        asked = query.get(f"{name}.page", "")
        self.page = min(int(asked), self.pages) if re.fullmatch(r"[1-9][0-9]{0,8}", asked) else 1
        self.first = (self.page - 1) * PAGE_LENGTH
        self.rows = rows[self.first : self.first + PAGE_LENGTH]

    def url(self, *, order: str | None = None, page: int = 1) -> str:
        """Return the URL of this table at another page, or sorted another way."""
        changes = {f"{self.name}.order": order or self.order, f"{self.name}.page": str(page)}
        return f"{self.path}?{urlencode(self._query | changes)}#{self.name}"

    def kept_by_search(self) -> dict[str, str]:
        """Return the parameters that a new filter leaves as they are."""
        own = (f"{self.name}.search", f"{self.name}.page")
        return {name: value for name, value in self._query.items() if name not in own}


def _matches(row: Row, words: list[str]) -> bool:
    # Ids and timestamps are not shown, and their digits would match almost anything.
    shown = (v for k, v in row.items() if isinstance(v, str) and k not in _NOT_SEARCHED)
    text = " ".join(shown).casefold()
    return all(word in text or word == str(row.get("id")) for word in words)


def _sorted(rows: list[Row], order: str) -> list[Row]:
    column = order.removeprefix("-")
    filled = [row for row in rows if isinstance(row.get(column), str | int | float)]
    empty = [row for row in rows if not isinstance(row.get(column), str | int | float)]
    return sorted(filled, key=lambda row: _key(row[column]), reverse=column != order) + empty


def _key(value: str | float) -> tuple[float, str]:
    """Sort line.2 before line.10."""
    if isinstance(value, str):
        return 0, re.sub(r"[0-9]+", lambda digits: digits[0].zfill(40), value.casefold())
    return value, ""
