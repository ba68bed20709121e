"""Offers that enter a calendar's sessions by themselves: standing ones, and carried ones."""

from typing import Any

import numpy as np
from sqlalchemy import Select, select

from app.calendars.models import Calendar, StandingOffer
from app.calendars.profiles import picked
from app.calendars.rhythm import DAY_MINUTES, clock_slots
from app.calendars.schemas import StandingOfferView
from app.context import Context
from app.database import lock
from app.errors import ConflictError, NotFoundError
from app.events.feed import emit
from app.ids import new_id
from app.offers import service as offers
from app.offers.models import Offer
from app.offers.schemas import NewOffer
from app.offers.screening import offer_faults, own_assets
from app.participants.models import Participant
from app.participants.service import require_in_good_standing
from app.schemas import Page, Paging, validated
from app.sessions.models import MarketSession
from flexclear.model.errors import Fault, InputError, refuse


def keep(
    context: Context, calendar: Calendar, new: NewOffer, trial: MarketSession
) -> StandingOfferView:
    """Store a standing offer that a trial session takes, and enter it where a gate is open."""
    context.actor.require("fsp")
    require_in_good_standing(context)
    message = "is for single offers; leave it out"
    refuse(Fault(name, message) for name in ("parent", "carry") if getattr(new, name))
    refuse(offer_faults(context, trial, {"": new}, own_assets(context, trial, [new])))
    lock(context.db, calendar.id)
    stored = StandingOffer(
        id=new_id("sto"),
        calendar_id=calendar.id,
        provider_id=context.actor.id,
        terms_json=new.model_dump(mode="json", exclude_defaults=True),
        created_at=context.now(),
    )
    context.db.add(stored)
    context.db.flush()
    for session in context.db.scalars(_open_sessions(context, calendar.id)).all():
        _enter_standing(context, calendar, stored, session)
    return _view(stored)


def end(context: Context, standing_id: str) -> StandingOfferView:
    """End a standing offer, and withdraw it wherever the gate is still open."""
    own = select(StandingOffer).filter_by(id=standing_id, provider_id=context.actor.id)
    if (stored := context.db.scalar(own)) is None:
        raise NotFoundError("standing offer")
    lock(context.db, stored.calendar_id)
    stored.ended_at = stored.ended_at or context.now()
    sessions = _open_sessions(context, stored.calendar_id).with_only_columns(MarketSession.id)
    entered = (
        select(Offer.id).filter_by(standing_id=stored.id).where(Offer.session_id.in_(sessions))
    )
    for offer_id in context.db.scalars(entered).all():
        offers.withdraw(context, offer_id, None)
    return _view(stored)


def list_own(context: Context, calendar_id: str, paging: Paging) -> Page[StandingOfferView]:
    """List the actor's standing offers. No one else ever sees them."""
    own = select(StandingOffer).filter_by(
        calendar_id=calendar_id, provider_id=context.actor.id, ended_at=None
    )
    return paging.fetch(context.db, own, StandingOffer.id, _view)


def enter_all(context: Context, calendar: Calendar, session: MarketSession) -> None:
    """Enter a locked calendar's standing offers in its new session."""
    standing = select(StandingOffer).filter_by(calendar_id=calendar.id, ended_at=None)
    for stored in context.db.scalars(standing.order_by(StandingOffer.id)).all():
        _enter_standing(context, calendar, stored, session)


def awaiting_carriage() -> Select[str]:
    """Select the sessions with unsold offers that are yet to be carried on."""
    return select(Offer.session_id).filter_by(carry_due=True).distinct()


def carry_on(context: Context, session_id: str) -> None:
    """Submit a session's unsold offers to the next one of its calendar, once there is one."""
    source = context.db.get_one(MarketSession, session_id)
    calendar = context.db.get_one(Calendar, source.calendar_id)
    lock(context.db, calendar.id)
    later = _open_sessions(context, calendar.id).where(
        MarketSession.delivery_starts > source.delivery_starts
    )
    target = context.db.scalar(later.limit(1))
    if target is None and calendar.due_at:
        return
    unsold = select(Offer).filter_by(session_id=session_id, carry_due=True).order_by(Offer.id)
    for offer in context.db.scalars(unsold).all():
        offer.carry_due = False
        if target:
            terms = picked(offer.terms_json, _sources(calendar, source, target))
            _enter(context, offer.provider_id, target, terms | {"reference": offer.reference})


def _sources(calendar: Calendar, source: MarketSession, target: MarketSession) -> list[int]:
    """Match periods by the clock from day to day, and else by their place in the session."""
    terms, last = calendar.terms, source.terms.periods - 1
    if terms.session_minutes < DAY_MINUTES:
        return [min(period, last) for period in range(target.terms.periods)]
    old = clock_slots(source.terms, terms.zone)
    return [
        next((n for n, own in enumerate(old) if own >= slot), last)
        for slot in clock_slots(target.terms, terms.zone)
    ]


def _open_sessions(context: Context, calendar_id: str) -> Select[MarketSession]:
    own = select(MarketSession).filter_by(calendar_id=calendar_id, state="open")
    return own.where(MarketSession.gate_closes > context.now()).order_by(
        MarketSession.delivery_starts
    )


def _enter_standing(
    context: Context, calendar: Calendar, stored: StandingOffer, session: MarketSession
) -> None:
    terms = picked(stored.terms_json, clock_slots(session.terms, calendar.terms.zone))
    if np.any(terms["quantity"]) and (
        offer_id := _enter(context, stored.provider_id, session, terms)
    ):
        context.db.get_one(Offer, offer_id).standing_id = stored.id


def _enter(
    context: Context, provider_id: str, session: MarketSession, terms: dict[str, Any]
) -> str | None:
    """Bid for a provider. If that is refused, tell it why."""
    provider = context.acting_as(context.db.get_one(Participant, provider_id).actor)
    try:
        return offers.submit(provider, session.id, {"": validated(NewOffer, terms)}).items[0].id
    except (InputError, ConflictError) as error:
        name = terms.get("reference") or terms.get("asset") or "a portfolio"
        message = f"{session.name}: your offer for {name} could not be entered. {error}"
        emit(context, [provider_id], "offer.refused", message, session=session.id)
        return None


def _view(stored: StandingOffer) -> StandingOfferView:
    own = {"id": stored.id, "calendar": stored.calendar_id, "ended_at": stored.ended_at}
    return StandingOfferView.model_validate(stored.terms_json | own)
