"""What is owed for one order on one day: for its delivery, and to balance responsible parties."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta, tzinfo
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from app.metering.histories import Histories, days_around, finest
from app.products.schemas import TemplateTerms
from app.sessions.models import MarketSession
from app.settlement.calls import Bought, Ordered, Step
from app.settlement.ledger import Entry
from app.settlement.models import LineKind
from app.settlement.schemas import BaselineWorkings, PeriodWorkings, Workings
from flexclear.delivery import payment
from flexclear.delivery.days import Days
from flexclear.delivery.history import Event, NoBaselineError
from flexclear.delivery.rules import BaselineRule, rule_of
from flexclear.delivery.verification import Site, Verification, verify
from flexclear.fields import per_period
from flexclear.money import apportion, exact
from flexclear.terms import Timeline


@dataclass(frozen=True)
class Terms:
    """What the orders of one session on one grid are settled by."""

    session: MarketSession
    timeline: Timeline
    product: TemplateTerms
    zone: tzinfo
    country: str | None

    def rules(self, order: Ordered) -> dict[str, BaselineRule]:
        """Return each asset's rule: its own when the order was given, else the product's."""
        usual, own = rule_of(self.product.baseline), order.baselines or {}
        assets = dict.fromkeys(step.asset_id for step in order.schedule)
        if usual.scope == "portfolio" and len(assets) > 1:
            return dict.fromkeys(assets, usual)
        return {asset: BaselineRule(**own[asset]) if asset in own else usual for asset in assets}


class OrderDay:
    """The periods of an order that start on one local day."""

    def __init__(
        self, order: Ordered, terms: Terms, day: date, bought: list[Bought], histories: Histories
    ) -> None:
        self._order, self._terms, self._day, self._bought = order, terms, day, bought
        self._histories, self._rules = histories, terms.rules(order)
        wanted = {each.period for each in bought}
        self._steps: dict[str, list[Step]] = defaultdict(list)
        for step in order.schedule:
            if step.period in wanted and step.kind != "rebound":
                self._steps[step.asset_id].append(step)
        self._lead = next(iter(self._steps.values()))[0]
        self._found: Verification | None = None
        self._baselines: list[BaselineWorkings] = []
        self._missing = self._note = None
        self.shares: list[Decimal] | None = None
        if order.state == "declined":
            self.shares = [Decimal()] * len(bought)
            self._note = "Declined, so nothing was delivered."
            return
        try:
            self._measure()
        except NoBaselineError as error:
            self._missing = str(error)

    def entries(self) -> Iterator[Entry]:
        """Yield what each buyer owes the provider, and what the provider owes each BRP."""
        yield from self._delivery()
        if self._terms.product.compensates_brp and self._lead.product == "active_power":
            yield from self._compensation()

    def performances(self) -> Iterator[dict[str, Any]]:
        """Yield each asset's row for its record."""
        credited = None if self.shares is None else float(sum(map(payment.credited, self.shares)))
        own = {"order_id": self._order.id, "day": self._day, "periods": len(self._bought)}
        for asset, steps in self._steps.items():
            energy = self._terms.timeline.hours * sum(step.quantity for step in steps)
            yield own | {"asset_id": asset, "awarded_mwh": energy, "credited": credited}

    @cached_property
    def _starts(self) -> list[datetime]:
        return [self._terms.timeline.start_of(each.period) for each in self._bought]

    def _measure(self) -> None:
        terms = self._terms
        first = self._day.replace(day=1)
        look_back = max(rule.look_back_days for rule in self._rules.values())
        minutes = finest(terms.timeline.period_minutes, terms.timeline.start, terms.zone)
        last = first + timedelta(days=30)
        days = days_around(first, last, look_back, minutes, terms.zone, terms.country)
        each = terms.timeline.period_minutes // minutes
        firsts = np.array([days.index(starts) for starts in self._starts])
        gate = days.index(terms.session.closed_at or self._starts[0])
        event = Event((firsts[:, None] + np.arange(each)).ravel(), self._lead.direction, gate)
        sites = [self._site(asset, days, event) for asset in self._steps]
        assets: list[str | None] = list(self._steps)
        if (usual := rule_of(terms.product.baseline)).scope == "portfolio" and sites[1:]:
            sites, assets = [Site.of_portfolio(sites, usual)], [None]
        self._found = verify(sites, event, len(self._bought))
        self.shares = self._found.delivery
        self._baselines = [
            BaselineWorkings(
                asset=asset,
                rule=site.rule,
                power=own.power.reshape(-1, each).mean(axis=1).round(9).tolist(),
                days=own.days,
                adjustment=own.adjustment,
                note=own.note,
                flagged=own.flagged,
            )
            for asset, site, own in zip(assets, sites, self._found.baselines, strict=True)
        ]

    def _site(self, asset: str, days: Days, event: Event) -> Site:
        histories, session, product = self._histories, self._terms.session, self._lead.product
        history, rule = histories.of(asset, product, days, session.sandbox), self._rules[asset]
        if rule.method == "declared":
            history = replace(history, plan=histories.plan(asset, product, days, session.id))
        quantities = [step.quantity for step in self._steps[asset]]
        own = np.repeat(quantities, len(event.intervals) // len(self._bought))
        ordered = histories.ordered(asset, product, days, session.id if session.sandbox else None)
        down, up = ordered[:, event.intervals]
        along, against = (up, down) if event.direction == "up" else (down, up)
        others = np.maximum(along - own, 0)
        return Site(histories.assets[asset].label, rule, history, own, others, against)

    def _delivery(self) -> Iterator[Entry]:
        curve, found, periods = self._terms.product.payment_curve, self._found, []
        owed = {payer: Decimal() for each in self._bought for payer in each.payers}
        for n, (starts, each) in enumerate(zip(self._starts, self._bought, strict=True)):
            fields: dict[str, Any] = {
                "starts": starts,
                "awarded": each.quantity,
                "award": each.call.payment,
            }
            if found:
                fields |= {"baseline": found.baseline[n], "metered": found.metered[n]}
            if self.shares:
                share = self.shares[n]
                fields |= {
                    "delivery": round(share, 6),
                    "paid_share": round(payment.paid_share(curve, share), 6),
                    "price": round(payment.gap_price(curve, each.call, share), 6),
                    "amount": payment.settle(curve, each.call, share),
                }
                for payer, part in apportion(fields["amount"], each.payers).items():
                    owed[payer] += part
            periods.append(PeriodWorkings(**fields))
        workings = self._workings(periods, curve=curve, baselines=self._baselines, note=self._note)
        energy = sum(each.call.energy for each in self._bought)
        for payer, amount in owed.items():
            entry = self._entry("delivery", payer, self._order.provider_id, float(energy), workings)
            if self.shares is None:
                yield replace(entry, missing=self._missing)
            else:
                yield replace(
                    entry, due=amount, delivery=float(round(payment.mean_delivery(self.shares), 6))
                )

    def _compensation(self) -> Iterator[Entry]:
        """It is on the award, by which the BRP's position is corrected, and not on the delivery."""
        timeline, was_declined = self._terms.timeline, self._order.state == "declined"
        given = (self._terms.session.day_ahead_json or {}).get("prices")
        prices = given if isinstance(given, list) else per_period(given or 0, timeline.periods)
        moved: dict[str, dict[int, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
        for step in (step for steps in self._steps.values() for step in steps):
            if step.brp_id:
                moved[step.brp_id][step.period] += exact(0 if was_declined else step.quantity)
        for brp, own in moved.items():
            energies = {n: power * timeline.period_minutes / 60 for n, power in own.items()}
            amounts = {
                n: payment.brp_compensation(e, prices[n], self._lead.direction)
                for n, e in energies.items()
            }
            periods = [
                PeriodWorkings(
                    starts=timeline.start_of(n),
                    awarded=float(own[n]),
                    price=prices[n],
                    amount=amounts[n],
                )
                for n in (own if given is not None else ())
            ]
            energy = float(sum(energies.values()))
            entry = self._entry(
                "brp_compensation", self._order.provider_id, brp, energy, self._workings(periods)
            )
            if given is None:
                yield replace(entry, missing="The session's host has given no day-ahead prices.")
            else:
                yield replace(entry, due=sum(amounts.values(), Decimal()))

    def _workings(self, periods: list[PeriodWorkings], **more: Any) -> Workings:
        minutes, lead = self._terms.timeline.period_minutes, self._lead
        return Workings(
            period_minutes=minutes,
            product=lead.product,
            direction=lead.direction,
            periods=periods,
            **more,
        )

    def _entry(
        self, kind: LineKind, payer: str, payee: str, energy: float, workings: Workings
    ) -> Entry:
        asset, others = self._histories.assets[self._lead.asset_id], len(self._steps) - 1
        subject = asset.label + f" and {others:,} more" * bool(others)
        return Entry(
            self._order.id,
            kind,
            self._day,
            payer,
            payee,
            self._terms.session,
            asset.id,
            subject,
            round(energy, 9),
            workings,
        )
