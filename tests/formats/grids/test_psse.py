import json
from math import sqrt

import pytest

from flexclear import InputError
from flexclear.formats.grids.grid_file import read_grid, write_grid
from tests.support.exchange_checks import (
    assert_agrees_with_powsybl,
    assert_same_flow,
    edited,
    lost,
    read,
    solved,
)
from tests.support.exchange_grids import RAW, twin

_MAIN = RAW[RAW.index("1,2,0,'1'") : RAW.index("0 / END OF TRANSFORMER")]
_END = "0\n"
_MORE_RATINGS = "0," * 11

_VERSION_30 = edited(
    RAW,
    *("100.0, 33, 1, 1, 50.0 / invented", "100.0 / PSS/E-30.3"),
    *("3,1,1,1,1.0,0.0,1.08,0.95", "3,0,0,1,1,1.0,0.0"),
    *("'Busbar', 20.0,1,1,1,1,1.0,0.0,1.06,0.94", "'Busbar', 20.0,1,0,1.0,1,1,1.0,0.0"),
    *("'Village', 20.0,1,1,1,1,1.0,0.0,1.06,0.94", "'Village', 20.0,1,0,0,1,1,1.0,0.0"),
    *("2,'1',1,0.0,1.0\n0 / END OF FIXED SHUNT DATA\n", ""),
)
_VERSION_35 = f"""\
@!IC,SBASE,REV,XFRRAT,NXFRAT,BASFRQ
0, 100.0, 35, 1, 1, 50.0


GENERAL, THRSHZ=0.0001
0 / END OF SYSTEM-WIDE DATA
@! I,'NAME'
1,'Grid',110,3
2,'Busbar',20
7,'Village',20
8,'Yard',20
0
8,'1',1,1,1,9,3,0,0,0,0,1,1,0,2,0.5,1
0
0
1,'1',0,0,99,-99,1.02,0,0,100,0,1,0,0,1,1
0
2,7,'1',0.2,0.1,0.0008,'East',13.856406,{_MORE_RATINGS}0,0,0,0,1
2,7,'2',0.2,0,0,'West',13.856406,{_MORE_RATINGS}0,0,0,0,1
0
7,8,'1',0.0001,34.641016,{_MORE_RATINGS}1,1,1,2,'Gate'
0
1,2,0,'1',1,2,1,0,0,2,'Main',1
0.005,0.12,40.0
1.025,0,0,40.0
1.0,0
{_END * 11}2,'1',0,0,1,1.0,1.0,0,0,100,'',1.0
0
0
0
1,'Station',50.5,4.5
1,'A',2,1
2,'B',2,1
0
1,2,'1','West breaker',2,0,1,0.0001,0
0
2,2,'B',7,'2'
0
0
Q
"""


def test_a_raw_file_has_the_flow_names_and_limits_of_its_twin():
    grid = read(RAW)
    assert (grid.format, grid.notes) == ("psse", ())
    assert grid.net.res_bus.empty
    assert_same_flow(read_grid(write_grid(grid.net)).net, twin())
    assert grid.net.bus.name.to_dict() == {1: "Grid", 2: "Busbar", 7: "Village"}
    assert list(grid.net.line.origin_id) == ["L-2-7-1", "L-2-7-2"]
    assert list(grid.net.bus.loc[7, ["min_vm_pu", "max_vm_pu"]]) == [0.94, 1.06]


def test_blanks_may_part_the_cells():
    assert_same_flow(read(RAW.replace(",", " ").replace("\n", "\r\n")).net, twin())


def test_ratings_in_mva_bind_a_transformer_by_power_and_are_listed_for_lines():
    grid, expected = read(_VERSION_30), twin()
    expected.user_pf_options = {"trafo_loading": "power"}
    assert_same_flow(grid.net, expected)
    assert lost(grid) == {"Ratings in MVA": ("line.0", "line.1")}


def test_version_35_has_switches_nodes_and_distributed_generation():
    net = read(_VERSION_35).net
    assert_same_flow(net, twin())
    switches = net.switch.set_index("name")
    assert switches.closed.to_dict() == {"West breaker": False, "Gate": True}
    assert switches.in_ka["Gate"] == pytest.approx(1)
    assert net.bus.name[net.line.from_bus[1]] == "Busbar B"


def test_rawx_names_its_fields():
    tables = {
        "caseid": ("sbase rev", [100, 35]),
        "bus": ("name ibus baskv ide", [["Grid", 1, 20, 3], ["Far", 2, 20, None]]),
        "generator": ("ibus vs", [[1, 1.0]]),
        "load": ("ibus pl", [[2, 9.0]]),
        "acline": ("ibus jbus rpu xpu", [[1, 2, 1.0, 0.0]]),
    }
    network = {name: {"fields": f.split(), "data": data} for name, (f, data) in tables.items()}
    net = solved(read(json.dumps({"network": network})).net)
    assert net.res_bus.vm_pu[2] == pytest.approx(0.9)  # 0.9 · (1 - 0.9) / 1 = 0.09


def test_each_part_of_a_load_follows_the_voltage():
    net = solved(read(RAW, "9.0,3.0,0,0,0,0", "4,1,2,0.5,3,-1.5", "2.0,0.5,1,", "0,0,1,").net)
    v = net.res_bus.vm_pu[7]
    drawn = -net.res_line.loc[0, ["p_to_mw", "q_to_mvar"]]
    assert list(drawn) == pytest.approx([4 + 2 * v + 3 * v**2, 1 + 0.5 * v + 1.5 * v**2], abs=1e-5)


@pytest.mark.parametrize(
    "transformer",
    [
        "1,2,0,'1',2,3,2,30000,0.01,2,'kV and W',1\n200000,0.13,40\n108,110,20,40\n20.6,20\n",
        "2,1,0,'1',3,1,1,0.001,-0.004,2,'Step-up',1\n0.01,0.3,100\n1.02,21,-10,40\n0.99,115\n",
        "1,2,0,'1',1,1,1,0.001,0.004,2,'Capacitive',1\n0.01,0.3,100\n1,0,0,40\n1,0\n",
        "1,2,7,'1',1,2,1,0,0,2,'Three',1\n0.004,0.12,40,0.003,0.05,10,0.005,0.1,20,1,0\n"
        "1.02,0,0,40\n0.99,0,0,30\n1.01,0,2,10\n",
        "1,2,7,'1',1,1,1,0,0,2,'Third open',3\n0,0.3,100,0,0.2,100,0,0.5,100,1,0\n"
        "1,0,0,40\n1,0,0,30\n1,0,0,10\n",
        "1,2,7,'1',1,1,1,0,0,2,'Negative',1\n0,0.3,100,0,-0.02,100,0,0.25,100,1,0\n"
        "1,0,0,40\n1,0,0,30\n1,0,0,10\n",
    ],
    ids=lambda record: record.split("'")[3],
)
def test_transformers_agree_with_powsybl(transformer):
    assert_agrees_with_powsybl("a.raw", edited(RAW, _MAIN, transformer))


def test_each_winding_of_three_has_its_own_rating():
    three = (
        "1,2,7,'1',1,1,1,0,0,2,'T',1\n0,0.3,100,0,0.2,100,0,0.4,100\n1,0,0,40\n1,0,0,30\n1,0,0,2\n"
    )
    net = solved(read(RAW, _MAIN, three).net)
    rated_ka = 2 / 20 / sqrt(3)
    assert net.res_trafo3w.loading_percent[0] == pytest.approx(
        100 * net.res_trafo3w.i_lv_ka[0] / rated_ka
    )


def test_lines_with_shunts_or_two_base_voltages_agree_with_powsybl():
    text = edited(RAW, "13.856406,0,0,0,0,0,0,1", "13.856406,0,0,0.001,-0.02,0,0.01,1")
    assert lost(assert_agrees_with_powsybl("a.raw", text)) == {"Shunt admittance that": ("line.0",)}
    assert_agrees_with_powsybl("a.raw", edited(text, "'Village', 20.0", "'Village', 21.0"))


def test_an_impedance_correction_is_interpolated():
    table = "0\n0\n0\n4,1.0,1.0,1.05,1.4\n0\nQ"
    net = read(RAW, "17,0", "17,4", "Q", table).net
    trafo = net.trafo.loc[0]
    assert trafo.vkr_percent / trafo.sn_mva == pytest.approx(1.2 * 0.5 / 40)


def test_a_generator_holds_a_remote_bus_within_its_reactive_range():
    net = read(RAW, "'Village', 20.0,1", "'Village', 20.0,2", "1,-1,1.0,0,", "1,-1,1.01,2,").net
    assert list(net.gen.loc[0, ["bus", "regulated_bus", "vm_pu", "max_q_mvar"]]) == [7, 2, 1.01, 1]
    assert net.user_pf_options["enforce_q_lims"]


def test_the_stored_state_is_compared():
    result, text = solved(twin()).res_bus, RAW
    for name, row in zip(("Grid", "Busbar", "Village"), result.itertuples(), strict=True):
        head, tail = text.split(f"'{name}'")
        text = head + f"'{name}'" + tail.replace("1.0,0.0", f"{row.vm_pu},{row.va_degree}", 1)
    assert "agrees" in read(text).notes[-1].message
    assert read(text, "9.0,3.0", "12.0,3.0").notes[-1].code == "solved_state_differs"


def test_what_is_left_out_is_listed():
    link = "'Link',1,0,3.0,30\n2,1,90,5,0,0,20,1,1\n7,1,90,5,0,0,20,1,1\n"
    tail = f"0\n{link}{_END * 8}'Series',2,7,1\n0\n2,1,0,1,1.05,0.95,0,100,'',0.5\n0\nQ"
    grid = read(RAW, "40.0,0,0,0,0,1.1", "40.0,0,0,1,2,1.1", "Q", tail)
    assert lost(grid) == {
        "Automatic tap changers": ("trafo.0",),
        "Automatic shunts are": ("shunt.1",),
        "FACTS devices with": ("Series",),
        "Each DC link": ("sgen.1", "sgen.2"),
    }
    assert list(grid.net.sgen.p_mw[1:]) == pytest.approx([-3, 3])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("33, 1", "29, 1", "line 1: version 29 is not read"),
        ("9.0,3.0", "nine,3.0", "line 8: pl is 'nine'"),
        ("7,'1',1,1,1,9", "8,'1',1,1,1,9", "line 8: ibus is 8; there is no such bus"),
        ("'Village', 20.0", "'Village', 0", "line 6: bus 7 has no baskv"),
        ("7,'Village'", "2,'Village'", "bus 2 occurs twice"),
        ("17,0", "17,3", "no such impedance correction table"),
        ("110.0,3", "110.0,1", "there is no slack"),
        (RAW[RAW.index("0 / END OF BRANCH") :], "", "line 16: the file ends within its acline"),
    ],
)
def test_a_fault_is_named(old, new, message):
    with pytest.raises(InputError, match=message):
        read(RAW, old, new)


def test_a_slack_that_the_file_does_not_name_is_never_silent():
    grid = read(RAW, "110.0,3", "110.0,2")
    assert lost(grid) == {"The file names": ("ext_grid.0",)}
    assert "the 7 MW by which" in grid.notes[0].message
