"""A TSO and DSOs in one session."""

import pytest

from flexclear import InputError, clear
from tests.support.cases import (
    accepted,
    four_offers,
    grid_case,
    missing,
    need,
    offer,
    point_case,
    reasons,
)
from tests.support.grids import feeder
from tests.support.oracle import excess, solved

SCHEMES = ["common", "multi_level", "fragmented"]
AREAS = [
    {"buyer": "tso", "level": 2, "voltage_kv": [110], "elements": ["trafo.0"]},
    {"buyer": "east", "buses": [1, 2, 3]},
    {"buyer": "west", "buses": [4], "elements": ["line.2"]},
]


def test_the_common_market_meets_both_needs_with_one_offer():
    result = clear(four_offers("common"))
    assert accepted(result) == pytest.approx({"l2": 4 / 0.7, "r1": 20, "r2": 20}, abs=1e-6)
    assert result.totals.bid_cost == 305.71
    assert result.buyer_costs == {"dso": 0, "tso": 305.71}


def test_levels_in_turn_cost_more():
    result = clear(four_offers("multi_level"))
    assert accepted(result) == {"l1": 3, "l2": 5, "r1": 20, "r2": 18}
    assert (result.totals.bid_cost, result.buyer_costs) == (316, {"dso": 30, "tso": 286})


def test_earlier_purchases_can_be_left_uncounted():
    result = clear(four_offers("multi_level", count_earlier_purchases=False))
    assert accepted(result) == pytest.approx({"l1": 3, "l2": 4 / 0.7, "r1": 20, "r2": 20}, abs=1e-6)


def test_a_fragmented_level_buys_only_its_own_assets():
    result = clear(four_offers("fragmented"))
    assert accepted(result) == {"l1": 3, "r1": 20, "r2": 20}
    assert missing(result) == pytest.approx({"regional": 36 - 32 - 2.1})
    assert reasons(result)["l2"] == "paradoxically_rejected"


def test_each_level_has_its_own_uniform_price():
    result = clear(four_offers("multi_level", pricing="uniform"))
    assert [(each.level, each.price) for each in result.prices] == [(1, 10), (2, 8)]
    assert result.buyer_costs == {"dso": 30, "tso": 43 * 8}


def two_levels(offers, local, regional, factors, scheme="multi_level"):
    needs = [local | {"buyer": "dso"}, regional | {"buyer": "tso", "level": 2}]
    return clear(point_case(offers, needs, factors, session={"scheme": scheme}))


def test_two_binding_needs_share_an_offer_by_shadow_price_times_relief():
    offers = [offer("both", 1, 10), offer("near", 9, 30), offer("far", 9, 60)]
    factors = {"l": {"both": 1, "near": 1}, "r": {"both": 0.5, "far": 1}}
    result = two_levels(offers, need(2, "l"), need(2, "r"), factors, "common")
    assert {a.offer: a.paid_by for a in result.activations} == {
        "both": {"dso": 5, "tso": 5},
        "near": {"dso": 30},
        "far": {"tso": 90},
    }


def test_a_part_accepted_offers_minimum_is_waived_for_the_next_level():
    offers = [offer("a", 9, 10, min_quantity=4)]
    result = two_levels(offers, need(4, "l"), need(5, "r"), {"l": {"a": 1}, "r": {"a": 1}})
    assert [each.paid_by for each in result.activations] == [{"dso": 40, "tso": 10}]


def test_a_later_level_neither_opposes_an_asset_nor_undoes_relief():
    offers = [
        offer("up", 2, 10, asset="x"),
        offer("against", 9, 1, "down", asset="x"),
        offer("undoing", 9, 2, "down"),
        offer("outside", 9, 50, "down"),
    ]
    factors = {"l": {"x": 1, "undoing": 1}, "r": {"x": 0.5, "undoing": 1, "outside": 1}}
    result = two_levels(offers, need(2, "l"), need(3, "r", "down"), factors)
    assert accepted(result) == {"up": 2, "outside": 4}
    assert reasons(result)["undoing"] == "would_harm"


@pytest.mark.parametrize("scheme", ["common", "multi_level"])
def test_a_tsos_activation_that_would_overload_a_dsos_line_is_held_back(scheme):
    offers = [offer("spur", 8, 10, bus=4), offer("dear", 8, 90, bus=1)]
    request = {"id": "tso", "element": "trafo.0", "direction": "up", "quantity": 4.9}
    terms = {"grid": {"areas": AREAS}, "session": {"scheme": scheme}}
    case = grid_case(feeder(3), offers, [request], **terms)

    result = clear(case)

    assert result.status == "complete"
    assert solved(case, result).res_line.loading_percent[2] == pytest.approx(100, abs=0.02)
    assert accepted(result)["spur"] < 4.5
    assert accepted(result)["dear"] > 0.3
    assert reasons(result)["spur"] == "would_harm"


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("method", ["ac", "classical"])
def test_each_owner_of_a_shared_grid_pays_for_its_own_congestion(scheme, method):
    net = feeder()
    net.load.loc[2, "p_mw"] = 3.7
    net.trafo["sn_mva"] = 7.0
    offers = [offer("e", 2, 50, bus=3), offer("w", 2, 40, bus=4), offer("t", 3, 30, bus=1)]
    terms = {"scheme": scheme, "method": method}
    case = grid_case(net, offers, grid={"areas": AREAS}, session=terms, assets={"t": {"level": 2}})

    result = clear(case)

    payers = {a.offer: max(a.paid_by, key=a.paid_by.get) for a in result.activations}
    assert payers["t"] == "tso"
    assert scheme == "common" or (payers["e"], payers["w"]) == ("east", "west")
    assert sum(result.buyer_costs.values()) == pytest.approx(result.totals.payments, abs=1e-9)
    assert min(result.buyer_costs.values()) > 0
    assert method == "classical" or excess(solved(case, result), case).max() < 1


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_dsos_voltage_is_bought_and_then_kept_against_a_tso_that_wants_the_opposite(scheme):
    offers = [
        offer("raise", 3, 50, bus=3),
        offer("cheap load", 3, 1, "down", bus=2),
        offer("dear load", 9, 80, "down", bus=0),
    ]
    wish = need(1, "system", "down", level=2, buyer="tso")
    factors = {"system": {"cheap load": 1, "dear load": 1}}
    grid = {"areas": AREAS, "min_vm_pu": 0.99, "detect_needs": True}
    case = grid_case(
        feeder(3), offers, [wish], grid=grid, impact_factors=factors, session={"scheme": scheme}
    )

    result = clear(case)

    assert solved(case).res_bus.vm_pu.min() < 0.989
    assert solved(case, result).res_bus.vm_pu.min() == pytest.approx(0.99, abs=2e-5)
    assert result.status == "complete"
    assert result.buyer_costs["east"] > 0


def test_areas_must_cover_the_grid():
    case = grid_case(feeder(), [], grid={"areas": [{"buyer": "a", "buses": [0, 1, 77]}]})
    with pytest.raises(InputError, match=r"(?s)has no bus.77.*3 buses, such as bus.2, are in no"):
        clear(case)


def test_flexibility_is_bought_only_while_it_is_cheaper_than_a_subscriptions_penalty():
    offers = [offer("cheap", 0.3, 20, bus=2), offer("dear", 9, 200, bus=2)]
    request = {"id": "s", "element": "trafo.0", "subscribed_mw": [3, 9], "max_price": 50}
    request["penalty_tiers"] = [{"above": 0.5, "price": 500}]
    case = grid_case(feeder(3), offers, [request], periods=2)

    result = clear(case)

    assert solved(case, result).res_trafo.p_hv_mw[0] == pytest.approx(3.5, abs=1e-4)
    assert (accepted(result)["cheap"], accepted(result, 1)) == (0.3, {})
    assert result.totals.shortfall_cost == pytest.approx(25, abs=0.02)


@pytest.mark.parametrize(
    ("price", "winners", "traded"), [(15, {"up": 2}, 30), (25, {"up": 2, "down": 2}, 0)]
)
def test_an_energy_neutral_session_balances_by_the_cheaper_way(price, winners, traded):
    offers = [offer("up", 9, 10), offer("down", 9, 20, "down")]
    terms = {"counter_trade_price": price}
    result = clear(point_case(offers, [need(2)], {"zone": {"up": 1}}, session=terms))
    assert (accepted(result), result.totals.counter_trade_cost) == (winners, traded)
    assert [(t.direction, t.quantity) for t in result.counter_trades] == [("down", 2)] * bool(
        traded
    )
