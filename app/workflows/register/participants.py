"""Suspend or reinstate a participant, and link a DSO to the TSO above it."""

from sqlalchemy import select

from app.core.context import Context
from app.core.events.feed import emit
from app.core.locks import lock_orders_and_settlement, lock_settlement
from app.market.matches.changes import after_supply_change
from app.market.offers.models import Offer
from app.market.requests.models import FlexRequest
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.market.sessions.outdated import mark_outdated
from app.register.assets import points
from app.register.assets.models import Asset
from app.register.participants import service
from app.register.participants.models import Participant
from app.register.participants.schemas import ParticipantView
from app.register.participants.service import begin_suspension, end_suspension
from app.workflows.orders import release
from app.workflows.sessions import lifecycle
from flexclear.model.errors import InputError


def suspend(context: Context, participant_id: str, reason: str) -> ParticipantView:
    """Shut a participant out of new business. It still reads, meters and disputes."""
    context.actor.require("operator")
    party = context.db.get_one(Participant, service.get(context, participant_id).id)
    if party.role == "operator":
        raise InputError.at("", "an operator cannot be suspended; revoke its keys instead")
    lock_settlement(context, shared=True)
    _withdraw_from_sessions(context, party)
    lock_orders_and_settlement(context)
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
    lock_orders_and_settlement(context)
    party = context.db.get_one(Participant, service.get(context, participant_id).id)
    if party.suspension is not None:
        party.suspension = None
        end_suspension(context, party.id)
        emit(context, [party.id], "participant.reinstated", "You are no longer suspended.")
        buyers = select(Asset.dso_id).filter_by(provider_id=party.id).distinct()
        after_supply_change(context, {party.id, *context.db.scalars(buyers)})
    return ParticipantView.model_validate(party)


def link_tso(context: Context, dso_id: str, tso_id: str | None) -> ParticipantView:
    """Name the TSO above a DSO, or none.

    A metering point number that is registered with both becomes one point, for good.
    """
    context.actor.require("operator")
    lock_orders_and_settlement(context)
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


def _withdraw_from_sessions(context: Context, party: Participant) -> None:
    """Cancel the unpublished sessions that it hosts, and withdraw all that it has open.

    A contract's offer stays, and is not activated for as long as its holder is suspended.
    """
    unpublished = MarketSession.state.not_in(["published", "cancelled"])
    offers = select(Offer).filter_by(provider_id=party.id, status="active", contract_id=None)
    requests = select(FlexRequest).filter_by(buyer_id=party.id)
    requests = requests.where(FlexRequest.status != "withdrawn")
    takes_part = access.bought_in_by([party.id]) | MarketSession.id.in_(
        offers.with_only_columns(Offer.session_id)
    )
    stays = Offer.terms_json["stay_open"].as_boolean()
    has_remainders = (MarketSession.delivery_ends > context.now()) & MarketSession.id.in_(
        offers.with_only_columns(Offer.session_id).where(stays)
    )
    sessions = select(MarketSession.id).where(unpublished & takes_part | has_remainders)
    sessions = sessions.order_by(MarketSession.id)
    # All are locked first, since cancelling a window takes the orders' lock.
    for session in [access.locked(context, each) for each in context.db.scalars(sessions).all()]:
        if session.dso_id == party.id and session.state != "published":
            lifecycle.cancel(context, session.id, "Its buyer is suspended.")
        elif session.closed_at is None:
            for each in (
                *context.db.scalars(offers.filter_by(session_id=session.id)),
                *context.db.scalars(requests.filter_by(session_id=session.id)),
            ):
                each.status, each.version = "withdrawn", each.version + 1
            if session.has_outlook and party.id in session.buyer_ids:
                mark_outdated(context, [session.id])
        elif session.trading == "auction":
            for offer in context.db.scalars(offers.filter_by(session_id=session.id).where(stays)):
                if not offer.is_withdrawn:
                    offer.close_remainder()
                    offer.version += 1
