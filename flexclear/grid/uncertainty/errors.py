"""The errors of one topology as *sources*, and the standard deviation that they give each limit.

A source is one independent standard normal draw: the common error of a table, an element's own
error, or an asset's delivery. A limit's variance is Σ (sensitivity · source)².
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from flexclear.grid.elements.demand import Demand
from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.network import Sparse
from flexclear.grid.snapshot import Snapshot
from flexclear.grid.topology import Topology
from flexclear.model.arrays import Complexes, Floats
from flexclear.model.uncertainty import DeliveryShare, Uncertainty

_PROBES = 12
_PROBE_FACTOR = 2.5
"""So many probes fall short of a standard deviation by more than this once in 2,000 times."""
_BATCH_SIZE = 128
_WORST_OF_KIND = 4


@dataclass(frozen=True, eq=False)
class Sources:
    """What one standard deviation of each source changes. Every matrix has a column a source."""

    factors: dict[str, Sparse]
    """By table, the multiplier of each row's p and q."""
    injection: Sparse
    """The P + jQ at each connection."""
    demand: Sparse
    """Both together, as terms of a `Demand` in per unit."""
    common: int
    """The first so many sources are common errors."""

    def __len__(self) -> int:
        return int(self.demand.shape[1])

    def with_assets(self, topology: Topology, injection: Sparse) -> "Sources":
        """Add a source for each column of P + jQ at the connections."""
        shares, count = topology.connection_shares, injection.shape[1]
        live = np.nonzero(shares)
        to_sections = sparse.csr_array(
            (
                -shares[live] / topology.network.base_mva,
                (topology.connection_sections[live], live[1]),
            ),
            shape=(self.demand.shape[0], shares.shape[1]),
        )
        return Sources(
            {t: _widened(own, len(self) + count) for t, own in self.factors.items()},
            sparse.hstack([self.injection, injection], format="csr"),
            sparse.hstack([self.demand, to_sections @ injection], format="csr"),
            self.common,
        )

    def power_at(self, point: OperatingPoint) -> Sparse:
        """Return the MW and Mvar that they inject at each section, as rows [P0, Q0, P1, ...]."""
        network, entries = point.network, self.demand.tocoo()
        term, section = np.divmod(entries.row, network.sections)
        terms = np.zeros((len(point.demand.terms), len(term)), dtype=complex)
        terms[term, np.arange(len(term))] = entries.data
        drawn = Demand(terms).at(point.magnitude[network.section_node[section]])
        where = (2 * section[:, None] + np.arange(2)).ravel(), entries.col.repeat(2)
        power = -network.base_mva * np.ascontiguousarray(drawn).view(np.float64)
        return sparse.csr_array((power, where), shape=(2 * network.sections, len(self)))

    def applied(self, snapshot: Snapshot, draw: Floats) -> Snapshot:
        """Return a snapshot with each source off by so many standard deviations."""
        factors = {table: 1 + own @ draw for table, own in self.factors.items()}
        injection = snapshot.injection + self.injection @ draw
        return replace(snapshot, injection=injection, factors=factors)


class ErrorModel:
    """The errors of the forecast and of the earlier awards, on one topology."""

    def __init__(
        self, topology: Topology, terms: Uncertainty, earlier: list[DeliveryShare]
    ) -> None:
        self.topology, self.terms = topology, terms
        self.quantile = float(ndtri(terms.confidence))
        """z: a limit holds at the confidence if its mean is z standard deviations inside."""
        assets = [DeliveryShare()] * topology.assets
        self._mean = np.array([each.mean for each in assets + earlier])
        self._spread = np.array([each.spread for each in assets + earlier])

    def expected(self, snapshot: Snapshot) -> Snapshot:
        """Return a snapshot with the earlier awards as they are delivered on average."""
        return replace(snapshot, injection=snapshot.injection * self._mean)

    def sources(self, period: int) -> Sources:
        """Return the sources of a period, without those of the session's own awards."""
        topology, snapshot = self.topology, self.topology.snapshot(period)
        kinds = {"load": self.terms.load, "sgen": self.terms.sgen}
        demands = {
            (table, kind): topology.element_demand(table, snapshot)
            for kind, error in kinds.items()
            for table in (kind, f"asymmetric_{kind}")
            if (error.common or error.own) and topology.own_rows[table]
        }
        count = len(kinds) + sum(each.shape[1] for each in demands.values())
        factors, first = {}, len(kinds)
        total = sparse.csr_array((topology.demand_terms * topology.network.sections, count))
        for (table, kind), demand in demands.items():
            rows, error = np.arange(demand.shape[1]), kinds[kind]
            columns = np.append(np.full(len(rows), list(kinds).index(kind)), first + rows)
            entries = np.repeat([error.common, error.own], len(rows)), (np.tile(rows, 2), columns)
            factors[table] = sparse.csr_array(entries, shape=(len(rows), count))
            total, first = total + demand @ factors[table], first + len(rows)
        own = Sources(factors, sparse.csr_array((len(self._mean), count)), total, len(kinds))
        swing: Complexes = snapshot.injection * self._spread
        if not swing.any():
            return own
        return own.with_assets(
            topology, sparse.diags_array(swing).tocsr()[:, np.flatnonzero(swing)]
        )

    def deviations(self, point: OperatingPoint, sources: Sources) -> Floats:
        """Return each limit's standard deviation, in tolerances.

        That takes one solve a limit. So a few random sums of the sources first estimate all of
        them, and only the limits that may be near their bound are worked out exactly.
        """
        monitored, sensitivities = self.topology.monitored, self.topology.sensitivities(point)
        power, excess = sources.power_at(point), monitored.excess(point)
        changes = (power @ _probes(len(sources), sources.common)).T
        moved = [monitored.excess_of(*sensitivities.predict(each.copy())) for each in changes]
        squares = np.square(np.array(moved) - excess)
        common, own = squares[: sources.common].sum(axis=0), squares[sources.common :].mean(axis=0)
        deviations: Floats = np.sqrt(common + own)
        is_near = excess + (self.quantile + 1.5) * np.sqrt(common + _PROBE_FACTOR**2 * own) > -1
        for kind in (
            monitored.thermal,
            ~monitored.thermal & (monitored.side > 0),
            monitored.side < 0,
        ):
            reach = np.where(kind, excess + self.quantile * deviations, -np.inf)
            is_near[np.argsort(reach)[-_WORST_OF_KIND:]] = True  # They draw the band.
        near = np.flatnonzero(is_near)
        for start in range(0, len(near), _BATCH_SIZE):
            batch = near[start : start + _BATCH_SIZE]
            by_source = monitored.gradients(sensitivities, batch) @ power
            deviations[batch] = np.linalg.norm(by_source, axis=1)
        return deviations


@lru_cache(16)
def _probes(sources: int, common: int) -> Floats:
    """Return a column for each common source alone, and then random sums of all the others."""
    probes = np.eye(sources, common + _PROBES)
    probes[common:, common:] = np.random.default_rng(0).normal(size=(sources - common, _PROBES))
    return probes


def _widened(matrix: Sparse, columns: int) -> Sparse:
    parts = matrix.data, matrix.indices, matrix.indptr
    return sparse.csr_array(parts, shape=(matrix.shape[0], columns))
