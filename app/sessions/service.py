"""Create, change and describe market sessions."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from sqlalchemy import select

from app.assets import service as assets
from app.assets.models import Asset
from app.context import Context, require_version
from app.grids import service as grids
from app.grids.analysis import Basis, assess
from app.ids import new_id
from app.isolation import run_isolated
from app.jobs.models import Job
from app.requests.assessment import Reassessment
from app.results.models import latest_clearing
from app.schemas import Page, Paging, only, validated
from app.sessions import access
from app.sessions.models import MarketSession, SessionState
from app.sessions.schemas import (
    BuyerDetails,
    ImpactFactors,
    NewSession,
    SessionChange,
    SessionGrid,
    SessionView,
)
from flexclear.errors import Fault, InputError, refuse
from flexclear.fields import length_faults
from flexclear.terms import GridSettings, SessionTerms


def create(context: Context, new: NewSession) -> SessionView:
    """Create a session. It is open at once unless its gate opens later."""
    context.actor.require("dso")
    now, sandbox = context.now(), new.sandbox or context.actor.sandbox
    gate_opens = new.gate_opens or now
    session = MarketSession(
        id=new_id("ses"),
        dso_id=context.actor.id,
        name=new.name,
        sandbox=sandbox,
        review=new.review,
        timezone=new.timezone or context.platform.settings.timezone,
        terms_json=only(SessionTerms, new),
        delivery_starts=new.start_of(0),
        delivery_ends=new.start_of(new.periods),
        gate_opens=gate_opens,
        gate_closes=new.gate_closes or (None if sandbox else new.start),
        impact_factors={},
        state="open" if gate_opens <= now else "scheduled",
        version=1,
        created_at=now,
    )
    grid_faults = new.grid.period_faults(new.periods) if new.grid else ()
    refuse([*_gate_faults(context, session), *(fault.within("grid") for fault in grid_faults)])
    if new.grid:
        session.grid_version_id = _checked_grid(context, new.grid, session.terms)
        session.grid_settings_json = only(GridSettings, new.grid)
    context.db.add(session)
    context.db.flush()
    return view(context, session)


def amend(
    context: Context, session_id: str, change: SessionChange, version: int | None
) -> SessionView:
    """Change a session before its gate closes. New grid settings renew the estimates."""
    reassessment = None
    if change.grid:
        changed = change.grid.model_dump(exclude_unset=True)
        reassessment = Reassessment(context, session_id, partial(_with_settings, changed))
    session = access.for_preparing(context, session_id)
    require_version(session.version, version)
    if change.gate_opens and session.gate_opens <= context.now():
        raise InputError.at("gate_opens", "the gate has already opened; leave this out")
    for name, value in change:
        if value is not None and name != "grid":
            setattr(session, name, value)
    refuse(_gate_faults(context, session))
    if reassessment:
        reassessment.store(session)
    session.version += 1
    return view(context, session)


def set_forecast(context: Context, session_id: str, data: bytes) -> SessionView:
    """Store or replace the forecast, and renew the estimates."""
    reassessment = Reassessment(context, session_id, partial(replace, forecast=data))
    session = access.for_preparing(context, session_id)
    reassessment.store(session)
    session.version += 1
    return view(context, session)


def set_impact_factors(context: Context, session_id: str, factors: ImpactFactors) -> ImpactFactors:
    """Replace the session's own impact factors."""
    session = access.for_preparing(context, session_id)
    known = set(context.db.scalars(assets.visible(context).with_only_columns(Asset.id)))
    faults: list[Fault] = []
    for point, by_asset in factors.points.items():
        named = {f"points.{point}.{asset}": series for asset, series in by_asset.items()}
        faults += length_faults(session.terms.periods, **named)
        faults += (
            Fault(f"points.{point}", f"you have no asset {a}") for a in by_asset if a not in known
        )
    refuse(faults)
    session.impact_factors = factors.model_dump(mode="json")["points"]
    return factors


def list_visible(context: Context, state: SessionState | None, paging: Paging) -> Page[SessionView]:
    """List the sessions that the actor may see."""
    query = select(MarketSession).where(access.is_visible(context))
    query = query.filter_by(**({"state": state} if state else {}))
    return paging.fetch(context.db, query, MarketSession.id, partial(view, context))


def view(context: Context, session: MarketSession) -> SessionView:
    """Describe a session as the actor may see it."""
    is_buyer = context.actor.role in ("dso", "operator")
    return SessionView.model_validate(
        session.terms_json
        | {name: getattr(session, name) for name in _PLAIN_FIELDS}
        | {
            "dso": session.dso_id,
            "reason": session.reason if is_buyer or session.state == "cancelled" else None,
            "buyer": _buyer_details(context, session) if is_buyer else None,
        }
    )


_PLAIN_FIELDS = (
    *("id", "name", "state", "sandbox", "timezone", "version"),
    *("gate_opens", "gate_closes", "closed_at", "published_at"),
)


def _buyer_details(context: Context, session: MarketSession) -> BuyerDetails:
    grid = progress = None
    if version := session.grid_version:
        grid = SessionGrid(
            id=version.grid_id, version=version.number, **dict(session.grid_settings)
        )
    if session.state == "clearing":
        running = select(Job.progress).filter_by(session_id=session.id, state="running")
        progress = context.db.scalar(running)
    clearing = latest_clearing(context.db, session.id) if session.closed_at else None
    return BuyerDetails.model_validate(
        session.terms_json
        | {
            "review": session.review,
            "grid": grid,
            "forecast": session.forecast_json,
            "progress": progress,
            "case_sha256": clearing.case_sha256 if clearing else None,
            "run": clearing.number if clearing else None,
            "indicators": clearing.indicators if clearing and session.has_result else None,
        }
    )


def _gate_faults(context: Context, session: MarketSession) -> Iterator[Fault]:
    now, closes = context.now(), session.gate_closes
    if not session.sandbox and session.delivery_starts <= now:
        yield Fault("start", "is in the past; choose a later one, or set sandbox to true")
    elif closes and closes <= now:
        yield Fault("gate_closes", "is in the past, so no one could bid; choose a later time")
    elif closes and closes <= session.gate_opens:
        yield Fault("gate_opens", "must be before the gate closes")
    if closes and closes > session.delivery_starts and not session.sandbox:
        yield Fault("gate_closes", "must not be after delivery starts")


def _checked_grid(context: Context, grid: SessionGrid, terms: SessionTerms) -> str:
    with context.looking_ahead() as ahead:
        if (version := grids.find(ahead, grid.id, grid.version)) is None:
            raise InputError.at("grid.id", "you have no grid with this id and version")
        content = version.content
    if grid.switches or grid.taps or grid.outages or grid.contingencies:
        basis = Basis(content, validated(GridSettings, only(GridSettings, grid)), terms, None)
        run_isolated(context.platform.settings, partial(assess, basis, [], detect=False))
    return version.id


def _with_settings(changed: dict[str, object], basis: Basis) -> Basis:
    settings = validated(GridSettings, basis.settings.model_dump() | changed)
    refuse(fault.within("grid") for fault in settings.period_faults(basis.timeline.periods))
    return replace(basis, settings=settings)
