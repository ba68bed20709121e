"""The constraints that tie an offer to other offers: rebounds, parents, groups and storage.

As in `conditions`, `p` is the accepted quantity, and `u` is 1 while the offer is on.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from flexclear.clearing.problem.book import Book
from flexclear.clearing.problem.obligations import LEEWAY, Obligations, energy_bounds
from flexclear.clearing.problem.offers import Offers
from flexclear.clearing.program.conditions import OfferVariables, define_conditions
from flexclear.clearing.program.lp import ProgramBuilder
from flexclear.clearing.program.objective import VOLUME_COST
from flexclear.clearing.program.seams import Misses, define_owed_rebound, define_seams
from flexclear.model.arrays import Bools, Ints
from flexclear.model.inherited import NOTHING
from flexclear.model.offer_terms import Rebound
from flexclear.model.tolerances import WATT


def define_links(
    builder: ProgramBuilder, book: Book, offers: Offers, on: Ints, obligations: Obligations
) -> Ints:
    """Add the conditions of every linked offer. `on` has each offer's column of u, or -1.

    Returns the columns by which obligations are missed.
    """
    zero, horizon = int(builder.add_variables(np.zeros(1), 0, 0)[0]), book.horizon
    misses = Misses(builder, obligations)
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
        source = int(book.source[row])
        before = book.offers[source].inherited
        first = int(used.min(initial=book.periods)) if before == NOTHING else 0
        last = book.periods - 1 if source in horizon.tails else used.max(initial=-1)
        periods = np.arange(first, last + 2)
        p = columns_of.get(row, table[-1])[periods]
        u = np.where((p >= 0) & (on[p] >= 0), on[p], zero)
        p, s = np.where(p >= 0, p, zero), np.full(len(p), zero)
        seam = first, horizon.day[periods], before, zero
        return OfferVariables(offered[periods], sold[periods], book.hours, p, u, s, zero, *seam)

    groups, accepted = defaultdict(list), np.full(len(book.source), zero)
    for row in np.unique(book.source[rows]).tolist():
        offer, own = book.offers[row], variables_of(row)
        define_conditions(builder, define_seams(builder, misses, own, offer, horizon, row), offer)
        if book.is_long_term:
            accepted[row] = _define_taken(builder, own, book.availability_cost[row])[0]
        if offer.rebound:
            back = book.rebound_row[row]
            new = define_owed_rebound(builder, misses, variables_of(back, row), offer, book.periods)
            define_rebound(builder, variables_of(row, back), new, offer.rebound)
        if offer.parent and not book.has_parent_already(row):
            parent = variables_of(book.row_of[offer.parent])
            define_parent(builder, own, parent, {horizon.firm, book.periods})
        if offer.exclusive_group:
            groups[book.providers[row], offer.exclusive_group].append(own)
    if book.is_long_term:
        define_reserved_capacity(builder, offers, accepted)
    for members in groups.values():
        define_exclusive_group(builder, members)
    for asset in np.unique(offers.legs.asset[offers.linked[offers.legs.offer]]):
        if book.assets[asset].storage:
            define_storage(builder, misses, offers, int(asset), book)
    return np.array(misses.columns, dtype=np.int64)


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


def define_parent(
    builder: ProgramBuilder, child: OfferVariables, parent: OfferVariables, ends: set[int]
) -> None:
    """Take a child only if its parent is on in some period, and a firm one if the child's is.

    taken ≤ Σ u_parent[t],  over the periods before each of the ends
    """
    for end in sorted(ends):
        early, needed = (_only(v, v.first + np.arange(len(v.p)) < end) for v in (child, parent))
        builder.at_most(0, (1, _define_taken(builder, early)), (-1, needed.u[None, :]))


def define_exclusive_group(builder: ProgramBuilder, members: list[OfferVariables]) -> None:
    """Take at most one offer of an exclusive group: in a rolling session, one each local day.

    Σ taken ≤ 1
    """
    for day in np.unique(np.concatenate([member.day for member in members])).tolist():
        parts = [_only(member, member.day == day) for member in members]
        builder.at_most(1, *((1, _define_taken(builder, part)) for part in parts))
        for part in (part for part in parts if part.before.group_taken and day == 0):
            builder.at_most(0, (1, part.p))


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


def _only(own: OfferVariables, kept: Bools) -> OfferVariables:
    """Return an offer's variables as if it could be taken in some of its periods only."""
    return replace(own, p=np.where(kept, own.p, own.zero), u=np.where(kept, own.u, own.zero))


def _define_taken(builder: ProgramBuilder, own: OfferVariables, cost: float = 0.0) -> Ints:
    """p[t] ≤ quantity[t] · taken,  taken ∈ {0, 1}."""
    taken = builder.add_variables(np.full(1, cost), 0, 1, integer=True)
    builder.at_most(0, (1, own.p), (-own.offered, taken.repeat(len(own.p))))
    return taken


def define_storage(
    builder: ProgramBuilder, misses: Misses, offers: Offers, asset: int, book: Book
) -> None:
    """Keep an asset's stored energy e within its bounds, in each period and at the end.

        e[t] = e[t-1] + (η · down[t] - up[t] / η) · hours

    Energy that it inherits may lie outside the bounds. It may then stay there, at a penalty.
    """
    leg = np.flatnonzero((offers.legs.asset == asset) & ~offers.reactive[offers.legs.offer])
    owner = book.assets[asset]
    if not len(leg) or not owner.storage:
        return
    offer, efficiency = offers.legs.offer[leg], owner.storage.efficiency
    periods, row = np.unique(offers.period[offer], return_inverse=True)
    least, most = energy_bounds(owner.storage, book.periods)
    # The energy stands still until the next period with an offer, so their bounds hold too.
    least = np.maximum.reduceat(least, periods) - owner.energy_at_start
    most = np.minimum.reduceat(most, periods) - owner.energy_at_start
    least[(least > 0) & (least <= LEEWAY * book.hours)] = 0  # No one buys what rounding lost.
    most[(most < 0) & (most >= -LEEWAY * book.hours)] = 0
    if owner.stored_mwh is None:
        gained = builder.add_variables(np.zeros(len(periods)), least, most)
    else:
        gained = builder.add_variables(np.zeros(len(periods)), -np.inf, np.inf)
        for sign, bound in ((-1, -least), (1, most)):
            miss = misses.add(np.maximum(-bound, 0) / book.hours)
            builder.at_most(bound, (sign, gained), (-book.hours, miss))
    drawn = np.where(offers.sign[offer] > 0, 1 / efficiency, -efficiency)
    drawn *= offers.legs.share[leg] * book.hours
    each = np.arange(len(periods))
    for side in (1.0, -1.0):
        change = (each, gained, side), (each[1:], gained[:-1], -side)
        builder.add_rows(np.zeros(len(periods)), *change, (row, offer, side * drawn))
