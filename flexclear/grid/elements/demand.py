"""The power that loads draw, and how it varies with their voltage."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from flexclear.model.arrays import Complexes, Floats

LOAD_TABLES = ("load", "asymmetric_load", "motor")
GENERATOR_TABLES = ("sgen", "asymmetric_sgen", "gen")
WARD_TABLES = ("ward", "xward")
SHARE_COLUMNS = {
    "p_mw": ["const_i_p_percent", "const_z_p_percent"],
    "q_mvar": ["const_i_q_percent", "const_z_q_percent"],
}


@dataclass(frozen=True, eq=False)
class Demand:
    """S(|V|) = nominal + current (|V| - 1) + impedance (|V|² - 1), at each of some places.

    The three terms of the injections at one place add up, so each keeps its own behaviour.
    """

    terms: Complexes
    """A row for each term. Where nothing depends on the voltage, there is only the first."""

    @classmethod
    def of_loads(cls, net: pandapowerNet) -> "Demand":
        """Return the demand of each row of the load table, in MW and Mvar before `scaling`."""
        p, q = (load_shares(net, c) * net.load[c].to_numpy(float) for c in SHARE_COLUMNS)
        return cls(p + 1j * q)

    @property
    def varies(self) -> bool:
        """Whether it depends on the voltage."""
        return len(self.terms) > 1

    def at(self, magnitude: Floats) -> Complexes:
        """Return the power that is drawn at these voltages."""
        drawn: Complexes = self.terms[0]
        if self.varies:
            drawn = drawn + self.terms[1] * (magnitude - 1) + self.terms[2] * (magnitude**2 - 1)
        return drawn

    def slope(self, magnitude: Floats) -> Complexes:
        """Return dS/d|V| at these voltages."""
        if not self.varies:
            return np.zeros(len(magnitude), dtype=complex)
        slope: Complexes = self.terms[1] + 2 * magnitude * self.terms[2]
        return slope


def load_shares(net: pandapowerNet, column: str) -> Floats:
    """Return what one MW or Mvar of each load adds to each term of a `Demand`."""
    whole = np.ones((1, len(net.load)))
    shares = {
        power: np.nan_to_num(net.load[columns].to_numpy(float).T) / 100
        for power, columns in SHARE_COLUMNS.items()
    }
    counted = net.user_pf_options.get("voltage_depend_loads", True)
    varies = counted and any(each.any() for each in shares.values())
    return np.vstack([whole, shares[column]]) if varies else whole


def active_power(net: pandapowerNet, table: str) -> Floats:
    """Return each row's MW at nominal voltage in its table's sign, and 0 if out of service."""
    rows = net[table]

    def total(*columns: str) -> Floats:
        summed: Floats = sum((rows[each].to_numpy(float) for each in columns), np.zeros(len(rows)))
        return summed

    if rows.empty:
        return np.zeros(0)
    if table in WARD_TABLES:
        power = total("ps_mw", "pz_mw")
    elif table == "motor":
        shaft = total("pn_mech_mw") * total("loading_percent") * total("scaling")
        power = shaft / total("efficiency_percent")
    elif table.startswith("asymmetric"):
        power = total("p_a_mw", "p_b_mw", "p_c_mw") * total("scaling")
    else:
        power = total("p_mw") * total("scaling")
    return np.where(rows.in_service.to_numpy(bool), power, 0.0)


def consumers(net: pandapowerNet) -> Iterator[tuple[pd.DataFrame, Floats]]:
    """Yield each table that can hold load, with the MW of load in each row.

    A storage unit or a ward is load while it draws power, and generation while it feeds in.
    """
    yield from ((net[table], active_power(net, table)) for table in LOAD_TABLES)
    yield from ((net[t], active_power(net, t).clip(0)) for t in ("storage", *WARD_TABLES))


def load_mw(net: pandapowerNet) -> float:
    """Return the power of the loads and motors in service, without storage and wards."""
    return _total_mw(net, LOAD_TABLES)


def generation_mw(net: pandapowerNet) -> float:
    """Return the power of the generators in service, without what the slacks add."""
    return _total_mw(net, GENERATOR_TABLES)


def _total_mw(net: pandapowerNet, tables: tuple[str, ...]) -> float:
    return round(sum(float(active_power(net, table).sum()) for table in tables), 6)


def solved_draw(net: pandapowerNet) -> Complexes:
    """Return the MW and Mvar that the last `runpp` drew at each bus.

    It leaves out what the admittance matrix holds, and whatever controls a voltage.
    """
    drawn = np.zeros(len(net.bus), dtype=complex)
    for table in (*LOAD_TABLES, "storage", "sgen", "asymmetric_sgen", *WARD_TABLES):
        if (rows := net[table]).empty:
            continue
        if table in WARD_TABLES:
            p, q = rows[["ps_mw", "qs_mvar"]].to_numpy(float).T * rows.in_service.to_numpy(bool)
        else:
            p, q = net[f"res_{table}"].loc[rows.index, ["p_mw", "q_mvar"]].to_numpy(float).T
        sign = -1 if table in GENERATOR_TABLES else 1
        np.add.at(drawn, net.bus.index.get_indexer(rows.bus), sign * np.nan_to_num(p + 1j * q))
    return drawn
