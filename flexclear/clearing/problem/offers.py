"""The offers that can be taken in one period, or in several coupled ones, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from decimal import Decimal
from functools import cached_property
from typing import Any, Self

import numpy as np

from flexclear.model.arrays import Bools, Complexes, Floats, Ints
from flexclear.model.money import exact

WATTS_PER_MW = 1_000_000


def floor_to_watts(megawatts: Floats) -> Floats:
    """Round down to whole watts, forgiving the noise of binary fractions."""
    return np.floor(megawatts * WATTS_PER_MW + 1e-3) / WATTS_PER_MW


@dataclass(frozen=True, eq=False)
class Legs:
    """The assets at which offers act. Each has one leg, or one for each asset of a portfolio."""

    offer: Ints
    """The position of each leg's offer, in rising order."""
    share: Floats
    asset: Ints
    connection: Ints
    period_key: Ints
    """A number for each asset in each period."""
    capacity: Floats
    """The asset's free MW, which all its offers of this product and direction share."""
    cap: Floats
    """A bound like `capacity`, but set by the DSO."""
    baseline: Complexes
    rated_mva: Floats
    mean: Floats
    spread: Floats
    """The share of an award that the asset delivers, and its standard deviation."""


@dataclass(frozen=True, eq=False)
class VolumeCaps:
    """The bounds on what the offers of one voltage area, period and direction sell together."""

    group: Ints
    """For each offer."""
    room: Floats
    """For each group, the MW that earlier runs have left of its cap. Infinite if it has none."""

    @classmethod
    def join(cls, parts: Sequence["Offers"]) -> Self | None:
        """Join the caps of several periods' offers, if any has some."""
        if not any(part.caps for part in parts):
            return None
        caps = [p.caps or cls(np.zeros(len(p), np.int64), np.array([np.inf])) for p in parts]
        firsts = np.cumsum([0, *(len(each.room) for each in caps)])
        groups = [each.group + first for each, first in zip(caps, firsts, strict=False)]
        return cls(np.concatenate(groups), np.concatenate([each.room for each in caps]))

    def less(self, quantities: Floats) -> Self:
        """Return the caps with these quantities taken off."""
        return replace(self, room=self.room - np.bincount(self.group, quantities, len(self.room)))


@dataclass(frozen=True, eq=False)
class Offers:
    """Each array has one entry for an offer in a period. A rebound is an unpaid offer here."""

    row: Ints
    """Position in the book."""
    period: Ints
    sign: Floats
    """1 for `up` and -1 for `down`."""
    reactive: Bools
    rebound: Bools
    linked: Bools
    """Whether a condition ties it to other periods or offers."""
    quantity: Floats
    minimum: Floats
    """The least that can be taken, if anything is."""
    step: Floats
    """What is taken is a multiple of this. 0 where any quantity will do."""
    pinned: Floats
    """The quantity that a review wants taken whatever its price."""
    arrival: Floats
    """Its place among equally good offers, from 0."""
    price: Floats
    tier_above: Floats
    """Offers by tiers. Infinite past the end of an offer's price curve."""
    tier_price: Floats
    legs: Legs
    caps: VolumeCaps | None = None

    def __len__(self) -> int:
        return len(self.row)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Join the offers of several periods, one period after another."""
        if len(parts) == 1:
            return parts[0]
        firsts = np.cumsum([0, *map(len, parts)])
        legs = [
            replace(part.legs, offer=part.legs.offer + first)
            for part, first in zip(parts, firsts, strict=False)
        ]
        return cls(**_joined(parts), legs=Legs(**_joined(legs)), caps=VolumeCaps.join(parts))

    @cached_property
    def lumpy(self) -> Bools:
        """Which offers have a minimum, and so need a binary variable."""
        return self.minimum > 0

    @cached_property
    def first_leg(self) -> Ints:
        """Each offer's first leg."""
        return np.searchsorted(self.legs.offer, np.arange(len(self)))

    @cached_property
    def continuous(self) -> Bools:
        """Which offers have no minimum, no link and one asset, and so need no integer."""
        continuous: Bools = ~self.lumpy & ~self.linked & (self.legs.share[self.first_leg] == 1)
        return continuous

    @cached_property
    def product_key(self) -> Ints:
        """For each leg, a number for its asset, period and product."""
        return 2 * self.legs.period_key + self.reactive[self.legs.offer]

    @cached_property
    def direction_key(self) -> Ints:
        """For each leg, a number for its `product_key` and direction. The opposite is key ^ 1."""
        return 2 * self.product_key + (self.sign[self.legs.offer] < 0)

    @cached_property
    def _direction_number(self) -> Ints:
        return np.unique(self.direction_key, return_inverse=True)[1]

    @cached_property
    def unit_power(self) -> Complexes:
        """The P + jQ that one unit of each offer injects."""
        return np.where(self.reactive, 1j * self.sign, self.sign)

    def by_leg(self, quantities: Floats) -> Floats:
        """Return each leg's part of these quantities."""
        return quantities[self.legs.offer] * self.legs.share

    def weighted(self, per_leg: Floats) -> Floats:
        """Turn columns for legs into columns for offers, by the legs' shares."""
        if len(self.legs.offer) == len(self):
            return per_leg
        return np.add.reduceat(per_leg * self.legs.share, self.first_leg, axis=-1)

    def with_leg(self, chosen: Bools) -> Bools:
        """Return which offers have one of the chosen legs."""
        return np.bincount(self.legs.offer[chosen], minlength=len(self)) > 0

    def opposing(self, active: Bools) -> Bools:
        """Return which offers would move an asset against one of the active offers."""
        key = self.direction_key
        return self.with_leg(np.isin(key ^ 1, key[active[self.legs.offer]]))

    def asset_total(self, quantities: Floats, bound: Floats) -> Floats:
        """Return for each leg the sum over its asset's bounded legs of like product and sign."""
        covered = self.by_leg(quantities) * np.isfinite(bound)
        return np.bincount(self._direction_number, covered)[self._direction_number].astype(float)

    def exceeds(self, quantities: Floats, bound: Floats, by: float) -> Bools:
        """Return which offers have an asset that is more than so many MW past a bound."""
        return self.with_leg(self.asset_total(quantities, bound) > bound + by)

    def area_room(self, quantities: Floats) -> Floats:
        """Return the MW that these quantities leave of the volume cap that each offer is under."""
        if self.caps is None:
            return np.full(len(self), np.inf)
        return self.caps.less(quantities).room[self.caps.group]

    def injection(self, by_leg: Floats, connections: int) -> Complexes:
        """Return the P + jQ that these quantities of the legs inject at each connection."""
        total, legs = np.zeros(connections, dtype=complex), self.legs
        np.add.at(total, legs.connection, by_leg * self.unit_power[legs.offer])
        return total

    def price_at(self, quantities: Floats) -> Floats:
        """Return the price of each offer's last MW, up to these quantities."""
        reached = np.where(self.tier_above < quantities[:, None] - 1e-9, self.tier_price, -np.inf)
        last: Floats = np.maximum(self.price, reached.max(axis=1, initial=-np.inf))
        return last

    def asked(self, position: int, quantity: Decimal, least_price: float = -np.inf) -> Decimal:
        """Return what an offer asks per hour for a quantity, along its price curve."""
        price = exact(max(float(self.price[position]), least_price))
        cost = price * quantity
        prices = self.tier_price[position].clip(least_price).tolist()
        for above, dearer in zip(self.tier_above[position].tolist(), prices, strict=True):
            if exact(above) < quantity:
                cost += (exact(dearer) - price) * (quantity - exact(above))
                price = exact(dearer)
        return cost


def _joined(parts: Sequence[Offers | Legs]) -> dict[str, Any]:
    names = [field.name for field in fields(parts[0]) if field.name not in ("legs", "caps")]
    return {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
