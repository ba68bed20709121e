"""Which trends each role has, and the addresses that lead from one to another."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal
from urllib.parse import urlencode

from app.core.context import Role
from app.delivery.trends.schemas import TrendTable

ViewName = Literal["spend", "congestion", "revenue", "market", "signs"]

_ALWAYS = ("first_day", "last_day", "sandbox", "grid", "buyer")
_TRADED = (*_ALWAYS, "currency", "product", "direction")
FILTERS: dict[ViewName, tuple[str, ...]] = {
    "spend": (*_TRADED, "step", "provider"),
    "congestion": (*_ALWAYS, "element"),
    "revenue": (*_TRADED, "step", "provider", "asset"),
    "market": (*_TRADED, "step"),
    "signs": (*_TRADED, "provider"),
}
TITLES: dict[ViewName, str] = {
    "spend": "Spend",
    "congestion": "Congestion",
    "revenue": "Revenue",
    "market": "Market",
    "signs": "Signs of gaming",
}
VIEWS_OF: dict[Role, tuple[ViewName, ...]] = {
    "dso": ("spend", "congestion"),
    "tso": ("spend", "congestion"),
    "fsp": ("revenue",),
    "operator": ("market", "signs", "spend", "congestion", "revenue"),
}


@dataclass(frozen=True)
class Address:
    """A view with its filter. Links keep as much of the filter as their target takes."""

    view: ViewName
    given: dict[str, str]

    @property
    def path(self) -> str:
        """The view's address without any filter."""
        return f"/trends/{self.view}"

    def url(self, view: ViewName | None = None, **changes: object) -> str:
        """Return the address of this or another view. A change to None drops that filter."""
        view = view or self.view
        wanted = {**self.given, **changes}
        kept = {name: wanted[name] for name in FILTERS[view] if wanted.get(name)}
        return f"/trends/{view}?{urlencode(kept)}".rstrip("?")

    def download(self, table: TrendTable, kind: str) -> str:
        """Return the address of one of its tables as a file."""
        return f"/trends/table?{urlencode(self.given | {'table': table, 'format': kind})}"

    def usual_ranges(self, today: date) -> Iterator[tuple[str, str]]:
        """Yield the label and address of each range that is one click away."""
        tomorrow, this_month = today + timedelta(days=1), today.replace(day=1)
        last_month = this_month - timedelta(days=1)
        a_year_ago = (this_month - timedelta(days=330)).replace(day=1)
        for label, first, last in (
            ("Week", tomorrow - timedelta(days=6), tomorrow),
            ("Four weeks", tomorrow - timedelta(days=27), tomorrow),
            ("Last month", last_month.replace(day=1), last_month),
            ("Three months", tomorrow - timedelta(days=90), tomorrow),
            ("Twelve months", a_year_ago, tomorrow),
        ):
            yield label, self.url(first_day=first, last_day=last, step=None)
