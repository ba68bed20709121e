"""Queue a job for each session whose outlook is out of date."""

from datetime import datetime, timedelta

from sqlalchemy import Select, delete, select

from app.core.context import Context
from app.delivery.outlook.models import Outlook
from app.market.jobs import queue
from app.market.jobs.models import Job
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.market.sessions.outdated import OutlookChange

_REST_AFTER_FAILURE = timedelta(minutes=10)


def awaiting_renewal(now: datetime) -> Select[str]:
    """Select the sessions that have a pending change or await their first outlook, and no job.

    A change that comes between gate closure and publication waits until the result is published.
    """
    state = MarketSession.state
    has_estimates = state.in_(["scheduled", "open"]) & MarketSession.grid_version_id.is_not(None)
    has_failed = (Job.state == "failed") & (Job.finished_at > now - _REST_AFTER_FAILURE)
    jobs = select(Job.id).filter_by(session_id=MarketSession.id, renews_outlook=True)
    is_trading = (state == "open") & (MarketSession.trading != "auction")
    has_changed = MarketSession.id.in_(select(OutlookChange.session_id))
    has_outlook = select(Outlook.session_id).filter_by(session_id=MarketSession.id).exists()
    return select(MarketSession.id).where(
        (has_changed & ((state == "published") | has_estimates | is_trading))
        | (is_trading & ~has_outlook),
        ~jobs.where(Job.finished_at.is_(None) | has_failed).exists(),
    )


def queue_renewal(context: Context, session_id: str) -> None:
    """Queue a session's renewal, unless another process's tick has just done so."""
    access.locked(context, session_id)
    if context.db.scalar(awaiting_renewal(context.now()).filter_by(id=session_id)):
        queue.enqueue(context, session_id, renews_outlook=True)


def forget_cancelled(context: Context) -> None:
    """Delete the changes of sessions that will never have an outlook."""
    cancelled = select(MarketSession.id).filter_by(state="cancelled")
    context.db.execute(delete(OutlookChange).where(OutlookChange.session_id.in_(cancelled)))
