"""Upload and read grids.

A grid is seen by its owner and the operator. Of a shared one, each DSO and TSO sees its own area.
"""

import hashlib
from functools import partial

from sqlalchemy import Select, select

from app.context import Context
from app.database import Json, lock
from app.errors import ConflictError, ForbiddenError, NotFoundError
from app.grids import moves
from app.grids.analysis import ImportedGrid, find_holders, import_grid, trace_buses
from app.grids.models import Grid, GridShare, GridVersion
from app.grids.schemas import AreaList, AreaView, GridView, MoveList
from app.ids import new_id
from app.participants.models import Participant
from app.participants.service import default_level
from app.schemas import Page, Paging
from flexclear.model.errors import InputError
from flexclear.model.grid_summary import GridDrawing
from flexclear.model.terms import Area

_VERSIONS_TRACED = 3
"""So that buses are found again after a wrong file was uploaded in between."""


def create(context: Context, name: str, data: bytes) -> GridView:
    """Store a new grid at version 1."""
    context.actor.require("dso", "tso", "operator")
    imported = context.platform.analyse(partial(import_grid, data))
    grid = Grid(id=new_id("grd"), dso_id=context.actor.id, name=name, latest_version=0)
    return _add_version(context, grid, _uploaded(data, imported))


def add_version(context: Context, grid_id: str, data: bytes) -> GridView:
    """Store a grid's next version, into which assets and areas follow their buses."""
    with context.looking_ahead() as ahead:
        areas = (seen := _own(ahead, grid_id)).areas
        latest = select(GridVersion).filter_by(grid_id=grid_id).order_by(GridVersion.number.desc())
        earlier = [(v.content, v.keys) for v in ahead.db.scalars(latest.limit(_VERSIONS_TRACED))]
    imported = context.platform.analyse(partial(import_grid, data))
    traced = context.platform.analyse(partial(trace_buses, imported.content, earlier))
    keys = {bus: traced.get(bus, f"{seen.number + 1}/{bus}") for bus in imported.buses}
    fields = _uploaded(data, imported) | {"bus_keys": list(keys.values())}
    fields |= _sharing(context, imported.content, _followed(areas, earlier[0][1], keys))
    return _add_version(context, _locked(context, seen), fields)


def share(context: Context, grid_id: str, given: list[Area]) -> GridView:
    """Store the operator's grid again, as a version with these areas."""
    context.actor.require("operator")
    with context.looking_ahead() as ahead:
        seen = _own(ahead, grid_id)
        kept = ("format", "sha256", "content", "buses", "bus_keys", "packed_drawing", "summary")
        fields = {name: getattr(seen, name) for name in kept}
        fields["warnings"] = [each for each in seen.warnings if each["code"] not in moves.WARNINGS]
        areas = [_with_level(ahead, f"areas[{row}].buyer", area) for row, area in enumerate(given)]
    fields |= _sharing(context, fields["content"], areas)
    return _add_version(context, _locked(context, seen), fields)


def list_areas(context: Context, grid_id: str, number: int | None = None) -> AreaList:
    """Return the areas of a grid that the actor may see, with the elements that each holds."""
    version, actor = get(context, grid_id, number), context.actor
    levels = {area.buyer: area.level for area in version.areas}
    items = [
        AreaView(buyer=buyer, level=level, elements=sorted(version.held_by(buyer)))
        for buyer, level in levels.items()
        if actor.role == "operator" or buyer == actor.id
    ]
    return AreaList(items=items)


def list_moves(context: Context, grid_id: str, number: int | None = None) -> MoveList:
    """Return the actor's assets that a version has at other buses than the one before, or none."""
    version, actor = get(context, grid_id, number), context.actor
    found = moves.moves_into(context, version)
    return MoveList(items=[m for m in found if actor.role == "operator" or m.dso == actor.id])


def drawing_of(context: Context, version: GridVersion) -> GridDrawing:
    """Return what the actor may see of a version's map."""
    if version.shares and context.actor.role != "operator":
        return version.drawing.restricted(version.held_by(context.actor.id))
    return version.drawing


def content_of(context: Context, grid_id: str, number: int | None) -> bytes:
    """Return a grid's file to its owner and the operator."""
    version = get(context, grid_id, number)
    if version.shares and context.actor.role != "operator":
        raise ForbiddenError("A shared grid's file holds the others' parts too.")
    return version.content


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
    return paging.cut(
        (version.grid_id, GridView.of(context.actor, version)) for version in versions
    )


def list_versions(context: Context, grid_id: str, paging: Paging) -> Page[GridView]:
    """List a grid's versions."""
    query = _visible(context).where(Grid.id == get(context, grid_id).grid_id)
    return paging.fetch(context.db, query, GridVersion.id, partial(GridView.of, context.actor))


def _visible(context: Context) -> Select[GridVersion]:
    actor, query = context.actor, select(GridVersion).join(Grid)
    has_area = GridVersion.shares.any(participant_id=actor.id)
    return query if actor.role == "operator" else query.where((Grid.dso_id == actor.id) | has_area)


def _own(context: Context, grid_id: str) -> GridVersion:
    actor, version = context.actor, get(context, grid_id)
    owner = context.db.get_one(Participant, version.grid.dso_id)
    if owner.id != actor.id and not actor.role == owner.role == "operator":
        raise ForbiddenError(f"Only {owner.name}, who uploaded this grid, can change it.")
    return version


def _locked(context: Context, seen: GridVersion) -> Grid:
    lock(context.db, seen.grid_id)
    grid = context.db.get_one(Grid, seen.grid_id)
    if grid.latest_version != seen.number:
        raise ConflictError("The grid or its areas changed during this call. Send it again.")
    return grid


def _with_level(context: Context, location: str, area: Area) -> Area:
    party = context.db.get(Participant, area.buyer)
    if party is None or party.role not in ("dso", "tso"):
        raise InputError.at(location, "there is no DSO or TSO with this id")
    is_given = "level" in area.model_fields_set
    return area if is_given else area.model_copy(update={"level": default_level(party.role)})


def _sharing(context: Context, content: bytes, areas: list[Area]) -> Json:
    if not areas:
        return {}
    holders = context.platform.analyse(partial(find_holders, content, areas))
    shares = [
        GridShare(position=row, participant_id=area.buyer, area=area.model_dump(mode="json"))
        for row, area in enumerate(areas)
    ]
    return {"holders": holders, "shares": shares}


def _followed(areas: list[Area], old: dict[int, str], new: dict[int, str]) -> list[Area]:
    """Renumber the buses that areas list. One that is gone stays, to be refused by its number."""
    index = {key: bus for bus, key in new.items()}
    return [
        area.model_copy(update={"buses": tuple(index.get(old[bus], bus) for bus in area.buses)})
        for area in areas
    ]


def _uploaded(data: bytes, imported: ImportedGrid) -> Json:
    return {
        "format": imported.format,
        "sha256": hashlib.sha256(data).hexdigest(),
        "content": imported.content,
        "buses": imported.buses,
        "packed_drawing": imported.drawing,
        "summary": imported.summary.model_dump(mode="json"),
        "warnings": [warning.model_dump(mode="json") for warning in imported.warnings],
    }


def _add_version(context: Context, grid: Grid, fields: Json) -> GridView:
    grid.latest_version += 1
    version = GridVersion(
        id=new_id("grv"), grid=grid, number=grid.latest_version, created_at=context.now(), **fields
    )
    context.db.add(version)
    context.db.flush()
    moves.report(context, version)
    return GridView.of(context.actor, version)
