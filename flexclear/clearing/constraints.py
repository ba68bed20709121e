"""The pieces of one period's program. `p` is the accepted quantity of each offer.

The offers are the program's first variables, so an offer's position is also its column.
"""

import numpy as np

from flexclear.arrays import Bools, Floats, Ints
from flexclear.clearing.book import WATTS_PER_MW, Offers
from flexclear.clearing.needs import HARD, Rows
from flexclear.clearing.program import ProgramBuilder

_CIRCLE_SIDES = 2048


def define_relief(builder: ProgramBuilder, rows: Rows, shortfall_cost: Floats) -> Ints:
    """Hold every request and grid limit, or pay for the shortfall.

        effect · p - shortfall ≤ room,  shortfall ≥ 0

    The rows of one need, such as both ends of a line in every contingency, share one shortfall.
    A hard row has none. Returns the needs that have one, in the order of their variables.
    """
    soft = np.flatnonzero(rows.need != HARD)
    needs, need_of_row = np.unique(rows.need[soft], return_inverse=True)
    shortfall = builder.add_variables(shortfall_cost[needs], 0, np.inf)
    row, offer = np.nonzero(rows.effect)
    builder.add_rows(
        rows.room, (row, offer, rows.effect[row, offer]), (soft, shortfall[need_of_row], -1.0)
    )
    return needs


def define_shared_capacity(builder: ProgramBuilder, offers: Offers) -> None:
    """Keep the offers of one asset, product and direction within what the asset has free.

    Σ p ≤ capacity
    """
    oversold = np.bincount(offers.pool, offers.quantity)[offers.pool] > offers.capacity
    if oversold.any():
        offer = np.flatnonzero(oversold)
        _, first, row = np.unique(offers.pool[offer], return_index=True, return_inverse=True)
        builder.add_rows(offers.capacity[offer[first]], (row, offer, 1.0))


def define_pins(builder: ProgramBuilder, offers: Offers, miss_cost: Floats) -> None:
    """Take what a review has pinned, or pay for the miss. So a pin never overrides a hard limit.

    p + miss ≥ pinned,  miss ≥ 0
    """
    if len(offer := np.flatnonzero(offers.pinned)):
        row, miss = np.arange(len(offer)), builder.add_variables(miss_cost[offer], 0, np.inf)
        builder.add_rows(-offers.pinned[offer], (row, offer, -1.0), (row, miss, -1.0))


def define_minimum(builder: ProgramBuilder, offers: Offers, taken: Bools | None) -> None:
    """Take nothing of a lumpy offer, or at least its minimum.

        minimum · u ≤ p ≤ quantity · u,  u ∈ {0, 1}

    An indivisible offer's minimum is its quantity. `taken` fixes u, if given.
    """
    offer = np.flatnonzero(offers.lumpy)
    row, zero = np.arange(len(offer)), np.zeros(len(offer))
    lower, upper = (0, 1) if taken is None else (taken[offer], taken[offer])
    on = builder.add_variables(zero, lower, upper, integer=True)
    builder.add_rows(zero, (row, on, offers.minimum[offer]), (row, offer, -1.0))
    builder.add_rows(zero, (row, offer, 1.0), (row, on, -offers.quantity[offer]))


def define_one_direction(builder: ProgramBuilder, offers: Offers) -> None:
    """Never activate an asset both ways.

        p ≤ quantity · d for `up`,  p ≤ quantity · (1 - d) for `down`,  d ∈ {0, 1}

    Only an asset with a lumpy offer needs this. Divisible offers in both directions cancel, and
    since every offer costs something in the objective, no optimum takes both.
    """
    up, channel = offers.sign > 0, offers.channel
    two_way = np.intersect1d(np.intersect1d(channel[up], channel[~up]), channel[offers.lumpy])
    offer = np.flatnonzero(np.isin(channel, two_way))
    upward = builder.add_variables(np.zeros(len(two_way)), 0, 1, integer=True)
    row, quantity = np.arange(len(offer)), offers.quantity[offer]
    choice = upward[np.searchsorted(two_way, channel[offer])]
    builder.add_rows(
        quantity * ~up[offer], (row, offer, 1.0), (row, choice, -offers.sign[offer] * quantity)
    )


class CapabilityCircles:
    """Keep each rated asset inside a polygon that is inscribed in its capability circle.

        cos φ · (P0 + ΔP) + sin φ · (Q0 + ΔQ) ≤ radius · cos(π / sides)

    The polygon is so fine that it gives up about a millionth of the rating, so only the sides
    that a solution crosses are added. One corner points at the baseline, which therefore always
    lies inside. A baseline beyond the rating widens the circle: it may stay, but not go further.
    """

    def __init__(self, offers: Offers) -> None:
        self._offer = np.flatnonzero(np.isfinite(offers.rated_mva))
        self._power = offers.unit_power[self._offer]
        _, first, self._asset = np.unique(
            offers.asset[self._offer], return_index=True, return_inverse=True
        )
        self._baseline = offers.baseline[self._offer[first]]
        rounding = np.bincount(self._asset) / WATTS_PER_MW / 2
        radius = np.maximum(offers.rated_mva[self._offer[first]] - rounding, abs(self._baseline))
        self._reach = radius * np.cos(np.pi / _CIRCLE_SIDES)
        self._cuts: list[tuple[Floats, tuple[Ints, Ints, Floats]]] = []
        self._added: set[tuple[int, int]] = set()

    def define(self, builder: ProgramBuilder) -> None:
        """Add the sides found so far."""
        for rhs, term in self._cuts:
            builder.add_rows(rhs, term)

    def cut(self, quantities: Floats) -> bool:
        """Note the sides that these quantities cross, and return whether any is new."""
        if not len(self._offer):
            return False
        point = self._baseline.copy()
        np.add.at(point, self._asset, quantities[self._offer] * self._power)
        step, corner = 2 * np.pi / _CIRCLE_SIDES, np.angle(self._baseline)
        side = np.floor((np.angle(point) - corner) / step).astype(int) % _CIRCLE_SIDES
        inward = np.exp(-1j * (corner + (side + 0.5) * step))
        outside = np.flatnonzero((point * inward).real > self._reach + 1e-9)
        new = [asset for asset in outside.tolist() if (asset, side[asset]) not in self._added]
        if new:
            self._added.update((asset, side[asset]) for asset in new)
            member = np.flatnonzero(np.isin(self._asset, new))
            along = (self._power[member] * inward[self._asset[member]]).real
            term = (np.searchsorted(new, self._asset[member]), self._offer[member], along)
            self._cuts.append(((self._reach - (self._baseline * inward).real)[new], term))
        return bool(new)
