"""Create and change a session, which also enters contracts' offers and estimates needs anew."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from app.core.context import Context, require_version
from app.core.database import Json
from app.core.schemas import validated
from app.market.contracts.entry import enter_all
from app.market.matches.changes import request_match
from app.market.requests.assessment import Reassessment
from app.market.sessions import access
from app.market.sessions.schemas import NewSession, SessionChange, SessionView
from app.market.sessions.service import build, gate_faults
from app.market.sessions.setup import resolved_settings, settings_faults
from app.market.sessions.trading import oversight_faults
from app.register.grids.analysis import ForecastUpload, PowerFlowInput
from app.workflows.sessions.further_forecasts import with_further
from app.workflows.sessions.views import view
from flexclear.model.errors import InputError, refuse
from flexclear.model.table_options import TableOptions
from flexclear.model.terms import SessionTerms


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
    """Change a session before its gate closes. New grid settings renew the estimates."""
    reassessment = None
    if change.grid:
        with context.reading_ahead() as ahead:
            seen = access.for_preparing(ahead, session_id, lock_it=False)
            grid, terms = seen.grid_version, seen.terms
            given = resolved_settings(ahead, grid, change.grid) if grid else change.grid
        changed = given.model_dump(exclude_unset=True)
        reassessment = Reassessment(context, session_id, partial(_with_settings, terms, changed))
    session = access.for_preparing(context, session_id)
    require_version(session.version, version)
    if change.gate_opens and session.gate_opens <= context.now():
        raise InputError.at("gate_opens", "the gate has already opened; leave this out")
    for name, value in change:
        if value is not None and name != "grid":
            setattr(session, name, value)
    refuse([*gate_faults(context, session), *oversight_faults(session)])
    if change.mode:
        request_match(context, session)
    if reassessment:
        reassessment.store(session)
    session.version += 1
    return view(context, session)


def set_forecast(
    context: Context,
    session_id: str,
    data: bytes,
    options: TableOptions,
    version: int | None = None,
    further: Mapping[str, bytes] | None = None,
) -> SessionView:
    """Store or replace the forecast, with any further ones, and estimate the needs again."""
    with context.reading_ahead() as ahead:
        options = access.get_as_buyer(ahead, session_id).reading(options)
    uploads = {name: ForecastUpload(each, options) for name, each in (further or {}).items()}

    def with_them(basis: PowerFlowInput) -> PowerFlowInput:
        return with_further(uploads, replace(basis, forecast=data, options=options))

    reassessment = Reassessment(context, session_id, with_them)
    session = access.for_preparing(context, session_id)
    require_version(session.version, version)
    reassessment.store(session)
    session.version += 1
    return view(context, session)


def _with_settings(terms: SessionTerms, changed: Json, basis: PowerFlowInput) -> PowerFlowInput:
    stored = basis.settings.model_dump()
    if changed.get("uncertainty"):  # Another confidence must not wipe the errors that it rests on.
        changed = changed | {"uncertainty": _merged(stored["uncertainty"], changed["uncertainty"])}
    settings = validated(SessionChange, {"grid": stored | changed}).grid
    assert settings
    refuse(settings_faults(terms, settings))
    return replace(basis, settings=settings)


def _merged(stored: object, given: object) -> object:
    if isinstance(stored, dict) and isinstance(given, dict):
        return stored | {name: _merged(stored.get(name), each) for name, each in given.items()}
    return given
