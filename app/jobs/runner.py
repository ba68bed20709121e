"""Run one job: a clearing with its publication, a what-if, a preparation or an outlook."""

import threading
import time
from contextlib import closing
from dataclasses import dataclass
from types import TracebackType
from typing import Self

import numpy as np
import structlog
from sqlalchemy.exc import OperationalError, SQLAlchemyError

from app.calendars import forecasts
from app.context import Context, Platform
from app.database import Json
from app.errors import GateClosedError
from app.events.feed import announce
from app.jobs import queue
from app.jobs.queue import Lease
from app.outlook import renewal
from app.results import awards
from app.results.models import Clearing
from app.results.parts import Part
from app.results.relief import ReliefWriter
from app.results.runs import Run
from app.results.states import States
from flexclear.analysis.concentration import Concentration, ConcentrationMonitor
from flexclear.analysis.indicators import Indicators, indicators_of
from flexclear.analysis.studies.plan import SweepPoint
from flexclear.analysis.studies.runs import Study
from flexclear.clearing import engine
from flexclear.clearing.problem.relief import PeriodRelief
from flexclear.clearing.program.solvers import SolverName
from flexclear.formats.case_folder import unzip_case
from flexclear.model.case import Case
from flexclear.model.errors import InputError
from flexclear.model.result import Result

_log = structlog.get_logger()


class _LeaseLostError(Exception):
    """The job was cancelled, or has passed to another worker."""


def answer_call(platform: Platform, job_id: str) -> None:
    """Run the job that a message names, after any live one whose last attempt broke off.

    Such a job is late already, and its own message has gone to the back of the broker's queue.
    """
    with platform.reading() as context:
        late = queue.broken_off(context, before=job_id)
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
            work = {"preparation": _prepare, "outlook": _renew}.get(lease.kind, _clear)
            work(platform, lease, heartbeat.report)
        log.info("job ended")
    except _LeaseLostError:
        log.warning("lease lost")
    except (InputError, GateClosedError) as error:  # It would fail the same way each time.
        log.warning("job refused its input")
        with platform.writing() as context:
            queue.fail(context, lease, str(error), for_good=True)
    except Exception as error:  # Its text stays in the log, as it may quote anything.
        log.exception("job failed")
        cause = f"{type(error).__name__}; see the worker's log."
        with platform.writing() as context:
            queue.fail(context, lease, cause, for_good=False)


def _prepare(platform: Platform, lease: Lease, progress: engine.Progress) -> None:
    progress("finding needs", 0, 1)
    forecasts.prepare(platform, lease.session_id)
    with platform.writing() as context:
        queue.complete(context, lease)


def _renew(platform: Platform, lease: Lease, progress: engine.Progress) -> None:
    store = renewal.renew(platform, lease.session_id, progress)
    with platform.writing() as context:
        if queue.complete(context, lease):
            store(context)


def _clear(platform: Platform, lease: Lease, progress: engine.Progress) -> None:
    with platform.reading() as context:
        case = unzip_case(context.db.get_one(Clearing, lease.clearing_id).case)
    if lease.point:
        finding = Study(case, platform.settings.solver, progress).find(
            SweepPoint.model_validate(lease.point)
        )
        with platform.writing() as context:
            queue.complete(context, lease, finding.model_dump(mode="json"))
    else:
        cleared = clear_for_storage(case, platform.settings.solver, progress)
        _store_patiently(platform, lease, cleared)


def _store_patiently(platform: Platform, lease: Lease, cleared: "Cleared") -> None:
    """Wait a lease for a database that is away, which should not cost the job an attempt."""
    deadline = time.monotonic() + platform.settings.lease_seconds
    while True:
        try:
            with platform.writing() as context:
                return store_result(context, lease, cleared)
        except OperationalError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.5)


@dataclass(frozen=True)
class Cleared:
    """A result, and what is stored beside it to explain it."""

    result: Result
    indicators: Indicators
    concentration: list[Concentration]
    relief: bytes
    states: bytes | None


def clear_for_storage(
    case: Case, solver: SolverName = "highs", progress: engine.Progress | None = None
) -> Cleared:
    """Do the slow part of a job, which needs no database."""
    with closing(ReliefWriter(case)) as writer:
        monitor = ConcentrationMonitor(case)

        def watch(served: PeriodRelief) -> None:
            writer.add(served)
            monitor.add(served)

        outcome = engine.run_clearing(case, solver, progress, on_relief=watch)
        relief, packed = writer.finish(), None
    if states := outcome.states:
        limits, names = states.limits, np.array(states.limits.names)
        packed = States(names, limits.lower, limits.upper, states.before, states.after).pack()
    indicators = indicators_of(case, outcome.result, monitor.requested_mwh)
    return Cleared(outcome.result, indicators, monitor.report(), relief, packed)


def store_result(context: Context, lease: Lease, cleared: Cleared) -> None:
    """Store and publish a result in one transaction, if the lease still holds."""
    if (session := queue.complete(context, lease)) is None:
        _log.warning("lease lost", job=lease.job_id, attempt=lease.attempt)
        return
    clearing = context.db.get_one(Clearing, lease.clearing_id)
    clearing.result, clearing.cleared_at = cleared.result.model_dump_json(), context.now()
    clearing.indicators = cleared.indicators.model_dump()
    clearing.relief, clearing.states = cleared.relief, cleared.states
    clearing.concentration = [need.model_dump(mode="json") for need in cleared.concentration]
    if session.is_joint:
        clearing.parts = {
            buyer: Run(session, clearing, Part(context, session, buyer)).indicators.model_dump()
            for buyer in session.buyer_ids
        }
    session.state, session.reason = "cleared", awards.reason_to_hold(session, cleared.result)
    if session.reason is None:
        awards.publish(context, session)
    else:
        announce(
            context,
            session,
            [session.dso_id],
            "result.held",
            f"its result awaits you. {session.reason}",
        )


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

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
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
