"""Offers of equal price per MW of relief go by their arrival."""

import random
from itertools import permutations, product

import pytest

from flexclear import clear
from tests.support.cases import accepted, grid_case, missing, need, offer, point_case, schedule
from tests.support.grids import feeder


def test_the_worked_example_of_continuous_trading():
    offers = [offer("a", 2, 60), offer("b", 1, 45), offer("c", 2, 110)]
    factors = {"zone": {"a": 0.8, "b": 0.5, "c": 1}}

    first = clear(point_case(offers, [need(3, max_price=100)], factors))

    assert [(a.offer, a.quantity, a.payment) for a in first.activations] == [
        ("a", 2, 120),
        ("b", 1, 45),
    ]
    assert missing(first) == {"zone": 0.9}

    offers = [each | {"sold": accepted(first).get(each["id"], 0)} for each in offers]
    offers = [each | {"arrival": n} for n, each in enumerate([*offers, offer("d", 2, 50)])]
    factors["zone"]["d"] = 1

    second = clear(point_case(offers, [need(3, max_price=100, relieved=2.1)], factors))

    assert [(a.offer, a.quantity, a.payment) for a in second.activations] == [("d", 0.9, 45)]
    assert first.totals.payments + second.totals.payments == 210


@pytest.mark.parametrize("price", [80, 0, -80])
@pytest.mark.parametrize("order", list(permutations("abc")))
def test_an_equal_ratio_goes_by_arrival_whatever_the_volume(order, price):
    effect = {"a": 0.5, "b": 1, "c": 0.2}
    offers = [offer(n, 1 / e, price * e, arrival=order.index(n)) for n, e in effect.items()]

    result = clear(point_case(offers, [need(1.5)], {"zone": effect}))

    assert {n: q * effect[n] for n, q in accepted(result).items()} == {order[0]: 1, order[1]: 0.5}


def test_arrival_never_beats_a_lower_price_and_equal_arrivals_share():
    offers = [
        offer("dear", 9, 50.0001, arrival=0),
        offer("one", 1, 50, arrival=5),
        offer("three", 3, 50, arrival=5),
        offer("unranked", 9, 50),
    ]

    assert accepted(clear(point_case(offers, [need(2)]))) == {"one": 0.5, "three": 1.5}


@pytest.mark.parametrize("seed", range(12))
def test_of_the_cheapest_ways_to_take_lumps_the_earliest_offers_get_most(seed):
    dice = random.Random(seed)
    effect = {name: dice.choice([0.5, 1]) for name in "abcde"}
    ratio, size = ({n: dice.choice(own) for n in effect} for own in ([80, 80, 80, 90], [1, 2, 4]))
    order, wanted = dice.sample([*effect], 5), dice.choice([1, 2, 3, 4])
    kinds = {n: dice.choice([{"indivisible": True}, {"step": 1}]) for n in effect}
    offers = [
        offer(n, size[n], ratio[n] * effect[n], arrival=order.index(n), **kinds[n]) for n in effect
    ]

    found = accepted(clear(point_case(offers, [need(wanted)], {"zone": effect})))

    def rank(taken):
        relief = [q * effect[n] for n, q in zip(order, taken, strict=True)]
        cost = sum(mw * ratio[n] for n, mw in zip(order, relief, strict=True))
        return cost + 10_000 * max(wanted - sum(relief), 0), [-q for q in taken]

    choices = (range(0, size[n] + 1, kinds[n].get("step", size[n])) for n in order)
    assert tuple(found.get(n, 0) for n in order) == min(product(*choices), key=rank)


@pytest.mark.parametrize("first", "ab")
def test_blocks_and_price_curves_queue_too(first):
    curve = [{"above": 1, "price": 50}]
    offers = [
        offer("a", 2, 50, block=True, arrival=int(first != "a")),
        offer("b", 3, 20, price_curve=curve, arrival=int(first != "b")),
    ]

    result = clear(point_case(offers, [need(2)], periods=2))

    assert schedule(result.activations, "b", 2) == ([2, 2] if first == "b" else [1, 1])
    assert result.totals.payments == 140


@pytest.mark.parametrize("lumpy", [{}, {"min_quantity": 0.001}])
@pytest.mark.parametrize("order", ["abc", "cab"])
def test_on_a_grid_offers_at_one_bus_go_by_arrival_at_no_cost(order, lumpy):
    def cleared(arrival):
        offers = [offer(n, 0.4, 50, bus=3, arrival=arrival(n), **lumpy) for n in "abc"]
        return clear(grid_case(feeder(), offers))

    result, plain = cleared(order.index), cleared(lambda name: None)

    assert accepted(result).keys() == set(order[:2])
    assert accepted(result)[order[0]] == 0.4
    assert result.totals.bid_cost == plain.totals.bid_cost
    assert result.validation.secure
