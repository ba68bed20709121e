"""Grids in the API."""

from datetime import datetime
from typing import Annotated

from pydantic import Field

from app.core.context import Actor
from app.core.schemas import View, example
from app.register.grids.models import GridVersion
from flexclear.model.fields import Model
from flexclear.model.grid_settings import Area
from flexclear.model.grid_summary import GridSummary, GridWarning
from flexclear.model.names.elements import NamedElement
from flexclear.model.names.grid_names import GridNames


class Areas(Model):
    """Who runs which part of a shared grid. Each `buyer` is a participant's id."""

    model_config = example(
        areas=[
            {"buyer": "par_065a1c2b3d4e5f0a1b2c3d4e", "level": 2, "voltage_kv": [110]},
            {"buyer": "par_065a1c2b3d4e5f0a1b2c3d4f"},
        ]
    )

    areas: Annotated[list[Area], Field(min_length=1, max_length=200)]


class AreaView(View):
    """What one operator holds of a shared grid."""

    buyer: str
    level: int
    elements: list[str]
    names: dict[str, str] = Field(default_factory=dict)
    """What the grid calls those of them that have a name."""


class AreaList(View):
    """The areas that the caller may see."""

    items: list[AreaView]


class ElementView(View):
    """One element of a grid."""

    element: str
    """Its kind and index, like `line.12`."""
    name: str | None
    label: str
    """Its name and index together, which is never ambiguous."""
    ids: list[str]
    """Its stable ids, such as an mRID."""
    place: str
    """Its voltage or its ends, in words."""

    @classmethod
    def of(cls, each: NamedElement, names: GridNames) -> "ElementView":
        """Describe an element."""
        return cls(
            element=each.element,
            name=each.name or None,
            label=each.label,
            ids=list(each.ids),
            place=names.place(each.element),
        )


class GridView(View):
    """A grid at one of its versions."""

    id: str
    dso: str
    """Its owner. For a shared grid that is the operator."""
    name: str
    version: int
    format: str
    sha256: str
    """Of the file as it was uploaded."""
    shared: bool
    summary: GridSummary | None
    """Null, with no warnings, for one who holds only an area of it."""
    warnings: list[GridWarning]
    names: dict[str, str] = Field(default_factory=dict)
    """What the grid calls the elements in its warnings. Empty in a list."""
    created_at: datetime

    @classmethod
    def of(cls, actor: Actor, version: GridVersion) -> "GridView":
        """Describe a version as an actor may see it."""
        whole = actor.role == "operator" or actor.id == version.grid.dso_id
        return cls(
            id=version.grid_id,
            dso=version.grid.dso_id,
            name=version.grid.name,
            version=version.number,
            format=version.format,
            sha256=version.sha256,
            shared=bool(version.shares),
            summary=version.figures if whole else None,
            warnings=[GridWarning.model_validate(each) for each in version.warnings if whole],
            created_at=version.created_at,
        )


class Move(View):
    """An asset whose bus is another than in the version before."""

    asset: str
    name: str
    dso: str
    former_bus: int | None
    former_bus_name: str | None = None
    bus: int | None
    """Null while it is in doubt. The asset cannot bid on this version until its DSO places it."""
    bus_name: str | None = None


class MoveList(View):
    """What a version changed of the assets' places."""

    items: list[Move]
