"""Offers that a review excludes or pins."""

import pytest

from flexclear import clear
from tests.support.cases import accepted, grid_case, need, offer, point_case
from tests.support.grids import feeder
from tests.support.oracle import solved


def rejected(result):
    return {each.offer: each.reason for each in result.rejections}


def test_an_excluded_offer_gives_way_to_the_next():
    result = clear(point_case([offer("a", 1, 10, excluded=True), offer("b", 2, 30)], [need(1)]))
    assert (accepted(result), rejected(result)) == ({"b": 1}, {"a": "excluded"})


@pytest.mark.parametrize("solver", ["highs", "cbc"])
def test_a_pin_is_taken_whatever_its_price_and_displaces_cheaper_offers(solver):
    book = [offer("cheap", 2, 10), offer("dear", 2, 90_000, pinned_quantity=0.4)]
    result = clear(point_case(book, [need(1, max_price=50)]), solver=solver)
    assert (accepted(result), rejected(result)) == ({"cheap": 0.6, "dear": 0.4}, {})
    assert result.totals.payments == 36_006


def test_a_pin_is_a_floor_that_holds_with_no_need_and_against_a_tie():
    book = [offer("a", 1, 10, pinned_quantity=[0.8, 0.2, 0.3]), offer("b", 1, 10)]
    result = clear(point_case(book, [need([1, 1, 0])], periods=3))
    assert [accepted(result, n) for n in range(3)] == [
        {"a": 0.8, "b": 0.2},
        {"a": 0.5, "b": 0.5},
        {"a": 0.3},
    ]


def test_a_small_pin_takes_an_indivisible_offer_whole():
    book = [offer("a", 5, 100, indivisible=True, pinned_quantity=0.1), offer("b", 1, 10)]
    assert accepted(clear(point_case(book, [need(1)]))) == {"a": 5}


def test_a_pin_stops_at_the_grids_limit_and_the_result_says_so():
    case = grid_case(feeder(2.0), [offer("more load", 5, 10, "down", bus=3, pinned_quantity=5)])

    result = clear(case)

    assert result.validation.secure
    assert rejected(result) == {"more load": "pin_not_met"}
    assert solved(case, result).res_line.loading_percent[1] == pytest.approx(100, abs=0.02)
