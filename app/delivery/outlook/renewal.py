"""The job that follows a change: it renews a session's outlook, and before the gate its needs."""

from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from functools import partial

from sqlalchemy import delete, select

from app.core.context import Context, Platform
from app.core.errors import ConflictError, GateClosedError
from app.delivery.outlook import findings, surplus
from app.delivery.outlook.comparison import Comparison, orders_cut_off
from app.delivery.outlook.findings import Stored, SurplusPart
from app.delivery.outlook.models import Outlook
from app.delivery.outlook.present import Present
from app.delivery.outlook.releasable import Part, parts_of
from app.delivery.outlook.schemas import OutlookSummary
from app.market.matches.changes import after_outlook
from app.market.orders.reliance import after_needs_change
from app.market.requests.assessment import Reassessment
from app.market.requests.case_parts import published_requests
from app.market.requests.models import FlexRequest
from app.market.results.states import States
from app.market.sessions import access
from app.market.sessions.events import announce
from app.market.sessions.models import MarketSession
from app.market.sessions.outdated import OutlookChange
from app.register.assets.models import EARLIEST
from app.register.participants.models import Participant
from flexclear.analysis.outlook import check_again
from flexclear.clearing.engine import Progress


def renew(platform: Platform, session_id: str, progress: Progress) -> Callable[[Context], None]:
    """Run the power flows, and return a function that stores them once the session is locked."""
    progress("reading the orders", 0, 1)
    with platform.reading() as context:
        # Read first, so that a change which comes during the work leads to another renewal.
        pending = select(OutlookChange.id, OutlookChange.at).filter_by(session_id=session_id)
        seen = {change: at or EARLIEST for change, at in context.db.execute(pending)}
        session = access.get(context, session_id)
        has_estimates = session.grid_version_id and session.is_before_closure(context.now())
        has_outlook = session.has_outlook
        host = context.db.get_one(Participant, session.dso_id).actor
    if has_estimates:
        # What changes a trading session meanwhile calls for another renewal anyway.
        overtaken = ConflictError if has_outlook else GateClosedError
        with suppress(overtaken), platform.writing(host) as context:
            estimates = Reassessment(context, session_id, lambda same: same)
            estimates.store(access.for_updating(context, session_id))
    found = _find(platform, session_id, progress) if has_outlook else None
    return partial(_store, session_id, seen, found)


def _find(platform: Platform, session_id: str, progress: Progress) -> Stored:
    progress("reading the orders", 0, 1)
    with platform.reading() as context:
        present = Present(context, session := access.get(context, session_id))
        differences, parts = Comparison(present).differences(), findings.grid_parts(session)
        own = [each for each in present.commitments.binding if present.purchases.is_own(each)]
        releasable = parts_of(context, session, own)
    found = check_again(present.cases(), progress)
    spare = surplus.find(platform, present, found, releasable, progress)
    whole = Stored(
        violations=found.violations,
        unvalidated_periods=found.unvalidated_periods,
        shortfalls=found.shortfalls,
        differences=[*orders_cut_off(present), *differences],
        at_risk=found.at_risk,
        basis=found.basis,
        controllers_hunt=found.controllers_hunt,
        unsupplied_load_mw=found.unsupplied_load_mw,
        surplus=[_by_order(part) for part in spare],
        peaks=findings.peaks_in(parts, [States.of(each) for each in found.states]),
    )
    return whole.spliced(session.terms.firm, None)


def _by_order(part: Part) -> SurplusPart:
    steps: SurplusPart = {}
    for each in part:
        steps.setdefault(each.order.id, []).append(each.step.id)
    return steps


def _store(
    session_id: str, seen: dict[int, datetime], found: Stored | None, context: Context
) -> None:
    ids = list(seen)
    for first in range(0, len(ids), 10_000):
        batch = ids[first : first + 10_000]
        context.db.execute(delete(OutlookChange).where(OutlookChange.id.in_(batch)))
    if found is None:
        return
    session = access.get(context, session_id)
    stored, earlier = context.db.get(Outlook, session_id), findings.latest(context, session)
    changed_at = min(seen.values(), default=context.now())
    # A result that came late has ordered nothing for the periods that were over.
    if stored or (session.trading == "auction" and changed_at > (session.published_at or EARLIEST)):
        found = _with_the_past(context, session, earlier, found, changed_at)
    elif session.trading != "auction":  # Its first outlook is news only if something is amiss.
        earlier = found.spliced(0, None)
        after_needs_change(context, session)
    before, now = (_summaries(context, session, each) for each in (earlier, found))
    context.db.merge(
        Outlook(
            session_id=session_id,
            findings=found.model_dump(mode="json"),
            verdicts={party: each.model_dump() for party, each in now.items()},
            renewed_at=context.now(),
            version=stored.version + 1 if stored else 1,
        )
    )
    after_outlook(context, session)
    if session.trading == "continuous":
        _note_unmet(context, session, found)
    for party, summary in now.items():
        # Another buyer's orders are no news for one of several.
        news = _of_orders(found) - _of_orders(earlier) if party == session.dso_id else set()
        if (said := _in_words(session, summary)) != _in_words(session, before[party]) or news:
            why = [each.message for each in found.differences]
            why += ["Some orders are no longer needed."] * ("surplus" in news)
            announce(context, session, [party], "outlook.changed", " ".join([said, *why]))


def _of_orders(found: Stored) -> set[str]:
    """Return what a host should hear of its orders, even if the verdict stays."""
    cut_off = (each for each in found.differences if each.cause == "cut_off")
    orders = {order for each in cut_off for order in each.orders}
    return orders | {"surplus"} if found.surplus else orders


def _with_the_past(
    context: Context, session: MarketSession, earlier: Stored, found: Stored, changed_at: datetime
) -> Stored:
    """Keep the periods that were over before a change, and what a withdrawn need left unmet."""
    found = earlier.spliced(over := session.periods_over(changed_at), found)
    closed = 0 if session.trading == "auction" else session.closed_periods(changed_at)
    withdrawn = select(FlexRequest).filter_by(session_id=session.id, status="withdrawn")
    gone = {each.id for each in context.db.scalars(withdrawn) if not each.terms.holds_limit}
    left_unmet = [s for s in earlier.shortfalls if over <= s.period < closed and s.request in gone]
    shortfalls = sorted([*found.shortfalls, *left_unmet], key=lambda s: (s.period, s.request))
    return found.model_copy(update={"shortfalls": shortfalls})


def _note_unmet(context: Context, session: MarketSession, found: Stored) -> None:
    """Store on each request with a quantity what it still lacks, which providers see."""
    lacking = {(each.request, each.period): each.quantity for each in found.shortfalls}
    for request in published_requests(context, session):
        if request.terms_json["quantity"] is not None:
            periods = range(session.terms.periods)
            request.unmet = [lacking.get((request.id, period), 0.0) for period in periods]


def _summaries(
    context: Context, session: MarketSession, whole: Stored
) -> dict[str, OutlookSummary]:
    return {
        party: findings.summarise(session, findings.part_of(context, session, whole, party))
        for party in {session.dso_id, *session.buyer_ids}
    }


def _in_words(session: MarketSession, summary: OutlookSummary) -> str:
    if session.grid_version_id is None:
        return "every need is met now." if summary.secure else "relief is missing now."
    claim = summary.basis.claim(secure=summary.secure, violated=bool(summary.violation_count))
    is_short = summary.secure and summary.status == "partial"
    return f"as things stand, the grid is {claim}{', but relief is missing' * is_short}."
