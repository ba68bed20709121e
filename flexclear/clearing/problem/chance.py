"""Chance constraints: limits that must hold at a confidence, with erring forecasts and assets.

    mean excess + z · σ ≤ bound,    σ² = σ_forecast² + Σ assets (spread · effect of its awards)²

See Roald and Andersson, "Chance-constrained AC optimal power flow: reformulations and efficient
algorithms" (2018).
"""

from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from flexclear.clearing.problem.needs import Needs
from flexclear.clearing.problem.offers import Offers
from flexclear.clearing.problem.security import AC_MISMATCH, LinearMargins, SecurityConstraints
from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.snapshot import Positions, Snapshot
from flexclear.grid.uncertainty.errors import ErrorModel, Sources
from flexclear.model.arrays import Floats, Ints


class ChanceConstraints(SecurityConstraints):
    """Security constraints whose operating point is the mean, and whose excess has a margin."""

    noticeable = AC_MISMATCH / 2
    """Tangents close in on σ slowly, so the last of the gap is left to the tolerance."""

    def __init__(
        self,
        number: int,
        errors: ErrorModel,
        period: int,
        base: OperatingPoint,
        needs: Needs,
        offers: Offers,
        correction: Floats | None,
    ) -> None:
        """`correction` is what AC draws have shown each limit's linear margin to lack."""
        self.errors, self.forecast_sources = errors, errors.sources(period)
        self.correction = np.zeros(len(errors.topology.monitored.element))
        self.correction += 0.0 if correction is None else correction
        self.deviations = WeakKeyDictionary[OperatingPoint, Floats]()
        """Each limit's σ at the points that have been solved, in tolerances."""
        self.deviations[base] = errors.deviations(base, self.forecast_sources)
        self.assets, self.leg_asset = np.unique(offers.legs.asset, return_inverse=True)
        super().__init__(number, errors.topology, period, base, needs, offers)

    def delivered(self, quantities: Floats) -> Floats:
        """Return the MW that each leg delivers of these quantities on average."""
        return super().delivered(quantities) * self.offers.legs.mean

    def snapshot(self, quantities: Floats, positions: Positions) -> Snapshot:
        """Return the mean of what is delivered, also of the earlier awards."""
        return self.errors.expected(super().snapshot(quantities, positions))

    def note(self, point: OperatingPoint, quantities: Floats) -> None:
        """Renew σ at a point that has been solved for these quantities."""
        self.deviations[point] = self.errors.deviations(point, self.sources(quantities))

    def margin(self, point: OperatingPoint) -> Floats:
        """Return z · σ of each limit, in tolerances."""
        return self.errors.quantile * self.deviations[point] + self.correction

    def linear_margins(self, point: OperatingPoint) -> LinearMargins:
        """Return the margins as functions of the quantities, around a point."""
        return _TangentMargins(self, point)

    def sources(self, quantities: Floats) -> Sources:
        """Return the period's sources, with one for each asset that these quantities activate."""
        offers, legs = self.offers, self.offers.legs
        swing = offers.by_leg(quantities) * legs.spread * offers.unit_power[legs.offer]
        leg = np.flatnonzero(swing)
        own = legs.connection[leg], legs.asset[leg], swing[leg]
        return self.forecast_sources.with_assets(self.topology, *own)


class _TangentMargins(LinearMargins):
    """σ is convex in the quantities p, so each row takes its tangent at some quantities p̄.

    σ(p) ≥ (σ_forecast² + Σ assets d(p̄) · d(p)) / σ(p̄),  d(p) = spread · effect of its awards

    An asset's earlier awards are among those, so d(0) need not be 0.
    """

    def __init__(self, security: ChanceConstraints, point: OperatingPoint) -> None:
        super().__init__(security)
        self._chance, self._at_point = security, security.margin(point)
        self._power = security.forecast_sources.power_at(point)
        asset, known = security.leg_asset, security.forecast_sources.of_asset
        sources = np.array([known.get(each, -1) for each in security.assets.tolist()], np.int64)
        self._has_earlier, self._earlier_sources = sources >= 0, sources[sources >= 0]
        self._earlier = np.empty((0, len(sources)))
        self._to_assets = sparse.csr_array(
            (np.ones(len(asset)), (np.arange(len(asset)), asset)),
            shape=(len(asset), asset.max(initial=-1) + 1),
        )
        self._limits: Ints = np.empty(0, dtype=np.int64)
        self._variance, self._constant = np.empty((2, 0))
        self._swing, self._slope = np.empty((0, len(asset))), np.empty((0, len(security.offers)))

    def at(self, quantities: Floats) -> Floats:
        """Return each limit's margin. One with no row yet keeps that of the operating point."""
        security, margins = self._chance, self._at_point.copy()
        swing = self._swing * security.offers.by_leg(quantities)
        by_asset = self._earlier + swing @ self._to_assets
        deviation = np.sqrt(self._variance + np.square(by_asset).sum(axis=1))
        own = security.errors.quantile * deviation + security.correction[self._limits]
        margins[self._limits] = own
        return margins

    def shown(self, quantities: Floats) -> Floats:
        """Return the margin that each row's tangent shows."""
        return self._constant + self._slope @ quantities

    def add(
        self, limits: Ints, gradients: Floats, in_phase: Callable[[], Floats], awards: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Return some rows' mean effect, and the slope and the constant of their tangents."""
        security, offers, legs = self._chance, self._chance.offers, self._chance.offers.legs
        present = in_phase()
        by_source, earlier = present @ self._power, np.zeros((len(limits), len(security.assets)))
        earlier[:, self._has_earlier] = by_source[:, self._earlier_sources]
        by_source[:, self._earlier_sources] = 0
        variance = np.square(by_source).sum(axis=1)
        swing = security.by_leg(present) * legs.spread
        by_asset = earlier + (swing * awards[:, legs.offer] * legs.share) @ self._to_assets
        deviation = np.sqrt(variance + np.square(by_asset).sum(axis=1))
        scale = security.errors.quantile / np.where(deviation > 0, deviation, np.inf)
        slope = offers.weighted(swing * by_asset[:, security.leg_asset]) * scale[:, None]
        at_zero = variance + (by_asset * earlier).sum(axis=1)
        constant = at_zero * scale + security.correction[limits]
        self._limits, self._variance = (
            np.append(self._limits, limits),
            np.append(self._variance, variance),
        )
        self._swing, self._slope = np.vstack([self._swing, swing]), np.vstack([self._slope, slope])
        self._constant = np.append(self._constant, constant)
        self._earlier = np.vstack([self._earlier, earlier])
        return offers.weighted(security.by_leg(gradients) * legs.mean), slope, constant
