"""The constraints within one period. `p` is the accepted quantity of each offer.

The offers are the program's first variables, so an offer's position is also its column.
"""

import numpy as np

from flexclear.clearing.problem.needs import HARD, SHORTFALL_PREMIUM, Constraints, Needs
from flexclear.clearing.problem.offers import WATTS_PER_MW, Offers
from flexclear.clearing.program.lp import ProgramBuilder
from flexclear.clearing.program.objective import tier_costs
from flexclear.model.arrays import Floats, Ints

_CIRCLE_SIDES = 2048


def define_relief(
    builder: ProgramBuilder, rows: Constraints, first_offer: int, steps: Ints, needs: Needs
) -> dict[int, int]:
    """Hold every request and grid limit of one period, or pay for the shortfall.

        effect · p + step_effect · s - shortfall ≤ rhs,  shortfall ≥ 0

    The rows of one need, such as both ends of a line in every contingency, share one shortfall.
    A hard row has none. Returns the column of each need's shortfall.
    """
    soft = np.flatnonzero(rows.need != HARD)
    numbers, need_of_row = np.unique(rows.need[soft], return_inverse=True)
    shortfall = builder.add_variables(needs.price[numbers] + SHORTFALL_PREMIUM, 0, np.inf)
    row, offer = np.nonzero(rows.effect)
    stepped, control = np.nonzero(rows.step_effect)
    builder.add_rows(
        rows.rhs,
        (row, first_offer + offer, rows.effect[row, offer]),
        (stepped, steps[control], rows.step_effect[stepped, control]),
        (soft, shortfall[need_of_row], -1.0),
    )
    return dict(zip(numbers.tolist(), shortfall.tolist(), strict=True))


def define_tiers(builder: ProgramBuilder, columns: Ints, above: Floats, rise: Floats) -> None:
    """Charge more for what is past each bound of a penalty.

    x - past ≤ above,  past ≥ 0,  at a cost of the rise in price
    """
    builder.at_most(above, (1, columns), (-1, builder.add_variables(rise, 0, np.inf)))


def define_price_curves(builder: ProgramBuilder, offers: Offers) -> None:
    """Charge each dearer segment of a price curve that an offer's quantity can reach.

    p - past ≤ the segment's start,  past ≥ 0,  at a cost of the rise in price
    """
    reached = offers.tier_above < offers.quantity[:, None]
    if reached.any():
        above, rise = offers.tier_above[reached], tier_costs(offers)[reached]
        builder.at_most(
            above, (1, np.nonzero(reached)[0]), (-1, builder.add_payments(rise, np.inf))
        )


def define_shared_capacity(builder: ProgramBuilder, offers: Offers, bound: Floats) -> None:
    """Keep the offers of one asset, product and direction within its capacity, or its DSO's cap.

    Σ share · p ≤ bound
    """
    leg = np.flatnonzero(offers.asset_total(offers.quantity, bound) > bound)
    if len(leg):
        _, first, row = np.unique(offers.direction_key[leg], return_index=True, return_inverse=True)
        builder.add_rows(bound[leg[first]], (row, offers.legs.offer[leg], offers.legs.share[leg]))


def define_volume_caps(builder: ProgramBuilder, offers: Offers) -> None:
    """Keep the offers of one voltage area, period and direction within what is left of its cap.

    Σ p ≤ room
    """
    if offers.caps and len(offer := np.flatnonzero(offers.area_room(offers.quantity) < 0)):
        groups, row = np.unique(offers.caps.group[offer], return_inverse=True)
        builder.add_rows(offers.caps.room[groups], (row, offer, 1.0))


def define_pins(builder: ProgramBuilder, offers: Offers, miss_cost: Floats) -> None:
    """Take what a review has pinned, or pay for the miss, so that no pin breaks a hard limit.

    p + miss ≥ pinned,  miss ≥ 0
    """
    offer = np.flatnonzero(offers.pinned)
    miss = builder.add_variables(miss_cost[offer], 0, np.inf)
    builder.at_most(-offers.pinned[offer], (-1, offer), (-1, miss))


def define_minimum(builder: ProgramBuilder, offers: Offers) -> tuple[Ints, Ints]:
    """Take nothing of a lumpy offer, or at least its minimum.

        minimum · u ≤ p ≤ quantity · u,  u ∈ {0, 1}

    An indivisible offer's minimum is its quantity. Returns the column of each offer's u, which is
    -1 if it has none, and the rows that bound p from below.
    """
    offer, on = np.flatnonzero(offers.lumpy), np.full(len(offers), -1)
    on[offer] = builder.add_variables(np.zeros(len(offer)), 0, 1, integer=True)
    builder.at_most(0, (1, offer), (-offers.quantity[offer], on[offer]))
    return on, builder.at_most(0, (offers.minimum[offer], on[offer]), (-1, offer))


def define_step(builder: ProgramBuilder, offers: Offers) -> Ints:
    """Take a whole number k of steps. Returns the rows that bound p from below.

    p = step · k
    """
    offer = np.flatnonzero(offers.step)
    most = (offers.quantity[offer] / offers.step[offer]).round()
    steps = builder.add_variables(np.zeros(len(offer)), 0, most, integer=True)
    builder.at_most(0, (1, offer), (-offers.step[offer], steps))
    return builder.at_most(0, (offers.step[offer], steps), (-1, offer))


def define_one_direction(builder: ProgramBuilder, offers: Offers) -> None:
    """Never activate an asset both ways.

        p ≤ quantity · d for `up`,  p ≤ quantity · (1 - d) for `down`,  d ∈ {0, 1}

    An asset with continuous offers alone needs none of this. Those cancel, and since every offer
    costs something in the objective, no optimum takes both.
    """
    product_key, owner = offers.product_key, offers.legs.offer
    opposed = np.isin(offers.direction_key ^ 1, offers.direction_key)
    two_way = np.unique(product_key[opposed & ~offers.continuous[owner]])
    leg = np.flatnonzero(np.isin(product_key, two_way))
    upward = builder.add_variables(np.zeros(len(two_way)), 0, 1, integer=True)
    direction = upward[np.searchsorted(two_way, product_key[leg])]
    sign, quantity = offers.sign[owner[leg]], offers.quantity[owner[leg]]
    builder.at_most(quantity * (sign < 0), (1, owner[leg]), (-sign * quantity, direction))


def define_balance(builder: ProgramBuilder, offers: Offers, price: Floats, earlier: Floats) -> Ints:
    """Trade each period's net active power back outside the grid. Returns the rows.

    |earlier + Σ up - Σ down| ≤ counter-trade, at that period's price
    """
    periods, row = np.unique(offers.period, return_inverse=True)
    traded = builder.add_variables(price[periods], 0, np.inf)
    each, offer, power = np.arange(len(periods)), np.arange(len(offers)), offers.unit_power.real
    sides = [
        builder.add_rows(-side * earlier[periods], (row, offer, side * power), (each, traded, -1.0))
        for side in (1, -1)
    ]
    return np.concatenate(sides)


class CapabilityCircles:
    """Keep each rated asset inside a polygon that is inscribed in its capability circle.

        cos φ · (P0 + ΔP) + sin φ · (Q0 + ΔQ) ≤ radius · cos(π / sides)

    The polygon is so fine that it gives up about a millionth of the rating, so only the sides
    that a solution crosses are added. One corner points at the baseline, which therefore always
    lies inside. A baseline beyond the rating widens the circle: it may stay, but not go further.
    """

    def __init__(self, offers: Offers) -> None:
        legs = offers.legs
        rated = np.flatnonzero(np.isfinite(legs.rated_mva))
        self._offer = legs.offer[rated]
        self._power = offers.unit_power[self._offer] * legs.share[rated]
        _, first, self._asset = np.unique(
            legs.period_key[rated], return_index=True, return_inverse=True
        )
        self._baseline = legs.baseline[rated[first]]
        rounding = np.bincount(self._asset) / WATTS_PER_MW / 2
        radius = np.maximum(legs.rated_mva[rated[first]] - rounding, abs(self._baseline))
        self._reach = radius * np.cos(np.pi / _CIRCLE_SIDES)
        self._cuts: list[tuple[Floats, tuple[Ints, Ints, Floats]]] = []
        self._added: set[tuple[int, int]] = set()

    def define(self, builder: ProgramBuilder) -> None:
        """Add the sides found so far."""
        for rhs, term in self._cuts:
            builder.add_rows(rhs, term)

    def cut(self, quantities: Floats) -> bool:
        """Remember the sides that these quantities cross, and return whether any is new."""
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
