"""Upload grids, and read what the platform found in them."""

from functools import partial

from fastapi import APIRouter, Response
from fastapi.responses import JSONResponse

from app.context import Context
from app.grids import service
from app.grids.schemas import GridView
from app.http.parameters import PathId
from app.participants.models import Participant
from app.participants.service import list_by_role
from app.schemas import EVERYTHING
from app.web.area_form import areas_as_text, read_areas
from app.web.visit import SignedIn
from flexclear.model.fields import Model, Name

router = APIRouter(prefix="/grids")


class _Naming(Model):
    name: Name


@router.get("")
def show_grids(visit: SignedIn) -> Response:
    """List the grids, and offer an upload."""
    visit.actor.require("dso", "tso", "operator")
    with visit.reading() as context:
        return visit.page("grids.html", grids=service.list_latest(context, EVERYTHING).items)


@router.post("")
def upload_grid(visit: SignedIn) -> Response:
    """Store a new grid."""

    def act(context: Context) -> Response:
        name = visit.form.build(_Naming, name=visit.form.text("name")).name
        grid = service.create(context, name, visit.form.file("file"))
        return visit.done(f"/grids/{grid.id}", "The grid is stored.")

    return visit.submit(act, show_grids)


@router.get("/{grid_id}")
def show_grid(visit: SignedIn, grid_id: PathId) -> Response:
    """Show the latest version's summary, warnings and map."""
    with visit.reading() as context:
        version, actor = service.get(context, grid_id), visit.actor
        owner = context.db.get_one(Participant, version.grid.dso_id)
        parties = [
            *list_by_role(context, "tso", EVERYTHING).items,
            *list_by_role(context, "dso", EVERYTHING).items,
        ]
        owns = owner.id == actor.id or owner.role == actor.role == "operator"
        moves = [dict(each) for each in service.list_moves(context, grid_id).items]
        moves.sort(key=lambda row: row["bus"] is not None)
        return visit.page(
            "grid.html",
            grid=GridView.of(actor, version),
            versions=service.list_versions(context, grid_id, EVERYTHING).items,
            moves=visit.listing("moves", moves, f"/grids/{grid_id}"),
            owns=owns,
            areas=service.list_areas(context, grid_id).items,
            parties=parties,
            names={party.id: party.name for party in parties},
            selectors=areas_as_text(version.areas if owns else ()),
        )


@router.post("/{grid_id}/areas")
def share_grid(visit: SignedIn, grid_id: PathId) -> Response:
    """Divide a grid among its operators."""

    def act(context: Context) -> Response:
        with context.looking_ahead() as ahead:
            present = service.get(ahead, grid_id).areas
        grid = service.share(context, grid_id, read_areas(visit.form, present).areas)
        return visit.done(f"/grids/{grid_id}", f"Version {grid.version} has these areas.")

    return visit.submit(act, partial(show_grid, grid_id=grid_id))


@router.post("/{grid_id}")
def upload_version(visit: SignedIn, grid_id: PathId) -> Response:
    """Store a newer model."""

    def act(context: Context) -> Response:
        grid = service.add_version(context, grid_id, visit.form.file("file"))
        return visit.done(f"/grids/{grid_id}", f"Version {grid.version} is stored.")

    return visit.submit(act, partial(show_grid, grid_id=grid_id))


@router.get("/{grid_id}/drawing")
def read_drawing(visit: SignedIn, grid_id: PathId) -> Response:
    """Send what the map is drawn from."""
    with visit.reading() as context:
        drawing = service.drawing_of(context, service.get(context, grid_id))
    return JSONResponse(drawing.model_dump(mode="json"))
