"""What is owed for one order on one day: for its delivery, and to balance responsible parties."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from typing import Any

from app.delivery.metering.histories import Histories
from app.delivery.settlement.ledger import Charge
from app.delivery.settlement.measurement import Measurement
from app.delivery.settlement.models import LineKind
from app.delivery.settlement.order_days import OrderDay, OrderPeriod
from app.delivery.settlement.schemas import PeriodWorkings, Workings
from flexclear.delivery import payment
from flexclear.delivery.track_record import DeliveryDay, merged
from flexclear.model.fields import per_period
from flexclear.model.money import apportion, exact, to_cents


class DeliveryPayment:
    """Measures and prices what one order delivered on one day."""

    def __init__(self, day: OrderDay, histories: Histories, now: datetime) -> None:
        self._day, self._order, self._terms = day, day.order, day.terms
        self._asset = histories.assets[day.lead.asset_id]
        self.measured = Measurement(day, histories, now)

    def charges(self) -> Iterator[Charge]:
        """Yield what each buyer owes the provider, and what the provider owes each BRP."""
        yield from self._delivery()
        if self._terms.product.compensates_brp and self._day.lead.product == "active_power":
            yield from self._compensation()

    def performances(self, *, is_overruled: bool) -> Iterator[dict[str, Any]]:
        """Yield each asset's row for its delivery record. Periods ordered late do not count.

        A measurement that the operator has overruled is left out of the track record.
        """
        day, shares = self._day, self.measured.shares
        counted = {period for period in day.binding if not day.had_begun(period)}
        credited = (
            None if shares is None else float(sum(payment.credited(shares[n]) for n in counted))
        )
        own = {"order_id": self._order.id, "day": day.day, "periods": len(counted)}
        own |= {"mean": None, "mean_square": None}
        if shares and counted and not is_overruled:
            each = {n: float(payment.credited(shares[n])) for n in sorted(counted)}
            whole = merged([DeliveryDay(day.day, day.binding[n], d, d**2) for n, d in each.items()])
            own |= {"mean": whole.mean, "mean_square": whole.mean_square}
        for asset, steps in day.steps.items():
            if power := sum(step.quantity for step in steps if step.period in counted):
                energy = self._terms.timeline.hours * power
                yield own | {"asset_id": asset, "awarded_mwh": energy, "credited": credited}

    def _delivery(self) -> Iterator[Charge]:
        day, measured = self._day, self.measured
        periods = [self._priced(each) for each in day.bought]
        owed = {payer: Decimal() for each in day.bought for payer in each.payers}
        for each, period in zip(day.bought, periods, strict=True):
            for payer, part in apportion(period.amount or Decimal(), each.payers).items():
                owed[payer] += part
        remark = " ".join(self._remarks()) or None
        curve, shares = self._terms.product.payment_curve, measured.shares
        workings = self._workings(periods, curve=curve, baselines=measured.baselines, note=remark)
        energy = sum(each.awarded for each in periods) * self._terms.timeline.hours
        owed.pop(self._order.provider_id, None)  # A trade between a provider's own assets.
        for payer, amount in owed.items():
            charge = self._charge("delivery", payer, self._order.provider_id, energy, workings)
            if shares is None:
                yield replace(charge, missing=measured.missing)
                continue
            mean = payment.mean_delivery(list(shares.values()))
            yield replace(
                charge,
                due=amount,
                delivery=float(round(mean, 6)) if shares else None,
                rests_on=measured.rests_on,
                flagged=any(each.flagged for each in measured.baselines),
                remark=remark,
            )

    def _priced(self, bought: OrderPeriod) -> PeriodWorkings:
        """Price a period: delivery by the payment curve, and what was released by its notice."""
        day, curve, call = self._day, self._terms.product.payment_curve, bought.call
        fields: dict[str, Any] = {"awarded": bought.quantity} | self.measured.of(bought.period)
        released, paid = day.released.get(bought.period, (0.0, 0.0))
        amount = Decimal()
        if released:
            whole, fields["awarded"] = exact(bought.quantity), day.binding.get(bought.period, 0.0)
            amount = to_cents(max(call.payment, Decimal()) * exact(paid) / whole)
            fields |= {"released": released, "release_pay": amount}
            kept = exact(fields["awarded"]) / whole
            call = replace(call, energy=call.energy * kept, payment=call.payment * kept)
        if (shares := self.measured.shares) is not None:
            if (share := shares.get(bought.period)) is not None:
                if day.had_begun(bought.period):
                    curve = payment.without_penalty(curve, call, share)
                amount += payment.settle(curve, call, share)
                fields |= {
                    "delivery": round(share, 6),
                    "paid_share": round(payment.paid_share(curve, share), 6),
                    "price": round(payment.gap_price(curve, call, share), 6),
                }
            fields["amount"] = amount
        starts = self._terms.timeline.start_of(bought.period)
        return PeriodWorkings(starts=starts, award=to_cents(call.payment), **fields)

    def _remarks(self) -> Iterator[str]:
        day = self._day
        if self._order.state == "declined":
            yield "Declined, so nothing was delivered."
        if day.released:
            yield f"Released{' in part' * bool(day.binding)}."
        if any(map(day.had_begun, day.binding)):
            yield "A period had begun when it was ordered, and so has no penalty."
        yield from self.measured.remarks()

    def _compensation(self) -> Iterator[Charge]:
        """Yield what the provider owes each balance responsible party (BRP).

        It follows the award and not the delivery, as the BRP's position is corrected by the award.
        A declined period moves no energy, and one with no readings is treated alike.
        """
        timeline, measured = self._terms.timeline, self.measured
        given = (self._terms.session.day_ahead_json or {}).get("prices")
        prices = given if isinstance(given, list) else per_period(given or 0, timeline.periods)
        moved: dict[str, dict[int, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
        for step in (step for steps in self._day.steps.values() for step in steps):
            if step.brp_id:
                counts = step.period not in measured.unmeasured
                moved[step.brp_id][step.period] += exact(step.quantity if counts else 0)
        for brp, own in moved.items():
            energies = {n: power * timeline.period_minutes / 60 for n, power in own.items()}
            amounts = {
                n: payment.brp_compensation(e, prices[n], self._day.lead.direction)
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
            charge = self._charge(
                "brp_compensation", self._order.provider_id, brp, energy, self._workings(periods)
            )
            if given is None and energy:
                yield replace(charge, missing="The session's host has given no day-ahead prices.")
            else:
                yield replace(charge, due=sum(amounts.values(), Decimal()))

    def _workings(self, periods: list[PeriodWorkings], **more: Any) -> Workings:
        minutes, lead = self._terms.timeline.period_minutes, self._day.lead
        return Workings(
            period_minutes=minutes,
            product=lead.product,
            direction=lead.direction,
            periods=periods,
            **more,
        )

    def _charge(
        self, kind: LineKind, payer: str, payee: str, energy: float, workings: Workings
    ) -> Charge:
        day, others = self._day, len(self._day.steps) - 1
        return Charge(
            self._order.id,
            kind,
            day.day,
            payer,
            payee,
            self._terms.session,
            self._asset.id,
            self._asset.label + f" and {others:,} more" * bool(others),
            round(energy, 9),
            workings,
            first_period=day.bought[0].period,
            last_period=day.bought[-1].period,
        )
