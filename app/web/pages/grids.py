"""Upload grids, and read what the platform found in them."""

from functools import partial

from fastapi import APIRouter, Response
from fastapi.responses import JSONResponse

from app.context import Context
from app.grids import service
from app.grids.schemas import GridView
from app.http.parameters import PathId
from app.schemas import EVERYTHING
from app.web.visit import SignedIn
from flexclear.fields import Model, Name

router = APIRouter(prefix="/grids")


class _Naming(Model):
    name: Name


@router.get("")
def show_grids(visit: SignedIn) -> Response:
    """List the grids, and offer an upload."""
    visit.actor.require("dso", "operator")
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
        return visit.page(
            "grid.html",
            grid=GridView.of(service.get(context, grid_id)),
            versions=service.list_versions(context, grid_id, EVERYTHING).items,
        )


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
        return JSONResponse(service.get(context, grid_id).drawing.model_dump(mode="json"))
