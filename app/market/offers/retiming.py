"""Restate an offer or an availability for the periods of another session.

Where a period spans several of the provider's own, it gets what holds throughout all of them.
"""

from collections.abc import Callable, Sequence
from datetime import datetime
from functools import cached_property

from app.core.database import Json
from app.market.offers.sales import Sale, peak, touching
from app.market.sessions.moments import overlaps
from app.market.sessions.series import listed
from flexclear.model.fields import Series
from flexclear.model.terms import SessionTerms, Timeline

_Part = tuple[int, datetime, datetime]


class Retiming:
    """How the periods of the session that takes an offer lie on those that it was made for."""

    def __init__(self, source: SessionTerms, target: SessionTerms) -> None:
        self.source, self.target = source, target
        self.is_identity = all(
            getattr(source, name) == getattr(target, name)
            for name in (*Timeline.model_fields, "firm")
        )

    @cached_property
    def parts(self) -> list[list[_Part]]:
        """For each period, the source's firm periods in it. Empty unless they cover all of it."""
        first, last = self.source.start_of(0), self.source.start_of(self.source.firm)
        spans = ((self.target.start_of(n), self.target.start_of(n + 1)) for n in self._periods)
        return [
            list(overlaps(self.source, starts, ends)) if first <= starts and ends <= last else []
            for starts, ends in spans
        ]

    def each(
        self,
        series: float | Sequence[float],
        pick: Callable[[list[float]], float],
        outside: float = 0.0,
    ) -> list[float]:
        """Return for each period the value that `pick` chooses of those in it."""
        values = listed(series, self.source.periods)
        return [pick([values[n] for n, _, _ in own]) if own else outside for own in self.parts]

    def mean(self, series: Series) -> Series:
        """Return each period's mean over time, so that the same MW cost the same."""
        if not isinstance(series, Sequence):
            return series
        seconds = self.target.period_minutes * 60
        return tuple(
            round(sum(series[n] * (b - a).total_seconds() for n, a, b in own) / seconds, 9)
            for own in self.parts
        )

    def offer(self, terms: Json) -> Json | None:
        """Return an offer's terms for the target, or None if nothing of it fits."""
        if self.is_identity:
            return terms
        quantity = self.each(terms["quantity"], min)
        if terms["indivisible"] or terms["block"]:
            largest = self.each(terms["quantity"], max)
            quantity = [q if q == most else 0.0 for q, most in zip(quantity, largest, strict=True)]
        if not any(quantity) or (terms["block"] and not self._holds_all(terms, quantity)):
            return None
        least = terms["min_quantity"]
        return terms | {
            "quantity": quantity,
            "price": self.mean(terms["price"]),
            "min_quantity": self.each(least, max) if isinstance(least, Sequence) else least,
        }

    def unsold(self, quantity: Series, sales: Sequence[Sale]) -> list[float]:
        """Return the MW of an offer that are unsold throughout each period."""
        sizes = listed(quantity, self.source.periods)
        periods = zip(self.parts, touching(sales, self.target), strict=True)
        left = ([sizes[n] - peak(sold, a, b) for n, a, b in own] for own, sold in periods)
        return [max(round(min(own, default=0.0), 9), 0.0) for own in left]

    @property
    def _periods(self) -> range:
        return range(self.target.periods)

    def _holds_all(self, terms: Json, quantity: list[float]) -> bool:
        offered = sum(listed(terms["quantity"], self.source.periods)) * self.source.hours
        return abs(sum(quantity) * self.target.hours - offered) < 1e-9
