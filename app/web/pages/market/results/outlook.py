"""The outlook's own tables on a result's page."""

from typing import NamedTuple

from app.core.context import Context
from app.delivery.outlook.schemas import OutlookView
from app.web.shared.headings import SessionHeading
from app.web.shared.listing import Listing, Row
from app.web.shared.page_request import PageRequest
from app.web.shared.schedule import ScheduleTable, schedule_table
from flexclear.model.names.elements import element_label


class OutlookTables(NamedTuple):
    """What `parts/outlook.html` shows beside violations and missing relief."""

    at_risk: Listing
    schedule: ScheduleTable


def outlook_tables(
    page: PageRequest, context: Context, session: SessionHeading, outlook: OutlookView
) -> OutlookTables:
    """List the limits at risk, and the positions that stand."""
    risks: list[Row] = [
        {**dict(each), "label": element_label(each.element, outlook.names.get(each.element))}
        for each in outlook.at_risk
    ]
    return OutlookTables(
        page.listing("at_risk_now", session.timed(risks), session.url, "-risk"),
        schedule_table(page, context, session, session.url),
    )
