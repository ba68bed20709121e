"""What an offer must satisfy when it arrives."""

from collections.abc import Iterator, Mapping

from sqlalchemy import select

from app.assets.models import Asset
from app.context import Context
from app.sessions.models import MarketSession
from flexclear.errors import Fault
from flexclear.fields import per_period
from flexclear.offer_terms import OfferTerms


def offer_faults(
    context: Context, session: MarketSession, offers: Mapping[str, OfferTerms]
) -> Iterator[Fault]:
    """Yield every fault of these offers, which are keyed by their location in the input."""
    own = select(Asset).filter_by(provider_id=context.actor.id, dso_id=session.dso_id)
    named = own.where(Asset.id.in_({offer.asset for offer in offers.values()}))
    assets = {asset.id: asset for asset in context.db.scalars(named)}
    periods, places = session.terms.periods, Places(session)
    for location, offer in offers.items():
        faults = [*offer.period_faults(periods)]
        faults += [] if faults else _size_faults(offer, periods)
        faults += _asset_faults(offer, assets.get(offer.asset), places)
        yield from (fault.within(location) for fault in faults)


class Places:
    """The buses of a session's grid."""

    def __init__(self, session: MarketSession) -> None:
        self._grid_id = session.grid_id
        self.buses = set(session.grid_version.buses) if session.grid_version else set()

    def hold(self, asset: Asset) -> bool:
        """Return whether an asset has the place that it needs. With no grid it needs none."""
        return self._grid_id is None or (asset.grid_id == self._grid_id and asset.bus in self.buses)


def _size_faults(offer: OfferTerms, periods: int) -> Iterator[Fault]:
    if offer.min_quantity and not any(
        0 < most >= least
        for most, least in zip(
            per_period(offer.quantity, periods),
            per_period(offer.min_quantity, periods),
            strict=True,
        )
    ):
        yield Fault("min_quantity", "is above the quantity in every period; lower it")


def _asset_faults(offer: OfferTerms, asset: Asset | None, places: Places) -> Iterator[Fault]:
    if asset is None:
        yield Fault("asset", "you have no asset with this id at this session's DSO")
        return
    if asset.status != "approved":
        yield Fault("asset", f"is {asset.status}; only an asset that its DSO has approved can bid")
    elif not places.hold(asset):
        yield Fault("asset", "has no bus in this session's grid; ask the DSO to place it")
    reactive = offer.product == "reactive_power"
    name, unit = ("max_reactive", "Mvar") if reactive else (f"max_{offer.direction}", "MW")
    largest, capacity = max(per_period(offer.quantity, 1), default=0), getattr(asset, name)
    if largest > capacity:
        yield Fault(
            "quantity",
            f"{largest} {unit} is more than the asset's {name} of {capacity} {unit}; offer less",
        )
