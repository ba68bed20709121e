"""Markets on impact factors, where every expected figure can be worked out by hand."""

import itertools
import random

import numpy as np
import pytest
from scipy.optimize import linprog

from flexclear import clear
from tests.support.cases import accepted, missing, need, offer, point_case


def test_the_cheapest_relief_wins_not_the_cheapest_offer():
    offers = [offer("far", 4, 30), offer("near", 1, 50), offer("dear", 5, 90)]
    factors = {"zone": {"far": 0.5, "near": 1, "dear": 1}}

    result = clear(point_case(offers, [need(2)], factors))

    assert accepted(result) == {"near": 1, "far": 2}
    assert (result.status, result.validation) == ("complete", None)
    assert (result.totals.bid_cost, result.totals.volume_mwh) == (110, 3)
    [binding] = result.diagnostics.binding_limits
    assert (binding.request, binding.shadow_price) == ("zone", 60)


def test_each_offer_is_paid_its_own_price_for_the_periods_length():
    offers = [offer("a", 0.5, [80.04, 10]), offer("b", 1, 100)]
    case = point_case(offers, [need([0.7, 0.1])], periods=2, session={"period_minutes": 15})

    result = clear(case)

    paid = {(a.offer, a.period): a.payment for a in result.activations}
    assert paid == {("a", 0): 10.01, ("b", 0): 5.0, ("a", 1): 0.25}
    assert result.totals.payments == result.totals.bid_cost == 15.26


def test_relief_dearer_than_the_request_allows_is_a_shortfall():
    offers = [offer("cheap", 1, 40), offer("at_cap", 0.5, 100), offer("over", 5, 100.01)]

    result = clear(point_case(offers, [need(2, max_price=100)]))

    assert accepted(result) == {"cheap": 1, "at_cap": 0.5}
    assert missing(result) == {"zone": 0.5}
    assert (result.status, result.totals.shortfall_cost) == ("partial", 50)


def test_a_tenth_of_a_kilowatt_short_counts_as_met():
    assert clear(point_case([offer("a", 0.99991, 1)], [need(1)])).status == "complete"
    assert clear(point_case([offer("a", 0.9998, 1)], [need(1)])).status == "partial"


def test_an_empty_book_and_no_need_are_ordinary_results():
    empty = clear(point_case([], [need(2)], {"zone": {}}))
    idle = clear(point_case([offer("a", 1, -5)], []))

    assert (empty.status, missing(empty), empty.activations) == ("partial", {"zone": 2}, ())
    assert (idle.status, idle.activations, idle.totals.bid_cost) == ("complete", (), 0)


@pytest.mark.parametrize("price", [0, -25])
def test_a_free_offer_goes_first_but_only_as_far_as_needed(price):
    offers = [offer("free", 5, price), offer("paid", 5, 0.01), offer("elsewhere", 5, -99)]

    result = clear(point_case(offers, [need([2, 0])], {"zone": {"free": 1, "paid": 1}}, periods=2))

    assert [(a.offer, a.period, a.quantity) for a in result.activations] == [("free", 0, 2)]
    assert result.totals.payments == 2 * price


def test_free_offers_queue_by_price_per_mw_of_relief():
    offers = [offer("a", 1, -10), offer("b", 1, -8), offer("c", 9, 0)]
    factors = {"zone": {"a": 1, "b": 0.5, "c": 1}}
    assert accepted(clear(point_case(offers, [need(1)], factors))) == {"b": 1, "a": 0.5}


def test_an_asset_is_not_activated_both_ways_to_earn_negative_prices():
    offers = [offer("up", 5, -10, asset="x"), offer("down", 5, -10, "down", asset="x")]
    assert accepted(clear(point_case(offers, [need(1)]))) == {"up": 1}


def test_an_opposite_offer_does_not_trim_a_lumpy_one_of_the_same_asset():
    offers = [
        offer("up", 5, 10, asset="x", indivisible=True),
        offer("down", 5, 1, "down", asset="x"),
        offer("dear", 5, 500),
    ]
    factors = {"zone": {"x": 1, "dear": 1}, "other": {"x": 1}}
    requests = [need(2), need(0, "other", "down", headroom=2)]
    assert accepted(clear(point_case(offers, requests, factors))) == {"dear": 2}


def test_the_opposite_direction_counts_against_a_request():
    offers = [offer("a", 9, 10), offer("b", 9, 20, "down")]
    factors = {"north": {"a": 1}, "south": {"a": 0.5, "b": 1}}

    result = clear(point_case(offers, [need(2, "north"), need(1, "south", "down")], factors))

    assert accepted(result) == {"a": 2, "b": 2}


@pytest.mark.parametrize(("headroom", "expected"), [(None, {"a": 2}), (0.5, {"a": 1, "b": 1})])
def test_a_period_without_need_is_bounded_only_by_its_headroom(headroom, expected):
    offers = [offer("a", 9, 10), offer("b", 9, 20)]
    factors = {"north": {"a": 1, "b": 1}, "south": {"a": 0.5}}
    requests = [need(2, "north"), need(0, "south", "down", headroom=headroom)]
    assert accepted(clear(point_case(offers, requests, factors))) == expected


def test_equal_offers_share_pro_rata():
    offers = [offer("a", 1, 50), offer("b", 3, 50), offer("first", 1, 10), offer("late", 9, 51)]
    assert accepted(clear(point_case(offers, [need(3)]))) == {"first": 1, "a": 0.5, "b": 1.5}


def test_a_tied_offer_shares_only_up_to_its_assets_capacity():
    offers = [offer("a", 4, 50), offer("b", 4, 50), offer("c", 2, 50)]
    case = point_case(offers, [need(7)], assets={"a": {"max_up": 1}})
    assert accepted(clear(case)) == {"a": 1, "b": 4, "c": 2}
    case = point_case(offers, [need(4)], assets={"a": {"max_up": 1}})
    assert accepted(clear(case)) == {"a": 1, "b": 2, "c": 1}


def test_sharing_stops_at_another_requests_headroom():
    offers = [offer("a", 4, 50), offer("b", 4, 50)]
    factors = {"zone": {"a": 1, "b": 1}, "other": {"a": 1}}
    requests = [need(4), need(0, "other", "down", headroom=1)]
    taken = accepted(clear(point_case(offers, requests, factors)))
    assert taken["a"] <= 1
    assert sum(taken.values()) == 4


def test_at_equal_cost_the_smaller_volume_wins():
    offers = [offer("weak", 9, 25), offer("strong", 9, 50)]
    factors = {"zone": {"weak": 0.5, "strong": 1}}
    assert accepted(clear(point_case(offers, [need(1)], factors))) == {"strong": 1}


def test_offers_on_one_asset_share_its_capacity():
    offers = [offer("a1", 2, 10, asset="a"), offer("a2", 2, 20, asset="a"), offer("b", 9, 30)]
    case = point_case(offers, [need([4, 4])], periods=2, assets={"a": {"max_up": [3, 0]}})

    result = clear(case)

    assert accepted(result, 0) == {"a1": 2, "a2": 1, "b": 1}
    assert accepted(result, 1) == {"b": 4}


def test_rounding_to_watts_never_oversells():
    offers = [offer(name, 1, 10, asset="x") for name in "abc"] + [offer("odd", 0.1234567, 1)]
    taken = accepted(clear(point_case(offers, [need(9)], assets={"x": {"max_up": 2}})))
    assert taken.pop("odd") == 0.123456
    assert taken == dict.fromkeys("abc", 0.666666)


def test_an_unavailable_asset_is_rejected_with_that_reason():
    offers = [offer("a", [1, 0], 1), offer("b", 1, 9)]
    result = clear(point_case(offers, [need(1)], periods=2, assets={"a": {"available": False}}))
    assert accepted(result) == {"b": 1}
    assert [dict(r) for r in result.rejections] == [
        {"offer": "a", "reason": "asset_unavailable", "periods": (0,)}
    ]


def test_a_period_that_offers_less_than_the_minimum_cannot_be_taken():
    offers = [offer("lumpy", [3, 1], 10, min_quantity=2), offer("dear", 9, 100)]
    result = clear(point_case(offers, [need(1)], periods=2))
    assert (accepted(result, 0), accepted(result, 1)) == ({"lumpy": 2}, {"dear": 1})


def random_book(seed):
    draw = random.Random(seed)
    offers = [
        offer(
            f"o{n}",
            draw.randint(1, 5),
            draw.choice([10, 20, 35, 50]),
            draw.choice(["up", "up", "down"]),
        )
        | draw.choice([{}, {}, {"indivisible": True}, {"min_quantity": 1}])
        for n in range(7)
    ]
    factors = {p: {o["id"]: draw.choice([0, 0.5, 1, 1]) for o in offers} for p in ("x", "y")}
    return offers, [need(draw.randint(1, 8), "x"), need(draw.randint(1, 3), "y", "down")], factors


def brute_force_cost(offers, requests, factors):
    """Try every on-or-off choice of the lumpy offers, and solve what is left."""
    relief = [
        [
            factors[r["point"]][o["id"]] * (1 if o["direction"] == r["direction"] else -1)
            for o in offers
        ]
        for r in requests
    ]
    choices = []
    for each in offers:
        least = each["quantity"] if each.get("indivisible") else each.get("min_quantity", 0)
        choices.append([(least, each["quantity"]), *([(0, 0)] if least else [])])
    cost = [each["price"] for each in offers] + [10_000] * 2
    rows, needs = -np.hstack([relief, np.eye(2)]), [-r["quantity"] for r in requests]
    return min(
        linprog(cost, rows, needs, bounds=[*bounds, (0, None), (0, None)]).fun
        for bounds in itertools.product(*choices)
    )


@pytest.mark.parametrize("seed", range(15))
def test_both_solvers_find_the_brute_force_cost(seed):
    book = random_book(seed)
    for solver in ("highs", "cbc"):
        totals = clear(point_case(*book), solver=solver).totals
        assert totals.bid_cost + totals.shortfall_cost == pytest.approx(
            brute_force_cost(*book), abs=0.03
        )


@pytest.mark.parametrize("seed", range(15))
def test_the_order_of_the_input_changes_nothing(seed):
    offers, requests, factors = random_book(seed)
    shuffled = random.Random(seed).sample(offers, len(offers))
    assert clear(point_case(shuffled, requests[::-1], factors)) == clear(
        point_case(offers, requests, factors)
    )
