"""The map of zones, and the question whether a site is in one, for the pages that have them."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from itertools import count

from fastapi import Request

from app.core.http.problems import problem_of
from app.core.settings import Settings
from app.market.public.schemas import PublicZone
from app.register.zones.cells import Place
from app.register.zones.schemas import Site, ZoneView
from app.web.shared.forms import Form
from app.web.shared.wording import amount, money, words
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
            {"name": zone.name, "polygons": zone.outline.coordinates, "notes": _notes(zone)}
            for zone in zones
        ],
        "site": site and [site.longitude, site.latitude],
        "customers": list(customers),
        "tiles": settings.tile_url,
        "attribution": settings.tile_attribution if settings.tile_url else "",
    }


def hours_in_words(hours: list[int]) -> str:
    """Write hours of the day as spans, such as 07:00 to 09:00 and 22:00 to 02:00."""
    spans = []
    for first in (hour for hour in hours if (hour - 1) % 24 not in hours):
        end = next(hour for hour in count(first) if hour % 24 not in hours)
        spans.append(f"{first:02d}:00 to {end - 24 if end > 24 else end:02d}:00")
    return " and ".join(spans) or "At all hours"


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


def _notes(zone: PublicZone | ZoneView) -> list[str]:
    """Sum a zone's public figures up for its tooltip."""
    if isinstance(zone, ZoneView):
        return []
    needs = [
        f"{words(each.direction)}: {amount(each.largest_mw, 'MW')}, {hours_in_words(each.hours)}"
        for each in zone.needs
    ]
    return needs + [
        f"Latest price for {each.direction}: {money(each.average_price, f'{each.currency}/MWh')}"
        for each in zone.prices[:1]
    ]
