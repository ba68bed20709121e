"""What each activation is paid at the rates of the pricing rule, and which buyers pay it."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from flexclear.clearing.pricing.purchases import Purchase
from flexclear.clearing.problem.book import Book
from flexclear.clearing.problem.offers import Offers
from flexclear.model.money import apportion, exact, to_cents
from flexclear.model.result import Activation


class Payments:
    """Works out each activation's payment to the cent, and keeps the session's totals."""

    def __init__(self, book: Book, period_minutes: int, buyers: Sequence[str]) -> None:
        self._book, self._minutes, self._buyers = book, period_minutes, buyers
        self.bid_cost = self.total = self.make_whole = self.start_ups = Decimal()
        self.by_buyer = dict.fromkeys(buyers if len(buyers) > 1 else (), Decimal())

    def pay(
        self, offers: Offers, position: int, purchases: Sequence[Purchase], fee: float
    ) -> Activation:
        """Pay one offer in one period: at each stage's rate, but never less than it asked.

        `fee` is the start-up price that is due in this period.
        """
        offer = self._book.offers[offers.row[position]]
        taken = asked = by_rule = due = Decimal()
        weights: dict[str, float] = defaultdict(float)
        for purchase in purchases:
            total = exact(float(purchase.dispatch.quantities[position]))
            if total == taken:
                continue
            own = offers.asked(position, total) - asked
            rate = float(purchase.rates.by_offer[position])
            ruled = own if np.isnan(rate) else exact(rate) * (total - taken)
            if purchase.shares is not None:
                size = float(abs(max(own, ruled))) + 1e-9 * float(total - taken)
                for buyer, share in zip(self._buyers, purchase.shares[:, position], strict=True):
                    weights[buyer] += size * share
            taken, asked, by_rule, due = total, asked + own, by_rule + ruled, due + max(own, ruled)

        for_energy = to_cents(self.for_period(due))
        make_whole = for_energy - to_cents(self.for_period(by_rule))
        start_up = to_cents(exact(fee))
        self.bid_cost += self.for_period(asked)
        self.total += for_energy + start_up
        self.make_whole += make_whole
        self.start_ups += start_up
        return Activation(
            offer=offer.id,
            period=int(offers.period[position]),
            quantity=float(taken),
            payment=float(for_energy + start_up),
            price=round(float(by_rule / taken), 6) + 0.0,
            make_whole=float(make_whole),
            start_up=float(start_up),
            paid_by=self.charge(for_energy + start_up, weights),
        )

    def charge(self, amount: Decimal, weights: dict[str, float]) -> dict[str, float]:
        """Split an amount among several buyers, and return their parts."""
        weights = {buyer: weight for buyer, weight in weights.items() if weight > 0}
        parts = apportion(amount, weights) if weights else {}
        for buyer, part in parts.items():
            self.by_buyer[buyer] += part
        return {buyer: float(part) for buyer, part in parts.items()}

    def for_period(self, per_hour: Decimal) -> Decimal:
        """Scale an amount per hour to the length of a period."""
        return per_hour * self._minutes / 60
