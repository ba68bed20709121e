"""Ask for a top-up, or let a session top up by itself."""

from functools import partial

from app.core.context import Context
from app.core.errors import ConflictError
from app.core.history import journal
from app.market.matches import service as matches
from app.market.matches.changes import after_outlook
from app.market.matches.models import Match
from app.market.matches.schemas import MatchView, NewTopUp, TopUpBudget, TopUpBudgetView
from app.market.matches.turns import add_match, start_matches
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.market.sessions.trading import top_up_faults
from app.register.participants.service import require_in_good_standing
from flexclear.model.errors import refuse


def request(context: Context, session_id: str, new: NewTopUp) -> MatchView:
    """Have a worker buy what a session's outlook lacks."""
    session = access.as_host(context, session_id, lock_it=True)
    require_in_good_standing(context)
    if barred := obstacle(context, session):
        raise ConflictError(barred)
    return matches.view(ask_for_match(context, session, tops_up=True, budget=new.budget))


def ask_for_match(context: Context, session: MarketSession, **asked: object) -> Match:
    """Store the actor's request for a match, which starts once this commits."""
    context.after_commit.append(partial(start_matches, context.platform, [session.id]))
    match = add_match(context, session.id, requested_by=context.actor.id, **asked)
    journal.note(context.db, "match", "created", match.id, session.id, {})
    return match


def obstacle(context: Context, session: MarketSession) -> str | None:
    """Return why a session can buy no more at present, if it cannot."""
    if session.trading == "peer_to_peer":
        return "Its buyer does not trade in a session between peers."
    if session.is_long_term:
        return "An auction of contracts orders nothing. Top up a session that calls them."
    if session.trading == "auction" and session.state != "published":
        return f"The session is {session.state}, and must be published to be topped up."
    if session.state in ("scheduled", "cancelled"):
        return f"The session is {session.state}, and must be open to be matched."
    if session.closed_periods(context.now()) >= session.terms.firm:
        return "All of its periods have closed."
    if any(buyer.participant.actor.suspension for buyer in session.buyers):
        return "A buyer in it is suspended."
    return None


def get_budget(context: Context, session_id: str) -> TopUpBudgetView:
    """Return a session's budget for automatic top-ups to its host."""
    return matches.budget_of(context, access.as_host(context, session_id))


def set_budget(context: Context, session_id: str, new: TopUpBudget) -> TopUpBudgetView:
    """Let a session top up by itself, or stop that. What is spent already counts toward it."""
    session = access.as_host(context, session_id, lock_it=True)
    if new.budget is not None:
        require_in_good_standing(context)
        refuse(top_up_faults(session, "budget"))
    if session.top_up_budget != new.budget:
        session.top_up_budget, session.version = new.budget, session.version + 1
        if session.state == "published":
            after_outlook(context, session)
    return matches.budget_of(context, session)
