import pandapower as pp
import pytest
from pandapower.topology import unsupplied_buses

from flexclear.model.connections import Connections, energised_buses
from flexclear.model.geography import Position, bus_places, distance_m
from flexclear.model.names.elements import stored_tables
from tests.support.grids import random_grid
from tests.support.surveyed import PLACES, north_of, surveyed_feeder


def tables(net):
    return stored_tables(pp.to_json(net).encode())


def test_a_degree_is_as_long_as_on_a_globe():
    assert distance_m(Position(8, 48), Position(8, 49)) == pytest.approx(111_195, abs=1)
    assert distance_m(Position(179.5, 60), Position(-179.5, 60)) == pytest.approx(55_597, abs=2)


@pytest.mark.parametrize(
    "project",
    [
        pytest.param(lambda e, n: (400_000 + 75_000 * e, 111_000 * n), id="metres"),
        pytest.param(lambda e, n: (5 + 75 * (e - 8), 5 + 111 * (n - 48)), id="a drawing"),
        pytest.param(lambda e, n: (e - 7.9, n - 47.9), id="a drawing to scale"),
        pytest.param(lambda e, n: (8, 48), id="one point"),
    ],
)
def test_coordinates_that_are_not_geographic_give_no_places(project):
    assert bus_places(tables(surveyed_feeder(project))) == {}


def test_the_nearest_bus_is_energised_and_of_a_fitting_voltage():
    own = tables(surveyed_feeder())
    connections = Connections(own, bus_places(own))

    def nearest(bus, thousandths, mw, kv=None):
        found = connections.nearest(Position(**north_of(bus, thousandths)), mw, kv)
        return found and (list(PLACES)[found.bus], round(found.distance_m))

    assert nearest("Cut off", 0, mw=1) == ("Bakery", 111)
    assert nearest("Mill", 1, mw=0.01) == ("Mill LV", 111)
    assert nearest("Mill", 1, mw=1) == nearest("Mill", 1, mw=0.01, kv=21) == ("Mill", 111)
    assert nearest("Mill", 10, mw=0.01) == ("Mill", 1112), "no low voltage is in reach"
    assert nearest("Mill", 0, mw=40) == ("Süd 110", 3336)
    assert nearest("Mill", 30, mw=0.01) is nearest("Mill", 300, mw=1) is None


@pytest.mark.parametrize("seed", range(4))
def test_energised_buses_are_those_that_pandapower_finds_supplied(seed):
    net = random_grid(seed, meshed=bool(seed % 2))
    net.line.loc[net.line.index[seed::5], "in_service"] = False
    dead = unsupplied_buses(net) | set(net.bus.index[~net.bus.in_service])
    assert dead
    assert energised_buses(tables(net)) == set(net.bus.index) - dead
