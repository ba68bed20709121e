"""Who runs which element of a shared grid."""

from flexclear.grid.areas import area_faults, holders
from flexclear.model.grid_settings import Area
from tests.support.grids import feeder


def test_a_bus_that_a_reader_added_needs_no_area_and_goes_with_its_most_local_end():
    net = feeder()
    areas = [Area(buyer="tso", level=2, buses=(0,)), Area(buyer="dso", buses=(2, 3, 4))]
    assert [fault.location for fault in area_faults(net, areas)] == ["areas"]

    net.bus["auxiliary"] = net.bus.index == 1

    assert list(area_faults(net, areas)) == []
    held = holders(net, areas)
    assert [held[each][0].buyer for each in ("bus.0", "bus.1", "trafo.0")] == ["tso", "dso", "dso"]
