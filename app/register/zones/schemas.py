"""Zones in the API."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from app.core.schemas import Id, View, example
from app.register.zones.cells import SMALLEST_CELL_METRES
from app.register.zones.models import ZoneStatus
from flexclear.model.errors import Fault, refuse
from flexclear.model.fields import WHOLE, Model, Name
from flexclear.model.load_areas import LoadAreaTerms
from flexclear.model.names.references import Bus, Reference, one_of

_SQUARE: Any = [[[7.8, 48.4], [7.85, 48.4], [7.85, 48.43], [7.8, 48.43], [7.8, 48.4]]]
_Branch = Annotated[Reference, one_of("line", "trafo", "trafo3w")]
_Metres = Annotated[int, Field(strict=True, ge=SMALLEST_CELL_METRES, le=100_000), WHOLE]


class ZoneTerms(Model):
    """What a zone is drawn from. It has all the buses and points that these fields name."""

    grid: Id | None = None
    """The grid whose latest version has the buses."""
    load_areas: Annotated[tuple[Name, ...], Field(max_length=10_000)] = ()
    """The labels of some of the grid's load areas."""
    load_area_terms: LoadAreaTerms | None = None
    """How the grid was divided to give those labels. Left out, by the defaults."""
    element: _Branch | None = None
    """A line or a transformer, for its overload area."""
    side: Literal["positive", "negative"] | None = None
    """In a mesh that area has two sides, by the sign of the buses' PTDFs."""
    buses: Annotated[tuple[Bus, ...], Field(max_length=100_000)] = ()
    """By their names, ids or indices."""
    points: Annotated[tuple[Name, ...], Field(max_length=1000)] = ()
    """Congestion points, as your requests and impact factors name them."""
    crs: Annotated[str, Field(pattern=r"^EPSG:[0-9]{4,6}$")] | None = None
    """What the grid's coordinates are: `EPSG:4326` for longitude and latitude, or a projection."""
    cell_metres: _Metres = SMALLEST_CELL_METRES
    """The least width of the cells from which the outline is drawn."""


class NewZone(ZoneTerms):
    """A zone. Give `crs` to have its outline drawn from the grid, or else an `outline`."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "name": "Old town",
                    "points": ["north-feeder"],
                    "outline": {"type": "Polygon", "coordinates": _SQUARE},
                },
                {
                    "name": "North",
                    "grid": "grd_065a1c2b3d4e5f0a1b2c3d4e",
                    "element": "trafo.0",
                    "crs": "EPSG:4326",
                },
            ]
        }
    )

    name: Name
    """Providers and the public see it, so name no customer or element."""
    outline: dict[str, Any] | None = None
    """GeoJSON with polygons, in longitude and latitude. It is published as it is drawn."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        faults, has_buses = [], bool(self.load_areas or self.element or self.buses)
        if has_buses and not self.grid:
            faults.append(Fault("grid", "say in which grid the buses are"))
        elif not has_buses and (self.grid or not self.points):
            choice = "give load areas, an element or buses of a grid, or congestion points alone"
            faults.append(Fault("", choice))
        elif self.outline is None and not self.grid:
            faults.append(Fault("outline", "congestion points have no place, so give an outline"))
        elif self.outline is None and not self.crs:
            ask = "say what the grid's coordinates are, such as EPSG:4326, or give an outline"
            faults.append(Fault("crs", ask))
        if self.crs and not self.grid:
            faults.append(Fault("crs", "is for a grid's coordinates; leave it out"))
        if self.load_area_terms and not self.load_areas:
            faults.append(Fault("load_area_terms", "is for load areas; leave it out"))
        if self.side and not self.element:
            faults.append(Fault("side", "is for an element's overload area; leave it out"))
        if self.outline is not None and self.cell_metres != SMALLEST_CELL_METRES:
            faults.append(Fault("cell_metres", "your own outline has no cells; leave this out"))
        refuse(faults)
        return self


class ZoneChange(Model):
    """A new name."""

    model_config = example(name="Old town and harbour")

    name: Name


class Outline(View):
    """A GeoJSON geometry, in longitude and latitude."""

    type: Literal["MultiPolygon"]
    coordinates: list[list[list[list[float]]]]


class ZoneDetails(View):
    """What only a zone's DSO and the operator see of it."""

    terms: ZoneTerms
    """As it was drawn, with the indices of `drawn_in`."""
    drawn_in: int | None
    """The number of that grid version."""
    buses: list[int]
    """In the grid's latest version."""
    cell_metres: int | None
    """The width of its outline's cells. Null for an outline of your own."""
    warnings: list[str]
    """Why its buses or its outline may no longer be right. Draw it again to mend that."""


class ZoneView(View):
    """A zone."""

    id: str
    dso: str
    name: str
    status: ZoneStatus
    outline: Outline
    details: ZoneDetails | None
    version: int
    created_at: datetime


class ZoneAssets(View):
    """The assets in a zone that you may see."""

    assets: list[str]


class Site(Model):
    """A place, in degrees of WGS 84."""

    latitude: Annotated[float, Field(ge=-90, le=90)]
    longitude: Annotated[float, Field(ge=-180, le=180)]
