"""Offers that name a parent. A provider's families change one call at a time."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from sqlalchemy import select

from app.context import Context
from app.database import lock
from app.errors import ConflictError
from app.offers.models import Offer
from app.offers.schemas import NewOffer
from flexclear.model.contradictions import family_faults
from flexclear.model.errors import Fault, refuse


def adopt(context: Context, located: Mapping[str, Offer]) -> None:
    """Turn parents' references into ids, and refuse families that could not be taken.

    The offers are new or changed, and keyed by their location in the caller's input.
    """
    changed = {offer.id: offer for offer in located.values()}
    if not any(o.terms_json["parent"] or o.terms_json["exclusive_group"] for o in changed.values()):
        for offer in changed.values():
            offer.parent_id = None
        return
    session_id = next(iter(changed.values())).session_id
    _lock(context, session_id)
    own = select(Offer).filter_by(
        session_id=session_id, provider_id=context.actor.id, status="active"
    )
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
    """Refuse to let an offer go that others depend on."""
    _lock(context, offer.session_id)
    children = select(Offer.id).filter_by(
        session_id=offer.session_id,
        provider_id=offer.provider_id,
        parent_id=offer.id,
        status="active",
    )
    if child := context.db.scalar(children.limit(1)):
        raise ConflictError(f"It is the parent of {child}. Withdraw or amend that one first.")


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
