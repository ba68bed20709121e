"""One period as the search sees it: offers, needs, and the grid's answer to any activations."""

from dataclasses import dataclass

import numpy as np

from flexclear.arrays import Complexes, Floats
from flexclear.clearing.book import Book
from flexclear.clearing.flows import FlowNeeds
from flexclear.clearing.guard import Guard
from flexclear.clearing.needs import HARD, MET_MW, Needs
from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.model import GridModel
from flexclear.grid.network import DEAD
from flexclear.grid.topology import Topology


@dataclass(frozen=True, eq=False)
class Trial:
    """Accepted quantities, and the AC operating point that they give under each guard."""

    quantities: Floats
    points: tuple[OperatingPoint, ...]


class Period:
    """Everything that is fixed about one period."""

    def __init__(
        self, number: int, book: Book, needs: Needs, grid: GridModel | None, *, fast: bool = True
    ) -> None:
        """Solve the base case. With `fast` off, pandapower runs every power flow."""
        self.number, self.needs, self.fast = number, needs, fast
        self.scenarios = grid.scenarios(number) if grid else []
        self._sites = len(book.sites)
        nothing = np.zeros(self._sites, dtype=complex)
        bases = [self._solve(each.topology, nothing, None) for each in self.scenarios]

        self.supplied = np.ones(len(book.offers), dtype=bool)
        """Which offers of the book are at a bus with supply."""
        if self.scenarios and self._sites:
            self.supplied = self.scenarios[0].topology.site_node[book.site] != DEAD
        # With no base case nothing could be proved safe, so nothing is bought.
        solvable = not bases or bases[0] is not None
        self.offers = book.offers_in(number, self.supplied & solvable)
        self.guards = [
            Guard(position, self.scenarios[position].topology, base, needs, self.offers)
            for position, base in enumerate(bases)
            if base and solvable
        ]
        self.flows = (
            FlowNeeds(needs, number, grid.limits, self.guards[0]) if grid and solvable else None
        )
        self.point_rows = needs.point_rows(number, self.offers)
        self.base = Trial(np.zeros(len(self.offers)), tuple(guard.base for guard in self.guards))

    def has_needs(self) -> bool:
        """Return whether any request or pin asks for something in this period."""
        asked = self.needs.quantity[:, self.number].any() or self.offers.pinned.any()
        return bool(asked) or any(guard.is_need.any() for guard in self.guards)

    def asks_for(self, subject: int) -> bool:
        """Return whether a request stands behind a row's subject in this period."""
        element = subject - self.needs.first_limit
        return element < 0 or any(
            guard.is_need[guard.gauges.element == element].any() for guard in self.guards
        )

    def injection(self, quantities: Floats) -> Complexes:
        """Return the P + jQ that these quantities inject at each site."""
        return self.offers.injection(quantities, self._sites)

    def attempt(self, quantities: Floats, near: Trial) -> Trial | None:
        """Run the AC power flows with these quantities. None if one has no solution."""
        if np.array_equal(quantities, near.quantities):
            return near
        points = []
        for guard, start in zip(self.guards, near.points, strict=True):
            point = self._solve(guard.topology, self.injection(quantities), start)
            if point is None:
                return None
            points.append(point)
        return Trial(quantities, tuple(points))

    def shortfalls(self, trial: Trial, fraction: float = 1.0) -> dict[int, float]:
        """Return the MW missing for each need that is out by more than its tolerance.

        `fraction` scales that tolerance.
        """
        rows = self.point_rows
        soft = rows.need != HARD
        gaps = rows.effect[soft] @ trial.quantities - rows.room[soft]
        missing: dict[int, float] = dict(zip(rows.need[soft].tolist(), gaps.tolist(), strict=True))
        if self.flows:
            missing |= self.flows.shortfalls(trial.points[0])
        else:
            missing |= {int(n): self.needs.quantity[n, self.number] for n in self.needs.flows}
        for guard, point in zip(self.guards, trial.points, strict=True):
            for need, megawatts in guard.shortfalls(point, beyond=fraction).items():
                missing[need] = max(megawatts, missing.get(need, 0.0))
        return {need: mw for need, mw in sorted(missing.items()) if mw > fraction * MET_MW}

    def _solve(
        self, topology: Topology, injection: Complexes, near: OperatingPoint | None
    ) -> OperatingPoint | None:
        if self.fast:
            return topology.solve(self.number, injection, near)
        return topology.solve_with_pandapower(self.number, injection)
