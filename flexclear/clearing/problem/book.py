"""The book: all offers of a case as arrays, sorted so that the input's order does not matter."""

from collections.abc import Sequence

import numpy as np

from flexclear.clearing.problem.horizon import MIN_ON_MW, Horizon
from flexclear.clearing.problem.offers import Legs, Offers, floor_to_watts
from flexclear.clearing.problem.remainders import Remainders
from flexclear.grid.snapshot import Connection
from flexclear.model.arrays import Bools, Floats, Ints, by_period
from flexclear.model.case import Case, Offer
from flexclear.model.fields import Series, per_period
from flexclear.model.offer_terms import SESSION_CONDITIONS, Capacity
from flexclear.model.tolerances import WATT


class Book:
    """All offers over all periods. Its rows are the offers, followed by their rebounds."""

    def __init__(self, case: Case) -> None:
        self.periods, self.hours = case.session.periods, case.session.hours
        self.period_minutes, self.closed_periods = case.session.period_minutes, case.closed_periods
        self.unbalanced: Floats = by_period([case.unbalanced_mw], case.session.periods)[0]
        self.is_long_term = case.session.long_term is not None
        self.assets = sorted(case.assets, key=lambda asset: asset.id)
        self.offers = _in_merit_order(case)
        self.horizon = Horizon(case, self.offers)
        self.row_of = {offer.id: row for row, offer in enumerate(self.offers)}
        rebounding = [row for row, offer in enumerate(self.offers) if offer.rebound]
        self.rebound_row = {row: len(self.offers) + n for n, row in enumerate(rebounding)}
        self.source = np.array([*range(len(self.offers)), *rebounding], dtype=np.int64)
        """The offer behind each row."""
        self.rebound = np.arange(len(self.source)) >= len(self.offers)
        rows = [self.offers[row] for row in self.source]
        self.ids = np.array([offer.id for offer in rows], dtype=object)
        upward = np.array([offer.direction == "up" for offer in rows], dtype=bool)
        self.sign = np.where(upward ^ self.rebound, 1.0, -1.0)
        self.reactive = np.array([o.product == "reactive_power" for o in rows], dtype=bool)
        self.excluded = np.array([offer.excluded for offer in rows], dtype=bool)
        self._was_on = np.array([offer.inherited.periods_on > 0 for offer in rows], dtype=bool)
        self._read_assets(rows)
        self.left = Remainders(case, self.offers, self.providers)
        self.quantity = self.left.quantity
        """What is on sale."""
        self._read_quantities()
        self._read_prices()
        self._arrival = _places([offer.arrival for offer in rows])

    @property
    def has_integers(self) -> bool:
        """Whether the program may have integers."""
        return bool(
            self.linked.any() or self._minimum.any() or len(self.leg_row) > len(self.source)
        )

    def all_legs(self, holds: Bools) -> Bools:
        """Given a flag for each leg, return the rows of which every leg has it set."""
        everywhere: Bools = np.bincount(self.leg_row[~holds], minlength=len(self.source)) == 0
        return everywhere

    def blocked(self, period: int) -> Bools:
        """Return the rows that cannot be taken, since a DSO's cap is below their minimum."""
        return ~self._fits(self._cap, period)

    def withheld(self, period: int) -> Bools:
        """Return the rows of which a review allows too little to take any."""
        withheld: Bools = self._allowed[:, period] < np.maximum(self._minimum[:, period], WATT)
        return withheld

    def start_up_fees(self, rows: Ints, periods: Ints) -> Floats:
        """Given all the cells that are taken, return the start-up price that each is paid.

        A run that is inherited, or includes an earlier sale, has been paid for.
        """
        cell = rows * (self.periods + 1) + periods
        fees: Floats = self._start_up_price[rows] * ~np.isin(cell - 1, cell)
        fees[(periods == 0) & self._was_on[rows]] = 0
        for n in np.flatnonzero(fees * self.left.is_part_sold[rows]):
            taken, end = set(periods[rows == rows[n]].tolist()), periods[n]
            while end in taken:
                end += 1
            fees[n] *= not self.left.sold[rows[n], max(periods[n] - 1, 0) : end + 1].any()
        return fees

    def has_parent_already(self, row: int) -> bool:
        """Return whether a child is in mid-run, or its parent is sold or was taken that day."""
        child = self.offers[row]
        parent = self.row_of[child.parent or child.id]
        was_taken = self.offers[parent].inherited.energy_used or self.left.is_part_sold[parent]
        return bool(child.inherited.periods_on or was_taken)

    def storage_rows(self, asset: int) -> Ints:
        """Return the rows that drain or fill an asset's storage."""
        rows: Ints = self.leg_row[self.leg_stored & (self.leg_asset == asset)]
        return rows

    def stored_energy(self, number: int, schedule: Floats) -> Floats:
        """Return the MWh that an asset holds at the end of each period, given rows by periods."""
        asset, rows = self.assets[number], self.storage_rows(number)
        assert asset.storage
        shares = [self.offers[self.source[row]].shares[asset.id] for row in rows]
        power, efficiency = (shares * self.sign[rows]) @ schedule[rows], asset.storage.efficiency
        drawn = np.where(power > 0, power / efficiency, power * efficiency)
        energy: Floats = asset.energy_at_start - np.cumsum(drawn) * self.hours
        return energy

    def offers_in(self, period: int, supplied: Bools) -> Offers:
        """Return what can be taken in a period, given which rows' buses have supply."""
        most = self._most[:, period]
        usable = self.available & ~self.excluded & supplied & (most > 0)
        usable &= (most >= self._minimum[:, period]) & ~self.blocked(period)
        usable &= self._fits(self._capacity, period)
        usable &= ~self.left.too_soon[:, period] & ~self.left.barred[:, period]
        row, leg = np.flatnonzero(usable), np.flatnonzero(usable[self.leg_row])
        asset = self.leg_asset[leg]
        legs = Legs(
            offer=np.searchsorted(row, self.leg_row[leg]),
            share=self._leg_share[leg],
            asset=asset,
            connection=self.leg_connection[leg],
            period_key=period * len(self.assets) + asset,
            capacity=self._capacity[leg, period],
            cap=self._cap[leg, period],
            baseline=self._baseline[asset, period],
            rated_mva=self._rated_mva[asset],
            mean=self._mean[asset],
            spread=self._spread[asset],
        )
        return Offers(
            row=row,
            period=np.full(len(row), period),
            sign=self.sign[row],
            reactive=self.reactive[row],
            rebound=self.rebound[row],
            linked=self.linked[row],
            quantity=most[row],
            minimum=self._minimum[row, period],
            step=self._step[row],
            pinned=self.pinned[row, period],
            arrival=self._arrival[row],
            price=self.price[row, period],
            tier_above=self._tier_above[row, period],
            tier_price=self._tier_price[row, period],
            legs=legs,
        )

    def _fits(self, bound: Floats, period: int) -> Bools:
        least = self._leg_share * self._minimum[self.leg_row, period]
        return self.all_legs((bound[:, period] > 0) & (bound[:, period] >= least - 1e-12))

    def _read_assets(self, rows: list[Offer]) -> None:
        assets, periods = self.assets, self.periods
        position = {asset.id: row for row, asset in enumerate(assets)}
        legs = [(row, *leg) for row, offer in enumerate(rows) for leg in offer.shares.items()]
        self.leg_row = np.array([row for row, _, _ in legs], dtype=np.int64)
        self.leg_asset = np.array([position[asset] for _, asset, _ in legs], dtype=np.int64)
        self._leg_share = np.array([share for _, _, share in legs])
        owners = [assets[asset] for asset in self.leg_asset]
        self.providers = [assets[position[offer.lead_asset]].provider for offer in self.offers]
        places = {Connection(a.bus, a.phase) for a in owners if a.available and a.bus is not None}
        self.connections = sorted(places, key=lambda each: (each.bus, each.phase or ""))
        row_of: dict[object, int] = {each: row for row, each in enumerate(self.connections)}
        self.leg_connection = np.array([row_of.get((a.bus, a.phase), 0) for a in owners], np.int64)
        self._mean = np.array([asset.delivery.mean for asset in assets])
        self._spread = np.array([asset.delivery.spread for asset in assets])
        self.available = self.all_legs(np.array([a.available for a in owners], dtype=bool))

        stored = np.array([asset.storage is not None for asset in owners], dtype=bool)
        self.leg_stored = stored & ~self.reactive[self.leg_row]
        # A rebound is not sold, so the capacity that is free for sale does not bound it.
        self._capacity = self._bounds(owners)
        self._capacity[self.rebound[self.leg_row]] = np.inf
        self._cap = self._bounds([asset.cap for asset in owners])
        self._rated_mva = by_period([asset.rated_mva for asset in assets], 1, np.inf)[:, 0]
        self._baseline = by_period([asset.baseline_p_mw for asset in assets], periods) + (
            1j * by_period([asset.baseline_q_mvar for asset in assets], periods)
        )

    def _bounds(self, of_legs: Sequence[Capacity | None]) -> Floats:
        names = np.where(
            self.reactive, "max_reactive", np.where(self.sign > 0, "max_up", "max_down")
        )
        series = [
            getattr(bounds, name, None)
            for bounds, name in zip(of_legs, names[self.leg_row].tolist(), strict=True)
        ]
        return floor_to_watts(by_period(series, self.periods, missing=np.inf))

    def _table(self, series: Sequence[Series | None], missing: float = 0.0) -> Floats:
        """Stack one series an offer, and add blank rows for the rebounds."""
        return by_period([*series, *[None] * len(self.rebound_row)], self.periods, missing)

    def _read_quantities(self) -> None:
        offers = self.offers
        parents = {offer.parent for offer in offers}
        counted = [offer.counts_runs or offer.id in parents for offer in offers]
        bound = ~self.all_legs(~self.leg_stored) | self.rebound
        linked = [own or _is_linked(offer) for offer, own in zip(offers, counted, strict=True)]
        bound |= (self._table(linked)[:, 0] > 0) | self.is_long_term
        prices = self._table([offer.availability_price for offer in offers])
        self.availability_cost = (prices * self.quantity).sum(axis=1)
        """What accepting each offer costs in the objective, however little of it is called."""
        self.only_block = (self._table([offer.block for offer in offers])[:, 0] > 0) & ~bound
        self.linked = bound | self.only_block

        least = -floor_to_watts(-self._table([offer.min_quantity for offer in offers]))
        whole = self._table([offer.indivisible for offer in offers]) * self.quantity
        token = np.minimum(self._table(counted) * MIN_ON_MW, self.quantity)
        # Where some is sold, the offer is on and its minimum is behind it.
        self._minimum = np.maximum(np.maximum(least, token) * (self.left.sold == 0), whole)
        self._allowed = floor_to_watts(self._table([o.allowed_quantity for o in offers], np.inf))
        self._most = np.minimum(self.quantity, self._allowed)
        self._step = self._table([offer.step for offer in offers])[:, 0]
        for row in np.flatnonzero(self._step).tolist():
            step = self._step[row]
            fewest = np.maximum(np.ceil(self._minimum[row] / step - 1e-9), 1)
            self._minimum[row] = (step * fewest).round(6)
            self._most[row] = (step * np.floor(self._most[row] / step + 1e-9)).round(6)
        pinned = floor_to_watts(self._table([offer.pinned_quantity for offer in offers]))
        self.pinned = np.minimum(pinned, self._most)

    def _read_prices(self) -> None:
        self.price = self._table([offer.price for offer in self.offers])
        tiers = max((len(offer.price_curve) for offer in self.offers), default=0)
        self._tier_above = np.full((*self.price.shape, tiers), np.inf)
        self._tier_price = np.repeat(self.price[:, :, None], tiers, axis=2)
        for row, offer in enumerate(self.offers):
            for position, tier in enumerate(offer.price_curve):
                self._tier_above[row, :, position] = tier.above
                self._tier_price[row, :, position:] = by_period([tier.price], self.periods).T
        if tiers and self.left.is_part_sold.any():  # A price curve goes on above what is sold.
            above, is_sold = self._tier_above - self.left.sold[:, :, None], self.left.sold > 0
            self._tier_above[is_sold] = above.round(9).clip(0)[is_sold]
            passed = np.where(self._tier_above == 0, self._tier_price, -np.inf).max(axis=2)
            self.price[is_sold] = np.maximum(self.price, passed)[is_sold]
            self._tier_price = np.maximum(self._tier_price, self.price[:, :, None])
        self._start_up_price = self._table([offer.start_up_price for offer in self.offers])[:, 0]


def _in_merit_order(case: Case) -> list[Offer]:
    """Sort by content first, so that even the ids can change without changing the result."""
    periods, buses = case.session.periods, {asset.id: asset.bus or 0 for asset in case.assets}
    return sorted(
        case.offers,
        key=lambda offer: (
            per_period(offer.price, periods),
            per_period(offer.quantity, periods),
            buses[offer.lead_asset],
            offer.product,
            offer.direction,
            offer.conditions(),
            offer.id,
        ),
    )


def _places(arrivals: Sequence[int | None]) -> Floats:
    """Number the arrivals from 0. Offers that state none come last, together."""
    place = {each: n for n, each in enumerate(sorted({a for a in arrivals if a is not None}))}
    return np.array([len(place) if each is None else place[each] for each in arrivals], float)


def _is_linked(offer: Offer) -> bool:
    """Return whether a condition other than `block` ties an offer to other periods or offers."""
    stated = (getattr(offer, name) for name in SESSION_CONDITIONS if name != "block")
    return bool(offer.rebound) or any(stated)
