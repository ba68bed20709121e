"""The job that follows a change: it renews a session's outlook, or before the gate its needs."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from sqlalchemy import delete, select

from app.core.context import Context, Platform
from app.core.errors import GateClosedError
from app.delivery.outlook import service
from app.delivery.outlook.comparison import Comparison
from app.delivery.outlook.models import Outlook, OutlookChange
from app.delivery.outlook.schemas import OutlookDetails, OutlookSummary
from app.market.requests.assessment import Reassessment
from app.market.results import service as results
from app.market.sessions import access
from app.market.sessions.events import announce
from app.market.sessions.models import MarketSession
from app.register.participants.models import Participant
from flexclear.analysis.outlook import GridOutlook, check_again
from flexclear.clearing.engine import Progress


def renew(platform: Platform, session_id: str, progress: Progress) -> Callable[[Context], None]:
    """Run the power flows, and return a function that stores them once the session is locked."""
    with platform.reading() as context:
        # Read first, so that a change which comes during the work leads to another renewal.
        seen = list(context.db.scalars(select(OutlookChange.id).filter_by(session_id=session_id)))
        session = access.get(context, session_id)
        is_published = session.state == "published"
        host = context.db.get_one(Participant, session.dso_id).actor
    findings = _find(platform, session_id, progress) if is_published else None
    if not is_published:
        with suppress(GateClosedError), platform.writing(host) as context:
            estimates = Reassessment(context, session_id, lambda same: same)
            estimates.store(access.for_preparing(context, session_id))
    return partial(_store, session_id, seen, findings)


def _find(platform: Platform, session_id: str, progress: Progress) -> OutlookDetails:
    with platform.reading() as context:
        run = results.cleared(context, session_id, None)
        case, comparison = run.case, Comparison(context, run)
        dispatches, validation = comparison.moment_by_moment(), run.result.validation
        shortfalls, differences = list(comparison.point_shortfalls()), comparison.differences()
    grid = check_again(case, validation, dispatches, progress) if validation else GridOutlook()
    return OutlookDetails(
        violations=grid.violations,
        unvalidated_periods=grid.unvalidated_periods,
        shortfalls=sorted([*grid.shortfalls, *shortfalls], key=lambda s: (s.period, s.request)),
        differences=differences,
        at_risk=grid.at_risk,
        basis=grid.basis,
        controllers_hunt=grid.controllers_hunt,
    )


def _store(
    session_id: str, seen: list[int], findings: OutlookDetails | None, context: Context
) -> None:
    for first in range(0, len(seen), 10_000):
        batch = seen[first : first + 10_000]
        context.db.execute(delete(OutlookChange).where(OutlookChange.id.in_(batch)))
    if findings is None:
        return
    session = access.get(context, session_id)
    earlier, now = context.db.get(Outlook, session_id), _summaries(context, session, findings)
    if earlier:
        before = {party: OutlookSummary(**each) for party, each in earlier.verdicts.items()}
    else:
        result = results.cleared(context, session_id, None).result
        before = _summaries(context, session, service.as_published(result))
    summaries = {party: each.model_dump() for party, each in now.items()}
    context.db.merge(
        Outlook(
            session_id=session_id,
            findings=findings.model_dump(mode="json"),
            verdicts=summaries,
            renewed_at=context.now(),
        )
    )
    for party, summary in now.items():
        if (said := _in_words(session, summary)) != _in_words(session, before[party]):
            why = " ".join(each.message for each in findings.differences)
            announce(context, session, [party], "outlook.changed", f"{said} {why}".strip())


def _summaries(
    context: Context, session: MarketSession, whole: OutlookDetails
) -> dict[str, OutlookSummary]:
    return {
        party: service.summarise(session, service.part_of(context, session, whole, party))
        for party in {session.dso_id, *session.buyer_ids}
    }


def _in_words(session: MarketSession, summary: OutlookSummary) -> str:
    if session.grid_version_id is None:
        return "every need is met now." if summary.secure else "relief is missing now."
    claim = summary.basis.claim(secure=summary.secure, violated=bool(summary.violation_count))
    is_short = summary.secure and summary.status == "partial"
    return f"as things stand, the grid is {claim}{', but relief is missing' * is_short}."
