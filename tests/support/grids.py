"""Grids for tests: one small feeder, and random ones with every awkward feature."""

import copy
from functools import cache

import numpy as np
import pandapower as pp


def empty_net():
    return copy.deepcopy(_empty_net())


@cache
def _empty_net():
    return pp.create_empty_network()


def add_line(net, a, b, km=2.0, max_i_ka=0.2, **more):
    return pp.create_line_from_parameters(net, a, b, km, 0.25, 0.12, 250, max_i_ka, **more)


def add_trafo(net, hv, lv, sn_mva, **more):
    kv = net.bus.vn_kv
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -9, "tap_max": 9, "tap_pos": 0}
    taps |= {"tap_step_percent": 1.5, "tap_changer_type": "Ratio"}
    return pp.create_transformer_from_parameters(
        net, hv, lv, sn_mva, kv[hv], kv[lv], 0.4, 10, 8, 0.1, **(taps | more)
    )


def feeder(far_load_mw=4.0):
    """Return 0 -trafo.0- 1 -line.0- 2 -line.1- 3, with a spur 1 -line.2- 4.

    line.1 carries about 3.4 MW at its limit, so the default load overloads it. line.3 would close
    the ring from 4 to 3, but switch.0 is open.
    """
    return copy.deepcopy(_feeder(far_load_mw))


@cache
def _feeder(far_load_mw):
    net = empty_net()
    pp.create_buses(net, 5, [110, 20, 20, 20, 20])
    pp.create_ext_grid(net, 0, vm_pu=1.0)
    add_trafo(net, 0, 1, sn_mva=25)
    add_line(net, 1, 2, max_i_ka=0.3)
    add_line(net, 2, 3, max_i_ka=0.1)
    add_line(net, 1, 4, max_i_ka=0.1)
    pp.create_switch(net, 4, add_line(net, 4, 3, max_i_ka=0.1), "l", closed=False)
    pp.create_loads(net, [2, 3, 4], [1.0, far_load_mw, 1.0], [0.2, 0.4, 0.2])
    return net


def random_grid(seed, *, meshed):
    """Return a grid with scattered, unsorted indices and a random choice of features."""
    random = np.random.default_rng([seed, meshed])
    net = empty_net()
    net.sn_mva = random.choice([1.0, 10.0, 100.0])
    spare = iter(random.permutation(900).tolist())

    def bus(kv):
        return pp.create_bus(net, kv, index=next(spare))

    def maybe(chance=0.5):
        return random.random() < chance

    def grow(root, count):
        buses = [root]
        for _ in range(count):
            parent, child = buses[-1 if maybe(0.6) else random.integers(len(buses))], bus(20)
            if maybe(0.15):
                pp.create_switch(net, parent, child, "b")
            else:
                ends = (parent, child) if maybe() else (child, parent)
                km, parallel = random.uniform(0.5, 3), 1 + maybe(0.1)
                add_line(net, *ends, km, parallel=parallel, df=0.9, index=next(spare))
            buses.append(child)
        return buses

    high, root = bus(110), bus(20)
    pp.create_ext_grid(net, high, vm_pu=1.02, va_degree=random.uniform(-5, 5))
    for _ in range(1 + maybe()):
        add_trafo(net, high, root, 16, shift_degree=150, tap_pos=-1, index=next(spare))
    buses = grow(root, random.integers(6, 12))
    first_area = list(buses)
    if maybe():
        middle, low = bus(20), bus(10)
        pp.create_transformer3w_from_parameters(
            net, high, middle, low, 110, 21, 10, 20, 12, 8, 10, 11, 12, 0.3, 0.3, 0.3, 20, 0.1
        )
        pp.create_load(net, low, 2.0, 0.5)
        buses += grow(middle, 3)
    if maybe():  # an island with its own slack
        island = grow(bus(20), 3)
        pp.create_gen(net, island[0], 0.0, vm_pu=1.01, slack=True)
        buses += island
    for _ in range(3):
        a, b = random.choice(first_area, 2, replace=False)
        line = add_line(net, a, b, random.uniform(1, 4), index=next(spare))
        pp.create_switch(net, a, line, "l", closed=meshed)
    if meshed and maybe():  # a second infeed through a phase shifter
        other = bus(110)
        pp.create_ext_grid(net, other, vm_pu=1.02, va_degree=net.ext_grid.va_degree.iloc[0])
        add_trafo(net, other, first_area[-1], 10, shift_degree=151, index=next(spare))
    _populate(net, random, buses, first_area, spare)
    pp.create_load(net, bus(20), 0.3)  # with no supply
    return net


def _populate(net, random, buses, first_area, spare):
    voltage_dependent = random.random() < 0.3
    for at in buses:
        shares = {"const_z_p_percent": 30, "const_i_q_percent": 40} if voltage_dependent else {}
        power, scaling = random.uniform(0.1, 1.2), random.choice([1.0, 0.8])
        pp.create_load(net, at, power, 0.3 * power, scaling=scaling, index=next(spare), **shares)
    somewhere = iter(random.choice(first_area[1:], 8).tolist())
    pp.create_sgen(net, next(somewhere), 1.5, -0.2, scaling=0.9, index=next(spare))
    pp.create_sgen(net, next(somewhere), 9.0, in_service=False, index=next(spare))
    pp.create_storage(net, next(somewhere), 0.3, 1.0)
    pp.create_shunt(net, next(somewhere), -0.4, 0.01)
    pp.create_ward(net, next(somewhere), 0.2, 0.05, 0.1, 0.02)
    if random.random() < 0.4:
        own = pp.create_bus(net, 20, index=next(spare))
        add_line(net, next(somewhere), own, 6.0, index=next(spare))
        pp.create_gen(net, own, 1.0, vm_pu=1.01)
    if random.random() < 0.2:
        pp.create_xward(net, next(somewhere), 0.1, 0.0, 0.1, 0.0, 1.0, 30.0, 1.0)
