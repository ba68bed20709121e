"""What one order delivered on one day, as far as the readings show it."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal
from functools import partial

import numpy as np

from app.delivery.metering.histories import Histories, common_interval, days_around
from app.delivery.settlement.models import LineSource
from app.delivery.settlement.order_days import OrderDay
from app.delivery.settlement.output import verify_sale
from app.delivery.settlement.schemas import BaselineWorkings
from flexclear.delivery.days import Days
from flexclear.delivery.history import Event, Fallback, NoBaselineError
from flexclear.delivery.rules import rule_of
from flexclear.delivery.verification import Site, Verification, verify

_FALLBACKS: dict[Fallback | None, str] = {
    "older_idle_days": "The look-back had too few idle days, so the baseline rests on older ones.",
    "meter_before_after": "There were too few idle days, so the baseline is the meter before and "
    "after.",
}


class Measurement:
    """The share that was delivered in each period of an order's day that is not released."""

    def __init__(self, day: OrderDay, histories: Histories, now: datetime) -> None:
        self._day, self._histories, self._periods = day, histories, sorted(day.binding)
        self._found: Verification | None = None
        self.shares: dict[int, Decimal] | None = None
        """None while readings are awaited."""
        self.missing: str | None = None
        self.baselines: list[BaselineWorkings] = []
        self.unmeasured: set[int] = set()
        """The periods that count as not delivered: declined, or with no readings in time."""
        if day.order.state == "declined" or not self._periods:
            self.shares, self.unmeasured = dict.fromkeys(self._periods, Decimal()), {*self._periods}
            return
        try:
            is_overdue = now >= day.readings_due
            if day.allowances:
                self._keep(verify_sale(day, histories, self._periods, is_overdue=is_overdue))
            else:
                self._measure(is_overdue=is_overdue)
        except NoBaselineError as error:
            due = day.readings_due.astimezone(day.terms.zone).isoformat(" ", "minutes")
            self.missing = f"{error} What is still missing at {due} counts as not delivered."

    @property
    def rests_on(self) -> LineSource | None:
        """Whose readings and plans were used: the DSO's, the provider's or both."""
        sources = list(self._found.sources) if self._found else []
        return "both" if sources[1:] else next(iter(sources), None)

    def of(self, period: int) -> dict[str, float | None]:
        """Return a period's baseline or allowance and metered power, if it was measured."""
        if self._found is None or period not in self._day.binding:
            return {}
        n = self._periods.index(period)
        own = self._day.allowances.get(period)
        against = {"allowance": own.most} if own else {"baseline": self._found.baseline[n]}
        return against | {"metered": self._found.metered[n]}

    def remarks(self) -> Iterator[str]:
        """Yield what a reader of the line should know. It names no asset."""
        if self._found and self._found.missing:
            yield "Readings were missing at their deadline, so that part counts as not delivered."
        used = {each.fallback for each in self.baselines}
        yield from (text for fallback, text in _FALLBACKS.items() if fallback in used)
        if any(each.flagged for each in self.baselines):
            yield "The meter contradicts the provider's own figures, on which the baseline rests."

    def _keep(self, found: Verification) -> None:
        self._found, self.shares = found, dict(zip(self._periods, found.delivery, strict=True))
        self.unmeasured = {n for n, no in zip(self._periods, found.unmeasured, strict=True) if no}

    def _measure(self, *, is_overdue: bool) -> None:
        terms, first = self._day.terms, self._day.day.replace(day=1)
        look_back = max(rule.look_back_days for rule in self._day.rules.values())
        minutes = common_interval(terms.timeline.period_minutes, terms.timeline.start, terms.zone)
        last = first + timedelta(days=30)
        days = days_around(first, last, look_back, minutes, terms.zone, terms.country)
        each = terms.timeline.period_minutes // minutes
        firsts = np.array([days.index(terms.timeline.start_of(n)) for n in self._periods])
        gate = days.index(self._day.gate)
        event = Event((firsts[:, None] + np.arange(each)).ravel(), self._day.lead.direction, gate)
        bound = [a for a, steps in self._day.steps.items() if any(s.quantity for s in steps)]
        sites = [self._site(asset, days, event) for asset in bound]
        assets: list[str | None] = list(bound)
        if (usual := rule_of(terms.product.baseline)).scope == "portfolio" and sites[1:]:
            sites, assets = [Site.of_portfolio(sites, usual)], [None]
        self._keep(found := verify(sites, event, len(self._periods), is_overdue=is_overdue))
        self.baselines = [
            BaselineWorkings(
                asset=asset,
                rule=site.rule,
                power=own.power.reshape(-1, each).mean(axis=1).round(9).tolist(),
                days=own.days,
                adjustment=own.adjustment,
                note=own.note,
                flagged=own.flagged,
                sources=sorted(own.sources),
                fallback=own.fallback,
            )
            for asset, site, own in zip(assets, sites, found.baselines, strict=True)
            if own
        ]

    def _site(self, asset: str, days: Days, event: Event) -> Site:
        day, histories = self._day, self._histories
        session, product, rule = day.terms.session, day.lead.product, day.rules[asset]
        is_battery = day.order.facts["assets"][asset]["technology"] == "battery"
        which = (asset, product, days, session.sandbox, is_battery)
        history = histories.of(*which)
        if rule.method == "declared":
            sessions = dict.fromkeys((day.order.offered_in, session.id))
            plans = (histories.plan(asset, product, days, each) for each in sessions)
            history = replace(history, plan=next((p for p in plans if p is not None), None))
        quantities = [step.quantity for step in day.steps[asset] if step.period in day.binding]
        own = np.repeat(quantities, len(event.intervals) // len(self._periods))
        ordered = histories.ordered(asset, product, days, session.id if session.sandbox else None)
        down, up = ordered[:, event.intervals]
        along, against = (up, down) if event.direction == "up" else (down, up)
        name, others = histories.assets[asset].label, np.maximum(along - own, 0)
        return Site(name, rule, history, own, others, against, partial(histories.year_of, *which))
