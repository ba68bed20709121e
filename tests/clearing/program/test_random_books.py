"""Small random books that mix all conditions, against a brute-force search."""

import contextlib
import math
import random
from collections import Counter

import pytest
from pydantic import ValidationError

from flexclear import Case, clear
from flexclear.model.offer_terms import CONDITIONS
from tests.support.brute_force import least_cost
from tests.support.cases import START, document, need, random_market, schedule
from tests.support.grids import random_grid
from tests.support.oracle import excess, solved

SEEDS = range(48)
RULES = ("pay_as_bid", "uniform", "uniform_impact", "nodal")


def random_offer(dice, name, periods, earlier):
    own = {
        "id": name,
        "asset": dice.choice("xyz"),
        "direction": dice.choice(["up", "up", "up", "down"]),
        "quantity": [dice.choice([0, 1, 2, 2, 3]) for _ in range(periods)],
        "price": [dice.randint(5, 60) for _ in range(periods)],
    }
    earliest = dice.randint(1, 2)
    window = {"earliest": earliest, "latest": earliest + dice.randint(0, 2)}
    conditions = {
        "min_quantity": dice.choice([0.5, 1.5]),
        "indivisible": True,
        "step": dice.choice([1, 1.5]),
        "block": True,
        "price_curve": [{"above": 0.5, "price": 70}, {"above": 1.5, "price": 400}],
        "energy_cap": dice.choice([0.6, 1.6]),
        "ramp": dice.choice([1, 2]),
        "shortest_run": 2,
        "longest_run": dice.randint(1, 2),
        "rest": 2,
        "max_runs": 1,
        "flat": True,
        "start_up_price": dice.choice([10, 80]),
        "portfolio": {"x": 0.25, "y": 0.75},
    }
    own |= {name: value for name, value in conditions.items() if dice.random() < 0.17}
    if dice.random() < 0.4:
        own["exclusive_group"] = "either"
    if earlier and dice.random() < 0.25:
        own["parent"] = dice.choice(earlier)["id"]
    # Two rebounds against each other on one asset would be one more choice to enumerate.
    if own["direction"] == "up" and dice.random() < 0.3:
        own["rebound"] = window | {"share": dice.choice([0.5, 1.2]), "max_quantity": 1.5}
    return own | ({"asset": None} if "portfolio" in own else {})


def random_book(seed):
    """Draw until the book has no contradiction."""
    dice = random.Random(seed)
    while True:
        periods, offers = dice.choice([3, 4]), []
        for name in "abc":
            offers.append(random_offer(dice, name, periods, offers))
        store = {
            "start_mwh": 1,
            "max_mwh": 2,
            "efficiency": 0.9,
            "min_end_mwh": dice.choice([0, 1]),
        }
        assets = {
            "x": {"provider": "one", "max_up": 2.5},
            "y": {"provider": "one", "cap": {"max_up": 2.2}},
            "z": {"provider": "one"} | ({"storage": store} if dice.random() < 0.5 else {}),
        }
        requests = [
            need([dice.choice([0, 0.7, 2, 3.2]) for _ in range(periods)], headroom=1.2),
            need(
                [dice.choice([0, 0, 1]) for _ in range(periods)],
                "other",
                dice.choice(["up", "down"]),
            ),
        ]
        factors = {
            point: {asset: dice.choice([0.4, 0.8, 1]) for asset in reach}
            for point, reach in (("zone", "xyz"), ("other", dice.sample("xyz", 2)))
        }
        session = {"period_minutes": 30, "shortfall_price": 300, "pricing": RULES[seed % 4]}
        book = document(
            offers,
            requests,
            periods=periods,
            assets=assets,
            session=session,
            impact_factors=factors,
        )
        with contextlib.suppress(ValidationError):
            return book, Case.model_validate(book)


def asked(offer, period, quantity):
    curve = [{"above": 0, "price": offer["price"][period]}, *offer.get("price_curve", ())]
    ends = [tier["above"] for tier in curve[1:]] + [quantity]
    return sum(
        tier["price"] * max(min(quantity, end) - tier["above"], 0)
        for tier, end in zip(curve, ends, strict=True)
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_the_cost_is_the_least_and_nobody_is_paid_below_their_price(seed):
    book, case = random_book(seed)

    result = clear(case)

    totals, offers = result.totals, {each["id"]: each for each in book["offers"]}
    cost = totals.bid_cost + totals.start_up_cost + totals.shortfall_cost
    # Two roundings to the cent, and a shortfall below 0.0001 MW counts as none.
    assert cost == pytest.approx(least_cost(book), abs=0.01 + 300 * 1e-4 * 0.5 * 4)
    for each in result.activations:
        least = asked(offers[each.offer], each.period, each.quantity) * 0.5
        assert each.payment - each.start_up >= least - 0.00501
    explained = Counter((r.offer, period) for r in result.reasons for period in r.periods)
    offered = [
        (o["id"], t) for o in offers.values() for t, size in enumerate(o["quantity"]) if size
    ]
    assert explained == Counter(offered)


def test_the_books_have_every_condition_in_an_offer_that_wins():
    seen = set()
    for seed in SEEDS:
        _, case = random_book(seed)
        winners = {each.offer for each in clear(case).activations}
        seen.update(
            name for each in case.offers if each.id in winners for name in each.conditions()
        )
    assert seen == set(CONDITIONS) - {"forward"}


@pytest.mark.parametrize("seed", [*range(8), 39, 61, 85, 129])
def test_levels_in_turn_keep_every_condition_and_never_beat_the_common_market(seed):
    book, _ = random_book(seed)
    book["requests"][seed % 2]["level"] = 2
    book["session"]["scheme"] = "multi_level"

    result = clear(Case.model_validate(book))

    totals = result.totals
    assert result.diagnostics.solver_status == "optimal"
    assert totals.bid_cost + totals.start_up_cost + totals.shortfall_cost > least_cost(book) - 0.07
    assert sum(result.buyer_costs.values()) == pytest.approx(totals.payments, abs=1e-9)


def later_book(seed):
    """Clear a book, and then ask it for more: later, with notice, and at times on a budget."""
    book, case = random_book(seed)
    dice, periods = random.Random(seed), case.session.periods
    first = clear(case).activations
    for each in book["offers"]:
        each["sold"] = schedule(first, each["id"], periods)
        each |= {"notice_minutes": dice.choice([0, 0, 0, 30, 31]), "arrival": dice.randint(0, 2)}
    for each in book["requests"]:
        each["relieved"] = [dice.choice([0, 0, -0.4, 1]) for _ in range(periods)]
        each["quantity"] = [dice.choice([0, 0.7, 2, 3.2]) for _ in range(periods)]
    book["session"] |= {"pricing": "pay_as_bid", "budget": dice.choice([None, 20, 60])}
    return book | {"closed_periods": dice.choice([0, 0, 1]), "ordered_at": START}


@pytest.mark.parametrize("seed", [*range(16), 25, 26, 45, 63, 115, 136])
def test_a_later_purchase_is_the_cheapest_that_keeps_every_condition_with_the_earlier(seed):
    book = later_book(seed)

    totals = clear(Case.model_validate(book)).totals

    cost, budget = totals.bid_cost + totals.start_up_cost, book["session"]["budget"]
    assert totals.payments <= (budget or math.inf)
    # A cent that rounding keeps back would have bought relief at 5, which saves 300.
    allowed = 0.07 + (0.02 * 300 / 5 if budget else 0)
    assert cost + totals.shortfall_cost == pytest.approx(least_cost(book), abs=allowed)


def conditioned_grid_case(seed):
    """A random grid's market, in which half of the offers carry a condition."""
    dice = random.Random(seed)
    net = random_grid(seed, meshed=bool(seed % 2))
    case = random_market(net, seed, reactive=False, session={"pricing": RULES[seed % 4]})
    conditions = [
        {"indivisible": True},
        {"block": True},
        {"step": 0.02},
        {"flat": True, "start_up_price": 2},
        {"shortest_run": 2, "min_quantity": 0.02},
        {"longest_run": 1},
        {"energy_cap": 0.3},
        {"rebound": {"latest": 1, "share": 0.5}},
    ]
    document = case.model_dump()
    for each in dice.sample(document["offers"], len(case.offers) // 2):
        each.update(dice.choice(conditions))
    files = {name: case.file(name) for name in (case.grid.file, case.grid.forecast)}
    return Case.model_validate(document).with_files(files)


@pytest.mark.parametrize("seed", range(4))
def test_on_a_random_grid_conditions_break_no_limit_that_held(seed):
    case = conditioned_grid_case(seed)

    result = clear(case)

    assert result.activations
    for period in (0, 1):
        before, after = (excess(solved(case, own, period), case) for own in (None, result))
        assert not ((after > 1) & (before <= 1)).any()
        assert (after > 1).sum() == sum(v.period == period for v in result.validation.violations)
