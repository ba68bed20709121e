"""A calendar's forecasts, and the job that gives a session its forecast and its needs."""

from collections import defaultdict
from datetime import timedelta
from functools import partial

from sqlalchemy import delete, select

from app.calendars import scheduler, service
from app.calendars.models import Calendar, CalendarForecast
from app.calendars.schemas import CalendarForecastView
from app.context import Context, Platform
from app.database import lock
from app.grids import service as grids
from app.grids.analysis import tidy_forecast
from app.ids import new_id
from app.jobs import queue
from app.requests import service as requests
from app.requests.models import FlexRequest
from app.schemas import Page, Paging
from app.sessions import service as sessions
from app.sessions.models import MarketSession
from flexclear.formats.unpack import gunzip
from flexclear.model.errors import InputError
from flexclear.model.table_options import TableOptions

_KEPT = timedelta(days=7)


def upload(
    context: Context, calendar_id: str, data: bytes, options: TableOptions
) -> CalendarForecastView:
    """Store a forecast for any stretch of time, and renew the open sessions that it touches."""
    with context.looking_ahead() as ahead:
        terms = service.as_host(ahead, calendar_id).terms
        if (grid := terms.session.grid) is None:
            raise InputError.at("", "this calendar has no grid, so it takes no forecast")
        model = grids.get(ahead, grid.id, grid.version).content
        minutes = terms.session.period_minutes
    options = options.model_copy(update={"timezone": options.timezone or terms.timezone})
    starts, ends, content = context.platform.analyse(
        partial(tidy_forecast, model, data, minutes, options)
    )
    if (next(terms.slots(starts)).starts - starts) % timedelta(minutes=minutes):
        raise InputError.at(
            "column 'time'",
            f"its rows start no {minutes}-minute periods; stamp each with its start",
        )
    if ends <= context.now():
        raise InputError.at("column 'time'", f"it ended at {ends.isoformat()}; check the dates")
    lock(context.db, calendar_id)
    forecast = CalendarForecast(
        id=new_id("fct"),
        calendar_id=calendar_id,
        starts=starts,
        ends=ends,
        content=content,
        created_at=context.now(),
    )
    context.db.add(forecast)
    touched = select(MarketSession.id).filter_by(calendar_id=calendar_id, state="open")
    touched = touched.where(
        MarketSession.delivery_starts < ends, MarketSession.delivery_ends > starts
    )
    for session_id in context.db.scalars(touched).all():
        queue.enqueue_preparation(context, session_id)
    return CalendarForecastView.model_validate(forecast)


def list_of(context: Context, calendar_id: str, paging: Paging) -> Page[CalendarForecastView]:
    """List a calendar's forecasts to its host."""
    query = select(CalendarForecast).filter_by(calendar_id=service.as_host(context, calendar_id).id)
    return paging.fetch(context.db, query, CalendarForecast.id, CalendarForecastView.model_validate)


def prepare(platform: Platform, session_id: str) -> None:
    """Give a session the newest forecast and its calendar's requests. It is safe to call twice."""
    with platform.reading() as context:
        session = context.db.get_one(MarketSession, session_id)
        calendar = context.db.get_one(Calendar, session.calendar_id)
        # Read before the forecasts, so that a job which found a newer one cannot be overwritten.
        version, forecast = session.version, _newest(context, session)
        posted = select(FlexRequest.id).filter_by(session_id=session_id, origin="posted")
        wanted = (
            {}
            if context.db.scalar(posted.limit(1))
            else scheduler.requests_for(calendar.terms, session)
        )
    if forecast:
        with platform.writing(calendar.host.actor) as context:
            sessions.set_forecast(context, session_id, forecast, TableOptions(), version)
    if wanted:
        with platform.writing(calendar.host.actor) as context:
            requests.post(context, session_id, wanted, only_if_first=True)


def forget_old_forecasts(context: Context) -> None:
    """Delete forecasts of the past. Each session keeps its own periods of them."""
    context.db.execute(
        delete(CalendarForecast).where(CalendarForecast.ends < context.now() - _KEPT)
    )


def _newest(context: Context, session: MarketSession) -> bytes | None:
    """Return each period from the newest forecast that has it, if they are all there."""
    timeline, by_header = session.terms, defaultdict[bytes, dict[int, bytes]](dict)
    touching = select(CalendarForecast).filter_by(calendar_id=session.calendar_id)
    touching = touching.where(
        CalendarForecast.starts < session.delivery_ends,
        CalendarForecast.ends > session.delivery_starts,
    )
    for forecast in context.db.scalars(touching.order_by(CalendarForecast.id.desc())):
        header, *rows = gunzip(forecast.content).splitlines()
        first = (forecast.starts - session.delivery_starts) // timedelta(
            minutes=timeline.period_minutes
        )
        # Only files with the same columns are joined. Else some would fall back to the grid's.
        own = {n: row for n, row in enumerate(rows, first) if 0 <= n < timeline.periods}
        lines = by_header[header] = own | by_header[header]
        if len(lines) == timeline.periods:
            return b"\n".join([header, *(lines[period] for period in sorted(lines))])
    return None
