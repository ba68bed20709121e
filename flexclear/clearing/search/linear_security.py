"""A guard's limits as linear rows, made only for the gauges that matter."""

from dataclasses import dataclass

import numpy as np

from flexclear.clearing.problem.needs import Rows
from flexclear.clearing.problem.security import AGREEMENT, SOLVES_AT_ONCE, Guard
from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.sensitivity import AcSensitivities
from flexclear.model.arrays import Bools, Complexes, Floats, Ints

_NOTICEABLE = AGREEMENT / 20
_FEW = 8


@dataclass(frozen=True, eq=False)
class Tangents:
    """Rows, by gauge and phase.

    A current must stay inside a circle, and a row is that circle's tangent at one phase. Several
    tangents show the LP that reactive power helps only so far. A voltage has one row, at phase 0.
    """

    gauges: Ints
    phases: Floats

    @classmethod
    def none(cls) -> "Tangents":
        """Return no rows."""
        return cls(np.empty(0, dtype=np.int64), np.empty(0))

    def __len__(self) -> int:
        return len(self.gauges)

    def __getitem__(self, chosen: slice | Ints | Bools) -> "Tangents":
        return Tangents(self.gauges[chosen], self.phases[chosen])

    def __add__(self, other: "Tangents") -> "Tangents":
        return Tangents(
            np.concatenate([self.gauges, other.gauges]), np.concatenate([self.phases, other.phases])
        )


class LinearGuard:
    """One round's view of a guard, from the operating point of the last round's quantities."""

    def __init__(
        self, guard: Guard, point: OperatingPoint, quantities: Floats, carried: Tangents
    ) -> None:
        """Start with the rows that bound in the last round, and the worst of what is broken now."""
        self._guard, self._point, self._quantities = guard, point, quantities
        self.model = AcSensitivities(point)
        self._current = point.current
        self._excess = guard.gauges.excess_of(self._current, point.magnitude)
        self._quota = _FEW
        self._tangents = Tangents.none()
        self._mw_per_tolerance: Floats = np.empty(0)
        self.blocks: list[Rows] = []
        # A lone tangent moves to the present phase. Several stay, as they hem in an optimum.
        alone = np.bincount(carried.gauges)[carried.gauges] == 1
        present = guard.gauges.phases(carried.gauges, self._current)
        self._add(Tangents(carried.gauges, np.where(alone, present, carried.phases)))
        self._add_worst(self._excess, self._current)

    def widen(self, quantities: Floats) -> bool:
        """Add rows against what these quantities would break, and return whether any were."""
        current, magnitude = self.model.predict(self._guard.nodal(quantities - self._quantities))
        return self._add_worst(self._guard.gauges.excess_of(current, magnitude), current)

    def expects(self, quantities: Floats) -> Floats:
        """Return the excess that the rows expect of each gauge, or minus infinity with none."""
        expected = np.full(len(self._excess), -np.inf)
        np.maximum.at(expected, self._tangents.gauges, self._row_excess(quantities))
        return expected

    def binding(self, quantities: Floats) -> Tangents:
        """Return the rows that these quantities come up against."""
        gauges, excess = self._tangents.gauges, self._row_excess(quantities)
        expected = self.expects(quantities)[gauges]
        near = expected >= self._guard.bound[gauges] - 1
        return self._tangents[near & (excess >= expected - _NOTICEABLE / 10)]

    def in_mw_by_row(self, tolerances: Floats) -> Floats:
        """Turn an amount for each gauge into MW for each row."""
        return tolerances[self._tangents.gauges] * self._mw_per_tolerance

    def _row_excess(self, quantities: Floats) -> Floats:
        past: Floats = np.concatenate(
            [[], *(rows.effect @ quantities - rows.room for rows in self.blocks)]
        )
        return self._guard.target(self._tangents.gauges) + past / self._mw_per_tolerance

    def _add_worst(self, excess: Floats, current: Complexes) -> bool:
        """Add a row for broken gauges whose rows, if they have any, understate that."""
        gauges, bound, known = self._guard.gauges, self._guard.bound, self._tangents
        turn = gauges.phases(known.gauges, current) - known.phases
        seen = bound.copy()
        np.maximum.at(
            seen, known.gauges, gauges.off_phase(known.gauges, excess[known.gauges], turn)
        )
        broken = np.flatnonzero(excess > seen + _NOTICEABLE)
        if len(broken) > self._quota:
            past = (excess - bound)[broken]
            chosen = gauges.peaks(broken, past) | np.isin(broken, known.gauges)
            chosen[np.argsort(-past, kind="stable")[: self._quota // _FEW]] = True
            broken = broken[chosen]
        self._quota *= 4
        self._add(Tangents(broken, gauges.phases(broken, current)))
        return len(broken) > 0

    def _add(self, tangents: Tangents) -> None:
        guard, gauges = self._guard, self._guard.gauges
        for start in range(0, len(tangents), SOLVES_AT_ONCE):
            batch = tangents[start : start + SOLVES_AT_ONCE]
            gradients = gauges.gradients(self.model, batch.gauges, batch.phases)
            at_base = self._point is guard.base
            size = guard.mw_per_tolerance(batch.gauges, gradients if at_base else None)
            effect = guard.by_offer(gradients) * size[:, None]
            effect[np.abs(effect) < 1e-9] = 0
            turn = gauges.phases(batch.gauges, self._current) - batch.phases
            excess = gauges.off_phase(batch.gauges, self._excess[batch.gauges], turn)
            room = (guard.target(batch.gauges) - excess) * size + effect @ self._quantities
            self.blocks.append(guard.rows(batch.gauges, effect, room))
            self._tangents += batch
            self._mw_per_tolerance = np.concatenate([self._mw_per_tolerance, size])
