"""The same files, read and solved by PowSyBl."""

import io

import pypowsybl
import pytest

from tests.support.archives import zipped
from tests.support.cgmes import Model, readings


def ratio_table(step):
    return {"ratio": 1 + step / 80 + step**2 / 900, "r": 2 * step, "x": 3 * step}


def phase_table(step):
    return ratio_table(step) | {"angle": 0.7 * step}


def taps_at_both_ends(model):
    model.tap("RatioTapChanger", "trafo-end1", -3, ratio_table, stepVoltageIncrement=1)
    # PowSyBl fixes a second tap changer at its normal step.
    model.tap("RatioTapChanger", "trafo-end2", 2, stepVoltageIncrement=1.5, normalStep=2)


def phase_shifters(model):
    growing = {"xMin": 30, "xMax": 42}
    quadrature = {"voltageStepIncrement": 1.5, **growing}
    kinds = {
        "Linear": (1, {"stepPhaseShiftIncrement": 0.8, **growing}),
        "Symmetrical": (1, quadrature),
        "Asymmetrical": (1, {"windingConnectionAngle": 60, **quadrature}),
        "Tabular": (2, {"table": phase_table}),
    }
    for kind, (end, attributes) in kinds.items():
        model.transformer(kind, ("high", 110, 40, 1, 30), ("low", 20, 40, 0, 0))
        model.tap(f"PhaseTapChanger{kind}", f"{kind}-end{end}", 3, **attributes)
    model.tap("RatioTapChanger", "Linear-end1", 1, stepVoltageIncrement=1)


def three_windings(model):
    model.node("works", 10)
    model.load("furnace", "works", 5, 2)
    windings = ("high", 115, 40, 1, 30), ("low", 21, 30, 0.02, -0.1), ("works", 10.5, 15, 0.01, 0.2)
    model.transformer("triple", *windings)
    model.tap("RatioTapChanger", "triple-end2", -2, ratio_table, stepVoltageIncrement=1)
    model.tap("RatioTapChanger", "triple-end3", 3, stepVoltageIncrement=1)
    model.transformer("opened", *windings, open_end=3)


def compensation(model):
    shunt = {"nomU": 21, "maximumSections": 3, "normalSections": 1}
    state = {"sections": 2, "controlEnabled": "false"}
    linear = {"bPerSection": 0.002, "gPerSection": 1e-4}
    model.equip("LinearShuntCompensator", "bank", ["town"], state, **shunt, **linear)
    model.equip("NonlinearShuntCompensator", "coil", ["low"], state, **shunt)
    for n, b in enumerate((-0.001, -0.003, -0.009), start=1):
        point = {"NonlinearShuntCompensator": "#coil", "sectionNumber": n, "b": b, "g": 0}
        model.add("eq", "NonlinearShuntCompensatorPoint", f"point{n}", **point)
    model.node("farm", 21)
    model.equip("SeriesCompensator", "capacitor", ["town", "farm"], r=0.01, x=-0.3)
    model.load("dairy", "farm", 2, 1)
    model.line("spur", "low", "farm", r=1, x=2, bch=3e-4)
    model.line("standby", "town", "low", bch=0.002, open_end=2)


def regulation(model):
    for name, kv in (("farm", 20), ("works", 10)):
        model.node(name, kv)
    model.line("spur", "town", "farm", x=2)
    ratings = {"inductiveRating": -40, "capacitiveRating": 40, "slope": 0}
    ratings |= {"sVCControlMode": model.choice("SVCControlMode.voltage"), "voltageSetPoint": 20.1}
    model.source("StaticVarCompensator", "svc", "farm", p=None, target_kv=20.1, **ratings)
    model.transformer("step-up", ("low", 20, 20, 0.05, 2), ("works", 10, 20, 0, 0))
    model.source("SynchronousMachine", "engine", "works", p=-3, target_kv=20.3, at="trafo2")
    model.source("SynchronousMachine", "small", "town", p=-1, target_kv=21, minQ=-1, maxQ=1)
    kind = {"asynchronousMachineType": model.choice("AsynchronousMachineKind.motor")}
    model.source("AsynchronousMachine", "pump", "town", 2.5, 1, state=kind)


@pytest.mark.parametrize(
    ("version", "extend"),
    [
        ("2.4.15", taps_at_both_ends),
        ("3.0", phase_shifters),
        ("2.4.15", three_windings),
        ("3.0", compensation),
        ("2.4.15", regulation),
    ],
)
def test_powsybl_finds_the_same_voltages_and_currents(version, extend):
    model = Model(version, slack="SynchronousMachine", switch="Breaker")
    model.limit("trafo2", 500)
    extend(model)
    theirs = pypowsybl.network.load_from_binary_buffer(io.BytesIO(zipped(model.files())))
    options = {
        "slackBusSelectionMode": "NAME",
        "slackBusesIds": "high-level",
        "newtonRaphsonConvEpsPerEq": "1e-9",
    }
    parameters = pypowsybl.loadflow.Parameters(distributed_slack=False, provider_parameters=options)
    assert pypowsybl.loadflow.run_ac(theirs, parameters)[0].status.name == "CONVERGED"
    net = model.stored_net()
    ours, base_kv = readings(net), dict(zip(net.bus.origin_id, net.bus.vn_kv, strict=True))
    buses = theirs.get_buses().dropna(subset="v_mag")
    assert len(buses) >= 3
    for level, kv in zip(buses.voltage_level_id, buses.v_mag, strict=True):
        node = level.removesuffix("-level")
        assert ours[node] == pytest.approx(kv / base_kv[node], abs=1e-6), node
    amperes = theirs.get_2_windings_transformers().i2["trafo"]
    assert ours["trafo"] == pytest.approx(100 * amperes / 500, abs=1e-3)
