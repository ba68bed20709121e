"""Seeded properties of the whole clearing, on random radial and meshed grids."""

import random

import pandapower.networks as networks
import pytest

from flexclear import clear
from tests.support.cases import grid_case, offer, random_market
from tests.support.grids import feeder, random_grid
from tests.support.oracle import excess, opf_cost, solved

SEEDS = [(seed, meshed) for seed in range(6) for meshed in (False, True)]


@pytest.mark.parametrize(("seed", "meshed"), SEEDS)
def test_no_limit_is_newly_broken_and_the_counts_are_pandapowers(seed, meshed):
    case = random_market(random_grid(seed, meshed=meshed), seed, scarce=seed % 3 == 0)

    result = clear(case)

    counts = [0, 0]
    for period in range(2):
        before, after = (excess(solved(case, r, period), case) > 1 for r in (None, result))
        assert not (after & ~before).any()
        counts = [counts[0] + before.sum(), counts[1] + after.sum()]
    assert [result.validation.violations_before, result.validation.violations_after] == counts
    assert counts[0] > 0
    assert result.diagnostics.solver_status == "optimal"


@pytest.mark.parametrize(("seed", "meshed"), SEEDS[:8])
def test_neither_the_order_of_the_offers_nor_the_solver_matters(seed, meshed):
    case = random_market(random_grid(seed, meshed=meshed), seed, reactive=seed % 2)
    shuffle = random.Random(seed).sample
    shuffled = {
        name: tuple(shuffle(items, len(items)))
        for name, items in case
        if name in ("offers", "assets")
    }

    result = clear(case)

    assert clear(case.model_copy(update=shuffled)) == result
    by_highs, by_cbc = (
        t.bid_cost + t.shortfall_cost for t in (result.totals, clear(case, solver="cbc").totals)
    )
    assert by_cbc == pytest.approx(by_highs, rel=1e-4, abs=0.02)
    assert by_highs > 0


def cigre(closed):
    net = networks.create_cigre_network_mv()
    net.switch["closed"] |= closed
    net.trafo["shift_degree"] = 0.0  # The OPF leaves phase shifts out.
    net.line["max_i_ka"] *= 0.55 if closed else 0.9
    return net


@pytest.mark.parametrize(
    ("build", "lowest"),
    [(feeder, 0.985), (lambda: cigre(False), 0.94), (lambda: cigre(True), 0.962)],
)
@pytest.mark.parametrize("with_reactive", [False, True])
def test_the_cost_is_that_of_pandapowers_ac_opf(build, lowest, with_reactive):
    net, draw, offers = build(), random.Random(3), []
    for load in net.load.itertuples():
        offers.append(offer(f"p{load.Index}", 0.7 * load.p_mw, draw.uniform(40, 200), bus=load.bus))
        if with_reactive:
            terms = {"product": "reactive_power", "bus": load.bus}
            offers.append(offer(f"q{load.Index}", 0.3, draw.uniform(5, 30), **terms))
    case = grid_case(net, offers, grid={"min_vm_pu": lowest}, session={"shortfall_price": 1e6})

    result = clear(case)

    assert result.validation.secure
    prices = {each["id"]: each["price"] for each in offers}
    unrounded = sum(a.quantity * prices[a.offer] for a in result.activations)
    assert unrounded == pytest.approx(opf_cost(case), rel=1e-3)
