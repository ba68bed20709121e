import json

import pandapower as pp
import pytest

from flexclear import InputError
from tests.support.exchange_checks import assert_same_flow, lost, read, solved
from tests.support.exchange_grids import DGS, twin


def _with(table, *terminals):
    """Add an object with the ID 90, and a cubicle for it at each terminal."""
    cubicles = "".join(f"9{n + 1};{terminal};{n};90\n" for n, terminal in enumerate(terminals))
    return f"{DGS}{cubicles}{table}\n"


def test_an_export_has_the_flow_names_and_limits_of_its_twin():
    grid = read(DGS)
    assert (grid.format, grid.notes) == ("dgs", ())
    assert_same_flow(grid.net, twin())
    assert list(grid.net.line.loc[0, ["name", "origin_id"]]) == ["East", "Town/East.ElmLne"]
    assert list(grid.net.bus.loc[2, ["min_vm_pu", "max_vm_pu"]]) == [0.94, 1.06]


def test_decimal_commas_and_the_json_of_version_7_give_the_same():
    assert_same_flow(read(DGS.replace(".", ",")).net, twin())
    tables = {}
    for table in DGS.replace(";ID(", ";FID(").split("$$")[1:]:
        (kind, *names), *rows = (line.split(";") for line in table.splitlines())
        tables[kind] = {"Attributes": [name.partition("(")[0] for name in names], "Values": rows}
    assert_same_flow(read(json.dumps(tables)).net, twin())


def test_parallel_units_derating_scaling_and_the_core_count():
    net = read(
        DGS,
        *("East;2;20;4;1;1", "East;2;20;4;2;0.8", "Main;2;30;2;1;1", "Main;2;30;0;2;0.9"),
        *("9;3;1;0", "9;3;1.5;0", "2;0.5;1;0", "2;0.5;3;0", "200;0;0;1.25;0", "200;0.4;30;1.25;5"),
    ).net
    expected = twin()
    expected.line.loc[0, ["parallel", "df"]] = 2, 0.8
    columns = ["parallel", "df", "i0_percent", "pfe_kw", "shift_degree", "tap_pos"]
    expected.trafo.loc[0, columns] = 2, 0.9, 0.4, 30, 150, 0
    expected.load.scaling, expected.sgen.scaling = 1.5, 3.0
    assert_same_flow(net, expected)


@pytest.mark.parametrize(("percent", "degree", "changer"), [(2, 60, "Ratio"), (0, -1.5, "Ideal")])
def test_a_tap_may_shift_the_phase(percent, degree, changer):
    net, expected = read(DGS, "nt2ag", "phitr", "1.25;0", f"{percent};{degree}").net, twin()
    columns = ["tap_step_percent", "tap_step_degree", "tap_changer_type"]
    expected.trafo.loc[0, columns] = percent, degree, changer
    assert_same_flow(net, expected)


def test_an_open_cubicle_leaves_its_line_charged():
    switch = "$$StaSwitch;ID(a:40);fold_id(p);on_off(i)\n60;53;0\n61;58;0\n62;51;1\n"
    net, expected = read(DGS + switch, "4;1;1;1", "4;1;1;0").net, twin()
    expected.line.in_service, expected.sgen.in_service = True, False
    pp.create_switch(expected, 2, 1, "l", closed=False)
    assert_same_flow(net, expected)


def test_a_line_of_sections_has_the_rating_of_its_weakest():
    sections = "$$ElmLnesec;ID(a:40);fold_id(p);typ_id(p);dline(r);fline(r)\n"
    net = read(f"{DGS}{sections}70;21;20;3;1\n71;21;20;1;0.5\n", "East;2;20", "East;2;").net
    expected = twin()
    expected.line.df = 0.5
    assert_same_flow(net, expected)


def test_three_windings_match_pandapowers():
    plate = {
        "strn3": (40, 25, 10),
        "utrn3": (110, 20, 21),
        "uktr3": (11, 6, 9),
        "pcut3": (100, 30, 40),
        "du3tp": (0, 1.5, 0),
    }
    names = ";".join(f"{name}_{side}(r)" for name in plate for side in "hml")
    values = ";".join(str(value) for each in plate.values() for value in each)
    tables = f"$$TypTr3;ID(a);{names}\n80;{values}\n$$ElmTr3;ID(a);typ_id(p);n3tap_m(i)\n90;80;-2"
    expected = twin()
    pp.create_transformer3w_from_parameters(
        expected,
        *(0, 1, 2, 110, 20, 21, 40, 25, 10, 11, 6, 9, 0.4, 0.3, 0.4, 0, 0),
        tap_side="mv",
        tap_pos=-2,
        tap_neutral=0,
        tap_step_percent=1.5,
        tap_changer_type="Ratio",
    )
    assert_same_flow(read(_with(tables, 10, 11, 12)).net, expected)


@pytest.mark.parametrize(
    ("element", "table", "power"),
    [
        ("ElmLodlv;slini;coslini;pf_recap\n90;500;0.8;1", "load", (0.4, -0.3)),
        ("ElmLod;mode_inp;plini;qlini;coslini\n90;PC;4;99;0.8", "load", (4, 3)),
        ("ElmLodmv;plini;slini;pgini;sgini;gscale\n90;4;5;1;1;0.5", "sgen", (0.5, 0)),
        ("ElmPvsys;pgini;qgini;ngnum\n90;30;-10;2", "sgen", (0.06, -0.02)),
        ("ElmAsm;i_mot;pgini;qgini\n90;1;2;1", "load", (2, 1)),
        ("ElmSym;i_mot;pgini;qgini\n90;1;2;1", "load", (2, 1)),
    ],
)
def test_powers_come_in_each_class_s_unit_sign_and_input_mode(element, table, power):
    net = read(_with("$$" + element.replace(";", ";ID;", 1), 12)).net
    assert tuple(net[table].loc[1, ["p_mw", "q_mvar"]]) == pytest.approx(power)


def test_a_fuse_conducts_and_a_coupler_has_the_rating_of_its_type():
    fused = solved(read(_with("$$RelFuse;ID;on_off\n90;1", 11, 12)).net)
    assert fused.res_bus.vm_pu[1] == fused.res_bus.vm_pu[2]
    tables = "$$TypSwitch;ID;Inom\n80;0.63\n$$ElmCoup;ID;typ_id;on_off\n90;80;0"
    switch = read(_with(tables, 11, 12)).net.switch.loc[0]
    assert (switch.closed, switch.in_ka) == (False, 0.63)


def test_what_is_left_out_is_listed():
    tables = "$$ElmSvs;ID;loc_name\n90;Static\n$$ElmStactrl;ID;loc_name\n80;Control"
    grid = read(_with(tables, 11), "nlnum(i)", "other(i)", "57;12;0;41", "57;12;0;77")
    assert lost(grid) == {
        "Cubicles connect elements": ("Town/Village/57.StaCubic",),
        "Elements that lack": ("Town/Homes.ElmLod",),
        "Elements of the": ("Static.ElmSvs",),
        "Station controllers are": ("Control.ElmStactrl",),
        "The export lacks": ("ElmLne.nlnum",),
    }


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("East;2;20", "East;2;77", "line 13, ElmLne East: typ_id is no TypLne"),
        ("Homes;2;9", "Homes;2;1.000,5", "ElmLod Homes: plini is '1.000,5'"),
        ("41;Homes", "40;Homes", "occurs twice"),
        ("Homes;2", "Homes;north;2", "more cells than ElmLod has attributes"),
        ("SL;1.02", "PQ;1.02", "pgini is missing"),
        ("12.01041215", "0.1", "copper losses are more"),
    ],
)
def test_a_fault_is_named(old, new, message):
    with pytest.raises(InputError, match=message):
        read(DGS, old, new)
