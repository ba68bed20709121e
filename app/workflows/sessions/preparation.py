"""The job that gives a calendar's session its forecast and its requests."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import timedelta

from sqlalchemy import select

from app.core.context import Context, Platform
from app.market.calendars import following, scheduler
from app.market.calendars.models import Calendar, CalendarForecast
from app.market.requests import service as requests
from app.market.requests.models import FlexRequest
from app.market.sessions.models import MarketSession
from app.workflows.sessions import editing
from flexclear.formats.unpack import gunzip
from flexclear.model.table_options import TableOptions


def prepare(platform: Platform, session_id: str) -> None:
    """Give a session the newest forecasts and its calendar's requests. It can be called twice."""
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
    touching = select(CalendarForecast).filter_by(calendar_id=session.calendar_id)
    touching = touching.where(
        CalendarForecast.starts < session.horizon_ends,
        CalendarForecast.ends > session.delivery_starts,
    )
    by_name = defaultdict[str | None, list[CalendarForecast]](list)
    for forecast in context.db.scalars(touching.order_by(CalendarForecast.id.desc())):
        by_name[forecast.name].append(forecast)
    return {name: _joined(uploads, session) for name, uploads in by_name.items()}


def _joined(newest_first: Iterable[CalendarForecast], session: MarketSession) -> bytes | None:
    """Join a forecast from the newest upload of each period. Return None if a period has none."""
    timeline, by_header = session.terms, defaultdict[bytes, dict[int, bytes]](dict)
    for forecast in newest_first:
        header, *rows = gunzip(forecast.content).splitlines()
        header = following.header_on(header, forecast.grid_version, session.grid_version)
        length = timedelta(minutes=timeline.period_minutes)
        first = (forecast.starts - session.delivery_starts) // length
        # Only files with the same columns are joined, as a missing one would take the grid's value.
        own = {n: row for n, row in enumerate(rows, first) if 0 <= n < timeline.periods}
        lines = by_header[header] = own | by_header[header]
        if len(lines) == timeline.periods:
            return b"\n".join([header, *(lines[period] for period in sorted(lines))])
    return None
