"""The map of zones, and the question whether a site is in one, for the pages that have them."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from fastapi import Request

from app.core.http.problems import problem_of
from app.core.settings import Settings
from app.market.public.schemas import PublicZone
from app.register.zones.cells import Place
from app.register.zones.schemas import Site, ZoneView
from app.web.shared.forms import Form
from flexclear.model.errors import InputError


def map_data(
    settings: Settings,
    zones: Iterable[PublicZone | ZoneView],
    site: Site | None = None,
    customers: Collection[Place] = (),
) -> dict[str, object]:
    """Return what zone_map.js draws. Only a zone's own DSO may be given its `customers`."""
    return {
        "zones": [
            {"id": zone.id, "name": zone.name, "polygons": zone.outline.coordinates}
            for zone in zones
        ],
        "site": site and [site.longitude, site.latitude],
        "customers": list(customers),
        "tiles": settings.tile_url,
        "attribution": settings.tile_attribution if settings.tile_url else "",
    }


def read_site(request: Request) -> tuple[Form, Site | None]:
    """Return the form that asks for a site, and the site if the address has a sound one."""
    given = {name: request.query_params.getlist(name) for name in Site.model_fields}
    form = Form(request.url.path, {name: texts or [""] for name, texts in given.items()}, {})
    if not any(given.values()):
        return form, None
    try:
        return form, form.build(Site, **{name: form.number(name) for name in given})
    except InputError as error:
        return replace(form, problem=problem_of(error)), None
