"""Decide on a result that is held: publish it, or clear again with offers excluded or pinned."""

from collections.abc import Iterator

from sqlalchemy import select

from app.core.context import Context
from app.core.errors import ConflictError
from app.market.offers.models import Offer
from app.market.offers.schemas import OfferView
from app.market.results import service
from app.market.results.models import latest_clearing
from app.market.results.schemas import Pin, Revision, RevisionView
from app.market.sessions import access
from app.market.sessions.access import require_state
from app.market.sessions.models import MarketSession
from app.workflows.clearing import publication
from app.workflows.clearing.start import start_after_commit
from flexclear.model.errors import Fault, refuse
from flexclear.model.fields import length_faults, per_period


def publish_held(context: Context, session_id: str, run: int | None) -> MarketSession:
    """Publish a result that was held for review."""
    session = _reviewed(context, session_id, run)
    if session.state != "published":
        require_state(session, "cleared", to_be="published")
        publication.publish(context, session)
    return session


def clear_again(
    context: Context, session_id: str, revision: Revision, run: int | None
) -> MarketSession:
    """Set a held result aside, and clear again with offers excluded or pinned."""
    session = _reviewed(context, session_id, run)
    require_state(session, "cleared", to_be="cleared again")
    session.revision = _as_stored(context, session, revision).model_dump(mode="json")
    session.state, session.reason = "closed", None
    start_after_commit(context, session)
    return session


def _reviewed(context: Context, session_id: str, run: int | None) -> MarketSession:
    """Lock a session for a decision on the run that the reviewer saw, if they name it."""
    session = access.as_host(context, session_id, lock_it=True)
    latest = latest_clearing(context.db, session.id)
    if run is not None and latest and latest.number != run:
        raise ConflictError(
            f"The latest run is {latest.number}, not {run}. Look at that one first."
        )
    return session


def _as_stored(context: Context, session: MarketSession, revision: Revision) -> RevisionView:
    """Return a revision as it is kept, with each pin's quantity spelled out."""
    active = select(Offer).filter_by(session_id=session.id, status="active")
    named = active.where(Offer.id.in_({*revision.exclude, *(pin.offer for pin in revision.pin)}))
    offers = {offer.id: OfferView.of(offer) for offer in context.db.scalars(named)}
    periods = session.terms.periods
    refuse(_faults(revision, offers, periods))
    has_need = service.cleared(context, session.id, None).relief.need.sum(axis=0) > 0

    def spelled_out(pin: Pin) -> Pin:
        offered = zip(per_period(offers[pin.offer].quantity, periods), has_need, strict=True)
        whole = tuple(size if needed else 0.0 for size, needed in offered)
        return Pin(offer=pin.offer, quantity=whole if pin.quantity is None else pin.quantity)

    return RevisionView(
        reason=revision.reason,
        exclude=list(revision.exclude),
        pin=[spelled_out(pin) for pin in revision.pin],
        by=context.actor.id,
        at=context.now(),
    )


def _faults(revision: Revision, offers: dict[str, OfferView], periods: int) -> Iterator[Fault]:
    mentions = {f"exclude[{row}]": offer for row, offer in enumerate(revision.exclude)}
    mentions |= {f"pin[{row}].offer": pin.offer for row, pin in enumerate(revision.pin)}
    first: dict[str, str] = {}
    for location, offer in mentions.items():
        if offer not in offers:
            yield Fault(location, "the session's book has no offer with this id")
        elif first.setdefault(offer, location) != location:
            yield Fault(location, f"{first[offer]} names this offer too; keep one")
    for row, pin in enumerate(revision.pin):
        location = f"pin[{row}].quantity"
        if misfits := list(length_faults(periods, **{location: pin.quantity})):
            yield from misfits
        elif pin.quantity is not None and pin.offer in offers:
            sizes = (per_period(s, periods) for s in (pin.quantity, offers[pin.offer].quantity))
            if over := [
                n for n, (least, most) in enumerate(zip(*sizes, strict=True)) if least > most
            ]:
                yield Fault(location, f"is more than is offered in period {over[0]}; pin less")
