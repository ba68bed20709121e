"""Give each session that is due a match its job, one at a time on a grid.

The turns only spare work. What keeps a MW from being sold twice is the check as a match commits.
"""

from collections.abc import Collection
from datetime import datetime, timedelta

import structlog
from sqlalchemy import Select, func, select, union
from sqlalchemy.orm import aliased

from app.core.context import Context, Platform
from app.core.database import among, lock
from app.core.ids import new_id
from app.market.jobs import queue
from app.market.jobs.models import Job
from app.market.matches.models import BookChange, Match
from app.market.sessions.models import MarketSession
from app.register.assets import points

_REST_AFTER_FAILURE = timedelta(minutes=2)
_HAS_NO_JOB = (Match.state == "waiting") & Match.job_id.is_(None)
_UNFINISHED = select(Job.session_id).where(Job.matches, Job.state.in_(["queued", "running"]))

_log = structlog.get_logger()


def start_matches(platform: Platform, session_ids: Collection[str] | None = None) -> None:
    """Queue the matches that are due, of some sessions or all. What fails is left for the tick.

    Call it after the commit of a change. A job that is still queued then sees that change, and one
    that is running calls this again as it ends.
    """
    try:
        with platform.reading() as context:
            due = _due(context, session_ids)
        for session_id in due:
            with platform.writing() as context:
                lock(context.db, "matches")
                if _due(context, [session_id]):
                    _queue(context, session_id)
    except Exception:
        _log.exception("matching is left for the next tick")


def add_match(context: Context, session_id: str, **asked: object) -> Match:
    """Store a match that waits for its turn."""
    match = Match(
        id=new_id("mat"), session_id=session_id, state="waiting", created_at=context.now(), **asked
    )
    context.db.add(match)
    context.db.flush()
    return match


def _queue(context: Context, session_id: str) -> None:
    waiting = select(Match).where(_HAS_NO_JOB, Match.session_id == session_id).order_by(Match.id)
    match = context.db.scalar(waiting.limit(1))
    if match is None:
        trading = context.db.get_one(MarketSession, session_id).trading
        match = add_match(context, session_id, tops_up=trading == "auction")
    match.job = queue.enqueue(context, session_id, matches=True)
    match.waits_for_id = match.reason = None


def _due(context: Context, session_ids: Collection[str] | None) -> list[str]:
    """Return the sessions whose turn it is, the one that has waited longest first."""
    awaiting = _awaiting(context.now())
    if session_ids is not None:
        awaiting = awaiting.where(among(MarketSession.id, session_ids))
    sessions = context.db.scalars(awaiting).all()
    busy = select(MarketSession).where(MarketSession.id.in_(_UNFINISHED), ~MarketSession.sandbox)
    others = context.db.scalars(busy).all() if sessions else []
    return [each.id for each in sessions if not any(_compete(context, each, o) for o in others)]


def _awaiting(now: datetime) -> Select[MarketSession]:
    failed = select(Job.session_id).where(
        Job.matches, Job.state == "failed", Job.finished_at > now - _REST_AFTER_FAILURE
    )
    changed = select(BookChange.session_id).where(BookChange.session_id.not_in(failed))
    auction = aliased(MarketSession)
    held_up = select(Match.session_id).join(auction, auction.id == Match.waits_for_id)
    held_up = held_up.where(_HAS_NO_JOB, auction.state.in_(["clearing", "cleared"]))
    first_change = select(func.min(BookChange.id)).filter_by(session_id=MarketSession.id)
    return (
        select(MarketSession)
        .where(MarketSession.id.in_(union(changed, select(Match.session_id).where(_HAS_NO_JOB))))
        .where(MarketSession.state != "scheduled")
        .where(MarketSession.id.not_in(_UNFINISHED), MarketSession.id.not_in(held_up))
        .order_by(first_change.scalar_subquery().nulls_first(), MarketSession.id)
    )


def _compete(context: Context, session: MarketSession, other: MarketSession) -> bool:
    """Return whether two sessions could buy on the same grid, or at the same metering point."""
    if session.sandbox:
        return False
    if session.grid_id and session.grid_id == other.grid_id:
        return True
    if session.grid_id and other.grid_id and session.buyer_ids == other.buyer_ids:
        return False
    sharing = points.buyers_sharing_points(context, session.buyer_ids)
    return not set(sharing).isdisjoint(other.buyer_ids)
