"""A topology whose controllers settle in every power flow."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from pandapower.auxiliary import pandapowerNet
from scipy import sparse

from flexclear.grid.controllers.between_steps import BetweenSteps
from flexclear.grid.controllers.impedances import follow_taps
from flexclear.grid.controllers.kept import kept_controllers, runnable
from flexclear.grid.controllers.places import Places
from flexclear.grid.controllers.plant import plant_of
from flexclear.grid.controllers.point import ControlledSensitivities, SettledPoint
from flexclear.grid.controllers.settling import Settling
from flexclear.grid.elements.demand import Demand
from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.limits import Limits
from flexclear.grid.network import Network, Sparse
from flexclear.grid.powers.forecast import Forecast
from flexclear.grid.snapshot import Positions, Schedule, Snapshot
from flexclear.grid.topology import Topology
from flexclear.model.arrays import Complexes, Floats

_SAME_PU = 1e-6
_COLUMNS = ("p_mw", "q_mvar")


@dataclass(frozen=True, eq=False, kw_only=True)
class _Setting(Snapshot):
    """A snapshot in which the controllers' positions and outputs are given."""

    outputs: Complexes
    powers: tuple[Complexes, Demand]


class ControlledTopology(Topology):
    """Runs the controllers that its net keeps. Each snapshot starts from the net's positions."""

    def __init__(
        self, net: pandapowerNet, forecast: Forecast, schedule: Schedule, limits: Limits
    ) -> None:
        controllers = runnable(kept_controllers(net))
        self._impedances = [each for each in controllers if each.kind == "impedance"]
        super().__init__(net, forecast, schedule, limits)
        continuous = {e for c in controllers if c.kind == "continuous_tap" for e in c.elements}
        self._between = BetweenSteps(self.stepped, continuous)
        self._plant = plant_of(controllers, Places(net, self.network, limits), self._between)
        self.units = self._plant.units
        self._given_outputs = np.zeros((2, len(self.units)))
        for table, (units, rows) in self.units.in_tables.items():
            self._given_outputs[:, units] = net[table][list(_COLUMNS)].to_numpy(float)[rows].T
        self._uncontrolled_demand = lru_cache(8)(self._read_demand)
        self._period_outputs: dict[int, Complexes] = {}
        self._hunting_before: dict[int, Sequence[str]] = {}
        self.hunting: dict[int, Sequence[str]] = {}
        """For each period that could not be validated for it, the elements that hunt."""

    @property
    def has_plain_equations(self) -> bool:
        """A solution's `Network` and `Demand` hold only until a controller acts."""
        return False

    @property
    def is_smooth_between_steps(self) -> bool:
        """Whether, until a voltage makes a controller step, only inverters' curves act."""
        return super().has_plain_equations and self._plant.has_only_steps_and_curves

    def sensitivities(self, point: OperatingPoint) -> ControlledSensitivities:
        """Return how a solution responds to injections, with its continuous controllers."""
        return ControlledSensitivities(
            point, point.loops if isinstance(point, SettledPoint) else ()
        )

    def element_demand(self, table: str, snapshot: Snapshot) -> Sparse:
        """Return how the demand grows with each row's forecast, which an inverter's Q follows."""
        demand = self._uncontrolled_demand(table, snapshot.period)
        if table not in self.units.in_tables:
            return demand
        units, rows = self.units.in_tables[table]
        forecast = self.forecast_outputs(self.snapshot(snapshot.period))
        beyond = self.units.drawn(self.units.growth(forecast) - forecast)[:, units]
        where = self.units.phase_sections[:, units].ravel(), np.tile(rows, len(beyond))
        return demand + sparse.csr_array((beyond.ravel(), where), demand.shape)

    def forecast_outputs(self, snapshot: Snapshot) -> Complexes:
        """Return what the controlled units would give with no controller."""
        if (period := snapshot.period) not in self._period_outputs:
            given = self._given_outputs.copy()
            for profile, rows in self._tables.profiles:
                if profile.table in self.units.in_tables and profile.column in _COLUMNS:
                    units, own = self.units.in_tables[profile.table]
                    _, mine, theirs = np.intersect1d(own, rows, return_indices=True)
                    column = _COLUMNS.index(profile.column)
                    given[column, units[mine]] = profile.values[period, theirs]
            self._period_outputs[period] = given[0] + 1j * given[1]
        outputs = self._period_outputs[period].copy()
        for table in snapshot.factors.keys() & self.units.in_tables.keys():
            units, rows = self.units.in_tables[table]
            outputs[units] *= snapshot.factors[table][rows]
        return outputs

    def uncontrolled(self, snapshot: Snapshot) -> tuple[Demand, Complexes]:
        """Return the demand and the units' outputs before any controller acts."""
        forecast = self.forecast_outputs(snapshot)
        return self._settings(snapshot)(snapshot.positions, forecast).powers[1], forecast

    def network_at(self, positions: Positions) -> Network:
        """Return the equations with these taps and shunts moved, by whole steps or not."""
        return self._between.at(positions)

    def solve(
        self, snapshot: Snapshot, near: OperatingPoint | None = None
    ) -> OperatingPoint | None:
        """Return the state in which the controllers rest, or one through which they hunt."""
        return self._settle(snapshot, super().solve, near, {})

    def solve_with_pandapower(self, snapshot: Snapshot) -> OperatingPoint | None:
        """Let the controllers settle with a full `runpp` in each round."""
        if isinstance(snapshot, _Setting):  # The fast power flow has failed in one round.
            return self._runpp_alone(snapshot, None)
        return self._settle(snapshot, self._runpp_alone, None, {})

    def force(
        self, snapshot: Snapshot, near: OperatingPoint, targets: Positions, *, fast: bool
    ) -> SettledPoint | None:
        """Return the state with some stepping controllers made to end at these positions."""
        point = self._settle(snapshot, super().solve if fast else self._runpp_alone, near, targets)
        return point and replace(point, is_forced=True)

    def run_pandapower_by_phase(
        self, snapshot: Snapshot, guess: OperatingPoint | None
    ) -> Floats | None:
        """Return pandapower's values with the controllers at rest, or None if they hunt.

        pandapower gets the positions and outputs of the fast power flow. The controllers rest in
        its solution too if it finds the same voltages. If not, they settle by pandapower alone.
        """
        point = guess
        if (
            not isinstance(guess, SettledPoint)
            or guess.is_forced
            or not _is_same(guess.snapshot, snapshot)
        ):
            point = self.solve(snapshot, guess) if guess else self.solve_with_pandapower(snapshot)
        solved = self._confirm(snapshot, point)
        if guess and solved is None:
            solved = self._confirm(snapshot, point := self.solve_with_pandapower(snapshot))
        hunting = point.hunting if isinstance(point, SettledPoint) else ()
        if snapshot.factors:
            return None if hunting else solved
        self.hunting.pop(snapshot.period, None)
        if hunting := [*hunting, *self._hunting_before.get(snapshot.period, ())]:
            self.hunting[snapshot.period] = hunting
            return None
        return solved

    def _runpp_alone(self, setting: Snapshot, _: OperatingPoint | None) -> OperatingPoint | None:
        return super().solve_with_pandapower(setting)

    def _confirm(self, snapshot: Snapshot, point: OperatingPoint | None) -> Floats | None:
        if not isinstance(point, SettledPoint):
            return None
        setting = self._settings(snapshot)(point.positions, point.outputs)
        solved = self._run(setting, point)
        is_same = solved and np.abs(solved[0].voltage - point.voltage).max() < _SAME_PU
        return solved[1] if solved and is_same else None

    def _settle(
        self,
        snapshot: Snapshot,
        solve: Callable[[Snapshot, OperatingPoint | None], OperatingPoint | None],
        near: OperatingPoint | None,
        targets: Positions,
    ) -> SettledPoint | None:
        setting = self._settings(snapshot)
        settling = Settling(self._plant, snapshot, self.forecast_outputs(snapshot), targets)
        point = settling.run(lambda at, outputs, start: solve(setting(at, outputs), start), near)
        if (
            point
            and point.hunting
            and not targets
            and _is_same(snapshot, self.snapshot(snapshot.period))
        ):
            self._hunting_before[snapshot.period] = point.hunting
        return point

    def _settings(self, snapshot: Snapshot) -> Callable[[Positions, Complexes], _Setting]:
        """Return what gives a snapshot the controllers' positions and outputs."""
        generation, demand = super()._powers(replace(snapshot, factors={}))
        terms, forecast = demand.terms.reshape(-1), self.forecast_outputs(snapshot)
        for table, factors in snapshot.factors.items():
            terms += self._uncontrolled_demand(table, snapshot.period) @ (factors - 1)

        def setting(positions: Positions, outputs: Complexes) -> _Setting:
            powers = generation, self.units.with_change(demand, outputs - forecast)
            given = snapshot.period, snapshot.injection, positions, snapshot.factors
            return _Setting(*given, outputs=outputs, powers=powers)

        return setting

    def _read_demand(self, table: str, period: int) -> Sparse:
        return super().element_demand(table, self.snapshot(period))

    def _read_network(self, net: pandapowerNet) -> Network:
        follow_taps(net, self._impedances)
        return super()._read_network(net)

    def _write_positions(self, positions: Positions) -> None:
        super()._write_positions(positions)
        follow_taps(self._net, self._impedances)

    def _powers(self, snapshot: Snapshot) -> tuple[Complexes, Demand]:
        return snapshot.powers if isinstance(snapshot, _Setting) else super()._powers(snapshot)

    def _write_powers(self, snapshot: Snapshot) -> None:
        super()._write_powers(snapshot)
        outputs = (
            snapshot.outputs if isinstance(snapshot, _Setting) else self.forecast_outputs(snapshot)
        )
        for table, (units, rows) in self.units.in_tables.items():
            self._tables.write(table, "p_mw", rows, outputs.real[units])
            self._tables.write(table, "q_mvar", rows, outputs.imag[units])


def _is_same(one: Snapshot, other: Snapshot) -> bool:
    """Return whether two snapshots are equal, and have no drawn errors."""
    is_alike = (one.period, one.positions) == (other.period, other.positions)
    is_drawn = bool(one.factors or other.factors)
    return is_alike and not is_drawn and np.array_equal(one.injection, other.injection)
