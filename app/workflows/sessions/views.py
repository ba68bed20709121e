"""Describe sessions, with their clearing's progress and their up-to-date indicators."""

from functools import partial

from sqlalchemy import select

from app.core.context import Context
from app.core.schemas import Page, Paging
from app.delivery.outlook import changes
from app.delivery.outlook import service as outlook
from app.market.jobs.models import Job
from app.market.results.models import latest_clearing
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.market.sessions.schemas import BuyerDetails, SessionGrid, SessionView
from app.market.sessions.search import SessionSearch, find
from app.register.grids.names import names_for
from app.workflows.trading import results as trading_results
from flexclear.model.names.references import elements_of

_PLAIN_FIELDS = (
    *("id", "name", "state", "sandbox", "timezone", "version"),
    *("gate_opens", "gate_closes", "closed_at", "published_at"),
    *("trading", "mode", "closes_minutes_before"),
)


def list_visible(context: Context, wanted: SessionSearch, paging: Paging) -> Page[SessionView]:
    """List the sessions that the actor may see."""
    return find(context, wanted, paging, partial(view, context))


def view(context: Context, session: MarketSession) -> SessionView:
    """Describe a session as the actor may see it."""
    tells_reason = session.is_open_to(context.actor) or session.state in ("cancelled", "published")
    uncertainty, is_auction = session.grid_settings.uncertainty, session.trading == "auction"
    return SessionView.model_validate(
        session.terms_json
        | {name: getattr(session, name) for name in _PLAIN_FIELDS}
        | {
            "dso": session.dso_id,
            "buyers": [
                {"participant": b.participant_id, "name": b.participant.name, "level": b.level}
                for b in session.buyers
            ],
            "calendar": session.calendar_id,
            "follows": session.follows_id,
            "closed_periods": None if is_auction else session.closed_periods(context.now()),
            "confidence": uncertainty.confidence if uncertainty else None,
            "template": session.template_json,
            "forward_to": session.forward_to_id,
            "reason": session.reason if tells_reason else None,
            "buyer": None if context.actor.role == "fsp" else _buyer_details(context, session),
        }
    )


def _buyer_details(context: Context, session: MarketSession) -> BuyerDetails:
    grid, progress, names = None, None, {}
    sees_all = session.is_open_to(context.actor)
    if version := session.grid_version:
        settings = access.grid_settings_seen(context, session).model_dump()
        grid = SessionGrid(id=version.grid_id, version=version.number, **settings)
        if grid.names_elements:
            names = names_for(context.actor, version).names(elements_of(grid))
    if session.state == "clearing":
        running = select(Job.progress).filter_by(
            session_id=session.id, state="running", study_id=None
        )
        progress = context.db.scalar(running)
    clearing = latest_clearing(context.db, session.id) if session.closed_at else None
    indicators = None
    if clearing and session.has_result:
        indicators = clearing.indicators if sees_all else (clearing.parts or {})[context.actor.id]
        indicators = outlook.updated_indicators(context, session, indicators or {})
    elif session.trading != "auction" and session.state != "cancelled":
        indicators = trading_results.indicators(context, session)
    return BuyerDetails.model_validate(
        session.terms_json
        | {
            "sees_all": sees_all,
            "review": session.review,
            "top_up_budget": session.top_up_budget if sees_all else None,
            "grid": grid,
            "names": names,
            "forecast": session.forecast_json if sees_all else None,
            "progress": progress,
            "case_sha256": clearing.case_sha256 if clearing else None,
            "run": clearing.number if clearing else None,
            "indicators": indicators,
            "indicators_current": not (indicators and changes.is_pending(context, session.id)),
        }
    )
