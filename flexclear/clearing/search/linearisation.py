"""The linearisation of a period's constraints, and its comparison with the AC power flow."""

from dataclasses import dataclass, field

import numpy as np

from flexclear.clearing.problem.needs import MET_MW, Constraints
from flexclear.clearing.problem.period import Dispatch, Period
from flexclear.clearing.problem.security import AC_MISMATCH, BATCH_SIZE, SecurityConstraints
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
        return self._tangents[near & (excess >= expected - self._security.noticeable / 10)]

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
            effect, slope, margin = self._margins.add(batch.indices, gradients, batch.awards)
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
            self.blocks.append(security.rows(batch.indices, effect + slope, by_step, rhs))
            self._tangents += batch
            self._mw_per_tolerance = np.concatenate([self._mw_per_tolerance, size])


@dataclass
class AcCheck:
    """How the AC power flows of a round compare with its linear prediction."""

    harmless: bool = True
    """No hard bound is broken."""
    agrees: bool = True
    """Every need is relieved as far as the rows promised."""
    cost_error: float = 0.0
    """By how much the prediction's errors could move the cost, at the shadow prices."""
    errors: Floats = field(default_factory=lambda: np.zeros(2))
    """The largest prediction error of a binding loading, and of a binding voltage."""
    harmed: list[Bools] = field(default_factory=list)
    """For each scenario, the limits that are past a hard bound."""


class Linearisation:
    """One period's linear constraints, which are renewed at each round's dispatch.

    A period that needs nothing is not linearised until something is activated in it.
    """

    def __init__(self, period: Period) -> None:
        self._period, self._dispatch = period, period.start
        self._watched = [Tangents.none(len(period.offers)) for _ in period.security]
        self._stated = [period.point_rows]
        self._linearised: list[LinearSecurity] = []
        self._is_active = period.has_needs()
        self.helps: Bools = np.zeros(len(period.offers), dtype=bool)
        """The offers that have relieved a need in any round's rows."""

    def move_to(self, dispatch: Dispatch) -> None:
        """Linearise at a dispatch, for a new round."""
        period, self._dispatch = self._period, dispatch
        if not self._is_active:
            return
        dispatch = period.to_linearise(dispatch)
        scenarios = zip(period.security, dispatch.points, self._watched, strict=True)
        self._linearised = [
            LinearSecurity(period, security, dispatch, point, watched)
            for security, point, watched in scenarios
        ]
        self._stated = [period.point_rows]
        if period.flows:
            intact, point = self._linearised[0], dispatch.points[0]
            choices = dispatch.quantities, dispatch.steps, intact.equivalents
            self._stated += period.flows.rows(intact.sensitivities.active_flow, point, *choices)
        for place, linear in enumerate(self._linearised):
            self._stated += period.fences(place, dispatch, linear.sensitivities, linear.equivalents)

    def rows(self) -> Constraints:
        """Return all rows so far."""
        blocks = (block for linear in self._linearised for block in linear.blocks)
        return Constraints.stack([*self._stated, *blocks])

    def add_violated(self, quantities: Floats, steps: Floats) -> bool:
        """Add rows for the limits that these choices would violate. True if there were any."""
        changes = (quantities != self._dispatch.quantities).any() or (
            steps != self._dispatch.steps
        ).any()
        activates = not self._is_active and bool(changes)
        if activates:
            self._is_active = True
            self.move_to(self._dispatch)
        added = [linear.add_violated(quantities, steps) for linear in self._linearised]
        return any(added) or (activates and len(self._stated) > 1)

    def check(self, dispatch: Dispatch, rows: Constraints, shadow_prices: Floats) -> AcCheck:
        """Compare a round's dispatch with the rows that chose it, and end the round."""
        self.helps |= rows.helping()
        if not self._is_active:
            return AcCheck()
        check = self._compare(dispatch, rows, shadow_prices)
        self._watched = [linear.binding(dispatch) for linear in self._linearised]
        self._linearised = []
        return check

    def _compare(self, dispatch: Dispatch, rows: Constraints, shadow_prices: Floats) -> AcCheck:
        """Measure how far the rows mispredicted. The security constraints are the last of them."""
        period, points = self._period, dispatch.points
        check, errors_mw = AcCheck(harmless=not period.unsettles(dispatch)), [np.empty(0)]
        for security, linear, point in zip(period.security, self._linearised, points, strict=True):
            monitored = security.monitored
            actual, expected = security.excess(point), linear.expects(dispatch)
            check.harmed.append(security.harmed(actual))
            check.harmless &= not check.harmed[-1].any()
            promised = np.maximum(expected, security.bound)
            check.agrees &= bool((actual <= promised + AC_MISMATCH).all())
            miss = np.abs(actual - expected)
            errors_mw.append(linear.in_mw_by_row(miss))
            binding = np.flatnonzero(expected >= security.bound - AC_MISMATCH)
            kind = (~monitored.thermal[binding]).astype(int)
            np.maximum.at(check.errors, kind, miss[binding] * monitored.tolerance[binding])
        missed_mw = np.concatenate(errors_mw)
        check.cost_error = float(shadow_prices[len(rows.rhs) - len(missed_mw) :] @ missed_mw)

        if flows := period.flows:
            past = rows.past(dispatch.quantities, dispatch.steps)
            actual_mw = flows.excess(points[0])
            check.harmless &= bool((actual_mw[~flows.is_need] <= MET_MW).all())
            for number, missing in zip(flows.numbers, actual_mw, strict=True):
                own = rows.subject == number
                check.agrees &= missing <= max(past[own].max(), 0) + AC_MISMATCH * MET_MW
                check.cost_error += shadow_prices[own].sum() * abs(missing - past[own].max())
        return check
