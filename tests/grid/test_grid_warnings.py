"""What is in doubt about a grid is found when it is read, and stays with it up to the result."""

import json
import re

import pandapower as pp
import pytest

from app.cli.output import summary
from flexclear import InputError, clear
from flexclear.formats.grids.grid_file import read_grid, write_grid
from flexclear.grid.solved_state import compare_with_solved_state
from tests.support.cases import grid_case, offer
from tests.support.grids import feeder, random_grid
from tests.support.twins import run_twin


def solved(net):
    run_twin(net)
    return net


def gap(warning, quantity):
    size, where = re.search(rf"in {quantity} is (\S+) \w+, at (.+?)[:.] ", warning.message).groups()
    return float(size), where


def codes(warnings):
    return [each.code for each in warnings]


@pytest.mark.parametrize("seed", range(3))
def test_a_state_that_pandapower_solved_agrees(seed):
    remark = compare_with_solved_state(solved(random_grid(seed, meshed=True)))
    assert (remark.code, remark.message.count("is 0.0000 ")) == ("note", 2)


def test_a_file_with_no_state_gets_no_remark():
    assert compare_with_solved_state(feeder()) is None


def test_the_largest_gap_is_told_with_its_place():
    net, turned = solved(feeder()), feeder(far_load_mw=-4.0)
    net.load, net.bus.loc[3, "name"] = solved(turned).load, "Mill"

    warning = compare_with_solved_state(net)

    voltage = turned.res_bus.vm_pu[3] - net.res_bus.vm_pu[3]
    flow = (turned.res_line - net.res_line).loc[1]
    assert warning.code == "solved_state_differs"
    assert gap(warning, "voltage") == (round(voltage, 4), "Mill (bus.3)")
    size = abs(flow.p_from_mw + 1j * flow.q_from_mvar)
    assert gap(warning, "flow") == (round(size, 4), "line.1")
    assert warning.elements[0] == "line.1"
    assert "line.2" not in warning.elements


def test_a_wrong_flow_shows_even_where_the_voltages_agree():
    net = solved(feeder())
    net.load.loc[2, "p_mw"] += 0.2
    warning = compare_with_solved_state(net)
    assert gap(warning, "voltage")[0] < 0.002
    assert set(warning.elements) == {"line.2", "trafo.0"}


def test_a_wrong_phase_shift_shows_in_a_state_that_has_no_flows():
    net = solved(feeder())
    net.res_line, net.res_trafo = net.res_line.iloc[:0], net.res_trafo.iloc[:0]
    net.trafo["shift_degree"] = 150.0
    assert compare_with_solved_state(net).code == "note"
    net.trafo["shift_degree"] = 152.0
    assert gap(compare_with_solved_state(net), "angle") == (2, "trafo.0")


def test_a_bus_that_has_supply_in_the_file_alone_is_a_gap():
    net = solved(feeder())
    net.line.loc[2, "in_service"] = False
    assert "bus.4: no supply here" in compare_with_solved_state(net).message


def test_a_state_that_cannot_be_reached_is_a_warning():
    net = solved(feeder())
    net.load["p_mw"] *= 1000
    assert "finds none" in compare_with_solved_state(net).message


def test_warnings_stay_with_a_stored_grid_and_are_not_doubled():
    net = feeder()
    net.line["max_loading_percent"] = 0.0
    pp.control.basic_controller.Controller(net)
    first = read_grid(pp.to_json(net).encode())
    again = read_grid(write_grid(read_grid(write_grid(first.net)).net))
    assert again.notes == first.notes
    assert codes(first.notes) == ["controllers_left_out", "note"]


@pytest.mark.parametrize(
    ("columns", "warned"),
    [
        (["origin_id"], ["upload_again"]),
        (["origin_id", "name", "origin_class"], ["upload_again"]),
        (["origin_id", "name"], []),
    ],
)
def test_only_a_grid_that_was_converted_from_cgmes_is_to_be_uploaded_again(columns, warned):
    net = feeder()
    net.bus = net.bus.drop(columns="name").assign(**dict.fromkeys(columns, "x"))
    assert codes(read_grid(pp.to_json(net).encode()).notes) == warned


def test_a_damaged_entry_of_warnings_is_refused():
    document = json.loads(pp.to_json(feeder()))
    document["_object"]["flexclear"] = {"warnings": [{"code": 1}]}
    with pytest.raises(InputError, match=r"flexclear.*delete it"):
        read_grid(json.dumps(document).encode())


def test_warnings_reach_the_result_and_the_command_line():
    net = feeder()
    net.line.loc[[0, 2], "max_i_ka"] = 99_999
    net.bus = net.bus.rename(columns={"name": "origin_id"})
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.0, 1.1

    result = clear(grid_case(net, [offer("a", 2, 50, bus=3)]))
    banded = clear(grid_case(net, [offer("a", 2, 50, bus=3)], grid={"min_vm_pu": 0.9}))

    assert codes(result.grid_warnings) == ["unrated_lines", "open_voltage_limits", "upload_again"]
    assert codes(banded.grid_warnings) == ["unrated_lines", "upload_again"]
    printed = [line for line in summary(result, "EUR") if line.startswith("Grid warning")]
    assert len(printed) == 3
    assert printed[0].endswith("Set their max_i_ka. At line.0, line.2.")
