"""Which buses and assets are in a zone."""

from collections.abc import Collection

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


def latest_buses(context: Context, extent: Extent) -> BusIndex:
    """Return the buses of the latest version of a zone's grid."""
    return buses_of(context, extent.grid_id and latest_version(context, extent.grid_id).id)


def assets_in(context: Context, zone: Zone) -> list[Asset]:
    """Return the approved assets of a zone's DSO that are in it, whoever asks.

    Those are at one of its buses, or were approved with an impact factor at one of its points.
    """
    places, points = latest_buses(context, zone.extent), zone.extent.points
    buses = buses_in(zone.extent, places)
    approved = select(Asset).filter_by(dso_id=zone.dso_id, status="approved").order_by(Asset.id)
    return [
        asset
        for asset in context.db.scalars(approved)
        if places.bus_of(asset) in buses or any(map(asset.impact_factors.get, points))
    ]
