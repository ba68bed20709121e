"""The limits of one scenario in one period: which are needs, which are bounds, and their rows."""

import copy
from typing import Self

import numpy as np

from flexclear.clearing.problem.needs import HARD, Needs, Rows
from flexclear.clearing.problem.offers import Offers
from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.network import DEAD
from flexclear.grid.sensitivity import AcSensitivities
from flexclear.grid.topology import Topology
from flexclear.model.arrays import Bools, Floats, Ints

AGREEMENT = 0.1
"""Tolerances by which the AC power flow may miss what was aimed at. It covers the rounding."""
_NOISE = 1e-3
SOLVES_AT_ONCE = 64
"""Bounds the memory of dense sensitivities."""


class Guard:
    """Does no harm to one topology, and asks for relief where a request covers a violation.

    A limit that held in the base case is a hard bound. So is the base value of one that did not,
    unless it is a violation that a request covers: that one is a need.
    """

    def __init__(
        self, number: int, topology: Topology, base: OperatingPoint, needs: Needs, offers: Offers
    ) -> None:
        self.number, self.topology, self.base = number, topology, base
        self.gauges = gauges = topology.gauges
        self._first_limit = needs.first_limit
        excess = self._judged(base)
        self._was_violated = excess > 1
        self.is_need: Bools = self._was_violated & needs.covered[needs.first_limit + gauges.element]
        self.is_held: Bools = np.zeros_like(self.is_need)
        """The needs of earlier stages, whose relief must not be undone."""
        self.bound: Floats = np.where(self.is_need, 0.0, np.maximum(excess + _NOISE, 0.0))
        """The largest excess that each gauge should end with."""
        self._setback: dict[int, float] = {}

        self._offers, legs = offers, offers.legs
        node = topology.site_node[legs.site]
        self._column = np.where(node == DEAD, 0, 2 * node + offers.reactive[legs.offer])
        self._sign = np.where(node == DEAD, 0.0, offers.sign[legs.offer])
        self._mw_per_tolerance: dict[int, float] = {}

    def at_stage(self, needs: Needs, start: OperatingPoint) -> Self:
        """Return the guard of one stage: earlier needs keep what they have, later ones are free."""
        staged, turn = copy.copy(self), needs.turn[self._first_limit + self.gauges.element]
        staged.is_need, staged.is_held = self.is_need & (turn == 0), self.is_need & (turn < 0)
        reached = np.maximum(self.bound, self._judged(start) + _NOISE * (start is not self.base))
        later = self.is_need & (turn > 0)
        staged.bound = np.select([staged.is_need, later], [0.0, np.inf], reached)
        staged._setback = {}
        return staged

    def by_offer(self, sensitivities: Floats) -> Floats:
        """Turn sensitivities to nodal power into sensitivities to each offer."""
        return self._offers.weighted(sensitivities[:, self._column] * self._sign)

    def nodal(self, quantities: Floats) -> Floats:
        """Return the nodal powers of these quantities, laid out like a sensitivity."""
        size, power = 2 * self.topology.network.size, self._offers.by_leg(quantities) * self._sign
        return np.bincount(self._column, power, size).astype(float)

    def worst_of(self, chosen: Bools) -> Ints:
        """Return, of each chosen element, the gauge that is furthest out in the base case."""
        excess = self.gauges.excess(self.base)
        is_worst = excess == self.gauges.by_element(excess)[self.gauges.element]
        return np.flatnonzero(chosen & is_worst)

    def harmed(self, excess: Floats) -> Bools:
        """Return the gauges that are past a hard bound."""
        newly_violated = (excess > 1) & ~self._was_violated
        return ~self.is_need & ((excess > self.bound + AGREEMENT) | newly_violated)

    def keep_clear(self, harmed: Bools) -> None:
        """Aim a little inside the bounds of gauges that keep being overshot."""
        for gauge in np.flatnonzero(harmed).tolist():
            self._setback[gauge] = self._setback.get(gauge, 0.0) + AGREEMENT

    def target(self, gauges: Ints) -> Floats:
        """Return the excess to aim at for each of these gauges."""
        return self.bound[gauges] - [self._setback.get(gauge, 0.0) for gauge in gauges.tolist()]

    def rows(self, gauges: Ints, effect: Floats, room: Floats) -> Rows:
        """Label rows that stand for these gauges."""
        subject = self._first_limit + self.gauges.element[gauges]
        need = np.where(self.is_need[gauges], subject, HARD)
        return Rows(effect, room, need, subject, np.full_like(need, self.number))

    def mw_per_tolerance(self, gauges: Ints, gradients: Floats | None = None) -> Floats:
        """Return the MW in one tolerance of each gauge, measured at the base point.

        Pass the gauges' gradients there if they are at hand.
        """
        known, measure = self._mw_per_tolerance, self.gauges.mw_per_tolerance
        if gradients is not None:
            known.update(zip(gauges.tolist(), measure(gauges, gradients), strict=True))
        thermal = gauges[self.gauges.thermal[gauges]]
        known.update(
            zip(thermal.tolist(), self.gauges.thermal_mw_per_tolerance(thermal), strict=True)
        )
        if missing := [gauge for gauge in gauges.tolist() if gauge not in known]:
            model = AcSensitivities(self.base)
            for start in range(0, len(missing), SOLVES_AT_ONCE):
                batch = np.array(missing[start : start + SOLVES_AT_ONCE])
                self.mw_per_tolerance(batch, self.gauges.gradients(model, batch))
        return np.array([known[gauge] for gauge in gauges.tolist()])

    def shortfalls(self, point: OperatingPoint, beyond: float) -> dict[int, float]:
        """Return the MW missing for each need that is more than so many tolerances out."""
        excess = self.gauges.excess(point)
        unmet = np.flatnonzero(self.is_need & (excess > beyond))
        missing = excess[unmet] * self.mw_per_tolerance(unmet)
        needs = self._first_limit + self.gauges.element[unmet]
        # In rising order, so that a branch's worst end is the one that stays.
        return {int(needs[i]): float(missing[i]) for i in np.argsort(missing)}

    def _judged(self, point: OperatingPoint) -> Floats:
        """Return the excess by which a gauge is judged: a branch's is that of its worst end."""
        gauges, excess = self.gauges, self.gauges.excess(point)
        return np.where(gauges.thermal, gauges.by_element(excess)[gauges.element], excess)
