"""What an offer must satisfy when it arrives."""

from collections.abc import Iterator, Mapping

from sqlalchemy import Select, select

from app.assets.models import Asset
from app.context import Context
from app.grids.models import GridVersion
from app.offers.schemas import NewOffer
from app.products import screening as products
from app.qualification.models import ActivationTest
from app.sessions.models import MarketSession
from flexclear import contradictions
from flexclear.errors import Fault
from flexclear.fields import per_period
from flexclear.offer_terms import OfferTerms


def offer_faults(
    context: Context, session: MarketSession, offers: Mapping[str, NewOffer]
) -> Iterator[Fault]:
    """Yield every fault of these offers, which are keyed by their location in the input."""
    own = select(Asset).where(
        Asset.provider_id == context.actor.id, Asset.dso_id.in_(session.buyer_ids)
    )
    named = {asset for offer in offers.values() for asset in offer.shares}
    wanted = own.where(Asset.id.in_(named)) if len(named) <= 10_000 else own
    assets = {asset.id: asset for asset in context.db.scalars(wanted)}
    terms, product, places = session.terms, session.product, Places(context, session)
    tested = _tested(context, own) if product and product.prequalification else None
    for location, offer in offers.items():
        faults = contradictions.offer_faults(offer, terms) or [
            *_size_faults(offer, terms.periods),
            *(products.offer_faults(product, offer, terms.periods) if product else ()),
        ]
        for name, share in offer.shares.items():
            faults += _asset_faults(offer, name, share, assets.get(name), places)
        faults += () if tested is None else _qualification_faults(offer, tested)
        if len({assets[name].dso_id for name in offer.shares if name in assets}) > 1:
            faults.append(
                Fault("portfolio", "its assets have different DSOs; make an offer for each")
            )
        if offer.carry and (offer.parent or not session.calendar_id):
            faults.append(
                Fault("carry", "needs a session of a calendar, and an offer with no parent")
            )
        yield from (fault.within(location) for fault in faults)


class Places:
    """The buses of a session's grid."""

    def __init__(self, context: Context, session: MarketSession) -> None:
        # By its id, since a session that is only being tried has no relationships.
        version = (
            context.db.get(GridVersion, session.grid_version_id)
            if session.grid_version_id
            else None
        )
        self._grid_id = version.grid_id if version else None
        self.buses = set(version.buses) if version else set()

    def bus_of(self, asset: Asset) -> int | None:
        """Return an asset's bus, if the session's grid has it."""
        bus = asset.places.get(self._grid_id or "")
        return bus if bus in self.buses else None

    def hold(self, asset: Asset) -> bool:
        """Return whether an asset has the place that it needs. With no grid it needs none."""
        return self._grid_id is None or self.bus_of(asset) is not None


def _size_faults(offer: OfferTerms, periods: int) -> Iterator[Fault]:
    if "min_quantity" in offer.conditions() and not any(
        0 < most >= least
        for most, least in zip(
            per_period(offer.quantity, periods),
            per_period(offer.min_quantity, periods),
            strict=True,
        )
    ):
        yield Fault("min_quantity", "is above the quantity in every period; lower it")


def _asset_faults(
    offer: OfferTerms, asset_id: str, share: float, asset: Asset | None, places: Places
) -> Iterator[Fault]:
    where = "asset" if offer.asset else f"portfolio.{asset_id}"
    if asset is None:
        yield Fault(where, "you have no asset with this id at this session's DSO")
        return
    if asset.status != "approved":
        yield Fault(where, f"is {asset.status}; only an asset that its DSO has approved can bid")
    elif not places.hold(asset):
        yield Fault(where, "has no bus in this session's grid; ask the DSO to place it")
    name, unit = offer.capacity_name, "MW" if offer.product == "active_power" else "Mvar"
    largest = round(share * max(per_period(offer.quantity, 1), default=0), 9)
    if largest > (capacity := getattr(asset, name)):
        yield Fault(
            "quantity" if offer.asset else where,
            f"{largest} {unit} is more than the asset's {name} of {capacity} {unit}; offer less",
        )


def _tested(context: Context, assets: Select[Asset]) -> dict[tuple[str, str, str], float]:
    """Return what each asset has shown it can do, in its latest test that has been judged."""
    own = ActivationTest.asset_id.in_(assets.with_only_columns(Asset.id))
    judged = select(ActivationTest).where(own, ActivationTest.state.in_(["passed", "failed"]))
    return {
        (test.asset_id, test.product, test.direction): test.quantity * (test.state == "passed")
        for test in context.db.scalars(judged.order_by(ActivationTest.starts, ActivationTest.id))
    }


def _qualification_faults(
    offer: OfferTerms, tested: dict[tuple[str, str, str], float]
) -> Iterator[Fault]:
    largest = max(per_period(offer.quantity, 1), default=0)
    for asset, share in offer.shares.items():
        if round(share * largest, 9) > (
            shown := tested.get((asset, offer.product, offer.direction), 0)
        ):
            has = f"has passed one for only {shown:g}" if shown else "has passed none this way"
            where = "quantity" if offer.asset else f"portfolio.{asset}"
            yield Fault(
                where, f"the product needs a test, and the asset {has}; ask its DSO for one"
            )
