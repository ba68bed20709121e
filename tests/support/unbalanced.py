"""Unbalanced low-voltage grids, and what pandapower's `runpp_3ph` alone says of them."""

import copy
from functools import cache

import numpy as np
import pandapower as pp

from tests.support.grids import empty_net

SOURCE = {"s_sc_max_mva": 50.0, "rx_max": 0.2, "x0x_max": 1.5, "r0x0_max": 0.3}


def add_cable(net, a, b, km=0.15, max_i_ka=0.2):
    zero = {"r0_ohm_per_km": 1.28, "x0_ohm_per_km": 0.32, "c0_nf_per_km": 150.0}
    return pp.create_line_from_parameters(net, a, b, km, 0.32, 0.08, 260, max_i_ka, **zero)


def street():
    """Return 0 -trafo.0- 1 -line.0- 2 -line.1- 3, with a spur 1 -line.2- 4.

    The house at bus 3 overloads phase b of line.1. line.3 would close the ring from 4 to 3, but
    switch.0 is open.
    """
    return copy.deepcopy(_street())


@cache
def _street():
    net = empty_net()
    pp.create_buses(net, 5, [20, 0.4, 0.4, 0.4, 0.4])
    pp.create_ext_grid(net, 0, vm_pu=1.03, **SOURCE)
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -2, "tap_max": 2, "tap_pos": 0}
    taps |= {"tap_step_percent": 2.5, "tap_changer_type": "Ratio", "shift_degree": 150}
    zero = {"vk0_percent": 4, "vkr0_percent": 1, "mag0_percent": 100, "mag0_rx": 0.0}
    zero |= {"si0_hv_partial": 0.9, "vector_group": "Dyn"}
    pp.create_transformer_from_parameters(net, 0, 1, 0.25, 20, 0.4, 1, 4, 0.5, 0.3, **taps, **zero)
    add_cable(net, 1, 2)
    add_cable(net, 2, 3, 0.1, max_i_ka=0.1)
    add_cable(net, 1, 4)
    pp.create_switch(net, 4, add_cable(net, 4, 3), "l", closed=False)
    pp.create_asymmetric_load(net, 3, 0.004, 0.025, 0.002, q_b_mvar=0.004, name="House")
    pp.create_asymmetric_sgen(net, 4, p_c_mw=0.012, name="Roof")
    pp.create_load(net, 2, 0.015, 0.003, name="Shop")
    return net


def by_runpp_3ph(net, injections=()):
    """Return the loadings and voltages as phases by elements, and the solved net.

    An injection is a bus, a phase or None, and P + jQ.
    """
    net = copy.deepcopy(net)
    for bus, phase, power in injections:
        shares = [complex(power) * (1 / 3 if phase is None else own == phase) for own in "abc"]
        pp.create_asymmetric_sgen(net, bus, *np.real(shares), *np.imag(shares))
    pp.runpp_3ph(net, numba=False, max_iteration=100)
    tables = (("line", "loading_{}_percent"), ("trafo", "loading_{}_percent"), ("bus", "vm_{}_pu"))
    columns = [net[f"res_{t}_3ph"][[c.format(p) for p in "abc"]].to_numpy(float) for t, c in tables]
    return np.vstack(columns).T, net
