"""Run one job of any kind under its lease."""

import threading
import time
from typing import Self

import structlog
from sqlalchemy.exc import SQLAlchemyError

from app.core.context import Platform
from app.core.database import Json
from app.core.errors import GateClosedError
from app.delivery.outlook import renewal
from app.market.jobs import queue
from app.market.jobs.queue import Lease
from app.workflows.clearing.job import clear
from app.workflows.sessions import preparation
from app.workflows.trading.job import run_match
from flexclear.clearing import engine
from flexclear.model.errors import InputError

_LOOK_SECONDS = 0.05
_PATIENCE_SECONDS = 10
"""How long a renewal gives way to matches. A stream of offers must not keep the outlook stale."""

_log = structlog.get_logger()


class _LeaseLostError(Exception):
    """The job was cancelled, or has passed to another worker."""


def run_from_message(platform: Platform, job_id: str) -> None:
    """Run the job that a broker's message names, after any live job that was interrupted.

    Such a job is late already, and its own message has gone to the back of the broker's queue.
    """
    with platform.reading() as context:
        late = queue.interrupted_jobs(context, before=job_id)
    for each in (*late, job_id):
        run_job(platform, each)


def run_job(platform: Platform, job_id: str) -> None:
    """Run a job unless another worker has it. It is safe to call any number of times."""
    with platform.writing() as context:
        lease = queue.claim(context, job_id)
    if lease is None:
        return
    log = _log.bind(job=job_id, session=lease.session_id, attempt=lease.attempt)
    log.info("job started")
    try:
        with _Heartbeat(platform, lease) as heartbeat:
            kinds = {"preparation": _prepare, "outlook": _renew, "match": run_match}
            kinds.get(lease.kind, clear)(platform, lease, heartbeat.report)
        log.info("job ended")
    except _LeaseLostError:
        log.warning("lease lost")
    except (InputError, GateClosedError) as error:  # It would fail the same way each time.
        log.warning("job refused its input")
        with platform.writing() as context:
            queue.fail(context, lease, str(error), is_final=True)
    except Exception as error:  # Its text stays in the log, as it may quote anything.
        log.exception("job failed")
        cause = f"{type(error).__name__}; see the worker's log."
        with platform.writing() as context:
            queue.fail(context, lease, cause, is_final=False)


def _prepare(platform: Platform, lease: Lease, progress: engine.Progress) -> None:
    progress("finding needs", 0, 1)
    preparation.prepare(platform, lease.session_id)
    with platform.writing() as context:
        queue.complete(context, lease)


def _renew(platform: Platform, lease: Lease, progress: engine.Progress) -> None:
    store = renewal.renew(platform, lease.session_id, _GivingWay(platform, progress).report)
    with platform.writing() as context:
        if queue.complete(context, lease):
            store(context)


class _GivingWay:
    """Runs the matches that wait, between the steps of a renewal.

    Each trade is followed by renewals that take longer than it did, and they may fill every slot.
    """

    def __init__(self, platform: Platform, progress: engine.Progress) -> None:
        self._platform, self._progress = platform, progress
        self._looked_at, self._waited = float("-inf"), 0.0

    def report(self, stage: str, done: int, total: int) -> None:
        """Pass the progress on. Call it outside any transaction."""
        self._progress(stage, done, total)
        if time.monotonic() - self._looked_at < _LOOK_SECONDS:
            return
        while self._waited < _PATIENCE_SECONDS and (job_id := queue.next_match(self._platform)):
            began = time.monotonic()
            run_job(self._platform, job_id)
            self._waited += time.monotonic() - began
        self._looked_at = time.monotonic()


class _Heartbeat:
    """Renews a lease from its own thread, and carries the job's progress with it."""

    def __init__(self, platform: Platform, lease: Lease) -> None:
        self._platform, self._lease = platform, lease
        self._progress: Json | None = None
        self._held = True
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._beat, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        self._thread.join()

    def report(self, stage: str, done: int, total: int) -> None:
        """Note the progress, and stop a clearing that could no longer be published."""
        if not self._held:
            raise _LeaseLostError
        self._progress = {"stage": stage, "done": done, "total": total}

    def _beat(self) -> None:
        interval = min(1.0, self._platform.settings.lease_seconds / 3)
        while self._held and not self._stopped.wait(interval):
            try:
                with self._platform.writing() as context:
                    self._held = queue.renew(context, self._lease, self._progress)
            except SQLAlchemyError:
                _log.warning("lease not renewed", job=self._lease.job_id)
