"""The last check of the awards against their offers and assets, whatever a solver said.

It reads the terms as they were stated and the awards, and none of the program's constraints.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from flexclear.clearing.problem.award import Award
from flexclear.clearing.problem.book import Book
from flexclear.clearing.problem.obligations import LEEWAY, energy_bounds, rebound_bounds
from flexclear.clearing.problem.offers import Offers
from flexclear.clearing.program.conditions import FORMULATIONS
from flexclear.model.arrays import Bools, Floats
from flexclear.model.case import Offer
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
        "its area's volume cap": offers.area_room(quantities) < -1.5 * WATT,
        "its asset's rating": np.abs(legs.baseline + change[asset]) > radius,
        "one direction": on & offers.opposing(on),
    }
    _refuse(rule for rule, broken in breaches.items() if broken.any())


def check_session(book: Book, schedule: Floats) -> None:
    """Raise unless the awards, as rows by periods, keep to the conditions that link them.

    What an offer had sold before, or inherits, counts with them. What is left unfinished of an
    inheritance is no fault of the solver's, and the result reports it.
    """
    _refuse(_remainder_breaches(book, schedule))
    total, taken = schedule + book.left.sold, schedule.sum(axis=1) > 0
    groups: dict[tuple[str, str], list[int]] = defaultdict(list)
    for row in np.flatnonzero(book.linked & ~book.rebound).tolist():
        offer = book.offers[row]
        if offer.rebound:
            _refuse(_rebound_breaches(offer, schedule[row], schedule[book.rebound_row[row]]))
        if taken[row]:
            _refuse(_breaches(book, row, total[row]))
        if taken[row] and offer.parent and not book.has_parent_already(row):
            child, parent = schedule[row], schedule[book.row_of[offer.parent]]
            ends = book.horizon.firm, book.periods
            _refuse("its parent" for end in ends if child[:end].any() and not parent[:end].any())
        if offer.exclusive_group:
            groups[book.providers[row], offer.exclusive_group].append(row)
    for rows in groups.values():
        _refuse(_group_breaches(book, rows, schedule))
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


def _breaches(book: Book, row: int, taken: Floats) -> Iterator[str]:
    offer, day = book.offers[row], book.horizon.day[: book.periods]
    award = Award(taken, book.left.whole[row], book.hours, day, offer.inherited)
    award.may_go_on = row in book.horizon.tails
    for name, each in FORMULATIONS.items():
        if (value := getattr(offer, name)) and not each.is_kept(award, value):
            yield each.title


def _group_breaches(book: Book, rows: list[int], schedule: Floats) -> Iterator[str]:
    days = book.horizon.day[: book.periods]
    is_beaten = np.array([book.offers[row].inherited.group_taken for row in rows])
    for day in np.unique(days):
        taken, sold = (
            each[rows][:, days == day].any(axis=1) for each in (schedule, book.left.sold)
        )
        if taken.any() and ((taken | sold).sum() > 1 or (day == 0 and is_beaten[taken].any())):
            yield "its exclusive group"


def _rebound_breaches(offer: Offer, taken: Floats, back: Floats) -> Iterator[str]:
    assert offer.rebound
    may_return, must_return, _ = rebound_bounds(offer, taken)
    returned, noise = np.cumsum(back), ROUNDING * (1 + offer.rebound.share) * len(taken)
    if (returned > may_return + noise).any() or (returned < must_return - noise).any():
        yield "its rebound"


def _storage_breaches(book: Book, schedule: Floats) -> Iterator[str]:
    for number in np.unique(book.leg_asset[book.leg_stored]).tolist():
        asset = book.assets[number]
        if (store := asset.storage) is None:
            continue
        energy, start = book.stored_energy(number, schedule), asset.energy_at_start
        noise = ROUNDING * len(book.storage_rows(number)) * book.periods / store.efficiency
        noise += 2 * LEEWAY * (asset.stored_mwh is not None)
        least, most = energy_bounds(store, book.periods)
        past = np.maximum(np.minimum(least, start) - energy, energy - np.maximum(most, start))
        if past.max() > noise * book.hours:
            yield "its storage"
