"""Faults in a grid's data that would crash a power flow, or quietly falsify it."""

from collections.abc import Iterator
from numbers import Real

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from flexclear.grid.elements.demand import SHARE_COLUMNS
from flexclear.grid.elements.switches import SWITCHED_TABLES
from flexclear.model.errors import Fault
from flexclear.model.measures import has_tap_changer

UNRATED = 99_999.0
"""The rating, in kA or MVA, that converters give a branch that has none."""
LARGEST_INDEX = 50_000_000
"""pandapower allocates lookup arrays up to the largest index."""

_ASYMMETRIC = ("asymmetric_load", "asymmetric_sgen")
_INJECTORS = (
    *("load", "sgen", "storage", "gen", "ext_grid", "shunt", "ward", "xward", "motor"),
    *_ASYMMETRIC,
)
_BUS_COLUMNS = {
    **dict.fromkeys(("line", "impedance", "dcline", "tcsc"), ("from_bus", "to_bus")),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    **dict.fromkeys((*_INJECTORS, "svc", "ssc", "switch"), ("bus",)),
}
_SIDES = ("hv", "mv", "lv")
_POSITIVE = {
    "bus": ("vn_kv",),
    "line": ("length_km", "parallel", "df"),
    "trafo": ("sn_mva", "vn_hv_kv", "vn_lv_kv", "parallel", "df"),
    "trafo3w": tuple(name for s in _SIDES for name in (f"sn_{s}_mva", f"vn_{s}_kv")),
    "ext_grid": ("vm_pu",),
    "gen": ("vm_pu",),
    "motor": ("efficiency_percent",),
}
_FINITE = {
    "line": ("r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "g_us_per_km"),
    "trafo": ("vk_percent", "vkr_percent", "pfe_kw", "i0_percent", "shift_degree"),
    "trafo3w": (
        *(name for s in _SIDES for name in (f"vk_{s}_percent", f"vkr_{s}_percent")),
        *("pfe_kw", "i0_percent", "shift_mv_degree", "shift_lv_degree"),
    ),
    **dict.fromkeys(("load", "sgen", "storage"), ("p_mw", "q_mvar", "scaling")),
    **dict.fromkeys(
        _ASYMMETRIC, ("p_a_mw", "p_b_mw", "p_c_mw", "q_a_mvar", "q_b_mvar", "q_c_mvar", "scaling")
    ),
    "motor": ("pn_mech_mw", "loading_percent", "cos_phi", "scaling"),
    "gen": ("p_mw", "scaling"),
    "ext_grid": ("va_degree",),
    "shunt": ("p_mw", "q_mvar"),
    "impedance": ("rft_pu", "xft_pu", "rtf_pu", "xtf_pu"),
    **dict.fromkeys(("ward", "xward"), ("ps_mw", "qs_mvar", "pz_mw", "qz_mvar")),
}
_LARGEST = {"kv": 1e4, "mw": 1e7, "mvar": 1e7}
"""By unit. The others have much room, as converters give equivalents huge impedances."""
_DROPPED_WHEN_OUT = ("line", "trafo", "trafo3w", "impedance", "ward", "xward")
_NUMBER_OR_BLANK = {
    "load": (*SHARE_COLUMNS["p_mw"], *SHARE_COLUMNS["q_mvar"]),
    "switch": ("in_ka", "z_ohm", "max_loading_percent"),
    "bus": ("min_vm_pu", "max_vm_pu"),
    "line": ("max_i_ka", "max_loading_percent"),
    **dict.fromkeys(("trafo", "trafo3w"), ("max_loading_percent",)),
}


def grid_faults(net: pandapowerNet) -> list[Fault]:
    """Return every reason why this grid cannot be used."""
    if faults := [*_base_faults(net), *_structure_faults(net)]:
        return faults
    faults = [*_connection_faults(net), *_value_faults(net), *_limit_faults(net)]
    if not has_slack(net):
        faults.append(Fault("ext_grid", "no slack is in service; add an ext_grid or a slack gen"))
    return faults


def has_slack(net: pandapowerNet) -> bool:
    """Return whether anything in service sets the voltage angle."""
    buses = [
        *net.ext_grid.bus[net.ext_grid.in_service.astype(bool)],
        *net.gen.bus[net.gen.in_service.astype(bool) & net.gen.slack.astype(bool)],
    ]
    return bool(net.bus.in_service[net.bus.index.isin(buses)].any())


def ineffective_taps(transformers: pd.DataFrame) -> "pd.Series[bool]":
    """Return which transformers' tap positions pandapower would ignore."""
    rows = transformers.to_dict("records")
    return pd.Series([not has_tap_changer(row) for row in rows], transformers.index, dtype=bool)


def _base_faults(net: pandapowerNet) -> Iterator[Fault]:
    for name in ("f_hz", "sn_mva"):
        if not (isinstance(net[name], Real) and 0 < net[name] < np.inf):
            yield Fault(name, f"is {net[name]!r}; set it to a number above 0")


def _structure_faults(net: pandapowerNet) -> Iterator[Fault]:
    for name in ("bus", *_BUS_COLUMNS):
        table = net.get(name)
        if not isinstance(table, pd.DataFrame):
            yield Fault(name, "is not a table; save the grid again with pandapower")
            continue
        needed = [*_BUS_COLUMNS.get(name, ()), *_POSITIVE.get(name, ()), *_FINITE.get(name, ())]
        needed += ["closed", "et", "element"] if name == "switch" else ["in_service"]
        needed += {"line": ["max_i_ka"], "gen": ["slack"]}.get(name, [])
        for column in needed:
            if column not in table:
                yield Fault(name, f"the table lacks the column {column}; add it")
        if table.empty:
            continue
        if table.index.dtype.kind not in "iu" or table.index.min() < 0:
            yield Fault(name, "indices must be whole numbers from 0 up; renumber the table")
        elif name in ("bus", "gen", "ext_grid") and table.index.max() > LARGEST_INDEX:
            yield Fault(name, f"indices must stay below {LARGEST_INDEX:,}; renumber the table")
        for index in table.index[table.index.duplicated()].unique():
            yield Fault(f"{name}.{index}", "this index occurs twice; give each row its own")


def _connection_faults(net: pandapowerNet) -> Iterator[Fault]:
    links = [(n, net[n][c], "bus") for n, columns in _BUS_COLUMNS.items() for c in columns]
    for code, target in SWITCHED_TABLES.items():
        links.append(("switch", net.switch.element[net.switch.et == code], target))
    if "regulated_bus" in net.gen:
        links.append(("gen", net.gen.regulated_bus.dropna(), "bus"))
    for name, column, target in (link for link in links if len(link[1])):
        for index, value in column[~column.isin(net[target].index)].items():
            shown = f"{value:.12g}" if isinstance(value, float) else value
            cause = f"{shown}; there is no such" if pd.notna(value) else "blank; connect it to a"
            yield Fault(f"{name}.{index}", f"{column.name} is {cause} {target}")


def _value_faults(net: pandapowerNet) -> Iterator[Fault]:
    for rules, floor, wanted in (
        (_POSITIVE, 0, "a number above 0"),
        (_FINITE, -np.inf, "a number"),
    ):
        for name, columns in rules.items():
            for column in columns if len(net[name]) else ():
                values = pd.to_numeric(net[name][column], errors="coerce").astype(float)
                most = _LARGEST.get(column.rpartition("_")[2], 1e12)
                bad = ~((np.abs(values.to_numpy()) <= most) & (values.to_numpy() > floor))
                if not bad.any():
                    continue
                if name in _DROPPED_WHEN_OUT:
                    bad &= net[name].in_service.astype(bool).to_numpy()
                for index, value in net[name][column][bad].items():
                    shown = "blank" if pd.isna(value) else value
                    is_absurd = most < abs(values[index]) < np.inf
                    advice = (
                        "that is absurd, so check its unit" if is_absurd else f"set it to {wanted}"
                    )
                    yield Fault(f"{name}.{index}", f"{column} is {shown}; {advice}")


def _limit_faults(net: pandapowerNet) -> Iterator[Fault]:
    for name, columns in _NUMBER_OR_BLANK.items():
        for column in net[name].columns.intersection(columns) if len(net[name]) else ():
            cells = net[name][column].dropna()
            for index, cell in cells[pd.to_numeric(cells, errors="coerce").isna()].items():
                yield Fault(f"{name}.{index}", f"{column} is {cell!r}; give a number, or no value")
    band = net.bus.reindex(columns=_NUMBER_OR_BLANK["bus"]).apply(pd.to_numeric, errors="coerce")
    for index in band.index[(band.min_vm_pu > band.max_vm_pu) & (band.max_vm_pu > 0)]:
        yield Fault(f"bus.{index}", "min_vm_pu is above max_vm_pu; swap or correct them")
    power_factor = pd.to_numeric(net.motor.cos_phi, errors="coerce").abs()
    for index in net.motor.index[(power_factor == 0) | (power_factor > 1)]:
        yield Fault(f"motor.{index}", "cos_phi must be above 0 and at most 1; correct it")
    rating = pd.to_numeric(net.line.max_i_ka, errors="coerce")
    for index in net.line.index[(rating <= 0) & net.line.in_service.astype(bool)]:
        yield Fault(f"line.{index}", "max_i_ka must be above 0; give its rating, or leave it blank")
