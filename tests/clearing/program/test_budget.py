"""Payments never exceed the budget, and within it the most relief is bought."""

import random

import pytest
from pydantic import ValidationError
from scipy.optimize import linprog

from flexclear import clear
from tests.support.cases import (
    accepted,
    four_offers,
    missing,
    need,
    offer,
    point_case,
    random_market,
    reasons,
    schedule,
)
from tests.support.grids import random_grid
from tests.support.oracle import excess, solved


def with_budget(case, budget):
    return case.model_copy(update={"session": case.session.model_copy(update={"budget": budget})})


def test_the_money_goes_to_the_period_in_which_it_buys_most():
    offers = [offer("a", 2, [100, 40]), offer("idle", 1, 20_000)]

    result = clear(point_case(offers, [need(2)], periods=2, session={"budget": 130}))

    assert schedule(result.activations, "a", 2) == [0.5, 2]
    assert (result.totals.payments, result.budget_reached) == (130, True)
    assert missing(result) == {"zone": 1.5}
    assert reasons(result) == {"a": "over_budget", "idle": "too_dear"}


def test_a_budget_that_suffices_changes_nothing():
    case = four_offers()
    plain = clear(case)

    assert clear(with_budget(case, plain.totals.payments)) == plain
    assert not plain.budget_reached


def test_cents_that_round_up_do_not_break_it():
    offers = [offer(name, 1, 33.335, indivisible=True) for name in "abc"]

    result = clear(point_case(offers, [need(3)], session={"budget": 100.01}))

    assert result.totals.payments == 66.68


def test_a_negative_price_funds_nothing():
    offers = [offer("pays", 1, -50), offer("asks", 9, 50)]

    result = clear(point_case(offers, [need(4)], session={"budget": 0}))

    assert accepted(result) == {"pays": 1}


def test_levels_in_turn_share_one_budget_and_the_local_one_comes_first():
    result = clear(four_offers("multi_level", budget=100))

    assert result.totals.payments == 100
    assert missing(result).keys() == {"regional"}


@pytest.mark.parametrize("seed", range(8))
def test_many_small_payments_stay_within_it_and_near_a_second_solvers_optimum(seed):
    dice, periods = random.Random(seed), 6
    effect = {f"o{n}": round(dice.uniform(0.3, 1), 3) for n in range(8)}
    offers = [
        offer(n, round(dice.uniform(0.1, 1), 3), round(dice.uniform(20, 90), 2)) for n in effect
    ]
    wanted, budget = [round(dice.uniform(1, 2), 2) for _ in range(periods)], dice.randint(30, 70)
    session = {"budget": budget, "period_minutes": 15, "shortfall_price": 400}

    result = clear(
        point_case(offers, [need(wanted)], {"zone": effect}, periods=periods, session=session)
    )

    cells = [(t, each) for t in range(periods) for each in offers]
    relief = [[effect[o["id"]] * (t == own) for t, o in cells] for own in range(periods)]
    best = linprog(
        [(o["price"] - 400 * effect[o["id"]]) / 4 for _, o in cells],
        A_ub=[*relief, [o["price"] / 4 for _, o in cells]],
        b_ub=[*wanted, budget],
        bounds=[(0, o["quantity"]) for _, o in cells],
    )
    assert budget - 0.05 <= result.totals.payments <= budget
    found = result.totals.bid_cost + result.totals.shortfall_cost
    assert found == pytest.approx(best.fun + 100 * sum(wanted), rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_on_a_grid_half_the_money_does_no_harm(seed):
    case = random_market(random_grid(seed, meshed=bool(seed % 2)), seed, reactive=False)
    half = round(clear(case).totals.payments / 2, 2)

    result = clear(with_budget(case, half))

    assert half - 0.05 <= result.totals.payments <= half
    assert (result.budget_reached, result.diagnostics.solver_status) == (True, "optimal")
    for period in (0, 1):
        before, after = (excess(solved(case, own, period), case) for own in (None, result))
        assert not ((after > 1) & (before <= 1)).any()


def test_another_pricing_rule_is_refused():
    with pytest.raises(ValidationError, match="choose pay_as_bid"):
        four_offers(budget=100, pricing="uniform")
