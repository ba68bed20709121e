"""Upload a new grid, and read grids.

A grid is seen by its owner and the operator. Of a shared one, each DSO and TSO sees its own area.
"""

import hashlib
from functools import partial

from sqlalchemy import Select, select

from app.core.context import Context
from app.core.database import Json
from app.core.errors import ForbiddenError, require_found
from app.core.ids import new_id
from app.core.schemas import Page, Paging
from app.register.grids.analysis import ImportedGrid, import_grid
from app.register.grids.equipment import Equipment, read_equipment
from app.register.grids.models import Grid, GridVersion
from app.register.grids.names import names_for, remembered
from app.register.grids.schemas import AreaList, AreaView, GridView
from flexclear.model.grid_summary import GridDrawing

_unstored = dict[tuple[str, str | None], Equipment]()


def create(context: Context, name: str, data: bytes) -> GridView:
    """Store a new grid at version 1."""
    context.actor.require("dso", "tso", "operator")
    imported = context.platform.analyse(partial(import_grid, data))
    grid = Grid(id=new_id("grd"), dso_id=context.actor.id, name=name, latest_version=0)
    return view(context, store_version(context, grid, upload_fields(data, imported)))


def view(context: Context, version: GridVersion) -> GridView:
    """Describe a version, with the names of the elements in its warnings."""
    plain = GridView.of(context.actor, version)
    if not (warned := [element for each in plain.warnings for element in each.elements]):
        return plain
    return plain.model_copy(update={"names": names_for(context.actor, version).names(warned)})


def upload_fields(data: bytes, imported: ImportedGrid) -> Json:
    """Return what is stored of an uploaded file."""
    return {
        "format": imported.format,
        "sha256": hashlib.sha256(data).hexdigest(),
        "content": imported.content,
        "buses": imported.buses,
        "packed_drawing": imported.drawing,
        "summary": imported.summary.model_dump(mode="json")
        | {"equipment": imported.equipment.model_dump(mode="json")},
        "warnings": [warning.model_dump(mode="json") for warning in imported.warnings],
    }


def store_version(context: Context, grid: Grid, fields: Json) -> GridVersion:
    """Store a grid's next version."""
    grid.latest_version += 1
    version = GridVersion(
        id=new_id("grv"), grid=grid, number=grid.latest_version, created_at=context.now(), **fields
    )
    context.db.add(version)
    context.db.flush()
    return version


def find(context: Context, grid_id: str, number: int | None = None) -> GridVersion | None:
    """Return a version of a grid that the actor may see, by default the latest."""
    wanted = Grid.latest_version if number is None else number
    query = _visible(context).where(Grid.id == grid_id, GridVersion.number == wanted)
    return context.db.scalar(query)


def get(context: Context, grid_id: str, number: int | None = None) -> GridVersion:
    """Like `find`, but refuse if there is none."""
    return require_found(find(context, grid_id, number), "grid")


def list_latest(context: Context, paging: Paging) -> Page[GridView]:
    """List grids at their latest versions."""
    latest = _visible(context).where(GridVersion.number == Grid.latest_version)
    versions = context.db.scalars(paging.after(latest, Grid.id).limit(paging.limit + 1))
    return paging.cut((each.grid_id, GridView.of(context.actor, each)) for each in versions)


def list_versions(context: Context, grid_id: str, paging: Paging) -> Page[GridView]:
    """List a grid's versions."""
    query = _visible(context).where(Grid.id == get(context, grid_id).grid_id)
    return paging.fetch(context.db, query, GridVersion.id, partial(GridView.of, context.actor))


def list_areas(context: Context, grid_id: str, number: int | None = None) -> AreaList:
    """Return the areas of a grid that the actor may see, with the elements that each holds."""
    version, actor = get(context, grid_id, number), context.actor
    levels = {area.buyer: area.level for area in version.areas}
    items = []
    for buyer, level in levels.items():
        if actor.role == "operator" or buyer == actor.id:
            held = sorted(version.held_by(buyer))
            names = names_for(actor, version).names(held)
            items.append(AreaView(buyer=buyer, level=level, elements=held, names=names))
    return AreaList(items=items)


def equipment_of(context: Context, version: GridVersion) -> Equipment:
    """Return what the actor may see of a version's taps, shunts, controllers and phases."""

    def read() -> Equipment:
        return context.platform.analyse(partial(read_equipment, version.content))

    equipment = version.equipment or remembered(_unstored, (version.id, None), read)
    if version.shares and context.actor.role != "operator":
        equipment = equipment.restricted(version.held_by(context.actor.id))
    stepped = [each.element for each in equipment.stepped]
    return equipment.model_copy(update={"names": names_for(context.actor, version).names(stepped)})


def drawing_of(context: Context, version: GridVersion) -> GridDrawing:
    """Return what the actor may see of a version's map."""
    drawing, names = version.drawing, names_for(context.actor, version)
    if version.shares and context.actor.role != "operator":
        drawing = drawing.restricted(version.held_by(context.actor.id))
    return drawing.model_copy(update={"names": [names.name(e) or "" for e in drawing.elements]})


def content_of(context: Context, grid_id: str, number: int | None) -> bytes:
    """Return a grid's file to its owner and the operator."""
    version = get(context, grid_id, number)
    if version.shares and context.actor.role != "operator":
        raise ForbiddenError("A shared grid's file holds the others' parts too.")
    return version.content


def _visible(context: Context) -> Select[GridVersion]:
    actor, query = context.actor, select(GridVersion).join(Grid)
    has_area = GridVersion.shares.any(participant_id=actor.id)
    return query if actor.role == "operator" else query.where((Grid.dso_id == actor.id) | has_area)
