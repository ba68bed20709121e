"""Create and change a session, which also enters contracts' offers and estimates needs anew."""

from collections.abc import Mapping
from functools import partial

from app.core.context import Context, require_version
from app.delivery.outlook import changes
from app.market.contracts.entry import enter_all
from app.market.matches.changes import request_match
from app.market.measures.service import state_taps
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.market.sessions.schemas import NewSession, SessionChange, SessionView
from app.market.sessions.service import build, gate_faults
from app.market.sessions.trading import oversight_faults, window_faults
from app.register.grids.analysis import ForecastUpload
from app.workflows.sessions.grid_changes import GridChange
from app.workflows.sessions.updates import Update, with_forecasts
from app.workflows.sessions.views import view
from flexclear.model.errors import InputError, refuse
from flexclear.model.table_options import TableOptions

_OF_THE_GRID = ("grid", "add_outages", "end_outages")


def create(context: Context, new: NewSession) -> SessionView:
    """Create a session. It is open at once unless its gate opens later."""
    session = build(context, new)
    context.db.add(session)
    context.db.flush()
    enter_all(context, session)
    request_match(context, session)
    return view(context, access.get(context, session.id))


def amend(
    context: Context, session_id: str, change: SessionChange, version: int | None
) -> SessionView:
    """Change a session's terms until its gate closes, and its grid until its delivery ends."""
    if change.grid or change.add_outages or change.end_outages:
        session = _change_grid(context, session_id, change, version)
    else:
        session = access.for_updating(context, session_id)
        require_version(session.version, version)
        session.version += 1
    if any(value is not None for name, value in change if name not in _OF_THE_GRID):
        _change_terms(context, session, change)
    return view(context, session)


def set_forecast(
    context: Context,
    session_id: str,
    data: bytes,
    options: TableOptions,
    version: int | None = None,
    further: Mapping[str, bytes] | None = None,
) -> SessionView:
    """Store a forecast, with any further ones. That renews the needs, or else the outlook."""
    with context.reading_ahead() as ahead:
        options = access.get_as_buyer(ahead, session_id).reading(options)
    files = [(None, data), *(further or {}).items()]
    uploads = {name: ForecastUpload(each, options) for name, each in files}
    update = Update(context, session_id, partial(with_forecasts, context, uploads))
    return view(context, update.store(version)[0])


def _change_grid(
    context: Context, session_id: str, change: SessionChange, version: int | None
) -> MarketSession:
    with context.reading_ahead() as ahead:
        seen = access.for_updating(ahead, session_id, lock_it=False)
        refuse(window_faults(seen, change.grid) if change.grid else ())
        news = GridChange(ahead, seen, change)
    reached = Update(context, session_id, news.applied).store(version)
    for session in (each for each in reached if each.has_outlook) if news.stuck_taps else ():
        state_taps(context, session, news.stuck_taps)
        changes.after_schedule(context, session, session.delivery_starts, session.delivery_ends)
    return reached[0]


def _change_terms(context: Context, session: MarketSession, change: SessionChange) -> None:
    access.require_before_closure(context, session)
    if change.gate_opens and session.gate_opens <= context.now():
        raise InputError.at("gate_opens", "the gate has already opened; leave this out")
    for name, value in change:
        if value is not None and name not in _OF_THE_GRID:
            setattr(session, name, value)
    refuse([*gate_faults(context, session), *oversight_faults(session)])
    if change.mode:
        request_match(context, session)
