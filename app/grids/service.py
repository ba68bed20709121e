"""Upload and read grids. A grid is seen by its DSO and the operator, and no one else."""

import hashlib
from functools import partial

from sqlalchemy import Select, select

from app.assets.models import Asset
from app.context import Context
from app.database import lock
from app.errors import NotFoundError
from app.grids.analysis import ImportedGrid, import_grid
from app.grids.models import Grid, GridVersion
from app.grids.schemas import GridView
from app.ids import new_id
from app.isolation import run_isolated
from app.schemas import Page, Paging
from flexclear.grid_summary import GridWarning


def create(context: Context, name: str, data: bytes) -> GridView:
    """Store a new grid at version 1."""
    context.actor.require("dso")
    imported = run_isolated(context.platform.settings, partial(import_grid, data))
    grid = Grid(id=new_id("grd"), dso_id=context.actor.id, name=name, latest_version=0)
    return _add_version(context, grid, data, imported)


def add_version(context: Context, grid_id: str, data: bytes) -> GridView:
    """Store a grid's next version. Sessions that exist keep the version they have."""
    context.actor.require("dso")
    with context.looking_ahead() as ahead:
        get(ahead, grid_id)
    imported = run_isolated(context.platform.settings, partial(import_grid, data))
    lock(context.db, grid_id)
    return _add_version(context, context.db.get_one(Grid, grid_id), data, imported)


def find(context: Context, grid_id: str, number: int | None = None) -> GridVersion | None:
    """Return a version of a grid that the actor may see, by default the latest."""
    wanted = Grid.latest_version if number is None else number
    return context.db.scalar(
        _visible(context).where(Grid.id == grid_id, GridVersion.number == wanted)
    )


def get(context: Context, grid_id: str, number: int | None = None) -> GridVersion:
    """Like `find`, but refuse if there is none."""
    if (version := find(context, grid_id, number)) is None:
        raise NotFoundError("grid")
    return version


def list_latest(context: Context, paging: Paging) -> Page[GridView]:
    """List grids at their latest versions."""
    query = paging.after(
        _visible(context).where(GridVersion.number == Grid.latest_version), Grid.id
    )
    versions = context.db.scalars(query.limit(paging.limit + 1))
    return paging.cut((version.grid_id, GridView.of(version)) for version in versions)


def list_versions(context: Context, grid_id: str, paging: Paging) -> Page[GridView]:
    """List a grid's versions."""
    query = select(GridVersion).filter_by(grid_id=get(context, grid_id).grid_id)
    return paging.fetch(context.db, query, GridVersion.id, GridView.of)


def _visible(context: Context) -> Select[GridVersion]:
    query = select(GridVersion).join(Grid)
    return (
        query if context.actor.role == "operator" else query.where(Grid.dso_id == context.actor.id)
    )


def _add_version(context: Context, grid: Grid, data: bytes, imported: ImportedGrid) -> GridView:
    warnings = [*imported.warnings, *_stranded_assets(context, grid, set(imported.buses))]
    grid.latest_version += 1
    version = GridVersion(
        id=new_id("grv"),
        grid=grid,
        number=grid.latest_version,
        format=imported.format,
        sha256=hashlib.sha256(data).hexdigest(),
        content=imported.content,
        buses=imported.buses,
        packed_drawing=imported.drawing,
        summary=imported.summary.model_dump(mode="json"),
        warnings=[warning.model_dump(mode="json") for warning in warnings],
        created_at=context.now(),
    )
    context.db.add(version)
    context.db.flush()
    return GridView.of(version)


def _stranded_assets(context: Context, grid: Grid, buses: set[int]) -> list[GridWarning]:
    placed = context.db.scalars(select(Asset).filter_by(grid_id=grid.id, status="approved"))
    stranded = tuple(asset.id for asset in placed if asset.bus not in buses)
    warning = GridWarning(
        code="assets_without_bus",
        message="Approved assets are at buses that this version lacks. Approve them at new ones.",
        count=len(stranded),
        elements=stranded[:100],
    )
    return [warning] if stranded else []
