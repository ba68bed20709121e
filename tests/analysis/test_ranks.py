"""Offers' places in the merit order with and without their expected delivery, worked by hand."""

from flexclear.analysis.ranks import RankMonitor
from flexclear.clearing.engine import run_clearing
from tests.support.cases import grid_case, offer
from tests.support.grids import feeder

SURE = {"uncertainty": {"confidence": 0.977249868}}
"""Two standard deviations."""


def ranks(case):
    monitor = RankMonitor(case)
    run_clearing(case, on_relief=monitor.add)
    return {each.offer: each for each in monitor.report()}


def test_each_offer_is_ranked_among_those_that_help_where_it_matters_most():
    figures = {"erratic": (0.8, 0.2), "weak": (0.5, 0), "useless": (0.2, 0.3)}
    offers = [
        offer("useless", 1, 10, bus=3),
        offer("weak", 1, 40, bus=3),
        offer("erratic", 1, 50, bus=3),
        offer("both", 1, 52, asset=None, portfolio={"erratic": 0.5, "weak": 0.5}),
        offer("steady", 1, 90, bus=3),
        offer("early", [1, 0], 90, bus=3),
        offer("twin", 1, 90, bus=3),
        offer("wrong way", 1, 1, "down", bus=3),
    ]
    assets = {
        name: {"provider": "p", "delivery": {"mean": mean, "spread": spread}}
        for name, (mean, spread) in figures.items()
    }
    forecast = {"load.1.p_mw": [3.8, 4]}

    found = ranks(grid_case(feeder(), offers, forecast=forecast, assets=assets, grid=SURE))

    assert {
        name: [each.period, *((s.price, s.place) for s in (each.expected, each.dependable))]
        for name, each in found.items()
    } == {
        "useless": [1, (50, 1), (None, None)],
        "erratic": [1, (62.5, 2), (125, 5)],
        "weak": [1, (80, 3), (80, 1)],
        "both": [1, (80, 3), (115.56, 4)],  # 0.65 ± 0.1
        "steady": [1, (90, 5), (90, 2)],
        "twin": [1, (90, 5), (90, 2)],
        "early": [0, (90, 5), (90, 2)],
    }
    assert [found[each["id"]].as_asked.place for each in offers[:7]] == [1, 2, 3, 4, 5, 5, 5]


def test_a_larger_need_that_is_met_in_passing_does_not_set_the_rank():
    """Each of two lines needs 0.6 MW, and the transformer above them 0.9."""
    net = feeder()
    net.load.loc[2, "p_mw"], net.trafo["max_loading_percent"] = 4.0, 33.5
    offers = [offer("a", 1, 50, bus=3), offer("b", 1, 90, bus=4), offer("c", 1, 10, bus=2)]
    found = ranks(grid_case(net, offers, grid=SURE))
    assert [found[name].as_asked.place for name in "abc"] == [1, 1, 1]


def test_without_a_confidence_there_are_no_ranks():
    assert ranks(grid_case(feeder(), [offer("a", 1, 10, bus=3)])) == {}
