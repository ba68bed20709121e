"""A market with one provider that games and one that does not."""

from datetime import timedelta

import pytest

from tests.support.market import bid
from tests.support.metering import EVENT, series
from tests.support.trends import figures, trend

pytestmark = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)

EVENT_DAYS = (0, 1, 2, 3, 6)


def test_signs_name_the_assets_that_game_and_no_others(market, clock):
    dso, gamer, honest = market.dso, market.fsp, market.admit("fsp", "Honest")
    pump, store = market.asset(technology="load"), market.asset(honest, technology="load")
    dear = market.asset(honest, technology="load")
    product = market.product(baseline="meter_before")
    for n, day in enumerate(EVENT_DAYS):
        # The others offer 1.5 MW, so the first provider is pivotal in the second hour alone.
        start = (EVENT + timedelta(days=day)).isoformat()
        session = market.session(need=[1.2, 2], start=start, template=product)
        market.bid(session, pump, 2, [50 + n, 90 + n])
        offers = [bid(store, 1, 40 + 9 * n), bid(dear, 0.5, 500)]
        honest.post(f"{session}/offers/bulk", {"offers": offers})
        market.clear(session)
    clock.time = EVENT + timedelta(days=8)
    loads = {each: [2.0] * 24 * 28 for each in (pump, store)}
    for day in EVENT_DAYS:
        hour = 24 * (21 + day)
        loads[pump][hour - 1] = 2.3  # It does nothing but draw more just before each event.
        loads[store][hour : hour + 2] = [1, 1]
    since = EVENT - timedelta(days=21)
    dso.post("/readings", {"series": [series(each, own, since) for each, own in loads.items()]})
    market.settle()
    market.sum_up()

    found = trend(market.operator, "signs")
    # It is ordered 0.2 and 1 MW, but 1.2 and 1 MW once the store asks more than it does.
    shift = (2 * 0.3 / 0.6 + 3 * 0.3 / 1.1) / 5
    names = ("kind", "provider", "asset", "observations", "value", "usual")
    assert [figures(each, *names) for each in found["signs"]] == [
        ["pivotal_price", gamer.id, pump, 5, 92, 52],
        ["baseline_shift", gamer.id, pump, 5, pytest.approx(shift, abs=1e-5), None],
    ]
    assert found["examined"] == {
        "pivotal_price": 1,
        "baseline_shift": 2,
        "contradicted_baseline": 2,
    }
    assert trend(market.operator, "signs", first_day="2031-01-15")["signs"] == []

    whole = trend(market.operator, "market")
    gamers, others = 2 * 1.2 + 3 * 2.2, 2 * 2 + 3 * 1
    assert [figures(each, "volume", "share") for each in whole["shares"]] == [
        pytest.approx([gamers, gamers / 16]),
        pytest.approx([others, others / 16]),
    ]
    expected = {
        "sessions": 5,
        "providers": 2,
        "offers": 15,
        "offered_volume": 35,
        "cover": 7 / 3.2,
        "pivotal_share": 2 / 3.2,
        "offer_concentration": (2**2 + 1.5**2) / 3.5**2,
        "award_concentration": (gamers**2 + others**2) / 16**2,
    }
    assert {name: whole["total"][name] for name in expected} == pytest.approx(expected, abs=1e-5)
