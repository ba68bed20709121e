"""Power flows by pandapower's own `runpp`, which validates every result.

pandapower gives all injections at a bus the mean voltage dependence of its loads, and knows no
remote voltage control. So it sees neither. It gets each load's constant power at an assumed
voltage, and each remote controller's own bus held at an assumed voltage. Its solution stands once
it finds the very voltages that were assumed.
"""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from pandapower.auxiliary import LoadflowNotConverged, pandapowerNet
from pandapower.run import runpp

from flexclear.grid.elements.demand import Demand, solved_draw
from flexclear.grid.elements.internals import mean_setpoint, solved_voltage, suggest_start
from flexclear.grid.elements.voltage_control import align_setpoints, has_remote_targets
from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.limits import BRANCH_TABLES
from flexclear.grid.network import DEAD, Network, as_solved
from flexclear.grid.power_flow import newton
from flexclear.model.arrays import Complexes, Floats, Ints
from flexclear.model.errors import InputError

_SETTLED_PU = 1e-8
_MAX_RUNS = 25
_LOW_START = 0.8
_DOUBTFUL_PU, _COLLAPSED_PU = 0.5, 0.01
_OPTIONS: dict[str, Any] = {
    "max_iteration": 30,
    "voltage_depend_loads": False,
    "numba": False,
    "lightsim2grid": False,
}


@contextmanager
def quiet_pandapower() -> Iterator[None]:
    """Silence pandapower's warnings. What matters to a user is checked and reported here."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)


def unmodelled(error: Exception) -> InputError:
    """Return the refusal of a grid at which pandapower raised this error."""
    return InputError.at("grid", f"pandapower cannot model this grid: {str(error)[:300]}")


class Pandapower(Protocol):
    """One of pandapower's own power flows, on one net."""

    def change_network(self, network: Network) -> None:
        """Go on with other equations, since the net's taps or shunts have been moved."""

    def solve(self, demand: Demand, guess: OperatingPoint | None) -> OperatingPoint | None:
        """Return pandapower's solution, or None if it finds none."""

    def branch_and_bus_values(self) -> tuple[Floats, Floats]:
        """Return the last loadings and voltages. With three phases, each has a row for each."""


class Runpp:
    """Solves one net with pandapower, for the values that its tables hold at the time."""

    def __init__(self, net: pandapowerNet, network: Network, *, recycles: bool) -> None:
        """If only powers change, it `recycles` pandapower's matrices, which is far faster."""
        self._net, self._network = net, network
        self._recycles, self._is_warm = recycles, False
        self._controllers = np.zeros(len(net.gen), dtype=bool)
        if network.remote:
            self._controllers = np.isin(self._nodes("gen"), network.remote.node)
            # Their limits belong to the remote control, and not to the voltage that it assumes.
            net.gen.loc[self._controllers, ["min_q_mvar", "max_q_mvar"]] = np.nan
            net.gen.loc[self._controllers, "reactive_capability_curve"] = False
        # A closed switch at a branch changes nothing, but pandapower spends time on its results.
        net["switch"] = net.switch[(net.switch.et == "b") | ~net.switch.closed.astype(bool)].copy()
        # When pandapower renews its transformers, it connects each to its own buses again.
        buses = net.bus.index.get_indexer([*net.trafo.hv_bus, *net.trafo.lv_bus])
        is_cut_off = (net.switch.et == "t").any() or (network.bus_node[buses] == DEAD).any()
        self._recycles_taps, self._taps_moved = net.trafo3w.empty and not is_cut_off, False
        self._steps = net.shunt.step.tolist()

    def change_network(self, network: Network) -> None:
        """Go on with other equations, since the net's taps or shunts have been moved."""
        steps, self._steps = self._steps, self._net.shunt.step.tolist()
        self._network, self._taps_moved = network, True
        self._is_warm = self._is_warm and self._recycles_taps and steps == self._steps

    def solve(self, demand: Demand, guess: OperatingPoint | None) -> OperatingPoint | None:
        """Return pandapower's solution, or None if it finds none."""
        net, network = self._net, self._network
        if has_remote_targets(net):
            align_setpoints(net)
        if demand.varies or network.remote:
            return self._settle(demand, guess)
        if (voltage := self._run(guess)) is None:
            return None
        return OperatingPoint(as_solved(net, network), voltage, self._as_drawn(demand, voltage))

    def branch_and_bus_values(self) -> tuple[Floats, Floats]:
        """Return the last loadings and voltages, from pandapower's result tables."""
        net = self._net

        def values(table: str, column: str) -> Floats:
            found: Floats = net[f"res_{table}"][column].reindex(net[table].index).to_numpy(float)
            return found

        loadings = (values(table, "loading_percent") for table in BRANCH_TABLES if len(net[table]))
        return np.concatenate([np.empty(0), *loadings]), values("bus", "vm_pu")

    def _settle(self, demand: Demand, guess: OperatingPoint | None) -> OperatingPoint | None:
        """Repeat `runpp` until it finds the voltages that it was given to assume."""
        for assumed in self._first_assumptions(demand, guess):
            if (voltage := self._run_assuming(assumed, guess)) is not None:
                break
            guess = None
        for _ in range(_MAX_RUNS):
            if voltage is None:
                break
            network = as_solved(self._net, self._network)
            if guess and np.abs(np.abs(voltage) - assumed).max() < _SETTLED_PU:
                if guess.network.remote is not network.remote:  # It knows who is at a limit.
                    network = replace(network, remote=guess.network.remote)
                return OperatingPoint(network, voltage, self._as_drawn(demand, voltage))
            if (guess := self._improved(network, demand, assumed, voltage)) is None:
                break
            assumed = guess.magnitude
            voltage = self._run_assuming(assumed, guess)
        return None

    def _first_assumptions(self, demand: Demand, guess: OperatingPoint | None) -> Iterator[Floats]:
        """Yield voltages to start from, the likeliest first."""
        network, nodes = self._network, np.arange(self._network.size)
        if guess:
            yield guess.magnitude
        held = network.regulated | network.slack
        if network.remote:
            yield network.no_load_magnitudes(held | np.isin(nodes, network.remote.node))
        yield (unloaded := network.no_load_magnitudes(held))
        if demand.varies:  # Loads that yield to a low voltage may be too much at a higher one.
            yield unloaded * np.where(np.isin(nodes, self._nodes("gen")), 1, _LOW_START)

    def _improved(
        self, network: Network, demand: Demand, assumed: Floats, voltage: Complexes
    ) -> OperatingPoint | None:
        """Solve the true equations, with pandapower's own controls standing as it left them."""
        generation = voltage * np.conj(network.ybus @ voltage) + network.nodal(demand).at(assumed)
        if remote := network.remote:
            generation[remote.node] = generation[remote.node].real
            remote = replace(remote, setpoint=self._net.gen.vm_pu.to_numpy(float)[remote.leader])
        with np.errstate(all="ignore"):
            held = replace(network, setpoint=voltage, remote=remote)
            return newton(held, generation, demand, voltage)

    def _run_assuming(self, magnitude: Floats, guess: OperatingPoint | None) -> Complexes | None:
        """Run `runpp` with the loads and the remote controllers as they are at these voltages."""
        net, nodes = self._net, self._nodes("load")
        loads, gens = net.load, net.gen
        drawn = Demand.of_loads(net).at(np.where(nodes == DEAD, 1.0, magnitude[nodes]))
        setpoints = np.where(self._controllers, magnitude[self._nodes("gen")], gens.vm_pu)
        net["load"] = loads.assign(p_mw=drawn.real, q_mvar=drawn.imag)
        net["gen"] = gens.assign(vm_pu=setpoints)
        try:
            return self._run(guess)
        finally:
            net["load"], net["gen"] = loads, gens

    def _run(self, guess: OperatingPoint | None) -> Complexes | None:
        """Return the node voltages that `runpp` finds, from the first start that works."""
        net, network = self._net, self._network
        for start in self._starts(guess):
            try:
                with quiet_pandapower():
                    runpp(net, **_OPTIONS, **start)
            except (LoadflowNotConverged, FloatingPointError, np.linalg.LinAlgError):
                continue
            except UserWarning as error:  # Such as forecast setpoints that differ at one bus
                raise unmodelled(error) from error
            voltage = solved_voltage(net, network.size)
            # pandapower can converge to NaN, or to the equations' lower solution.
            floor = _COLLAPSED_PU if isinstance(start.get("init_vm_pu"), list) else _DOUBTFUL_PU
            if (np.abs(voltage) > floor).all():
                self._is_warm = self._recycles and not network.slack.all()
                self._taps_moved = False
                return voltage
        self._is_warm = False
        return None

    def _starts(self, guess: OperatingPoint | None) -> Iterator[dict[str, Any]]:
        """Yield options of `runpp` for each way to start, the quickest first."""
        if self._is_warm and guess:
            suggest_start(self._net, guess.voltage)
            renewed = {"bus_pq": True, "gen": not self._net.gen.empty, "trafo": self._taps_moved}
            yield {"recycle": renewed}
        yield {"init_vm_pu": mean_setpoint(self._net)}
        # A flat start fails where a stiff branch has a ratio far from its buses' rated voltages.
        network = self._network
        held = network.regulated | network.slack
        magnitude = guess.magnitude if guess else network.no_load_magnitudes(held)
        yield {"init_vm_pu": magnitude[network.bus_node].tolist()}

    def _as_drawn(self, demand: Demand, voltage: Complexes) -> Demand:
        """Return the demand as pandapower's results have it, where a switch's current needs it."""
        network = self._network
        if not network.is_split:
            return demand
        drawn, live = np.zeros(network.sections, dtype=complex), network.bus_section != DEAD
        np.add.at(drawn, network.bus_section[live], solved_draw(self._net)[live] / network.base_mva)
        terms = demand.terms.copy()
        terms[0] += drawn - demand.at(np.abs(voltage)[network.section_node])
        return Demand(terms)

    def _nodes(self, table: str) -> Ints:
        buses: Ints = self._net.bus.index.get_indexer(self._net[table].bus)
        return self._network.bus_node[buses]
