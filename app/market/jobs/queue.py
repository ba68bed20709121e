"""The job queue, kept in the database. A job changes state only under its session's lock."""

from dataclasses import dataclass
from datetime import timedelta
from functools import partial

from sqlalchemy import Select, select, update

from app.core.broker import LIVE_QUEUE, STUDY_QUEUE
from app.core.context import Context, Platform
from app.core.database import Json, lock
from app.core.ids import new_id
from app.core.schemas import filtered
from app.market.jobs.models import Job, JobKind
from app.market.sessions import access
from app.market.sessions.events import announce
from app.market.sessions.models import MarketSession
from app.register.participants.service import host_and_operators

MOST_ATTEMPTS = 3
RESEND_AFTER = timedelta(seconds=10)
RESEND_STUDY_AFTER = timedelta(minutes=5)
"""Longer, since a study's points wait long and would otherwise fill the queue with copies."""


@dataclass(frozen=True)
class Lease:
    """One worker's right to run a job, for as long as it keeps renewing it."""

    job_id: str
    attempt: int
    kind: JobKind
    session_id: str
    clearing_id: str | None
    point: Json | None
    """The parameter value to clear with, if the job is part of a study."""


def enqueue(context: Context, session_id: str, **what: object) -> Job:
    """Queue a job. `what` sets the columns that decide its kind; with none, it is a preparation."""
    job = Job(id=new_id("job"), session_id=session_id, attempts=0, created_at=context.now(), **what)
    _send(context, job)
    context.db.add(job)
    return job


def fail_session(context: Context, session: MarketSession, cause: str) -> None:
    """Mark a locked session as failed, and tell its host and the operators."""
    session.state, session.reason = "failed", cause
    told = host_and_operators(context, session.dso_id)
    announce(context, session, told, "session.failed", f"it failed. {cause}")


def waiting(*, of_studies: bool = False) -> Select[Job]:
    """Select the live jobs that wait for a worker, or those of studies, oldest first."""
    kind = Job.study_id.is_not(None) if of_studies else Job.study_id.is_(None)
    return select(Job).filter_by(state="queued").where(kind).order_by(Job.id)


def queued_jobs(platform: Platform, *, of_studies: bool = False) -> list[str]:
    """Return the ids of the jobs that wait."""
    with platform.reading() as context:
        return list(context.db.scalars(waiting(of_studies=of_studies).with_only_columns(Job.id)))


def next_match(platform: Platform) -> str | None:
    """Return the id of the match that has waited longest for a worker."""
    with platform.reading_once() as context:
        return context.db.scalar(waiting().where(Job.matches).with_only_columns(Job.id).limit(1))


def interrupted_jobs(context: Context, before: str) -> list[str]:
    """Return the interrupted live jobs older than `before`, if that is a queued live job."""
    live = waiting().with_only_columns(Job.id)
    if context.db.scalar(live.filter_by(id=before)) is None:
        return []
    return list(context.db.scalars(live.where(Job.attempts > 0, Job.id < before)))


def claim(context: Context, job_id: str) -> Lease | None:
    """Take a queued job and return its lease. If several workers try, only one succeeds."""
    job = _locked_if_kept(context, job_id)
    if job is None or job.state != "queued":
        return None
    job.state, job.attempts, job.progress = "running", job.attempts + 1, None
    job.due_at = context.now() + _lease_length(context)
    return Lease(job.id, job.attempts, job.kind, job.session_id, job.clearing_id, job.point)


def renew(context: Context, lease: Lease, progress: Json | None) -> bool:
    """Extend a lease, and return whether it was still held."""
    held = update(Job).filter_by(id=lease.job_id, state="running", attempts=lease.attempt)
    extended = held.values(due_at=context.now() + _lease_length(context), progress=progress)
    return context.db.scalar(extended.returning(Job.id)) is not None


def holds(context: Context, lease: Lease) -> bool:
    """Lock a job's session, and return whether the lease still holds."""
    job = _locked_if_kept(context, lease.job_id)
    return job is not None and _holds(lease, job)


def complete(context: Context, lease: Lease, finding: Json | None = None) -> MarketSession | None:
    """Mark a job as succeeded and return its locked session, or None if the lease was lost."""
    job, session = _locked(context, lease.job_id)
    if not _holds(lease, job):
        return None
    job.state, job.finished_at, job.progress, job.error = "succeeded", context.now(), None, None
    job.finding = finding
    return session


def fail(context: Context, lease: Lease, cause: str, *, is_final: bool) -> None:
    """Record a failed attempt. The job is retried unless it is `is_final` or out of attempts."""
    job, session = _locked(context, lease.job_id)
    if _holds(lease, job):
        _after_failure(context, job, session, cause, is_final=is_final)


def revive(context: Context, job_id: str) -> None:
    """Send an overdue job again: its message was lost, or its worker fell silent."""
    job = _locked_if_kept(context, job_id)
    if job is None or job.due_at > context.now():
        return
    if job.state == "queued":
        _send(context, job)
    elif job.state == "running":
        cause = "The worker stopped answering. It may have been killed, or run out of memory."
        _after_failure(context, job, access.get(context, job.session_id), cause, is_final=False)


def cancel_jobs(context: Context, session_id: str, study_id: str | None = None) -> None:
    """Cancel a locked session's unfinished jobs so that none can publish, or only one study's."""
    unfinished = select(Job).where(Job.session_id == session_id, Job.finished_at.is_(None))
    for job in context.db.scalars(filtered(unfinished, study_id=study_id)):
        job.state, job.finished_at, job.progress = "cancelled", context.now(), None


def _after_failure(
    context: Context, job: Job, session: MarketSession, cause: str, *, is_final: bool
) -> None:
    job.error, job.progress = cause, None
    if is_final or job.attempts >= MOST_ATTEMPTS:
        job.state, job.finished_at = "failed", context.now()
        if job.kind == "clearing":
            fail_session(context, session, cause)
        elif job.kind == "preparation":
            told = host_and_operators(context, session.dso_id)
            what = f"its forecast or its needs could not be set. {cause}"
            announce(context, session, told, "calendar.failed", what, calendar=session.calendar_id)
        elif job.kind == "match":
            what = f"a match or a top-up failed, and ordered nothing. {cause}"
            announce(
                context, session, host_and_operators(context, session.dso_id), "match.failed", what
            )
    else:
        _send(context, job)


def _send(context: Context, job: Job) -> None:
    queue, wait = (STUDY_QUEUE, RESEND_STUDY_AFTER) if job.study_id else (LIVE_QUEUE, RESEND_AFTER)
    job.state, job.due_at = "queued", context.now() + wait
    if broker := context.platform.broker:
        context.after_commit.append(partial(broker.send, job.id, queue))
    elif bell := context.platform.bell:
        context.after_commit.append(bell.ring)


def _locked(context: Context, job_id: str) -> tuple[Job, MarketSession]:
    job = context.db.get_one(Job, job_id)
    session = access.locked(context, job.session_id)
    context.db.refresh(job)
    return job, session


def _locked_if_kept(context: Context, job_id: str) -> Job | None:
    """A match that had nothing to clear deletes its job, perhaps while this waits for the lock."""
    if session_id := context.db.scalar(select(Job.session_id).filter_by(id=job_id)):
        lock(context.db, session_id)
    return context.db.get(Job, job_id, populate_existing=True)


def _holds(lease: Lease, job: Job) -> bool:
    return job.state == "running" and job.attempts == lease.attempt


def _lease_length(context: Context) -> timedelta:
    return timedelta(seconds=context.platform.settings.lease_seconds)
