"""Obligations: what earlier firm periods began, and a rolling session must finish.

They are runs, blocks, ramps, rebounds, and energy that a storage is owed. Much may have changed
since they began, so none is a hard constraint. Each has a penalty above any other cost.
"""

from collections.abc import Iterator

import numpy as np

from flexclear.clearing.problem.book import Book
from flexclear.model.arrays import Floats, Ints, by_period
from flexclear.model.case import Case, Offer
from flexclear.model.fields import per_period
from flexclear.model.inherited import OwedRebound
from flexclear.model.offer_terms import Storage

LEEWAY = 2e-5
"""MW by which what is inherited may be off, since the awards behind it were rounded."""
_PENALTY_FACTOR = 10
"""One MW may worsen several needs, or have to be offset by several MW of other offers."""


class Obligations:
    """What a book's rows owe, and how far a schedule falls short of that."""

    def __init__(self, case: Case, book: Book) -> None:
        self._book = book
        self.owing = np.zeros(len(book.source), dtype=bool)
        """The rows that must be taken, even if nothing is needed."""
        self.price = self.fine = 0.0
        """The penalty for each MW that is missed, and for missing any. Both are per hour."""
        if not book.horizon.is_rolling:
            return
        self.owing[:] = True
        owing = [row for row, _ in self.missed(np.zeros(book.quantity.shape))]
        self.owing = np.isin(np.arange(len(book.source)), owing)
        self.price = _PENALTY_FACTOR * _dearest(case)
        self.fine = self.price * float(book.quantity.max(initial=1.0))

    def missed(self, schedule: Floats) -> Iterator[tuple[int, Floats]]:
        """Yield each row that a schedule leaves owing, with the MW that it lacks in each period."""
        book = self._book
        for row in np.flatnonzero(self.owing & book.linked).tolist():
            offer, own = book.offers[book.source[row]], schedule[row]
            if book.rebound[row]:
                lacking = _rebound_missed(offer, schedule[book.source[row]], own)
            else:
                lacking = np.maximum(least_owed(offer, book.left.whole[row]) - own, 0)
                lacking[: run_left(offer)] += np.logical_or.accumulate(own == 0)[: run_left(offer)]
            if (lacking > LEEWAY).any():
                yield row, np.where(lacking > LEEWAY, lacking, 0.0)
        for number, asset in enumerate(book.assets):
            if asset.storage and asset.stored_mwh is not None:
                yield from self._energy_missed(number, schedule)

    def penalty(self, rows: Ints, periods: Ints, quantities: Floats) -> float:
        """Return the penalties of some coupled periods, given what is taken of their rows."""
        if not self.owing[rows].any():
            return 0.0
        schedule, present = np.zeros(self._book.quantity.shape), set(rows.tolist())
        schedule[rows, periods] = quantities
        missed = (lacking for row, lacking in self.missed(schedule) if row in present)
        return sum(self.fine + self.price * float(lacking.sum()) for lacking in missed)

    def _energy_missed(self, number: int, schedule: Floats) -> Iterator[tuple[int, Floats]]:
        """Charge a storage's missing energy to the first of its offers that could restore it."""
        book = self._book
        store, rows = book.assets[number].storage, book.storage_rows(number)
        assert store
        least, most = energy_bounds(store, book.periods)
        energy = book.stored_energy(number, schedule)
        for sign, excess in ((-1, least - energy), (1, energy - most)):
            lacking = np.where(excess > LEEWAY * book.hours, excess / book.hours, 0.0)
            able = rows[(book.sign[rows] == sign) & book.quantity[rows].any(axis=1)]
            if lacking.any() and len(able):
                yield int(able[0]), lacking


def run_left(offer: Offer) -> int:
    """Return for how many more periods an offer must stay on."""
    before = offer.inherited
    if not (before.periods_on and before.must_finish):
        return 0
    return max((offer.shortest_run or 1) - before.periods_on, 0)


def least_owed(offer: Offer, offered: Floats) -> Floats:
    """Return the MW that a begun block or a ramp needs in each period, from the first."""
    before, least = offer.inherited, np.zeros(len(offered))
    if before.must_finish and offer.block:
        least += (before.block_share or 0.0) * offered
    if before.must_finish and offer.ramp:
        least[0] = max(least[0], before.last_quantity - offer.ramp)
    return least


def rebounds_due(offer: Offer, periods: int) -> list[tuple[OwedRebound, range]]:
    """Return the owed rebounds that can return in a session, and so must, with windows."""
    owed = (each for each in offer.inherited.rebound_owed if each.earliest < periods)
    return [(each, range(each.earliest, min(each.latest + 1, periods))) for each in owed]


def rebound_bounds(offer: Offer, taken: Floats) -> tuple[Floats, Floats, Floats]:
    """Return, summed up to each period, the MW that may return, that must, and that are owed."""
    assert offer.rebound
    terms, periods = offer.rebound, np.arange(len(taken))
    caused = terms.share * np.cumsum([0, *taken])
    may_return = caused[(periods + 1 - terms.earliest).clip(0)]
    must_return = np.append(caused[(periods + 1 - terms.latest).clip(0)][:-1], caused[-1])
    owed = np.zeros(len(taken))
    for each, window in rebounds_due(offer, len(taken)):
        may_return[window[0] :] += each.quantity
        owed[window[-1] :] += each.quantity
    return may_return, must_return, owed


def energy_bounds(storage: Storage, periods: int) -> tuple[Floats, Floats]:
    """Return the least and the most MWh that a storage may hold at the end of each period."""
    least, most = by_period([storage.min_mwh, storage.max_mwh], periods)
    least[-1] = max(least[-1], storage.least_at_end)
    if storage.max_end_mwh is not None:
        most[-1] = min(most[-1], storage.max_end_mwh)
    return least, most


def _rebound_missed(offer: Offer, taken: Floats, back: Floats) -> Floats:
    _, must_return, owed = rebound_bounds(offer, taken)
    overdue = np.minimum(must_return + owed - np.cumsum(back), owed).clip(0)
    return np.diff(np.maximum.accumulate(overdue), prepend=0)


def _dearest(case: Case) -> float:
    """Return the dearest price of a shortfall, plus that of an offer with its start-up."""
    session = case.session
    unmet = [session.shortfall_price, *(request.max_price or 0 for request in case.requests)]
    tiers = (tier for request in case.requests for tier in request.penalty_tiers)
    unmet += (max(per_period(tier.price, 1)) for tier in tiers)
    asked = (
        max(per_period(price, 1)) + offer.start_up_price / session.hours
        for offer in case.offers
        for price in (offer.price, *(tier.price for tier in offer.price_curve))
    )
    traded_back = max(per_period(session.counter_trade_price or 0.0, 1))
    return max(unmet) + max(0.0, *asked, 0.0) + traded_back + 1
