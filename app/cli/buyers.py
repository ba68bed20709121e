"""The DSOs and TSOs that it takes to play a case."""

from typing import NamedTuple

from flexclear.model.case import Case
from flexclear.model.terms import Area


class Buyer(NamedTuple):
    """On the platform a buyer has one level, so a name at two levels is two of them."""

    level: int
    name: str


class Buyers:
    """Who stands behind each request, area and asset, named as a result of the case names them."""

    def __init__(self, case: Case) -> None:
        grid = case.grid
        self.areas = list(grid.areas) if grid else []
        self._named = {Buyer(r.level, r.buyer) for r in case.requests if r.buyer}
        self._named |= {Buyer(area.level, area.buyer) for area in self.areas}
        unnamed = {r.level for r in case.requests if not (r.buyer or (self.areas and r.element))}
        unnamed |= {1} if grid and grid.detect_needs and not self.areas else set()
        found = self._named | {self.at(level) for level in unnamed}
        if not self.areas:  # Assets need someone of their level to register with.
            bare = {asset.level for asset in case.assets} - {buyer.level for buyer in found}
            found |= {self.at(level) for level in bare}
        # Where all hold the whole grid, the one that is admitted first runs it.
        self.all = sorted(found, key=lambda b: (b.level, b != self.at(1), b.name)) or [self.at(1)]
        self.are_several = len(self.all) > 1 or bool(self.areas)
        if grid and self.are_several and not self.areas:
            self.areas = [Area(buyer=buyer.name, level=buyer.level) for buyer in self.all]

    def at(self, level: int, name: str | None = None) -> Buyer:
        """Return a level's buyer: the one named, else the level's only one."""
        known = [buyer.name for buyer in self._named if buyer.level == level]
        return Buyer(level, name or (known[0] if len(known) == 1 else f"level {level}"))
