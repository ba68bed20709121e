"""Make a grid's next version, from a newer file or from new areas. Assets and zones follow."""

from collections.abc import Sequence
from functools import partial

from sqlalchemy import select

from app.core.context import Context
from app.core.database import Json, lock
from app.core.errors import ConflictError, ForbiddenError
from app.market.calendars import service as calendars
from app.register.assets import move_reports
from app.register.grids.analysis import find_holders, import_grid, trace_buses
from app.register.grids.models import Grid, GridShare, GridVersion
from app.register.grids.names import all_names, finder, names_in, not_followed, successors
from app.register.grids.schemas import Areas, GridView
from app.register.grids.service import get, store_version, upload_fields, view
from app.register.participants.models import Participant
from app.register.participants.service import default_level
from app.register.zones.following import check_zones
from flexclear.model.errors import InputError
from flexclear.model.grid_settings import Area
from flexclear.model.names.grid_names import GridNames
from flexclear.model.names.references import Finder, resolved

_VERSIONS_TRACED = 3
"""How many earlier versions are searched for a bus, so that one wrong upload does not lose it."""


def add_version(context: Context, grid_id: str, data: bytes) -> GridView:
    """Store a grid's next version. Assets, areas and calendars follow their elements."""
    with context.reading_ahead() as ahead:
        areas = (seen := _own(ahead, grid_id)).areas
        latest = select(GridVersion).filter_by(grid_id=grid_id).order_by(GridVersion.number.desc())
        earlier = [(v.content, v.keys) for v in ahead.db.scalars(latest.limit(_VERSIONS_TRACED))]
        old_names = all_names(seen) if areas else None
    imported = context.platform.analyse(partial(import_grid, data))
    traced = context.platform.analyse(partial(trace_buses, imported.content, earlier))
    keys = {bus: traced.get(bus, f"{seen.number + 1}/{bus}") for bus in imported.buses}
    fields = upload_fields(data, imported) | {"bus_keys": list(keys.values())}
    if old_names:
        found = successors(old_names, earlier[0][1], names_in(imported.content), keys)
        areas = resolved(Areas(areas=areas), _follower(found, old_names, seen.number)).areas
    stored = _store(context, seen, fields | _sharing(context, imported.content, areas))
    calendars.report_lost_elements(context, grid_id)
    return stored


def share(context: Context, grid_id: str, given: list[Area]) -> GridView:
    """Store the operator's grid again, as a version with these areas."""
    context.actor.require("operator")
    with context.reading_ahead() as ahead:
        seen = _own(ahead, grid_id)
        kept = ("format", "sha256", "content", "buses", "bus_keys", "packed_drawing", "summary")
        fields = {name: getattr(seen, name) for name in kept}
        fields["warnings"] = [
            each for each in seen.warnings if each["code"] not in move_reports.WARNINGS
        ]
        given = resolved(Areas(areas=given), finder(context.actor, seen)).areas
        areas = [_with_level(ahead, f"areas[{row}].buyer", area) for row, area in enumerate(given)]
    fields |= _sharing(context, fields["content"], areas)
    return _store(context, seen, fields)


def _own(context: Context, grid_id: str) -> GridVersion:
    actor, version = context.actor, get(context, grid_id)
    owner = context.db.get_one(Participant, version.grid.dso_id)
    if owner.id != actor.id and not actor.role == owner.role == "operator":
        raise ForbiddenError(f"Only {owner.name}, who uploaded this grid, can change it.")
    return version


def _store(context: Context, seen: GridVersion, fields: Json) -> GridView:
    lock(context.db, seen.grid_id)
    grid = context.db.get_one(Grid, seen.grid_id)
    if grid.latest_version != seen.number:
        raise ConflictError("The grid or its areas changed during this call. Send it again.")
    move_reports.report(context, version := store_version(context, grid, fields))
    check_zones(context, grid.id)
    return view(context, version)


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


def _follower(found: dict[str, str], old_names: GridNames, number: int) -> Finder:
    def follow(reference: str | int, kinds: Sequence[str]) -> str:
        if (element := old_names.find(reference, kinds)) not in found:
            cause = not_followed(old_names.label(element), number, number + 1)
            raise ValueError(f"{cause}; take it out of the areas first")
        return found[element]

    return follow
