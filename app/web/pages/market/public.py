"""The public figures, and the operator's switch for them."""

from fastapi import APIRouter, Request, Response

from app.core.http.call import address_of, platform_of
from app.core.http.parameters import QueryId
from app.core.schemas import zone_of
from app.market.public import service
from app.market.public.schemas import PublicAccess, PublicSession
from app.web.shared import wording
from app.web.shared.page_request import SignedIn
from app.web.shared.rendering import render
from flexclear.model.terms import Timeline

router = APIRouter()


@router.get("/public")
def show_public(request: Request, cursor: QueryId = None) -> Response:
    """Show needs, volumes and average prices to anyone."""
    platform_of(request).throttle.admit(address_of(request))
    with platform_of(request).reading() as context:
        listed = service.list_sessions(context, cursor)
    cards = [_card(session) for session in listed.items]
    return render("market/public.html", cards=cards, next_cursor=listed.next_cursor)


def _card(session: PublicSession) -> dict[str, object]:
    timeline = Timeline.model_validate(session, from_attributes=True)
    zone = zone_of(session.timezone, session.start)
    needed = [[n for n, size in enumerate(need.largest_mw) if size] for need in session.needs]
    return {
        "session": session,
        "zone": zone,
        "delivery": wording.delivery(timeline, zone),
        "spans": [wording.period_runs(periods, timeline, zone) for periods in needed],
    }


@router.get("/transparency")
def show_access(page: SignedIn) -> Response:
    """Show whether the figures are public."""
    page.actor.require("operator")
    with page.reading() as context:
        return page.render("market/transparency.html", enabled=service.access(context).enabled)


@router.post("/transparency")
def set_access(page: SignedIn) -> Response:
    """Turn the public figures on or off."""
    with page.writing(or_show=show_access) as context:
        wanted = service.set_access(context, PublicAccess(enabled=page.form.flag("enabled")))
        notice = f"The public page is {'on' if wanted.enabled else 'off'}."
        return page.done("/transparency", notice)
