"""A participant's standing in the market: its suspension, and the TSO above it."""

from sqlalchemy import select

from app.assets import points
from app.assets.models import Asset
from app.context import Context
from app.events.feed import emit
from app.offers.models import Offer
from app.orders import release
from app.participants import service
from app.participants.models import Participant, Suspension
from app.participants.schemas import ParticipantView
from app.requests.models import FlexRequest
from app.sessions import access, lifecycle
from app.sessions.models import MarketSession
from app.settlement import due
from flexclear.model.errors import InputError


def suspend(context: Context, participant_id: str, reason: str) -> ParticipantView:
    """Shut a participant out of new business. It still reads, meters and disputes."""
    context.actor.require("operator")
    party = context.db.get_one(Participant, service.get(context, participant_id).id)
    if party.role == "operator":
        raise InputError.at("", "an operator cannot be suspended; revoke its keys instead")
    due.hold_settlement(context, shared=True)
    _leave_the_books(context, party)
    release.hold_orders(context)
    context.db.refresh(party)
    was_suspended, party.suspension = party.suspension is not None, reason
    if not was_suspended:
        begin_suspension(context, party.id, reason)
        own = select(Asset.id).filter_by(provider_id=party.id)
        release.enforce(context, context.db.scalars(own).all())
        emit(context, [party.id], "participant.suspended", f"You are suspended. {reason}")
    return ParticipantView.model_validate(party)


def reinstate(context: Context, participant_id: str) -> ParticipantView:
    """End a participant's suspension. It is safe to call twice."""
    context.actor.require("operator")
    release.hold_orders(context)
    party = context.db.get_one(Participant, service.get(context, participant_id).id)
    if party.suspension is not None:
        party.suspension = None
        end_suspension(context, party.id)
        emit(context, [party.id], "participant.reinstated", "You are no longer suspended.")
    return ParticipantView.model_validate(party)


def begin_suspension(context: Context, subject_id: str, reason: str) -> None:
    """Record that a participant or an asset is suspended from now on."""
    context.db.add(Suspension(subject_id=subject_id, starts=context.now(), reason=reason))


def end_suspension(context: Context, subject_id: str) -> None:
    """Record that it no longer is, if it was."""
    for each in context.db.scalars(select(Suspension).filter_by(subject_id=subject_id, ends=None)):
        each.ends = context.now()


def link_tso(context: Context, dso_id: str, tso_id: str | None) -> ParticipantView:
    """Name the TSO above a DSO, or none. A number that both have is one metering point for good."""
    context.actor.require("operator")
    release.hold_orders(context)
    dso = context.db.get_one(Participant, service.get(context, dso_id).id)
    tso = context.db.get(Participant, tso_id) if tso_id else None
    if dso.role != "dso":
        raise InputError.at("tso", "only a DSO has a TSO above it")
    if tso_id and not (tso and tso.role == "tso" and tso.sandbox == dso.sandbox):
        raise InputError.at("tso", "there is no such TSO; take an id from GET /api/v1/tsos")
    dso.tso_id = tso_id
    if tso:
        release.enforce(context, points.join(context, dso.id, tso.id))
    return ParticipantView.model_validate(dso)


def _leave_the_books(context: Context, party: Participant) -> None:
    """Cancel the unpublished sessions that it hosts, and withdraw what it has in open ones.

    A contract's offer stays, and is not activated for as long as its holder is suspended.
    """
    unpublished = MarketSession.state.not_in(["published", "cancelled"])
    offers = select(Offer).filter_by(provider_id=party.id, status="active", contract_id=None)
    requests = select(FlexRequest).filter_by(buyer_id=party.id)
    requests = requests.where(FlexRequest.status != "withdrawn")
    takes_part = access.bought_in_by([party.id]) | MarketSession.id.in_(
        offers.with_only_columns(Offer.session_id)
    )
    sessions = select(MarketSession.id).where(unpublished, takes_part).order_by(MarketSession.id)
    for session_id in context.db.scalars(sessions).all():
        session = access.locked(context, session_id)
        if session.dso_id == party.id and session.state != "published":
            lifecycle.cancel(context, session.id, "Its buyer is suspended.")
        elif session.closed_at is None:
            for each in (
                *context.db.scalars(offers.filter_by(session_id=session.id)),
                *context.db.scalars(requests.filter_by(session_id=session.id)),
            ):
                each.status, each.version = "withdrawn", each.version + 1
