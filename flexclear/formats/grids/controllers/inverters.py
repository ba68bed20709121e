"""pandapower's controllers of inverters.

`to_json` writes a Q model or an area as its mere name. That is enough for a fixed Q or power
factor, whose name holds the number. A curve or an area is read where it was saved as its `vars`.
"""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from pandapower.auxiliary import pandapowerNet

from flexclear.formats.grids.controllers.saved import Saved, UnsupportedError, listed
from flexclear.grid.controllers.records import Curve, InverterController, ReactiveLaw, ReactiveRange

_FIXED = re.compile(r"QModel(ConstQ|CosphiSn|CosphiPQ|CosphiP)\(\w+=([-+.e\d]+)\)")
_CURVES = ("qv_curve", "cosphi_v_curve", "cosphi_p_curve")
_EDGE = 1e-9
_LOST = (
    "the file has only the name of their {}, since pandapower saves no more unless it is told to. "
    "Before `to_json`, call `pandapower.io_utils.to_serializable.register(kind, vars)` for each "
    "class of curve, curve model and area that they use"
)


def read_inverter(saved: Saved, _: pandapowerNet) -> InverterController:
    """Read a `DERController`."""
    count = len(saved.elements)
    ratings = [math.nan if each is None else each for each in listed(saved.first("sn_mva"))]
    if not all(each > 0 for each in ratings):
        raise UnsupportedError("their elements have no sn_mva; set it before you create them")
    caps = np.broadcast_to(np.array(saved.state.get("saturate_sn_mva"), dtype=float), count)
    fields = {
        "law": _law(saved.state.get("q_model")),
        "ranges": list(_ranges(saved.state.get("pqv_area"))),
        "rating_mva": ratings,
        "max_mva": [cap if math.isfinite(cap) else None for cap in caps.tolist()],
        "reactive_first": saved.state.get("q_prio", True),
        "damping": saved.state.get("damping_coef", 2),
    }
    return InverterController.model_validate(saved.common() | fields)


def read_characteristic(saved: Saved, net: pandapowerNet) -> InverterController:
    """Read a `CharacteristicControl` that sets a unit's Q by its own voltage or its own P."""
    table, rows = saved.first("output_element"), listed(saved.first("output_element_index"))
    source = saved.first("input_element"), saved.first("input_variable")
    watched, by = listed(saved.first("input_element_index")), None
    if table in ("sgen", "storage") and saved.first("output_variable") == "q_mvar":
        if source == ("res_bus", "vm_pu") and set(net[table].bus.loc[rows] == watched) == {True}:
            by = "voltage"
        elif source == (table, "p_mw") and watched == rows:
            by = "power"
    if by is None:
        raise UnsupportedError(
            "a CharacteristicControl is run only if it sets a unit's q_mvar, by the vm_pu of its "
            "own bus or by its own p_mw"
        )
    law = {"by": by, "gives": "q_per_rating", "curve": saved.characteristic(net)}
    fields = {"law": law, "rating_mva": [1.0] * len(rows), "max_mva": [None] * len(rows)}
    return InverterController.model_validate(saved.common() | fields)


def _law(model: Any) -> ReactiveLaw | None:
    if model is None:
        return None
    if isinstance(model, str):
        return _fixed_law(model)
    curve = next((model[name] for name in _CURVES if name in model), model)
    if isinstance(curve, str):
        raise UnsupportedError(_LOST.format("curve"))
    if "q_points_pu" in curve:
        points = Curve(x=curve["vm_points_pu"], y=curve["q_points_pu"])
        return ReactiveLaw(by="voltage", gives="q_per_rating", curve=points)
    if not all(0 < abs(each) <= 1 for each in curve["cosphi_points"]):
        raise UnsupportedError("a power factor on their curve is 0 or beyond 1; correct it")
    factors = tuple(each % 2 for each in curve["cosphi_points"])
    if "vm_points_pu" in curve:
        points = Curve(x=curve["vm_points_pu"], y=factors)
        return ReactiveLaw(by="voltage", gives="cos_phi", curve=points)
    return ReactiveLaw(by="power", gives="cos_phi", curve=Curve(x=curve["p_points_pu"], y=factors))


def _fixed_law(name: str) -> ReactiveLaw:
    if not (fixed := _FIXED.fullmatch(name)):
        if name.endswith("Curve"):
            raise UnsupportedError(_LOST.format("curve"))
        raise UnsupportedError("their q_model is of a kind that is not supported")
    value = float(fixed[2])
    if fixed[1] in ("ConstQ", "CosphiSn"):
        return ReactiveLaw(by="power", gives="q_per_rating", curve=Curve.level(value))
    sine = float(np.sign(value)) * math.sqrt(1 - value**2)
    ratio = sine / abs(value) if fixed[1] == "CosphiPQ" else sine
    return ReactiveLaw(by="power", gives="q_per_power", curve=Curve.level(ratio))


def _ranges(area: Any) -> Iterator[ReactiveRange]:
    """Tell the kind of area by its attributes, and yield its bounds."""
    if area is None:
        return
    if isinstance(area, str):
        raise UnsupportedError(_LOST.format("PQV area"))
    if "pq_area" in area:
        yield from (*_ranges(area["pq_area"]), *_ranges(area["qv_area"]))
    elif "q_points_pu" in area:
        is_by_power = "p_points_pu" in area
        corners = area["p_points_pu" if is_by_power else "vm_points_pu"]
        low, high = _outline(corners, area["q_points_pu"])
        yield ReactiveRange(by="power" if is_by_power else "voltage", low=low, high=high)
    elif "min_vm_points_pu" in area:  # VDE-AR-N 4130
        low = Curve(x=area["min_vm_points_pu"], y=area["min_q_points_pu"])
        high = Curve(x=area["max_vm_points_pu"], y=area["max_q_points_pu"])
        yield ReactiveRange(by="voltage", low=low, high=high)
    else:
        yield _ramped_range(area, area["min_q_pu"], area["max_q_pu"])


def _ramped_range(area: dict[str, Any], least: float, most: float) -> ReactiveRange:
    """Return the bounds of VDE-AR-N 4120 by voltage or by power, or else those of a STATCOM."""
    if "delta_vm_pu" in area:
        first, last, ramp = area["min_vm_pu"], area["max_vm_pu"], area["delta_vm_pu"]
        low = Curve(x=(first, first + ramp), y=(most, least))
        return ReactiveRange(by="voltage", low=low, high=Curve(x=(last - ramp, last), y=low.y))
    if "p_points_pu" in area:
        start, full = area["p_points_pu"]
        low = Curve(x=(start - _EDGE, start, full), y=(-0.05, -0.1, least))
        high = Curve(x=low.x, y=(area["q_max_under_p_point"], 0.1, most))
        return ReactiveRange(by="power", low=low, high=high)
    return ReactiveRange(by="power", low=Curve.level(least), high=Curve.level(most))


def _outline(xs: list[float], ys: list[float]) -> tuple[Curve, Curve]:
    """Return the lower and the upper edge of a polygon. Beside it, no Q is allowed."""
    x, y = np.array([xs, ys], dtype=float)
    next_x, next_y = np.roll(x, -1), np.roll(y, -1)
    places = np.unique([x - _EDGE, x, x + _EDGE])
    lows, highs = [], []
    for place in places:
        cut = (np.minimum(x, next_x) < place) & (place < np.maximum(x, next_x))
        along = (place - x[cut]) / (next_x - x)[cut]
        met = [*y[x == place], *(y[cut] + along * (next_y - y)[cut])] or [0.0]
        lows.append(min(met))
        highs.append(max(met))
    return Curve(x=tuple(places), y=tuple(lows)), Curve(x=tuple(places), y=tuple(highs))
