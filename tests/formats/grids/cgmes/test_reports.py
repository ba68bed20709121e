"""The file's own solved state, and what is left out."""

import pandapower as pp
import pytest

from flexclear.grid.controllers.kept import kept_controllers
from tests.support.cgmes import TOWN, Model, assert_voltages_match, reported, reports, twin


def add_state(model, built):
    pp.runpp(built, numba=False)
    for name, kv, (pu, angle) in zip(
        built.bus.name, built.bus.vn_kv, built.res_bus[["vm_pu", "va_degree"]].values, strict=True
    ):
        model.solved("SvVoltage", TopologicalNode=f"#t{name}", v=pu * kv, angle=angle)
    line, trafo = built.res_line.loc[0], built.res_trafo.loc[0]
    model.solved("SvPowerFlow", Terminal="#cable1", p=line.p_from_mw, q=line.q_from_mvar)
    model.solved("SvPowerFlow", Terminal="#trafo1", p=trafo.p_hv_mw, q=trafo.q_hv_mvar)
    model.solved("SvPowerFlow", Terminal="#source1", p=-trafo.p_hv_mw, q=-trafo.q_hv_mvar)


def test_the_solved_state_is_left_in_the_result_tables_and_sets_a_regulating_tap():
    model, built = Model(), twin()
    tap = model.tap("RatioTapChanger", "trafo-end1", 0, regulates="trafo2", stepVoltageIncrement=1)
    model.solved("SvTapStep", TapChanger=tap, position=2)
    built.trafo["vn_hv_kv"] = 112.2
    add_state(model, built)
    grid = model.read()
    assert grid.net.res_bus.vm_pu[3] == pytest.approx(built.res_bus.vm_pu[TOWN])
    assert grid.net.res_line.q_from_mvar[0] == built.res_line.q_from_mvar[0]
    assert grid.net.res_ext_grid.p_mw[0] == grid.net.res_trafo.p_hv_mw[0] > 4
    assert grid.notes[-1].message.startswith("The power flow agrees")
    [controller] = kept_controllers(grid.net)
    assert (controller.elements, controller.side, controller.bus) == (("trafo.0",), "lv", 1)
    assert (controller.lower_pu, controller.upper_pu) == pytest.approx((0.994, 1.006))
    assert not any("Controllers" in each.message for each in grid.notes)


def test_a_regulating_tap_changer_with_uneven_steps_is_reported_and_not_run():
    model = Model()
    model.tap("RatioTapChanger", "trafo-end1", 0, lambda n: {"ratio": 1.01**n}, regulates="trafo2")
    assert reported(grid := model.read(), "Controllers are not run") == ("trafo.0",)
    assert not kept_controllers(grid.net)


def test_a_flat_start_is_no_solved_state_and_moves_no_fixed_tap():
    model = Model()
    model.solved("SvVoltage", TopologicalNode="#ttown", v=20, angle=0)
    tap = model.tap("RatioTapChanger", "trafo-end1", 0, stepVoltageIncrement=1)
    model.solved("SvTapStep", TapChanger=tap, position=2)
    net = model.read().net
    assert net.res_bus.empty
    assert_voltages_match(net, twin())


def test_a_solved_state_that_ignores_the_models_own_data_is_pointed_out():
    model, built = Model(), twin()
    model.load("heating", "town", 9, 0, pConstantImpedance=1, qConstantPower=1)
    model.source("SynchronousMachine", "engine", "town", target_kv=20.8, maxQ=1)
    pp.create_load(built, TOWN, 9)
    pp.create_gen(built, TOWN, 0, 1.04)
    add_state(model, built)
    model.solved("SvPowerFlow", Terminal="#heating1", p=9, q=0)
    model.solved("SvPowerFlow", Terminal="#engine1", p=0, q=-built.res_gen.q_mvar[0])
    grid = model.read()
    assert reported(grid, "has them at constant power") == ("load.1",)
    assert reported(grid, "solved state exceeds them") == ("gen.0",)
    assert grid.notes[-1].code == "solved_state_differs"


def test_whatever_is_unknown_is_reported_and_what_is_harmless_is_not():
    model = Model("3.0")
    model.equip("FrequencyConverter", "rail", ["town"])
    model.line("tee", "low", "fused", "town")
    model.equip("BusbarSection", "bar", ["town"], ipMax=40)
    model.limit("bar1", 1250)
    model.add("eq", "Analog", "meter", name="Meter")
    model.solved("SvInjection", TopologicalNode="#ttown", pInjection=0.2)
    model.solved("SvInjection", TopologicalNode="#tlow", pInjection=1e-9)
    unknown = {"own:ACLineSegment.r": 7, "own:ACLineSegment.derated": "false", "novelty": 3}
    model.line("spur", "fused", "town", r0=2, shortCircuitEndTemperature=160, **unknown)
    model.add("eq", "Terminal", "homes1", phases=model.choice("PhaseCode.AN"))
    grid = model.read()
    (objects, _), (attributes, elements) = reports(grid).items()
    assert [part.split(" (")[0] for part in objects.partition(": ")[2].split(", ")] == [
        *("1 ACLineSegment", "1 CurrentLimit", "1 FrequencyConverter", "1 SvInjection")
    ]
    assert attributes.partition(": ")[2] == (
        "1 ACLineSegment.ACLineSegment.r (vendor) (such as Spur), "
        "1 ACLineSegment.novelty (such as Spur), 1 Terminal.phases (such as Homes)."
    )
    assert set(elements) == {"line.1", "load.0"}
    assert grid.net.line.r_ohm_per_km[1] == 0.6
