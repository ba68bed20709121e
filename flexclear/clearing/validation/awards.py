"""The last check of the awards against their offers and assets, whatever a solver said.

It reads the terms as they were stated and the awards, and none of the program's constraints.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from flexclear.clearing.problem.book import Book
from flexclear.clearing.problem.offers import Offers
from flexclear.clearing.program.conditions import FORMULATIONS, Award
from flexclear.model.arrays import Bools, Floats, by_period
from flexclear.model.case import Offer
from flexclear.model.offer_terms import Rebound
from flexclear.model.tolerances import ROUNDING, WATT


def check_period(offers: Offers, quantities: Floats) -> None:
    """Raise unless one period's awards keep to the offers' bounds and to the assets."""
    on, legs = quantities != 0, offers.legs
    _, asset = np.unique(legs.asset, return_inverse=True)
    change = np.zeros(len(asset), dtype=complex)
    np.add.at(change, asset, offers.by_leg(quantities) * offers.unit_power[legs.offer])
    radius = np.maximum(legs.rated_mva, np.abs(legs.baseline)) + WATT * np.bincount(asset)[asset]
    steps = quantities / np.where(offers.step > 0, offers.step, np.inf)
    breaches: dict[str, Bools] = {
        "its bounds": on & ~((offers.minimum <= quantities) & (quantities <= offers.quantity)),
        "its step": np.abs(steps - steps.round()) * offers.step > 1.5 * WATT,
        "its asset's capacity": offers.exceeds(quantities, legs.capacity, WATT),
        "its DSO's cap": offers.exceeds(quantities, legs.cap, WATT),
        "its asset's rating": np.abs(legs.baseline + change[asset]) > radius,
        "one direction": on & offers.opposing(on),
    }
    _refuse(rule for rule, broken in breaches.items() if broken.any())


def check_session(book: Book, schedule: Floats) -> None:
    """Raise unless the awards, as rows by periods, keep to the conditions that link them.

    What an offer had sold before counts with them.
    """
    _refuse(_remainder_breaches(book, schedule))
    total = schedule + book.left.sold
    taken, ever_taken = schedule.sum(axis=1) > 0, total.sum(axis=1) > 0
    groups: dict[tuple[str, str], list[int]] = defaultdict(list)
    for row in np.flatnonzero(book.linked & ~book.rebound).tolist():
        offer, own = book.offers[row], schedule[row]
        if offer.rebound:
            _refuse(_rebound_breaches(offer.rebound, own, schedule[book.rebound_row[row]]))
        if taken[row]:
            _refuse(_breaches(offer, total[row], book.left.whole[row], book.hours))
            if offer.parent and not ever_taken[book.row_of[offer.parent]]:
                _refuse(iter(["its parent"]))
        if offer.exclusive_group and ever_taken[row]:
            groups[book.providers[row], offer.exclusive_group].append(row)
    _refuse("its exclusive group" for own in groups.values() if len(own) > 1 and taken[own].any())
    _refuse(_storage_breaches(book, schedule))


def _refuse(rules: Iterator[str]) -> None:
    if rule := next(rules, None):
        raise RuntimeError(f"the solver's award does not keep an offer to {rule}")


def _remainder_breaches(book: Book, schedule: Floats) -> Iterator[str]:
    on = schedule > 0
    if on[:, : book.closed_periods].any():
        yield "the open periods"
    if (on & book.left.too_soon).any():
        yield "its notice"
    if (on & (schedule + book.left.sold > book.left.whole + WATT / 2)).any():
        yield "what is unsold"


def _breaches(offer: Offer, taken: Floats, offered: Floats, hours: float) -> Iterator[str]:
    award = Award(taken, offered, hours)
    for name, each in FORMULATIONS.items():
        if (value := getattr(offer, name)) and not each.is_kept(award, value):
            yield each.title


def _rebound_breaches(terms: Rebound, taken: Floats, back: Floats) -> Iterator[str]:
    periods = np.arange(len(taken))
    owed, returned = terms.share * np.cumsum([0, *taken]), np.cumsum(back)
    may_return = owed[(periods + 1 - terms.earliest).clip(0)]
    must_return = np.append(owed[(periods + 1 - terms.latest).clip(0)][:-1], owed[-1])
    noise = ROUNDING * (1 + terms.share) * len(taken)
    if (returned > may_return + noise).any() or (returned < must_return - noise).any():
        yield "its rebound"


def _storage_breaches(book: Book, schedule: Floats) -> Iterator[str]:
    for number in np.unique(book.leg_asset[book.leg_stored]):
        asset = book.assets[number]
        if (store := asset.storage) is None:
            continue
        rows = book.leg_row[book.leg_stored & (book.leg_asset == number)]
        shares = [book.offers[book.source[row]].shares[asset.id] for row in rows]
        power = (shares * book.sign[rows]) @ schedule[rows]
        drawn = np.where(power > 0, power / store.efficiency, power * store.efficiency)
        energy = store.start_mwh - np.cumsum(drawn) * book.hours
        noise = ROUNDING * len(rows) * book.periods * book.hours / store.efficiency
        least, most = by_period([store.min_mwh, store.max_mwh], book.periods)
        most_at_end = np.inf if store.max_end_mwh is None else store.max_end_mwh
        past = [*(least - energy), *(energy - most), store.least_at_end - energy[-1]]
        if max(*past, energy[-1] - most_at_end) > noise:
            yield "its storage"
