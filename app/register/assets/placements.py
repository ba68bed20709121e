"""Where an asset is in each version of a grid.

A placement is made in one version. It follows its bus into the others by the bus's key, which is
the same in all versions that have that bus, whatever its index.
"""

from typing import NamedTuple

from sqlalchemy import Select, select

from app.core.context import Context
from app.register.assets.models import Asset
from app.register.grids.models import Grid, GridVersion

_MOST_VERSIONS_KEPT = 64


class BusIndex(NamedTuple):
    """The buses of one version of a grid, by their keys."""

    grid_id: str
    number: int
    buses: dict[str, int]

    def bus_of(self, asset: Asset) -> int | None:
        """Return an asset's bus, or None if it is not placed in this grid or its bus is gone.

        The last placement up to this version counts. An asset placed only later uses its first.
        """
        placed = {int(n): key for n, key in asset.placements.get(self.grid_id, {}).items()}
        number = max((n for n in placed if n <= self.number), default=min(placed, default=0))
        return self.buses.get(placed.get(number, ""))

    def has_bus_for(self, asset: Asset) -> bool:
        """Return whether an asset has a bus here. Without a grid it needs none."""
        return not self.grid_id or self.bus_of(asset) is not None


_by_version = dict[str, BusIndex]()


def buses_of(context: Context, version_id: str | None) -> BusIndex:
    """Return a grid version's buses. They are cached: they never change, and offers need them."""
    if version_id is None:
        return BusIndex("", 0, {})
    if (found := _by_version.get(version_id)) is None:
        version = context.db.get_one(GridVersion, version_id)
        if len(_by_version) >= _MOST_VERSIONS_KEPT:
            _by_version.clear()
        buses = {key: bus for bus, key in version.keys.items()}
        found = _by_version[version_id] = BusIndex(version.grid_id, version.number, buses)
    return found


def latest_version(context: Context, grid_id: str) -> GridVersion:
    """Return a grid's latest version, whoever may see it."""
    latest = select(GridVersion).join(Grid).where(GridVersion.number == Grid.latest_version)
    return context.db.scalars(latest.where(Grid.id == grid_id)).one()


def place(asset: Asset, version: GridVersion, bus: int) -> None:
    """Put an asset at a bus, in one version and in those that follow it.

    It has one place among its DSO's own grids, and one in each shared grid.
    """
    placements, grid_id = dict(asset.placements), version.grid_id
    if version.grid.dso_id == asset.dso_id:
        if asset.grid_id != grid_id:
            placements.pop(asset.grid_id or "", None)
        asset.grid_id = grid_id
    own = placements.get(grid_id, {}) | {str(version.number): version.keys[bus]}
    asset.placements = placements | {grid_id: own}


def placed_in(grid_id: str) -> Select[Asset]:
    """Select the assets that are placed in a grid, unless they are retired."""
    placed = Asset.placements[grid_id].as_string().is_not(None)
    return select(Asset).where(placed, Asset.status != "retired").order_by(Asset.id)
