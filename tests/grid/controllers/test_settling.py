"""Each kind of controller settles where pandapower's `run_control` leaves it."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest
from pandapower import control
from pandapower.control.controller.DERController import DERController, PQVAreas, QModels

from flexclear.formats.grids.grid_file import read_grid
from flexclear.grid.controllers.point import SettledPoint
from flexclear.grid.grid_model import GridModel
from flexclear.grid.snapshot import Connection
from flexclear.grid.uncertainty.controlled import ControlledDraws
from flexclear.grid.uncertainty.errors import ErrorModel
from flexclear.model.grid_settings import GridSettings
from flexclear.model.uncertainty import Uncertainty
from tests.support.controlled import q_of_v, run_control, saved, substations
from tests.support.grids import add_trafo

QUICK = {"damping_coef": 1.2}
"""pandapower's own damping takes it twenty rounds."""


def discrete(net, at, **more):
    return control.DiscreteTapControl(net, at.trafo, 0.975, 0.995, **more)


def tap_on_the_low_side(net, at):
    net.trafo.loc[at.trafo, ["tap_side", "tap_pos"]] = "lv", -2.0
    discrete(net, at)
    net.trafo.loc[at.trafo, "tap_pos"] = 1.0


def impedance_by_tap(net, at):
    curve = control.SplineCharacteristic(net, [-9, 0, 9], [7.0, 11.0, 19.0])
    control.TapDependentImpedance(net, at.trafo, curve.index, tol=1e-6)
    discrete(net, at)


def tap_at_its_end(net, at):
    net.trafo.loc[at.trafo, "tap_max"] = 1.0
    discrete(net, at)


def parallel_taps(net, at):
    control.DiscreteTapControl(net, [at.trafo, add_trafo(net, 0, at.busbar, 10)], 0.98, 1.0)


def three_windings(net, at):
    low = pp.create_bus(net, 10)
    own = pp.create_transformer3w(net, 0, at.far, low, "63/25/38 MVA 110/20/10 kV", tap_pos=0)
    control.DiscreteTapControl(net, own, 1.06, 1.08, side="mv", element="trafo3w")


def compounded(net, at):
    tap = control.DiscreteTapControl.from_tap_step_percent(net, at.trafo, 1.02)
    curve = control.Characteristic(net, [-8, 8], [0.95, 1.03])
    control.VmSetTapControl(net, tap.index, curve.index)


def continuous_and_compounded(net, at):
    tap = control.ContinuousTapControl(net, at.trafo, 1.0, tol=1e-7)
    curve = control.Characteristic(net, [0, 0.3], [0.98, 1.02])
    control.VmSetTapControl(net, tap.index, curve.index, "i_lv_ka", tol=1e-7, order=-1)


def shunt(net, at):
    own = pp.create_shunt(net, at.far, q_mvar=-0.5, step=0, max_step=8)
    control.DiscreteShuntController(net, own, vm_set_pu=1.01, tol=0.005)


def inverter(model, **more):
    return lambda net, at: DERController(net, at.sgens, q_model=model, **QUICK | more)


def storage(net, at):
    own = pp.create_storage(net, at.far, 1.0, 4, sn_mva=2, scaling=0.8)
    DERController(net, own, "storage", QModels.QModelConstQ(-0.3), **QUICK)


def characteristic(net, at):
    curve = control.Characteristic(net, [1.02, 1.1], [0, -3]).index
    ends = "sgen", "q_mvar", at.sgens[0], "res_bus", "vm_pu", at.sunny
    control.CharacteristicControl(net, *ends, curve, tol=1e-6)


def station(mode, setpoint, droop=None, least=None):
    def add(net, at):
        meter = ("res_line", ["q_to_mvar"], [at.sunny_line])
        if mode == "V_ctrl":
            meter = ("res_bus", "vm_pu", [at.sunny])
        outputs = "sgen", "q_mvar", at.sgens, [True, True], [2, 1]
        more = {"control_modus": mode, "tol": 1e-7, "bus_idx": at.sunny}
        first = control.BinarySearchControl(net, True, *outputs, *meter, setpoint, **more)
        if droop:
            band = {"vm_set_lb": 0.98, "vm_set_ub": 1.02, "vm_set_pu_bsc": setpoint}
            control.DroopControl(net, droop, first.index, **more, **band)
        if least:
            net.sgen = net.sgen.assign(name="", id_q_capability_characteristic=np.nan)
            net.sgen.loc[at.sgens, "min_q_mvar"] = least
            pp.set_user_pf_options(net, enforce_q_lims=True)

    return add


COS_PHI_OF_P = {"p_points_pu": [0, 0.5, 1], "cosphi_points": [1, 1, -0.9]}
COS_PHI_OF_V = {"vm_points_pu": [0.96, 1.0, 1.1], "cosphi_points": [0.9, 1, -0.9]}
TAPS_AND_INVERTERS = {
    "a discrete tap": discrete,
    "a tap on the low side": tap_on_the_low_side,
    "a tap at its end": tap_at_its_end,
    "an impedance by tap": impedance_by_tap,
    "parallel taps": parallel_taps,
    "three windings": three_windings,
    "a continuous tap": lambda net, at: control.ContinuousTapControl(net, at.trafo, 0.99, tol=1e-7),
    "a compounded tap": compounded,
    "a continuous, compounded tap": continuous_and_compounded,
    "a shunt": shunt,
    "Q(V)": q_of_v,
    "P before Q": lambda net, at: q_of_v(
        net, at, saturate_sn_mva=[5.05, 3.0], q_prio=False, **QUICK
    ),
    "Q(V) and a tap": lambda net, at: (q_of_v(net, at, 0.99, 1.05), discrete(net, at)),
    "cos phi(P)": inverter(QModels.QModelCosphiPCurve(COS_PHI_OF_P)),
    "cos phi(V)": inverter(QModels.QModelCosphiVCurve(COS_PHI_OF_V)),
    "a fixed cos phi": inverter(QModels.QModelCosphiPQ(-0.95)),
    "Q before P": inverter(QModels.QModelConstQ(-0.4), saturate_sn_mva=[5.0, 3.0]),
    "a PQV area": inverter(QModels.QModelCosphiP(-0.9), pqv_area=PQVAreas.PQVArea4120V1()),
    "storage": storage,
    "a characteristic": characteristic,
}
STATIONS = {
    "a voltage": station("V_ctrl", 1.03),
    "a flow": station("Q_ctrl", -1.2),
    "a power factor": station("PF_ctrl_cap", 0.95),
    "a voltage with a droop": station("V_ctrl_Q_droop", 1.03, droop=-300),
    "a flow with a droop": station("Q_ctrl_V_droop", -0.5, droop=-20),
    "one generator at its limit": station("V_ctrl", 1.03, least=[-1.0, -5.0]),
    "both at their limits": station("V_ctrl", 1.0, least=[-1.0, -0.7]),
}


def topology_of(net, buses=()):
    grid = read_grid(saved(net))
    assert not grid.notes
    settings, connections = GridSettings(run_controllers=True), [*map(Connection, buses)]
    return GridModel(grid.net, settings, 1, connections=connections).scenarios(0)[0].topology


def assert_same_state(topology, values, expected):
    loading = [expected[f"res_{table}"].loading_percent for table in ("line", "trafo", "trafo3w")]
    branches, buses = np.split(values, [topology.monitored.limits.branches])
    np.testing.assert_allclose(buses, expected.res_bus.vm_pu, atol=3e-6, rtol=0)
    np.testing.assert_allclose(branches, np.concatenate(loading), atol=3e-3, rtol=0)


@pytest.fixture(scope="module", params=[TAPS_AND_INVERTERS, STATIONS], ids=["taps", "stations"])
def scene(request):
    """A substation for each kind, and a last one with no controller."""
    net, places = substations(len(request.param) + 1)
    for add, at in zip(request.param.values(), places, strict=False):
        add(net, at)
    buses = [bus for at in places for bus in (at.sunny, at.far)]
    topology = topology_of(net, buses)
    snapshot = topology.snapshot(0, np.tile([-0.4 + 0.1j, 0.3 - 0.2j], len(places)))
    return net, places, buses, topology, snapshot, topology.solve(snapshot)


def test_each_kind_settles_as_in_pandapower(scene):
    net, places, buses, topology, snapshot, point = scene

    expected = run_control(net, zip(buses, snapshot.injection, strict=True))

    assert_same_state(topology, topology.monitored.element_values(point), expected)
    assert_same_state(topology, topology.run_pandapower(snapshot, point), expected)
    *controlled, alone = expected.res_bus.vm_pu[[at.far for at in places]]
    assert np.abs(np.subtract(controlled, alone)).min() > 1e-3


def test_the_sensitivities_hold_the_answer_of_each_continuous_kind(scene):
    _, places, _, topology, snapshot, point = scene
    monitored, step = topology.monitored, np.tile([0.005 - 0.01j, 0.01 + 0.005j], len(places))
    nodal = np.zeros(topology.network.sections, dtype=complex)
    nodal[topology.connection_sections[0]] = step
    more, less = (replace(snapshot, injection=snapshot.injection + by) for by in (step, -step))
    change = np.subtract(*(monitored.excess(topology.solve(each, point)) for each in (more, less)))

    sensitivities = topology.sensitivities(point)

    by_rows = monitored.gradients(sensitivities, np.arange(len(change))) @ nodal.view(float)
    predicted = monitored.excess_of(*sensitivities.predict(nodal.view(float)))
    for found in (by_rows, predicted - monitored.excess(point)):
        np.testing.assert_allclose(found, change / 2, rtol=0.01, atol=0.005)


def test_levels_tolerances_held_taps_and_drawn_errors_are_as_in_pandapower():
    net, (first, second) = substations(2)
    q_of_v(net, first, damping_coef=1.4)
    control.ContinuousTapControl(net, first.trafo, 0.98, tol=0.002, level=1)
    inverter(QModels.QModelCosphiPCurve(COS_PHI_OF_P), damping_coef=1)(net, second)
    held = discrete(net, second)
    topology = topology_of(net)
    factors = {"sgen": np.array([1, 1, 0.7, 1.05]), "load": np.array([1, 1.2])}
    snapshot = replace(topology.snapshot(0, moved={"trafo.1": -1}), factors=factors)

    values = topology.run_pandapower(snapshot, topology.solve(snapshot))

    held.set_active(net, False)
    net.trafo.loc[second.trafo, "tap_pos"] = -1.0
    for table, own in factors.items():
        net[table][["p_mw", "q_mvar"]] *= own[:, None]
    assert_same_state(topology, values, expected := run_control(net))
    assert abs(expected.res_bus.vm_pu[first.busbar] - 0.98) > 1e-4


def test_curves_too_steep_for_pandapowers_iteration_are_met_all_the_same():
    net, [at] = substations()
    net.sgen.loc[1, ["bus", "p_mw"]] = at.far, 9.0
    q_of_v(net, at, low=1.03, high=1.031)
    topology = topology_of(net)

    point = topology.solve(topology.snapshot(0))

    net.sgen["q_mvar"] = point.outputs.imag
    pp.runpp(net, numba=False)
    wanted = np.interp(net.res_bus.vm_pu[net.sgen.bus], [1.03, 1.031], [0, -0.4])
    assert not point.hunting
    assert ((wanted > -0.4) & (wanted < 0)).any()
    np.testing.assert_allclose(net.sgen.q_mvar, wanted * net.sgen.sn_mva, atol=1e-4)


def test_draws_that_are_solved_together_end_as_they_do_one_by_one():
    net, (first, second) = substations(2)
    q_of_v(net, first, 0.99, 1.05)
    inverter(QModels.QModelCosphiPCurve(COS_PHI_OF_P))(net, second)
    taps = [discrete(net, at) for at in (first, second)]
    topology = topology_of(net)
    errors = {"common": 0.1, "own": 0.2}
    terms = Uncertainty.model_validate({"confidence": 0.95, "load": errors, "sgen": errors})
    sources, snapshot = ErrorModel(topology, terms, []).sources(0), topology.snapshot(0)
    draws = np.random.default_rng(0).normal(size=(40, sources.count))

    together = ControlledDraws(topology, snapshot, sources, draws).solve(topology.solve(snapshot))

    alone = [topology.solve(sources.applied(snapshot, draw)) for draw in draws]
    for row, expected in enumerate(alone):
        np.testing.assert_allclose(together[row].voltage, expected.voltage, atol=1e-5, rtol=0)
    assert len({tuple(each.positions.values()) for each in alone}) > len(taps)
    assert sum(not isinstance(each, SettledPoint) for each in together.values()) > len(draws) / 4
