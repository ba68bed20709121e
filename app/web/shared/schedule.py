"""The schedule of taps and shunts that stands during a session, as a table."""

from typing import NamedTuple

from app.core.context import Context
from app.market.measures import service
from app.market.sessions import access
from app.web.shared.headings import SessionHeading
from app.web.shared.listing import Listing, Row
from app.web.shared.page_request import PageRequest
from flexclear.model.names.elements import element_label


class ScheduleTable(NamedTuple):
    """What `parts/schedule.html` shows."""

    positions: Listing
    notes: list[str]


def schedule_table(
    page: PageRequest, context: Context, session: SessionHeading, path: str
) -> ScheduleTable:
    """List the positions that stand, each with the session that set it."""
    schedule = service.get(context, session.view.id)
    sources = {each.session for each in schedule.items}
    names = {source: access.get(context, source).name for source in sources if source}
    rows: list[Row] = [
        {
            **dict(each),
            "label": element_label(each.element, each.element_name),
            "set_by": names.get(each.session or "", "Another buyer's session"),
        }
        for each in schedule.items
    ]
    return ScheduleTable(page.listing("schedule_now", rows, path), schedule.notes)
