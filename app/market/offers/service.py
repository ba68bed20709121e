"""Submit, amend and withdraw FlexOffers."""

from collections.abc import Iterator, Mapping
from operator import gt

from app.core.context import Context, require_version
from app.core.database import Json, insert_many, lock
from app.core.errors import ConflictError
from app.core.history import journal
from app.core.ids import new_id
from app.core.schemas import only, validated
from app.market.matches.changes import request_match
from app.market.offers import families, views
from app.market.offers.amendments import loses_its_place, require_open_block, sale_faults
from app.market.offers.checks import offer_faults, own_assets, require_within_offer_limit
from app.market.offers.facts import facts_of
from app.market.offers.models import Offer
from app.market.offers.price_warnings import PriceCheck
from app.market.offers.schemas import NewOffer, OfferChange, OfferList, OfferView
from app.market.sessions import access
from app.market.sessions.closing import in_open_periods
from app.market.sessions.models import MarketSession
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
    if session.trading != "auction":
        new = _for_open_periods(context, session, new)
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
    stored = [OfferView.of(offer) for offer in offers]
    for view in stored:
        details = {"state": view.status, "hash": view.receipt}
        journal.note(context.db, "offer", "created", view.id, session.id, details)
    if session.trading != "auction":
        request_match(context, session, [offer.id for offer in offers])
    check = PriceCheck(context, session)
    return OfferList(items=[_warned(check, view) for view in stored])


def amend(context: Context, offer_id: str, change: OfferChange, version: int | None) -> OfferView:
    """Change an offer until the gate closes, or its unsold part for as long as that is on sale."""
    session, offer = _locked(context, offer_id, version)
    if offer.is_withdrawn:
        raise ConflictError("This offer is withdrawn. Submit a new one.")
    periods, current = session.terms.periods, offer.present | {"reference": offer.reference}
    fields, old = current | change.model_dump(exclude_unset=True), validated(NewOffer, current)
    if is_resting := session.trading != "auction" or session.state == "published":
        require_open_block(context, session, old)
        fields = in_open_periods(context, session, fields, current)
    terms = validated(NewOffer, fields)
    if offer.contract_id:
        refuse(_contract_faults(old, terms, change, periods))
    else:
        own = own_assets(context, session, [terms])
        refuse(offer_faults(context, session, {"": terms}, own))
        if is_resting:
            require_open_block(context, session, terms)
            refuse(sale_faults(context, session, offer, old, terms))
        offer.facts_json = facts_of((own[asset] for asset in terms.shares), offer.facts_json)
    if loses_its_place(old, terms, periods):
        offer.queued_as = new_id("off")
    offer.reference = terms.reference
    if session.state == "published":
        offer.remainder_json = _stored(terms)
    else:
        offer.terms_json, offer.asset_id = _stored(terms), terms.lead_asset
        families.link_parents(context, {"": offer})
    return _warned(PriceCheck(context, session), _changed(context, session, offer))


def withdraw(context: Context, offer_id: str, version: int | None) -> OfferView:
    """Take back what is unsold of an offer. No one else will ever see one that was still sealed."""
    session, offer = _locked(context, offer_id, version)
    if offer.contract_id:
        raise ConflictError(f"It bids for {offer.contract_id}. Declare an outage of that instead.")
    if offer.is_withdrawn:
        return views.view(context, offer)
    if session.state == "published":
        offer.close_remainder()
    else:
        families.require_childless(context, offer)
        offer.status = "withdrawn"
    return _changed(context, session, offer)


def _changed(context: Context, session: MarketSession, offer: Offer) -> OfferView:
    offer.version, offer.updated_at = offer.version + 1, context.now()
    request_match(context, session, [offer.id])
    return views.view(context, offer)


def _warned(check: PriceCheck, view: OfferView) -> OfferView:
    return view.model_copy(update={"warnings": found}) if (found := check.warnings(view)) else view


def _for_open_periods(
    context: Context, session: MarketSession, new: Mapping[str, NewOffer]
) -> Mapping[str, NewOffer]:
    if not session.closed_periods(context.now()):
        return new
    fields = {
        location: in_open_periods(context, session, terms.model_dump(), None, location=location)
        for location, terms in new.items()
    }
    return {location: validated(NewOffer, terms) for location, terms in fields.items()}


def _contract_faults(
    old: NewOffer, new: NewOffer, change: OfferChange, periods: int
) -> Iterator[Fault]:
    for name in sorted(change.model_fields_set - {"price", "reference"}):
        yield Fault(name, "is fixed by the contract that the offer bids for; leave it out")
    yield from (misfits := list(length_faults(periods, price=new.price)))
    if not misfits and any(map(gt, per_period(new.price, periods), per_period(old.price, periods))):
        yield Fault("price", "can only be lowered here; amend the contract to raise it again")


def _locked(context: Context, offer_id: str, version: int | None) -> tuple[MarketSession, Offer]:
    """Return an offer that may still change. No sale of it can commit until this has."""
    context.actor.require("fsp")
    seen = views.get(context, offer_id)
    session = access.for_bidding(context, seen.session_id, of_remainder=seen.stays_open)
    lock(context.db, offer_id)
    offer = views.get(context, offer_id)
    require_version(offer.version, version)
    return session, offer


def _stored(terms: NewOffer) -> Json:
    return only(OfferTerms, terms) | {"carry": terms.carry, "stay_open": terms.stay_open}
