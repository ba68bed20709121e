"""Draw an outline around a zone's customers that gives none of them away.

The cells are the tiles of web maps, so they lie where they do whatever the grid. Once their
width is chosen, the outline follows from the occupied cells alone, wherever in them the buses are.
"""

import math
from collections import Counter
from collections.abc import Collection
from itertools import product

import numpy as np
import shapely
from shapely import MultiPolygon, Polygon

from flexclear.model.arrays import Floats

FEWEST_CUSTOMERS = 3
SMALLEST_CELL_METRES = 500
MOST_LATITUDE = 85
"""Web maps end there."""
EQUATOR_METRES = 40_075_017

Place = tuple[float, float]
"""Longitude and latitude, in degrees of WGS 84."""
_Cell = tuple[int, int]


def outline_around(customers: Collection[Place], least_metres: int) -> tuple[MultiPolygon, int]:
    """Return the outline, and the width of its cells in metres.

    The cells are doubled until each has at least three customers in it and the eight around it.
    """
    assert len(set(customers)) >= FEWEST_CUSTOMERS, "no size of cell hides fewer"
    degrees = np.array(list(set(customers)))
    # A whole degree, so that the width tells no customer's latitude.
    parallel = EQUATOR_METRES * math.cos(math.radians(math.ceil(np.abs(degrees[:, 1]).max())))
    across, on_map = 2 ** int(math.log2(parallel / least_metres)), to_map(degrees)
    while _has_lone_customer(cells := Counter((x, y) for x, y in (on_map * across).astype(int))):
        across //= 2
    occupied = shapely.union_all([shapely.box(x, y, x + 1, y + 1) for x, y in sorted(cells)])
    # This leaves a margin of half a cell, and closes the gaps that would show where lines run.
    grown = occupied.buffer(1, join_style="mitre").buffer(-0.5, join_style="mitre")
    filled = shapely.union_all([Polygon(part.exterior) for part in shapely.get_parts(grown)])
    corners = shapely.set_precision(filled, 0.5).simplify(0)
    outline = shapely.transform(corners, lambda points: _to_degrees(points / across))
    return MultiPolygon(list(shapely.get_parts(outline))), round(parallel / across)


def to_map(degrees: Floats) -> Floats:
    """Return places in the Web Mercator projection, with the world as the unit square."""
    north = np.arcsinh(np.tan(np.radians(degrees[:, 1]))) / (2 * np.pi)
    return np.column_stack([degrees[:, 0] / 360 + 0.5, 0.5 - north])


def _to_degrees(on_map: Floats) -> Floats:
    x, y = on_map.clip(0, 1).T
    return np.column_stack([360 * x - 180, np.degrees(np.arctan(np.sinh(np.pi * (1 - 2 * y))))])


def _has_lone_customer(cells: Counter[_Cell]) -> bool:
    steps = list(product((-1, 0, 1), repeat=2))
    around = (sum(cells[x + dx, y + dy] for dx, dy in steps) for x, y in cells)
    return min(around) < FEWEST_CUSTOMERS
