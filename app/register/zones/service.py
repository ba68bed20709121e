"""Publish, rename, redraw and withdraw zones.

Every participant sees a published zone's name and outline. Its DSO and the operator see the rest.
"""

from collections.abc import Iterable
from functools import partial

from sqlalchemy import Select, select

from app.core.context import Context, require_version
from app.core.database import lock
from app.core.errors import ConflictError, require_found
from app.core.ids import new_id
from app.core.schemas import Page, Paging, filtered
from app.register.assets.placements import latest_version
from app.register.participants.models import Participant
from app.register.participants.service import require_in_good_standing
from app.register.zones.drawing import Drawing, draw
from app.register.zones.members import assets_by_zone, buses_in, latest_buses, published_zones
from app.register.zones.models import Zone, ZoneStatus
from app.register.zones.schemas import NewZone, ZoneAssets, ZoneDetails, ZoneTerms, ZoneView
from flexclear.model.errors import InputError
from flexclear.model.names.elements import loosely

MOST_ZONES = 500


def publish(context: Context, new: NewZone) -> ZoneView:
    """Draw a zone and publish it."""
    context.actor.require("dso", "tso")
    drawing = draw(context, new)
    lock_zones(context)
    zone = Zone(id=new_id("zon"), dso_id=context.actor.id, version=1, created_at=context.now())
    return _store(context, zone, new.name, drawing)


def redraw(context: Context, zone_id: str, new: NewZone, version: int | None) -> ZoneView:
    """Draw a zone again in its grid's latest version. A withdrawn one is published again."""
    with context.reading_ahead() as ahead:
        get_own(ahead, zone_id)
    drawing = draw(context, new)
    return _store(context, _locked(context, zone_id, version), new.name, drawing)


def rename(context: Context, zone_id: str, name: str, version: int | None) -> ZoneView:
    """Give a zone another name."""
    zone = _locked(context, zone_id, version)
    _name(context, zone, name)
    return view(context, zone)


def withdraw(context: Context, zone_id: str, version: int | None) -> ZoneView:
    """Take a zone off the map and off the providers' needs. The operator may do that too."""
    zone = _locked(context, zone_id, version, or_operator=True)
    zone.status = "withdrawn"
    return view(context, zone)


def get(context: Context, zone_id: str) -> Zone:
    """Return a zone that the actor may see."""
    return require_found(context.db.scalar(visible(context).where(Zone.id == zone_id)), "zone")


def get_own(context: Context, zone_id: str, *, or_operator: bool = False) -> Zone:
    """Return a zone to its DSO."""
    if not (or_operator and context.actor.role == "operator"):
        context.actor.require("dso", "tso")
    zone = get(context, zone_id)
    return require_found(zone if _sees_details(context, zone) else None, "zone")


def list_visible(
    context: Context, dso_id: str | None, status: ZoneStatus | None, paging: Paging
) -> Page[ZoneView]:
    """List the published zones, and the actor's own withdrawn ones."""
    query = filtered(visible(context), dso_id=dso_id, status=status)
    return paging.fetch(context.db, query, Zone.id, partial(view, context))


def list_assets(context: Context, zone_id: str) -> ZoneAssets:
    """Return all of a zone's assets to its DSO, and to a provider its own."""
    zone = get(context, zone_id)
    return ZoneAssets(assets=require_found(assets_seen(context, [zone]).get(zone.id), "zone"))


def assets_seen(context: Context, zones: Iterable[Zone]) -> dict[str, list[str]]:
    """Return the assets that the actor may see, in those zones of which it may see any."""
    actor = context.actor
    is_provider = actor.role == "fsp"
    seen = [zone for zone in zones if is_provider or _sees_details(context, zone)]
    return {
        zone_id: [each.id for each in assets if not is_provider or each.provider_id == actor.id]
        for zone_id, assets in assets_by_zone(context, seen).items()
    }


def view(context: Context, zone: Zone) -> ZoneView:
    """Describe a zone as the actor may see it."""
    extent, details = zone.extent, None
    if _sees_details(context, zone):
        details = ZoneDetails(
            terms=ZoneTerms.model_validate(extent.terms_json),
            drawn_in=extent.grid_version.number if extent.grid_version else None,
            buses=sorted(buses_in(extent, latest_buses(context, extent.grid_id))),
            cell_metres=extent.cell_metres,
            warnings=zone.warnings,
        )
    own = {name: getattr(zone, name) for name in ("id", "name", "status", "version", "created_at")}
    return ZoneView.model_validate(
        own | {"dso": zone.dso_id, "outline": extent.outline, "details": details}
    )


def published_by(*, sandbox: bool) -> Select[Zone]:
    """Select the published zones of the real participants, or else of those on trial."""
    owners = select(Participant.id).filter_by(sandbox=sandbox)
    return select(Zone).where(Zone.status == "published", Zone.dso_id.in_(owners))


def visible(context: Context) -> Select[Zone]:
    """Select the zones that the actor may see."""
    actor = context.actor
    if actor.role == "operator":
        return select(Zone)
    published = published_by(sandbox=actor.sandbox).with_only_columns(Zone.id).correlate(None)
    return select(Zone).where((Zone.dso_id == actor.id) | Zone.id.in_(published))


def _sees_details(context: Context, zone: Zone) -> bool:
    return context.actor.role == "operator" or context.actor.id == zone.dso_id


def lock_zones(context: Context) -> None:
    """One lock does for all zones, as they seldom change."""
    lock(context.db, "zones")


def _locked(
    context: Context, zone_id: str, version: int | None, *, or_operator: bool = False
) -> Zone:
    lock_zones(context)
    zone = get_own(context, zone_id, or_operator=or_operator)
    require_version(zone.version, version)
    zone.version += 1
    return zone


def _name(context: Context, zone: Zone, name: str) -> None:
    others = [each for each in published_zones(context, [zone.dso_id]) if each.id != zone.id]
    if any(loosely(each.name) == loosely(name) for each in others):
        raise InputError.at("name", "another of your zones has this name; choose a different one")
    if len(others) >= MOST_ZONES:
        raise ConflictError(f"You have {MOST_ZONES} zones, which is the most. Withdraw one first.")
    zone.name = name


def _store(context: Context, zone: Zone, name: str, drawing: Drawing) -> ZoneView:
    require_in_good_standing(context)
    grid_id, extent = drawing.extent.terms_json["grid"], drawing.extent
    if grid_id and latest_version(context, grid_id).id != extent.grid_version_id:
        raise ConflictError("The grid changed during this call. Send it again.")
    _name(context, zone, name)
    zone.status, zone.warnings, extent.id = "published", drawing.warnings, new_id("ext")
    zone.extents.append(extent)
    context.db.add(zone)
    context.db.flush()
    return view(context, zone)
