"""The job of a top-up or a match. It freezes the book as it finds it, and so takes a burst whole.

Nothing is stored before its one commit, so a worker may die at any moment.
"""

from collections import Counter
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from sqlalchemy import delete, select

from app.core.context import Context, Platform
from app.delivery.outlook.present import Present
from app.market.jobs import queue
from app.market.jobs.queue import Lease
from app.market.matches.models import BookChange, Match
from app.market.matches.service import proposals_in
from app.market.matches.turns import start_matches
from app.market.results.models import Clearing, ClearingKind
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.workflows.clearing.freeze import add_run, new_run
from app.workflows.clearing.job import write_with_retries
from app.workflows.clearing.outcome import Cleared, clear_for_storage, keep_result
from app.workflows.clearing.publication import flaw_in, unproven_periods
from app.workflows.clearing.start import auction_under_way, why_it_waits
from app.workflows.trading import outcomes, proposals, screen
from app.workflows.trading.freeze import Frozen, on_sale, without_periods
from app.workflows.trading.premises import Premises, periods_changed
from app.workflows.trading.top_ups import obstacle
from flexclear.analysis.unmet import Unmet, UnmetMonitor
from flexclear.clearing.engine import Progress
from flexclear.model.case import Case
from flexclear.model.errors import InputError

_MOST_PASSES = 5
"""After so many stale results it queues again, so that other sessions get their turns."""
_MOST_AMENDMENTS = 2
"""An offer that spoils so many results is left for the next match, or none might ever end."""


class _Purchase(NamedTuple):
    run: Clearing
    case: Case
    premises: Premises


@dataclass
class _Pass:
    """One go from the book to a result."""

    seen: list[int] = field(default_factory=list)
    """The changes that it answers."""
    waits_for_id: str | None = None
    is_screened_out: bool = False
    reason: str | None = None
    fault: str | None = None
    cleared: Cleared | None = None
    unmet: Unmet | None = None
    purchase: _Purchase | None = None


def run_match(platform: Platform, lease: Lease, progress: Progress) -> None:
    """Match a session, and again for as long as each result is stale when it is found."""
    amended = Counter[str]()
    for passes_left in reversed(range(_MOST_PASSES)):
        restless = {offer for offer, times in amended.items() if times >= _MOST_AMENDMENTS}
        work = _Pass()
        try:
            with platform.reading() as context:
                read = _read(context, lease, work, restless)
            if read:
                _clear(platform, work, *read, progress)
        except InputError as error:  # It would fail the same way until something changes.
            work.fault = f"The case is not valid: {error}"
        if restless:  # Another match must follow, with those offers.
            work.seen, work.unmet = [], None
        commit = partial(_commit, lease, work, is_last=not passes_left)
        if (spoilers := write_with_retries(platform, commit)) is None:
            break
        amended.update(spoilers)
    start_matches(platform)


def _match_of(context: Context, lease: Lease) -> Match | None:
    return context.db.scalar(select(Match).filter_by(job_id=lease.job_id))


def _read(
    context: Context, lease: Lease, work: _Pass, restless: set[str]
) -> tuple[Frozen, Present] | None:
    """Read all that the case needs, unless there is nothing to clear."""
    if (match := _match_of(context, lease)) is None:  # Another worker has finished it.
        return None
    session = match.session
    if match.requested_by is None:
        pending = select(BookChange.id, BookChange.offer_id).filter_by(session_id=session.id)
        changes = context.db.execute(pending).all()
        work.seen, offers = [each.id for each in changes], {each.offer_id for each in changes}
        if session.trading == "auction" and not _may_top_up(context, match):
            return None
        if None not in offers and not screen.could_trade(context, session, {*filter(None, offers)}):
            work.is_screened_out = True
            return None
    if barred := obstacle(context, session):
        work.reason = barred
        return None
    book = [each for each in on_sale(context, session) if each.record.id not in restless]
    frozen = Frozen(context, match, book)
    if auction := auction_under_way(context, session, frozen.assets):
        work.waits_for_id = auction.id
        return None
    return frozen, Present(context, session)


def _may_top_up(context: Context, match: Match) -> bool:
    session = match.session
    return session.top_up_budget is not None and screen.outlook_lacks(context, session)


def _clear(
    platform: Platform, work: _Pass, frozen: Frozen, present: Present, progress: Progress
) -> None:
    case = frozen.case(present.unmet())
    solver, monitor = platform.settings.solver, UnmetMonitor(case)
    work.cleared = clear_for_storage(case, solver, progress, monitor.add)
    unproven = unproven_periods(work.cleared.result)
    if unproven & periods_changed(work.cleared.result):  # They must not cost the others theirs.
        monitor = UnmetMonitor(case := without_periods(case, unproven))
        work.cleared = clear_for_storage(case, solver, progress, monitor.add)
    result, budget = work.cleared.result, case.session.budget
    work.fault = flaw_in(result, periods_changed(result))
    if budget is not None and result.totals.payments > budget:
        work.fault = f"It would pay {result.totals.payments:,.2f}, which is more than its budget."
    if work.fault is None:
        work.unmet = monitor.report()
        if result.activations or (periods_changed(result) and monitor.had_needs):
            kind: ClearingKind = "top_up" if frozen.tops_up else "match"
            run = new_run(case, kind, frozen_at=frozen.at, revision=frozen.revision)
            work.purchase = _Purchase(run, case, Premises.of(frozen, result))


def _commit(
    lease: Lease, work: _Pass, context: Context, *, is_last: bool
) -> tuple[str, ...] | None:
    """Store what a pass came to. If it is stale, return the offers that are to blame, if any."""
    if work.purchase:
        work.purchase.premises.take_locks(context, access.get(context, lease.session_id))
    if not queue.holds(context, lease) or (match := _match_of(context, lease)) is None:
        return None
    stale = work.purchase.premises.broken(context, match) if work.purchase else None
    if stale and not (stale.auction or is_last):
        return stale.offers
    queue.complete(context, lease)
    job, match.job = match.job, None
    if stale or work.waits_for_id:
        ahead = stale.auction if stale else context.db.get(MarketSession, work.waits_for_id)
        match.waits_for_id = ahead.id if ahead else None
        match.reason = why_it_waits(match.session, ahead) if ahead else None
    else:
        _conclude(context, match, work)
    if job and work.cleared is None and job.attempts == 1:  # Each idle offer would leave one.
        context.db.flush()
        context.db.delete(job)
    return None


def _conclude(context: Context, match: Match, work: _Pass) -> None:
    session, cleared = match.session, work.cleared
    for first in range(0, len(work.seen), 10_000):
        batch = work.seen[first : first + 10_000]
        context.db.execute(delete(BookChange).where(BookChange.id.in_(batch)))
    if work.is_screened_out:
        context.db.delete(match)
        return
    is_proposed = work.purchase is not None and session.mode == "manual"
    screen.keep(context, session, None if is_proposed else work.unmet)
    standing = context.db.scalar(proposals_in(session))
    if cleared and work.purchase:
        _store_purchase(context, match, standing, cleared, work.purchase)
        return
    reason = work.fault or work.reason
    if cleared and not work.fault:
        match.shortfall_mwh = cleared.result.totals.shortfall_mwh
        reason = outcomes.why_short(cleared.result) or outcomes.NOTHING_MISSING
    if standing:
        outcomes.drop_proposal(context, standing, "superseded", reason or "Nothing can be bought.")
    outcomes.end(context, match, "failed" if work.fault else "done", reason)
    if match.requested_by or _is_news(context, match):
        outcomes.tell_host(context, match)
    else:
        context.db.delete(match)


def _store_purchase(
    context: Context, match: Match, standing: Match | None, cleared: Cleared, purchase: _Purchase
) -> None:
    (run, case, premises), session, result = purchase, match.session, cleared.result
    add_run(context, session, run)
    keep_result(context, session, run, cleared)
    is_renewal = session.mode == "manual" and match.requested_by is None
    if standing and is_renewal and proposals.buys_the_same(context, standing, result):
        # It keeps its id, so that a stream of other offers cannot keep its host from confirming.
        outcomes.forget_run(context, standing)
        context.db.delete(match)
        match = standing
    elif standing:
        outcomes.drop_proposal(context, standing, "superseded", "A newer match replaces it.")
    match.clearing_id, match.run, match.revision = run.id, run.number, run.revision
    match.tops_up, match.budget = run.kind == "top_up", case.session.budget
    outcomes.note_figures(match, result)
    if session.mode == "manual":
        proposals.propose(match, premises, result)
    else:
        outcomes.publish(context, match, run, case, result)
    if match is not standing:
        outcomes.tell_host(context, match)


def _is_news(context: Context, match: Match) -> bool:
    """Return whether an automatic match that bought nothing says what the last one did not."""
    earlier = select(Match.reason).where(Match.session_id == match.session_id, Match.id < match.id)
    is_amiss = match.state == "failed" or bool(match.shortfall_mwh)
    return is_amiss and match.reason != context.db.scalar(
        earlier.order_by(Match.id.desc()).limit(1)
    )
