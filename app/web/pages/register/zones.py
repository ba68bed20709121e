"""See the zones, and publish, rename, redraw and withdraw one's own."""

from contextlib import suppress
from functools import partial

from fastapi import APIRouter, Response

from app.core.context import Context
from app.core.http.parameters import PathId, QueryId
from app.core.schemas import EVERYTHING
from app.market.public.service import access
from app.register.grids import service as grids
from app.register.grids.names import names_for
from app.register.participants.models import Participant
from app.register.zones import service
from app.register.zones.cells import Place
from app.register.zones.geojson import around
from app.register.zones.members import assets_in
from app.register.zones.schemas import ZoneChange, ZoneView
from app.register.zones.sites import Sites
from app.web.pages.register.zone_form import crs_hint, fields_of, first_fields, read_zone
from app.web.shared.page_request import PageRequest, SignedIn
from app.web.shared.rendering import allow_images
from app.web.shared.zone_map import map_data, read_site
from flexclear.model.errors import InputError

router = APIRouter(prefix="/zones")


@router.get("")
def show_zones(page: SignedIn) -> Response:
    """Show the published zones on a map, and list them with one's own withdrawn ones."""
    form, site = read_site(page.request)
    with page.reading() as context:
        stored = context.db.scalars(service.visible(context)).all()
        zones = [service.view(context, zone) for zone in stored]
        counts = {key: len(own) for key, own in service.assets_seen(context, stored).items()}
        owners = {zone.dso: context.db.get_one(Participant, zone.dso).name for zone in zones}
        is_public = access(context).enabled
    rows = [dict(z) | {"owner": owners[z.dso], "assets": counts.get(z.id)} for z in zones]
    published = sorted((z for z in zones if z.status == "published"), key=lambda z: z.name)
    return _render(
        page,
        "register/zones.html",
        zones=page.listing("zones", rows, "/zones", "name"),
        map=map_data(page.platform.settings, published, site),
        site_form=form,
        found=site and around(site, published),
        is_public=is_public,
    )


@router.get("/new")
def show_new_zone(page: SignedIn, grid: QueryId = None) -> Response:
    """Show the form for a new zone, filled in from the URL's query."""
    return _show_form(page, None, grid)


@router.post("/new")
def publish_zone(page: SignedIn) -> Response:
    """Preview a zone, or publish it."""
    return _draw(page, None)


@router.get("/{zone_id}")
def show_zone(page: SignedIn, zone_id: PathId) -> Response:
    """Show a zone to its DSO, with its customers and assets."""
    with page.reading() as context:
        stored = service.get_own(context, zone_id, or_operator=True)
        zone, version = service.view(context, stored), stored.extent.grid_version
        assets = [
            {"id": each.id, "asset": each.label, "provider": each.provider_name}
            | {"up": each.max_up, "down": each.max_down}
            for each in assets_in(context, stored)
        ]
        return _render(
            page,
            "register/zone.html",
            zone=zone,
            grid=version and version.grid,
            assets=page.listing("assets", assets, f"/zones/{zone_id}", "asset"),
            map=map_data(page.platform.settings, [zone], None, _customers(context, zone)),
        )


@router.post("/{zone_id}")
def rename_zone(page: SignedIn, zone_id: PathId) -> Response:
    """Give a zone another name."""
    with page.writing(or_show=partial(show_zone, zone_id=zone_id)) as context:
        change = page.form.build(ZoneChange, name=page.form.text("name"))
        service.rename(context, zone_id, change.name, page.form.whole("version"))
        return page.done(f"/zones/{zone_id}", "The zone is renamed.")


@router.get("/{zone_id}/new-outline")
def show_redrawing(page: SignedIn, zone_id: PathId, grid: QueryId = None) -> Response:
    """Show the form that draws a zone again."""
    return _show_form(page, zone_id, grid)


@router.post("/{zone_id}/new-outline")
def redraw_zone(page: SignedIn, zone_id: PathId) -> Response:
    """Preview a zone as it would be drawn again, or publish that."""
    return _draw(page, zone_id)


@router.post("/{zone_id}/withdraw")
def withdraw_zone(page: SignedIn, zone_id: PathId) -> Response:
    """Take a zone off the map."""
    with page.writing(or_show=partial(show_zone, zone_id=zone_id)) as context:
        service.withdraw(context, zone_id, None)
        return page.done("/zones", "The zone is withdrawn.")


def _draw(page: PageRequest, zone_id: str | None) -> Response:
    form = page.form
    again = partial(_show_form, zone_id=zone_id, grid_id=form.text("grid"))
    with page.writing(or_show=again, allow_dry_run=True) as context:
        new = read_zone(form)
        if zone_id:
            zone = service.redraw(context, zone_id, new, form.whole("version"))
        else:
            zone = service.publish(context, new)
    if form.flag("dry_run"):
        return again(page, preview=zone)
    return page.done(f"/zones/{zone.id}", "The zone is published.")


def _show_form(
    page: PageRequest, zone_id: str | None, grid_id: str | None, preview: ZoneView | None = None
) -> Response:
    page.actor.require("dso", "tso")
    with page.reading() as context:
        choices = grids.list_latest(context, EVERYTHING).items
        zone = service.get_own(context, zone_id) if zone_id else None
        if grid_id is None and not page.form.is_back and "points" not in page.request.query_params:
            grid_id = zone.extent.grid_id if zone else next((each.id for each in choices), None)
        version = grids.get(context, grid_id) if grid_id else None
        fields = first_fields(context, version, page.request.query_params)
        if zone:
            fields |= fields_of(context, zone, version)
        settings = page.platform.settings
        return _render(
            page,
            "register/new_zone.html",
            zone=zone,
            grids=choices,
            grid=next((each for each in choices if each.id == grid_id), None),
            fields=fields,
            crs_hint=version and crs_hint(version),
            preview=preview,
            map=preview and map_data(settings, [preview], None, _customers(context, preview)),
        )


def _customers(context: Context, zone: ZoneView) -> list[Place]:
    """Return where a zone's customers are, if its grid's coordinates are known."""
    if (details := zone.details) and details.terms.grid and details.terms.crs:
        with suppress(InputError):  # The zone's warnings say so.
            if version := grids.find(context, details.terms.grid):
                sites = Sites(version)
                known = names_for(context.actor, version).elements
                own = {bus for bus in sites.customers & {*details.buses} if f"bus.{bus}" in known}
                return [at for bus, at in sites.places(details.terms.crs).items() if bus in own]
    return []


def _render(page: PageRequest, template: str, **values: object) -> Response:
    return allow_images(page.render(template, **values), page.platform.settings.tile_origin)
