"""pandapower's power flow on a twin of a grid, built so that pandapower gets it right.

The twin has *links*: two opposite reactances in series. A link has no impedance, and yet keeps its
two buses apart.
"""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
from scipy.optimize import root

SHARES = ["const_z_p_percent", "const_i_p_percent", "const_z_q_percent", "const_i_q_percent"]


def run_twin(net, **options):
    """Run `runpp` with each voltage-dependent load on its own bus, and rated couplers as links."""
    options = {"numba": False, "max_iteration": 50} | _usual_start(net, options) | options
    varying = net.load.index[np.nan_to_num(net.load[SHARES].to_numpy(float)).any(axis=1)]
    rated = net.switch[net.switch.in_ka > 0]
    couplers = rated.query("et == 'b' and closed and z_ohm == 0") if len(rated) else rated
    if varying.empty and couplers.empty:
        return pp.runpp(net, **options)
    twin = copy.copy(net)
    twin.update({k: v.copy() for k, v in net.items() if isinstance(v, pd.DataFrame)})
    buses = net.load.bus[varying]
    twin.load.loc[varying, "bus"] = own = _beside(twin, buses).astype(buses.dtype)
    twin.switch.loc[couplers.index, "closed"] = False
    links = _link(twin, [*couplers.bus, *buses], [*couplers.element, *own])
    pp.runpp(twin, **options)
    for table in ("bus", "line", "trafo", "trafo3w", "switch", "gen", "ext_grid"):
        net[f"res_{table}"] = twin[f"res_{table}"].reindex(net[table].index)
    flows = twin.res_impedance.loc[links[: len(couplers)]].set_index(couplers.index)
    net.res_switch.loc[couplers.index, "p_from_mw"] = flows.p_from_mw
    net.res_switch.loc[couplers.index, "loading_percent"] = flows.i_from_ka / couplers.in_ka * 100
    return None


def run_with_setpoints(net, gens, misses, **options):
    """Search for the setpoints of these generators at which `misses(net)` are all 0."""

    def missed(setpoints):
        net.gen.loc[gens, "vm_pu"] = setpoints
        run_twin(net, **options)
        return misses(net)

    assert root(missed, np.ones(len(gens)), options={"xtol": 1e-7, "eps": 1e-10}).success
    assert np.abs(misses(net)).max() < 1e-6


def _usual_start(net, options):
    """Return where `runpp` would start anyway, after a third of its time."""
    if len(net.vsc) or any(name.startswith("init") for name in (*options, *net.user_pf_options)):
        return {}
    held = [t.vm_pu.to_numpy()[t.in_service.to_numpy(bool)] for t in (net.ext_grid, net.gen)]
    return {"init_vm_pu": float(np.concatenate(held).mean())}


def _beside(net, buses):
    return np.array(pp.create_buses(net, len(buses), net.bus.vn_kv.loc[buses].to_numpy()))


def _link(net, firsts, seconds):
    middles = _beside(net, firsts)
    entering = pp.create_impedances(net, firsts, middles, 0.0, 0.001, 1.0)
    pp.create_impedances(net, middles, seconds, 0.0, -0.001, 1.0)
    return list(entering)
