"""What zones need of a grid version: where its customers are, and what joins its buses."""

from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from typing import Any

import numpy as np

from app.register.grids.models import GridVersion
from app.register.zones.cells import MOST_LATITUDE, Place
from flexclear.formats.unpack import gunzip
from flexclear.model.errors import InputError
from flexclear.model.geography import Position, file_places, fits_the_lines
from flexclear.model.names.elements import elements_in, index_of, stored_tables

_CUSTOMERS = ("load", "sgen", "gen", "storage", "motor", "asymmetric_load", "asymmetric_sgen")
_BRANCHES = ("line", "trafo", "trafo3w", "impedance")
_BEYOND_ITS_AREA = 3
"""Degrees. A country often keeps to one strip of a projection, beyond the strip's own edges."""


class Sites:
    """The customers, coordinates and connections of one grid version."""

    def __init__(self, version: GridVersion) -> None:
        self._tables = tables = stored_tables(gunzip(version.content))
        self.coordinates = file_places(tables)
        """As the file has them, which may be degrees, metres or a mere drawing."""
        self.customers = {
            int(bus) for kind in _CUSTOMERS for bus in tables.get(kind, {}).get("bus", ())
        }
        """The buses with a load, a generator or a store."""
        self.places = cache(self._places)

    def _places(self, crs: str) -> dict[int, Place]:
        """Return the buses' longitudes and latitudes, or refuse if they cannot be in `crs`."""
        if not self.coordinates:
            raise InputError.at("crs", "the grid has no coordinates; give an outline in its place")
        degrees = _to_degrees(np.array(list(self.coordinates.values())), crs)
        places = dict(zip(self.coordinates, map(Position._make, degrees.tolist()), strict=True))
        is_on_the_map = (np.abs(degrees) <= (180, MOST_LATITUDE)).all()
        if not (is_on_the_map and fits_the_lines(places, self._tables)):
            raise InputError.at(
                "crs",
                f"the grid's coordinates do not fit {crs} and the lines' lengths; "
                "give the system that they are in, or for a schematic drawing give an outline",
            )
        return dict(places)

    def beside(self, buses: set[int]) -> set[int]:
        """Return the other buses to which a closed connection leads from some buses."""
        reached = (ends for ends in self._joined if not ends.isdisjoint(buses))
        return set[int]().union(*reached) - buses

    @cached_property
    def _joined(self) -> list[set[int]]:
        return list(self._connections())

    def _connections(self) -> Iterator[set[int]]:
        opened = set()
        for switch, is_closed in self._with_column("switch", "closed"):
            bus, other = switch.ends
            if not is_closed:
                opened.add((other, bus))
            elif other.startswith("bus."):
                yield {index_of(bus), index_of(other)}
        for kind in _BRANCHES:
            for branch, is_in_service in self._with_column(kind, "in_service"):
                if is_in_service:
                    yield {index_of(e) for e in branch.ends if (branch.element, e) not in opened}

    def _with_column(self, kind: str, column: str) -> Iterator[tuple[Any, bool]]:
        table: Mapping[str, list[Any]] = self._tables.get(kind, {"index": []})
        return zip(elements_in({kind: table}), table.get(column, ()), strict=True)


def _to_degrees(points: Any, code: str) -> Any:
    """Convert coordinates. Those that lie far from where their system is used become infinite."""
    from pyproj import CRS, Transformer  # It is slow to load, and few calls need it.
    from pyproj.exceptions import ProjError

    try:
        crs = CRS(code)
        transformer = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except ProjError:
        crs = None
    if crs is None or not (crs.is_geographic or crs.is_projected):
        raise InputError.at("crs", f"{code} is no known system of map coordinates; check the code")
    degrees = np.column_stack(transformer.transform(*points.T))
    if area := crs.area_of_use:
        width = (area.east - area.west) % 360 or 360
        with np.errstate(invalid="ignore"):
            eastward = (degrees[:, 0] - area.west + _BEYOND_ITS_AREA) % 360
        beyond = np.maximum(area.south - degrees[:, 1], degrees[:, 1] - area.north)
        degrees[(eastward > width + 2 * _BEYOND_ITS_AREA) | (beyond > _BEYOND_ITS_AREA)] = np.inf
    return degrees
