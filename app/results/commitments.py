"""What earlier sessions have bought during a session's periods."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import datetime, timedelta
from itertools import accumulate

from sqlalchemy import select

from app.assets.models import Asset
from app.context import Context
from app.orders.models import Order
from app.results.models import Dispatch
from app.sessions import access
from app.sessions.models import MarketSession
from flexclear.case import EarlierAward
from flexclear.fields import Direction, Product


class Commitments:
    """Awards and rebounds, mapped onto a session's periods, which may be of another length.

    A declined order does not count, so that its relief can be bought again.
    A sandbox session has none, and its own awards count for no other.
    """

    def __init__(self, context: Context, session: MarketSession, assets: Collection[str]) -> None:
        self._terms = session.terms
        self._by_asset: dict[tuple[str, Product], list[Dispatch]] = defaultdict(list)
        self._by_bus: dict[tuple[int, Product], list[Dispatch]] = defaultdict(list)
        query = (
            select(Dispatch, Asset)
            .join(MarketSession, MarketSession.id == Dispatch.session_id)
            .join(Asset, Asset.id == Dispatch.asset_id)
            .join(Order, Order.id == Dispatch.order_id)
            .where(
                Order.state != "declined",
                access.bought_in_by(session.buyer_ids),
                MarketSession.delivery_ends > session.delivery_starts,
                ~MarketSession.sandbox,
                Dispatch.starts < session.delivery_ends,
                Dispatch.ends > session.delivery_starts,
            )
            .order_by(Dispatch.id)
        )
        grid_id = session.grid_id or ""
        for award, asset in (
            () if session.sandbox or session.is_long_term else context.db.execute(query)
        ):
            if asset.id in assets:
                self._by_asset[asset.id, award.product].append(award)
            # What was bought on another model of the same grid acts at the asset's bus in this.
            bus = award.bus if award.grid_id == grid_id else asset.places.get(grid_id)
            if bus is not None:
                self._by_bus[bus, award.product].append(award)

    def on_grid(self, buses: Collection[int]) -> list[EarlierAward]:
        """Return the mean power that was bought at each of these buses in each period."""
        return [
            EarlierAward(
                bus=bus,
                p_mw=self._mean(self._by_bus[bus, "active_power"]),
                q_mvar=self._mean(self._by_bus[bus, "reactive_power"]),
            )
            for bus in sorted({bus for bus, _ in self._by_bus if bus in buses})
        ]

    def mean_power(self, asset_id: str, product: Product) -> tuple[float, ...]:
        """Return the mean change of an asset's injection in each period."""
        return self._mean(self._by_asset[asset_id, product])

    def peak(self, asset_id: str, product: Product, direction: Direction | None) -> list[float]:
        """Return the most that is sold of an asset at any moment of each period."""
        steps: list[list[tuple[datetime, float]]] = [[] for _ in range(self._terms.periods)]
        for award in self._by_asset[asset_id, product]:
            if direction in (None, award.direction):
                for period, begins, ends in self._overlaps(award):
                    steps[period] += [(begins, award.quantity), (ends, -award.quantity)]
        return [
            max(accumulate(change for _, change in sorted(changes)), default=0.0)
            for changes in steps
        ]

    def _mean(self, awards: list[Dispatch]) -> tuple[float, ...]:
        means, length = [0.0] * self._terms.periods, timedelta(hours=self._terms.hours)
        for award in awards:
            signed = award.quantity if award.direction == "up" else -award.quantity
            for period, begins, ends in self._overlaps(award):
                means[period] += signed * ((ends - begins) / length)
        return tuple(round(mean, 9) for mean in means)

    def _overlaps(self, award: Dispatch) -> Iterator[tuple[int, datetime, datetime]]:
        terms = self._terms
        first = (award.starts - terms.start_of(0)) // timedelta(minutes=terms.period_minutes)
        for period in range(max(first, 0), terms.periods):
            if (begins := terms.start_of(period)) >= award.ends:
                return
            yield period, max(begins, award.starts), min(terms.start_of(period + 1), award.ends)
