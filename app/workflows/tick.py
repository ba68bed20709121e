"""The clock's tick. The database holds every deadline, so a doubled or lost tick is harmless."""

from collections.abc import Callable
from functools import partial

import structlog
from sqlalchemy import Select, select

from app.core.context import Context, Platform
from app.core.http.idempotency import forget_old_replies
from app.delivery.outlook import schedule as outlook
from app.market.calendars import scheduler, standing
from app.market.calendars.forecasts import forget_old_forecasts
from app.market.calendars.models import Calendar
from app.market.jobs import queue
from app.market.jobs.models import Job
from app.market.jobs.watch import forget_old_heartbeats
from app.market.matches.turns import start_matches
from app.market.orders import service as orders
from app.market.orders.models import Order
from app.market.sessions.models import MarketSession
from app.register.applications.service import forget_declined
from app.register.subscriptions.dispatcher import forget_old_deliveries
from app.register.users.letters import forget_expired_letters
from app.register.users.sign_in import forget_expired
from app.register.users.throttling import forget_old_counts
from app.workflows.clearing.start import start_clearing
from app.workflows.peers import windows
from app.workflows.register import assets
from app.workflows.sessions import gates
from app.workflows.trading import proposals

_log = structlog.get_logger()


def tick(platform: Platform) -> None:
    """Act on every deadline that has passed: calendars, gates, jobs, reminders and hand-overs."""
    now, state = platform.now(), MarketSession.state
    due = ((state == "scheduled") & (MarketSession.gate_opens <= now)) | (
        (state == "open") & (MarketSession.gate_closes <= now)
    )
    sessions = select(MarketSession.id)
    closed = sessions.where(state == "closed").order_by(MarketSession.closed_at, MarketSession.id)
    overdue = select(Job.id).where(Job.state.in_(["queued", "running"]), Job.due_at <= now)
    calendars = select(Calendar.id).where(Calendar.due_at <= now)
    near = select(Order.session_id).where(orders.awaits_reminder(platform)).distinct()
    _for_each(platform, calendars, partial(_writing, scheduler.advance))
    _for_each(platform, windows.with_open_periods(), windows.follow)
    _for_each(platform, sessions.where(due), partial(_writing, gates.follow_clock))
    _for_each(platform, closed, start_clearing)
    _for_each(platform, overdue, partial(_writing, queue.revive))
    _for_each(platform, proposals.expired(now), partial(_writing, proposals.expire))
    start_matches(platform)
    _for_each(platform, standing.awaiting_carry_over(), partial(_writing, standing.carry_over))
    _for_each(platform, near, partial(_writing, orders.remind))
    _for_each(platform, outlook.awaiting_renewal(now), partial(_writing, outlook.queue_renewal))
    handed_over = assets.awaiting_retirement(now)
    _for_each(platform, handed_over, partial(_writing, assets.complete_hand_over))


def tidy(platform: Platform) -> None:
    """Delete what has expired. Once an hour is plenty."""
    with platform.writing() as context:
        forget_old_replies(context)
        forget_expired(context)
        forget_expired_letters(context)
        forget_old_counts(context)
        forget_declined(context)
        forget_old_deliveries(context)
        forget_old_forecasts(context)
        forget_old_heartbeats(context)
        outlook.forget_cancelled(context)


def _for_each(platform: Platform, ids: Select[str], step: Callable[[Platform, str], None]) -> None:
    with platform.reading() as context:
        found = context.db.scalars(ids).all()
    for each in found:
        try:
            step(platform, each)
        except Exception:  # One session's trouble must not hold up the others.
            _log.exception("a step of the tick failed", subject=each)


def _writing(step: Callable[[Context, str], None], platform: Platform, subject: str) -> None:
    with platform.writing() as context:
        step(context, subject)
