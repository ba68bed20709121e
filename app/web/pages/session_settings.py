"""Create a session, and change it."""

from functools import partial

from fastapi import APIRouter, Response

from app.context import Context, Role
from app.grids import service as grids
from app.http.parameters import PathId
from app.participants.service import list_by_role
from app.products import service as products
from app.schemas import EVERYTHING
from app.sessions import access, service
from app.settlement import due
from app.settlement.schemas import DayAheadPrices
from app.web.headings import Heading
from app.web.session_form import operation_as_text, read_new_session, read_session_change
from app.web.visit import SignedIn, Visit
from flexclear.model.fields import zone_names
from flexclear.model.terms import GridSettings

router = APIRouter(prefix="/sessions")

_BUYERS: tuple[Role, Role] = ("dso", "tso")


@router.get("/new")
def show_new_session(visit: SignedIn) -> Response:
    """Ask for a session's terms."""
    return visit.page("new_session.html", **session_choices(visit, GridSettings()))


def session_choices(visit: Visit, settings: GridSettings) -> dict[str, object]:
    """Return what the forms of a new session and a new calendar offer."""
    actor = visit.actor
    actor.require("dso", "tso", "operator")
    with visit.reading() as context:
        usable = grids.list_latest(context, EVERYTHING).items
        dsos, tsos = (list_by_role(context, role, EVERYTHING).items for role in _BUYERS)
        return {
            "grids": [grid for grid in usable if grid.shared == (actor.role == "operator")],
            "dsos": dsos,
            "tsos": tsos,
            "products": [p for p in products.list_all(context, EVERYTHING).items if not p.retired],
            "zones": sorted(zone_names()),
            "timezone": visit.platform.settings.timezone,
            "settings": settings,
            "operation": operation_as_text(settings),
        }


@router.post("/new")
def create_session(visit: SignedIn) -> Response:
    """Create a session."""

    def act(context: Context) -> Response:
        session = service.create(context, read_new_session(visit.form))
        return visit.done(f"/sessions/{session.id}", "The session is created.")

    return visit.submit(act, show_new_session)


@router.get("/{session_id}/settings")
def show_settings(visit: SignedIn, session_id: PathId) -> Response:
    """Show a session's terms, which its host can change until the gate closes."""
    with visit.reading() as context:
        session = access.get_as_buyer(context, session_id)
        heading = Heading(context, session)
        settings = (heading.view.buyer and heading.view.buyer.grid) or GridSettings()
        return visit.page(
            "session_settings.html",
            session=heading,
            day_ahead=(session.day_ahead_json or {}).get("prices"),
            grid_name=session.grid_version.grid.name if session.grid_version else None,
            settings=settings,
            operation=operation_as_text(settings),
        )


@router.post("/{session_id}/settings")
def amend_session(visit: SignedIn, session_id: PathId) -> Response:
    """Change a session."""

    def act(context: Context) -> Response:
        with context.looking_ahead() as ahead:
            seen = Heading.of(ahead, session_id)
        change = read_session_change(visit.form, seen.view, seen.zone)
        service.amend(context, session_id, change, visit.form.whole("version"))
        return visit.done(f"{seen.url}/settings", "The session is changed.")

    return visit.submit(act, partial(show_settings, session_id=session_id))


@router.post("/{session_id}/day-ahead-prices")
def set_day_ahead_prices(visit: SignedIn, session_id: PathId) -> Response:
    """Give the prices at which BRPs are compensated."""

    def act(context: Context) -> Response:
        new = visit.form.build(DayAheadPrices, prices=visit.form.series("prices"))
        due.set_day_ahead_prices(context, session_id, new)
        return visit.done(f"/sessions/{session_id}/settings", "The prices are saved.")

    return visit.submit(act, partial(show_settings, session_id=session_id))
