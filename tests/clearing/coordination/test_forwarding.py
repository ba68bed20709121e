"""Leftovers that go on to a TSO's own market."""

from itertools import combinations

import pandapower as pp
import pytest

from flexclear import clear
from flexclear.clearing.coordination.pools import split_back
from tests.support.cases import grid_case, need, offer, point_case, random_market
from tests.support.grids import feeder, random_grid
from tests.support.oracle import excess, solved

FINE = {"forwarding": {"min_quantity": 0.001, "step": 0.001}}


def released(result):
    volumes = {}
    for member in (member for pool in result.pools if pool.period == 0 for member in pool.members):
        volumes[member.offer] = volumes.get(member.offer, 0) + member.quantity
    return volumes


def worst_of_all_subsets(case, result):
    """Return by how many tolerances any subset takes a limit past where the clearing left it."""
    net, volumes = solved(case, result), released(result)
    allowed = excess(net, case).clip(lower=0)
    offers, buses = {o.id: o for o in case.offers}, {a.id: a.bus for a in case.assets}
    sources = {
        name: pp.create_sgen(
            net, buses[offers[name].asset], size * (-1) ** (offers[name].direction == "down")
        )
        for name, size in volumes.items()
    }
    worst = -1e9
    for count in range(1, len(volumes) + 1):
        for subset in combinations(volumes, count):
            net.sgen.loc[list(sources.values()), "in_service"] = [
                name in subset for name in sources
            ]
            pp.runpp(net, numba=False)
            worst = max(worst, (excess(net, case) - allowed).max())
    return worst


def test_any_subset_of_what_is_released_keeps_the_grid_and_one_fills_it():
    offers = [
        offer("spur up", 9, 10, bus=4, forward=True),
        offer("spur down", 9, 10, "down", bus=4, forward=True),
        offer("far down", 2, 10, "down", bus=3, forward=True),
        offer("kept", 1, 10, bus=2),
    ]
    case = grid_case(feeder(3), offers, session=FINE)

    result = clear(case)

    assert released(result).keys() == {"spur up", "spur down", "far down"}
    assert released(result) == pytest.approx(
        {"spur up": 4.45, "spur down": 2.42, "far down": 0.37}, abs=0.03
    )
    assert -1 < worst_of_all_subsets(case, result) < 0.2


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_on_a_meshed_grid_no_mixed_subset_does_harm(seed):
    case = random_market(random_grid(seed, meshed=True), seed, reactive=False, session=FINE)
    large = [
        each.model_copy(update={"forward": True, "quantity": 4.0, "asset": each.asset})
        for each in case.offers[1:14:3]
    ]
    others = [each for each in case.offers if each.id not in {own.id for own in large}]
    case = case.model_copy(update={"offers": (*large, *others)})

    result = clear(case)

    assert released(result)
    assert worst_of_all_subsets(case, result) < 0.2


def test_nothing_is_released_that_would_undo_bought_relief():
    offers = [offer("a", 3, 10, forward=True), offer("back", 3, 10, "down", forward=True)]
    assert released(clear(point_case(offers, [need(1)], session=FINE))) == {"a": 2}


def pools_of(offers, **terms):
    offers = [each | {"forward": True} for each in offers]
    return clear(point_case(offers, [], session={"forwarding": terms})).pools


def test_small_offers_are_pooled_rounded_down_and_capped_in_price():
    sizes = {"a": 0.6, "b": 0.7, "c": 0.9, "d": 0.5, "dear": 5}
    offers = [offer(name, size, 10 * (n + 1)) for n, (name, size) in enumerate(sizes.items())]
    assert [
        (pool.quantity, pool.price, {m.offer: m.quantity for m in pool.members})
        for pool in pools_of(offers, max_price=45)
    ] == [(1, 20, {"a": 0.6, "b": 0.4}), (1, 30, {"b": 0.3, "c": 0.7})]


def test_an_activation_is_split_back_cheapest_first_around_what_cannot_be_divided():
    [pool] = pools_of([offer("a", 0.5, 10), offer("lump", 0.8, 20, indivisible=True)])
    assert split_back(pool.members, 1.0) == {"a": 0.2, "lump": 0.8}
    assert split_back(pool.members, 0.9) == {"a": 0.1, "lump": 0.8}
    assert split_back(pool.members, 0.15) == {"a": 0.15}
    assert split_back(pool.members, 0.5) is None
