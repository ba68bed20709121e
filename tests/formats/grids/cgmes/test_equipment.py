"""Loads, branches and sources, held against twins that are built in pandapower."""

import pandapower as pp
import pytest

from flexclear.grid.summary import summarise
from flexclear.model.errors import InputError
from tests.support.cgmes import (
    LOW,
    TOWN,
    Model,
    assert_voltages_match,
    readings,
    reported,
    reports,
    twin,
)


def test_a_motor_draws_power_and_needs_no_nameplate():
    model, built = Model(), twin()
    model.equip("AsynchronousMachine", "pump", ["town"], {"p": 2.5, "q": 1})
    kind = model.choice("AsynchronousMachineKind.generator")
    state = {"p": -1, "q": 0.5, "asynchronousMachineType": kind}
    model.equip("AsynchronousMachine", "mill", ["town"], state, ratedMechanicalPower=1)
    pp.create_load(built, TOWN, 1.5, 1.5)
    net = model.stored_net()
    assert_voltages_match(net, built)
    summary, _ = summarise(net)
    assert (summary.load_mw, summary.generation_mw) == (6.5, 1)


def test_inverters_batteries_and_service_states_count():
    model, built = Model("3.0"), twin()
    model.equip("PowerElectronicsConnection", "solar", ["town"], {"p": -2, "q": 0})
    model.add("eq", "BatteryUnit", "cells", ratedE=2)
    charging = {"p": 0.5, "q": 0}
    model.equip(
        "PowerElectronicsConnection", "b", ["town"], charging, PowerElectronicsUnit="#cells"
    )
    model.line("spare", "fused", "town", in_service="false")
    model.equip("EnergyConsumer", "shut", ["town"], {"p": 9, "q": 0}, open_end=1)
    pp.create_sgen(built, TOWN, 1.5)
    net = model.stored_net()
    assert_voltages_match(net, built)
    assert net.sgen.type.tolist() == [None, "Battery"]


@pytest.mark.parametrize(
    ("response", "factors", "tolerance"),
    [
        (
            {"pConstantImpedance": 30, "pConstantPower": 70, "qConstantCurrent": 1},
            lambda v: (0.3 * v**2 + 0.7, v),
            1e-6,
        ),
        ({"pVoltageExponent": 1, "qVoltageExponent": 2}, lambda v: (v, v**2), 1e-6),
        ({"pVoltageExponent": 0.6, "qVoltageExponent": 3.2}, lambda v: (v**0.6, v**3.2), 5e-5),
    ],
)
def test_a_load_follows_its_response(response, factors, tolerance):
    model, built = Model(), twin()
    is_exponential = str("pVoltageExponent" in response).lower()
    model.load("heating", "town", 12, 3, exponentModel=is_exponential, **response)
    grid = model.read()
    found = readings(grid.net)["town"]
    p, q = factors(found)
    pp.create_load(built, TOWN, 12 * p, 3 * q)
    pp.runpp(built, numba=False)
    assert found == pytest.approx(built.res_bus.vm_pu[TOWN], abs=tolerance)
    assert list(reports(grid).values()) == [("load.1",)] * (tolerance > 1e-6)


@pytest.mark.parametrize(("ohms", "ends"), [(2, ("town", "farm")), (0.005, ("farm", "town"))])
def test_a_line_between_two_base_voltages_is_no_transformer(ohms, ends):
    model, built = Model(), twin()
    model.node("farm", 21)
    model.line("spur", *ends, r=ohms, x=ohms, bch=1e-4)
    model.limit("spur1", 100)
    model.load("dairy", "farm", 3, 1)
    farm = pp.create_bus(built, 20)
    pp.create_line_from_parameters(built, TOWN, farm, 1, ohms, ohms, 318.30989, 0.1)
    pp.create_load(built, farm, 3, 1)
    pp.runpp(built, numba=False)
    found = readings(model.stored_net())
    assert 21 * found["farm"] == pytest.approx(20 * built.res_bus.vm_pu[farm], abs=1e-6)
    assert found["spur"] == pytest.approx(built.res_line.loading_percent[1], abs=0.01)


def test_a_switch_between_two_base_voltages_is_no_transformer():
    model = Model()
    model.node("farm", 21, lowVoltageLimit=19)
    model.equip("Breaker", "breaker", ["town", "farm"], {"open": "false"})
    grid = model.read()
    assert grid.net.bus.loc[4, ["vn_kv", "min_vm_pu"]].tolist() == [20, 0.95]
    assert reported(grid, "another base voltage") == ("bus.4",)


def test_a_line_with_no_impedance_joins_its_buses():
    model = Model()
    model.line("jumper", "fused", "town", r=0, x=0)
    found = readings(model.read().net)
    assert found["town"] == pytest.approx(found["low"], abs=1e-5)


def test_equivalents_hold_at_their_base_voltage():
    model, built = Model(), twin()
    model.equip("EquivalentBranch", "mesh", ["high", "town"], r=12.1, x=121, BaseVoltage="#kv110")
    model.equip("EquivalentShunt", "cables", ["town"], g=0.001, b=0.005)
    pp.create_impedance(built, 0, TOWN, 0.001, 0.01, 1)
    pp.create_shunt(built, TOWN, q_mvar=-2, p_mw=0.4)
    assert_voltages_match(model.read().net, built)


def test_a_session_can_move_a_tap_changer_that_has_a_table():
    model, built = Model(), twin()
    model.tap("RatioTapChanger", "trafo-end1", 1, lambda n: {"ratio": 1 + n**3 / 900, "x": 5 * n})
    built.trafo[["vn_hv_kv", "vk_percent"]] = 110 * 0.97, (0.4**2 + (12 * 0.85) ** 2) ** 0.5
    assert_voltages_match(model.stored_net(), built, taps={"trafo.0": -3})


def test_a_vector_group_shifts_the_phase():
    model = Model()
    model.transformer("dyn5", ("high", 110, 40, 1, 30, 0), ("low", 20, 40, 0, 0, 5), b=-1e-5, g=0)
    trafo = model.read().net.trafo.loc[0]
    assert (trafo.shift_degree, trafo.i0_percent) == (150, pytest.approx(0.3025))


def test_a_sole_infeed_needs_no_priority():
    grid = Model(priority=0).read()
    assert_voltages_match(grid.net, twin())
    assert (grid.net.ext_grid.name.tolist(), reports(grid)) == (["Source"], {})


def test_a_machine_with_no_control_does_not_displace_the_infeed():
    model = Model(priority=2)
    model.source("SynchronousMachine", "engine", "town", priority=1)
    assert_voltages_match(model.read().net, twin())


def test_a_machine_that_is_taken_as_the_slack_is_reported():
    grid = Model(slack="SynchronousMachine", priority=0).read()
    assert_voltages_match(grid.net, twin())
    assert reported(grid, "names no slack") == ("gen.0",)


def test_each_island_with_an_infeed_has_a_slack_and_one_with_only_a_generator_is_dead():
    model = Model()
    for node, kind in (("coast", "ExternalNetworkInjection"), ("isle", "SynchronousMachine")):
        model.node(node, 20)
        model.node(f"{node}-end", 20)
        model.line(f"{node}-line", node, f"{node}-end")
        model.source(kind, f"{node}-source", node, target_kv=20.2)
    found = readings(model.read().net)
    assert [found["coast"], found["isle"]] == pytest.approx([1.01, float("nan")], nan_ok=True)


def test_a_model_with_no_source_is_refused():
    with pytest.raises(InputError, match="no slack; add a connected ExternalNetworkInjection"):
        Model(slack="PowerElectronicsConnection").read()


def test_a_machine_holds_a_remote_bus():
    model = Model()
    model.source("SynchronousMachine", "engine", "town", p=-1, target_kv=20.2, at="trafo2")
    found = readings(model.stored_net())
    built = twin()
    pp.create_gen(built, TOWN, 1, found["town"])
    pp.runpp(built, numba=False)
    assert [found["low"], built.res_bus.vm_pu[LOW]] == pytest.approx([1.01, 1.01], abs=1e-6)


@pytest.mark.parametrize(
    "machine", [{"target_kv": 21, "maxQ": 0.5}, {"target_kv": 21, "obeys": "false"}, {}]
)
def test_a_machine_at_its_limit_or_without_control_gives_a_fixed_reactive_power(machine):
    model, built = Model(), twin()
    model.source("SynchronousMachine", "engine", "town", p=-1, q=-0.5, **machine)
    pp.create_sgen(built, TOWN, 1, 0.5)
    assert_voltages_match(model.stored_net(), built)


def test_a_capability_curve_limits_a_machine_at_its_power():
    model, built = Model(), twin()
    model.add("eq", "ReactiveCapabilityCurve", "curve")
    for p, q in ((4, 1), (0, 3)):
        model.add("eq", "CurveData", f"at{p}", Curve="#curve", xvalue=p, y1value=-q, y2value=q)
    curve = {"InitialReactiveCapabilityCurve": "#curve"}
    model.source("SynchronousMachine", "engine", "town", p=-1, target_kv=22, **curve)
    pp.create_sgen(built, TOWN, 1, 2.5)
    grid = model.read()
    assert_voltages_match(grid.net, built)
    assert reported(grid, "capability curve") == ("gen.0",)


def test_targets_that_cannot_hold_are_reported():
    model = Model()
    model.source("SynchronousMachine", "first", "low", target_kv=20.2)
    model.source("SynchronousMachine", "second", "fused", target_kv=20.4)
    model.source("SynchronousMachine", "volts", "town", target_kv=20_000)
    grid = model.read()
    assert readings(grid.net)["fused"] == pytest.approx(1.01)
    assert reported(grid, "different voltages") == ("gen.1",)
    assert reported(grid, "far from the base voltage") == ("gen.2",)


def test_a_dc_link_is_a_pair_of_fixed_powers():
    model, built = Model(), twin()
    balances = {"p": 0, "q": 0, "pPccControl": model.choice("VsPpccControlKind.udc")}
    model.add("eq", "DCNode", "pole")
    for name, node, state in (("in", "low", balances), ("out", "town", {"p": -2, "q": 0})):
        model.equip("VsConverter", name, [node], state)
        links = {"DCConductingEquipment": f"#{name}", "DCNode": "#pole"}
        model.add("eq", "ACDCConverterDCTerminal", f"{name}-dc", **links)
    pp.create_loads(built, [LOW, TOWN], [2, -2])
    grid = model.read()
    assert_voltages_match(grid.net, built)
    assert reported(grid, "DC grids") == ("ward.0", "ward.1")
