"""Offers that enter a calendar's sessions automatically: standing and carried-over offers."""

from datetime import timedelta
from typing import Any

import numpy as np
from sqlalchemy import Select, select

from app.core.context import Context
from app.core.database import lock
from app.core.errors import ConflictError, require_found
from app.core.ids import new_id
from app.core.schemas import Page, Paging, validated
from app.market.calendars.models import Calendar, StandingOffer
from app.market.calendars.schedule import DAY_MINUTES, periods_of_day
from app.market.calendars.schemas import StandingOfferView
from app.market.offers import service as offers
from app.market.offers.checks import offer_faults, own_assets, rolling_faults
from app.market.offers.models import Offer
from app.market.offers.schemas import NewOffer
from app.market.sessions.events import announce
from app.market.sessions.models import MarketSession
from app.market.sessions.series import remap_periods
from app.register.participants.models import Participant
from app.register.participants.service import require_in_good_standing
from flexclear.model.errors import Fault, InputError, refuse
from flexclear.model.fields import Series


def keep(
    context: Context, calendar: Calendar, new: NewOffer, sample: MarketSession
) -> StandingOfferView:
    """Check a standing offer against a sample session, store it, and enter it in open sessions."""
    require_in_good_standing(context)
    message = "is for single offers; leave it out"
    refuse(Fault(name, message) for name in ("parent", "carry") if getattr(new, name))
    refuse(offer_faults(context, sample, {"": new}, own_assets(context, sample, [new])))
    if calendar.terms.firm_periods:
        horizon = calendar.terms.session_minutes // calendar.terms.session.period_minutes
        refuse(rolling_faults(new, horizon))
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
    stored = require_found(context.db.scalar(own), "standing offer")
    lock(context.db, stored.calendar_id)
    stored.ended_at = stored.ended_at or context.now()
    sessions = _open_sessions(context, stored.calendar_id).with_only_columns(MarketSession.id)
    entered = select(Offer.id).filter_by(standing_id=stored.id)
    for offer_id in context.db.scalars(entered.where(Offer.session_id.in_(sessions))).all():
        offers.withdraw(context, offer_id, None)
    return _view(stored)


def list_own(context: Context, calendar_id: str, paging: Paging) -> Page[StandingOfferView]:
    """List the actor's standing offers. No one else ever sees them."""
    own = select(StandingOffer).filter_by(calendar_id=calendar_id, provider_id=context.actor.id)
    return paging.fetch(context.db, own.filter_by(ended_at=None), StandingOffer.id, _view)


def enter_all(context: Context, calendar: Calendar, session: MarketSession) -> None:
    """Enter a locked calendar's standing offers in its new session."""
    standing = select(StandingOffer).filter_by(calendar_id=calendar.id, ended_at=None)
    for stored in context.db.scalars(standing.order_by(StandingOffer.id)).all():
        _enter_standing(context, calendar, stored, session)


def awaiting_carry_over() -> Select[str]:
    """Select the sessions whose unsold offers are still to be carried over to the next."""
    return select(Offer.session_id).filter_by(carry_due=True).distinct()


def carry_over(context: Context, session_id: str) -> None:
    """Submit a session's unsold offers to the next one of its calendar, once there is one."""
    source = context.db.get_one(MarketSession, session_id)
    calendar = context.db.get_one(Calendar, source.calendar_id)
    lock(context.db, calendar.id)
    is_later = MarketSession.delivery_starts > source.delivery_starts
    target = context.db.scalar(_open_sessions(context, calendar.id).where(is_later).limit(1))
    if target is None and calendar.due_at:
        return
    unsold = select(Offer).filter_by(session_id=session_id, carry_due=True).order_by(Offer.id)
    for offer in context.db.scalars(unsold).all():
        offer.carry_due = False
        if target:
            terms = remap_periods(offer.terms_json, _source_periods(calendar, source, target))
            _enter(context, offer.provider_id, target, terms | {"reference": offer.reference})


def _source_periods(calendar: Calendar, source: MarketSession, target: MarketSession) -> list[int]:
    """Return each period's source: by time in rolling or daily sessions, else by index."""
    terms, last = calendar.terms, source.terms.periods - 1
    if terms.firm_periods:
        length = timedelta(minutes=terms.session.period_minutes)
        passed = (target.delivery_starts - source.delivery_starts) // length
        return [min(passed + period, last) for period in range(target.terms.periods)]
    if terms.session_minutes < DAY_MINUTES:
        return [min(period, last) for period in range(target.terms.periods)]
    old = periods_of_day(source.terms, terms.zone)
    return [
        next((n for n, own in enumerate(old) if own >= slot), last)
        for slot in periods_of_day(target.terms, terms.zone)
    ]


def _open_sessions(context: Context, calendar_id: str) -> Select[MarketSession]:
    own = select(MarketSession).filter_by(calendar_id=calendar_id, state="open")
    still_open = own.where(MarketSession.gate_closes > context.now())
    return still_open.order_by(MarketSession.delivery_starts)


def _enter_standing(
    context: Context, calendar: Calendar, stored: StandingOffer, session: MarketSession
) -> None:
    terms = remap_periods(stored.terms_json, periods_of_day(session.terms, calendar.terms.zone))
    if isinstance(sizes := terms["quantity"], list) and not terms.get("block"):
        closed = session.closed_periods(context.now())
        terms["quantity"] = [0.0] * closed + sizes[closed:]
    if not np.any(terms["quantity"]):
        return
    if terms.get("block") and session.terms.firm_periods:
        terms["quantity"] = _first_days_block(session, terms["quantity"])
    if offer_id := _enter(context, stored.provider_id, session, terms):
        context.db.get_one(Offer, offer_id).standing_id = stored.id


def _first_days_block(session: MarketSession, quantity: Series) -> list[float]:
    """Each local day has a block of its own, so a horizon shows only the first that it meets."""
    timeline = session.terms
    sizes = np.broadcast_to(quantity, timeline.periods).tolist()
    days = [timeline.start_of(n).astimezone(session.zone).date() for n in range(timeline.periods)]
    first = next(day for day, size in zip(days, sizes, strict=True) if size)
    return [size * (day == first) for day, size in zip(days, sizes, strict=True)]


def _enter(
    context: Context, provider_id: str, session: MarketSession, terms: dict[str, Any]
) -> str | None:
    """Submit an offer on a provider's behalf. If it is refused, tell the provider why."""
    provider = context.acting_as(context.db.get_one(Participant, provider_id).actor)
    try:
        return offers.submit(provider, session.id, {"": validated(NewOffer, terms)}).items[0].id
    except (InputError, ConflictError) as error:
        name = terms.get("reference") or terms.get("asset") or "a portfolio"
        what = f"your offer for {name} could not be entered. {error}"
        announce(context, session, [provider_id], "offer.refused", what)
        return None


def _view(stored: StandingOffer) -> StandingOfferView:
    own = {"id": stored.id, "calendar": stored.calendar_id, "ended_at": stored.ended_at}
    return StandingOfferView.model_validate(stored.terms_json | own)
