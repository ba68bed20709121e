import json

import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pytest

from flexclear.grid.limits import Limits
from flexclear.grid.maps.drawing import draw
from flexclear.model.grid_settings import GridSettings
from tests.support.grids import add_line, feeder, random_grid


def placed(points):
    net = feeder()
    net.bus["geo"] = [p and json.dumps({"type": "Point", "coordinates": p}) for p in points]
    return net


def test_coordinates_keep_their_shape_with_north_up():
    drawing = draw(placed([[0, 0], [0, 100], [200, 100], [400, 100], [0, 200]]))
    assert not drawing.automatic
    assert (np.array(drawing.places) / 25_000).tolist() == [[0, 2], [0, 1], [2, 1], [4, 1], [0, 0]]


def test_a_degree_of_longitude_is_half_a_degree_of_latitude_at_60_north():
    drawing = draw(placed([[10, 59.5], [10, 60.5], [10.5, 60], [11, 60], [10, 60]]))
    assert np.ptp(drawing.places, axis=0).tolist() == [50_000, 100_000]


@pytest.mark.parametrize("gap", [None, [], ["a", "b"], [1e300, 0]])
def test_a_bus_without_usable_coordinates_lies_between_its_neighbours(gap):
    drawing = draw(placed([[0, 0], [0, 100], gap, [400, 100], [0, 200]]))
    assert drawing.places[2] == [50_000, 25_000]


@pytest.mark.parametrize("points", [[None] * 5, [[0, 0]] * 5, [[1, 2], [3, 4], None, None, None]])
def test_a_grid_without_coordinates_is_laid_out_from_its_infeed(points):
    drawing = draw(placed(points))
    x = [place[0] for place in drawing.places]
    assert drawing.automatic
    assert x[0] < x[1] < x[2] == x[4] < x[3]


def large_star():
    net = feeder()
    for _ in range(60):
        add_line(net, 1, pp.create_bus(net, 20))
    pp.create_bus(net, 20)  # an island
    return net


@pytest.mark.parametrize(
    "build", [large_star, networks.example_multivoltage, lambda: random_grid(3, meshed=True)]
)
def test_every_bus_gets_a_place_of_its_own_and_elements_are_in_the_readings_order(build):
    net = build()
    net.bus["geo"] = None
    drawing = draw(net)
    assert len({tuple(place) for place in drawing.places}) == len(net.bus)
    assert tuple(drawing.elements) == Limits.of(net, GridSettings()).names
    ends = net.bus.index[drawing.branches[0]].tolist()
    assert ends == net.line.iloc[0][["from_bus", "to_bus"]].tolist()


def with_switches():
    net = placed([[0, 0], [0, 100], [200, 100], [400, 100], [0, 200]])
    pp.create_switch(net, 3, 1, "l", in_ka=0.2, name="Bay 7")
    pp.create_switch(net, 1, 4, "b", in_ka=0.2, closed=False)
    return net


def test_a_rated_switch_is_marked_along_its_branch_or_between_its_buses():
    drawing = draw(net := with_switches())
    assert tuple(drawing.elements) == Limits.of(net, GridSettings()).names
    assert (drawing.elements[5:7], drawing.names[5]) == (["switch.1", "switch.2"], "Bay 7")
    assert drawing.routes == {5: [[90_000, 25_000]], 6: [[0, 12_500]]}


def test_a_drawing_and_a_result_match_if_only_one_of_them_has_switches():
    new = draw(net := with_switches())
    net.switch["in_ka"] = np.nan
    old = draw(net)

    assert new.matching(old.elements) == old
    widened = old.matching(new.elements)
    assert (widened.elements, widened.places) == (new.elements, new.places)
    assert widened.branches == [*old.branches, [], []]
