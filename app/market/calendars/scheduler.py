"""Create a calendar's sessions as their gates open. A doubled or late tick changes nothing."""

from datetime import timedelta, timezone

from app.core.context import Context
from app.core.database import lock
from app.core.errors import SuspendedError
from app.core.events.feed import emit
from app.core.schemas import validated
from app.market.calendars import following, standing
from app.market.calendars.models import Calendar
from app.market.calendars.schedule import DAY_MINUTES, Slot, periods_of_day
from app.market.calendars.schemas import NewCalendar
from app.market.contracts import entry as contracts
from app.market.jobs import queue
from app.market.requests.schemas import NewRequest
from app.market.sessions import service as sessions
from app.market.sessions.models import MarketSession
from app.market.sessions.schemas import NewSession
from app.market.sessions.series import remap_periods
from app.register.participants.service import host_and_operators
from flexclear.model.errors import InputError

DRY_RUN_MARGIN = timedelta(minutes=10)
"""A dry run takes a gate at least this far off, so that it stays open while the grid is checked."""


def advance(context: Context, calendar_id: str) -> None:
    """Create every session whose gate has opened, and report those whose gate has been missed."""
    lock(context.db, calendar_id)
    calendar, now = context.db.get_one(Calendar, calendar_id), context.now()
    if calendar.due_at is None or calendar.due_at > now:
        return
    terms, missed = calendar.terms, 0
    for slot in terms.slots(calendar.scheduled_until):
        if slot.gate_opens > now:
            calendar.due_at = slot.gate_opens
            break
        calendar.scheduled_until = slot.ends
        if slot.gate_closes <= context.now():
            missed += 1
        else:
            _open(context.acting_as(calendar.host.actor), calendar, slot)
    if missed:
        what = f"no clock was running, so {missed:,} of its sessions were missed."
        report(context, calendar, what)


def next_session(context: Context, calendar: Calendar, slot: Slot) -> NewSession:
    """Return the terms of a calendar's session, on its grid as that stands now."""
    version = following.grid_now(context, calendar)
    new = session_for(following.terms_on(calendar, version), slot)
    if new.grid is None or version is None:
        return new
    # Should a newer version arrive this very moment, the indices would not fit it.
    return new.model_copy(update={"grid": new.grid.model_copy(update={"version": version.number})})


def session_for(terms: NewCalendar, slot: Slot) -> NewSession:
    """Return the terms of the session that a calendar creates for one slot."""
    pattern = terms.session.model_dump(exclude_unset=True)
    local = slot.starts.astimezone(terms.zone)
    when = f"{local:%a} {local.day} {local:%b %Y}"
    if terms.step_minutes < DAY_MINUTES:
        when += f", {local:%H:%M %Z}"
    period = timedelta(minutes=terms.session.period_minutes)
    detects = terms.session.detects_needs
    own = {
        "name": f"{terms.name[:160]}, {when}",
        "timezone": terms.timezone,
        "start": local.astimezone(timezone(local.utcoffset() or timedelta())),
        "periods": max(((slot.horizon_ends or slot.ends) - slot.starts) // period, 1),
        "firm_periods": max((slot.ends - slot.starts) // period, 1) if slot.horizon_ends else None,
        "gate_opens": slot.gate_opens,
        "gate_closes": slot.gate_closes if terms.is_auction else None,
        "grid": pattern.get("grid") and pattern["grid"] | {"detect_needs": detects},
    }
    return validated(NewSession, pattern | own)


def requests_for(terms: NewCalendar, session: MarketSession) -> dict[str, NewRequest]:
    """Return a calendar's requests, mapped onto the periods of one of its sessions."""
    slots, requests = periods_of_day(session.terms, terms.zone), {}
    for row, request in enumerate(terms.requests):
        fields = remap_periods(request.model_dump(mode="json"), slots)
        requests[f"requests[{row}]"] = validated(NewRequest, fields)
    return requests


def report(context: Context, calendar: Calendar, what: str, **data: object) -> None:
    """Tell a calendar's host and the operators that something has gone wrong."""
    told, message = host_and_operators(context, calendar.host_id), f"{calendar.terms.name}: {what}"
    emit(context, told, "calendar.failed", message, calendar=calendar.id, **data)


def _open(context: Context, calendar: Calendar, slot: Slot) -> None:
    try:
        # The grid's settings are checked with the forecast, in the job, and not in the tick.
        session = sessions.build(context, next_session(context, calendar, slot), checks_grid=False)
    except (InputError, SuspendedError) as error:
        report(context, calendar, f"a session could not be created. {error}")
        return
    session.calendar_id = calendar.id
    context.db.add(session)
    context.db.flush()
    standing.enter_all(context, calendar, session)
    contracts.enter_all(context, session)
    if session.grid_version_id or calendar.terms.requests:
        queue.enqueue(context, session.id)
