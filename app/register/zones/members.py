"""Which buses and assets are in a zone."""

from collections.abc import Collection
from functools import cache

from sqlalchemy import select

from app.core.context import Context
from app.register.assets.models import Asset
from app.register.assets.placements import BusIndex, buses_of, latest_version
from app.register.zones.models import Extent, Zone


def published_zones(context: Context, dso_ids: Collection[str]) -> list[Zone]:
    """Return the published zones of some DSOs or TSOs, the oldest first."""
    query = select(Zone).where(Zone.dso_id.in_(dso_ids), Zone.status == "published")
    return list(context.db.scalars(query.order_by(Zone.id)))


def buses_in(extent: Extent, places: BusIndex) -> set[int]:
    """Return a zone's buses in a grid version. In another grid it has none."""
    if extent.grid_id != places.grid_id:
        return set()
    return {places.buses[key] for key in extent.bus_keys if key in places.buses}


def latest_buses(context: Context, grid_id: str | None) -> BusIndex:
    """Return the buses of the latest version of a grid. Without a grid there are none."""
    return buses_of(context, grid_id and latest_version(context, grid_id).id)


def assets_in(context: Context, zone: Zone) -> list[Asset]:
    """Return the approved assets of a zone's DSO that are in it, whoever asks.

    Those are at one of its buses, or were approved with an impact factor at one of its points.
    """
    return assets_by_zone(context, [zone])[zone.id]


def assets_by_zone(context: Context, zones: Collection[Zone]) -> dict[str, list[Asset]]:
    """Like `assets_in`, for many zones at the cost of one query of assets."""
    owners = {zone.dso_id for zone in zones}
    query = select(Asset).where(Asset.dso_id.in_(owners), Asset.status == "approved")
    approved, found = context.db.scalars(query.order_by(Asset.id)).all(), {}

    @cache
    def placed(dso_id: str, grid_id: str | None) -> list[tuple[Asset, int | None]]:
        places = latest_buses(context, grid_id)
        return [(asset, places.bus_of(asset)) for asset in approved if asset.dso_id == dso_id]

    for zone in zones:
        extent, points = zone.extent, zone.extent.points
        buses = buses_in(extent, latest_buses(context, extent.grid_id))
        found[zone.id] = [
            asset
            for asset, bus in placed(zone.dso_id, extent.grid_id)
            if bus in buses or any(map(asset.impact_factors.get, points))
        ]
    return found
