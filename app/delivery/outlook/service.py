"""Read outlooks. A buyer in a joint session sees only its own part."""

from collections import defaultdict
from collections.abc import Iterator

from sqlalchemy import select

from app.core.context import Context
from app.core.database import Json, among
from app.core.errors import ConflictError, NoResultError
from app.delivery.outlook import changes, findings, neighbours, spare_orders
from app.delivery.outlook.findings import Stored
from app.delivery.outlook.models import Outlook
from app.delivery.outlook.schemas import (
    Difference,
    OutlookDetails,
    OutlookSummary,
    OutlookView,
    PeriodOutlook,
    PeriodPeaks,
)
from app.market.orders import service as orders
from app.market.orders.models import STILL_ORDERED, Dispatch, Order
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.register.grids.names import names_for


def get(context: Context, session_id: str) -> OutlookView:
    """Return how a session stands now: an auction once published, any other from its opening."""
    session = with_outlook(context, session_id)
    stored = context.db.get(Outlook, session.id)
    own = findings.part_of(context, session, findings.latest(context, session), context.actor.id)
    periods = list(_periods(context, session, own))
    elements = [each.element for each in own.violations]
    elements += (each.element for each in own.at_risk)
    elements += (element for each in own.differences for element in each.elements)
    elements += (each.request for each in own.shortfalls)
    elements += (each.most_loaded for each in periods if each.most_loaded)
    open_mw = sum(each.shortfall_mw for each in periods if each.stage == "open")
    details = {name: getattr(own, name) for name in OutlookDetails.model_fields}
    details["differences"] = _with_own_orders(context, own.differences)
    spare = spare_orders.standing(context, session, own.surplus)
    is_checked = stored is not None or session.trading == "auction"
    return OutlookView(
        **details | dict(findings.summarise(session, own)),
        session=session.id,
        names=names_for(context.actor, session.grid_version).names(elements),
        checked_by="power_flow" if session.grid_version_id else "requests",
        as_of=stored.renewed_at if stored else session.published_at or session.gate_opens,
        current=is_checked and not changes.is_pending(context, session.id),
        nothing_to_deliver=not has_more_to_deliver(context, session.id),
        version=stored.version if stored else 0,
        periods=periods,
        surplus=spare_orders.describe(context, session, spare),
        warnings=neighbours.warnings(context, session),
        open_shortfall_mwh=round(open_mw * session.terms.hours, 6),
    )


def with_outlook(context: Context, session_id: str) -> MarketSession:
    """Return a session to one of its buyers or the operator, or refuse if it has no outlook."""
    session = access.get_as_buyer(context, session_id)
    if not session.has_outlook:
        raise NoResultError(f"The session is {session.state}, and has no published result.")
    if session.is_long_term:
        raise ConflictError("An auction orders nothing. Each session that calls has an outlook.")
    return session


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


def _periods(context: Context, session: MarketSession, own: Stored) -> Iterator[PeriodOutlook]:
    terms, now, firm = session.terms, context.now(), session.terms.firm
    over, closed = session.periods_over(now), session.closed_periods(now)
    ends = {"over": min(over, firm), "closed": min(closed, firm), "open": firm}
    lacking: dict[int, float] = defaultdict(float)
    for each in own.shortfalls:
        lacking[each.period] += each.quantity
    unsafe = {each.period for each in own.violations} | {each.period for each in own.at_risk}
    unsafe |= {*own.unvalidated_periods, *(() if session.grid_version_id else lacking)}
    peaks = own.peaks.get(context.actor.id) or own.peaks.get(session.dso_id)
    for period in range(terms.periods):
        yield PeriodOutlook.model_validate(
            dict(peaks[period] if peaks and period < firm else PeriodPeaks(period=period))
            | {
                "starts": terms.start_of(period),
                "stage": next((name for name, end in ends.items() if period < end), "advisory"),
                "secure": period not in unsafe,
                "shortfall_mw": round(lacking[period], 6),
            }
        )


def _with_own_orders(context: Context, differences: list[Difference]) -> list[Difference]:
    named = among(Order.id, (order for each in differences for order in each.orders))
    seen = set(context.db.scalars(orders.visible(context).with_only_columns(Order.id).where(named)))
    return [
        each.model_copy(update={"orders": [order for order in each.orders if order in seen]})
        for each in differences
    ]
