"""Find and report the assets whose bus changes or is lost in a new version of a grid."""

from collections import defaultdict

from sqlalchemy import select

from app.core.context import Context
from app.core.events.feed import emit
from app.register.assets.placements import buses_of, placed_in
from app.register.grids.models import GridVersion
from app.register.grids.names import names_for
from app.register.grids.schemas import Move, MoveList
from app.register.grids.service import find, get
from flexclear.model.grid_summary import GridWarning

WARNINGS = {
    "assets_moved": "Buses are renumbered, and these assets have followed theirs. Check them, and "
    "any indices in the files and calls that you send from now on.",
    "assets_without_bus": "The buses of these assets are gone or in doubt. They cannot bid on this "
    "version until you place them.",
}


def moves_into(context: Context, version: GridVersion) -> list[Move]:
    """Return the assets whose bus differs from the previous version's, or is unknown."""
    before = select(GridVersion.id).filter_by(grid_id=version.grid_id, number=version.number - 1)
    if (before_id := context.db.scalar(before)) is None:
        return []
    old, new = buses_of(context, before_id), buses_of(context, version.id)
    moves = (
        Move(asset=a.id, name=a.label, dso=a.dso_id, former_bus=old.bus_of(a), bus=new.bus_of(a))
        for a in context.db.scalars(placed_in(version.grid_id))
    )
    return [each for each in moves if each.bus is None or each.bus != each.former_bus]


def list_moves(context: Context, grid_id: str, number: int | None = None) -> MoveList:
    """Return the moves into a grid version, as far as the actor may see them."""
    version, actor = get(context, grid_id, number), context.actor
    found = [
        m for m in moves_into(context, version) if actor.role == "operator" or m.dso == actor.id
    ]
    if not found:
        return MoveList(items=[])
    old, new = (names_for(actor, v) for v in (find(context, grid_id, version.number - 1), version))

    def named(move: Move) -> Move:
        before, now = old.name(f"bus.{move.former_bus}"), new.name(f"bus.{move.bus}")
        return move.model_copy(update={"former_bus_name": before, "bus_name": now})

    return MoveList(items=list(map(named, found)))


def report(context: Context, version: GridVersion) -> None:
    """Add the moves to a new version's warnings, and tell each DSO of its assets without a bus."""
    moved, unplaced = defaultdict(list), defaultdict[str, list[str]](list)
    for each in moves_into(context, version):
        moved["assets_without_bus" if each.bus is None else "assets_moved"].append(each.asset)
        if each.bus is None:
            unplaced[each.dso].append(each.asset)
    warnings = [
        GridWarning(code=code, message=message, count=len(own), elements=tuple(own[:100]))
        for code, message in WARNINGS.items()
        if (own := moved[code])
    ]
    if warnings:
        version.warnings = [*version.warnings, *(each.model_dump(mode="json") for each in warnings)]
    for dso_id, assets in unplaced.items():
        message = (
            f"{version.grid.name}: version {version.number} leaves assets with no bus, "
            f"{len(assets):,} in all. They cannot bid on it until you place them."
        )
        emit(context, [dso_id], "asset.unplaced", message)
