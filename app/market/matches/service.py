"""Read top-ups and matches. They are for a session's host and the operator."""

from sqlalchemy import Select, func, select

from app.core.context import Context
from app.core.errors import require_found
from app.core.schemas import Page, Paging
from app.market.matches.models import Match
from app.market.matches.schemas import MatchView, TopUpBudgetView
from app.market.sessions import access
from app.market.sessions.models import MarketSession

_PLAIN_FIELDS = (
    *("id", "budget", "run", "volume_mwh", "shortfall_mwh", "revision"),
    *("expires_at", "created_at"),
)


def get(context: Context, match_id: str) -> MatchView:
    """Describe a match."""
    return view(record(context, match_id))


def record(context: Context, match_id: str) -> Match:
    """Return a match as it stands now."""
    context.actor.require("dso", "tso", "operator")
    query = select(Match).filter_by(id=match_id).execution_options(populate_existing=True)
    match = context.db.scalar(query)
    is_own = match and match.session.is_open_to(context.actor)
    return require_found(match if is_own else None, "match")


def list_of(context: Context, session_id: str, paging: Paging) -> Page[MatchView]:
    """List a session's top-ups or matches."""
    query = select(Match).filter_by(session_id=access.as_host(context, session_id).id)
    return paging.fetch(context.db, query, Match.id, view)


def latest_of(context: Context, session: MarketSession) -> MatchView | None:
    """Describe a session's newest top-up or match, if the actor may see it."""
    return _first(context, session, select(Match).filter_by(session_id=session.id))


def proposal_of(context: Context, session: MarketSession) -> MatchView | None:
    """Describe the proposal that waits in a session, if the actor may see it."""
    return _first(context, session, proposals_in(session))


def proposals_in(session: MarketSession) -> Select[Match]:
    """Select the proposal that waits in a session. There is one at most."""
    query = select(Match).filter_by(session_id=session.id, state="proposed")
    return query.execution_options(populate_existing=True)


def budget_of(context: Context, session: MarketSession) -> TopUpBudgetView:
    """Return a session's budget, and what its automatic top-ups have cost, declined or not."""
    automatic = select(func.sum(Match.cost_cents)).filter_by(
        session_id=session.id, requested_by=None, state="done"
    )
    spent = int(context.db.scalar(automatic) or 0) / 100
    return TopUpBudgetView(budget=session.top_up_budget, spent=spent)


def view(match: Match) -> MatchView:
    """Describe a match."""
    state, reason, finished_at = match.shown_state, match.reason, match.finished_at
    if state == "waiting":
        reason = reason or "It waits for its turn, as matches on one grid run one at a time."
    elif match.state == "waiting" and state == "failed" and match.job:
        reason, finished_at = match.job.error or "The session was cancelled.", match.job.finished_at
    return MatchView(
        **{name: getattr(match, name) for name in _PLAIN_FIELDS},
        session=match.session_id,
        kind="top_up" if match.tops_up else "match",
        automatic=match.requested_by is None,
        state=state,
        reason=reason,
        cost=match.cost_cents / 100,
        finished_at=finished_at,
    )


def _first(context: Context, session: MarketSession, query: Select[Match]) -> MatchView | None:
    newest = query.order_by(Match.id.desc()).limit(1)
    match = context.db.scalar(newest) if session.is_open_to(context.actor) else None
    return view(match) if match else None
