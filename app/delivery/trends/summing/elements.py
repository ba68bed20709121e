"""Give each congested element one id, which it keeps however its grid is renumbered."""

from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress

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
    return _Lineage(db, version.grid_id).ids(version.number, elements)


def with_new_versions() -> Select[str]:
    """Select the grids that have a version into which their elements are yet to be followed."""
    behind = select(Grid.id).join(CongestedElement, CongestedElement.owner_id == Grid.id)
    return behind.where(CongestedElement.followed_to < Grid.latest_version).distinct()


def follow_grid(db: Session, grid_id: str) -> None:
    """Follow a grid's congested elements into its latest version."""
    _Lineage(db, grid_id).catch_up()


class _Lineage:
    """A grid's congested elements, followed version by version up to the latest."""

    def __init__(self, db: Session, grid_id: str) -> None:
        self._db, self._grid = db, db.get_one(Grid, grid_id)
        self._known = db.scalars(select(CongestedElement).filter_by(owner_id=grid_id)).all()
        self._at = {(int(n), i): each for each in self._known for n, i in each.indices.items()}

    def catch_up(self) -> None:
        """Follow the known elements into the versions that have come since."""
        behind = defaultdict[int, list[str]](list)
        for each in self._known:
            if (number := each.followed_to) and number < self._grid.latest_version:
                behind[number].append(each.indices[str(number)])
        for number, elements in behind.items():
            self._follow(number, elements)

    def ids(self, number: int, elements: Collection[str]) -> dict[str, str]:
        """Return the ids of some elements of a version, and register those that are new."""
        self.catch_up()
        if new := sorted(each for each in elements if (number, each) not in self._at):
            self._follow(number, new)
        return {each: self._at[number, each].id for each in elements}

    def _follow(self, number: int, elements: Collection[str]) -> None:
        """Note each one's index up to the last version that has it. It may be known from there."""
        version, latest = self._version(number), self._grid.latest_version
        paths = {element: {number: element} for element in elements}
        labels = {element: all_names(version).label(element) for element in elements}
        for later in range(number + 1, latest + 1):
            earlier, version = version, self._version(later)
            follow = follower(earlier, version)
            for element, path in paths.items():
                with suppress(KeyError, ValueError):  # It was gone already, or is gone now.
                    path[later] = follow(path[later - 1], ())
                    labels[element] = all_names(version).label(path[later])
        for element, path in paths.items():
            known = next((self._at[each] for each in path.items() if each in self._at), None)
            own = known or CongestedElement(id=new_id("elm"), owner_id=self._grid.id, indices={})
            own.indices = own.indices | {str(n): index for n, index in path.items()}
            own.label, own.followed_to = labels[element], latest if latest in path else None
            self._at |= dict.fromkeys(path.items(), own)
            self._db.add(own)

    def _version(self, number: int) -> GridVersion:
        own = select(GridVersion).filter_by(grid_id=self._grid.id, number=number)
        return self._db.scalars(own).one()
