"""What needs the user's attention, most urgent first."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal

from sqlalchemy import func, select

from app.core.context import Context
from app.core.schemas import EVERYTHING
from app.delivery.settlement import statements
from app.delivery.settlement.models import Dispute, Line, StatementRun
from app.market.jobs.models import Job
from app.market.jobs.watch import worker_trouble
from app.market.offers.models import Offer
from app.market.orders import service as orders
from app.market.orders.models import Order
from app.market.requests.models import FlexRequest
from app.market.sessions.models import MarketSession
from app.register.applications import service as applications
from app.register.assets import service as assets
from app.register.assets.models import Asset
from app.register.assets.move_reports import list_moves
from app.register.grids import service as grids
from app.register.grids.models import GridVersion
from app.web.pages.market.results.verdict import claim_of, taps_or_shunts
from app.web.shared.headings import SessionHeading
from app.web.shared.wording import amount, count

Tone = Literal["bad", "warn", "info"]
_LONG_WAIT = timedelta(minutes=1)
_DOUBTS = {
    "upload_again": (
        "Upload {} again",
        "An older conversion from CGMES may have dropped limits, so it may only seem secure.",
    ),
    "solved_state_differs": (
        "{} may be misread",
        "Its power flow differs from the solved state in its file.",
    ),
}


@dataclass(frozen=True)
class Item:
    """One thing that needs attention, with a link to its page."""

    tone: Tone
    title: str
    detail: str
    url: str
    action: str


def needing_attention(context: Context, sessions: list[SessionHeading]) -> list[Item]:
    """List what the actor should look at, given the sessions that are not over."""
    for_session = _for_provider if context.actor.role == "fsp" else _for_buyer
    items = [item for session in sessions for item in for_session(context, session)]
    items += [*_assets(context), *_grids(context), *_orders(context), *_settlement(context)]
    if context.actor.role != "fsp":
        items += [*_on_misread_grids(context, sessions), *_own_measures(sessions)]
    if reason := context.actor.suspension:
        url = f"/participants/{context.actor.id}"
        items.append(Item("bad", "The operator has suspended you", reason, url, "Open"))
    if context.actor.role == "operator":
        items += _applications(context)
    if context.actor.role == "operator" and (trouble := worker_trouble(context)):
        items.append(Item("bad", "Gates get no result", trouble, "/jobs", "See the jobs"))
    return sorted(items, key=lambda item: ("bad", "warn", "info").index(item.tone))


def _for_buyer(context: Context, session: SessionHeading) -> Iterator[Item]:
    view, url = session.view, session.url
    name, reason = view.name, view.reason or ""
    figures = view.buyer.indicators if view.buyer else None
    if view.state == "failed" and session.sees_all:
        yield Item("bad", f"{name} failed to clear", reason, url, "Retry")
    elif view.state == "cleared" and session.sees_all:
        yield Item("warn", f"{name} awaits a review", reason, f"{url}/review", "Review")
    elif view.sandbox:
        return
    elif figures and (figures.secure is False or figures.status == "partial"):
        title = (
            f"{name} has a shortfall" if figures.shortfall_mwh else f"{name} is {claim_of(figures)}"
        )
        parts = [f"{amount(figures.shortfall_mwh, 'MWh')} of relief is missing."]
        parts *= bool(figures.shortfall_mwh)
        if figures.violations_after:
            parts.append(f"The grid is left with {count(figures.violations_after, 'violation')}.")
        if figures.confidence_met is False:
            parts.append("Forecast and delivery errors would break a limit too often.")
        if figures.controllers_hunt:
            parts.append("Controllers hunt.")
        detail = " ".join(parts) or "A power flow does not converge."
        yield Item("bad", title, detail, url, "See the outlook" if session.has_outlook else "Open")
    elif view.state == "clearing":
        waiting = select(Job.id).filter_by(session_id=view.id, state="queued")
        if context.db.scalar(waiting.where(Job.created_at < context.now() - _LONG_WAIT)):
            detail = "No worker has taken its job. Check that one is running."
            yield Item("warn", f"{name} is waiting to be cleared", detail, url, "Open")
    elif session.before_gate:
        yield from _preparation(context, session)


def _preparation(context: Context, session: SessionHeading) -> Iterator[Item]:
    view, url = session.view, f"{session.url}/needs"
    forecast = view.buyer.forecast if view.buyer else None
    query = select(FlexRequest.status, func.count()).filter_by(session_id=view.id)
    query = query if session.sees_all else query.filter_by(buyer_id=context.actor.id)
    needs = {row[0]: row[1] for row in context.db.execute(query.group_by(FlexRequest.status))}
    if drafts := needs.get("draft"):
        title = f"{view.name} has {count(drafts, 'unpublished draft')}"
        yield Item("warn", title, "A need that stays a draft is not bought.", url, "See the needs")
    elif forecast and forecast.violations and not needs.get("published"):
        detail = f"Its forecast shows {count(forecast.violations, 'violation')}."
        yield Item("warn", f"{view.name} has no needs yet", detail, url, "See the needs")


def _own_measures(sessions: list[SessionHeading]) -> Iterator[Item]:
    """No order goes out for a tap or a shunt, so nothing else reminds its DSO."""
    for session in sessions:
        view = session.view
        is_due = view.state == "published" and session.buys and not (view.sandbox or view.long_term)
        if is_due and view.buyer and (figures := view.buyer.indicators) and figures.elements_set:
            title = f"Set {taps_or_shunts(figures)} for {view.name}"
            detail = f"Its verdict rests on that schedule. Delivery: {session.delivery}."
            yield Item("info", title, detail, session.url, "Open")


def _on_misread_grids(context: Context, sessions: list[SessionHeading]) -> Iterator[Item]:
    """A session keeps its version of the grid, so a new upload does not end the doubt."""
    real = {each.view.id: each for each in sessions if each.view.buyer and not each.view.sandbox}
    query = select(MarketSession.id, GridVersion.warnings).join(MarketSession.grid_version)
    doubted = [
        real[session_id]
        for session_id, warnings in context.db.execute(
            query.where(MarketSession.id.in_(list(real))).order_by(MarketSession.delivery_starts)
        )
        if any(each["code"] == "upload_again" for each in warnings)
    ]
    if doubted:
        title = f"{count(len(doubted), 'session')} on a grid that may be misread"
        detail = (
            f"The first is {doubted[0].view.name}. Each keeps its old conversion from CGMES, so "
            "check its periods in a new session, on a new version of the grid."
        )
        yield Item("warn", title, detail, doubted[0].url, "Open")


def _for_provider(context: Context, session: SessionHeading) -> Iterator[Item]:
    view = session.view
    own = select(Offer.id).filter_by(session_id=view.id, provider_id=context.actor.id)
    needs = select(FlexRequest.id).filter_by(session_id=view.id, status="published")
    is_missing_out = select(needs.exists() & ~own.filter_by(status="active").exists())
    if view.state == "open" and context.db.scalar(is_missing_out):
        detail = f"Delivery: {session.delivery}."
        yield Item("info", f"You have not bid in {view.name}", detail, session.url, "See the needs")


def _assets(context: Context) -> Iterator[Item]:
    query = assets.visible(context).with_only_columns(Asset.status, func.count())
    counts = {row[0]: row[1] for row in context.db.execute(query.group_by(Asset.status))}
    is_provider = context.actor.role == "fsp"
    for status in ("rejected", "suspended", "pending") if is_provider else ("pending",):
        if number := counts.get(status):
            waits = status == "pending"
            yield Item(
                "info" if waits and is_provider else "warn",
                f"{count(number, 'asset')} {'awaiting approval' if waits else status}",
                "An asset can bid only while its DSO has it approved.",
                f"/assets?assets.search={status}",
                "See the assets",
            )


def _grids(context: Context) -> Iterator[Item]:
    actor = context.actor
    is_buyer = actor.role in ("dso", "tso")
    for grid in grids.list_latest(context, EVERYTHING).items if actor.role != "fsp" else ():
        codes = {each.code for each in grid.warnings}
        for code, (title, detail) in _DOUBTS.items():
            if code in codes and (grid.dso == actor.id or grid.shared):
                yield Item("warn", title.format(grid.name), detail, f"/grids/{grid.id}", "Open")
        # A shared grid's warnings are not shown to the buyers in it.
        if is_buyer and (grid.shared or "assets_without_bus" in codes):
            moves = list_moves(context, grid.id).items
            if number := sum(each.bus is None for each in moves):
                title = f"{count(number, 'asset')} without a bus in {grid.name}"
                detail = f"Version {grid.version} leaves the place in doubt, which bars bidding."
                yield Item("warn", title, detail, f"/grids/{grid.id}#moves", "Place them")


def _orders(context: Context) -> Iterator[Item]:
    now, is_provider = context.now(), context.actor.role == "fsp"
    coming = orders.coming(context)
    query = coming.with_only_columns(Order.state, func.count(), func.min(Order.starts))
    near = now + timedelta(minutes=context.platform.settings.reminder_minutes)
    for state, number, first in context.db.execute(query.group_by(Order.state)):
        url, title = f"/orders?coming={state}", count(number, "order")
        if state == "pending":
            tone: Tone = "bad" if first <= near else "warn" if is_provider else "info"
            detail = "Delivery is near." if first <= near else "They must still be delivered."
            yield Item(tone, f"{title} not acknowledged", detail, url, "See the orders")
        elif state == "declined" and not is_provider:
            detail = "Each session's outlook says whether relief is missing for it."
            yield Item("warn", f"{title} declined", detail, url, "See the orders")
        elif state == "released" and is_provider:
            yield Item("info", f"{title} released", "Do not deliver them.", url, "See the orders")


def _applications(context: Context) -> Iterator[Item]:
    if waiting := applications.list_all(context, "pending", EVERYTHING).items:
        title, detail = f"{count(len(waiting), 'application')} to decide", "Admit or decline each."
        yield Item("info", title, detail, "/applications", "See the applications")


def _settlement(context: Context) -> Iterator[Item]:
    own = select(func.count()).select_from(Line).where(statements.concerns(context))
    real = select(StatementRun.id).where(~StatementRun.sandbox)
    own, provisional = own.where(Line.round_id.in_(real)), real.where(~StatementRun.is_final)
    waiting = own.where(Line.round_id.in_(provisional), Line.due_cents.is_(None))
    if number := context.db.scalar(waiting):
        title, detail = f"{count(number, 'statement line')} pending", "Each says what is missing."
        yield Item("info", title, detail, "/statements", "See the statements")
    if number := context.db.scalar(own.where(Line.round_id.in_(provisional), Line.flagged)):
        title = f"{count(number, 'statement line')} flagged"
        detail = "The meter contradicts the provider's own figures. Either party can dispute."
        yield Item("warn", title, detail, "/statements", "See the statements")
    if number := context.db.scalar(own.join(Dispute).where(Dispute.state == "open")):
        tone: Tone = "warn" if context.actor.role == "operator" else "info"
        title, detail = count(number, "open dispute"), "The operator resolves each."
        yield Item(tone, title, detail, "/statements", "See the disputes")
