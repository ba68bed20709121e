"""XIIDM and UCTE, which pypowsybl imports."""

import sys
from math import sqrt

import pandapower as pp
import pypowsybl
import pytest
from pandapower.converter.ucte.from_ucte import from_ucte

from flexclear import InputError
from flexclear.formats.grids.powsybl import network
from tests.support.exchange_checks import (
    assert_agrees_with_powsybl,
    assert_same_flow,
    edited,
    lost,
    powsybl_flow,
    read,
    solved,
)
from tests.support.exchange_grids import UCTE, XIIDM, twin

_HOMES = '<load id="Homes"'
_AT_VILLAGE = 'bus="c" connectableBus="c"'
_TAPS = XIIDM[XIIDM.index("<ratioTapChanger") : XIIDM.index("</twoWindingsTransformer>")]
_LIMITS = XIIDM[XIIDM.index("<currentLimits1") : XIIDM.index("</line>")]


def test_xiidm_has_the_flow_names_and_limits_of_its_twin():
    grid = read(XIIDM)
    assert (grid.format, grid.notes) == ("xiidm", ())
    assert_same_flow(grid.net, twin())
    village = grid.net.bus.set_index("name").loc["Village"]
    assert [village.min_vm_pu, village.max_vm_pu] == pytest.approx([0.94, 1.06])
    closed = grid.net.switch.set_index("name").closed
    assert (closed["Bank breaker"], closed["West breaker"]) == (True, False)


def test_the_json_form_is_not_taken_for_pandapowers_and_its_state_is_compared():
    grid = read(powsybl_flow("a.xiidm", XIIDM).save_to_string("JIIDM"))
    assert grid.format == "xiidm"
    assert "agrees" in grid.notes[-1].message
    assert "flow" in grid.notes[-1].message.partition("state")[2]


@pytest.mark.parametrize(
    "changes",
    [
        ('b1="1e-4" g2="0" b2="1e-4" node1="2"', 'b1="0" g2="1e-4" b2="3e-3" node1="2"'),
        ('id="Far" nominalV="20"', 'id="Far" nominalV="21"'),
        (
            *('g="0" b="0" ratedU1', 'g="2e-4" b="-1e-3" ratedU1', _TAPS),
            _TAPS
            + '<phaseTapChanger lowTapPosition="0" tapPosition="0" regulationMode="FIXED_TAP">'
            '<step r="5" x="10" g="0" b="20" rho="1.01" alpha="7"/></phaseTapChanger>',
        ),
        (
            _HOMES,
            f'<battery id="Store" targetP="1" targetQ="0.2" minP="-2" maxP="2" {_AT_VILLAGE}>'
            '<minMaxReactiveLimits minQ="-1" maxQ="1"/></battery>'
            '<danglingLine id="Out" p0="1" q0="0.4" r="1" x="2" g="0" b="1e-3" '
            f"{_AT_VILLAGE}/>"
            '<staticVarCompensator id="SVC" bMin="-1" bMax="1" reactivePowerSetpoint="0.7" '
            f'regulationMode="REACTIVE_POWER" {_AT_VILLAGE}/>{_HOMES}',
        ),
        (
            _HOMES,
            '<staticVarCompensator id="SVC" bMin="-1" bMax="1" voltageSetpoint="20" '
            f'regulationMode="VOLTAGE" {_AT_VILLAGE}/>{_HOMES}',
        ),
    ],
    ids=["unequal shunts", "20 and 21 kV", "phase tap", "injections", "voltage control"],
)
def test_equipment_agrees_with_powsybls_load_flow(changes):
    assert_agrees_with_powsybl("a.xiidm", edited(XIIDM, *changes))


def test_tie_lines_three_windings_and_a_dc_link_agree_with_powsybls_load_flow():
    grid = pypowsybl.network.load_from_string("a.xiidm", XIIDM)
    places = {"voltage_level_id": ["HV", "Far"], "bus_id": ["a", "c"]}
    grid.create_vsc_converter_stations(
        id=["V1", "V2"],
        **places,
        loss_factor=[1, 2],
        local_target_q=[0, 0.3],
    )
    grid.create_hvdc_lines(
        id="DC",
        converter_station1_id="V1",
        converter_station2_id="V2",
        r=3,
        nominal_v=30,
        converters_mode="SIDE_1_RECTIFIER_SIDE_2_INVERTER",
        target_p=2,
        max_p=5,
    )
    grid.create_voltage_levels(
        id="LV", substation_id="S", nominal_v=20, topology_kind="BUS_BREAKER"
    )
    grid.create_buses(id=["d", "e"], voltage_level_id=["LV", "LV"])
    grid.create_loads(id="Works", voltage_level_id="LV", bus_id="e", p0=2, q0=1)
    legs = {}
    for n, (level, bus, kv) in enumerate((("LV", "d", 20), ("HV", "a", 112), ("LV", "e", 21)), 1):
        legs |= {f"voltage_level{n}_id": level, f"bus{n}_id": bus, f"rated_u{n}": kv}
        legs |= {f"r{n}": n, f"x{n}": 20 * n, f"g{n}": 0, f"b{n}": -1e-5 * n}
    grid.create_3_windings_transformers(id="Three", rated_u0=110, **legs)
    halves = {
        name: [value] * 2
        for name, value in {"p0": 9, "q0": 9, "r": 1, "x": 2, "g": 0, "b": 1e-4}.items()
    }
    grid.create_boundary_lines(
        id=["H1", "H2"], voltage_level_id=["LV", "Far"], bus_id=["d", "c"], **halves
    )
    grid.create_tie_lines(id="Tie", boundary_line1_id="H1", boundary_line2_id="H2")
    assert "Each DC link" in lost(assert_agrees_with_powsybl("a.xiidm", grid.save_to_string()))


@pytest.mark.parametrize("kind", ["apparentPower", "activePower"])
def test_a_limit_of_power_becomes_a_current_and_is_listed(kind):
    grid = read(XIIDM, _LIMITS, f'<{kind}Limits1 permanentLimit="10"/>')
    assert grid.net.line.max_i_ka[0] == pytest.approx(10 / 20 / sqrt(3))
    assert set(lost(grid).values()) == {("line.0",)}


def test_an_operational_limit_of_a_transformer_overrides_its_plate():
    net = solved(read(XIIDM, _TAPS, _TAPS + '<currentLimits1 permanentLimit="50"/>').net)
    assert net.res_trafo.loading_percent[0] == pytest.approx(net.res_trafo.i_hv_ka[0] / 0.05 * 100)


def test_load_models_and_remote_targets_are_kept():
    text = edited(
        XIIDM,
        *('"false"\n  targetP="2"', '"true" targetV="20.2" targetP="2"'),
        *(
            '<minMaxReactiveLimits minQ="-9"',
            '<regulatingTerminal id="b"/><minMaxReactiveLimits minQ="-9"',
        ),
    )
    grid = pypowsybl.network.load_from_string("a.xiidm", text)
    head, tail = grid.save_to_string().split('id="Homes"')
    model = '><iidm:zipModel c0p="0.5" c1p="0.2" c2p="0.3" c0q="0" c1q="0" c2q="1"/></iidm:load>'
    net = read(f'{head}id="Homes"{tail.replace("/>", model, 1)}').net
    shares = net.load.loc[0, ["const_i_p_percent", "const_z_p_percent", "const_z_q_percent"]]
    assert list(shares) == pytest.approx([20, 30, 100])
    assert net.bus.name[net.gen.regulated_bus[0]] == "Busbar"
    assert net.gen.vm_pu[0] == pytest.approx(1.01)


def test_ucte_agrees_with_powsybl_and_with_pandapowers_converter(tmp_path):
    grid = assert_agrees_with_powsybl("a.uct", UCTE)
    assert (grid.format, grid.notes) == ("ucte", ())
    (path := tmp_path / "20310114_1830_FO2_BE0.uct").write_text(UCTE)
    other = from_ucte(str(path))
    pp.runpp(other, numba=False)
    net = grid.net
    assert sorted(net.res_bus.vm_pu) == pytest.approx(sorted(other.res_bus.vm_pu), abs=1e-6)
    assert list(net.bus.name) == ["North", "North low", "North spare", "South"]
    assert (net.line.name[0], net.line.max_i_ka[0], net.switch.in_ka[0]) == ("Valley", 0.6, 1.5)
    assert net.res_trafo.loading_percent[0] == pytest.approx(net.res_trafo.i_lv_ka[0] * 100)


def test_what_the_ucte_importer_changes_is_listed():
    table = "##TT\nBNORTH21 BNORTH11 1   2 0.3000 15.000 2.500 0.000\n"
    assert lost(read(UCTE + table, "2.0000 12.000", "2.0000 0.0100")) == {
        "Branches below 0.05": ("line.0",),
        "Tables of impedance": ("trafo.0",),
    }


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<network", '<!DOCTYPE network [<!ENTITY a "b">]><network', "DOCTYPE"),
        ("</substation>", "", "is not valid XML"),
        ('voltageLevelId2="MV"', 'voltageLevelId2="X"', "pypowsybl cannot read it as PowSyBl"),
    ],
)
def test_a_fault_is_named(old, new, message):
    with pytest.raises(InputError, match=message):
        read(XIIDM, old, new)


def test_without_pypowsybl_the_refusal_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    with pytest.raises(InputError, match=r"UCTE file.*pip install .*'\.\[powsybl\]'"):
        read(UCTE)


def test_pypowsybl_runs_in_a_child_whose_crash_is_a_refusal(monkeypatch):
    monkeypatch.delitem(sys.modules, "pypowsybl")
    assert_same_flow(read(XIIDM).net, twin())
    assert "pypowsybl" not in sys.modules
    monkeypatch.setattr(network, "_COMMAND", ("sh", "-c", "kill -KILL $$"))
    with pytest.raises(InputError, match="pypowsybl crashed on this file"):
        read(XIIDM)
