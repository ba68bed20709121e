"""Read outlooks. A buyer in a joint session sees only its own part."""

from sqlalchemy import select

from app.core.context import Context
from app.core.database import Json, among
from app.core.errors import ConflictError, NoResultError
from app.delivery.outlook import changes
from app.delivery.outlook.models import Outlook
from app.delivery.outlook.schemas import OutlookDetails, OutlookSummary, OutlookView
from app.market.measures.service import operated
from app.market.orders import service as orders
from app.market.orders.models import STILL_ORDERED, Dispatch, Order
from app.market.results import service as results
from app.market.results.parts import Part
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.register.grids.names import names_for
from flexclear.analysis.digest import at_risk, controllers_hunt
from flexclear.model.result import Result
from flexclear.model.verdict import Basis, basis_of


def get(context: Context, session_id: str) -> OutlookView:
    """Return how a published session stands now."""
    session = access.get_as_buyer(context, session_id)
    if session.published_at is None:
        raise NoResultError(f"The session is {session.state}, and has no published result.")
    if session.is_long_term:
        raise ConflictError("An auction orders nothing. Each session that calls has an outlook.")
    is_current = not changes.is_pending(context, session.id)
    if stored := context.db.get(Outlook, session.id):
        findings = part_of(context, session, OutlookDetails(**stored.findings), context.actor.id)
    else:
        findings = as_published(results.cleared(context, session.id, None).result)
    elements = [each.element for each in findings.violations]
    elements += (each.element for each in findings.at_risk)
    elements += (element for each in findings.differences for element in each.elements)
    elements += (each.request for each in findings.shortfalls)
    return OutlookView(
        **dict(_with_own_orders(context, findings)) | dict(summarise(session, findings)),
        session=session.id,
        names=names_for(context.actor, session.grid_version).names(elements),
        checked_by="power_flow" if session.grid_version_id else "requests",
        as_of=stored.renewed_at if stored else session.published_at,
        current=is_current,
        nothing_to_deliver=not has_more_to_deliver(context, session.id),
    )


def as_published(result: Result) -> OutlookDetails:
    """Return the violations and shortfalls of the result itself, before any change."""
    found = result.validation
    return OutlookDetails(
        violations=list(found.violations) if found else [],
        unvalidated_periods=list(found.unvalidated_periods) if found else [],
        shortfalls=list(result.shortfalls),
        differences=[],
        controllers_hunt=controllers_hunt(result),
        at_risk=at_risk(found) if found else [],
        basis=basis_of(found) if found else Basis(),
    )


def part_of(
    context: Context, session: MarketSession, whole: OutlookDetails, party_id: str
) -> OutlookDetails:
    """Keep what concerns one buyer of a joint session. Any other party gets the whole."""
    if not (session.is_joint and party_id in session.buyer_ids):
        return whole
    part = Part(context, session, party_id)
    own = {
        "violations": [each for each in whole.violations if each.element in part.elements],
        "shortfalls": [each for each in whole.shortfalls if each.request in part.requests],
        "at_risk": [each for each in whole.at_risk if each.element in part.elements],
        "differences": [
            each.model_copy(update={"elements": sorted(operated(session, party_id, each.elements))})
            for each in whole.differences
        ],
    }
    return whole.model_copy(update=own)


def summarise(session: MarketSession, findings: OutlookDetails) -> OutlookSummary:
    """Sum up some findings."""
    is_short = bool(findings.shortfalls or findings.unvalidated_periods)
    is_safe = not (findings.violations or findings.at_risk or findings.unvalidated_periods)
    basis, has_grid = findings.basis, session.grid_version_id is not None
    if basis.confidence:
        basis = basis.model_copy(update={"confidence_met": not findings.at_risk})
    missing = sum(each.quantity for each in findings.shortfalls) * session.terms.hours
    return OutlookSummary(
        secure=is_safe if has_grid else not is_short,
        verdict=basis.in_words(secure=is_safe, violated=bool(findings.violations)) * has_grid,
        status="partial" if is_short else "complete",
        violation_count=len(findings.violations),
        shortfall_mwh=round(missing, 6),
        highest_risk=max((each.risk for each in findings.at_risk), default=None),
        basis=basis,
        controllers_hunt=findings.controllers_hunt,
    )


def updated_indicators(context: Context, session: MarketSession, indicators: Json) -> Json:
    """Return a result's indicators, with the verdict and the shortfall as its outlook has them."""
    if (stored := context.db.get(Outlook, session.id)) is None:
        return indicators
    party = context.actor.id if context.actor.id in stored.verdicts else session.dso_id
    summary = OutlookSummary(**stored.verdicts[party])
    now: Json = {"status": summary.status, "shortfall_mwh": summary.shortfall_mwh}
    if session.grid_version_id:
        now |= {"secure": summary.secure, "violations_after": summary.violation_count}
        now |= summary.basis.model_dump() | summary.model_dump(
            include={"highest_risk", "controllers_hunt"}
        )
        if indicators["share_of_violations_removed"] is not None:
            left = summary.violation_count / indicators["violations_before"]
            now["share_of_violations_removed"] = round(1 - left, 6)
    return indicators | now


def has_more_to_deliver(context: Context, session_id: str) -> bool:
    """Return whether any of a session's orders binds for a period that is not yet over."""
    steps = select(Dispatch.id).join(Order, Order.id == Dispatch.order_id)
    steps = steps.where(Dispatch.session_id == session_id, STILL_ORDERED)
    steps = steps.where(Order.sandbox | (Dispatch.ends > context.now()))
    return bool(context.db.scalar(select(steps.exists())))


def _with_own_orders(context: Context, findings: OutlookDetails) -> OutlookDetails:
    named = among(Order.id, (order for each in findings.differences for order in each.orders))
    seen = set(context.db.scalars(orders.visible(context).with_only_columns(Order.id).where(named)))
    differences = [
        each.model_copy(update={"orders": [order for order in each.orders if order in seen]})
        for each in findings.differences
    ]
    return findings.model_copy(update={"differences": differences})
