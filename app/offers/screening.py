"""What an offer must satisfy when it arrives."""

from collections.abc import Iterable, Iterator, Mapping

from sqlalchemy import bindparam, select
from sqlalchemy.orm import lazyload

from app.assets.models import Asset
from app.assets.placements import Places, places_in
from app.context import Context
from app.database import among
from app.offers.schemas import NewOffer
from app.products import screening as products
from app.qualification.models import ActivationTest
from app.sessions.models import MarketSession
from flexclear.model import contradictions
from flexclear.model.errors import Fault
from flexclear.model.fields import per_period
from flexclear.model.offer_terms import OfferTerms

_OWN_ASSETS = select(Asset).where(Asset.provider_id == bindparam("provider")).options(lazyload("*"))
_NAMED_ASSETS = _OWN_ASSETS.where(Asset.id.in_(bindparam("ids", expanding=True)))


def own_assets(
    context: Context, session: MarketSession, offers: Iterable[OfferTerms]
) -> dict[str, Asset]:
    """Return the actor's assets in a session that some offers name."""
    named = {asset for offer in offers for asset in offer.shares}
    query = _NAMED_ASSETS if len(named) <= 10_000 else _OWN_ASSETS
    own = context.db.scalars(query, {"provider": context.actor.id, "ids": list(named)})
    buyers = session.buyer_ids
    return {asset.id: asset for asset in own if asset.dso_id in buyers}


def offer_faults(
    context: Context,
    session: MarketSession,
    offers: Mapping[str, NewOffer],
    assets: Mapping[str, Asset],
) -> Iterator[Fault]:
    """Yield every fault of these offers, which are keyed by their location in the input."""
    terms, product = session.terms, session.product
    places = places_in(context, session.grid_version_id)
    tested = _tested(context, assets) if product and product.prequalification else None
    for location, offer in offers.items():
        faults = contradictions.offer_faults(offer, terms) or [
            *_size_faults(offer, terms.periods),
            *(products.offer_faults(product, offer, terms.periods) if product else ()),
        ]
        for name, share in offer.shares.items():
            faults += _asset_faults(offer, name, share, assets.get(name), places)
        if leaving := [a for a in offer.shares if a in assets and _is_gone(assets[a], session)]:
            where = "asset" if offer.asset else f"portfolio.{leaving[0]}"
            faults.append(Fault(where, "its metering point is another provider's by then"))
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


def _is_gone(asset: Asset, session: MarketSession) -> bool:
    ends = asset.retires_at if asset.status == "approved" else None
    return ends is not None and ends <= session.delivery_starts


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


def _tested(context: Context, assets: Iterable[str]) -> dict[tuple[str, str, str], float]:
    """Return what each asset has shown it can do, in its latest test that has been judged."""
    own = among(ActivationTest.asset_id, assets)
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
        shown = tested.get((asset, offer.product, offer.direction), 0)
        if round(share * largest, 9) > shown:
            has = f"has passed one for only {shown:g}" if shown else "has passed none this way"
            where = "quantity" if offer.asset else f"portfolio.{asset}"
            yield Fault(
                where, f"the product needs a test, and the asset {has}; ask its DSO for one"
            )
