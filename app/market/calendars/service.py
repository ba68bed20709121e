"""Create, change and read calendars."""

from datetime import datetime, timedelta

from sqlalchemy import select

from app.core.context import Context, require_version
from app.core.database import lock
from app.core.errors import ConflictError, ForbiddenError, NotFoundError, SuspendedError
from app.core.ids import new_id
from app.core.schemas import Page, Paging
from app.market.calendars import scheduler, standing
from app.market.calendars.models import Calendar
from app.market.calendars.schedule import Slot
from app.market.calendars.schemas import CalendarView, NewCalendar, StandingOfferView
from app.market.offers.schemas import NewOffer
from app.market.requests.service import request_faults_in
from app.market.sessions import service as sessions
from app.register.assets.models import Asset
from flexclear.model.errors import InputError, refuse


def create(context: Context, new: NewCalendar) -> CalendarView:
    """Start a recurring market, with the first session whose gate has yet to close."""
    context.actor.require("dso", "tso", "operator")
    buyers, now = _dry_run_first_session(context, new), context.now()
    calendar = Calendar(
        id=new_id("cal"), host_id=context.actor.id, scheduled_until=now, version=1, created_at=now
    )
    _set_terms(calendar, new, buyers, now)
    context.db.add(calendar)
    context.db.flush()
    return view(context, calendar)


def replace(
    context: Context, calendar_id: str, new: NewCalendar, version: int | None
) -> CalendarView:
    """Change or pause a calendar. The sessions that it has created stay as they are."""
    with context.reading_ahead() as ahead:
        seen = as_host(ahead, calendar_id).terms
    if new.session.period_minutes != seen.session.period_minutes:
        advice = "pause this calendar, and create another"
        message = f"forecasts and standing offers rest on it; {advice}"
        raise InputError.at("session.period_minutes", message)
    buyers = None if new.paused else _dry_run_first_session(context, new)
    lock(context.db, calendar_id)
    calendar = as_host(context, calendar_id)
    require_version(calendar.version, version)
    calendar.version += 1
    _set_terms(calendar, new, buyers or calendar.buyer_ids, context.now())
    return view(context, calendar)


def keep_offer(context: Context, calendar_id: str, new: NewOffer) -> StandingOfferView:
    """Check a standing offer against a dry run of a 24-hour session, and store it."""
    context.actor.require("fsp")
    calendar = get(context, calendar_id)
    starts = context.now() + timedelta(days=1)
    day = Slot(starts, starts + timedelta(days=1), context.now(), starts)
    host, terms = context.acting_as(calendar.host.actor), scheduler.session_for(calendar.terms, day)
    try:
        sample = sessions.build(host, terms, checks_grid=False)
    except (InputError, SuspendedError) as error:  # Only the host may see the details.
        raise ConflictError("This calendar cannot create sessions now. Ask its host.") from error
    return standing.keep(context, calendar, new, sample)


def get(context: Context, calendar_id: str) -> Calendar:
    """Return a calendar to those who see its sessions."""
    calendar = context.db.get(Calendar, calendar_id)
    if calendar is None or calendar not in _visible(context, [calendar]):
        raise NotFoundError("calendar")
    return calendar


def as_host(context: Context, calendar_id: str) -> Calendar:
    """Return a calendar to its host, who alone may change it."""
    calendar, actor = get(context, calendar_id), context.actor
    if calendar.host_id != actor.id and not actor.role == calendar.host.role == "operator":
        raise ForbiddenError(f"Only {calendar.host.name}, who hosts this calendar, can do this.")
    return calendar


def list_visible(context: Context, paging: Paging) -> Page[CalendarView]:
    """List the calendars that the actor may see."""
    calendars = list(context.db.scalars(paging.after(select(Calendar), Calendar.id)))
    return paging.cut((each.id, view(context, each)) for each in _visible(context, calendars))


def view(context: Context, calendar: Calendar) -> CalendarView:
    """Describe a calendar as the actor may see it."""
    terms, actor = calendar.terms, context.actor
    fields = dict(terms) | {"id": calendar.id, "host": calendar.host_id}
    fields |= {"version": calendar.version, "next_gate_opens": calendar.due_at}
    fields |= {name: getattr(terms.session, name) for name in ("period_minutes", "currency")}
    if actor.role != "operator" and actor.id != calendar.host_id:
        fields |= {"session": None, "requests": []}
    return CalendarView.model_validate(fields)


def _visible(context: Context, calendars: list[Calendar]) -> list[Calendar]:
    actor = context.actor
    dsos = select(Asset.dso_id).filter_by(provider_id=actor.id).distinct()
    known = {actor.id, *context.db.scalars(dsos.where(Asset.approved_at.is_not(None)))}
    return [each for each in calendars if actor.role == "operator" or known & set(each.buyer_ids)]


def _dry_run_first_session(context: Context, new: NewCalendar) -> list[str]:
    """Build the first session without storing it, so that faults show now. Return its buyers."""
    now = context.now()
    earliest = now + scheduler.DRY_RUN_MARGIN
    slot = next(slot for slot in new.slots(now) if slot.gate_closes > earliest)
    with context.platform.dry_run(context.actor) as dry_run:
        try:
            session = sessions.build(dry_run, scheduler.session_for(new, slot))
        except InputError as error:
            raise InputError(fault.within("session") for fault in error.faults) from error
        refuse(request_faults_in(dry_run, session, scheduler.requests_for(new, session)))
        return session.buyer_ids


def _set_terms(calendar: Calendar, new: NewCalendar, buyers: list[str], now: datetime) -> None:
    calendar.terms_json = new.model_dump(mode="json", exclude_unset=True)
    calendar.buyer_ids = buyers
    upcoming = new.slots(max(calendar.scheduled_until, now))
    first = next(slot for slot in upcoming if slot.gate_closes > now)
    calendar.scheduled_until = first.starts
    calendar.due_at = None if new.paused else first.gate_opens
