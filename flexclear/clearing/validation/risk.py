"""The risk that a dispatch leaves, from seeded draws of the errors and their AC power flows."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from flexclear.clearing.problem.chance import ChanceConstraints
from flexclear.clearing.problem.period import Dispatch, Period
from flexclear.clearing.problem.security import BATCH_SIZE
from flexclear.grid.grid_model import GridModel
from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.uncertainty.draws import excess_in_draws
from flexclear.model.arrays import Bools, Floats, Ints, extremes_of_band
from flexclear.model.uncertainty import Uncertainty
from flexclear.model.validation import LimitRisk, RiskReport

_TAIL_DRAWS, _FEWEST_DRAWS, _MOST_DRAWS = 20, 400, 5000
_NEAR = 0.1
"""A limit is near its bound once it has this share of the risk that is allowed."""
_CLOSE = 0.5
"""A draw is solved if it comes within so many standard deviations of some limit."""
_UNDERSTATED = 0.05
"""A margin is corrected if it lacks so many standard deviations, about a tenth of the risk."""
_PILOT_DRAWS, _PILOT_STRETCH = 16, 1.5
_VALUES_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False)
class ScenarioRisk:
    """The limits near their bound, in one scenario of one period."""

    limits: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    risk: Floats = field(default_factory=lambda: np.empty(0))
    too_high: Bools = field(default_factory=lambda: np.empty(0, dtype=bool))
    correction: Floats | None = None
    """A larger one for every limit, if the draws show that some linear margin is too small."""


class _Batch(NamedTuple):
    """Some draws, with the AC excess of the limits that are near or have broken so far."""

    rows: Ints
    limits: Ints
    excess: Floats


Risks = dict[int, ScenarioRisk]
"""By the number of each of a period's uncertain scenarios."""


def number_of_draws(terms: Uncertainty) -> int:
    """Return how many draws put enough of them beyond the quantile."""
    return int(np.clip(round(_TAIL_DRAWS / (1 - terms.confidence)), _FEWEST_DRAWS, _MOST_DRAWS))


def assess_risks(period: Period, dispatch: Dispatch) -> Risks:
    """Draw the errors in each scenario of a period in which some limit is near its bound."""
    return {
        security.number: _Draws(period, security, dispatch, point).risk()
        for security, point in zip(period.security, dispatch.points, strict=True)
        if isinstance(security, ChanceConstraints)
    }


class _Draws:
    """Estimates how often each limit breaks.

    The linear model is the control variate. Its risk is known exactly, and the same draws are put
    through it and through the AC power flow. So the estimate is that of the AC power flow, and
    only the draws on which the two disagree add noise:

        risk = share broken in AC - (share broken in the linear model - its exact risk)
    """

    def __init__(
        self, period: Period, security: ChanceConstraints, dispatch: Dispatch, point: OperatingPoint
    ) -> None:
        self._security, self._point, self._terms = security, point, security.errors.terms
        self._snapshot = period.snapshot(security, dispatch.quantities, dispatch.steps)
        self._sources = security.sources(dispatch.quantities)
        self._mean = security.monitored.excess(point)
        self._allowed = 1 - self._terms.confidence

    def risk(self) -> ScenarioRisk:
        security, count = self._security, number_of_draws(self._terms)
        is_near = self._linear_risk(security.deviations[self._point]) >= _NEAR * self._allowed
        is_near |= (is_unmet := security.excess(self._point) > 1)
        if not is_near.any() and not self._pilot_breaks_a_limit():
            return ScenarioRisk()
        is_near[self._mean.argmax()] = True  # So that a draw with no solution counts somewhere
        draws = self._draw(count)
        limits = np.flatnonzero(is_near)
        linear, deviation = self._linear(limits, draws)
        # Without controls that jump, a draw that is well inside every limit cannot break one.
        is_close = (linear > 1 - _CLOSE * deviation).any(axis=1)
        solved = np.flatnonzero(is_close | (not security.topology.has_plain_equations))
        batches = self._solve(draws, solved, is_near)
        if batches and len(batches[-1].limits) > len(limits):
            limits = batches[-1].limits
            linear, deviation = self._linear(limits, draws)
        actual = np.where(is_near[limits], linear, np.minimum(linear, 1))
        for rows, own, excess in batches:
            actual[np.ix_(rows, limits.searchsorted(own))] = excess

        disagreement = (actual > 1).astype(float) - (linear > 1)
        exact = self._linear_risk(deviation, limits)
        risk = (exact + disagreement.mean(axis=0)).clip(0, 1)
        noise = 3 * np.sqrt(np.abs(disagreement).sum(axis=0) + 1) / count
        too_high = (risk > self._allowed + noise) | is_unmet[limits]

        correction, rank = None, self._terms.confidence
        lacking = np.subtract(*np.quantile([actual, linear], rank, axis=1, method="inverted_cdf"))
        past = self._mean[limits] + security.errors.quantile * deviation + lacking - 1
        is_understated = too_high | (past > _UNDERSTATED * deviation)
        if (understated := is_understated & ~is_unmet[limits] & np.isfinite(lacking)).any():
            correction = security.correction.copy()
            correction[limits] = np.maximum(correction[limits], np.where(understated, lacking, 0))
        return ScenarioRisk(limits, risk, too_high, correction)

    def _linear_risk(self, deviation: Floats, limits: Ints | slice = slice(None)) -> Floats:
        risk: Floats = ndtr((self._mean[limits] - 1) / np.maximum(deviation, 1e-12))
        return risk

    def _pilot_breaks_a_limit(self) -> bool:
        """Try a few wide draws where a control can jump, which the linear model does not see."""
        if self._security.topology.has_plain_equations:
            return False
        stretch = _PILOT_STRETCH * max(self._security.errors.quantile / 1.645, 1)
        return not (self._excess(stretch * self._draw(_PILOT_DRAWS)) <= 1).all()

    def _draw(self, count: int) -> Floats:
        """Return draws by sources. They are seeded by the period, and come in opposite pairs."""
        random = np.random.default_rng(self._snapshot.period)
        half = random.standard_normal(((count + 1) // 2, self._sources.count))
        return np.vstack([half, -half])[:count]

    def _linear(self, limits: Ints, draws: Floats) -> tuple[Floats, Floats]:
        """Return these limits' excess in each draw by the linear model, and their deviations."""
        topology, power = self._security.topology, self._sources.power_at(self._point)
        sensitivities = topology.sensitivities(self._point)
        excess, deviation = np.empty((len(draws), len(limits))), np.empty(len(limits))
        for start in range(0, len(limits), BATCH_SIZE):
            batch = slice(start, start + BATCH_SIZE)
            by_source = topology.monitored.gradients(sensitivities, limits[batch]) @ power
            excess[:, batch] = self._mean[limits[batch]] + draws @ by_source.T
            deviation[batch] = np.linalg.norm(by_source, axis=1)
        return excess, deviation

    def _solve(self, draws: Floats, rows: Ints, is_near: Bools) -> list[_Batch]:
        batches, size = [], max(_VALUES_AT_ONCE // len(self._mean), 16)
        for start in range(0, len(rows), size):
            excess = self._excess(draws[own := rows[start : start + size]])
            is_near = is_near | (excess > 1).any(axis=0)
            # A draw with no solution breaks every limit.
            kept = np.nan_to_num(excess[:, is_near], nan=np.inf)
            batches.append(_Batch(own, np.flatnonzero(is_near), kept))
        return batches

    def _excess(self, draws: Floats) -> Floats:
        topology = self._security.topology
        return excess_in_draws(topology, self._snapshot, self._point, self._sources, draws)


class RiskBuilder:
    """Collects the risks of all periods, and the band that the errors draw around each value."""

    def __init__(self, grid: GridModel, terms: Uncertainty) -> None:
        self._limits, self._terms = grid.limits, terms
        self.before, self.after = np.full((2, 2, grid.periods, len(grid.limits.names)), np.nan)
        """The lower and the upper edge of the band in the intact grid, as periods by elements."""
        self._found: list[LimitRisk] = []
        self._is_whole = True

    def add(self, period: Period, dispatch: Dispatch, risks: Risks) -> None:
        """Enter a period. An element's risk is that of its worst limit."""
        self._is_whole &= len(risks) == sum(bool(each.errors) for each in period.scenarios)
        for security, point in zip(period.security, dispatch.points, strict=True):
            if not isinstance(security, ChanceConstraints):
                continue
            own, contingency = risks[security.number], period.scenarios[security.number].contingency
            if contingency is None:
                self.before[:, period.number] = _band(security, security.base)
                self.after[:, period.number] = _band(security, point)
            order, elements = np.lexsort((own.risk, own.too_high)), security.monitored.element
            worst = dict(zip(elements[own.limits[order]].tolist(), order.tolist(), strict=True))
            self._found += [
                LimitRisk(
                    element=self._limits.names[element],
                    period=period.number,
                    risk=round(float(own.risk[row]), 4),
                    too_high=bool(own.too_high[row]),
                    contingency=contingency,
                )
                for element, row in sorted(worst.items())
                if own.too_high[row] or own.risk[row] >= _NEAR * (1 - self._terms.confidence)
            ]

    def report(self) -> RiskReport:
        """Return the risk of the whole session."""
        return RiskReport(
            confidence=self._terms.confidence,
            met=self._is_whole and not any(each.too_high for each in self._found),
            draws=number_of_draws(self._terms),
            limits=tuple(self._found),
            before=extremes_of_band(self.before, self._limits.branches),
            after=extremes_of_band(self.after, self._limits.branches),
        )


def _band(security: ChanceConstraints, point: OperatingPoint) -> Floats:
    """Return the values below and above which each element stays, each at the confidence."""
    monitored, limits = security.monitored, security.monitored.limits
    excess, margin = monitored.excess(point), security.margin(point)

    def past(chosen: Bools, by: Floats) -> Floats:
        worst = monitored.by_element(np.where(chosen, excess + by, -np.inf))
        return np.where(np.isfinite(worst), worst * limits.tolerance, np.nan)

    least_loading = np.maximum(limits.upper + past(monitored.thermal, -margin), 0)
    lower = np.fmin(least_loading, limits.lower - past(monitored.side < 0, margin))
    return np.array([lower, limits.upper + past(monitored.side > 0, margin)])
