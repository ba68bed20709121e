"""pandapower's controllers of tap changers and switched shunts."""

import math
import re

import numpy as np
from pandapower.auxiliary import pandapowerNet

from flexclear.formats.grids.controllers.saved import Saved, UnsupportedError
from flexclear.grid.controllers.records import (
    AnyRecord,
    ShuntController,
    TapController,
    TapDependentImpedance,
)
from flexclear.grid.elements.tables import position_range

_MOST_POSITIONS = 2001
_FLOW = re.compile(r"([pqi])_(hv|mv|lv)_(mw|mvar|ka)")


def read_tap(saved: Saved, _: pandapowerNet) -> TapController:
    """Read a `DiscreteTapControl` or a `ContinuousTapControl`."""
    if saved.kind == "DiscreteTapControl":
        lower, upper = saved.first("vm_lower_pu", "u_lower"), saved.first("vm_upper_pu", "u_upper")
        fields = {"kind": "discrete_tap", "lower_pu": lower, "upper_pu": upper}
    else:
        setpoint = saved.first("vm_set_pu", "u_set")
        fields = {"kind": "continuous_tap", "lower_pu": setpoint, "upper_pu": setpoint}
        fields["bounded"] = saved.state.get("check_tap_bounds", True)
    fields |= {"side": saved.first("side"), "tolerance": saved.first("tol")}
    return TapController.model_validate(saved.common() | fields)


def with_compounding(
    record: AnyRecord, tap: Saved, saved: Saved, net: pandapowerNet
) -> TapController:
    """Join a `VmSetTapControl` to the tap controller whose setpoint it moves."""
    if not isinstance(record, TapController) or record.compounding:
        raise UnsupportedError("they move the setpoint of no tap controller that is run")
    if not (flow := _FLOW.fullmatch(saved.first("input_variable"))):
        raise UnsupportedError("they follow no power or current at a side of their transformer")
    if tuple(saved.common()["levels"]) != record.levels:
        raise UnsupportedError("their level is not that of their tap controller; make it so")
    compounding = {
        "side": flow[2],
        "quantity": f"{flow[1]}_{flow[3]}",
        "setpoint": saved.characteristic(net),
        "tolerance": saved.first("tol"),
        "acts_first": saved.turn < tap.turn,
    }
    changes = {"names": (*record.names, saved.name), "compounding": compounding}
    return TapController.model_validate(dict(record) | changes)


def read_impedance(saved: Saved, net: pandapowerNet) -> TapDependentImpedance:
    """Read a `TapDependentImpedance`, whose curve may be a spline, at each whole position."""
    ends = [position_range(net, element) for element in saved.elements]
    positions = range(math.floor(np.min(ends)), math.ceil(np.max(ends)) + 1)
    if len(positions) > _MOST_POSITIONS:
        raise UnsupportedError(f"their tap has over {_MOST_POSITIONS} positions; check its range")
    curve = net["characteristic"].object.at[saved.first("characteristic_index")]
    values = {"x": positions, "y": [float(curve(position)) for position in positions]}
    fields = {"column": saved.first("output_variable"), "by_position": values}
    return TapDependentImpedance.model_validate(saved.common() | fields)


def read_shunt(saved: Saved, _: pandapowerNet) -> ShuntController:
    """Read a `DiscreteShuntController`."""
    if not saved.state.get("check_step_bounds", True):
        raise UnsupportedError("they may leave their shunt's range; set check_step_bounds")
    fields = {
        "bus": saved.first("controlled_bus"),
        "setpoint_pu": saved.first("vm_set_pu"),
        "tolerance": saved.first("tol"),
        "increment": saved.state.get("increment", 1),
        "from_zero": saved.state.get("reset_at_init", False),
    }
    return ShuntController.model_validate(saved.common() | fields)
