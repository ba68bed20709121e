"""Propose a bus for an asset from its coordinates. Only an approval ever stores a bus."""

from app.core.context import Context
from app.core.schemas import Page, Paging, View
from app.register.assets import service
from app.register.assets.models import Asset, AssetStatus
from app.register.assets.schemas import Site
from app.register.grids import service as grids
from app.register.grids.models import GridVersion
from app.register.grids.names import names_for, remembered
from flexclear.formats.unpack import gunzip
from flexclear.model.connections import Connections
from flexclear.model.geography import Position, bus_places
from flexclear.model.names.elements import stored_tables

_connections = dict[tuple[str, str | None], tuple[Connections | None]]()


class BusProposal(View):
    """The nearest bus that fits an asset. To confirm it, approve the asset at that bus."""

    asset: str
    metering_point: str
    grid: str
    grid_version: int
    bus: int | None = None
    """Null where none can be proposed."""
    bus_name: str | None = None
    voltage_kv: float | None = None
    """The bus's."""
    distance_m: float | None = None
    reason: str | None = None
    """Why no bus is proposed."""


class BusProposals(View):
    """A proposal for each row of a table."""

    items: list[BusProposal]


def list_proposals(
    context: Context, grid_id: str, status: AssetStatus, paging: Paging
) -> Page[BusProposal]:
    """Propose a bus in a grid's latest version for each of the actor's assets with a status."""
    context.actor.require("dso", "tso")
    version, query = grids.get(context, grid_id), service.visible(context).filter_by(status=status)
    return paging.fetch(context.db, query, Asset.id, lambda each: propose(context, version, each))


def propose(
    context: Context, version: GridVersion, asset: Asset, given: Site | None = None
) -> BusProposal:
    """Propose a bus for an asset. What is `given` of its site counts before what is registered."""
    stated = given.model_dump(include=set(Site.model_fields), exclude_none=True) if given else {}
    site = Site.model_validate(asset, from_attributes=True).model_copy(update=stated)
    blank = BusProposal(
        asset=asset.id,
        metering_point=asset.metering_point,
        grid=version.grid_id,
        grid_version=version.number,
    )
    if (connections := _connections_of(context, version)) is None:
        return blank.model_copy(update={"reason": "The grid has no geographic coordinates."})
    if site.latitude is None or site.longitude is None:
        return blank.model_copy(update={"reason": "The asset has no coordinates."})
    size = max(asset.max_up, asset.max_down, asset.max_reactive, asset.rated_mva or 0)
    found = connections.nearest(Position(site.longitude, site.latitude), size, site.voltage_kv)
    if found is None:
        reason = "No energised bus of a fitting voltage is near its coordinates."
        return blank.model_copy(update={"reason": reason})
    name = names_for(context.actor, version).name(f"bus.{found.bus}")
    return blank.model_copy(
        update=found._asdict() | {"bus_name": name, "distance_m": round(found.distance_m, 1)}
    )


def _connections_of(context: Context, version: GridVersion) -> Connections | None:
    """Return the buses that the actor may know of, if the grid's coordinates are geographic."""

    def read() -> tuple[Connections | None]:
        tables, known = stored_tables(gunzip(version.content)), names_for(context.actor, version)
        places = bus_places(tables)
        own = {bus: place for bus, place in places.items() if f"bus.{bus}" in known.elements}
        return (Connections(tables, own) if places else None,)

    return remembered(_connections, (version.id, context.actor.id), read)[0]
