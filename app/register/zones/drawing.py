"""Turn a zone's terms into its buses and its outline. It may be slow, so it takes no lock."""

from typing import NamedTuple

from shapely import MultiPolygon

from app.core.context import Context
from app.core.schemas import only
from app.register.grids import service as grids
from app.register.grids.load_areas import map_of
from app.register.grids.models import GridVersion
from app.register.grids.names import finder
from app.register.zones.cells import FEWEST_CUSTOMERS, outline_around
from app.register.zones.geojson import covers, read_outline, write_outline
from app.register.zones.models import Extent
from app.register.zones.schemas import NewZone, ZoneTerms
from app.register.zones.sites import Sites
from flexclear.model.errors import Fault, InputError, refuse
from flexclear.model.grid_settings import GridSettings
from flexclear.model.load_areas import LoadAreaTerms
from flexclear.model.names.references import resolved


class Drawing(NamedTuple):
    """An extent that has yet to be stored, and what its DSO should know of it."""

    extent: Extent
    warnings: list[str]


def draw(context: Context, new: NewZone) -> Drawing:
    """Find a zone's buses in its grid's latest version, and draw or check its outline."""
    if new.grid is None:
        outline = read_outline(new.outline or {}, ())
        return Drawing(_extent(new, outline), [])
    with context.reading_ahead() as ahead:
        if (version := grids.find(ahead, new.grid)) is None:
            raise InputError.at("grid", "you have no grid with this id")
        new = resolved(new, finder(context.actor, version))
        buses = {*map(int, new.buses), *_of_load_areas(ahead, version, new)}
        buses |= _of_overload_area(ahead, version, new)
        sites, keys = Sites(version), version.keys

    _require_enough(len(buses & sites.customers), "buses with a load or a generator")
    places, width = sites.places(new.crs) if new.crs else {}, None
    if new.outline is None:
        customers = {places[bus] for bus in buses & sites.customers if bus in places}
        _require_enough(len(customers), "customers with coordinates of their own")
        outline, width = outline_around(customers, new.cell_metres)
    else:
        # A corner that has a bus's own figures is that bus, in whatever system they are.
        known = places or sites.coordinates
        outline = read_outline(new.outline, [known[bus] for bus in buses if bus in known])
    extent = _extent(new, outline)
    extent.grid_version_id, extent.cell_metres = version.id, width
    extent.bus_keys = [keys[bus] for bus in sorted(buses)]
    return Drawing(extent, outline_warnings(extent, sites, buses))


def outline_warnings(extent: Extent, sites: Sites, buses: set[int]) -> list[str]:
    """Say which of a zone's customers its outline may miss, if it is known where they are."""
    if not (crs := extent.terms_json["crs"]):
        return []
    try:
        places = sites.places(crs)
    except InputError:
        return [f"The grid's coordinates no longer fit {crs}, so the outline cannot be checked."]
    customers = buses & sites.customers
    located = [places[bus] for bus in customers if bus in places]
    counts = {
        "lie outside its outline": covers(extent.outline, located).count(False),
        "have no coordinates, so its outline may miss them": len(customers) - len(located),
    }
    return [
        f"{count:,} of its {len(customers):,} buses with customers {what}."
        for what, count in counts.items()
        if count
    ]


def _extent(new: NewZone, outline: MultiPolygon) -> Extent:
    return Extent(terms_json=only(ZoneTerms, new), outline=write_outline(outline), bus_keys=[])


def _of_load_areas(context: Context, version: GridVersion, new: NewZone) -> set[int]:
    if not new.load_areas:
        return set()
    found = map_of(context, version, GridSettings(load_areas=new.load_area_terms))
    areas = {area.label: area.buses for area in found.load_areas}
    such_as = f", such as {', '.join(list(areas)[:5])}" if areas else ""
    refuse(
        Fault(f"load_areas[{row}]", f"{label!r} is no load area; give one of the grid's{such_as}")
        for row, label in enumerate(new.load_areas)
        if label not in areas
    )
    return {bus for label in new.load_areas for bus in areas[label]}


def _of_overload_area(context: Context, version: GridVersion, new: NewZone) -> set[int]:
    if new.element is None:
        return set()
    terms = LoadAreaTerms(watched=(new.element,))
    found = map_of(context, version, GridSettings(load_areas=terms)).overload_areas
    sides = {area.sign: area.buses for area in found}
    if not sides:
        raise InputError.at("element", "no bus is supplied through it; choose another")
    if (side := new.side or (None if len(sides) > 1 else next(iter(sides)))) not in sides:
        choice = " or ".join(f"{sign} ({len(buses):,} buses)" for sign, buses in sides.items())
        raise InputError.at("side", f"choose the side of its overload area: {choice}")
    assert side
    return set(sides[side])


def _require_enough(count: int, what: str) -> None:
    if count < FEWEST_CUSTOMERS:
        message = f"a zone needs {FEWEST_CUSTOMERS} {what}, so that it singles out no one"
        raise InputError.at("buses", f"{message}. This has {count}; add more")
