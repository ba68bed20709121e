"""Publish a result: from here on its awards are binding."""

from collections.abc import Collection

from sqlalchemy import select

from app.core.context import Context
from app.core.database import insert_many
from app.core.errors import NoResultError
from app.delivery.outlook import changes
from app.market.calendars.forecasts import pass_on_missed
from app.market.contracts import service as contracts
from app.market.matches.changes import request_match
from app.market.measures import service as measures
from app.market.measures.standing import Schedule
from app.market.offers.models import Offer
from app.market.pools import service as pools
from app.market.results.models import Award, Clearing, latest_clearing
from app.market.sessions.events import announce, everyone_in
from app.market.sessions.models import MarketSession
from app.workflows.orders.issue import issue_orders
from flexclear.analysis.digest import controllers_hunt
from flexclear.formats.case_folder import unzip_case
from flexclear.model.case import Case
from flexclear.model.result import Result


def reason_to_hold(session: MarketSession, result: Result) -> str | None:
    """Return why a person must look at a result before it is published, if anyone must."""
    is_reviewed = session.review or session.revision
    return flaw_in(result) or ("The session asks for a review." if is_reviewed else None)


def unproven_periods(result: Result) -> set[int]:
    """Return the periods in which some power flow has no solution."""
    return set(result.validation.unvalidated_periods if result.validation else ())


def why_unproven(result: Result) -> str | None:
    """Name the periods in which some power flow has no solution, if there are any."""
    if not (periods := ", ".join(map(str, sorted(unproven_periods(result))))):
        return None
    cause = ", or its controllers never settle," * controllers_hunt(result)
    return f"The power flow does not converge{cause} in these periods: {periods}."


def flaw_in(result: Result, changed: Collection[int] = ()) -> str | None:
    """Return why a result is not proven to be harmless, if it is not.

    A later run names the periods that it has `changed`, and needs no proof of the others.
    """
    validation = result.validation
    if (unproven := unproven_periods(result)) and (not changed or unproven.intersection(changed)):
        return why_unproven(result)
    if validation and validation.newly_broken:
        return f"The activations break limits that held, {validation.newly_broken} in all."
    if result.diagnostics and result.diagnostics.solver_status == "failed":
        return "The solver failed in some periods."
    return None


def publish(context: Context, session: MarketSession) -> None:
    """Turn a locked session's result into orders and a schedule, or an auction's into contracts."""
    clearing = latest_clearing(context.db, session.id)
    if clearing is None or clearing.result is None:
        raise NoResultError("The session has not been cleared.")
    case, result = unzip_case(clearing.case), Result.model_validate_json(clearing.result)
    told = everyone_in(context, session)
    if result.pools and session.forward_to_id:
        told.append(session.forward_to_id)
    remark = _remark_if_late(context, session, result)
    what = " ".join(filter(None, ["the result is published.", remark]))
    announce(context, session, told, "result.published", what)
    if session.is_long_term:
        contracts.award(context, session, result)
    else:
        bind(context, session, clearing, case, result)
        if session.calendar_id:
            pass_on_missed(context, session)
            _mark_unsold(context, session, {each.offer for each in result.activations})
    session.state, session.reason, session.published_at = "published", remark, context.now()
    clearing.published_at = session.published_at
    request_match(context, session)


def bind(
    context: Context, session: MarketSession, clearing: Clearing, case: Case, result: Result
) -> None:
    """Turn a run of a locked session into awards, orders, pools and a schedule."""
    clearing.published_at = context.now()
    _award(context, session, clearing, case, result)
    _schedule(context, session, case, result)


def _remark_if_late(context: Context, session: MarketSession, result: Result) -> str | None:
    terms, now = session.terms, context.now()
    periods = {each.period for each in result.activations} | {m.period for m in result.measures}
    over = [terms.start_of(period + 1) <= now for period in periods]
    if session.sandbox or session.is_long_term or not (any(over) or session.delivery_ends <= now):
        return None
    if all(over):
        return "It came after its delivery had ended, so there is nothing left to deliver."
    return "It came late, and orders nothing for the periods that were over."


def _award(
    context: Context, session: MarketSession, clearing: Clearing, case: Case, result: Result
) -> None:
    offers = {offer.id: offer for offer in case.offers}
    only_buyer = next((each.buyer for each in case.requests), None) or session.buyer_ids[0]
    rows = []
    for activation in result.activations:
        offer = offers[activation.offer]
        rows.append(
            {
                "offer_id": offer.id,
                "period": activation.period,
                "clearing_id": clearing.id,
                "session_id": session.id,
                "asset_id": offer.lead_asset,
                "starts": case.session.start_of(activation.period),
                "ends": case.session.start_of(activation.period + 1),
                "product": offer.product,
                "direction": offer.direction,
                "quantity": activation.quantity,
                "payment_cents": round(activation.payment * 100),
                "price": activation.price,
                "paid_by": activation.paid_by or {only_buyer: activation.payment},
            }
        )
    insert_many(context.db, Award, rows)
    issue_orders(context, session, case, "award", result.activations, result.rebounds, clearing.id)
    pools.offer(context, session, result.pools)


def _schedule(context: Context, session: MarketSession, case: Case, result: Result) -> None:
    if case.grid is None:
        return
    chosen = [each for each in result.measures if each.period >= case.closed_periods]
    if spans := measures.schedule(context, session, chosen):
        starts, ends = min(span.starts for span in spans), max(span.ends for span in spans)
        changes.after_schedule(context, session, starts, ends)
    # The case has one position a period, but a schedule may change within one.
    standing = Schedule(context, session)
    if standing.left_out or standing.departures([*case.grid.earlier_measures, *result.measures]):
        changes.note(context, [session.id])


def _mark_unsold(context: Context, session: MarketSession, sold: set[str]) -> None:
    """Mark unsold offers to be carried over. A standing offer enters the next session anyway."""
    own = select(Offer).filter_by(session_id=session.id, status="active", standing_id=None)
    for offer in context.db.scalars(own.where(Offer.terms_json["carry"].as_boolean())):
        offer.carry_due = offer.id not in sold
