"""A later purchase: closed periods, what is sold, relief in hand, and notice."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from pydantic import ValidationError

from flexclear import clear
from flexclear.analysis.digest import worst_values
from flexclear.analysis.indicators import indicators_of
from flexclear.clearing.problem.book import Book
from flexclear.clearing.validation.awards import check_session
from tests.support.cases import (
    START,
    accepted,
    missing,
    need,
    offer,
    point_case,
    random_market,
    reasons,
    schedule,
)
from tests.support.grids import random_grid

BEGINS = datetime.fromisoformat(START)


def top_up(wanted, own, **more):
    """Clear an offer at 10 against a rival at 100."""
    offers = [offer("a", **{"quantity": 3, "price": 10} | own), offer("rival", 9, 100)]
    result = clear(point_case(offers, [need(wanted)], periods=len(wanted), **more))
    return schedule(result.activations, "a", len(wanted)), result


def test_closed_periods_buy_nothing_and_miss_nothing():
    case = point_case(
        [offer("a", 1, 10, sold=[0, 0, 0.25])], [need(2)], periods=3, closed_periods=2
    )

    result = clear(case)

    assert [(a.period, a.quantity) for a in result.activations] == [(2, 0.75)]
    assert [(s.period, s.quantity) for s in result.shortfalls] == [(2, 1.25)]
    assert [each.periods for each in result.reasons] == [(2,)]
    assert indicators_of(case, result, 2).offered_mwh == 0.75


def test_on_a_grid_the_open_periods_clear_as_ever_and_the_closed_get_no_power_flow():
    case = random_market(random_grid(0, meshed=False), 0)
    whole, steps = clear(case), []

    later = clear(
        case.model_copy(update={"closed_periods": 1}), progress=lambda *s: steps.append(s)
    )

    assert later.activations == tuple(each for each in whole.activations if each.period == 1) != ()
    assert later.validation.after.min_vm_pu == (None, whole.validation.after.min_vm_pu[1])
    assert later.validation.unvalidated_periods == ()
    assert {each.period for each in worst_values(later.validation.after)} == {1}
    assert [done for step, done, _ in steps if step in ("finding needs", "validating")] == [2, 2]


@pytest.mark.parametrize(
    ("own", "wanted", "taken"),
    [
        ({"sold": [1, 3]}, [5, 5], [2, 0]),
        ({"sold": [2, 0], "min_quantity": 2}, [0.1, 0.1], [0.1, 0]),
        ({"sold": [1, 0], "indivisible": True}, [1.5, 0], [2, 0]),
        ({"sold": [1, 0.7], "step": 0.5}, [0.9, 0.9], [1, 0]),
        ({"quantity": [2, 4], "sold": [0.5, 1], "block": True}, [0.5, 0], [0.5, 1]),
        ({"sold": [1, 1], "energy_cap": 2.5}, [0, 2], [0, 0.5]),
        ({"sold": [1, 1, 0], "ramp": 1}, [0, 2, 1], [0, 1, 1]),
        ({"sold": [1, 1, 0], "shortest_run": 2, "min_quantity": 1}, [0, 0, 1], [0, 0, 1]),
        ({"sold": [1, 1, 0], "longest_run": 2}, [0, 0, 1], [0, 0, 0]),
        ({"sold": [1, 0, 0], "rest": 2, "longest_run": 1}, [0, 0, 1], [0, 0, 0]),
        ({"sold": [1, 0, 0], "max_runs": 1, "min_quantity": 1}, [0, 0, 1], [0, 1, 1]),
        ({"sold": [1, 1], "flat": True}, [0, 1], [1, 1]),
        # A release has cut the run short. That forces no purchase.
        ({"sold": [1, 0, 0], "shortest_run": 3}, [0, 0, 0], [0, 0, 0]),
        ({"allowed_quantity": [0.5, 2], "min_quantity": 1}, [3, 3], [0, 2]),
    ],
)
def test_the_earlier_sale_and_the_new_one_keep_a_condition_together(own, wanted, taken):
    assert top_up(wanted, own)[0] == taken


def test_a_price_curve_goes_on_above_what_is_sold():
    curve = [{"above": 1, "price": 20}, {"above": 2, "price": 50}]

    _, result = top_up([1, 1, 1], {"sold": [0, 0.5, 1.5], "price_curve": curve})

    assert [each.payment for each in result.activations] == [10, 5 + 10, 10 + 25]


def test_only_a_run_of_its_own_is_paid_a_start_up():
    own = {"sold": [0, 1, 0, 0, 0], "start_up_price": 7, "min_quantity": 1}

    _, result = top_up([1, 0, 1, 0, 1], own)

    assert {a.period: a.start_up for a in result.activations} == {0: 0, 2: 0, 4: 7}


def test_a_block_closes_with_its_first_period():
    taken, result = top_up([1, 1], {"block": True}, closed_periods=1)

    assert taken == [0, 0]
    assert reasons(result, 1)["a"] == "own_condition"
    assert top_up([1, 1], {"block": True, "quantity": [0, 3]}, closed_periods=1)[0] == [0, 1]


def test_what_is_sold_decides_groups_parents_and_directions():
    offers = [
        offer("sold", 1, 50, asset="x", sold=1, exclusive_group="g"),
        offer("rival", 1, 1, asset="y", exclusive_group="g"),
        offer("child", 1, 30, asset="y", parent="sold"),
        offer("back", 1, 1, "down", asset="x"),
    ]
    assets = {name: {"provider": "one"} for name in "xy"}

    result = clear(point_case(offers, [need(3)], {"zone": {"x": -1, "y": 1}}, assets=assets))

    assert accepted(result) == {"child": 1}
    assert reasons(result) == dict.fromkeys(("rival", "back"), "own_condition") | {
        "child": "accepted"
    }


def test_a_new_rebound_leaves_room_for_the_earlier_one():
    own = {"sold": [1, 0], "quantity": [3, 0], "rebound": {"latest": 1, "max_quantity": 1.5}}

    taken, result = top_up([2, 0], own)

    assert taken == [0.5, 0]
    assert schedule(result.rebounds, "a", 2) == [0, 0.5]


@pytest.mark.parametrize(
    ("own", "more", "award", "rule"),
    [
        ({"sold": [1, 0], "energy_cap": 1.5}, {}, [0, 1], "its energy cap"),
        ({"sold": [1, 0], "longest_run": 1}, {}, [0, 1], "its longest run"),
        ({"sold": [2.5, 0]}, {}, [1, 0], "what is unsold"),
        ({}, {"closed_periods": 1}, [1, 0], "the open periods"),
        ({"notice_minutes": 1}, {"ordered_at": START}, [1, 0], "its notice"),
    ],
)
def test_the_last_check_counts_what_was_sold_and_when(own, more, award, rule):
    book = Book(point_case([offer("a", 3, 10, **own)], [need(1)], periods=2, **more))

    with pytest.raises(RuntimeError, match=rule):
        check_session(book, np.array([award], dtype=float))


def test_relief_in_hand_counts_toward_a_quantity():
    requests = [need(2, relieved=[0.5, -1, 2, 1.99995])]

    result = clear(point_case([offer("a", 9, 10)], requests, periods=4))

    assert schedule(result.activations, "a", 4) == [1.5, 3, 0, 0]
    assert result.status == "complete"


@pytest.mark.parametrize(
    ("other", "taken"),
    [
        ({"quantity": 2, "relieved": 2.5, "max_price": 1}, 0.5),
        ({"quantity": 0, "headroom": 1, "relieved": -0.25}, 0.75),
        ({"quantity": 0, "headroom": 1, "relieved": -3}, 0),
        ({"quantity": 0, "relieved": -3}, 2),
    ],
)
def test_a_new_purchase_uses_only_the_room_that_another_request_has_left(other, taken):
    requests = [need(2), need(point="other", direction="down", **other)]

    result = clear(point_case([offer("a", 9, 10)], requests, {"zone": {"a": 1}, "other": {"a": 1}}))

    assert accepted(result).get("a", 0) == taken
    assert "other" not in missing(result)


@pytest.mark.parametrize(
    ("own", "least", "minutes_before", "taken"),
    [
        (90, 0, 30, [0, 1, 1]),
        (91, 0, 30, [0, 0, 1]),
        (30, 0, 30, [1, 1, 1]),
        (30, 100, 30, [0, 0, 1]),
        (100, 30, 30, [0, 0, 1]),
        (0, 0, -90, [1, 1, 1]),
    ],
)
def test_notice_shuts_the_periods_that_start_too_soon(own, least, minutes_before, taken):
    timing = {"ordered_at": BEGINS - timedelta(minutes=minutes_before), "notice_minutes": least}

    found, result = top_up([1, 1, 1], {"notice_minutes": own}, **timing)

    assert found == taken
    assert [reasons(result, n)["a"] == "short_notice" for n in range(3)] == [not x for x in taken]


def test_a_case_tells_until_when_its_activations_can_be_ordered():
    case = point_case(
        [offer("a", 1, 10, notice_minutes=60), offer("b", 1, 10)], [need(2)], periods=2
    )
    bought = clear(case).activations

    assert case.last_moment_for(bought) == BEGINS - timedelta(hours=1)
    assert case.last_moment_for(each for each in bought if each.offer == "b") is None


@pytest.mark.parametrize(
    ("own", "more", "message"),
    [
        ({}, {"closed_periods": 1}, "leaves no period open"),
        ({"sold": [1, 1]}, {}, "has 2 values"),
        (
            {"sold": 1},
            {"session": {"long_term": {"days": 1, "activation_probability": 1}}},
            "long_",
        ),
    ],
)
def test_what_cannot_be_meant_is_refused(own, more, message):
    with pytest.raises(ValidationError, match=message):
        point_case([offer("a", 3, 10, **own)], [need(1)], **more)
