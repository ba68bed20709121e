from decimal import Decimal

import pytest

from flexclear.delivery.allowances import (
    Allowance,
    Producer,
    gain_of,
    initial_allowances,
    most_to_buy,
)

EXAMPLE = {"W": Producer(10, 1), "V": Producer(6, 1), "H": Producer(8, 0.5)}


@pytest.mark.parametrize(
    ("relief", "expected"),
    [(5, [7.5, 4.5, 6]), (0, [10, 6, 8]), (20, [0, 0, 0]), (99, [0, 0, 0]), (2, [9, 5.4, 7.2])],
)
def test_every_producer_gives_up_the_same_share(relief, expected):
    assert list(initial_allowances(relief, EXAMPLE).values()) == expected


def test_no_one_is_curtailed_where_that_cannot_help():
    assert initial_allowances(5, {"a": Producer(4, 0), "b": Producer(0, 1)}) == {"a": 4, "b": 0}
    assert initial_allowances(5, {"a": Producer(4, -1)}) == {"a": 4}


def test_rounding_never_costs_the_limit_a_watt():
    assert initial_allowances(1, {"a": Producer(1, 3)}) == {"a": 0.666666}
    assert gain_of(2, 1, 3) == 0.666666
    assert gain_of(0.3, 0.7, 0.1) == 2.1
    most = most_to_buy(Allowance(10, 8), 3, 1)
    assert (most, gain_of(most, 3, 1)) == (0.666666, 1.999998)


@pytest.mark.parametrize(
    ("metered", "share"), [(0, "1"), (2, "1"), (3, "0.75"), (6, "0"), (9, "0")]
)
def test_a_producer_delivers_its_sales_less_its_excess(metered, share):
    assert Allowance(8, 6, sold=4).delivery(metered) == Decimal(share)
