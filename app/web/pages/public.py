"""The public figures, and the operator's switch for them."""

from fastapi import APIRouter, Request, Response

from app.context import Context
from app.http.call import address_of, platform_of
from app.http.parameters import QueryId
from app.public import service
from app.public.schemas import PublicAccess, PublicSession
from app.schemas import zone_of
from app.web import wording
from app.web.rendering import render
from app.web.visit import SignedIn
from flexclear.model.terms import Timeline

router = APIRouter()


@router.get("/public")
def show_public(request: Request, cursor: QueryId = None) -> Response:
    """Show needs, volumes and average prices to anyone."""
    platform_of(request).throttle.admit(address_of(request))
    with platform_of(request).reading() as context:
        page = service.list_sessions(context, cursor)
    cards = [_card(session) for session in page.items]
    return render("public.html", cards=cards, next_cursor=page.next_cursor)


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
def show_access(visit: SignedIn) -> Response:
    """Show whether the figures are public."""
    visit.actor.require("operator")
    with visit.reading() as context:
        return visit.page("transparency.html", enabled=service.access(context).enabled)


@router.post("/transparency")
def set_access(visit: SignedIn) -> Response:
    """Turn the public figures on or off."""

    def act(context: Context) -> Response:
        wanted = service.set_access(context, PublicAccess(enabled=visit.form.flag("enabled")))
        return visit.done(
            "/transparency", f"The public page is {'on' if wanted.enabled else 'off'}."
        )

    return visit.submit(act, show_access)
