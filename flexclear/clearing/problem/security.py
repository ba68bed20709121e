"""Security constraints: which grid limits ask for relief, and which only must not be broken."""

import copy
from collections.abc import Callable
from typing import Self

import numpy as np

from flexclear.clearing.problem.needs import HARD, Constraints, Needs
from flexclear.clearing.problem.offers import Offers
from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.network import DEAD
from flexclear.grid.snapshot import Positions, Snapshot
from flexclear.grid.topology import Topology
from flexclear.model.arrays import Bools, Floats, Ints
from flexclear.model.tolerances import MIN_EFFECT

AC_MISMATCH = 0.1
"""By how many tolerances the AC power flow may miss its target. This covers the rounding."""
_NOISE = 1e-3
BATCH_SIZE = 64
"""How many limits get their sensitivities at once, which bounds the memory that those take."""


class SecurityConstraints:
    """The security constraints of one topology in one period, one for each monitored limit.

    A limit that held in the base case is a hard bound. So is the base value of one that did not,
    unless it is a violation that a request covers: that one is a need.
    """

    noticeable = AC_MISMATCH / 20
    """By how many tolerances the rows may understate an excess before another is added."""

    def __init__(
        self,
        number: int,
        topology: Topology,
        period: int,
        base: OperatingPoint,
        needs: Needs,
        offers: Offers,
    ) -> None:
        """`number` is that of the scenario."""
        self.number, self.topology, self.base, self._period = number, topology, base, period
        self.monitored = topology.monitored
        self._numbers = needs.first_limit + self.monitored.element
        excess = self._element_excess(base)
        self._was_violated = excess > 1
        self.is_need: Bools = self._was_violated & needs.covered[self._numbers]
        self.is_held: Bools = np.zeros_like(self.is_need)
        """The needs of earlier stages, whose relief must not be undone."""
        self.bound: Floats = np.where(self.is_need, 0.0, np.maximum(excess + _NOISE, 0.0))
        """The largest excess that each limit may have after the activations."""
        self._back_off: dict[int, float] = {}

        self.offers, legs = offers, offers.legs
        sections = topology.connection_sections[:, legs.connection]
        self._columns = np.where(sections == DEAD, 0, 2 * sections + offers.reactive[legs.offer])
        self._weights = topology.connection_shares[:, legs.connection] * offers.sign[legs.offer]
        self._mw_per_tolerance: dict[int, float] = {}
        self._areas = needs.areas
        self.shut_out: Bools = np.zeros(len(offers), dtype=bool)
        """The offers that would have relieved a need so far, but lie outside its eligible area."""

    def at_stage(self, needs: Needs, start: OperatingPoint) -> Self:
        """Return these constraints for a stage: earlier needs keep their relief, later are free."""
        staged, gap = copy.copy(self), needs.stage_gap[self._numbers]
        staged.is_need, staged.is_held = self.is_need & (gap == 0), self.is_need & (gap < 0)
        noise = _NOISE * (start is not self.base)
        reached = np.maximum(self.bound, self._element_excess(start) + noise)
        later = self.is_need & (gap > 0)
        staged.bound = np.select([staged.is_need, later], [0.0, np.inf], reached)
        staged._back_off = {}
        return staged

    def delivered(self, quantities: Floats) -> Floats:
        """Return the MW that each leg delivers of these quantities."""
        return self.offers.by_leg(quantities)

    def snapshot(self, quantities: Floats, positions: Positions) -> Snapshot:
        """Return what the power flow is run for, with these quantities and positions."""
        injection = self.offers.injection(self.delivered(quantities), self.topology.assets)
        return self.topology.snapshot(self._period, injection, positions)

    def note(self, point: OperatingPoint, quantities: Floats) -> None:
        """Learn that a point has been solved for these quantities, before `excess` is asked."""

    def margin(self, point: OperatingPoint) -> Floats | float:
        """Return how many tolerances each limit keeps in reserve at a point."""
        return 0.0

    def linear_margins(self, point: OperatingPoint) -> "LinearMargins":
        """Return the margins as functions of the quantities, around a point."""
        return LinearMargins(self)

    def excess(self, point: OperatingPoint) -> Floats:
        """Return every limit's excess at a point, with its margin."""
        return self.monitored.excess(point) + self.margin(point)

    def by_offer(self, sensitivities: Floats) -> Floats:
        """Turn sensitivities to each section's power into sensitivities to each offer."""
        return self.offers.weighted(self.by_leg(sensitivities))

    def by_leg(self, sensitivities: Floats) -> Floats:
        """Turn sensitivities to each section's power into sensitivities to one MW at each leg."""
        by_leg: Floats = (sensitivities[:, self._columns] * self._weights).sum(axis=1)
        return by_leg

    def serving(self, indices: Ints, effect: Floats) -> Floats:
        """Return the offers' effects on some limits, with no relief from outside an eligible area.

        So no such offer is taken for that need. Any harm that it does still counts.
        """
        if not (self._areas and self._areas.has_reach):
            return effect
        outside = np.zeros(effect.shape, dtype=bool)
        for row in np.flatnonzero(self.is_need[indices]):
            element = int(self.monitored.element[indices[row]])
            outside[row] = self._areas.outside(self._period, element, self.offers)
        self.shut_out |= (outside & (effect <= -MIN_EFFECT)).any(axis=0)
        return np.where(outside, effect.clip(0), effect)

    def nodal(self, quantities: Floats) -> Floats:
        """Return the power that these quantities inject at each section, as [P0, Q0, P1, ...]."""
        power, size = self.delivered(quantities) * self._weights, self.base.network.sections
        return np.bincount(self._columns.ravel(), power.ravel(), 2 * size).astype(float)

    def worst_of(self, chosen: Bools) -> Ints:
        """Return, for each chosen element and phase, the limit that is worst in the base case."""
        excess = self.excess(self.base)
        is_worst = excess == self.monitored.worst_on_phase(excess)
        return np.flatnonzero(chosen & is_worst)

    def harmed(self, excess: Floats) -> Bools:
        """Return which limits are past a hard bound."""
        newly_violated = (excess > 1) & ~self._was_violated
        return ~self.is_need & ((excess > self.bound + AC_MISMATCH) | newly_violated)

    def back_off(self, harmed: Bools) -> None:
        """Tighten the bounds of limits that the AC power flow keeps overshooting."""
        for index in np.flatnonzero(harmed).tolist():
            self._back_off[index] = self._back_off.get(index, 0.0) + AC_MISMATCH

    def allow_for_jumps(self, jumps: Floats, start: OperatingPoint) -> None:
        """Tighten each limit's bound by so many tolerances, but no hard one past the start."""
        spare = np.where(self.is_need, np.inf, self.bound - self.excess(start))
        for index in np.flatnonzero(jumps).tolist():
            wanted = min(jumps[index], spare[index])
            self._back_off[index] = max(self._back_off.get(index, 0.0), wanted)

    def target(self, indices: Ints) -> Floats:
        """Return the excess to aim at for each of these limits: its bound less any back-off."""
        return self.bound[indices] - [self._back_off.get(index, 0.0) for index in indices.tolist()]

    def rows(self, indices: Ints, effect: Floats, step_effect: Floats, rhs: Floats) -> Constraints:
        """Return the linear constraints of these limits, labelled with their need and scenario."""
        subject = self._numbers[indices]
        need = np.where(self.is_need[indices], subject, HARD)
        return Constraints(effect, step_effect, rhs, need, subject, np.full_like(need, self.number))

    def mw_per_tolerance(self, indices: Ints, gradients: Floats | None = None) -> Floats:
        """Return the MW in one tolerance of each of these limits, measured in the base case.

        Pass their gradients in the base case if those are at hand.
        """
        known, measure = self._mw_per_tolerance, self.monitored.mw_per_tolerance
        if gradients is not None:
            known.update(zip(indices.tolist(), measure(indices, gradients), strict=True))
        thermal = indices[self.monitored.thermal[indices]]
        sizes = self.monitored.thermal_mw_per_tolerance(thermal)
        known.update(zip(thermal.tolist(), sizes, strict=True))
        if missing := [index for index in indices.tolist() if index not in known]:
            sensitivities = self.topology.sensitivities(self.base)
            for start in range(0, len(missing), BATCH_SIZE):
                batch = np.array(missing[start : start + BATCH_SIZE])
                self.mw_per_tolerance(batch, self.monitored.gradients(sensitivities, batch))
        return np.array([known[index] for index in indices.tolist()])

    def shortfalls(self, point: OperatingPoint, beyond: float) -> dict[int, float]:
        """Return the MW missing for each need that is more than so many tolerances out."""
        excess = self.excess(point)
        unmet = np.flatnonzero(self.is_need & (excess > beyond))
        missing = excess[unmet] * self.mw_per_tolerance(unmet)
        # In rising order, so that a branch's worst end is the one that stays.
        return {int(self._numbers[unmet[i]]): float(missing[i]) for i in np.argsort(missing)}

    def _element_excess(self, point: OperatingPoint) -> Floats:
        """Return each limit's excess, where both ends of a branch count as the worse of them."""
        monitored, excess = self.monitored, self.excess(point)
        return np.where(monitored.thermal, monitored.worst_on_phase(excess), excess)


class LinearMargins:
    """The margins in one linearisation's rows. Where nothing is uncertain, there are none."""

    def __init__(self, security: SecurityConstraints) -> None:
        self._security = security

    def at(self, quantities: Floats) -> Floats | float:
        """Return each limit's margin at these quantities, in tolerances."""
        return 0.0

    def shown(self, quantities: Floats) -> Floats | float:
        """Return the margin that each row so far shows at these quantities."""
        return 0.0

    def add(
        self, limits: Ints, gradients: Floats, in_phase: Callable[[], Floats], awards: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Return the offers' effect on some new rows, and the slope and constant of their margins.

        `in_phase` gives the gradients at the currents' present phases, from which a margin comes
        whatever the row's own phase. `awards` are the quantities at which each margin is exact.
        """
        effect = self._security.by_offer(gradients)
        return effect, np.zeros_like(effect), np.zeros(len(limits))
