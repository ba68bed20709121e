"""Controllers are read as data. What cannot be run is named, with the reason."""

import json

import pandas as pd
import pytest
from pandapower import control
from pandapower.control.controller.DERController import DERController

from flexclear.formats.grids.grid_file import read_grid, write_grid
from flexclear.grid.controllers.kept import active_controllers, kept_controllers, runnable
from tests.support.controlled import saved, substations


def test_what_cannot_run_is_named_and_all_of_it_survives_storing():
    net, (first, second) = substations(2)
    control.DiscreteTapControl(net, first.trafo, 0.99, 1.01, level=[0, 2])
    control.ContinuousTapControl(net, first.trafo, 1.0)
    control.DiscreteTapControl(net, second.trafo, 0.99, 1.01)
    DERController(net, first.sgens).q_model = "QModelQVCurve"
    falling = {"vm_points_pu": [1.1, 0.9], "q_points_pu": [-0.3, 0.3]}
    DERController(net, second.sgens).q_model = falling
    control.ConstControl(net, "load", "p_mw", [0])
    control.DiscreteTapControl(net, second.trafo, 0.9, 1.1, in_service=False)
    net.trafo.loc[second.trafo, "tap_max"] = None

    grid = read_grid(saved(net))

    reasons = {each.elements: each.message for each in grid.notes}
    assert {each.code for each in grid.notes} == {"controllers_left_out"}
    assert len(reasons) == 4
    assert "(controller.1): an earlier controller acts on" in reasons["trafo.0",]
    assert "(controller.2): their transformer's tap has no effect or no" in reasons["trafo.1",]
    assert "only the name of their curve" in reasons["sgen.0", "sgen.1"]
    assert "x in rising order" in reasons["sgen.2", "sgen.3"]
    stored = read_grid(write_grid(grid.net))
    assert (stored.notes, active_controllers(stored.net)) == (grid.notes, 1)
    assert runnable(kept_controllers(stored.net))[0].levels == (0, 2)


@pytest.mark.parametrize(
    ("column", "key", "state"),
    [
        ("object", "_object", {"trafotable": "trafo", "vm_lower_pu": 0.98, "vm_upper_pu": 1.02}),
        ("controller", "_state", {"trafotype": "2W", "u_lower": 0.98, "u_upper": 1.02}),
    ],
)
def test_a_tap_controller_of_version_2_is_read(column, key, state):
    net, _ = substations()
    module = "pandapower.control.controller.trafo.DiscreteTapControl"
    attributes = json.dumps(state | {"tid": 0, "side": "lv", "tol": 0.001})
    cell = {"_module": module, "_class": "DiscreteTapControl", key: attributes}
    net["controller"] = pd.DataFrame({column: [cell], "in_service": True, "order": 0, "level": 1})

    [tap] = kept_controllers(read_grid(saved(net)).net)

    assert (tap.elements, tap.lower_pu, tap.upper_pu, tap.levels) == (
        ("trafo.0",),
        0.98,
        1.02,
        (1,),
    )
