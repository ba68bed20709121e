"""What a new version of a grid does to the assets that are placed in it."""

from collections import defaultdict

from sqlalchemy import select

from app.assets.placements import placed_in, places_in
from app.context import Context
from app.events.feed import emit
from app.grids.models import GridVersion
from app.grids.schemas import Move
from flexclear.model.grid_summary import GridWarning

WARNINGS = {
    "assets_moved": "Buses are renumbered, and these assets have followed theirs. Check them, and "
    "the indices in your forecasts, calendars and settings.",
    "assets_without_bus": "The buses of these assets are gone or in doubt. They cannot bid on this "
    "version until you place them.",
}


def moves_into(context: Context, version: GridVersion) -> list[Move]:
    """Return the assets whose bus is another than in the version before, or is in doubt."""
    before = select(GridVersion.id).filter_by(grid_id=version.grid_id, number=version.number - 1)
    if (before_id := context.db.scalar(before)) is None:
        return []
    old, new = places_in(context, before_id), places_in(context, version.id)
    moves = (
        Move(asset=a.id, name=a.label, dso=a.dso_id, former_bus=old.bus_of(a), bus=new.bus_of(a))
        for a in context.db.scalars(placed_in(version.grid_id))
    )
    return [each for each in moves if each.bus is None or each.bus != each.former_bus]


def report(context: Context, version: GridVersion) -> None:
    """Add what moved to a new version's warnings, and tell each DSO of its assets in doubt."""
    moved, in_doubt = defaultdict(list), defaultdict[str, list[str]](list)
    for each in moves_into(context, version):
        moved["assets_without_bus" if each.bus is None else "assets_moved"].append(each.asset)
        in_doubt[each.dso] += [each.asset] * (each.bus is None)
    warnings = [
        GridWarning(code=code, message=message, count=len(own), elements=tuple(own[:100]))
        for code, message in WARNINGS.items()
        if (own := moved[code])
    ]
    if warnings:
        version.warnings = [*version.warnings, *(each.model_dump(mode="json") for each in warnings)]
    for dso_id, assets in in_doubt.items():
        message = (
            f"{version.grid.name}: version {version.number} leaves assets with no bus, "
            f"{len(assets):,} in all. They cannot bid on it until you place them."
        )
        emit(context, [dso_id] * bool(assets), "asset.unplaced", message)
