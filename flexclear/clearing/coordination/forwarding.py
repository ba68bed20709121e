"""Release leftovers to a TSO's own market, such that the grid holds whichever of them it takes.

The worst case for a limit is that the TSO takes just the offers that push against it. So its
constraint counts only those, and the AC power flow is run on that very subset.
"""

from dataclasses import replace

import numpy as np

from flexclear.clearing.coordination.pools import build_pools
from flexclear.clearing.problem.book import Book
from flexclear.clearing.problem.needs import MET_MW, Constraints
from flexclear.clearing.problem.offers import Offers, floor_to_watts
from flexclear.clearing.problem.period import Dispatch, Period
from flexclear.clearing.problem.security import AC_MISMATCH, BATCH_SIZE
from flexclear.clearing.program import constraints
from flexclear.clearing.program.lp import ProgramBuilder, Solver
from flexclear.clearing.validation.power_flow import is_confirmed, validate_dispatch
from flexclear.grid.jacobian import OperatingPoint
from flexclear.model.arrays import Bools, Floats
from flexclear.model.result import Pool
from flexclear.model.terms import Forwarding

_MAX_ROUNDS = 30
_ROUNDS_BEFORE_SHRINKING = 8
_SHRINK = 0.9
_NEAR = 0.5
"""A limit's worst case is run once a release is predicted to use this share of its margin."""


def forward(period: Period, final: Dispatch, terms: Forwarding, solver: Solver) -> list[Pool]:
    """Return the pools of one period's leftover offers that are safe to pass on."""
    left = _leftovers(period.book, period.offers, final.quantities, terms)
    if not left.quantity.any():
        return []
    problem = _ForwardingProblem(period, final, left, solver)
    volumes = problem.largest()
    return build_pools(period.book, left, volumes, terms) if volumes.any() else []


def _leftovers(book: Book, offers: Offers, taken: Floats, terms: Forwarding) -> Offers:
    """Return the offers that may be forwarded, less what was bought of them and their assets."""
    legs = offers.legs
    opted = np.array([book.offers[row].forward for row in book.source[offers.row]], dtype=bool)
    opted &= ~offers.linked & ~offers.opposing(taken > 0)
    opted &= offers.price <= (np.inf if terms.max_price is None else terms.max_price)
    quantity = (offers.quantity - taken).round(6) * opted
    change = np.zeros(len(book.assets), dtype=complex)
    np.add.at(change, legs.asset, offers.by_leg(taken) * offers.unit_power[legs.offer])
    point = legs.baseline + change[legs.asset]
    reach = np.sqrt(np.maximum(legs.rated_mva**2 - point.imag**2, 0))
    within_rating = np.maximum(reach - offers.sign[legs.offer] * point.real, 0)
    free = [bound - offers.asset_total(taken, bound) for bound in (legs.capacity, legs.cap)]
    capacity = floor_to_watts(np.minimum.reduce([*free, within_rating]).clip(0))
    minimum = np.where((taken > 0) | ~opted, 0.0, offers.minimum)
    legs, caps = replace(legs, capacity=capacity), offers.caps and offers.caps.less(taken)
    return replace(offers, quantity=quantity, minimum=minimum, legs=legs, caps=caps)


class _ForwardingProblem:
    """Finds the largest volume v of each leftover offer that one period can release."""

    def __init__(self, period: Period, final: Dispatch, left: Offers, solver: Solver) -> None:
        # Every need has had its turn: none may lose the relief that it has.
        self._period = period.at_stage(period.needs.at_level(np.iinfo(np.int32).max), final)
        self._final, self._left, self._solver = final, left, solver
        self._rows: list[tuple[Floats, float]] = []
        """For a limit: each offer's effect in tolerances per MW, and the margin left."""
        self._watched: set[tuple[int, int]] = set()
        self._stated = [self._period.point_rows]
        if flows := self._period.flows:
            ptdfs = period.security[0].topology.sensitivities(final.points[0]).active_flow
            self._stated += flows.rows(ptdfs, final.points[0], final.quantities, final.steps)
        self._flow_scale = 1.0

    def largest(self) -> Floats:
        """Return the largest volumes that hold in every worst case, or zeros if none do."""
        ceiling = self._left.quantity
        for rounds in range(_MAX_ROUNDS):
            volumes = self._solve(ceiling)
            worst_cases = self._run_worst_cases(volumes)
            if worst_cases is None:
                ceiling = volumes / 2
            elif not sum(not self._holds(dispatch) for dispatch in worst_cases):
                return volumes * self._is_validated(worst_cases)
            elif rounds >= _ROUNDS_BEFORE_SHRINKING:
                ceiling = volumes * _SHRINK
        return np.zeros(len(ceiling))

    def _is_validated(self, worst_cases: list[Dispatch]) -> bool:
        period = self._period
        return all(is_confirmed(period, validate_dispatch(period, each)) for each in worst_cases)

    def _solve(self, ceiling: Floats) -> Floats:
        """Maximise Σ v, the cheaper offers first, subject to max(effect, 0) · v ≤ margin."""
        left, builder, stated = self._left, ProgramBuilder(), Constraints.stack(self._stated)
        rank = np.unique(left.price, return_inverse=True)[1] / len(left)
        offer = builder.add_variables(1e-4 * rank - 1, 0, ceiling)
        margin = -stated.past(self._final.quantities, self._final.steps) * self._flow_scale
        margin = np.append(margin, [own for _, own in self._rows])
        push = np.vstack([stated.effect, *(effect for effect, _ in self._rows)]).clip(0)
        row, column = np.nonzero(push > 1e-9)
        builder.add_rows(margin.clip(0), (row, offer[column], push[row, column]))
        constraints.define_shared_capacity(builder, left, left.legs.capacity)
        constraints.define_volume_caps(builder, left)
        constraints.define_minimum(builder, left)
        program = builder.build()
        values = self._solver.solve(replace(program, tolerance=1e-3 * ceiling.sum()), 10).values
        volumes = np.zeros(len(left)) if values is None else floor_to_watts(values[offer] + 1e-8)
        return np.where(volumes >= left.minimum, volumes.clip(0, left.quantity), 0.0)

    def _run_worst_cases(self, volumes: Floats) -> list[Dispatch] | None:
        """Run the power flows of the worst subsets. None if one has no solution."""
        released, sign = volumes > 0, self._left.sign
        subsets: list[Bools] = [sign > 0, sign < 0]
        subsets += [push > 0 for rows in self._stated[1:] for push in rows.effect]
        self._watch_near(volumes)
        subsets += [push > 0 for push, _ in self._rows]
        dispatches = []
        for subset in np.unique(np.array(subsets) & released, axis=0):
            quantities = self._final.quantities + volumes * subset
            if (dispatch := self._period.run_power_flow(quantities, self._final)) is None:
                return None
            dispatches.append(dispatch)
        return dispatches

    def _watch_near(self, volumes: Floats) -> None:
        """Add a row for each limit that its own worst subset would bring near its bound.

        Up offers on one feeder and down offers on another can together be worse than either.
        """
        for position, security in enumerate(self._period.security):
            point, monitored = self._final.points[position], security.monitored
            sensitivities, excess = security.topology.sensitivities(point), monitored.excess(point)
            rise = np.zeros(len(excess))
            for offer in np.flatnonzero(volumes):
                alone = security.nodal(np.where(np.arange(len(volumes)) == offer, volumes, 0.0))
                rise += (monitored.excess_of(*sensitivities.predict(alone)) - excess).clip(0)
            margin = security.bound - security.excess(point)
            near = np.flatnonzero(rise > np.maximum(_NEAR * margin, AC_MISMATCH))
            near = near[monitored.peaks(near, (rise - margin)[near]) | (rise > margin)[near]]
            new = np.array([n for n in near.tolist() if (position, n) not in self._watched], int)
            for start in range(0, len(new), BATCH_SIZE):
                batch = new[start : start + BATCH_SIZE]
                pushes = security.by_offer(monitored.gradients(sensitivities, batch))
                self._rows += zip(pushes, margin[batch], strict=True)
            self._watched.update((position, index) for index in new.tolist())

    def _holds(self, dispatch: Dispatch) -> bool:
        """Return whether a worst case keeps every bound, and add rows for those it breaks."""
        holds, added = True, dispatch.quantities - self._final.quantities
        for position, point in enumerate(dispatch.points):
            holds &= self._holds_limits(position, point, added)
        if (flows := self._period.flows) and (flows.excess(dispatch.points[0]) > MET_MW).any():
            self._flow_scale *= 0.98
            return False
        return holds

    def _holds_limits(self, position: int, point: OperatingPoint, added: Floats) -> bool:
        security = self._period.security[position]
        excess = security.excess(point)
        broken, margin = np.flatnonzero(security.harmed(excess)), security.bound - excess
        worst = broken[np.argsort(margin[broken])[:BATCH_SIZE]]
        if len(worst):
            # A flow may have turned round on the way, so the row is taken where it broke.
            sensitivities = security.topology.sensitivities(point)
            pushes = security.by_offer(security.monitored.gradients(sensitivities, worst))
            self._rows += zip(pushes, margin[worst] + pushes @ added, strict=True)
        return not len(worst)
