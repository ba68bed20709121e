"""Store how a match has ended, publish what it bought, and tell those whom that concerns."""

from collections import defaultdict

from sqlalchemy import select
from sqlalchemy.orm import selectinload

from app.core.context import Context
from app.core.events.models import EventType
from app.market.matches.models import Match, MatchState
from app.market.orders.models import Order
from app.market.pools import service as pools
from app.market.results.models import Clearing
from app.market.sessions.events import announce
from app.market.sessions.models import MarketSession
from app.register.assets import points
from app.workflows.clearing import publication
from app.workflows.clearing.start import overlapping
from app.workflows.trading.premises import periods_changed
from flexclear.model.case import Case
from flexclear.model.result import ReasonCode, Result

NOTHING_MISSING = "Nothing is missing in the periods that are still open."
BUDGET_USED = "The budget does not cover more."
_HINDRANCES: dict[ReasonCode, str] = {
    "short_notice": "needs more notice",
    "too_dear": "costs more than its relief is worth",
    "would_harm": "would break another limit",
    "own_condition": "does not fit its own conditions",
    "paradoxically_rejected": "does not fit its own conditions",
    "capped": "is on assets that have declined or are capped",
    "not_eligible": "lies outside the eligible area",
    "unavailable": "is on assets that are not available",
    "no_effect": "does not help",
}


def why_short(result: Result) -> str | None:
    """Return why a result leaves something missing or unknown, if it does."""
    unproven = publication.why_unproven(result)
    reasons = (_why_missing(result), unproven and f"{unproven} Nothing is ordered in them.")
    return " ".join(filter(None, reasons)) or None


def _why_missing(result: Result) -> str | None:
    if not result.shortfalls:
        return None
    missing = f"{_energy(result.totals.shortfall_mwh)} of relief are still missing."
    if result.budget_reached:
        return f"{missing} {BUDGET_USED}"
    short = {each.period for each in result.shortfalls} - publication.unproven_periods(result)
    if not short:
        return missing
    codes = {each.reason for each in result.reasons if short.intersection(each.periods)}
    causes = dict.fromkeys(text for code, text in _HINDRANCES.items() if code in codes)
    if not causes:
        return f"{missing} Nothing more is on offer for those periods."
    return f"{missing} What is left on offer {', or '.join(causes)}."


def end(context: Context, match: Match, state: MatchState, reason: str | None) -> None:
    """Close a match."""
    match.state, match.reason, match.finished_at = state, reason, context.now()
    match.premises = match.expires_at = None


def note_figures(match: Match, result: Result) -> None:
    """Note what a result buys, and what it leaves missing."""
    totals = result.totals
    match.cost_cents, match.volume_mwh = round(100 * totals.payments), totals.volume_mwh
    match.shortfall_mwh = totals.shortfall_mwh


def publish(context: Context, match: Match, run: Clearing, case: Case, result: Result) -> None:
    """Make a match's stored run binding. Its premises must have been checked under their locks."""
    session = match.session
    publication.bind(context, session, run, case, result)
    _lapse_pools(context, session, case, result)
    end(context, match, "done", why_short(result))
    _tell_of_trades(context, session, run)


def drop_proposal(context: Context, proposal: Match, state: MatchState, reason: str) -> None:
    """End a proposal. Its case and result never bound anyone, and are not kept."""
    end(context, proposal, state, reason)
    forget_run(context, proposal)


def forget_run(context: Context, proposal: Match) -> None:
    """Delete a proposal's run."""
    run = context.db.get_one(Clearing, proposal.clearing_id)
    proposal.clearing_id = proposal.run = None
    context.db.flush()
    context.db.delete(run)
    context.db.flush()


def tell_host(context: Context, match: Match) -> None:
    """Tell a session's host how a match has ended, unless its trades say all there is."""
    session = match.session
    bought = (
        f"{_energy(match.volume_mwh)} for {match.cost_cents / 100:,.2f} {session.terms.currency}"
    )
    messages: dict[EventType, str] = {}
    if match.state == "failed":
        noun = "top-up" if match.tops_up else "match"
        messages["match.failed"] = f"a {noun} failed, and ordered nothing."
    elif match.state == "proposed":
        messages["match.proposed"] = f"a match of {bought} awaits you."
    elif match.tops_up:
        messages["top_up.ended"] = f"a top-up bought {bought if match.run else 'nothing'}."
        if match.requested_by is None and BUDGET_USED in (match.reason or ""):
            messages["top_up.over_budget"] = "its budget for automatic top-ups has run out."
    for kind, what in messages.items():
        text = f"{what} {match.reason or ''}".strip()
        announce(context, session, [session.dso_id], kind, text, match=match.id)


def _energy(mwh: float) -> str:
    """Write it to the kWh as the pages do, or to the Wh if it is smaller than that."""
    return f"{mwh:,.{3 if mwh >= 0.001 else 6}f}".rstrip("0").rstrip(".") + " MWh"


def _lapse_pools(context: Context, session: MarketSession, case: Case, result: Result) -> None:
    """Void the pools that were validated without these orders and positions."""
    won = {each.offer for each in result.activations}
    named = {asset for offer in case.offers if offer.id in won for asset in offer.shares}
    forwards, assets = MarketSession.forward_to_id.is_not(None), points.load(context, named)
    others = overlapping(context, session, forwards, assets.values())
    for other in (*others, *([session] if session.forward_to_id else [])):
        for period in periods_changed(result):
            pools.lapse(context, other, *map(case.session.start_of, (period, period + 1)))


def _tell_of_trades(context: Context, session: MarketSession, run: Clearing) -> None:
    own = select(Order).filter_by(session_id=session.id, clearing_id=run.id).order_by(Order.id)
    by_party = defaultdict(list)
    for order in context.db.scalars(own.options(selectinload(Order.buyers))):
        for party in {order.provider_id, *(each.participant_id for each in order.buyers)}:
            by_party[party].append(order.id)
    for party, orders in by_party.items():
        what = f"trades are made, {len(orders):,} in all."
        announce(context, session, [party], "trade.made", what, orders=orders)
