"""The offers of a case as arrays, in an order that does not depend on the input's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexclear.arrays import Bools, Complexes, Floats, Ints, by_period
from flexclear.case import Case
from flexclear.fields import per_period

WATTS_PER_MW = 1_000_000


def floor_to_watts(megawatts: Floats) -> Floats:
    """Round down to whole watts, forgiving the noise of binary fractions."""
    return np.floor(megawatts * WATTS_PER_MW + 1e-3) / WATTS_PER_MW


@dataclass(frozen=True, eq=False)
class Offers:
    """The offers that can be taken in one period. Each array has one entry an offer."""

    row: Ints
    """Position in the book."""
    asset: Ints
    site: Ints
    sign: Floats
    """1 for `up` and -1 for `down`."""
    reactive: Bools
    quantity: Floats
    minimum: Floats
    """The least that can be taken, if anything is."""
    pinned: Floats
    """What a review wants taken in any case."""
    price: Floats
    capacity: Floats
    """What the offer shares with its asset's others of the same product and direction."""
    baseline: Complexes
    rated_mva: Floats

    def __len__(self) -> int:
        return len(self.row)

    @cached_property
    def lumpy(self) -> Bools:
        """Which offers need a yes-or-no decision."""
        return self.minimum > 0

    @cached_property
    def channel(self) -> Ints:
        """A number for each asset and product."""
        return 2 * self.asset + self.reactive

    @cached_property
    def pool(self) -> Ints:
        """A number, from 0 up, for each asset, product and direction."""
        return np.unique(2 * self.channel + (self.sign < 0), return_inverse=True)[1]

    @cached_property
    def unit_power(self) -> Complexes:
        """The P + jQ that one unit of each offer injects."""
        return np.where(self.reactive, 1j * self.sign, self.sign)

    def injection(self, quantities: Floats, sites: int) -> Complexes:
        """Return the P + jQ that these accepted quantities inject at each site."""
        total = np.zeros(sites, dtype=complex)
        np.add.at(total, self.site, quantities * self.unit_power)
        return total

    def verify(self, quantities: Floats) -> None:
        """Raise unless these awards keep to the offers and the assets, whatever a solver said."""
        on, watt = quantities != 0, 1 / WATTS_PER_MW
        _, asset = np.unique(self.asset, return_inverse=True)
        change = np.zeros(len(self), dtype=complex)
        np.add.at(change, asset, quantities * self.unit_power)
        radius = np.maximum(self.rated_mva, np.abs(self.baseline))
        up, down = self.channel[on & (self.sign > 0)], self.channel[on & (self.sign < 0)]
        breaches = {
            "its bounds": on & ~((self.minimum <= quantities) & (quantities <= self.quantity)),
            "its asset's capacity": np.bincount(self.pool, quantities)[self.pool]
            > self.capacity + watt,
            "its asset's rating": np.abs(self.baseline + change[asset])
            > radius + watt * np.bincount(asset)[asset],
            "one direction": np.isin(self.channel, np.intersect1d(up, down)),
        }
        for rule, broken in breaches.items():
            if broken.any():
                raise RuntimeError(f"the solver's award does not keep an offer to {rule}")


class Book:
    """All offers over all periods."""

    def __init__(self, case: Case) -> None:
        periods = case.session.periods
        self.assets = sorted(case.assets, key=lambda asset: asset.id)
        position = {asset.id: row for row, asset in enumerate(self.assets)}
        assets = {asset.id: asset for asset in case.assets}
        # Sorting by content first lets even the ids change without changing the result.
        self.offers = sorted(
            case.offers,
            key=lambda offer: (
                per_period(offer.price, periods),
                per_period(offer.quantity, periods),
                assets[offer.asset].bus or 0,
                offer.product,
                offer.direction,
                offer.id,
            ),
        )
        owners = [assets[offer.asset] for offer in self.offers]
        self.sites = sorted({a.bus for a in owners if a.available and a.bus is not None})
        site: dict[int | None, int] = {bus: row for row, bus in enumerate(self.sites)}

        self.asset = np.array([position[asset.id] for asset in owners], dtype=np.int64)
        self.site = np.array([site.get(asset.bus, 0) for asset in owners], dtype=np.int64)
        self.available = np.array([asset.available for asset in owners], dtype=bool)
        self.excluded = np.array([offer.excluded for offer in self.offers], dtype=bool)
        self.sign = np.array([1.0 if o.direction == "up" else -1.0 for o in self.offers])
        self.reactive = np.array([o.product == "reactive_power" for o in self.offers], dtype=bool)
        self.price = by_period([offer.price for offer in self.offers], periods)
        self.quantity = floor_to_watts(by_period([o.quantity for o in self.offers], periods))
        pinned = floor_to_watts(by_period([o.pinned_quantity for o in self.offers], periods))
        self.pinned = np.minimum(pinned, self.quantity)
        least = -floor_to_watts(-by_period([o.min_quantity for o in self.offers], periods))
        whole = np.array([offer.indivisible for offer in self.offers], dtype=bool)
        self._minimum = np.where(whole[:, None], np.maximum(self.quantity, least), least)
        capacities = [
            asset.max_reactive if reactive else asset.max_up if sign > 0 else asset.max_down
            for asset, reactive, sign in zip(owners, self.reactive, self.sign, strict=True)
        ]
        self._capacity = floor_to_watts(by_period(capacities, periods, missing=np.inf))
        self._rated_mva = by_period([asset.rated_mva for asset in owners], 1, np.inf)[:, 0]
        self._baseline = by_period([asset.baseline_p_mw for asset in owners], periods) + (
            1j * by_period([asset.baseline_q_mvar for asset in owners], periods)
        )

    def offers_in(self, period: int, supplied: Bools | None = None) -> Offers:
        """Return what can be taken in a period, given which offers' buses have supply."""
        most = np.minimum(self.quantity[:, period], self._capacity[:, period])
        usable = self.available & ~self.excluded & (most > 0) & (most >= self._minimum[:, period])
        row = np.flatnonzero(usable if supplied is None else usable & supplied)
        return Offers(
            row=row,
            asset=self.asset[row],
            site=self.site[row],
            sign=self.sign[row],
            reactive=self.reactive[row],
            quantity=self.quantity[row, period],
            minimum=self._minimum[row, period],
            pinned=self.pinned[row, period],
            price=self.price[row, period],
            capacity=self._capacity[row, period],
            baseline=self._baseline[row, period],
            rated_mva=self._rated_mva[row],
        )
