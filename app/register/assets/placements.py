"""Where an asset is in each version of a grid.

A placement is made in one version. It follows its bus into the others by the bus's key, which is
the same in all versions that have that bus, whatever its index. Its phase goes with it.
"""

from typing import NamedTuple

from sqlalchemy import Select, select

from app.core.context import Context
from app.register.assets.models import Asset
from app.register.assets.schemas import Approval
from app.register.grids import service as grids
from app.register.grids.models import Grid, GridVersion
from app.register.grids.names import names_for
from flexclear.model.errors import InputError
from flexclear.model.fields import Phase
from flexclear.model.names.elements import index_of

_MOST_VERSIONS_KEPT = 64


class BusIndex(NamedTuple):
    """The buses of one version of a grid, by their keys."""

    grid_id: str
    number: int
    buses: dict[str, int]

    def bus_of(self, asset: Asset) -> int | None:
        """Return an asset's bus, or None if it is not placed in this grid or its bus is gone."""
        placed = asset.placements.get(self.grid_id, {})
        return self.buses.get(placed.get(self._placed_in(asset), ""))

    def phase_of(self, asset: Asset) -> Phase | None:
        """Return the one phase that an asset is on, or None if it acts on all three."""
        phase: Phase | None = asset.phases.get(self.grid_id, {}).get(self._placed_in(asset))
        return phase

    def has_bus_for(self, asset: Asset) -> bool:
        """Return whether an asset has a bus here. Without a grid it needs none."""
        return not self.grid_id or self.bus_of(asset) is not None

    def _placed_in(self, asset: Asset) -> str:
        """Return the last version up to this one that an asset was placed in, else the first."""
        numbers = list(map(int, asset.placements.get(self.grid_id, ())))
        return str(max((n for n in numbers if n <= self.number), default=min(numbers, default=0)))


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


def place(context: Context, asset: Asset, approval: Approval) -> None:
    """Put an asset where an approval says. What that leaves out stays as it is."""
    has_phase, number = "phase" in approval.model_fields_set, approval.grid_version
    if approval.grid is None or approval.bus is None:
        if has_phase:
            _change_phase(context, asset, approval.phase)
        return
    if (version := grids.find(context, approval.grid, number)) is None:
        raise InputError.at("grid", f"you have no grid with this id{' and version' * bool(number)}")
    try:
        bus = index_of(names_for(context.actor, version).find_connection(approval.bus))
    except ValueError as error:
        raise InputError.at("bus", str(error)) from None
    phase = approval.phase if has_phase else _present_phase(context, asset, version)
    _put(asset, version, bus, phase)


def placed_in(grid_id: str) -> Select[Asset]:
    """Select the assets that are placed in a grid, unless they are retired."""
    placed = Asset.placements[grid_id].as_string().is_not(None)
    return select(Asset).where(placed, Asset.status != "retired").order_by(Asset.id)


def _put(asset: Asset, version: GridVersion, bus: int, phase: Phase | None) -> None:
    """Put an asset at a bus and a phase, in one version and in those that follow it.

    It has one place among its DSO's own grids, and one in each shared grid.
    """
    placements, phases, grid_id = dict(asset.placements), dict(asset.phases), version.grid_id
    if version.grid.dso_id == asset.dso_id:
        if asset.grid_id != grid_id:
            placements.pop(asset.grid_id or "", None)
            phases.pop(asset.grid_id or "", None)
        asset.grid_id = grid_id
    own = placements.get(grid_id, {}) | {str(version.number): version.keys[bus]}
    asset.placements = placements | {grid_id: own}
    if phase or grid_id in phases:
        phases[grid_id] = phases.get(grid_id, {}) | {str(version.number): phase}
    asset.phases = phases


def _change_phase(context: Context, asset: Asset, phase: Phase | None) -> None:
    """Put an asset on another phase of each bus that it has."""
    versions = [latest_version(context, grid_id) for grid_id in asset.placements]
    if phase and not versions:
        raise InputError.at("phase", "the asset has no bus; give grid and bus with it")
    for version in versions:
        places = buses_of(context, version.id)
        if places.phase_of(asset) != phase:
            if (bus := places.bus_of(asset)) is None:
                raise InputError.at("phase", "its bus is in doubt; give grid and bus with it")
            _put(asset, version, bus, phase)


def _present_phase(context: Context, asset: Asset, version: GridVersion) -> Phase | None:
    """Return an asset's phase in a version, or, if it is new to that grid, in its DSO's own."""
    if version.grid_id not in asset.placements and asset.grid_id:
        version = latest_version(context, asset.grid_id)
    return buses_of(context, version.id).phase_of(asset)
