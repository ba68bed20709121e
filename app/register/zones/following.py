"""Zones follow their buses into a new grid version. Where that is not enough, they are flagged."""

from functools import cache

from sqlalchemy import select

from app.core.context import Context
from app.core.events.feed import emit
from app.register.assets.placements import buses_of, latest_version
from app.register.grids.models import GridVersion
from app.register.zones.drawing import outline_warnings
from app.register.zones.members import buses_in
from app.register.zones.models import Extent, Zone
from app.register.zones.service import lock_zones
from app.register.zones.sites import Sites


def check_zones(context: Context, grid_id: str) -> None:
    """Hold each zone of a grid against the grid's latest version, and flag those that differ."""
    lock_zones(context)
    in_grid = select(Extent.zone_id).join(GridVersion).where(GridVersion.grid_id == grid_id)
    published = select(Zone).where(Zone.status == "published", Zone.id.in_(in_grid))
    latest, sites_of = latest_version(context, grid_id), cache(Sites)
    for zone in context.db.scalars(published.order_by(Zone.id)).all():
        extent = zone.extent
        if (drawn_in := extent.grid_version) is None or drawn_in.grid_id != grid_id:
            continue
        before, now = (buses_in(extent, buses_of(context, v.id)) for v in (drawn_in, latest))
        old_keys, new_keys = drawn_in.keys, latest.keys
        was_joined = {old_keys[bus] for bus in sites_of(drawn_in).beside(before)}
        is_joined = {new_keys[bus] for bus in sites_of(latest).beside(now)}
        warnings = outline_warnings(extent, sites_of(latest), now)
        if lost := len(before) - len(now):
            warnings.append(f"{lost:,} of its {len(before):,} buses are gone or in doubt.")
        if was_joined != is_joined:
            warnings.append("It is joined to the rest of the grid at other buses than before.")
        if _has_left_its_area(zone, latest, now):
            warnings.append("Some of its buses are no longer in your area of the grid.")
        if warnings != zone.warnings:
            zone.warnings, zone.version = warnings, zone.version + 1
            if warnings:
                said = f"{zone.name}: check this zone in version {latest.number} of the grid."
                emit(context, [zone.dso_id], "zone.outdated", " ".join([said, *warnings]))


def _has_left_its_area(zone: Zone, version: GridVersion, buses: set[int]) -> bool:
    if zone.dso_id == version.grid.dso_id:
        return False
    return not {f"bus.{bus}" for bus in buses} <= version.held_by(zone.dso_id)
