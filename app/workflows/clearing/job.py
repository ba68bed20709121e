"""The job that clears a frozen case, and stores its result."""

import time
from collections.abc import Callable
from typing import TypeVar

import structlog
from sqlalchemy.exc import OperationalError

from app.core.context import Context, Platform
from app.market.jobs import queue
from app.market.jobs.queue import Lease
from app.market.results.models import Clearing
from app.market.sessions.events import announce
from app.workflows.clearing import publication
from app.workflows.clearing.outcome import Cleared, clear_for_storage, keep_result
from app.workflows.clearing.start import start_after_commit
from flexclear.analysis.studies.plan import SweepPoint
from flexclear.analysis.studies.runs import Study
from flexclear.clearing import engine
from flexclear.formats.case_folder import unzip_case

_Outcome = TypeVar("_Outcome")
_log = structlog.get_logger()


def clear(platform: Platform, lease: Lease, progress: engine.Progress) -> None:
    """Clear a job's case, or one point of a study of it."""
    with platform.reading() as context:
        case = unzip_case(context.db.get_one(Clearing, lease.clearing_id).case)
    if lease.point:
        study = Study(case, platform.settings.solver, progress)
        finding = study.find(SweepPoint.model_validate(lease.point))
        with platform.writing() as context:
            queue.complete(context, lease, finding.model_dump(mode="json"))
    else:
        cleared = clear_for_storage(case, platform.settings.solver, progress)
        write_with_retries(platform, lambda context: store_result(context, lease, cleared))


def store_result(context: Context, lease: Lease, cleared: Cleared) -> None:
    """Store and publish a result in one transaction, if the lease still holds."""
    if (session := queue.complete(context, lease)) is None:
        _log.warning("lease lost", job=lease.job_id, attempt=lease.attempt)
        return
    clearing = context.db.get_one(Clearing, lease.clearing_id)
    keep_result(context, session, clearing, cleared)
    last = cleared.publish_by
    if last and last < context.now():
        # To drop the late orders alone would leave the others unproven.
        session.state, session.reason = "closed", None
        start_after_commit(context, session)
        return
    session.state, session.reason = "cleared", publication.reason_to_hold(session, cleared.result)
    if session.reason is None:
        publication.publish(context, session)
    else:
        if last:
            when = last.astimezone(session.zone).isoformat(" ", "minutes")
            session.reason += f" Publish it by {when}, or its orders cannot get their notice."
        what = f"its result awaits you. {session.reason}"
        announce(context, session, [session.dso_id], "result.held", what)


def write_with_retries(platform: Platform, store: Callable[[Context], _Outcome]) -> _Outcome:
    """Retry for the length of a lease while the database is down, which then costs no attempt."""
    deadline = time.monotonic() + platform.settings.lease_seconds
    while True:
        try:
            with platform.writing() as context:
                return store(context)
        except OperationalError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.5)
