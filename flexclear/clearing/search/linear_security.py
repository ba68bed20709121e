"""One scenario's limits as linear rows, which are added as the program comes to violate them."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from flexclear.clearing.problem.needs import Constraints
from flexclear.clearing.problem.period import Dispatch, Period
from flexclear.clearing.problem.security import BATCH_SIZE, SecurityConstraints
from flexclear.grid.jacobian import OperatingPoint
from flexclear.model.arrays import Bools, Complexes, Floats, Ints

_FEW = 8


@dataclass(frozen=True, eq=False)
class Tangents:
    """The linear constraints of some monitored limits, each at a phase of its current.

    A current must stay inside a circle, and a row is that circle's tangent at one phase. Several
    tangents show the LP that reactive power helps only so far. A voltage has one row, at phase 0.
    Under a confidence, a row is also the tangent of its margin at some awards.
    """

    indices: Ints
    phases: Floats
    awards: Floats
    """Rows by offers."""

    @classmethod
    def none(cls, offers: int) -> "Tangents":
        """Return no rows."""
        return cls(np.empty(0, dtype=np.int64), np.empty(0), np.empty((0, offers)))

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, chosen: slice | Ints | Bools) -> "Tangents":
        return Tangents(self.indices[chosen], self.phases[chosen], self.awards[chosen])

    def __add__(self, other: "Tangents") -> "Tangents":
        indices = np.concatenate([self.indices, other.indices])
        phases = np.concatenate([self.phases, other.phases])
        return Tangents(indices, phases, np.concatenate([self.awards, other.awards]))


class LinearSecurity:
    """One scenario's security constraints, linearised at the last round's operating point."""

    def __init__(
        self,
        period: Period,
        security: SecurityConstraints,
        dispatch: Dispatch,
        point: OperatingPoint,
        carried: Tangents,
    ) -> None:
        """Start with the last round's binding rows, and the worst limits that are violated now."""
        self._security, self._point, self._dispatch = security, point, dispatch
        self.sensitivities = security.topology.sensitivities(point)
        self._margins = security.linear_margins(point)
        self._current, controls = point.current, period.controls
        positions = controls.positions(period.number, dispatch.steps)
        stepped = security.topology.stepped
        self.equivalents = stepped.step_equivalents(point, positions, controls.elements)
        self._after_step = [self._predict(0, step) for step in np.eye(len(controls))]
        self._excess = security.monitored.excess_of(self._current, point.magnitude)
        self._quota = _FEW
        self._tangents = Tangents.none(len(period.offers))
        self._original: Ints = np.empty(0, dtype=np.int64)
        """For each row, itself or the row whose twin it is."""
        self._mw_per_tolerance: Floats = np.empty(0)
        self.blocks: list[Constraints] = []
        # A lone tangent moves to the present point. Several stay, as they enclose an optimum.
        alone = np.bincount(carried.indices)[carried.indices] == 1
        present = security.monitored.phases(carried.indices, self._current)
        awards = np.where(alone[:, None], dispatch.quantities, carried.awards)
        self._add(Tangents(carried.indices, np.where(alone, present, carried.phases), awards))
        self._add_worst(self._excess, self._current, dispatch.quantities)

    def add_violated(self, quantities: Floats, steps: Floats) -> bool:
        """Add rows for the limits that these choices would violate. True if there were any."""
        change = self._security.nodal(quantities - self._dispatch.quantities)
        current, magnitude = self._predict(change, steps - self._dispatch.steps)
        excess = self._security.monitored.excess_of(current, magnitude)
        return self._add_worst(excess, current, quantities)

    def expects(self, dispatch: Dispatch) -> Floats:
        """Return the excess that the rows predict for each limit, or minus infinity with no row."""
        expected = np.full(len(self._excess), -np.inf)
        np.maximum.at(expected, self._tangents.indices, self._row_excess(dispatch))
        return expected

    def binding(self, dispatch: Dispatch) -> Tangents:
        """Return the rows that are binding, or nearly so, at a dispatch."""
        indices, excess = self._tangents.indices, self._row_excess(dispatch)
        expected = self.expects(dispatch)[indices]
        near = expected >= self._security.bound[indices] - 1
        binds = near & (excess >= expected - self._security.noticeable / 10)
        return self._tangents[np.unique(self._original[binds])]

    def in_mw_by_row(self, tolerances: Floats) -> Floats:
        """Turn an amount in tolerances for each limit into MW for each row."""
        return tolerances[self._tangents.indices] * self._mw_per_tolerance

    def _predict(self, injection: Floats | float, steps: Floats) -> tuple[Complexes, Floats]:
        """Return the currents and the voltages after a further injection and further steps."""
        equivalents = self.equivalents
        current, magnitude = self.sensitivities.predict(injection + steps @ equivalents.injection)
        return current + steps @ equivalents.current, magnitude

    def _along(self, tangents: Tangents, excess: Floats, current: Complexes) -> Floats:
        """Return the excess that each tangent shows, given every limit's true one."""
        monitored = self._security.monitored
        angle = monitored.phases(tangents.indices, current) - tangents.phases
        return monitored.off_phase(tangents.indices, excess[tangents.indices], angle)

    def _in_phase(self, tangents: Tangents, gradients: Floats) -> Floats:
        """Turn the gradients of some tangents into those at their currents' present phases."""
        monitored, present = self._security.monitored, gradients.copy()
        turned = tangents.phases != monitored.phases(tangents.indices, self._current)
        present[turned] = monitored.gradients(self.sensitivities, tangents.indices[turned])
        return present

    def _row_excess(self, dispatch: Dispatch) -> Floats:
        past: Floats = np.concatenate(
            [[], *(rows.past(dispatch.quantities, dispatch.steps) for rows in self.blocks)]
        )
        return self._security.target(self._tangents.indices) + past / self._mw_per_tolerance

    def _add_worst(self, mean: Floats, current: Complexes, quantities: Floats) -> bool:
        """Add a row for each violated limit whose rows, if it has any, understate its excess."""
        monitored, bound, known = self._security.monitored, self._security.bound, self._tangents
        seen, excess = bound.copy(), mean + self._margins.at(quantities)
        shown = self._along(known, mean, current) + self._margins.shown(quantities)
        np.maximum.at(seen, known.indices, shown)
        broken = np.flatnonzero(excess > seen + self._security.noticeable)
        if len(broken) > self._quota:
            past = (excess - bound)[broken]
            chosen = monitored.peaks(broken, past) | np.isin(broken, known.indices)
            chosen[np.argsort(-past, kind="stable")[: self._quota // _FEW]] = True
            broken = broken[chosen]
        self._quota *= 4
        awards = np.tile(quantities, (len(broken), 1))
        self._add(Tangents(broken, monitored.phases(broken, current), awards))
        return len(broken) > 0

    def _add(self, tangents: Tangents) -> None:
        security, monitored = self._security, self._security.monitored
        for start in range(0, len(tangents), BATCH_SIZE):
            batch = tangents[start : start + BATCH_SIZE]
            gradients = monitored.gradients(self.sensitivities, batch.indices, batch.phases)
            at_base = self._point is security.base
            size = security.mw_per_tolerance(batch.indices, gradients if at_base else None)
            in_phase = partial(self._in_phase, batch, gradients)
            effect, slope, margin = self._margins.add(
                batch.indices, gradients, in_phase, batch.awards
            )
            effect, slope = effect * size[:, None], slope * size[:, None]
            excess = self._along(batch, self._excess, self._current)
            by_step = np.empty((len(batch), len(self._after_step)))
            for control, (current, magnitude) in enumerate(self._after_step):
                after = self._along(batch, monitored.excess_of(current, magnitude), current)
                by_step[:, control] = (after - excess) * size
            for each in (effect, slope, by_step):
                each[np.abs(each) < 1e-9] = 0
            rhs = (security.target(batch.indices) - excess - margin) * size
            rhs += effect @ self._dispatch.quantities + by_step @ self._dispatch.steps
            self._append(batch, effect + slope, by_step, rhs, size)

    def _append(
        self, batch: Tangents, effect: Floats, by_step: Floats, rhs: Floats, size: Floats
    ) -> None:
        """Add rows in which the relief from outside an eligible area counts, but cannot grow.

        One row holds that relief as it stands. Its twin sees it shrink: without that, the rounds
        would give up offers that the need relies on, and chase their own tail.
        """
        security, bought = self._security, self._dispatch.quantities
        counted = security.serving(batch.indices, effect)
        outside, first = (effect - counted) * (bought > 0), len(self._tangents)
        self.blocks.append(security.rows(batch.indices, counted, by_step, rhs - outside @ bought))
        if len(twins := np.flatnonzero(outside.any(axis=1))):
            indices, both = batch.indices[twins], (counted + outside)[twins]
            self.blocks.append(security.rows(indices, both, by_step[twins], rhs[twins]))
        rows = np.concatenate([np.arange(len(batch)), twins])
        self._tangents += batch[rows]
        self._original = np.concatenate([self._original, first + rows])
        self._mw_per_tolerance = np.concatenate([self._mw_per_tolerance, size[rows]])
