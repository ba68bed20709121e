"""Take scheduled positions into another version of their grid, whose indices may differ."""

from functools import cached_property

from app.register.grids.models import GridVersion
from app.register.grids.names import all_names, follower
from flexclear.formats.unpack import gunzip
from flexclear.model.measures import position_problem
from flexclear.model.names.elements import Columns, index_of, stored_tables


class Follower:
    """Finds elements in one version, and collects what does not fit there."""

    def __init__(self, version: GridVersion) -> None:
        self._version = version
        self.problems: set[str] = set()

    def element(self, element: str, source: GridVersion) -> str | None:
        """Return what has become of another version's element, if that is beyond doubt."""
        if source.id == self._version.id:
            return element
        try:
            return follower(source, self._version)(element, ())
        except ValueError as error:
            self.problems.add(f"{error}, so its schedule is left out.")
            return None

    def fits(self, element: str, position: int, source: GridVersion) -> bool:
        """Return whether an element has a position that was chosen in another version."""
        if source.id == self._version.id or self._has(element, position):
            return True
        label, number = all_names(self._version).label(element), self._version.number
        self.problems.add(
            f"{label} has no position {position} in version {number} of the grid, "
            "so that part of its schedule is left out."
        )
        return False

    @cached_property
    def _tables(self) -> dict[str, Columns]:
        return stored_tables(gunzip(self._version.content))

    def _has(self, element: str, position: int) -> bool:
        table = self._tables[element.partition(".")[0]]
        at = table["index"].index(index_of(element))
        row = {column: cells[at] for column, cells in table.items()}
        return position_problem(element, row, position) is None
