"""Where on the Earth a grid's buses are, if its coordinates say so and are no mere drawing."""

import json
import math
from collections.abc import Mapping
from statistics import median
from typing import NamedTuple

from flexclear.model.names.elements import Columns

_EARTH_RADIUS_M = 6_371_009
_PLAUSIBLE = (0.05, 10)
"""Bounds on a typical line's distance between its ends, as a share of its length.

It is just under 1 in a surveyed grid. A drawing whose units are taken for degrees gives about 100.
"""
_OPEN_SEA = 3
"""Degrees around the origin in which there is no land, but many a drawing."""


class Position(NamedTuple):
    """A point in degrees of WGS 84, in the order of GeoJSON."""

    longitude: float
    latitude: float


def distance_m(a: Position, b: Position) -> float:
    """Return the great-circle distance, by the haversine formula."""
    east, north = (math.radians(end - start) for start, end in zip(a, b, strict=True))
    narrowing = math.cos(math.radians(a.latitude)) * math.cos(math.radians(b.latitude))
    haversine = math.sin(north / 2) ** 2 + narrowing * math.sin(east / 2) ** 2
    return 2 * _EARTH_RADIUS_M * math.asin(math.sqrt(min(haversine, 1)))


def bus_places(tables: Mapping[str, Columns]) -> dict[int, Position]:
    """Return each bus that has a position, or none if the coordinates are not geographic."""
    places = {bus: Position(*point) for bus, point in file_places(tables).items()}
    return places if fits_the_lines(places, tables) else {}


def file_places(tables: Mapping[str, Columns]) -> dict[int, tuple[float, float]]:
    """Return the buses' coordinates as the grid file has them, in whatever units."""
    buses = tables["bus"]
    points = zip(buses["index"], map(_point, buses.get("geo", ())), strict=False)
    return {bus: point for bus, point in points if point}


def fits_the_lines(places: Mapping[int, Position], tables: Mapping[str, Columns]) -> bool:
    """Return whether positions are on the Earth, and as far apart as the lines are long.

    A drawing has small numbers too, so their range alone proves nothing.
    """
    if any(abs(each.longitude) > 180 or abs(each.latitude) > 90 for each in places.values()):
        return False
    ends = (tables.get("line", {}).get(name, ()) for name in ("from_bus", "to_bus", "length_km"))
    shares = [
        distance_m(places[a], places[b]) / (1000 * km)
        for a, b, km in zip(*ends, strict=False)
        if km and a in places and b in places and places[a] != places[b]
    ]
    is_on_land = any(max(map(abs, each)) > _OPEN_SEA for each in places.values())
    return is_on_land and bool(shares) and _PLAUSIBLE[0] <= median(shares) <= _PLAUSIBLE[1]


def _point(geo: object) -> tuple[float, float] | None:
    """Read a GeoJSON point, or the middle of a busbar. Exports write the origin for "unknown"."""
    try:
        given = json.loads(str(geo))["coordinates"]
        points = given if isinstance(given[0], list) else [given]
        x, y = (sum(float(each[axis]) for each in points) / len(points) for axis in (0, 1))
    except (ValueError, TypeError, LookupError, OverflowError):
        return None
    return (x, y) if (x or y) and math.isfinite(x + y) else None
