"""The job that clears a frozen case, and stores its result."""

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime
from typing import TypeVar

import structlog
from sqlalchemy.exc import OperationalError

from app.core.context import Context, Platform
from app.market.jobs import queue
from app.market.jobs.queue import Lease
from app.market.results.models import Clearing
from app.market.results.parts import Part
from app.market.results.relief import ReliefWriter
from app.market.results.runs import Run
from app.market.results.states import States
from app.market.sessions.events import announce
from app.market.sessions.models import MarketSession
from app.workflows.clearing import publication
from app.workflows.clearing.start import start_after_commit
from flexclear.analysis.concentration import Concentration, ConcentrationMonitor
from flexclear.analysis.indicators import Indicators, indicators_of
from flexclear.analysis.ranks import Rank, RankMonitor
from flexclear.analysis.studies.plan import SweepPoint
from flexclear.analysis.studies.runs import Study
from flexclear.clearing import engine
from flexclear.clearing.problem.relief import PeriodRelief
from flexclear.clearing.program.solvers import SolverName
from flexclear.formats.case_folder import unzip_case
from flexclear.model.case import Case
from flexclear.model.result import Result

_Outcome = TypeVar("_Outcome")
_log = structlog.get_logger()


@dataclass(frozen=True)
class Cleared:
    """A result, and what is stored beside it to explain it."""

    result: Result
    indicators: Indicators
    concentration: list[Concentration]
    ranks: list[Rank]
    relief: bytes
    states: bytes | None
    publish_by: datetime | None = None
    """The last moment at which every order would get its notice."""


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


def clear_for_storage(
    case: Case,
    solver: SolverName = "highs",
    progress: engine.Progress | None = None,
    on_relief: Callable[[PeriodRelief], None] | None = None,
) -> Cleared:
    """Clear a case, and compute what is stored beside its result. It needs no database."""
    with closing(ReliefWriter(case)) as writer:
        monitor, ranks = ConcentrationMonitor(case), RankMonitor(case)

        def watch(served: PeriodRelief) -> None:
            writer.add(served)
            monitor.add(served)
            ranks.add(served)
            if on_relief:
                on_relief(served)

        outcome = engine.run_clearing(case, solver, progress, on_relief=watch)
        relief = writer.finish()
    packed = States.of(outcome.states).pack() if outcome.states else None
    indicators = indicators_of(case, outcome.result, monitor.requested_mwh)
    last = case.ordered_at and case.last_moment_for(outcome.result.activations)
    reports = monitor.report(), ranks.report()
    return Cleared(outcome.result, indicators, *reports, relief, packed, last)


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


def keep_result(
    context: Context, session: MarketSession, clearing: Clearing, cleared: Cleared
) -> None:
    """Give a run its result, and what explains it."""
    clearing.result, clearing.cleared_at = cleared.result.model_dump_json(), context.now()
    clearing.indicators = cleared.indicators.model_dump()
    clearing.relief, clearing.states = cleared.relief, cleared.states
    clearing.concentration = [need.model_dump(mode="json") for need in cleared.concentration]
    clearing.ranks = [rank.model_dump(mode="json") for rank in cleared.ranks]
    if session.is_joint:
        clearing.parts = {
            buyer: Run(
                session, clearing, Part(context, session, buyer), context.actor
            ).indicators.model_dump()
            for buyer in session.buyer_ids
        }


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
