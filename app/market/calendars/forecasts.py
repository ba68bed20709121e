"""Upload and list a calendar's forecasts."""

from datetime import timedelta
from functools import partial

from sqlalchemy import delete, select

from app.core.context import Context
from app.core.database import lock
from app.core.ids import new_id
from app.core.schemas import Page, Paging
from app.market.calendars import service
from app.market.calendars.models import CalendarForecast
from app.market.calendars.schemas import CalendarForecastView
from app.market.jobs import queue
from app.market.sessions.access import delivers_during
from app.market.sessions.models import MarketSession
from app.register.grids import service as grids
from app.register.grids.analysis import tidy_forecast
from flexclear.model.case import MAX_FURTHER_FORECASTS
from flexclear.model.errors import InputError
from flexclear.model.table_options import TableOptions

_KEPT = timedelta(days=7)
_LONGEST_HORIZON = timedelta(days=1)


def upload(
    context: Context, calendar_id: str, data: bytes, options: TableOptions, name: str | None = None
) -> CalendarForecastView:
    """Store a forecast for any time interval, and queue an update of the sessions in it.

    With a name, it is a further forecast.
    """
    with context.reading_ahead() as ahead:
        terms = service.as_host(ahead, calendar_id).terms
        if (grid := terms.session.grid) is None:
            raise InputError.at("", "this calendar has no grid, so it takes no forecast")
        version = grids.get(ahead, grid.id, grid.version)
        model, minutes = version.content, terms.session.period_minutes
    options = options.model_copy(update={"timezone": options.timezone or terms.timezone})
    work = partial(tidy_forecast, model, data, minutes, options)
    starts, ends, content, notes = context.platform.analyse(work)
    if (next(terms.slots(starts)).starts - starts) % timedelta(minutes=minutes):
        message = f"its rows start no {minutes}-minute periods; stamp each with its start"
        raise InputError.at("column 'time'", message)
    if ends <= context.now():
        raise InputError.at("column 'time'", f"it ended at {ends.isoformat()}; check the dates")
    lock(context.db, calendar_id)
    if name and len({name, *further_names(context, calendar_id)}) > MAX_FURTHER_FORECASTS:
        most = f"a calendar takes {MAX_FURTHER_FORECASTS} further forecasts at most"
        raise InputError.at("name", f"{most}; remove one, or renew one by giving its name")
    forecast = CalendarForecast(
        id=new_id("fct"),
        calendar_id=calendar_id,
        name=name,
        starts=starts,
        ends=ends,
        content=content,
        grid_version_id=version.id,
        created_at=context.now(),
    )
    context.db.add(forecast)
    own = select(MarketSession).filter_by(calendar_id=calendar_id)
    near = own.where(delivers_during(starts - _LONGEST_HORIZON, ends))
    for session in context.db.scalars(near).all():
        reach = session.delivery_ends if session.state == "published" else session.horizon_ends
        if session.takes_updates(context.now()) and reach > starts:
            queue.enqueue(context, session.id)
    return CalendarForecastView.model_validate(forecast).model_copy(update={"notes": notes})


def pass_on_missed(context: Context, session: MarketSession) -> None:
    """Queue an update of a session just published, if a forecast has come since its gate."""
    newer = select(CalendarForecast.id).filter_by(calendar_id=session.calendar_id)
    newer = newer.where(CalendarForecast.created_at > session.closed_at)
    if context.db.scalar(newer.limit(1)):
        queue.enqueue(context, session.id)


def list_of(context: Context, calendar_id: str, paging: Paging) -> Page[CalendarForecastView]:
    """List a calendar's forecasts to its host."""
    query = select(CalendarForecast).filter_by(calendar_id=service.as_host(context, calendar_id).id)
    return paging.fetch(context.db, query, CalendarForecast.id, CalendarForecastView.model_validate)


def further_names(context: Context, calendar_id: str) -> list[str]:
    """Return the names of a calendar's further forecasts that have not ended."""
    names = select(CalendarForecast.name).filter_by(calendar_id=calendar_id).distinct()
    found = context.db.scalars(names.where(CalendarForecast.ends > context.now()))
    return sorted(filter(None, found))


def remove_further(context: Context, calendar_id: str, name: str) -> CalendarForecastView:
    """Drop all uploads of a further forecast, and return the newest. Sessions keep their copies."""
    lock(context.db, service.as_host(context, calendar_id).id)
    own = select(CalendarForecast).filter_by(calendar_id=calendar_id, name=name)
    if not (uploads := context.db.scalars(own.order_by(CalendarForecast.id)).all()):
        raise InputError.at("name", "the calendar has no further forecast of this name; list them")
    for each in uploads:
        context.db.delete(each)
    return CalendarForecastView.model_validate(uploads[-1])


def forget_old_forecasts(context: Context) -> None:
    """Delete forecasts that ended a week ago. Each session keeps a copy of its own periods."""
    cutoff = context.now() - _KEPT
    context.db.execute(delete(CalendarForecast).where(CalendarForecast.ends < cutoff))
