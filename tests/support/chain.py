"""A 10 kV chain from a slack through the buses 1 to 4, whose areas are known from elsewhere."""

import pandapower as pp

from tests.support.grids import empty_net

CAP_MW = 0.575698
"""Of the unloaded chain. A test confirms it with pandapower."""


def chain(load_mw=0.0):
    """Return the chain, with R = X = 1, 3, 0.5 and 0.5 Ω and one load at its end."""
    net = empty_net()
    pp.create_buses(net, 5, 10.0, name=[f"Station {n}" for n in range(5)])
    pp.create_ext_grid(net, 0)
    for start, ohm in enumerate([1, 3, 0.5, 0.5]):
        name = f"Cable {start + 1}"
        pp.create_line_from_parameters(net, start, start + 1, 1, ohm, ohm, 0, 1, name=name)
    pp.create_load(net, 4, load_mw)
    return net


def ring():
    """Return the chain with `line.4` from its end back to the slack, behind the open `switch.0`."""
    net = chain()
    line = pp.create_line_from_parameters(net, 4, 0, 1, 2, 2, 0, 1, name="Tie")
    pp.create_switch(net, 4, line, "l", closed=False)
    return net
