"""One period of a session: its offers, its needs, and the power flow of any dispatch."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from flexclear.clearing.problem.book import Book
from flexclear.clearing.problem.chance import ChanceConstraints
from flexclear.clearing.problem.controls import Controls
from flexclear.clearing.problem.flows import FlowNeeds
from flexclear.clearing.problem.needs import HARD, MET_MW, SHORTFALL_PREMIUM, Constraints, Needs
from flexclear.clearing.problem.security import AC_MISMATCH, SecurityConstraints
from flexclear.clearing.problem.stepping_chance import SteppingChanceConstraints
from flexclear.grid.controllers.point import SettledPoint
from flexclear.grid.grid_model import GridModel
from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.network import DEAD
from flexclear.grid.positions import StepEquivalents
from flexclear.grid.sensitivity import AcSensitivities
from flexclear.grid.snapshot import Snapshot
from flexclear.grid.topology import Topology
from flexclear.model.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Dispatch:
    """A period's accepted quantities and steps, and their AC operating point in each scenario."""

    quantities: Floats
    steps: Floats
    """How far each free control is from its given position."""
    points: tuple[OperatingPoint, ...]


class Period:
    """The base case, the offers and the constraints of one period, which no round changes."""

    def __init__(
        self,
        number: int,
        book: Book,
        needs: Needs,
        controls: Controls,
        grid: GridModel | None,
        *,
        fast: bool = True,
        corrections: Mapping[int, Floats] | None = None,
    ) -> None:
        """Solve the base case. With `fast` off, pandapower runs every power flow.

        `corrections` are those of the margins, by scenario.
        """
        self.corrections = corrections or {}
        self.number, self.book, self.needs, self.fast = number, book, needs, fast
        self.controls, self.scenarios = controls, grid.scenarios(number) if grid else []
        bases = [self._solve(each.topology, each.base(number), None) for each in self.scenarios]

        self.supplied = np.ones(len(book.source), dtype=bool)
        """Which rows of the book are at buses with supply."""
        if self.scenarios and book.connections:
            sections = self.scenarios[0].topology.connection_sections[0]
            self.supplied = book.all_legs(sections[book.leg_connection] != DEAD)
        self.solvable = not bases or bases[0] is not None
        """Whether the base case converges. If not, nothing can be validated or is bought."""
        areas = needs.areas if self.solvable else None
        self.pooled = areas.pooled(number) if areas else np.ones_like(self.supplied)
        """Which rows keep to one load area."""
        offers = book.offers_in(number, self.supplied & self.pooled & self.solvable)
        self.offers = areas.with_caps(number, offers) if areas else offers
        self.security = [
            self._constraints(n, base) for n, base in enumerate(bases) if base and self.solvable
        ]
        points = tuple(each.base for each in self.security)
        self.base = Dispatch(np.zeros(len(self.offers)), np.zeros(len(controls)), points)
        self.start = self.base
        """What the earlier stages bought."""
        self.point_rows, self.flows = self._stated()

    def at_stage(self, needs: Needs, start: Dispatch) -> Self:
        """Return the period as one stage sees it, after the purchases of the earlier ones."""
        if needs is self.needs and start is self.start:
            return self
        staged = copy.copy(self)
        staged.needs, staged.start = needs, start
        staged.security = [
            security.at_stage(needs, point)
            for security, point in zip(self.security, start.points, strict=True)
        ]
        staged.point_rows, staged.flows = staged._stated()
        return staged

    def has_needs(self) -> bool:
        """Return whether any request or pin asks for something in this period."""
        asked = (self.point_rows.need != HARD).any() or self.offers.pinned.any()
        if self.flows and (self.flows.excess(self.base.points[0])[self.flows.is_need] > 0).any():
            return True
        return bool(asked) or any(security.is_need.any() for security in self.security)

    def asks_for(self, subject: int) -> bool:
        """Return whether a request asks for relief of a constraint's subject in this period."""
        element = subject - self.needs.first_limit
        needed = (each.is_need[each.monitored.element == element] for each in self.security)
        return element < 0 or any(each.any() for each in needed)

    def snapshot(
        self, security: SecurityConstraints, quantities: Floats, steps: Floats
    ) -> Snapshot:
        """Return what one scenario's power flow is run for, with these quantities and steps."""
        return security.snapshot(quantities, self.controls.positions(self.number, steps))

    def run_power_flow(
        self, quantities: Floats, near: Dispatch, steps: Floats | None = None
    ) -> Dispatch | None:
        """Run the AC power flows, by default with the steps of `near`. None if one fails."""
        steps = near.steps if steps is None else steps
        if np.array_equal(quantities, near.quantities) and np.array_equal(steps, near.steps):
            return near
        points = []
        for security, start in zip(self.security, near.points, strict=True):
            snapshot = self.snapshot(security, quantities, steps)
            if (point := self._solve(security.topology, snapshot, start)) is None:
                return None
            security.note(point, quantities)
            points.append(point)
        return Dispatch(quantities, steps, tuple(points))

    def to_linearise(self, dispatch: Dispatch) -> Dispatch:
        """Return a dispatch with the operating points at which its rows are taken."""
        return dispatch

    def fences(
        self, place: int, at: Dispatch, sensitivities: AcSensitivities, steps: StepEquivalents
    ) -> list[Constraints]:
        """Return the rows that keep one scenario's controllers from stepping, if any are pinned."""
        return []

    def unsettles(self, dispatch: Dispatch) -> bool:
        """Return whether controllers that rested at the start would not rest in a dispatch."""
        return any(
            point.is_forced or (point.hunting and not start.hunting)
            for start, point in zip(self.start.points, dispatch.points, strict=True)
            if isinstance(start, SettledPoint) and isinstance(point, SettledPoint)
        )

    def harms(self, dispatch: Dispatch) -> bool:
        """Return whether a dispatch's power flows break any hard bound."""
        if self.unsettles(dispatch):
            return True
        if (flows := self.flows) and (
            flows.excess(dispatch.points[0])[~flows.is_need] > MET_MW
        ).any():
            return True
        pairs = zip(self.security, dispatch.points, strict=True)
        return any(security.harmed(security.excess(point)).any() for security, point in pairs)

    def shortfalls(self, dispatch: Dispatch, fraction: float = 1.0) -> dict[int, float]:
        """Return the MW missing for each need that is out by more than its tolerance.

        `fraction` scales that tolerance.
        """
        rows = self.point_rows
        soft = rows.need != HARD
        gaps = rows.effect[soft] @ dispatch.quantities - rows.rhs[soft]
        missing: dict[int, float] = dict(zip(rows.need[soft].tolist(), gaps.tolist(), strict=True))
        if self.flows:
            missing |= self.flows.shortfalls(dispatch.points[0])
        else:
            missing |= {int(n): self.needs.quantity[n, self.number] for n in self.needs.flows}
        for security, point in zip(self.security, dispatch.points, strict=True):
            for need, megawatts in security.shortfalls(point, beyond=fraction).items():
                missing[need] = max(megawatts, missing.get(need, 0.0))
        return {n: mw for n, mw in sorted(missing.items()) if mw > fraction * MET_MW}

    def penalty(self, dispatch: Dispatch) -> float:
        """Return what a dispatch's shortfalls cost in the objective."""
        return sum(self._penalties(dispatch).values())

    @property
    def shut_out(self) -> Bools:
        """The offers that were found to relieve a need whose eligible area they lie outside."""
        found = [np.zeros(len(self.offers), dtype=bool), *(each.shut_out for each in self.security)]
        anywhere: Bools = np.logical_or.reduce(found)
        return anywhere

    def saved_from_outside(self, new: Dispatch, old: Dispatch) -> float:
        """Return the penalties that a change saves of needs that its offers may not serve."""
        areas, first = self.needs.areas, self.needs.first_limit
        if not (areas and areas.has_reach and (added := new.quantities > old.quantities).any()):
            return 0.0
        after = self._penalties(new)
        return sum(
            max(before - after.get(need, 0.0), 0.0)
            for need, before in self._penalties(old).items()
            if need >= first and areas.outside(self.number, need - first, self.offers)[added].all()
        )

    def _penalties(self, dispatch: Dispatch) -> dict[int, float]:
        return {
            need: self.needs.penalty(need, self.number, megawatts) + SHORTFALL_PREMIUM * megawatts
            for need, megawatts in self.shortfalls(dispatch, AC_MISMATCH).items()
        }

    def _constraints(self, number: int, base: OperatingPoint) -> SecurityConstraints:
        scenario, rest = self.scenarios[number], (self.number, base, self.needs, self.offers)
        if scenario.errors:
            may_step = isinstance(base, SettledPoint) and base.rooms
            kind = SteppingChanceConstraints if may_step else ChanceConstraints
            return kind(number, scenario.errors, *rest, self.corrections.get(number))
        return SecurityConstraints(number, scenario.topology, *rest)

    def _stated(self) -> tuple[Constraints, FlowNeeds | None]:
        needs, start, flows = self.needs, self.start, None
        if self.security:
            flows = FlowNeeds(needs, self.number, self.security[0], start.points[0])
        return needs.point_rows(self.number, self.offers, start.quantities), flows

    def _solve(
        self, topology: Topology, snapshot: Snapshot, near: OperatingPoint | None
    ) -> OperatingPoint | None:
        if self.fast:
            return topology.solve(snapshot, near)
        return topology.solve_with_pandapower(snapshot)
