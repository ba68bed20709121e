"""Create, change and read calendars."""

from datetime import datetime, timedelta

from sqlalchemy import select

from app.core.context import Context, require_version
from app.core.database import lock
from app.core.errors import ConflictError, ForbiddenError, NotFoundError, SuspendedError
from app.core.ids import new_id
from app.core.schemas import Page, Paging
from app.market.calendars import following, scheduler, standing
from app.market.calendars.models import Calendar
from app.market.calendars.schedule import Slot
from app.market.calendars.schemas import CalendarView, NewCalendar, StandingOfferView
from app.market.offers.price_warnings import PriceCheck
from app.market.offers.schemas import NewOffer
from app.market.requests.checks import request_faults_in
from app.market.sessions import service as sessions
from app.register.assets.models import Asset
from app.register.grids import service as grids
from app.register.grids.models import GridVersion
from app.register.grids.names import finder, names_for
from flexclear.model.errors import InputError, refuse
from flexclear.model.names.references import elements_of, resolved

_OF_SESSIONS = ("period_minutes", "currency", "trading")


def create(context: Context, new: NewCalendar) -> CalendarView:
    """Start a recurring market, with the first session whose gate has yet to close."""
    context.actor.require("dso", "tso", "operator")
    new, version_id = _with_indices(context, new)
    buyers, now = _dry_run_first_session(context, new), context.now()
    calendar = Calendar(
        id=new_id("cal"), host_id=context.actor.id, scheduled_until=now, version=1, created_at=now
    )
    calendar.grid_version_id = version_id
    _set_terms(calendar, new, buyers, now)
    context.db.add(calendar)
    context.db.flush()
    return view(context, calendar)


def replace(
    context: Context, calendar_id: str, new: NewCalendar, version: int | None
) -> CalendarView:
    """Change or pause a calendar. The sessions that it has created stay as they are."""
    with context.reading_ahead() as ahead:
        stored = as_host(ahead, calendar_id)
        seen = following.terms_shown(stored, following.grid_now(ahead, stored))
    if new.session.period_minutes != seen.session.period_minutes:
        advice = "pause this calendar, and create another"
        message = f"forecasts and standing offers rest on it; {advice}"
        raise InputError.at("session.period_minutes", message)
    if new.model_dump() == seen.model_dump() | {"paused": True}:
        # It can be paused even if an element of it is lost.
        new, version_id = stored.terms.model_copy(update={"paused": True}), stored.grid_version_id
    else:
        new, version_id = _with_indices(context, new)
    buyers = None if new.paused else _dry_run_first_session(context, new)
    lock(context.db, calendar_id)
    calendar = as_host(context, calendar_id)
    require_version(calendar.version, version)
    calendar.version += 1
    calendar.grid_version_id = version_id
    _set_terms(calendar, new, buyers or calendar.buyer_ids, context.now())
    return view(context, calendar)


def keep_offer(context: Context, calendar_id: str, new: NewOffer) -> StandingOfferView:
    """Check a standing offer against a dry run of a 24-hour session, and store it."""
    context.actor.require("fsp")
    calendar = get(context, calendar_id)
    starts = context.now() + timedelta(days=1)
    day = Slot(starts, starts + timedelta(days=1), context.now(), starts)
    host = context.acting_as(calendar.host.actor)
    try:
        sample = sessions.build(
            host, scheduler.next_session(host, calendar, day), checks_grid=False
        )
    except (InputError, SuspendedError) as error:  # Only the host may see the details.
        raise ConflictError("This calendar cannot create sessions now. Ask its host.") from error
    kept = standing.keep(context, calendar, new, sample)
    return kept.model_copy(update={"warnings": PriceCheck(context, sample).warnings(new)})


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
    fields |= {name: getattr(terms.session, name) for name in _OF_SESSIONS}
    if actor.role != "operator" and actor.id != calendar.host_id:
        return CalendarView.model_validate(fields | {"session": None, "requests": []})
    version = following.grid_now(context, calendar)
    shown = following.terms_shown(calendar, version)
    if elements := elements_of(shown):
        fields["names"] = names_for(actor, version).names(elements)
    return CalendarView.model_validate(fields | dict(shown))


def lost_elements(context: Context, calendar: Calendar) -> list[str]:
    """Say which of a calendar's elements its grid no longer has beyond doubt."""
    try:
        following.terms_on(calendar, following.grid_now(context, calendar))
    except InputError as error:
        return list(dict.fromkeys(fault.message for fault in error.faults))
    return []


def report_lost_elements(context: Context, grid_id: str) -> None:
    """Tell the hosts of a grid's running calendars if its latest version stops them."""
    running = select(Calendar).join(Calendar.grid_version).where(Calendar.due_at.is_not(None))
    for calendar in context.db.scalars(running.where(GridVersion.grid_id == grid_id)).all():
        if lost := lost_elements(context, calendar):
            what = f"it creates no sessions until you change it. {'; '.join(lost[:5])}."
            scheduler.report(context, calendar, what)


def _visible(context: Context, calendars: list[Calendar]) -> list[Calendar]:
    actor = context.actor
    dsos = select(Asset.dso_id).filter_by(provider_id=actor.id).distinct()
    known = {actor.id, *context.db.scalars(dsos.where(Asset.approved_at.is_not(None)))}
    return [each for each in calendars if actor.role == "operator" or known & set(each.buyer_ids)]


def _with_indices(context: Context, new: NewCalendar) -> tuple[NewCalendar, str | None]:
    """Return the terms with their elements by index, and the grid version that this refers to."""
    if (grid := new.session.grid) is None:
        return new, None
    with context.reading_ahead() as ahead:
        if (version := grids.find(ahead, grid.id, grid.version)) is None:
            raise InputError.at("session.grid.id", "you have no grid with this id and version")
        return resolved(new, finder(context.actor, version)), version.id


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
        refuse(request_faults_in(session, scheduler.requests_for(new, session)))
        return session.buyer_ids


def _set_terms(calendar: Calendar, new: NewCalendar, buyers: list[str], now: datetime) -> None:
    calendar.terms_json = new.model_dump(mode="json", exclude_unset=True)
    calendar.buyer_ids = buyers
    upcoming = new.slots(max(calendar.scheduled_until, now))
    first = next(slot for slot in upcoming if slot.gate_closes > now)
    calendar.scheduled_until = first.starts
    calendar.due_at = None if new.paused else first.gate_opens
