"""The outlook's tables, which a result's page shows too."""

from collections.abc import Iterator
from typing import NamedTuple

from sqlalchemy import select

from app.core.context import Context
from app.core.database import among
from app.delivery.outlook.schemas import OutlookView
from app.market.orders.models import Order
from app.market.results import tables
from app.market.sessions.models import MarketSession
from app.register.grids.names import names_for
from app.web.pages.market.results.grid_rows import violation_rows
from app.web.shared.headings import SessionHeading
from app.web.shared.listing import Listing, Row
from app.web.shared.page_request import PageRequest
from app.web.shared.schedule import ScheduleTable, schedule_table


class OutlookTables(NamedTuple):
    """What `parts/outlook.html` shows."""

    outlook: OutlookView
    missing: Listing
    surplus: Listing
    violations: Listing
    at_risk: Listing
    schedule: ScheduleTable


def outlook_tables(
    page: PageRequest, context: Context, session: SessionHeading, outlook: OutlookView, path: str
) -> OutlookTables:
    """List what is amiss, what is no longer needed, and the positions that stand."""
    stored = context.db.get_one(MarketSession, outlook.session)
    names = names_for(context.actor, stored.grid_version)
    rows = tables.shortfall_rows(context, stored, outlook.shortfalls)
    missing = [
        {**row, "stage": outlook.periods[each.period].stage}
        for row, each in zip(rows, outlook.shortfalls, strict=True)
    ]
    missing.sort(key=lambda row: row["stage"] != "open")
    risks = [{**dict(each), "label": names.label(each.element)} for each in outlook.at_risk]
    violations = violation_rows(outlook.violations, names)
    return OutlookTables(
        outlook,
        page.listing("missing_now", session.timed(missing), path),
        page.listing("surplus", _surplus_rows(context, stored, session, outlook), path, "-saving"),
        page.listing("violations_now", session.timed(violations), path),
        page.listing("at_risk_now", session.timed(risks), path, "-risk"),
        schedule_table(page, context, session, path),
    )


def _surplus_rows(
    context: Context, stored: MarketSession, session: SessionHeading, outlook: OutlookView
) -> Iterator[Row]:
    if not outlook.surplus:
        return
    query = select(Order).where(among(Order.id, (each.order for each in outlook.surplus)))
    orders = {order.id: order for order in context.db.scalars(query)}
    bidders = tables.bidders(context, stored)
    for each in outlook.surplus:
        order = orders[each.order]
        bidder, is_active = bidders.get(order.offer_id), order.schedule[0].product == "active_power"
        yield dict(each) | {
            "asset": bidder.asset if bidder else order.id,
            "provider": bidder.provider if bidder else "",
            "when": session.during(each.periods),
            "unit": "MWh" if is_active else "Mvarh",
        }
