"""The errors of one topology as *sources*, and the standard deviation that they give each limit.

A source is one independent standard normal draw: the common error of a table, an element's own
error, or an asset's delivery. A limit's variance is Σ (sensitivity · source)².
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from flexclear.grid.elements.demand import Demand
from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.network import Sparse
from flexclear.grid.snapshot import Snapshot
from flexclear.grid.topology import Topology
from flexclear.model.arrays import Complexes, Floats, Ints
from flexclear.model.uncertainty import DeliveryShare, ForecastError, Uncertainty

_KINDS = ("load", "sgen")
_PROBES = 12
_PROBE_FACTOR = 2.5
"""So many probes fall short of a standard deviation by more than this once in 2,000 times."""
_BATCH_SIZE = 128
_WORST_OF_KIND = 4


class Deliverer(NamedTuple):
    """The asset behind an earlier award."""

    asset: int
    """Its number in the book, or one beyond those."""
    delivery: DeliveryShare


class _Entries(NamedTuple):
    """A sparse matrix with a column for each source, in a form that is quick to extend."""

    row: Ints
    source: Ints
    value: Complexes

    def joined(self, row: Ints, source: Ints, value: Complexes) -> "_Entries":
        return _Entries(
            np.append(self.row, row), np.append(self.source, source), np.append(self.value, value)
        )

    def times(self, draws: Floats, rows: int) -> Complexes:
        matrix = sparse.csr_array((self.value, (self.row, self.source)), shape=(rows, len(draws)))
        product: Complexes = matrix @ draws
        return product


_NO_ENTRIES = _Entries(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, complex))


class _TableError(NamedTuple):
    """The error of one table, and the sources that drive it."""

    error: ForecastError
    common: int
    own: slice


@dataclass(frozen=True, eq=False)
class Sources:
    """What one standard deviation of each source changes. The common errors come first."""

    count: int
    tables: dict[str, _TableError]
    injection: _Entries
    """The P + jQ at each connection."""
    demand: _Entries
    """The tables and the connections together, as terms of a `Demand` in per unit."""
    of_asset: dict[int, int] = field(default_factory=dict)
    """The source of each asset that has one, by the asset's number."""

    def with_assets(
        self, topology: Topology, connection: Ints, asset: Ints, swing: Complexes
    ) -> "Sources":
        """Let some assets change P + jQ at these connections. Each has one source in all."""
        new = sorted({*asset.tolist()} - self.of_asset.keys())
        of_asset = self.of_asset | {each: n for n, each in enumerate(new, self.count)}
        source = np.array([of_asset[each] for each in asset.tolist()], dtype=np.int64)
        shares = topology.connection_shares[:, connection]
        part, own = np.nonzero(shares)
        drawn = -(shares * swing)[part, own] / topology.network.base_mva
        sections = topology.connection_sections[part, connection[own]]
        injection = self.injection.joined(connection, source, swing)
        demand = self.demand.joined(sections, source[own], drawn)
        return Sources(self.count + len(new), self.tables, injection, demand, of_asset)

    def power_at(self, point: OperatingPoint) -> Sparse:
        """Return the MW and Mvar that they inject at each section, as rows [P0, Q0, P1, ...]."""
        network, entries = point.network, self.demand
        term, section = np.divmod(entries.row, network.sections)
        terms = np.zeros((len(point.demand.terms), len(term)), dtype=complex)
        terms[term, np.arange(len(term))] = entries.value
        drawn = Demand(terms).at(point.magnitude[network.section_node[section]])
        where = (2 * section[:, None] + np.arange(2)).ravel(), entries.source.repeat(2)
        power = -network.base_mva * np.ascontiguousarray(drawn).view(np.float64)
        return sparse.csr_array((power, where), shape=(2 * network.sections, self.count))

    def demand_in(self, draws: Floats, mean: Demand) -> Complexes:
        """Return the terms of the demand in some draws, which run over the last axis."""
        change = self.demand.times(draws.T, mean.terms.size)
        return mean.terms[..., None] + change.reshape(*mean.terms.shape, len(draws))

    def applied(self, snapshot: Snapshot, draw: Floats) -> Snapshot:
        """Return a snapshot with each source off by so many standard deviations."""
        factors = {
            table: 1 + error.common * draw[common] + error.own * draw[own]
            for table, (error, common, own) in self.tables.items()
        }
        injection, entries = snapshot.injection.copy(), self.injection
        np.add.at(injection, entries.row, entries.value * draw[entries.source])
        return replace(snapshot, injection=injection, factors=factors)


class ErrorModel:
    """The errors of the forecast and of the earlier awards, on one topology."""

    def __init__(
        self, topology: Topology, terms: Uncertainty, earlier: Sequence[Deliverer]
    ) -> None:
        self.topology, self.terms = topology, terms
        self.quantile = float(ndtri(terms.confidence))
        """z: a limit holds at the confidence if its mean is z standard deviations inside."""
        connections = [*[Deliverer(-1, DeliveryShare())] * topology.assets, *earlier]
        self._asset = np.array([each.asset for each in connections], dtype=np.int64)
        self._mean = np.array([each.delivery.mean for each in connections])
        self._spread = np.array([each.delivery.spread for each in connections])

    def expected(self, snapshot: Snapshot) -> Snapshot:
        """Return a snapshot with the earlier awards as they are delivered on average."""
        return replace(snapshot, injection=snapshot.injection * self._mean)

    def sources(self, period: int) -> Sources:
        """Return the sources of a period, without those of the session's own awards."""
        topology, snapshot = self.topology, self.topology.snapshot(period)
        count, tables, demand = len(_KINDS), {}, _NO_ENTRIES
        for common, kind in enumerate(_KINDS):
            error: ForecastError = getattr(self.terms, kind)
            for table in (kind, f"asymmetric_{kind}") if error.common or error.own else ():
                if rows := topology.own_rows[table]:
                    own = topology.element_demand(table, snapshot).tocoo()
                    shared = np.full(own.nnz, common)
                    demand = demand.joined(own.row, shared, error.common * own.data)
                    demand = demand.joined(own.row, count + own.col, error.own * own.data)
                    tables[table] = _TableError(error, common, slice(count, count + rows))
                    count += rows
        swing = snapshot.injection * self._spread
        awards, sources = np.flatnonzero(swing), Sources(count, tables, _NO_ENTRIES, demand)
        return sources.with_assets(topology, awards, self._asset[awards], swing[awards])

    def deviations(self, point: OperatingPoint, sources: Sources) -> Floats:
        """Return each limit's standard deviation, in tolerances.

        That takes one solve a limit. So a few random sums of the sources first estimate all of
        them, and only the limits that may be near their bound are worked out exactly.
        """
        monitored, sensitivities = self.topology.monitored, self.topology.sensitivities(point)
        power, excess = sources.power_at(point), monitored.excess(point)
        changes = np.ascontiguousarray((power @ _probes(sources.count)).T)
        moved = [monitored.excess_of(*sensitivities.predict(each)) for each in changes]
        squares = np.square(np.array(moved) - excess)
        common, own = squares[: len(_KINDS)].sum(axis=0), squares[len(_KINDS) :].mean(axis=0)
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
def _probes(sources: int) -> Floats:
    """Return a column for each common source alone, and then random sums of all the others."""
    common = len(_KINDS)
    probes = np.eye(sources, common + _PROBES)
    probes[common:, common:] = np.random.default_rng(0).normal(size=(sources - common, _PROBES))
    return probes
