"""The constraints that tie an offer to other offers: rebounds, parents, groups and storage.

As in `conditions`, `p` is the accepted quantity, and `u` is 1 while the offer is on.
"""

from collections import defaultdict

import numpy as np

from flexclear.clearing.problem.book import Book
from flexclear.clearing.problem.offers import Offers
from flexclear.clearing.program.conditions import OfferVariables, define_conditions
from flexclear.clearing.program.lp import ProgramBuilder
from flexclear.clearing.program.objective import VOLUME_COST
from flexclear.model.arrays import Ints, by_period
from flexclear.model.offer_terms import Rebound, Storage
from flexclear.model.tolerances import WATT


def define_links(builder: ProgramBuilder, book: Book, offers: Offers, on: Ints) -> None:
    """Add the conditions of every linked offer. `on` has each offer's column of u, or -1."""
    zero = int(builder.add_variables(np.zeros(1), 0, 0)[0])
    linked = np.flatnonzero(offers.linked)
    rows, position = np.unique(offers.row[linked], return_inverse=True)
    table = np.full((len(rows) + 1, book.periods + 1), -1)
    table[position, offers.period[linked]] = linked
    columns_of = dict(zip(rows.tolist(), table, strict=False))

    def variables_of(row: int, like: int | None = None) -> OfferVariables:
        offered, sold = (np.append(each[row], 0.0) for each in (book.left.whole, book.left.sold))
        used = np.flatnonzero(
            (offered + sold)[:-1] + book.left.whole[row if like is None else like]
        )
        periods = np.arange(used.min(initial=book.periods), used.max(initial=-1) + 2)
        p = columns_of.get(row, table[-1])[periods]
        u = np.where((p >= 0) & (on[p] >= 0), on[p], zero)
        p, s = np.where(p >= 0, p, zero), np.full(len(p), zero)
        return OfferVariables(offered[periods], sold[periods], book.hours, p, u, s, zero)

    groups, accepted = defaultdict(list), np.full(len(book.source), zero)
    for row in np.unique(book.source[rows]).tolist():
        offer, own = book.offers[row], variables_of(row)
        define_conditions(builder, own, offer)
        if book.is_long_term:
            accepted[row] = _define_taken(builder, own, book.availability_cost[row])[0]
        if offer.rebound:
            back = book.rebound_row[row]
            define_rebound(builder, variables_of(row, back), variables_of(back, row), offer.rebound)
        if offer.parent and not book.left.is_part_sold[book.row_of[offer.parent]]:
            define_parent(builder, own, variables_of(book.row_of[offer.parent]))
        if offer.exclusive_group:
            groups[book.providers[row], offer.exclusive_group].append(own)
    if book.is_long_term:
        define_reserved_capacity(builder, offers, accepted)
    for members in groups.values():
        define_exclusive_group(builder, members)
    for asset in np.unique(offers.legs.asset[offers.linked[offers.legs.offer]]):
        if storage := book.assets[asset].storage:
            define_storage(builder, offers, int(asset), storage, book)


def define_rebound(
    builder: ProgramBuilder, own: OfferVariables, back: OfferVariables, terms: Rebound
) -> None:
    """Return a share of each period's energy within its window. r returns, b is the backlog.

        b[t] = b[t-1] + share · p[t-earliest] - r[t]
        b[t] ≤ share · (p[t-latest+1] + … + p[t-earliest])

    What would fall due after the last period cannot be taken.
    """
    owed = builder.add_variables(np.full(len(own.p), VOLUME_COST), 0, np.inf)
    due = -terms.share, own.lagged(own.p, terms.earliest)
    builder.equal(0, (1, owed), (-1, own.lagged(owed, 1)), due, (1, back.p))
    may_wait = own.lagged(own.p, terms.earliest, terms.latest - 1)
    builder.at_most(0, (1, owed), (-terms.share, may_wait))
    builder.at_most(0, (1, np.append(own.p[-terms.earliest - 1 :], owed[-1])[None, :]))


def define_parent(builder: ProgramBuilder, child: OfferVariables, parent: OfferVariables) -> None:
    """Take a child only if its parent is on in some period.

    taken ≤ Σ u_parent[t]
    """
    builder.at_most(0, (1, _define_taken(builder, child)), (-1, parent.u[None, :]))


def define_exclusive_group(builder: ProgramBuilder, members: list[OfferVariables]) -> None:
    """Take at most one offer of an exclusive group.

    Σ taken ≤ 1
    """
    builder.at_most(1, *((1, _define_taken(builder, member)) for member in members))


def define_reserved_capacity(builder: ProgramBuilder, offers: Offers, accepted: Ints) -> None:
    """Contract no MW of an asset twice, though the expected day might call its offers in turn.

    Σ share · quantity · accepted ≤ capacity
    """
    legs = offers.legs
    leg = np.flatnonzero(offers.asset_total(offers.quantity, legs.capacity) > legs.capacity + WATT)
    if len(leg):
        _, first, row = np.unique(offers.direction_key[leg], return_index=True, return_inverse=True)
        held = accepted[offers.row[legs.offer[leg]]], offers.by_leg(offers.quantity)[leg]
        builder.add_rows(legs.capacity[leg[first]] + WATT, (row, *held))


def _define_taken(builder: ProgramBuilder, own: OfferVariables, cost: float = 0.0) -> Ints:
    """p[t] ≤ quantity[t] · taken,  taken ∈ {0, 1}."""
    taken = builder.add_variables(np.full(1, cost), 0, 1, integer=True)
    builder.at_most(0, (1, own.p), (-own.offered, taken.repeat(len(own.p))))
    return taken


def define_storage(
    builder: ProgramBuilder, offers: Offers, asset: int, storage: Storage, book: Book
) -> None:
    """Keep an asset's stored energy e within its bounds, in each period and at the end.

    e[t] = e[t-1] + (η · down[t] - up[t] / η) · hours
    """
    leg = np.flatnonzero((offers.legs.asset == asset) & ~offers.reactive[offers.legs.offer])
    if not len(leg):
        return
    offer, efficiency = offers.legs.offer[leg], storage.efficiency
    periods, row = np.unique(offers.period[offer], return_inverse=True)
    least, most = by_period([storage.min_mwh, storage.max_mwh], book.periods)
    least[-1] = max(least[-1], storage.least_at_end)
    if storage.max_end_mwh is not None:
        most[-1] = min(most[-1], storage.max_end_mwh)
    # The energy stands still until the next period with an offer, so their bounds hold too.
    gained = builder.add_variables(
        np.zeros(len(periods)),
        np.maximum.reduceat(least, periods) - storage.start_mwh,
        np.minimum.reduceat(most, periods) - storage.start_mwh,
    )
    drawn = np.where(offers.sign[offer] > 0, 1 / efficiency, -efficiency)
    drawn *= offers.legs.share[leg] * book.hours
    each = np.arange(len(periods))
    for side in (1.0, -1.0):
        change = (each, gained, side), (each[1:], gained[:-1], -side)
        builder.add_rows(np.zeros(len(periods)), *change, (row, offer, side * drawn))
