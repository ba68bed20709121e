"""Create a session, and change it."""

from collections.abc import Mapping
from functools import partial

from fastapi import APIRouter, Response

from app.core.context import Role
from app.core.http.parameters import PathId
from app.core.schemas import EVERYTHING
from app.delivery.settlement import run
from app.delivery.settlement.schemas import DayAheadPrices
from app.market.sessions import access
from app.register.grids import service as grids
from app.register.participants.service import list_by_role
from app.register.products import service as products
from app.web.pages.market.settings.form import read_new_session, read_session_change
from app.web.pages.market.settings.grid_fields import PROPOSED, confidence_choices, settings_as_text
from app.web.shared.headings import SessionHeading
from app.web.shared.page_request import PageRequest, SignedIn
from app.workflows.sessions import editing
from flexclear.model.fields import zone_names
from flexclear.model.grid_settings import GridSettings
from flexclear.model.names.elements import element_label

router = APIRouter(prefix="/sessions")

_BUYERS: tuple[Role, Role] = ("dso", "tso")


@router.get("/new")
def show_new_session(page: SignedIn) -> Response:
    """Show the form for a new session."""
    return page.render("market/new_session.html", **session_choices(page))


def session_choices(page: PageRequest, *, detect_needs: bool = False) -> dict[str, object]:
    """Return what the forms of a new session and a new calendar offer."""
    actor, settings = page.actor, GridSettings(uncertainty=PROPOSED, detect_needs=detect_needs)
    actor.require("dso", "tso", "operator")
    with page.reading() as context:
        usable = grids.list_latest(context, EVERYTHING).items
        dsos, tsos = (list_by_role(context, role, EVERYTHING).items for role in _BUYERS)
        return {
            "grids": [grid for grid in usable if grid.shared == (actor.role == "operator")],
            "dsos": dsos,
            "tsos": tsos,
            "products": [p for p in products.list_all(context, EVERYTHING).items if not p.retired],
            "zones": sorted(zone_names()),
            "timezone": page.platform.settings.timezone,
        } | grid_fields(settings, {})


def grid_fields(settings: GridSettings, names: Mapping[str, str]) -> dict[str, object]:
    """Return what the fields of a grid's settings show."""
    texts, confidences = settings_as_text(settings, names), confidence_choices(settings)
    rows = sum(name.startswith("grid.outages[") and name.endswith(".element") for name in texts)
    return {"settings": settings, "texts": texts, "confidences": confidences, "outage_rows": rows}


@router.post("/new")
def create_session(page: SignedIn) -> Response:
    """Create a session."""
    with page.writing(or_show=show_new_session) as context:
        session = editing.create(context, read_new_session(page.form))
        names = session.buyer.names if session.buyer else {}
        named = ", ".join(element_label(*each) for each in names.items())
        notice = "The session is created." + f" Its settings name {named}." * bool(named)
        return page.done(f"/sessions/{session.id}", notice)


@router.get("/{session_id}/settings")
def show_settings(page: SignedIn, session_id: PathId) -> Response:
    """Show a session's terms, which its host can change until the gate closes."""
    with page.reading() as context:
        session = access.get_as_buyer(context, session_id)
        heading = SessionHeading(context, session)
        settings = ((buyer := heading.view.buyer) and buyer.grid) or GridSettings()
        return page.render(
            "market/session_settings.html",
            session=heading,
            day_ahead=(session.day_ahead_json or {}).get("prices"),
            grid_name=session.grid_version.grid.name if session.grid_version else None,
            **grid_fields(settings, buyer.names if buyer else {}),
        )


@router.post("/{session_id}/settings")
def amend_session(page: SignedIn, session_id: PathId) -> Response:
    """Change a session."""
    with page.writing(or_show=partial(show_settings, session_id=session_id)) as context:
        with context.reading_ahead() as ahead:
            seen = SessionHeading.of(ahead, session_id)
        change = read_session_change(page.form, seen.view, seen.zone)
        editing.amend(context, session_id, change, page.form.whole("version"))
        return page.done(f"{seen.url}/settings", "The session is changed.")


@router.post("/{session_id}/day-ahead-prices")
def set_day_ahead_prices(page: SignedIn, session_id: PathId) -> Response:
    """Give the prices at which BRPs are compensated."""
    with page.writing(or_show=partial(show_settings, session_id=session_id)) as context:
        new = page.form.build(DayAheadPrices, prices=page.form.series("prices"))
        run.set_day_ahead_prices(context, session_id, new)
        return page.done(f"/sessions/{session_id}/settings", "The prices are saved.")
