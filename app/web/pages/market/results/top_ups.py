"""The top-ups on a result's page."""

from typing import Any

from app.core.context import Context
from app.core.schemas import EVERYTHING
from app.market.matches import service as matches
from app.market.sessions.models import MarketSession
from app.web.shared.page_request import PageRequest
from app.workflows.trading import top_ups


def top_up_card(
    page: PageRequest, context: Context, session: MarketSession, path: str
) -> dict[str, Any] | None:
    """Return what a published auction's host sees of its top-ups, if there is or can be any."""
    if not session.is_open_to(context.actor):
        return None
    found = matches.list_of(context, session.id, EVERYTHING).items
    is_possible = top_ups.obstacle(context, session) is None
    if not (found or is_possible):
        return None
    rows = [each.model_dump() for each in reversed(found)]
    return {
        "listing": page.listing("top_ups", rows, path),
        "account": matches.budget_of(context, session),
        "is_possible": is_possible,
    }
