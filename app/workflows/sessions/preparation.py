"""The job that gives a calendar's session its forecast and its requests."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta

from sqlalchemy import select, true

from app.core.context import Context, Platform
from app.market.calendars import following, scheduler
from app.market.calendars.models import Calendar, CalendarForecast
from app.market.requests import service as requests
from app.market.requests.models import FlexRequest
from app.market.sessions.models import MarketSession
from app.workflows.sessions import editing, further_forecasts
from flexclear.formats.unpack import gunzip
from flexclear.model.table_options import TableOptions


def prepare(platform: Platform, session_id: str) -> None:
    """Give a session what its calendar has for it. It can be called twice."""
    with platform.reading() as context:
        session = context.db.get_one(MarketSession, session_id)
        is_published = session.state == "published"
    if is_published:
        _renew(platform, session_id)
    else:
        _set_up(platform, session_id)


def _renew(platform: Platform, session_id: str) -> None:
    """Lay the forecasts that have come since its gate over a session's own."""
    with platform.reading() as context:
        session, now = context.db.get_one(MarketSession, session_id), context.now()
        host = context.db.get_one(Calendar, session.calendar_id).host.actor
        ahead = range(session.periods_over(now), session.terms.firm)
        version, newer = session.version, dict[str | None, bytes]()
        for name, uploads in _uploads(context, session, since=session.closed_at).items():
            layers = list(_layers(uploads, session))
            header = layers[0][0]
            lines = dict(layers)[header]
            if rows := [lines[period] for period in ahead if period in lines]:
                newer[name] = b"\n".join([header, *rows])
        if not session.takes_updates(now):
            return
    main = newer.pop(None, None)
    further = {name: data for name, data in newer.items() if name}
    if main:
        with platform.writing(host) as context:
            editing.set_forecast(context, session_id, main, TableOptions(), version, further)
    for name, data in () if main else further.items():
        with platform.writing(host) as context:
            further_forecasts.store(context, session_id, name, data, TableOptions())


def _set_up(platform: Platform, session_id: str) -> None:
    """Give a session the newest forecasts and its calendar's requests."""
    with platform.reading() as context:
        session = context.db.get_one(MarketSession, session_id)
        calendar = context.db.get_one(Calendar, session.calendar_id)
        # Read before the forecasts, so that a job which found a newer one cannot be overwritten.
        version, further = session.version, _newest(context, session)
        forecast = further.pop(None, None)
        posted = select(FlexRequest.id).filter_by(session_id=session_id, origin="posted")
        has_requests = context.db.scalar(posted.limit(1))
        wanted = {}
        if not has_requests:
            terms = following.terms_on(calendar, session.grid_version)
            wanted = scheduler.requests_for(terms, session)
    try:
        # These come first, or the forecast would detect a need where one of them is to hold.
        if wanted:
            with platform.writing(calendar.host.actor) as context:
                requests.post(context, session_id, wanted, only_if_first=True)
    finally:
        if forecast:
            with platform.writing(calendar.host.actor) as context:
                whole = {name: data for name, data in further.items() if name and data}
                editing.set_forecast(context, session_id, forecast, TableOptions(), version, whole)
                for name in further.keys() - whole.keys():
                    what = (
                        f"{session.name} goes without the forecast {name!r}, which lacks periods."
                    )
                    scheduler.report(context, calendar, what, session=session_id)


def _newest(context: Context, session: MarketSession) -> dict[str | None, bytes | None]:
    """Return each forecast that touches a session by its name, or None where it lacks a period."""
    found: dict[str | None, bytes | None] = {}
    for name, uploads in _uploads(context, session).items():
        whole = (
            b"\n".join([header, *(lines[period] for period in sorted(lines))])
            for header, lines in _layers(uploads, session)
            if len(lines) == session.terms.periods
        )
        found[name] = next(whole, None)
    return found


def _uploads(
    context: Context, session: MarketSession, since: datetime | None = None
) -> dict[str | None, list[CalendarForecast]]:
    """Return the uploads that touch a session by their forecast's name, the newest first."""
    touching = select(CalendarForecast).filter_by(calendar_id=session.calendar_id)
    touching = touching.where(
        CalendarForecast.starts < (session.delivery_ends if since else session.horizon_ends),
        CalendarForecast.ends > session.delivery_starts,
        CalendarForecast.created_at >= since if since else true(),
    )
    by_name = defaultdict[str | None, list[CalendarForecast]](list)
    for forecast in context.db.scalars(touching.order_by(CalendarForecast.id.desc())):
        by_name[forecast.name].append(forecast)
    return by_name


def _layers(
    newest_first: Iterable[CalendarForecast], session: MarketSession
) -> Iterator[tuple[bytes, dict[int, bytes]]]:
    """After each upload, yield its header and the newest line of each period under that header."""
    timeline, by_header = session.terms, defaultdict[bytes, dict[int, bytes]](dict)
    for forecast in newest_first:
        header, *rows = gunzip(forecast.content).splitlines()
        header = following.header_on(header, forecast.grid_version, session.grid_version)
        length = timedelta(minutes=timeline.period_minutes)
        first = (forecast.starts - session.delivery_starts) // length
        # Only files with the same columns are joined, as a missing one would take the grid's value.
        own = {n: row for n, row in enumerate(rows, first) if 0 <= n < timeline.periods}
        by_header[header] = own | by_header[header]
        yield header, by_header[header]
