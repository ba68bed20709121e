"""What pandapower alone says of a case and a result. It uses none of the code under test."""

import copy
import gzip
import io
from functools import lru_cache

import numpy as np
import pandapower as pp
import pandas as pd

from tests.support.grids import empty_net
from tests.support.twins import run_twin


@lru_cache(32)
def _read_net(text):
    return pp.from_json_string(text, empty_dict_like_object=empty_net())


def net_of(case, period=0):
    """Return the case's grid with a period's forecast in it."""

    def content(name):
        data = case.file(name)
        return gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data

    net = copy.deepcopy(_read_net(content(case.grid.file).decode()))
    if case.grid.forecast:
        for table in ("load", "sgen", "storage", "gen"):
            for column in {"p_mw", "q_mvar"} & set(net[table]):
                net[table][column] *= net[table].scaling
            net[table]["scaling"] = 1.0
        row = pd.read_csv(io.BytesIO(content(case.grid.forecast)), index_col=0).iloc[period]
        for title, value in row.items():
            table, index, column = title.split(".")
            net[table].loc[int(index), column] = value
    return net


def solved(case, result=None, period=0, change=None):
    """Run `runpp` from scratch, with a result's decisions and after `change(net)`."""
    net = net_of(case, period)
    if change:
        change(net)
    for measure in (m for m in result.measures if m.period == period) if result else ():
        table, index = measure.element.split(".")
        net[table].loc[int(index), "step" if table == "shunt" else "tap_pos"] = measure.position
    offers, buses = {o.id: o for o in case.offers}, {a.id: a.bus for a in case.assets}
    for side, entries in ((1, result.activations), (-1, result.rebounds)) if result else ():
        for entry in entries:
            offer = offers[entry.offer]
            power = side * entry.quantity * (1 if offer.direction == "up" else -1)
            active = offer.product == "active_power"
            shares = offer.portfolio or {offer.asset: 1}
            for asset, share in shares.items() if entry.period == period else ():
                part = share * power
                pp.create_sgen(net, buses[asset], part * active, part * (not active))
    run_twin(net)
    return net


def excess(net, case):
    """Return how far past its limit each element is, in tolerances. Above 1 is a violation."""
    grid, parts = case.grid, {}
    for table in ("line", "trafo", "trafo3w"):
        limit = grid.max_loading_percent or 100
        parts[table] = (net[f"res_{table}"].loading_percent - limit) / 0.1
    rated = net.res_switch.loading_percent[net.switch.in_ka > 0]
    parts["switch"] = (rated - (grid.max_loading_percent or 100)) / 0.1
    vm = net.res_bus.vm_pu
    parts["bus"] = np.maximum((grid.min_vm_pu or 0.9) - vm, vm - (grid.max_vm_pu or 1.1)) / 1e-4
    return pd.Series({f"{t}.{i}": v for t, values in parts.items() for i, v in values.items()})


def least_relief(case, bus, is_enough, most, change=None):
    """Find by bisection the least MW at one bus after which `is_enough(net)` holds."""
    net, low, high = net_of(case), 0.0, most
    if change:
        change(net)
    source = pp.create_sgen(net, bus, 0.0)
    for _ in range(24):
        net.sgen.loc[source, "p_mw"] = middle = (low + high) / 2
        run_twin(net)
        low, high = (low, middle) if is_enough(net) else (middle, high)
    return high


def opf_cost(case, period=0):
    """Return the hourly cost at which pandapower's AC OPF holds the limits with these offers."""
    net, grid = net_of(case, period), case.grid
    for table in ("load", "sgen", "storage", "ext_grid"):
        net[table]["controllable"] = False
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = grid.min_vm_pu or 0.9, grid.max_vm_pu or 1.1
    net.line["max_loading_percent"] = net.trafo["max_loading_percent"] = 100.0
    buses = {asset.id: asset.bus for asset in case.assets}
    for offer in case.offers:
        sign = 1 if offer.direction == "up" else -1
        low, high = sorted([0, sign * offer.quantity])
        p, q = ((low, high), (0, 0))[:: 1 if offer.product == "active_power" else -1]
        bounds = {"min_p_mw": p[0], "max_p_mw": p[1], "min_q_mvar": q[0], "max_q_mvar": q[1]}
        source = pp.create_sgen(net, buses[offer.asset], 0.0, controllable=True, **bounds)
        price = sign * offer.price
        pp.create_poly_cost(net, source, "sgen", price * any(p), cq1_eur_per_mvar=price * any(q))
    pp.runopp(net, numba=False, init="flat")
    return net.res_cost
