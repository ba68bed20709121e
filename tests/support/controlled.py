"""Grids with pandapower's controllers, and what its `run_control` makes of them."""

import copy
import json
from typing import NamedTuple

import numpy as np
import pandapower as pp
from pandapower.control.controller.DERController import DERBasics, DERController, PQVAreas, QModels
from pandapower.io_utils import PPJSONEncoder, to_serializable

from flexclear.formats.grids.pandapower_json import write_pandapower_json
from tests.support.grids import add_trafo, empty_net

# The manual's recipe, without which pandapower saves only the name of a curve or an area.
for kind in (
    *(QModels.QModelQVCurve, QModels.QModelCosphiVCurve, QModels.QModelCosphiPCurve),
    *(DERBasics.QVCurve, DERBasics.CosphiVCurve, DERBasics.CosphiPCurve, PQVAreas.BaseArea),
):
    to_serializable.register(kind, vars)


def saved(net):
    """Return what `to_json` does, without the empty tables that take most of the time."""
    document = json.loads(write_pandapower_json(net))
    document["_object"]["controller"] = net.controller
    return json.dumps(document, cls=PPJSONEncoder).encode()


class Substation(NamedTuple):
    """0 -trafo- busbar, with a line to two generators at `sunny` and one to a load at `far`."""

    trafo: int
    busbar: int
    sunny: int
    far: int
    sunny_line: int
    sgens: list[int]


def substations(count=1):
    """Return a grid of substations that share only their slack, and each one's indices."""
    net, own = empty_net(), np.arange(count)
    pp.create_buses(net, 1 + 3 * count, [110] + [20] * 3 * count, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_ext_grid(net, 0, vm_pu=1.03)
    busbar, sunny, far = (3 * own + place for place in (1, 2, 3))
    add_trafo(net, 0, 1, sn_mva=16)
    net.trafo = net.trafo.loc[[0] * count].set_axis(own).assign(lv_bus=busbar)
    pp.create_lines_from_parameters(net, [*busbar] * 2, [*sunny, *far], 8, 0.25, 0.35, 250, 0.4)
    powers = {"p_mw": [5.0, 3.0], "q_mvar": [0.0, 0.3], "sn_mva": [6.0, 3.2]}
    pp.create_sgens(net, sunny.repeat(2), **{name: each * count for name, each in powers.items()})
    pp.create_loads(net, far, 5.0, 1.5)
    return net, [
        Substation(n, 3 * n + 1, 3 * n + 2, 3 * n + 3, n, [2 * n, 2 * n + 1]) for n in range(count)
    ]


def q_of_v(net, at, low=1.02, high=1.08, **more):
    curve = {"vm_points_pu": [0.93, 0.97, low, high], "q_points_pu": [0.4, 0, 0, -0.4]}
    return DERController(net, at.sgens, q_model=QModels.QModelQVCurve(curve), **more)


def run_control(net, injections=()):
    """Return a copy that has settled with this P + jQ more at each of these buses."""
    net = copy.deepcopy(net)
    if powers := dict(injections):
        pp.create_sgens(net, list(powers), np.real([*powers.values()]), np.imag([*powers.values()]))
    pp.runpp(net, run_control=True, numba=False)
    return net
