"""The public figures, and the operator's switch for them."""

from datetime import date

from fastapi import APIRouter, Request, Response

from app.core.http.call import platform_of
from app.core.http.parameters import QueryId
from app.core.schemas import zone_of
from app.market.public import service
from app.market.public.routes import as_outsider
from app.market.public.schemas import PublicAccess, PublicSession, ZoneNeed
from app.market.public.zones import list_zones
from app.register.participants.options import is_on
from app.register.zones.geojson import around
from app.web.shared import wording
from app.web.shared.page_request import SignedIn
from app.web.shared.rendering import allow_images, render
from app.web.shared.zone_map import hours_in_words, map_data, read_site
from flexclear.model.terms import Timeline

router = APIRouter()


@router.get("/public")
def show_public(request: Request, cursor: QueryId = None) -> Response:
    """Show zones, needs, volumes and average prices to anyone."""
    with as_outsider(request) as context:
        listed, zones = service.list_sessions(context, cursor), list_zones(context)
        takes_applications = is_on(context, "applications")
    settings, (form, site) = platform_of(request).settings, read_site(request)
    response = render(
        "market/public.html",
        cards=[_card(session) for session in listed.items],
        next_cursor=listed.next_cursor,
        takes_applications=takes_applications,
        zones=[] if cursor else zones,
        map=map_data(settings, zones, site),
        site_form=form,
        found=site and around(site, zones),
        hours_in_words=hours_in_words,
        days_in_words=_days_in_words,
        month_in_words=lambda month: f"{date.fromisoformat(f'{month}-01'):%B %Y}",
    )
    return allow_images(response, settings.tile_origin)


def _days_in_words(need: ZoneNeed) -> str:
    first, last = (f"{day.day} {day:%b %Y}" for day in (need.first_day, need.last_day))
    return f"On {first}" if need.days == 1 else f"On {need.days} days, from {first} to {last}"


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
