"""Give each congested element one id, which it keeps however its grid is renumbered."""

from collections.abc import Collection
from functools import cache, partial

from sqlalchemy import Select, select
from sqlalchemy.orm import Session

from app.core.ids import new_id
from app.delivery.trends.models import CongestedElement
from app.register.grids.models import Grid, GridVersion
from app.register.grids.names import all_names, follower


def point_id(db: Session, buyer_id: str, name: str) -> str:
    """Return the id of a buyer's congestion point."""
    own = {"owner_id": buyer_id, "label": name}
    if (point := db.scalar(select(CongestedElement).filter_by(**own))) is None:
        db.add(point := CongestedElement(id=new_id("elm"), indices={}, **own))
    return point.id


def element_ids(db: Session, version: GridVersion, elements: Collection[str]) -> dict[str, str]:
    """Return the ids of some elements of a version."""
    if not elements:
        return {}
    lineage = _Lineage(db, version.grid_id)
    return {element: lineage.find(version.number, element).id for element in sorted(elements)}


def with_new_versions() -> Select[str]:
    """Select the grids that have a version into which their elements are yet to be followed."""
    behind = select(Grid.id).join(CongestedElement, CongestedElement.owner_id == Grid.id)
    return behind.where(CongestedElement.followed_to < Grid.latest_version).distinct()


def follow_grid(db: Session, grid_id: str) -> None:
    """Follow a grid's congested elements into its latest version."""
    _Lineage(db, grid_id)


class _Lineage:
    """A grid's congested elements, followed version by version up to the latest."""

    def __init__(self, db: Session, grid_id: str) -> None:
        self._db, self._grid = db, db.get_one(Grid, grid_id)
        self._version = cache(partial(_version, db, grid_id))
        known = db.scalars(select(CongestedElement).filter_by(owner_id=grid_id)).all()
        self._at = {(int(n), index): each for each in known for n, index in each.indices.items()}
        for each in known:
            if each.followed_to is not None and each.followed_to < self._grid.latest_version:
                self._follow(each, each.followed_to, each.indices[str(each.followed_to)])

    def find(self, number: int, element: str) -> CongestedElement:
        """Return an element of a version. It may be known from a later version alone."""
        if known := self._at.get((number, element)):
            return known
        path = self._path(number, element)
        if (found := next((self._at[e] for e in path.items() if e in self._at), None)) is None:
            found = CongestedElement(id=new_id("elm"), owner_id=self._grid.id, indices={})
        self._follow(found, number, element)
        self._db.add(found)
        return found

    def _follow(self, element: CongestedElement, number: int, index: str) -> None:
        path = self._path(number, index)
        last = max(path)
        element.indices = element.indices | {str(n): own for n, own in path.items()}
        element.label = all_names(self._version(last)).label(path[last])
        element.followed_to = last if last == self._grid.latest_version else None
        self._at |= dict.fromkeys(path.items(), element)

    def _path(self, number: int, element: str) -> dict[int, str]:
        """Return an element's index in a version and in each later one, until it is gone."""
        path = {number: element}
        for later in range(number + 1, self._grid.latest_version + 1):
            follow = follower(self._version(later - 1), self._version(later))
            try:
                path[later] = follow(path[later - 1], ())
            except ValueError:
                break
        return path


def _version(db: Session, grid_id: str, number: int) -> GridVersion:
    return db.scalars(select(GridVersion).filter_by(grid_id=grid_id, number=number)).one()
