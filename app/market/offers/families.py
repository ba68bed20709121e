"""Linked offers: parents and their children. A lock lets one call at a time change them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from sqlalchemy import Select, select

from app.core.context import Context
from app.core.database import lock
from app.core.errors import ConflictError
from app.market.offers.models import Offer
from app.market.offers.schemas import NewOffer
from flexclear.model.contradictions import family_faults
from flexclear.model.errors import Fault, refuse


def link_parents(context: Context, located: Mapping[str, Offer]) -> None:
    """Resolve parents' references to ids, and refuse families that could never be accepted.

    The offers are new or changed, and keyed by their location in the caller's input.
    """
    changed = {offer.id: offer for offer in located.values()}
    if not any(o.terms_json["parent"] or o.terms_json["exclusive_group"] for o in changed.values()):
        for offer in changed.values():
            offer.parent_id = None
        return
    session_id = next(iter(changed.values())).session_id
    _lock(context, session_id)
    own = _active_offers(session_id, context.actor.id)
    book = {offer.id: offer for offer in context.db.scalars(own)} | changed
    refuse(_resolve(located, book))
    parents = {offer.parent_id for offer in book.values()}
    related = {
        name: NewOffer.model_validate(offer.terms_json)
        for name, offer in book.items()
        if offer.parent_id or name in parents
    }
    location = {offer.id: where for where, offer in located.items()}
    first = next(iter(located))
    refuse(fault.within(location.get(name, first)) for name, fault in family_faults(related))


def require_childless(context: Context, offer: Offer) -> None:
    """Refuse to withdraw an offer that is the parent of an active one."""
    _lock(context, offer.session_id)
    children = _active_offers(offer.session_id, offer.provider_id).filter_by(parent_id=offer.id)
    if child := context.db.scalar(children.with_only_columns(Offer.id).limit(1)):
        raise ConflictError(f"It is the parent of {child}. Withdraw or amend that one first.")


def _active_offers(session_id: str, provider_id: str) -> Select[Offer]:
    return select(Offer).filter_by(session_id=session_id, provider_id=provider_id, status="active")


def _lock(context: Context, session_id: str) -> None:
    lock(context.db, f"{session_id}/{context.actor.id}/families")


def _resolve(located: Mapping[str, Offer], book: dict[str, Offer]) -> Iterator[Fault]:
    by_reference = defaultdict(list)
    for offer in book.values():
        by_reference[offer.reference].append(offer.id)
    for location, offer in located.items():
        named, offer.parent_id = offer.terms_json["parent"], None
        found = [named] if named is None or named in book else by_reference[named]
        if len(found) == 1:
            offer.parent_id, offer.terms_json = found[0], offer.terms_json | {"parent": found[0]}
        elif found:
            yield Fault("parent", "several offers have this reference; give an id").within(location)
        else:
            message = "you have no offer with this id or reference in this session"
            yield Fault("parent", message).within(location)
