"""Buses are found again after a renumbering that pandapower's own tools carry out."""

import copy

import numpy as np
import pandapower as pp
import pytest
from pandapower.toolbox import reindex_buses

from flexclear.grid.matching import match_buses
from tests.support.grids import add_line, empty_net, feeder, random_grid


def renumbered(net, lookup):
    reindex_buses(net := copy.deepcopy(net), dict(lookup))
    return net


def twin_feeders():
    """Buses 1 and 2 hang on bus 0 in just the same way."""
    net = empty_net()
    pp.create_buses(net, 3, 20)
    pp.create_ext_grid(net, 0)
    for bus in (1, 2):
        add_line(net, 0, bus)
        pp.create_load(net, bus, 1)
    return net


SWAP = {0: 0, 1: 2, 2: 1}


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("evidence", ["origin_id", "name", "index", "nothing"])
def test_no_bus_of_a_shuffled_grid_is_mistaken(seed, evidence):
    old = random_grid(seed, meshed=bool(seed % 2))
    lookup = dict(
        zip(old.bus.index, np.random.default_rng(seed).permutation(old.bus.index), strict=True)
    )
    old.bus["name"] = [f"Bus {n}" for n in old.bus.index] if evidence == "index" else None
    if evidence in ("origin_id", "name"):
        old.bus[evidence] = [f"Station {n}" for n in old.bus.index]
    new = renumbered(old, lookup)
    if evidence == "index":
        new.bus["name"] = [f"Bus {n}" for n in new.bus.index]

    assert match_buses(old, new) == lookup
    new.line.loc[new.line.index[0], "length_km"] += 1
    assert match_buses(old, new).items() <= lookup.items()


def test_buses_that_nothing_tells_apart_stay_in_doubt():
    assert match_buses(twin_feeders(), renumbered(twin_feeders(), {0: 0, 1: 7, 2: 8})) == {0: 0}
    assert match_buses(twin_feeders(), renumbered(twin_feeders(), SWAP)) == {0: 0}
    assert match_buses(twin_feeders(), twin_feeders()) == {0: 0, 1: 1, 2: 2}


def test_a_stable_id_outranks_a_name():
    old = twin_feeders()
    old.bus["origin_id"], old.bus["name"] = list("abc"), ["Source", "North", "South"]
    new = renumbered(old, SWAP)
    new.bus["name"] = ["Source", "South", "North"]
    assert match_buses(old, new) == SWAP


def test_a_name_that_turns_up_on_another_feeder_is_in_doubt():
    old = feeder()
    old.line.drop(3, inplace=True)
    old.switch.drop(0, inplace=True)
    old.bus["name"] = ["Infeed", "Station", "Mill", "Farm", "Quarry"]
    new = copy.deepcopy(old)
    new.bus.loc[[3, 4], "name"] = ["Quarry", "Farm"]
    assert match_buses(old, new) == {0: 0, 1: 1, 2: 2}


def test_a_reinforced_and_extended_grid_keeps_its_buses():
    new = feeder(far_load_mw=6)
    new.line.loc[1, "max_i_ka"] = 0.4
    add_line(new, 3, pp.create_bus(new, 20))
    assert match_buses(feeder(), new) == {bus: bus for bus in range(5)}
