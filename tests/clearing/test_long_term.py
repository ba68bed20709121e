"""Availability auctions. The prices are Del Greco's (Univ. of Cassino, 2025, Table 4.1)."""

import pandapower as pp
import pytest

from flexclear import clear
from tests.support.cases import grid_case, need, offer, point_case
from tests.support.grids import feeder

AVAILABILITY = [100, 100, 200, 200, 300, 400, 400, 500, 500, 100, 100, 200, 200, 300, 400]
ACTIVATION = [510, 630, 510, 630, 390, 150, 270, 150, 270, 510, 630, 510, 630, 390, 150]


def terms(**changes):
    return {"long_term": {"days": 40, "activation_probability": 0.5} | changes}


def winners(result):
    return [each.offer for each in result.contracts]


@pytest.mark.parametrize(
    ("kilowatts", "offers", "changes", "cost", "won"),
    [
        (35, 15, {}, 3185, ["1", "10"]),
        (35, 15, {"activation_probability": 1}, 4970, ["1", "10"]),
        (28, 15, {"over_procurement": 1.25}, 2828, ["1", "10"]),
        (35, 3, {}, 4669, ["1", "2", "3"]),
    ],
)
def test_the_worked_case(kilowatts, offers, changes, cost, won):
    conditions = {"min_quantity": 0.003, "flat": True, "max_runs": 1}
    book = [
        offer(str(n + 1), 0.035, ACTIVATION[n], availability_price=AVAILABILITY[n], **conditions)
        | {"longest_run": 8 if n < 9 else 12}
        for n in range(offers)
    ]
    session = terms(**changes) | {"period_minutes": 15}
    result = clear(point_case(book, [need(kilowatts / 1000)], periods=20, session=session))
    assert (result.status, result.totals.contract_cost, winners(result)) == ("complete", cost, won)
    assert result.totals.payments == 0


def test_availability_is_paid_on_the_whole_offer_so_a_smaller_one_can_win():
    book = [offer("large", 10, 0, availability_price=2), offer("small", 1, 0, availability_price=9)]
    result = clear(point_case(book, [need(1)], session=terms()))
    assert [(c.offer, c.availability_cost) for c in result.contracts] == [("small", 360)]
    assert [each.reason for each in result.reasons if each.offer == "large"] == ["too_dear"]


def test_an_assets_capacity_is_not_contracted_twice():
    once = {"asset": "a", "longest_run": 1, "max_runs": 1, "availability_price": 1}
    book = [
        offer("a", 1, 10, **once),
        offer("b", 1, 11, **once),
        offer("dear", 1, 90, availability_price=5),
    ]
    case = point_case(book, [need(1)], periods=2, assets={"a": {"max_up": 1}}, session=terms())
    assert winners(clear(case)) == ["a", "dear"]


def test_with_a_grid_the_contracts_hold_its_limits_even_when_derated():
    book = [
        offer("elsewhere", 2, 1, bus=4, availability_price=1),
        offer("too small", 0.7, 1, bus=3, availability_price=1),
        offer("enough", 1, 1, bus=3, availability_price=50),
    ]
    result = clear(grid_case(feeder(4), book, session=terms(over_procurement=1.25)))

    assert winners(result) == ["enough"]
    net = feeder(4)
    pp.create_sgen(net, 3, result.activations[0].quantity)
    pp.runpp(net, numba=False)
    assert net.res_line.loading_percent.max() == pytest.approx(100, abs=0.1)


def test_what_does_not_go_with_it_is_refused():
    with pytest.raises(ValueError, match="is for a long-term auction"):
        point_case([offer("a", 1, 1, availability_price=1)], [need(1)])
    with pytest.raises(ValueError, match="does not go with long_term"):
        point_case([offer("a", 1, 1)], [need(1)], session=terms() | {"pricing": "uniform"})
