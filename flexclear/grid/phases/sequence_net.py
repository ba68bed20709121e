"""The net that `runpp_3ph` gets: a grid's admittances, written so that it reads them rightly."""

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet
from pandapower.create import create_bus, create_switch

from flexclear.grid.elements.demand import GENERATOR_TABLES, LOAD_TABLES, WARD_TABLES
from flexclear.grid.elements.tables import copy_tables
from flexclear.grid.network import Network
from flexclear.grid.phases.requirements import UNMODELLED_TABLES, ZERO_SEQUENCE, vector_groups

_BRANCH_OPTIONS = (
    *("calculate_voltage_angles", "consider_line_temperature", "neglect_open_switch_branches"),
    *("switch_rx_ratio", "trafo_loading", "trafo_model"),
)
_IMPEDANCE_SHUNTS = [f"{part}{end}{zero}_pu" for part in "gb" for end in "ft" for zero in ("", "0")]


def sequence_net(net: pandapowerNet, balanced: Network) -> pandapowerNet:
    """Return a copy with no loads or generators, of a grid that has no obstacle to three phases."""
    own = copy_tables(net)
    own["user_pf_options"] = {k: v for k, v in net.user_pf_options.items() if k in _BRANCH_OPTIONS}
    # It refuses some of these even if they are out of service, as they are here.
    for table in (*LOAD_TABLES, *GENERATOR_TABLES, "storage", *UNMODELLED_TABLES):
        own[table] = own[table].iloc[:0]
    switches = own.switch[own.switch.et != "t3"]
    # It takes the switches' impedance, and the shunts of an `impedance`, on a wrong base.
    own["switch"] = switches.assign(z_ohm=3 * switches.z_ohm)
    for table, columns in ZERO_SEQUENCE.items():
        given = own[table].reindex(columns=columns)
        numbers = {c: pd.to_numeric(given[c], errors="coerce").astype(float) for c in columns}
        own[table] = own[table].assign(**numbers)
    shunts = own.impedance.reindex(columns=_IMPEDANCE_SHUNTS).astype(float).fillna(0.0)
    own["impedance"] = own.impedance.assign(**shunts / 9)
    trafos = own.trafo
    groups = vector_groups(trafos).where(trafos.in_service.astype(bool), "dd")
    vk0 = trafos.vk0_percent.where(trafos.vk0_percent != 0, trafos.vk_percent)
    own["trafo"] = trafos.assign(vector_group=groups, vk0_percent=vk0)
    # A shunt at an external grid would replace that grid's earthing. It moves no voltage there.
    is_slack = np.append(balanced.slack, False)[balanced.bus_node]
    for table in ("shunt", *WARD_TABLES):
        own[table] = own[table][~own[table].bus.isin(net.bus.index[is_slack])]
    if balanced.slack.all():
        _add_idle_bus(own, net.bus.index[is_slack][0])
    return own


def _add_idle_bus(net: pandapowerNet, beside: int) -> None:
    """Give `runpp_3ph` a node to solve for, as it fails on a grid that is left with none."""
    kv = net.bus.vn_kv.loc[beside]
    create_switch(net, beside, create_bus(net, kv), "b", z_ohm=1e12 * kv**2)
