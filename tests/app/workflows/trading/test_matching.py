"""A match buys from the book as it stands, and binds only if that still holds when it commits."""

from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from app.market.audit.replay import check, stored_evidence
from app.market.jobs.queue import queued_jobs
from app.workflows import runner
from app.workflows.runner import run_job
from app.workflows.tick import tick
from tests.support.cases import forecast_csv
from tests.support.intraday import FIRST_CLOSES, ask, continuous, follow, id_of, trades
from tests.support.market import awarded, told

on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
WHY = {"reason": "A fault"}


class Killed(BaseException):
    """Like a kill, it leaves no handler a chance to store anything."""


def die():
    raise Killed


def with_effect(market, effect):
    return market.asset(place={"impact_factors": {"zone": effect}})


def test_the_worked_example_costs_210_and_each_run_replays(market, clearings):
    session = continuous(market, periods=1)
    a, b, _ = (
        market.bid(session, with_effect(market, effect), size, price)
        for size, price, effect in ((2, 60, 0.8), (1, 45, 0.5), (2, 110, 1))
    )
    ask(market, session, 3, max_price=100)
    assert len(clearings.cases) == 1, "a burst is matched together"
    assert market.dso.get(f"{session}/result")["totals"]["shortfall_mwh"] == pytest.approx(0.9)

    d = market.bid(session, with_effect(market, 1), 2, 50)
    (job,) = queued_jobs(market.platform)  # No tick has come.
    run_job(market.platform, job)

    assert trades(market.dso, session) == [(a, {0: 2}, 120), (b, {0: 1}, 45), (d, {0: 0.9}, 45)]
    market.work()
    whole, own = (party.get(f"{session}/result") for party in (market.dso, market.fsp))
    assert (whole["status"], whole["totals"]["payments"]) == ("complete", 210)
    assert [(each["run"], each["payment"]) for each in own["activations"]][-1] == (2, 45)
    assert awarded(market.dso.get(f"{session}/result", run=2)) == {d: 0.9}
    assert len(told(market.fsp, "trade.made")) == len(clearings.cases) == 2
    for run in (1, 2):
        with market.platform.reading() as context:
            assert all(
                ok for ok, _ in check(stored_evidence(context, id_of(session), run), "highs")
            )


@on_sqlite
def test_an_offer_that_can_change_nothing_starts_no_clearing_and_leaves_no_trace(market, clearings):
    session, near = continuous(market), with_effect(market, 0.5)
    ask(market, session, [1.23456, 0], max_price=100)
    before = market.operator.items("/jobs"), market.dso.items(f"{session}/matches")
    assert [each["reason"] for each in before[1]] == [
        "1.235 MWh of relief are still missing. Nothing more is on offer for those periods."
    ]

    market.bid(session, near, price=50.01)
    market.bid(session, near, [0, 1], price=1)
    market.bid(session, near, price=1, direction="down")
    market.bid(session, with_effect(market, 0), price=1)
    market.work()

    assert len(clearings.cases) == 1
    assert (market.operator.items("/jobs"), market.dso.items(f"{session}/matches")) == before
    assert market.dso.items(f"{session}/runs") == []
    at_the_price = market.bid(session, near, price=50)
    market.work()
    assert trades(market.dso, session) == [(at_the_price, {0: 1}, 50)]


@on_sqlite
def test_on_a_grid_the_screen_goes_by_the_bus(market, clearings):
    grid = market.grid()
    far, spur = (market.asset(place={"grid": grid, "bus": bus}) for bus in (3, 4))
    session = continuous(market, periods=1, grid={"id": grid, "detect_needs": True})
    market.work()

    market.bid(session, spur, price=50)
    market.bid(session, far, price=50, direction="down")
    market.bid(session, far, price=12_000)
    market.work()
    assert len(clearings.cases) == 1

    helps = market.bid(session, far, price=9_000)
    market.work()
    assert [offer for offer, *_ in trades(market.dso, session)] == [helps]
    assert market.dso.get(f"{session}/outlook")["secure"]


@on_sqlite
def test_the_screen_adds_up_the_offers_that_make_room_for_a_tap(market, clearings):
    grid = market.grid()
    busbar = market.asset(place={"grid": grid, "bus": 1}, max_reactive=3)
    free = {"id": grid, "max_vm_pu": 1.02, "controls": [{"elements": ["trafo.0"]}]}
    session = continuous(market, periods=1, grid=free)
    market.dso.post(f"{session}/requests", {"element": "line.1", "max_price": 100})
    market.work()
    before = len(clearings.cases)

    def absorb(times):
        for _ in range(times):
            market.bid(session, busbar, 0.1, 0.01, direction="down", product="reactive_power")
        market.work()

    absorb(1)
    assert len(clearings.cases) == before
    absorb(29)
    assert len(trades(market.dso, session)) > 1


@on_sqlite
def test_the_screen_lets_in_an_offer_that_only_makes_room_for_another(market):
    session = continuous(market, periods=1)
    full = {"point": "spur", "direction": "down", "quantity": 0, "headroom": 0}
    market.dso.post(f"{session}/requests", full)
    held_back = market.bid(session, market.asset(place={"impact_factors": {"zone": 1, "spur": 1}}))
    ask(market, session, 1)
    assert trades(market.dso, session) == []

    beside = market.asset(place={"impact_factors": {"spur": 1}})
    makes_room = market.bid(session, beside, direction="down")
    market.work()

    assert trades(market.dso, session) == [(held_back, {0: 1}, 50), (makes_room, {0: 1}, 50)]


@on_sqlite
@pytest.mark.parametrize(
    ("change", "bought"),
    [
        ("amended", {"cheap": {0: 0.25, 1: 0.25}, "dear": {0: 0.75, 1: 0.75}}),
        ("withdrawn", {"dear": {0: 1, 1: 1}}),
        ("suspended", {"dear": {0: 1, 1: 1}}),
        ("smaller need", {"cheap": {0: 0.5, 1: 0.5}}),
        ("closed", {"cheap": {1: 1}}),
        ("short notice", {"cheap": {1: 1}, "dear": {0: 1}}),
        ("cancelled", {}),
        ("other offer", {"cheap": {0: 1, 1: 1}}),
    ],
)
def test_what_changes_during_a_match_counts(market, clock, clearings, change, bought):
    session, asset = continuous(market), market.asset()
    offers = {
        "cheap": market.bid(session, asset, price=10, notice_minutes=180),
        "dear": market.bid(session, market.asset(), price=20),
    }
    cheap = f"/offers/{offers['cheap']}"

    def lower_the_need():
        (need,) = market.dso.items(f"{session}/requests")
        market.dso.amend(f"/requests/{need['id']}", quantity=0.5)

    changes = {
        "amended": lambda: market.fsp.amend(cheap, quantity=0.25),
        "withdrawn": lambda: market.fsp.call("DELETE", cheap),
        "suspended": lambda: market.dso.post(f"/assets/{asset}/suspend", WHY),
        "smaller need": lower_the_need,
        "closed": lambda: setattr(clock, "time", FIRST_CLOSES),
        "short notice": lambda: setattr(clock, "time", FIRST_CLOSES - timedelta(minutes=30)),
        "cancelled": lambda: market.dso.post(f"{session}/cancel", WHY),
        "other offer": lambda: market.bid(session, asset, price=999),
    }
    clearings.meanwhile.append(changes[change])

    ask(market, session, 1)

    found = {offer: sizes for offer, sizes, _ in trades(market.dso, session)}
    assert found == {offers[name]: sizes for name, sizes in bought.items()}
    assert len(market.dso.items(f"{session}/runs")) == bool(bought)
    assert change != "other offer" or len(clearings.cases) == 1


@on_sqlite
def test_a_forecast_that_comes_during_a_match_counts(market, clearings):
    grid = market.grid()
    session = continuous(market, periods=1, grid={"id": grid, "detect_needs": True})
    market.bid(session, market.asset(place={"grid": grid, "bus": 3}))
    milder = forecast_csv({"load.1.p_mw": [3]})
    clearings.meanwhile.append(lambda: market.dso.call("PUT", f"{session}/forecast", milder))

    market.work()

    assert (trades(market.dso, session), len(clearings.cases)) == ([], 2)


@on_sqlite
def test_an_offer_that_keeps_changing_does_not_hold_up_the_others(market, clearings):
    session = continuous(market, periods=1)
    restless, steady = (market.bid(session, market.asset(), price=price) for price in (10, 20))
    clearings.meanwhile += [
        lambda price=price: market.fsp.amend(f"/offers/{restless}", price=price)
        for price in (9, 8, 7)
    ]

    ask(market, session, 2)

    assert trades(market.dso, session) == [(steady, {0: 1}, 20), (restless, {0: 1}, 7)]


def test_a_killed_match_is_done_again_and_a_late_one_buys_nothing_more(market, clock, clearings):
    session = continuous(market, periods=1)
    offer = market.bid(session, market.asset(), 2)

    def outlast_the_lease():
        clock.advance(hours=1)
        market.work()

    clearings.meanwhile += [die, outlast_the_lease]
    with pytest.raises(Killed):
        ask(market, session, 1)
    clock.advance(hours=1)
    market.work()

    assert (trades(market.dso, session), len(clearings.cases)) == ([(offer, {0: 1}, 50)], 3)


@on_sqlite
def test_a_change_is_matched_even_if_its_process_dies_after_the_commit(market, monkeypatch):
    session = continuous(market, periods=1)
    ask(market, session, 1)
    monkeypatch.setattr("app.market.matches.changes.start_matches", lambda *_: None)
    offer = market.bid(session, market.asset())
    assert queued_jobs(market.platform) == []

    market.work()

    assert trades(market.dso, session) == [(offer, {0: 1}, 50)]


@on_sqlite
def test_a_match_that_keeps_failing_leaves_its_session_open_and_is_tried_later(
    market, clock, clearings
):
    session = continuous(market, periods=1)
    offer = market.bid(session, market.asset())
    clearings.meanwhile += [lambda: 1 / 0] * 3

    ask(market, session, 1)

    assert [each["state"] for each in market.dso.items(f"{session}/matches")] == ["failed"]
    assert (market.state(session), len(told(market.dso, "match.failed"))) == ("open", 1)
    clock.advance(minutes=3)
    market.work()
    assert trades(market.dso, session) == [(offer, {0: 1}, 50)]


@on_sqlite
def test_a_result_that_cannot_be_validated_orders_nothing(market):
    grid = market.grid()
    session = continuous(market, grid={"id": grid, "detect_needs": True})
    market.dso.call("PUT", f"{session}/forecast", forecast_csv({"load.1.p_mw": [3, 900]}))
    market.bid(session, market.asset(place={"grid": grid, "bus": 3}))

    market.work()

    assert (trades(market.dso, session), market.state(session)) == ([], "open")
    assert told(market.dso, "match.failed") == [
        "Evening: a match failed, and ordered nothing. "
        "The power flow does not converge in these periods: 1."
    ]


@on_sqlite
@pytest.mark.parametrize("is_frozen_first", [True, False])
def test_a_match_waits_for_an_auction_that_is_frozen(market, clearings, is_frozen_first):
    asset, auction = market.asset(), market.session(need=1.5, periods=1, review=True)
    market.bid(auction, asset, 2)
    session = continuous(market, periods=1)
    offer = market.bid(session, asset, 2)
    clearings.meanwhile.append(lambda: market.operator.post(f"{auction}/close"))
    if is_frozen_first:
        clearings.meanwhile.pop()()

    ask(market, session, 2)

    (waiting,) = market.dso.items(f"{session}/matches")
    assert (waiting["state"], id_of(auction) in waiting["reason"]) == ("waiting", True)
    market.dso.post(f"{auction}/publish")
    market.work()
    assert trades(market.dso, session) == [(offer, {0: 0.5}, 25)]


def test_sessions_that_share_a_remainder_take_turns_and_sell_it_once(market):
    auction = market.session(need=0.5, periods=1)
    offer = market.bid(auction, market.asset(max_up=9), 2, stay_open=True)
    market.clear(auction)
    sessions = [continuous(market, periods=1) for _ in range(3)]
    for session in sessions:
        market.dso.post(f"{session}/requests", {"point": "zone", "direction": "up", "quantity": 1})
    assert (
        len([j for j in market.operator.items("/jobs", state="queued") if j["kind"] == "match"])
        == 1
    )

    def work(_):
        while tick(market.platform) or (jobs := queued_jobs(market.platform)):
            run_job(market.platform, jobs[0])

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(work, range(3)))

    sold = sorted(sizes[0] for each in sessions for _, sizes, _ in trades(market.dso, each))
    assert (sold, market.fsp.get(f"/offers/{offer}")["unsold"]) == ([0.5, 1], [0])


@on_sqlite
def test_a_remainder_keeps_the_store_and_the_bounds_that_were_declared_for_its_auction(market):
    auction, battery = market.session(need=[0.5, 0, 0, 0.25], periods=4), market.asset()
    store = {"start_mwh": 2, "max_mwh": 2, "min_end_mwh": 0.25}
    declared = {"max_up": [2, 0.25, 2, 2], "storage": store}
    market.fsp.call("PUT", f"{auction}/availability/{battery}", declared)
    offer = market.bid(auction, battery, 2, [10, 10, 20, 10], stay_open=True)
    market.clear(auction)
    start = FIRST_CLOSES + timedelta(hours=3)

    ask(market, session := continuous(market, start=start.isoformat()), 2)

    # Of 2 MWh, 0.5 go before the session, 0.25 after it, and 0.25 must be left.
    assert trades(market.dso, session) == [(offer, {0: 0.25, 1: 0.75}, 17.5)]


@on_sqlite
def test_an_offer_is_matched_once_its_assets_cap_is_lifted(market):
    auction, asset = market.session(need=0.5, periods=1), market.asset()
    offer = market.bid(auction, asset, 2, stay_open=True)
    market.clear(auction)
    window = {"starts": FIRST_CLOSES.isoformat(), "ends": "2032-01-01T00:00:00Z"}
    cap = market.dso.post(f"/assets/{asset}/caps", window | WHY | {"max_up": 0.5})["id"]
    ask(market, session := follow(market, auction), 1)
    assert trades(market.dso, session) == []

    market.dso.call("DELETE", f"/assets/{asset}/caps/{cap}")
    market.work()

    assert trades(market.dso, session) == [(offer, {0: 1}, 50)]


@on_sqlite
@pytest.mark.parametrize(("patience", "traded"), [(10, 2), (0, 1)])
def test_a_renewal_of_the_outlook_gives_way_to_a_match_but_not_for_ever(
    market, monkeypatch, patience, traded
):
    session, asset = continuous(market, periods=1), market.asset()
    ask(market, session, 2)
    market.bid(session, asset, 0.5)
    run_job(market.platform, *queued_jobs(market.platform))
    tick(market.platform)
    (renewal,) = queued_jobs(market.platform)
    market.bid(session, asset, 0.5)
    monkeypatch.setattr(runner, "_PATIENCE_SECONDS", patience)

    run_job(market.platform, renewal)

    assert len(trades(market.dso, session)) == traded
    assert market.dso.get(f"{session}/outlook")["shortfall_mwh"] == 2 - 0.5 * traded
