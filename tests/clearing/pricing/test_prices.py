"""The pricing rules, and the reasons that providers are given."""

from functools import cache

import pytest

from flexclear import clear
from tests.support.cases import accepted, grid_case, need, offer, point_case, reasons
from tests.support.grids import feeder
from tests.support.oracle import least_relief

LUMPY_BOOK = [offer("a", 5, 10), offer("b", 5, 20, indivisible=True), offer("c", 3, 25)]


def priced(rule, offers, needs, factors=None, assets=None, **session):
    terms = {"pricing": rule} | session
    return clear(point_case(offers, needs, factors, session=terms, assets=assets))


def paid(result):
    return {each.offer: (each.price, each.make_whole, each.payment) for each in result.activations}


def competing(result):
    return {r.offer: r.competing_prices[0] for r in result.reasons if r.competing_prices}


@pytest.mark.parametrize(
    ("rule", "payments"),
    [("pay_as_bid", 125), ("uniform", 200), ("uniform_impact", 200), ("nodal", 200)],
)
def test_an_indivisible_offer_in_the_money_is_paradoxically_rejected(rule, payments):
    result = priced(rule, LUMPY_BOOK, [need(8)])
    assert accepted(result) == {"a": 5, "c": 3}
    assert (result.totals.bid_cost, result.totals.payments) == (125, payments)
    assert reasons(result) == {"a": "accepted", "b": "paradoxically_rejected", "c": "accepted"}
    assert competing(result) == {"b": 25}


def test_uniform_prices_are_apart_for_each_direction():
    offers = [
        offer("a", 1, 10),
        offer("b", 2, 30),
        offer("c", 1, 4, "down"),
        offer("d", 2, 6, "down"),
    ]
    factors = {"north": {"a": 1, "b": 1}, "south": {"c": 1, "d": 1}}
    result = priced("uniform", offers, [need(2, "north"), need(2, "south", "down")], factors)
    assert {name: own[0] for name, own in paid(result).items()} == {
        "a": 30,
        "b": 30,
        "c": 6,
        "d": 6,
    }
    assert [(each.direction, each.price) for each in result.prices] == [("up", 30), ("down", 6)]


def test_uniform_is_set_by_the_last_segment_taken_of_a_price_curve():
    curve = [{"above": 1, "price": 30}, {"above": 3, "price": 90}]
    result = priced("uniform", [offer("a", 5, 10, price_curve=curve)], [need(3)])
    assert (result.totals.bid_cost, result.totals.payments) == (70, 90)


def test_uniform_impact_pays_the_dearest_relief_of_the_requests_that_an_offer_serves():
    offers = [offer("a", 2, 10), offer("b", 4, 20), offer("faint", 1, 1), offer("c", 9, 15)]
    factors = {"one": {"a": 1, "b": 0.5, "faint": 0.05}, "two": {"a": 0.5, "c": 1}}
    result = priced("uniform_impact", offers, [need(3.05, "one"), need(2, "two")], factors)
    assert {each.request: each.price for each in result.prices} == {"one": 40, "two": 20}
    assert paid(result) == {
        "a": (40, 0, 80),
        "b": (40, 0, 80),
        "c": (20, 0, 20),
        "faint": (1, 0, 1),
    }


def test_uniform_impact_stops_at_the_shortfall_price():
    offers = [offer("a", 1, 60), offer("b", 5, 5)]
    factors = {"one": {"a": 0.2}, "two": {"a": 1}, "three": {"b": 1}}
    needs = [need(1, "one", max_price=100), need(1, "two"), need(1, "three")]
    assert paid(priced("uniform_impact", offers, needs, factors))["a"] == (100, 0, 100)


def test_nodal_pays_each_offer_the_shadow_price_times_its_sensitivity():
    offers = [offer("a", 2, 10), offer("b", 9, 20)]
    result = priced("nodal", offers, [need(3)], {"zone": {"a": 0.8, "b": 0.5}})
    assert paid(result) == {"a": (32, 0, 64), "b": (20, 0, 56)}


@pytest.mark.parametrize("indivisible", [False, True])
def test_a_need_that_ends_on_an_offers_edge_takes_that_offers_price(indivisible):
    offers = [offer("a", 2, 10), offer("b", 3, 20, indivisible=indivisible), offer("c", 3, 50)]
    assert paid(priced("nodal", offers, [need(5)])) == {"a": (20, 0, 40), "b": (20, 0, 60)}


@pytest.mark.parametrize(("allowed", "price"), [(False, 20), (True, 10_000)])
def test_a_shortfall_sets_the_nodal_price_only_where_that_is_allowed(allowed, price):
    offers = [offer("a", 2, 10), offer("b", 3, 20)]
    result = priced("nodal", offers, [need(9)], shortfall_sets_price=allowed)
    assert {each.price for each in result.activations} == {price}


def test_a_lump_above_the_nodal_price_is_made_whole_on_its_own_line():
    offers = [offer("a", 5, 10), offer("lump", 5, 30, indivisible=True)]
    result = priced("nodal", offers, [need(8)])
    assert paid(result) == {"a": (10, 0, 30), "lump": (10, 100, 150)}
    assert (result.totals.make_whole, result.totals.payments) == (100, 180)


def test_a_nodal_price_on_a_grid_is_what_pandapower_finds_relief_to_be_worth():
    offers = [offer("near", 9, 80, bus=3), offer("far", 1, 1, bus=2)]
    request = {"id": "r", "element": "line.0", "direction": "up", "quantity": 1.5}
    case = grid_case(feeder(3), offers, [request], session={"pricing": "nodal"})

    def mw_needed(head_start):
        def change(net):
            net.load.loc[0, "p_mw"] -= head_start

        return least_relief(case, 3, lambda net: net.res_line.p_from_mw[0] <= 2.55, 3, change)

    worth = 80 * (mw_needed(0.9) - mw_needed(1.1)) / 0.2
    assert paid(clear(case))["far"][0] == pytest.approx(worth, rel=1e-3)


@cache
def relief_for_line_1():
    case = grid_case(feeder(), [])
    return least_relief(case, 3, lambda net: net.res_line.loading_percent[1] <= 100, 1)


@pytest.mark.parametrize("rule", ["nodal", "pay_as_bid"])
def test_what_a_met_need_lacks_within_its_tolerance_sets_no_price(rule):
    offers = [offer("a", round(relief_for_line_1() - 5e-4, 6), 80, bus=3)]
    session = {"pricing": rule, "shortfall_sets_price": rule == "nodal"}

    result = clear(grid_case(feeder(), offers, session=session))

    assert (result.status, result.totals.shortfall_mwh) == ("complete", 0)
    assert paid(result)["a"][0] == pytest.approx(80)
    [binding] = result.diagnostics.binding_limits
    assert binding.shadow_price == pytest.approx(80, rel=0.05)


def test_a_weak_offer_at_the_margin_sets_the_nodal_price_of_a_strong_one():
    offers, factors = [offer("strong", 2, 90), offer("weak", 3, 160)], {"strong": 1, "weak": 0.05}
    results = [priced("nodal", offers, [need(mw, "n")], {"n": factors}) for mw in (2.01, 2.02)]

    worth = (results[1].totals.bid_cost - results[0].totals.bid_cost) / 0.01
    assert paid(results[0])["strong"][0] == pytest.approx(worth)
    assert worth == pytest.approx(3200)


def test_each_offer_is_told_why():
    offers = [
        offer("cheap", 1, 10),
        offer("last", 9, 40),
        offer("dear", 9, 30),
        offer("elsewhere", 9, 1),
        offer("wrong way", 9, 1, "down"),
        offer("tired", 9, 5, energy_cap=1),
        offer("twin", 9, 20, asset="cheap"),
        offer("capped", 9, 5),
        offer("blocked", 9, 5),
        offer("suspended", 9, 5),
    ]
    factors = {each["asset"]: 1 for each in offers} | {"dear": 0.5, "elsewhere": 0}
    assets = {
        "cheap": {"max_up": 1},
        "capped": {"cap": {"max_up": 1}},
        "blocked": {"cap": {"max_up": 0}},
        "suspended": {"available": False},
    }
    result = priced("pay_as_bid", offers, [need(5)], {"zone": factors}, assets)
    assert reasons(result) == {
        "cheap": "accepted",
        "last": "marginal",
        "dear": "too_dear",
        "elsewhere": "no_effect",
        "wrong way": "would_harm",
        "tired": "own_condition",
        "twin": "own_condition",
        "capped": "capped",
        "blocked": "capped",
        "suspended": "unavailable",
    }
    assert competing(result) == {"dear": 20}


@pytest.mark.parametrize("rival", [offer("r", 9, 40), offer("r", 2, 40, indivisible=True)])
def test_just_below_the_competing_price_an_offer_wins(rival):
    def run(price):
        offers = [rival, offer("a", 9, price)]
        return priced("pay_as_bid", offers, [need(2)], {"zone": {"r": 1, "a": 0.7}})

    told = competing(run(90))["a"]
    assert told == 28
    assert ("a" in accepted(run(told - 0.1)), "a" in accepted(run(told + 0.1))) == (True, False)


def test_against_free_offers_the_competing_price_is_negative():
    result = priced("pay_as_bid", [offer("a", 9, -10), offer("b", 9, -5)], [need(2)])
    assert (reasons(result), competing(result)) == ({"a": "marginal", "b": "too_dear"}, {"b": -10})


@pytest.mark.parametrize("size", [{}, {"indivisible": True}])
def test_an_offer_that_a_line_cannot_carry_would_harm_the_grid(size):
    offers = [offer("spur", 4.8, 10, bus=4, **size), offer("safe", 9, 90, bus=1)]
    request = {"id": "r", "element": "trafo.0", "direction": "up", "quantity": 4.9}
    assert reasons(clear(grid_case(feeder(3), offers, [request])))["spur"] == "would_harm"
