"""Notice workers that are missing, and processes that hang while they hold a lock."""

import os
import socket
from datetime import timedelta

import structlog
from sqlalchemy import delete, select, text

from app.core.context import Context, Platform
from app.core.database import APPLICATION
from app.market.jobs.models import Heartbeat, Job
from app.market.jobs.queue import waiting

_LONG_WAIT = timedelta(minutes=1)
_SHORTEST_SILENCE = 10  # seconds, which is three heartbeats
_END_STALLED = text("""
    SELECT pid, pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE datname = current_database() AND application_name = :application
      AND wait_event_type = 'Client' AND state_change < clock_timestamp() - :silence
      AND pid IN (
        SELECT unnest(pg_blocking_pids(pid)) FROM pg_stat_activity WHERE wait_event_type = 'Lock'
      )
""")

_log = structlog.get_logger()


def report_alive(platform: Platform, *, ticks: bool) -> None:
    """Record this worker's heartbeat."""
    with platform.writing() as context:
        name, now = f"{socket.gethostname()}/{os.getpid()}", context.now()
        context.db.merge(Heartbeat(name=name, ticks=ticks, seen_at=now))


def forget_old_heartbeats(context: Context) -> None:
    """Delete the heartbeats that are more than a day old."""
    cutoff = context.now() - timedelta(days=1)
    context.db.execute(delete(Heartbeat).where(Heartbeat.seen_at < cutoff))


def living_workers(context: Context) -> list[Heartbeat]:
    """Return the workers whose last heartbeat is more recent than the length of a lease."""
    since = context.now() - _silence(context.platform)
    return list(context.db.scalars(select(Heartbeat).where(Heartbeat.seen_at > since)))


def queue_age(context: Context, *, of_studies: bool = False) -> timedelta:
    """Return the age of the oldest job that waits for a worker."""
    created = waiting(of_studies=of_studies).with_only_columns(Job.created_at)
    oldest = context.db.scalar(created.limit(1))
    return context.now() - oldest if oldest else timedelta()


def worker_trouble(context: Context) -> str | None:
    """Return why the workers could not clear a session now, or None if they could."""
    if not (workers := living_workers(context)):
        return "No worker is running. Start flexclear worker."
    if not any(worker.ticks for worker in workers):
        return "No worker ticks the clock. Start one without --no-beat."
    is_busy = context.db.scalar(select(Job.id).filter_by(state="running", study_id=None).limit(1))
    if queue_age(context) > _LONG_WAIT and not is_busy:
        return "Jobs are waiting, and no worker takes them. See the workers' logs."
    return None


def end_stalled_transactions(platform: Platform) -> None:
    """End our own transactions that have been silent for a lease while others wait for them.

    A frozen process would otherwise hold a gate or a job for as long as it stays frozen.
    """
    if platform.database.engine.dialect.name == "postgresql":
        with platform.reading_once() as context:
            limits = {"application": APPLICATION, "silence": _silence(platform)}
            for pid, _ in context.db.execute(_END_STALLED, limits):
                _log.warning("a stalled transaction was ended", backend=pid)


def _silence(platform: Platform) -> timedelta:
    return timedelta(seconds=max(platform.settings.lease_seconds, _SHORTEST_SILENCE))
