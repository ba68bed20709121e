"""Random books that are cleared session after session, against the day as a whole."""

import contextlib
import random
from datetime import datetime, timedelta
from itertools import accumulate

import pytest
from pydantic import ValidationError

from flexclear import Case, clear
from flexclear.model.inherited import state_after
from tests.clearing.program.test_random_books import RULES, random_offer
from tests.support.brute_force import keeps_every_condition
from tests.support.cases import START, document, need

PERIODS, HOURS = 6, 0.5
STORE = {"start_mwh": 1, "max_mwh": 2, "efficiency": 0.9}


def random_day(seed, *, parents):
    """Draw until the book has no contradiction. Each offer has an asset of its own, or a store."""
    dice = random.Random(seed)
    while True:
        offers = []
        for name in "abc":
            own = random_offer(dice, name, PERIODS, offers * parents)
            own.pop("portfolio", None)
            offers.append(own | {"asset": name} | dice.choice([{}, {"shortest_run": 3}]))
        for name, way in (("draw", "up"), ("fill", "down")):
            prices = [dice.randint(5, 60) for _ in range(PERIODS)]
            own = {"direction": way, "quantity": [1] * PERIODS, "price": prices}
            offers.append(own | {"id": name, "asset": "z"})
        assets = {name: {"provider": "one"} for name in "abc"}
        assets["z"] = {"storage": STORE | {"min_end_mwh": dice.choice([0, 1])}}
        day = document(
            offers,
            [need([dice.choice([0, 0.7, 2, 3.2]) for _ in range(PERIODS)])],
            periods=PERIODS,
            assets=assets,
            session={"period_minutes": 30, "shortfall_price": 300, "pricing": RULES[seed % 4]},
            impact_factors={"zone": {asset: dice.choice([0.4, 0.7, 1]) for asset in "abcz"}},
        )
        with contextlib.suppress(ValidationError):
            return day, Case.model_validate(day)


def stored(taken):
    moves = zip(taken["draw"], taken["fill"], strict=True)
    return STORE["start_mwh"] + HOURS * sum(0.9 * fill - draw / 0.9 for draw, fill in moves)


def session_at(day, whole, first, horizon, firm, taken, returned):
    seen, offers = slice(first, first + horizon), []
    for own, terms in zip(day["offers"], whole.offers, strict=True):
        name, sizes = own["id"], own["quantity"]
        past = ({t - first: x for t, x in enumerate(each[name])} for each in (taken, returned))
        state = state_after(terms, *past, range(-first, PERIODS), HOURS).model_dump()
        if terms.block and (begun := [t for t in range(first) if sizes[t]]):
            state["block_share"] = taken[name][begun[-1]] / sizes[begun[-1]]
        rivals = (o.id for o in whole.offers if o.exclusive_group and o.id != name)
        state["group_taken"] = bool(terms.exclusive_group) and any(any(taken[o]) for o in rivals)
        series = {"quantity": sizes[seen], "price": own["price"][seen]}
        offers.append(own | series | {"inherited": state, "later_quantity": sizes[seen.stop :]})
    start = datetime.fromisoformat(START) + timedelta(hours=first * HOURS)
    periods = min(horizon, PERIODS - first)
    timing = {"start": start.isoformat(), "periods": periods, "firm_periods": min(firm, periods)}
    energy = {"stored_mwh": max(stored(taken), 0)}
    return day | {
        "session": day["session"] | timing,
        "assets": [each | energy if "storage" in each else each for each in day["assets"]],
        "requests": [each | {"quantity": each["quantity"][seen]} for each in day["requests"]],
        "offers": offers,
    }


def roll(day, whole, horizon, firm):
    """Return the firm activations and rebounds by offer, and what they cost in all."""
    taken, returned = ({each.id: [] for each in whole.offers} for _ in range(2))
    cost = 0
    for first in range(0, PERIODS, firm):
        result = clear(
            Case.model_validate(session_at(day, whole, first, horizon, firm, taken, returned))
        )
        assert (result.diagnostics.solver_status, result.rejections) == ("optimal", ())
        cost += cost_of(result)
        for series, entries in ((taken, result.activations), (returned, result.rebounds)):
            found = {(each.offer, each.period): each.quantity for each in entries}
            for name, own in series.items():
                own += (found.get((name, t), 0) for t in range(firm))
    return taken, returned, cost


def cost_of(result):
    return result.totals.bid_cost + result.totals.start_up_cost + result.totals.shortfall_cost


def assert_rebounds_keep_their_windows(day, taken, returned):
    for own in (each for each in day["offers"] if "rebound" in each):
        terms, name = own["rebound"], own["id"]
        caused = [0] * 9 + [terms["share"] * each for each in accumulate(taken[name])]
        for t, back in enumerate(accumulate(returned[name])):
            due, possible = caused[9 + t - terms["latest"]], caused[9 + t - terms["earliest"]]
            assert due - 1e-4 <= back <= possible + 1e-4
        assert sum(returned[name]) == pytest.approx(caused[-1], abs=1e-4)


@pytest.mark.parametrize("seed", [*range(0, 16, 3), 5, 226])
def test_the_firm_periods_together_keep_every_condition(seed):
    day, whole = random_day(seed, parents=True)
    horizon, firm = [(2, 1), (3, 1), (3, 2), (1, 1)][seed // 4 % 4]

    taken, returned, cost = roll(day, whole, horizon, firm)

    assert keeps_every_condition(day, taken)
    assert_rebounds_keep_their_windows(day, taken, returned)
    assert cost >= cost_of(clear(whole)) - 0.15


@pytest.mark.parametrize("seed", range(100, 105))
def test_with_a_horizon_to_the_days_end_rolling_costs_what_one_clearing_does(seed):
    day, whole = random_day(seed, parents=False)  # A firm child cannot rest on an advised parent.

    taken, returned, cost = roll(day, whole, PERIODS, 1 + seed % 2)

    assert keeps_every_condition(day, taken)
    assert_rebounds_keep_their_windows(day, taken, returned)
    # Each session rounds two sums to the cent, and counts a shortfall below 0.0001 MW as none.
    assert cost == pytest.approx(cost_of(clear(whole)), abs=0.15)


def test_the_reference_refuses_a_run_that_is_cut_at_a_seam():
    day, _ = random_day(0, parents=False)
    day["offers"][0] = day["offers"][3] | {"id": "a", "asset": "a", "shortest_run": 2}
    idle = {each["id"]: [0] * PERIODS for each in day["offers"]}
    assert keeps_every_condition(day, idle | {"a": [1, 1, 0, 0, 0, 0]})
    assert not keeps_every_condition(day, idle | {"a": [1, 0, 0, 0, 0, 0]})
