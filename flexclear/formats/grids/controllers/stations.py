"""pandapower's station controllers, as its PowerFactory converter makes them."""

import math
import re
from typing import Any

from pandapower.auxiliary import pandapowerNet

from flexclear.formats.grids.controllers.saved import Saved, UnsupportedError, listed
from flexclear.grid.controllers.records import AnyRecord, StationController

_REACTIVE_FLOW = re.compile(r"q_(from|to|hv|mv|lv)_mvar")
_LEAST_POWER_FACTOR = 0.012


def read_station(saved: Saved, _: pandapowerNet) -> StationController:
    """Read a `BinarySearchControl`."""
    if (saved.first("output_element"), saved.first("output_variable")) != ("sgen", "q_mvar"):
        raise UnsupportedError("they are stations that set something other than an sgen's q_mvar")
    mode, setpoint = _mode(saved), saved.first("set_point")
    fields: dict[str, Any] = {"holds": "reactive_power", "setpoint": setpoint}
    if saved.first("input_element") == "res_bus":
        fields["bus"] = listed(saved.first("input_element_index"))[0]
    else:
        fields |= {"meters": _meters(saved), "bus": saved.state.get("bus_idx")}
    if mode.startswith("V_ctrl"):
        fields["holds"] = "voltage"
    elif mode.startswith("PF_ctrl"):
        factor = math.copysign(max(abs(setpoint), _LEAST_POWER_FACTOR), setpoint)
        ratio = math.tan(math.acos(factor))
        fields |= {"holds": "tan_phi", "setpoint": -ratio if mode.endswith("cap") else ratio}
    elif mode == "tan_phi_ctrl":
        fields["holds"] = "tan_phi"
    fields["shares"] = listed(saved.first("output_values_distribution"))
    fields["tolerance"] = saved.first("tol")
    return StationController.model_validate(saved.common() | fields)


def with_droop(
    record: AnyRecord, _station: Saved, saved: Saved, _net: pandapowerNet
) -> StationController:
    """Join a `DroopControl` to the station whose setpoint it moves."""
    if not isinstance(record, StationController) or record.droop_mvar_per_pu is not None:
        raise UnsupportedError("they give a droop to no station controller that is run")
    if record.holds == "tan_phi":
        raise UnsupportedError("they give a droop to a power factor, which is not supported")
    # The station's own setpoint may be one that an earlier run has moved.
    own = ("vm_set_pu", "vm_set_pu_bsc") if record.holds == "voltage" else ("q_set_mvar_bsc",)
    stated = (saved.state[name] for name in own if saved.state.get(name) is not None)
    band = saved.state.get("lb_voltage"), saved.state.get("ub_voltage")
    changes = {
        "names": (*record.names, saved.name),
        "setpoint": next(stated, record.setpoint),
        "bus": saved.first("bus_idx"),
        "droop_mvar_per_pu": saved.first("q_droop_mvar"),
        "deadband_pu": None if None in band else band,
    }
    return StationController.model_validate(dict(record) | changes)


def _mode(saved: Saved) -> str:
    mode = saved.first("control_modus", "voltage_ctrl")
    return {"True": "V_ctrl", "False": "Q_ctrl"}.get(str(mode), str(mode))


def _meters(saved: Saved) -> list[dict[str, Any]]:
    table = saved.first("input_element").removeprefix("res_")
    rows, columns = (
        listed(saved.first("input_element_index")),
        listed(saved.first("input_variable")),
    )
    signs = saved.state.get("input_sign") or [1] * len(rows)
    flows = [_REACTIVE_FLOW.fullmatch(column) for column in columns]
    if not all(flows):
        raise UnsupportedError("they measure at no end of a line or transformer of this grid")
    return [
        {"element": f"{table}.{row}", "side": flow and flow[1], "sign": sign}
        for row, flow, sign in zip(rows, flows, signs, strict=True)
    ]
