"""Columns that pandapower's own conversion of older files leaves out, or gets wrong.

It goes by the version that a file states, but a net keeps old columns through later versions.
"""

import re
from typing import Any

import numpy as np
import pandas as pd

from flexclear.grid.elements.demand import SHARE_COLUMNS

_SHARES = [*SHARE_COLUMNS["p_mw"], *SHARE_COLUMNS["q_mvar"]]
_DEFAULTS: dict[str, dict[str, Any]] = {
    "load": {"scaling": 1.0, **dict.fromkeys(_SHARES, 0.0)},
    "sgen": {"scaling": 1.0, "reactive_capability_curve": False},
    "storage": {"scaling": 1.0},
    "motor": {"scaling": 1.0},
    "gen": {
        "scaling": 1.0,
        "slack": False,
        "slack_weight": 0.0,
        "sn_mva": np.nan,
        "reactive_capability_curve": False,
    },
    "ext_grid": {"slack_weight": 1.0},
    "xward": {"slack_weight": 0.0},
    "line": {"g_us_per_km": 0.0, "df": 1.0, "parallel": 1},
    "trafo": {"df": 1.0, "parallel": 1},
    "impedance": dict.fromkeys(("gf_pu", "bf_pu", "gt_pu", "bt_pu"), 0.0),
    "switch": {"z_ohm": 0.0, "in_ka": np.nan},
}
"""Columns that came with later versions, and the value at which each changes nothing."""
_IDLE_MOTOR = {"pn_mech_mw": 0.0, "loading_percent": 0.0, "efficiency_percent": 100.0, "cos_phi": 1}


def tap_changer_types(table: pd.DataFrame) -> dict[str, "pd.Series[Any]"]:
    """Return the columns that replace a transformer's `tap_phase_shifter` flags, if it has those.

    pandapower's conversion ignores the flag, and makes a ratio of a phase shift given in percent.
    """
    types = {}
    for tap in ("tap", "tap2"):
        if f"{tap}_phase_shifter" in table and f"{tap}_changer_type" not in table:
            is_ideal = table[f"{tap}_phase_shifter"].isin([True])
            step = table.reindex(columns=[f"{tap}_step_percent"]).iloc[:, 0]
            is_ratio = pd.to_numeric(step, errors="coerce").abs() > 0
            kind = np.where(is_ideal, "Ideal", np.where(is_ratio, "Ratio", np.array(None)))
            types[f"{tap}_changer_type"] = pd.Series(kind, table.index, dtype=object)
    return types


def up_to_date(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """Return a table with today's columns for its old ones, and those that it may lack."""
    added: dict[str, Any] = {}
    if "pfe_mw" in table:
        added["pfe_kw"] = pd.to_numeric(table.pfe_mw, errors="coerce") * 1000
    for share in _SHARES if name == "load" else ():
        if (old := re.sub("_[pq]_", "_", share)) in table:
            added[share] = table[old]
    added = _DEFAULTS.get(name, {}) | added
    missing = {column: value for column, value in added.items() if column not in table}
    table = table.assign(**missing) if missing else table
    if name == "switch" and table.z_ohm.isna().any():  # pandapower would leave such a switch open.
        table = table.assign(z_ohm=table.z_ohm.fillna(0.0))
    return _with_idle_motors(table) if name == "motor" else table


def _with_idle_motors(motors: pd.DataFrame) -> pd.DataFrame:
    """Fill in the blanks of motors that draw nothing, as one NaN spoils the whole power flow."""
    given = motors.reindex(columns=[*_IDLE_MOTOR, "scaling", "in_service"])
    idle = given[["pn_mech_mw", "loading_percent", "scaling", "in_service"]].isin([0]).any(axis=1)
    filled = {c: given[c].mask(idle & given[c].isna(), value) for c, value in _IDLE_MOTOR.items()}
    return motors.assign(**filled)
