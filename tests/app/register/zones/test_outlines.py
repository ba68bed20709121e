"""What an outline may not reveal, checked on the outline alone."""

import json
import math

import numpy as np
import pytest
import shapely
from pyproj import Geod, Transformer
from shapely.geometry import shape

from app.register.zones.cells import outline_around
from app.register.zones.geojson import read_outline, write_outline
from flexclear.model.errors import InputError
from tests.support.zones import square


def tile_of(longitude, latitude, zoom):
    """The usual formula of web maps."""
    sine = math.sin(math.radians(latitude))
    y = 0.5 - math.log((1 + sine) / (1 - sine)) / (4 * math.pi)
    return int((longitude + 180) / 360 * 2**zoom), int(y * 2**zoom)


def scattered(seed):
    """Return villages of customers anywhere on Earth, at times with a lone farm."""
    random = np.random.default_rng(seed)
    centre = random.uniform((-170, -60), (170, 70))
    villages = centre + random.normal(0, 0.04, (random.integers(1, 5), 2))
    spread = random.choice([0.0003, 0.003, 0.01])
    houses = [v + random.normal(0, spread, (random.integers(3, 25), 2)) for v in villages]
    farms = centre + random.normal(0, 0.1, (seed % 2, 2))
    return random, [tuple(each) for each in np.vstack([*houses, farms]).tolist()]


@pytest.mark.parametrize("seed", range(30))
def test_an_outline_hides_its_customers(seed):
    random, customers = scattered(seed)
    least = int(random.choice([500, 800, 3000]))
    drawn, width = outline_around(customers, least)
    written = write_outline(drawn)
    outline, (longitude, latitude) = shape(written), customers[0]
    local = f"+proj=aeqd +lon_0={longitude} +lat_0={latitude}"
    project = Transformer.from_crs("EPSG:4326", local, always_xy=True).transform
    flat = shapely.transform(outline, project, interleaved=False)
    points = shapely.transform(shapely.points(customers), project, interleaved=False)

    assert outline.is_valid
    assert width >= least
    assert flat.contains(points).all()
    assert flat.boundary.distance(points).min() > 0.48 * width
    for part in flat.geoms:
        assert part.exterior.is_ccw
        assert not part.interiors
        assert part.contains(points).sum() >= 3
    apart = np.sort(shapely.distance(points[:, None], points[None, :]), axis=1)
    assert apart[:, 2].max() < 3.1 * width, "no customer is alone within the cells around its own"

    # With cells of this width, customers anywhere else in theirs give the same outline.
    parallel = Geod(ellps="WGS84").line_length([0, 1], [latitude] * 2) * 360
    zoom = round(math.log2(parallel / width))

    def elsewhere(place):
        tries = np.add(place, random.uniform(-1, 1, (99, 2)) * width / 111_000).tolist()
        own = (e for e in tries if tile_of(*e, zoom) == tile_of(*place, zoom))
        return tuple(next(own))

    moved, _ = outline_around(list(map(elsewhere, customers)), width - 1)
    assert write_outline(moved) == written


def test_a_ring_of_customers_does_not_show_as_a_ring():
    angles = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    ring = [(8 + 0.09 * math.cos(angle), 48.5 + 0.06 * math.sin(angle)) for angle in angles]
    assert outline_around(ring, 500)[0].contains(shapely.Point(8, 48.5))


def test_an_own_outline_is_kept_and_wound_as_the_standard_asks():
    clockwise = square()["coordinates"][0][::-1]
    first = {"type": "Polygon", "coordinates": [[[*each, 120] for each in clockwise]]}
    features = [
        {"type": "Feature", "properties": {"owner": "Secret"}, "geometry": each}
        for each in (first, square(7.01), square(9))
    ]
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}
    given = {"type": "FeatureCollection", "crs": crs, "features": features}

    written = write_outline(read_outline(given, ()))

    assert "Secret" not in json.dumps(written)
    assert shape(written).equals(shapely.box(7, 50, 7.03, 50.02) | shapely.box(9, 50, 9.02, 50.02))
    assert all(part.exterior.is_ccw and not part.has_z for part in shape(written).geoms)


def polygon(*rings):
    return {"type": "Polygon", "coordinates": list(rings)}


RING = square()["coordinates"][0]


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({}, "give a GeoJSON Polygon"),
        ({"type": "Point", "coordinates": [7, 50]}, "give a GeoJSON Polygon"),
        ({"type": "Feature", "geometry": None}, "give a GeoJSON Polygon"),
        ({"type": "MultiPolygon", "coordinates": [3]}, "give a GeoJSON Polygon"),
        (square() | {"crs": {"properties": {"name": "EPSG:25832"}}}, "another coordinate system"),
        (square(390_000, 5_360_000, 2000), "no place on a map"),
        (polygon([[10**400, 1]] * 4), "no place on a map"),
        (polygon([[math.nan, 1]] * 4), "no place on a map"),
        (polygon([["7", "50"]] * 4), "two numbers"),
        (polygon(RING[:4]), "is open"),
        (polygon(RING[:2]), "at least four"),
        (polygon([RING[i] for i in (0, 2, 1, 3, 0)]), "Self-intersection"),
        (polygon([[179, 0], [-179, 0], [-179, 1], [179, 0]]), "180th meridian"),
        (polygon(RING * 1001), "5,000 corners"),
        (square(size=0.004), "single out a customer"),
        (square(size=0.000002), "single out a customer"),
        (polygon(RING, square(7.01, 50.01, 0.001)["coordinates"][0]), "the hole at"),
        (square(6, 49), "lies on a bus"),
    ],
)
def test_an_own_outline_is_refused_with_the_reason(given, said):
    with pytest.raises(InputError, match=said):
        read_outline(given, [(6.02, 49.000005)])
