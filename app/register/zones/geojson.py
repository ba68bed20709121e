"""Read a DSO's own outline from GeoJSON, and write outlines as RFC 7946 asks."""

import math
import re
from collections.abc import Collection, Iterable, Iterator
from typing import Any, Protocol, TypeVar

import numpy as np
import shapely
from shapely import MultiPolygon, Polygon
from shapely.geometry import mapping, shape

from app.core.database import Json
from app.register.zones.cells import EQUATOR_METRES, MOST_LATITUDE, SMALLEST_CELL_METRES, Place
from app.register.zones.schemas import Outline, Site
from flexclear.model.errors import InputError

MOST_CORNERS = 5000
_ON_A_BUS_METRES = 2
_STEP = 1e-5
"""Of a degree, which is about a metre."""
_WGS_84 = re.compile(r".*(CRS:?84|EPSG:+4326)", re.IGNORECASE)
_IN_DEGREES = "export it in WGS 84 (EPSG:4326), with the longitude first"


class _HasOutline(Protocol):
    @property
    def outline(self) -> Outline: ...


_Zone = TypeVar("_Zone", bound=_HasOutline)


def write_outline(outline: MultiPolygon) -> Json:
    """Return a geometry whose outer rings run counterclockwise."""
    polygons = mapping(shapely.orient_polygons(outline))["coordinates"]
    rounded = [[np.round(ring, 5).tolist() for ring in rings] for rings in polygons]
    return {"type": "MultiPolygon", "coordinates": rounded}


def covers(outline: Json, places: Collection[Place]) -> list[bool]:
    """Return for each place whether it is inside a stored outline, or on its edge."""
    points = np.array(list(places)).reshape(-1, 2)
    return list(shapely.intersects_xy(shape(outline), points[:, 0], points[:, 1]).tolist())


def around(site: Site, zones: Iterable[_Zone]) -> list[_Zone]:
    """Keep the zones whose outlines include a site."""
    place = (site.longitude, site.latitude)
    return [zone for zone in zones if covers(dict(zone.outline), [place])[0]]


def read_outline(given: Json, buses: Collection[Place]) -> MultiPolygon:
    """Return all polygons of a GeoJSON object as one outline, or refuse one that tells too much."""
    try:
        rings = [[_ring(ring) for ring in polygon] for polygon in _polygons_in(given)]
        if sum(len(ring) for polygon in rings for ring in polygon) > MOST_CORNERS:
            raise ValueError(f"has more than {MOST_CORNERS:,} corners; simplify it")
        polygons = [_valid(Polygon(outer, holes)) for outer, *holes in rings]
        whole = shapely.union_all(polygons, grid_size=_STEP)
        parts = [part for part in shapely.get_parts(whole) if not part.is_empty]
        _require_coarse(parts)
        _require_off_the_buses(whole, buses)
    except ValueError as error:
        raise InputError.at("outline", str(error)) from None
    return MultiPolygon(parts)


def _polygons_in(given: Any, depth: int = 0) -> Iterator[list[Any]]:
    match given:
        case {"crs": crs} if crs and not _is_wgs_84(crs):
            raise ValueError(f"names another coordinate system; {_IN_DEGREES}")
        case {"type": "Polygon", "coordinates": [_, *_] as rings}:
            yield rings
        case {"type": "MultiPolygon", "coordinates": [_, *_] as polygons}:
            for rings in polygons:
                yield from _polygons_in({"type": "Polygon", "coordinates": rings})
        case {"type": "Feature", "geometry": geometry} if depth < 2:
            yield from _polygons_in(geometry, depth + 1)
        case {"type": "FeatureCollection", "features": [_, *_] as members} | {
            "type": "GeometryCollection",
            "geometries": [_, *_] as members,
        } if depth < 3:
            for member in members:
                yield from _polygons_in(member, depth + 1)
        case _:
            raise ValueError("give a GeoJSON Polygon or MultiPolygon, or features of only those")


def _is_wgs_84(crs: Any) -> bool:
    match crs:
        case {"properties": {"name": str(name)}}:
            return bool(_WGS_84.fullmatch(name[:200]))
    return False


def _ring(given: Any) -> list[Place]:
    if not isinstance(given, list) or len(given) < 4:
        raise ValueError("each ring needs at least four positions, the last the same as the first")
    ring = [_position(each) for each in given]
    if ring[0] != ring[-1]:
        raise ValueError(f"the ring from {_text(ring[0])} is open; end it where it starts")
    if np.abs(np.diff(ring, axis=0)[:, 0]).max() > 180:
        raise ValueError("crosses the 180th meridian; cut it in two there")
    return ring


def _position(given: Any) -> Place:
    match given:
        case [int() | float() as longitude, int() | float() as latitude, *_]:
            if abs(longitude) <= 180 and abs(latitude) <= MOST_LATITUDE:
                return float(longitude), float(latitude)
            raise ValueError(f"{str(given[:2])[:60]} is no place on a map; {_IN_DEGREES}")
    raise ValueError("write each position as two numbers: [longitude, latitude]")


def _valid(polygon: Polygon) -> Polygon:
    if not polygon.is_valid:
        raise ValueError(f"is no valid polygon: {shapely.is_valid_reason(polygon)}; mend it there")
    return polygon


def _require_coarse(parts: list[Polygon]) -> None:
    """A small part would mark one site, and so would a small hole."""
    too_small = f"is less than {SMALLEST_CELL_METRES} m wide, so it could single out a customer"
    if not parts:
        raise ValueError(f"{too_small}; draw it larger")
    for part in parts:
        for number, ring in enumerate((part.exterior, *part.interiors)):
            area, corner = Polygon(ring) if number else part, ring.coords[0]
            if _in_metres(area, corner[1]).buffer(-SMALLEST_CELL_METRES / 2).is_empty:
                what, advice = ("hole", "fill it") if number else ("part", "draw it larger")
                raise ValueError(f"the {what} at {_text(corner)} {too_small}; {advice}")


def _require_off_the_buses(outline: shapely.Geometry, buses: Collection[Place]) -> None:
    if not buses:
        return
    corners, latitude = shapely.get_coordinates(outline), outline.centroid.y
    places = shapely.STRtree(_in_metres(shapely.points(list(buses)), latitude))
    near, _ = places.query(
        _in_metres(shapely.points(corners), latitude), "dwithin", _ON_A_BUS_METRES
    )
    if len(near):
        raise ValueError(
            f"the corner at {_text(corners[near[0]])} lies on a bus, and would give it away; "
            "move it, or leave the outline out to have one drawn from cells"
        )


def _in_metres(geometry: Any, latitude: float) -> Any:
    scale = np.array([math.cos(math.radians(latitude)), 1]) * EQUATOR_METRES / 360
    return shapely.transform(geometry, lambda points: points * scale)


def _text(place: Any) -> str:
    return f"[{place[0]:.5f}, {place[1]:.5f}]"
