"""Submit, amend, withdraw and read FlexOffers."""

from collections.abc import Iterator, Mapping
from operator import gt

from sqlalchemy import Select, select

from app.core.context import Context, require_version
from app.core.database import Json, insert_many, lock
from app.core.errors import ConflictError, NotFoundError, SealedError, require_found
from app.core.history import journal
from app.core.ids import new_id
from app.core.schemas import Page, Paging, only, validated
from app.market.matches.changes import request_match
from app.market.offers import families
from app.market.offers.checks import offer_faults, own_assets, require_within_offer_limit
from app.market.offers.facts import facts_of
from app.market.offers.models import DeclaredAvailability, Offer
from app.market.offers.schemas import AssetAvailability, NewOffer, OfferChange, OfferList, OfferView
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.register.assets import service as assets
from app.register.assets.models import Asset
from app.register.products.checks import condition_faults
from flexclear.model.errors import Fault, refuse
from flexclear.model.fields import length_faults, per_period
from flexclear.model.offer_terms import OfferTerms

_COLUMNS = (
    *("id", "session_id", "provider_id", "asset_id", "parent_id", "reference", "terms_json"),
    *("facts_json", "status", "version", "created_at", "updated_at"),
)


def submit(context: Context, session_id: str, new: Mapping[str, NewOffer]) -> OfferList:
    """Store offers, all or none. Each is keyed by its location in the caller's input."""
    session = access.for_bidding(context, session_id)
    now = context.now()
    require_within_offer_limit(context, session, len(new))
    own = own_assets(context, session, new.values())
    refuse(offer_faults(context, session, new, own))
    offers = [
        Offer(
            id=new_id("off"),
            session_id=session.id,
            provider_id=context.actor.id,
            asset_id=terms.lead_asset,
            reference=terms.reference,
            terms_json=_stored(terms),
            facts_json=facts_of(own[asset] for asset in terms.shares),
            status="active",
            version=1,
            created_at=now,
            updated_at=now,
        )
        for terms in new.values()
    ]
    families.link_parents(context, dict(zip(new, offers, strict=True)))
    insert_many(context.db, Offer, [{n: getattr(offer, n) for n in _COLUMNS} for offer in offers])
    views = [OfferView.of(offer) for offer in offers]
    for view in views:
        details = {"state": view.status, "hash": view.receipt}
        journal.note(context.db, "offer", "created", view.id, session.id, details)
    if session.trading != "auction":
        request_match(context, session, [offer.id for offer in offers])
    return OfferList(items=views)


def amend(context: Context, offer_id: str, change: OfferChange, version: int | None) -> OfferView:
    """Change an offer until the gate closes."""
    session, offer = _locked(context, offer_id, version)
    if offer.status == "withdrawn":
        raise ConflictError("This offer is withdrawn. Submit a new one.")
    current = offer.terms_json | {"reference": offer.reference}
    terms = validated(NewOffer, current | change.model_dump(exclude_unset=True))
    if offer.contract_id:
        refuse(_contract_faults(offer, change, session.terms.periods))
    else:
        own = own_assets(context, session, [terms])
        refuse(offer_faults(context, session, {"": terms}, own))
        offer.facts_json = facts_of((own[asset] for asset in terms.shares), offer.facts_json)
    offer.terms_json, offer.reference = _stored(terms), terms.reference
    offer.asset_id = terms.lead_asset
    families.link_parents(context, {"": offer})
    offer.version, offer.updated_at = offer.version + 1, context.now()
    return OfferView.of(offer)


def withdraw(context: Context, offer_id: str, version: int | None) -> OfferView:
    """Take an offer back until the gate closes. No one else will ever see it."""
    _, offer = _locked(context, offer_id, version)
    if offer.contract_id:
        raise ConflictError(f"It bids for {offer.contract_id}. Declare an outage of that instead.")
    if offer.status != "withdrawn":
        families.require_childless(context, offer)
        offer.status = "withdrawn"
        offer.version, offer.updated_at = offer.version + 1, context.now()
    return OfferView.of(offer)


def get(context: Context, offer_id: str) -> Offer:
    """Return an offer to its provider, and once the gate has closed to the buyer too."""
    query = _visible(context).where(Offer.id == offer_id).execution_options(populate_existing=True)
    return require_found(context.db.scalar(query), "offer")


def list_of(context: Context, session_id: str, paging: Paging) -> Page[OfferView]:
    """List the offers of a session that the actor may see."""
    session = access.get(context, session_id)
    if context.actor.role != "fsp" and session.closed_at is None:
        raise SealedError("No one but its provider sees an offer until the gate has closed.")
    query = _visible(context).where(Offer.session_id == session.id)
    return paging.fetch(context.db, query, Offer.id, OfferView.of)


def declare_availability(
    context: Context, session_id: str, asset_id: str, availability: AssetAvailability
) -> AssetAvailability:
    """Replace an asset's bounds and baseline for one session."""
    _require_asset_in(context, session_id, asset_id)
    session = access.for_bidding(context, session_id)
    refuse(availability.period_faults(session.terms.periods))
    if session.product and availability.storage:
        refuse(condition_faults(session.product, ["storage"]))
    lock(context.db, asset_id)
    terms = availability.model_dump(mode="json")
    declared = DeclaredAvailability(session_id=session.id, asset_id=asset_id, terms_json=terms)
    context.db.merge(declared)
    return availability


def get_availability(context: Context, session_id: str, asset_id: str) -> AssetAvailability:
    """Return what a provider has declared of its asset for a session."""
    context.actor.require("fsp")
    _require_asset_in(context, session_id, asset_id)
    declared = context.db.get(DeclaredAvailability, (session_id, asset_id))
    return AssetAvailability.model_validate(declared.terms_json if declared else {})


def _contract_faults(offer: Offer, change: OfferChange, periods: int) -> Iterator[Fault]:
    for name in sorted(change.model_fields_set - {"price", "reference"}):
        yield Fault(name, "is fixed by the contract that the offer bids for; leave it out")
    yield from (misfits := list(length_faults(periods, price=change.price)))
    if change.price is not None and not misfits:
        old = OfferView.of(offer).price
        if any(map(gt, per_period(change.price, periods), per_period(old, periods))):
            yield Fault("price", "can only be lowered here; amend the contract to raise it again")


def _require_asset_in(context: Context, session_id: str, asset_id: str) -> None:
    if assets.get(context, asset_id).dso_id not in access.get(context, session_id).buyer_ids:
        raise NotFoundError("asset at this session's DSO")


def _visible(context: Context) -> Select[Offer]:
    if context.actor.role == "fsp":
        return select(Offer).filter_by(provider_id=context.actor.id)
    unsealed = MarketSession.closed_at.is_not(None) & (Offer.status == "active")
    book = select(Offer).join(MarketSession).where(access.is_visible(context), unsealed)
    on_own_grid = Offer.asset_id.in_(select(Asset.id).filter_by(dso_id=context.actor.id))
    return book if context.actor.role == "operator" else book.where(on_own_grid)


def _locked(context: Context, offer_id: str, version: int | None) -> tuple[MarketSession, Offer]:
    context.actor.require("fsp")
    session = access.for_bidding(context, get(context, offer_id).session_id)
    lock(context.db, offer_id)
    offer = get(context, offer_id)
    require_version(offer.version, version)
    return session, offer


def _stored(terms: NewOffer) -> Json:
    return only(OfferTerms, terms) | {"carry": terms.carry, "stay_open": terms.stay_open}
