"""A guard's limits as linear rows, made only for the gauges that matter."""

from dataclasses import dataclass

import numpy as np

from flexclear.clearing.problem.needs import Constraints
from flexclear.clearing.problem.security import AC_MISMATCH, BATCH_SIZE, SecurityConstraints
from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.sensitivity import AcSensitivities
from flexclear.model.arrays import Bools, Complexes, Floats, Ints

_NOTICEABLE = AC_MISMATCH / 20
_FEW = 8


@dataclass(frozen=True, eq=False)
class Tangents:
    """Rows, by gauge and phase.

    A current must stay inside a circle, and a row is that circle's tangent at one phase. Several
    tangents show the LP that reactive power helps only so far. A voltage has one row, at phase 0.
    """

    indices: Ints
    phases: Floats

    @classmethod
    def none(cls) -> "Tangents":
        """Return no rows."""
        return cls(np.empty(0, dtype=np.int64), np.empty(0))

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, chosen: slice | Ints | Bools) -> "Tangents":
        return Tangents(self.indices[chosen], self.phases[chosen])

    def __add__(self, other: "Tangents") -> "Tangents":
        return Tangents(
            np.concatenate([self.indices, other.indices]),
            np.concatenate([self.phases, other.phases]),
        )


class LinearSecurity:
    """One round's view of a guard, from the operating point of the last round's quantities."""

    def __init__(
        self,
        security: SecurityConstraints,
        point: OperatingPoint,
        quantities: Floats,
        carried: Tangents,
    ) -> None:
        """Start with the rows that bound in the last round, and the worst of what is broken now."""
        self._security, self._point, self._quantities = security, point, quantities
        self.sensitivities = AcSensitivities(point)
        self._current = point.current
        self._excess = security.monitored.excess_of(self._current, point.magnitude)
        self._quota = _FEW
        self._tangents = Tangents.none()
        self._mw_per_tolerance: Floats = np.empty(0)
        self.blocks: list[Constraints] = []
        # A lone tangent moves to the present phase. Several stay, as they hem in an optimum.
        alone = np.bincount(carried.indices)[carried.indices] == 1
        present = security.monitored.phases(carried.indices, self._current)
        self._add(Tangents(carried.indices, np.where(alone, present, carried.phases)))
        self._add_worst(self._excess, self._current)

    def add_violated(self, quantities: Floats) -> bool:
        """Add rows against what these quantities would break, and return whether any were."""
        current, magnitude = self.sensitivities.predict(
            self._security.nodal(quantities - self._quantities)
        )
        return self._add_worst(self._security.monitored.excess_of(current, magnitude), current)

    def expects(self, quantities: Floats) -> Floats:
        """Return the excess that the rows expect of each gauge, or minus infinity with none."""
        expected = np.full(len(self._excess), -np.inf)
        np.maximum.at(expected, self._tangents.indices, self._row_excess(quantities))
        return expected

    def binding(self, quantities: Floats) -> Tangents:
        """Return the rows that these quantities come up against."""
        indices, excess = self._tangents.indices, self._row_excess(quantities)
        expected = self.expects(quantities)[indices]
        near = expected >= self._security.bound[indices] - 1
        return self._tangents[near & (excess >= expected - _NOTICEABLE / 10)]

    def in_mw_by_row(self, tolerances: Floats) -> Floats:
        """Turn an amount for each gauge into MW for each row."""
        return tolerances[self._tangents.indices] * self._mw_per_tolerance

    def _row_excess(self, quantities: Floats) -> Floats:
        past: Floats = np.concatenate(
            [[], *(rows.effect @ quantities - rows.rhs for rows in self.blocks)]
        )
        return self._security.target(self._tangents.indices) + past / self._mw_per_tolerance

    def _add_worst(self, excess: Floats, current: Complexes) -> bool:
        """Add a row for broken gauges whose rows, if they have any, understate that."""
        monitored, bound, known = self._security.monitored, self._security.bound, self._tangents
        angle = monitored.phases(known.indices, current) - known.phases
        seen = bound.copy()
        np.maximum.at(
            seen, known.indices, monitored.off_phase(known.indices, excess[known.indices], angle)
        )
        broken = np.flatnonzero(excess > seen + _NOTICEABLE)
        if len(broken) > self._quota:
            past = (excess - bound)[broken]
            chosen = monitored.peaks(broken, past) | np.isin(broken, known.indices)
            chosen[np.argsort(-past, kind="stable")[: self._quota // _FEW]] = True
            broken = broken[chosen]
        self._quota *= 4
        self._add(Tangents(broken, monitored.phases(broken, current)))
        return len(broken) > 0

    def _add(self, tangents: Tangents) -> None:
        security, monitored = self._security, self._security.monitored
        for start in range(0, len(tangents), BATCH_SIZE):
            batch = tangents[start : start + BATCH_SIZE]
            gradients = monitored.gradients(self.sensitivities, batch.indices, batch.phases)
            at_base = self._point is security.base
            size = security.mw_per_tolerance(batch.indices, gradients if at_base else None)
            effect = security.by_offer(gradients) * size[:, None]
            effect[np.abs(effect) < 1e-9] = 0
            angle = monitored.phases(batch.indices, self._current) - batch.phases
            excess = monitored.off_phase(batch.indices, self._excess[batch.indices], angle)
            rhs = (security.target(batch.indices) - excess) * size + effect @ self._quantities
            self.blocks.append(security.rows(batch.indices, effect, rhs))
            self._tangents += batch
            self._mw_per_tolerance = np.concatenate([self._mw_per_tolerance, size])
