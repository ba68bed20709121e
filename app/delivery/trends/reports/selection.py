"""The rows of sums that a filter selects, as far as the actor may see them.

A range is read as its whole months and the days at its two ends. So its cost hardly grows with
its length, and not at all with the history outside it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from functools import cached_property
from typing import Any

from sqlalchemy import ColumnElement, Table, and_, case, func, or_, select

from app.core.context import Context
from app.core.database import Base, Json
from app.core.errors import ForbiddenError
from app.core.schemas import zone_of
from app.delivery.trends.changes import TrendChange
from app.delivery.trends.models import ALL, Span, Sums
from app.delivery.trends.schemas import TrendFilter
from flexclear.model.errors import Fault, InputError, refuse

Amounts = Counter[str]
"""Sums by their columns' names. `priced_cents` is the award for the volume that is counted."""

_DAY, _USUAL_RANGE, _MOST_DAYS_BY_DAY = timedelta(days=1), timedelta(days=27), 92
_COLUMN_OF = {
    **{name: f"{name}_id" for name in ("grid", "buyer", "provider", "asset", "element")},
    **{name: name for name in ("product", "direction")},
}


class Selection:
    """A range of days and a filter, for one actor."""

    def __init__(self, context: Context, wanted: TrendFilter, *, without: Sequence[str]) -> None:
        """It refuses the filters that a trend is `without`, in place of ignoring them."""
        self.context, actor = context, context.actor
        lacking = (*without, *["grid"] * (actor.role == "fsp"))
        message = "does not apply to this trend; leave it out"
        refuse(Fault(name, message) for name in lacking if getattr(wanted, name))
        today = context.now().astimezone(zone_of(context.platform.settings.timezone)).date()
        self.last_day = wanted.last_day or max(today + _DAY, wanted.first_day or today)
        self.first_day = wanted.first_day or self.last_day - _USUAL_RANGE
        if self.last_day < self.first_day:
            raise InputError.at("last_day", "is before the first day; choose a later one")
        is_short = (self.last_day - self.first_day).days < _MOST_DAYS_BY_DAY
        self.step: Span = wanted.step or ("day" if is_short else "month")
        self.sandbox = actor.sandbox if wanted.sandbox is None else wanted.sandbox
        self.wanted = wanted
        self._keys = {column: getattr(wanted, name) for name, column in _COLUMN_OF.items()}
        if actor.role != "operator":
            own = "provider" if actor.role == "fsp" else "buyer"
            if getattr(wanted, own) not in (None, actor.id):
                raise ForbiddenError(f"You see only your own trends, so leave `{own}` out.")
            self._keys[_COLUMN_OF[own]] = actor.id
        self._keys["party_id"] = self._keys["buyer_id"] or ALL
        self.currencies: list[str] = []

    @property
    def currency(self) -> str | None:
        """The one currency that is counted."""
        return self.wanted.currency or next(iter(self.currencies), None)

    @property
    def covers_needs(self) -> bool:
        """Whether needs can be read under its filter. They have no provider and no product."""
        return not (self.wanted.provider or self.wanted.product or self.wanted.direction)

    def find_currencies(self, *sources: tuple[type[Sums], str], **keys: str) -> None:
        """Find the currencies in some tables, ranked by one column of each in turn."""
        ranks = defaultdict[str, list[int]](lambda: [0] * len(sources))
        for position, (model, name) in enumerate(sources):
            table = _table(model)
            query = select(table.c.currency, func.sum(table.c[name])).group_by(table.c.currency)
            for currency, count in self.context.db.execute(query.where(*self._where(table, keys))):
                ranks[currency][position] = -int(count)
        self.currencies = sorted(ranks, key=lambda currency: (ranks[currency], currency))

    def sums(
        self, model: type[Sums], *by: str, span: Span | None = None, **keys: str | None
    ) -> dict[tuple[Any, ...], Amounts]:
        """Sum a table over the range, by some of its columns. `keys` override the filter's."""
        table = _table(model)
        groups = [table.c[name] for name in by]
        amounts = dict(self._amounts(table, is_by_product="product" in by))
        query = select(*groups, *map(func.sum, amounts.values())).group_by(*groups)
        query = query.where(*self._where(table, keys, span))
        if "currency" in table.c:
            query = query.where(table.c.currency == (self.currency or ""))
        kinds = [each.type.python_type for each in amounts.values()]
        return {
            tuple(row[: len(by)]): Counter(
                {n: kind(v) for n, kind, v in zip(amounts, kinds, row[len(by) :], strict=True) if v}
            )
            for row in self.context.db.execute(query)
        }

    def series(
        self, model: type[Sums], *by: str, **keys: str | None
    ) -> dict[tuple[Any, ...], Amounts]:
        """Sum a table by the first day of each step, and then by some of its columns."""
        if self.step == "day":
            return self.sums(model, "day", *by, span="day", **keys)
        months = defaultdict[tuple[Any, ...], Amounts](Counter)
        for (day, *rest), amounts in self.sums(model, "day", *by, span=None, **keys).items():
            months[max(day.replace(day=1), self.first_day), *rest].update(amounts)
        return months

    def days_of(self, first_day: date) -> dict[str, date]:
        """Return the first and the last day of a step."""
        last_day = first_day if self.step == "day" else _next_month(first_day) - _DAY
        return {"first_day": first_day, "last_day": min(last_day, self.last_day)}

    def range_fields(self) -> Json:
        """Return what every reply says of its range."""
        is_waiting = select(TrendChange.id).where(TrendChange.waits_until.is_not(None)).exists()
        own = {name: getattr(self, name) for name in ("first_day", "last_day", "sandbox")}
        return own | {"catching_up": self.context.db.scalar(select(is_waiting))}

    def trend_fields(self) -> Json:
        """Return what a reply with money and volumes says of itself."""
        unit = "Mvarh" if self.wanted.product == "reactive_power" else "MWh"
        own = {name: getattr(self, name) for name in ("step", "currency", "currencies")}
        return self.range_fields() | own | {"unit": unit}

    @cached_property
    def _spans(self) -> list[tuple[Span, date, date]]:
        """Return the range as spans, each from a day up to before another."""
        after = self.last_day + _DAY
        starts, ends = _next_month(self.first_day - _DAY), after.replace(day=1)
        if starts >= ends:
            return [("day", self.first_day, after)]
        return [("day", self.first_day, starts), ("month", starts, ends), ("day", ends, after)]

    def _where(
        self, table: Table, keys: Mapping[str, str | None], span: Span | None = None
    ) -> Iterator[ColumnElement[bool]]:
        spans = [(span, self.first_day, self.last_day + _DAY)] if span else self._spans
        day = table.c.day
        yield or_(*(and_(table.c.span == own, day >= a, day < b) for own, a, b in spans if a < b))
        yield table.c.sandbox == self.sandbox
        for name, value in {**self._keys, **keys}.items():
            if name in table.c and value is not None:
                yield table.c[name] == value

    def _amounts(
        self, table: Table, *, is_by_product: bool
    ) -> Iterator[tuple[str, ColumnElement[Any]]]:
        """Yield what is summed. MWh and Mvarh are never added, but their payments are."""
        is_mixed = "product" in table.c and not (is_by_product or self.wanted.product)

        def of_one_product(column: ColumnElement[Any]) -> ColumnElement[Any]:
            is_active = table.c.product == "active_power"
            return case((is_active, column), else_=0) if is_mixed else column

        for column in (each for each in table.c if not each.primary_key):
            is_plain = column.name.endswith("_cents") or "product" not in table.c
            yield column.name, column if is_plain else of_one_product(column)
        if "awarded_cents" in table.c:
            yield "priced_cents", of_one_product(table.c.awarded_cents)


def _table(model: type[Sums]) -> Table:
    return Base.metadata.tables[model.__tablename__]


def _next_month(day: date) -> date:
    return (day.replace(day=28) + 4 * _DAY).replace(day=1)
