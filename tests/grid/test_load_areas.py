"""Load areas, the volume cap and eligible areas, against pandapower and dense algebra."""

import copy

import networkx as nx
import numpy as np
import pandapower as pp
import pandapower.topology
import pytest

from flexclear.analysis.estimates import estimate_needs
from flexclear.grid.grid_model import GridModel
from flexclear.model.grid_settings import GridSettings
from flexclear.model.request_terms import RequestTerms
from tests.support.chain import CAP_MW, chain, ring
from tests.support.grids import add_line, add_trafo, empty_net, random_grid

EPSILON = 0.00625


def state(net, switches=None, **terms):
    settings = GridSettings(load_areas=terms, switches=switches or {})
    return GridModel(copy.deepcopy(net), settings, 1).switching_state(0)


def members(areas):
    return [set(each.buses) for each in areas]


class Probe:
    """pandapower's voltages with some power at one bus."""

    def __init__(self, net):
        self.net = copy.deepcopy(net)
        self._source = pp.create_sgen(self.net, net.bus.index[0], 0.0)

    def __call__(self, bus, megawatts):
        self.net.sgen.loc[self._source, ["bus", "p_mw"]] = bus, megawatts
        pp.runpp(self.net, numba=False, tolerance_mva=1e-10)
        return self.net.res_bus.vm_pu.dropna()

    def worst_change(self, areas, megawatts):
        """Try every bus of every area, as load and as injection."""
        return max(
            np.ptp([self(bus, power) for bus in area], axis=0).max()
            for area in areas
            if len(area) > 1
            for power in (megawatts, -megawatts)
        )


def test_the_worked_example():
    found = state(chain(), gap=0.2)
    areas = found.map
    assert areas.scores == pytest.approx({1: 0.0553, 2: 0.7869, 3: 0.9252, 4: 1}, abs=5e-5)
    assert members(areas.voltage_areas) == members(areas.load_areas) == [{1}, {2, 3, 4}]
    assert (areas.estimated_cap_mw, round(areas.cap_mw, 3)) == (0.625, 0.576)
    probe, cap = Probe(chain()), areas.cap_mw
    assert cap == CAP_MW
    assert (
        probe.worst_change([{2, 3, 4}], cap) <= EPSILON < probe.worst_change([{2, 4}], cap + 2e-6)
    )

    eligible = found.eligible_area(4, 15)
    assert (eligible.ratios, eligible.buses) == ({1: 0.2, 2: 0.8, 3: 0.9, 4: 1}, (3, 4))
    assert 0.01 / eligible.pu_per_mw == pytest.approx(0.2)
    reached = {reach: found.eligible_area(4, reach).buses for reach in (0, 10, 20, 100)}
    assert reached == {0: (4,), 10: (3, 4), 20: (2, 3, 4), 100: (1, 2, 3, 4)}
    assert found.eligible_area(2, 0).buses == (2, 3, 4)
    assert found.eligible_area(0, 100).buses == ()


@pytest.mark.parametrize(("step", "expected"), [(None, 0.2), (0.1, 0.2), (0.15, 0.3)])
def test_an_estimate_is_the_voltage_over_the_resistance_in_whole_steps(step, expected):
    lowest = float(Probe(chain(1.0))(0, 0.0).min())
    grid = GridModel(chain(1.0), GridSettings(min_vm_pu=lowest + 0.01), 1)
    requests = [RequestTerms(element="bus.4", reach=15)]
    [estimate] = estimate_needs(grid, requests, detect=False, step=step).stated
    assert (estimate.quantity.tolist(), estimate.buses.tolist()) == ([expected], [3, 4])


def test_a_larger_cap_splits_at_the_widest_jump_until_no_cap_is_left():
    split = state(chain(), min_cap_mw=0.6).map  # The estimate would let it pass.
    assert members(split.voltage_areas) == [{1}, {2}, {3, 4}]
    assert Probe(chain()).worst_change([{3, 4}], split.cap_mw) == pytest.approx(EPSILON, abs=1e-7)
    for single in (state(chain(), min_cap_mw=5).map, state(chain(), gap=0).map):
        assert (members(single.voltage_areas), single.cap_mw) == ([{1}, {2}, {3}, {4}], None)


def test_overload_areas_nest_and_in_a_mesh_are_split_by_sign():
    watched = ("line.1", "line.3", "line.4")
    radial = state(ring(), watched=watched).map
    assert members(radial.overload_areas) == [{2, 3, 4}, {4}]
    assert members(radial.load_areas) == [{1}, {2, 3}, {4}]
    assert [radial.can_pool(buses) for buses in ([2, 3], [3, 4], [0, 0], [0, 1])] == [1, 0, 1, 0]

    # Round the ring of 7 Ω, the buses lie at 1, 4, 4.5 and 5 Ω. So line.1 has the PTDFs 1/7,
    # and -3/7, -2.5/7 and -2/7.
    closed = state(ring(), {"switch.0": "closed"}, watched=("line.1",))
    sides = {each.sign: set(each.buses) for each in closed.map.overload_areas}
    assert sides == {"negative": {2, 3, 4}, "positive": {1}}
    eligible = closed.eligible_area(4, 15)
    assert (eligible.meshed, eligible.buses) == (True, (3, 4))
    assert eligible.pu_per_mw == pytest.approx(5 * 2 / 7 / 100)


def test_a_grid_with_no_solution_is_taken_unloaded_and_a_lone_slack_has_no_areas():
    overloaded = state(chain(50.0)).map
    assert (overloaded.unloaded, overloaded.cap_mw) == (True, CAP_MW)
    lone = chain()
    lone.line.loc[0, "in_service"] = False
    assert (state(lone).map.load_areas, state(lone).map.cap_mw) == ((), None)


def dense_scores(net):
    """Return the scores by all eigenvectors of pandapower's own matrix, and the grid's parts."""
    pp.runpp(net, numba=False)
    inner, node = net._ppc["internal"], net._pd2ppc_lookups["bus"]
    matrix, scores, parts = inner["Ybus"].toarray(), {}, []
    graph = nx.from_numpy_array(abs(matrix) > 0)
    graph.remove_nodes_from(inner["ref"])
    for part in map(sorted, nx.connected_components(graph)):
        values, right = np.linalg.eig(matrix[np.ix_(part, part)])
        least = abs(values).argmin()
        product = dict(zip(part, abs(right[:, least] * np.linalg.inv(right)[least]), strict=True))
        if own := {bus: product[node[bus]] for bus in net.bus.index if node[bus] in product}:
            scores |= {bus: each / max(own.values()) for bus, each in own.items()}
            parts.append(set(own))
    return scores, parts


@pytest.mark.parametrize(("seed", "meshed", "least"), [(1, False, None), (5, True, 4.0)])
def test_random_grids_against_dense_algebra_and_every_pair_of_buses(seed, meshed, least):
    net = random_grid(seed, meshed=meshed)
    found = state(net, gap=0.15, min_cap_mw=least)
    areas, (scores, parts) = found.map, dense_scores(copy.deepcopy(net))
    assert len(parts) > 1
    assert areas.scores == pytest.approx(scores, abs=1e-6)
    groups = members(areas.voltage_areas)
    assert all(any(group <= part for part in parts) for group in groups)
    assert all(np.diff(sorted(scores[b] for b in own)).max(initial=0) <= 0.15 for own in groups)
    assert areas.cap_mw >= (least or 0)
    assert Probe(net).worst_change(groups, areas.cap_mw) == pytest.approx(EPSILON, abs=1e-7)


def test_a_large_tree_against_dense_algebra_and_the_paths_from_its_substation():
    random, net = np.random.default_rng(3), empty_net()
    pp.create_buses(net, 62, [110] + [20] * 61)
    pp.create_ext_grid(net, 0)
    for _ in range(2):
        add_trafo(net, 0, 1, 25, shift_degree=150)
    for bus in range(2, 61):
        add_line(net, random.integers(max(bus - 4, 1), bus), bus, random.uniform(0.2, 1))
    pp.create_switch(net, 60, 61, "b")
    found = state(net, watched=("line.20", "trafo.0"))
    assert found.map.scores == pytest.approx(dense_scores(copy.deepcopy(net))[0], abs=1e-6)

    graph = pandapower.topology.create_nxgraph(net)
    graph.remove_node(0)
    paths = nx.shortest_path(graph, 1)
    downstream = {bus for bus, path in paths.items() if net.line.to_bus[20] in path}
    assert members(found.map.overload_areas) == [downstream, set(paths)]
    per_mw = dict(zip(net.line.to_bus, net.line.length_km * 0.25 / 20**2, strict=True))
    per_mw[1] = 0.004 / 25 / 2
    shared = {b: sum(per_mw.get(n, 0) for n in {*paths[b]} & {*paths[61]}) for b in paths}
    eligible = found.eligible_area(61, 30)
    assert eligible.ratios == pytest.approx({b: shared[b] / shared[61] for b in shared}, abs=1e-5)
    assert set(eligible.buses) == {bus for bus in shared if shared[bus] >= 0.7 * shared[61]}
