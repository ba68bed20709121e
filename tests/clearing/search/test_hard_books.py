"""Books of lumps on grids that the linear program misjudges, against pandapower alone."""

import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pytest

from flexclear.clearing.engine import run_clearing
from tests.support.cases import accepted, grid_case, offer, reasons
from tests.support.grids import add_line, empty_net
from tests.support.oracle import excess, solved


def bought(case):
    return run_clearing(case, explain=False).result


def exporting_grid():
    """Return 0 -line.0- 1 -line.1- 2. line.0 is overloaded by 1 MW, and line.1 is very weak."""
    net = empty_net()
    pp.create_buses(net, 3, 20)
    pp.create_ext_grid(net, 0)
    add_line(net, 0, 1, max_i_ka=0.2)
    pp.create_line_from_parameters(net, 1, 2, 1, 0.01, 200, 0, 1)
    pp.create_sgen(net, 1, 8.0)
    return net


@pytest.mark.parametrize(
    "terms",
    [
        {"min_quantity": 0.25},
        {"indivisible": True, "shortest_run": 2},
    ],
    ids=str,
)
def test_a_cheap_lump_that_would_collapse_the_grid_does_not_keep_the_others_out(terms):
    """1.5 MW drawn over 200 ohms has no power flow, though no sensitivity shows it."""
    offers = [offer("collapse", 1.5, 1, "down", bus=2, indivisible=True)]
    offers += [offer(f"safe{n}", 0.3, 50 + n, "down", bus=1, **terms) for n in range(5)]
    case = grid_case(exporting_grid(), offers, periods=2)

    result = bought(case)

    assert result.validation.secure
    assert excess(solved(case, result, 1), case).max() <= 1
    assert set(accepted(result, 1)) == {"safe0", "safe1", "safe2", "safe3"}
    assert reasons(result)["collapse"] == "paradoxically_rejected"
    assert reasons(result)["safe4"] == "too_dear"
    # The program does not see the collapse, so it cannot prove that this is the least.
    assert result.diagnostics.solver_status == "round_limit"
    assert result.diagnostics.gap > 0.5


def test_a_scarce_meshed_grid_gets_no_less_than_a_greedy_pass_gives_it():
    net, random, price = networks.case57(), np.random.default_rng(2), 3000
    pp.runpp(net, numba=False)
    net.line["max_i_ka"] = net.res_line.i_ka * random.uniform(0.7, 1.6, len(net.line))
    offers = [
        offer(f"o{n}", round(0.3 * load.p_mw, 3), 50 + n * 37 % 150, bus=load.bus, indivisible=True)
        for n, load in enumerate(net.load.itertuples())
    ]
    limits = {"min_vm_pu": 0.6, "max_vm_pu": 1.4}
    case = grid_case(net, offers, grid=limits, session={"shortfall_price": price})
    rated_mva = 3**0.5 * net.line.max_i_ka * net.bus.vn_kv[net.line.from_bus].to_numpy()
    sources = pp.create_sgens(net, net.load.bus, 0.0)

    def overload(taken):
        net.sgen.loc[sources, "p_mw"] = [taken.get(each["id"], 0.0) for each in offers]
        pp.runpp(net, numba=False, recycle={"bus_pq": True, "trafo": False, "gen": False})
        return net.res_line.loading_percent - 100

    def cost(taken):
        """Return the bids and the shortfalls' cost, or infinity if a line is newly overloaded."""
        over = overload(taken)
        bids = sum(each["price"] * taken.get(each["id"], 0.0) for each in offers)
        short = (over.clip(lower=0) / 100 * rated_mva)[is_need].sum()
        return np.inf if (over[~is_need] > 0.1).any() else bids + price * short

    pp.runpp(net, numba=False)
    is_need, greedy = overload({}) > 0.1, {}
    least = at_first = cost(greedy)
    for each in sorted(offers, key=lambda each: each["price"]):
        if (tried := cost(trial := greedy | {each["id"]: each["quantity"]})) < least:
            greedy, least = trial, tried

    result = bought(case)

    assert cost(accepted(result)) <= least < at_first
    assert result.totals.bid_cost + result.totals.shortfall_cost == pytest.approx(
        cost(accepted(result)), rel=1e-3
    )
    assert result.validation.newly_broken == 0
    assert result.diagnostics.binding_limits
