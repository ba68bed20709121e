"""Ratings and voltage bands, held against currents from a twin."""

import numpy as np
import pandapower as pp
import pytest

from flexclear.grid.limits import Limits
from flexclear.model.grid_settings import GridSettings
from tests.support.cgmes import HIGH, LOW, VERSIONS, Model, readings, reported, reports, twin


@pytest.fixture(scope="module")
def cable_amperes():
    pp.runpp(net := twin(), numba=False)
    return 1000 * net.res_line.i_ka[0]


@pytest.mark.parametrize("version", VERSIONS)
def test_the_permanent_limit_of_the_weaker_end_applies(version, cable_amperes):
    model = Model(version)
    for terminal, amperes, kind in [("1", 220, "patl"), ("2", 200, "patl"), ("1", 180, "patlt")]:
        model.limit(f"cable{terminal}", amperes, kind)
    model.limit("cable2", 150, None, acceptableDuration=600)
    grid = model.read()
    assert readings(grid.net)["cable"] == pytest.approx(100 * cable_amperes / 200)
    assert not reports(grid)


def test_the_scenario_overrides_a_normal_value():
    model = Model("3.0")
    model.add("ssh", "CurrentLimit", model.limit("cable1", 250), value=210)
    assert model.read().net.line.max_i_ka[0] == 0.21


@pytest.mark.parametrize(
    ("version", "on", "kind", "unit"),
    [("2.4.15", "cable", "ApparentPowerLimit", "MVA"), ("3.0", "cable2", "ActivePowerLimit", "MW")],
)
def test_a_limit_on_power_becomes_a_current(version, on, kind, unit):
    model = Model(version)
    model.limit("cable1", 250)
    model.limit(on, 6, of=kind)
    grid = model.read()
    assert grid.net.line.max_i_ka[0] == pytest.approx(0.173205, abs=1e-6)  # 6 / (√3 · 20)
    assert reported(grid, f"Limits in {unit}") == ("line.0",)


def test_with_no_usable_permanent_limit_the_smallest_other_applies():
    model = Model()
    for amperes, kind in ((0, "patl"), (400, "tc"), (300, "tatl")):
        model.limit("cable1", amperes, kind)
    grid = model.read()
    assert grid.net.line.max_i_ka[0] == 0.3
    assert reported(grid, "no permanent limit") == reported(grid, "are 0") == ("line.0",)


def test_switches_and_series_reactors_are_watched(cable_amperes):
    model = Model()
    model.limit("fuse2", 100)
    model.node("spare", 20)
    model.equip("Breaker", "breaker", ["town", "spare"], {"open": "true"}, ratedCurrent=630)
    model.equip("SeriesCompensator", "reactor", ["town", "spare"], r=0, x=2)
    model.limit("reactor1", 400)
    net = model.stored_net()
    assert net.switch.in_ka.tolist() == [0.63, 0.1]
    assert (net.line.origin_id[1], net.line.max_i_ka[1]) == ("reactor", 0.4)
    assert readings(net)["fuse"] == pytest.approx(cable_amperes, rel=1e-5)


@pytest.mark.parametrize(
    ("step", "limits"), [(-4, {"lv": 150}), (4, {"hv": 20, "lv": 150}), (4, {"lv": 1500}), (-4, {})]
)
def test_a_transformer_is_held_to_the_current_limit_of_each_end(step, limits):
    model, built = Model(), twin()
    model.tap("RatioTapChanger", "trafo-end1", step, stepVoltageIncrement=2)
    for side, amperes in limits.items():
        model.limit("trafo1" if side == "hv" else "trafo2", amperes)
    built.trafo["vn_hv_kv"] = 110 * (1 + 0.02 * step)
    pp.runpp(built, numba=False)
    limits = limits or {"hv": 40_000 / (3**0.5 * 110), "lv": 40_000 / (3**0.5 * 20)}
    expected = max(1e5 * built.res_trafo[f"i_{side}_ka"][0] / a for side, a in limits.items())
    net = model.stored_net()
    assert readings(net, max_loading_percent=80)["trafo"] == pytest.approx(expected)
    assert net.trafo.sn_mva[0] == 40


def test_a_transformer_with_no_nameplate_takes_its_limit_in_mva():
    model = Model()
    model.transformer("unrated", ("high", 110, None, 1, 30), ("low", 20, None, 0, 0))
    model.transformer("weak", ("high", 110, 0, 1, 30), ("low", 20, 0, 0, 0))
    model.limit("weak", 16, of="ApparentPowerLimit")
    trafo = model.read().net.trafo
    assert (trafo.sn_mva * trafo.df).tolist() == pytest.approx([40, 99_999, 16])


def test_each_of_three_windings_has_its_own_limit():
    model, built = Model("3.0"), twin()
    model.node("works", 10)
    model.load("furnace", "works", 5, 2)
    # 8%, 4% and 6% on 40 MVA.
    windings = ("high", 110, 40, 0, 24.2), ("low", 20, 40, 0, 0.4), ("works", 10, 20, 0, 0.15)
    model.transformer("triple", *windings)
    model.limit("triple3", 250)
    pp.create_load(built, works := pp.create_bus(built, 10), 5, 2)
    plate = 110, 20, 10, 40, 40, 20, 12, 5, 7, 0, 0, 0, 0, 0
    pp.create_transformer3w_from_parameters(built, HIGH, LOW, works, *plate)
    pp.runpp(built, numba=False)
    expected = 100 * built.res_trafo3w.i_lv_ka[0] / 0.25
    assert readings(model.stored_net())["triple"] == pytest.approx(expected)


@pytest.mark.parametrize("version", VERSIONS)
def test_voltage_limits_prevail_over_the_level_and_reach_across_closed_switches(version):
    model = Model(version)
    model.node("farm", 20, lowVoltageLimit=18.6, highVoltageLimit=21.6)
    model.node("barn", 20, lowVoltageLimit=18.6, highVoltageLimit=0)
    model.node("odd", 20, lowVoltageLimit=21, highVoltageLimit=19)
    model.equip("BusbarSection", "bar", ["farm"])
    model.limit("bar", 18.4, "lowVoltage", "VoltageLimit")
    model.limit("trafo2", 21, "highVoltage", "VoltageLimit")
    model.limit("trafo2", 23, "highVoltage", "VoltageLimit", isInfiniteDuration="false")
    grid = model.read()
    limits = Limits.of(grid.net, GridSettings())
    np.testing.assert_allclose(limits.lower[-7:], [0.9, 0.9, 0.9, 0.9, 0.92, 0.93, 0.9])
    np.testing.assert_allclose(limits.upper[-7:], [1.1, 1.05, 1.05, 1.1, 1.08, 1.1, 1.1])
    assert list(reports(grid).values()) == [("bus.6",)]
