import hashlib

import pytest

from flexclear import Result, clear, read_case
from tests.support.cases import forecast_csv
from tests.support.market import awarded, code


def grid_session(market, grid, **more):
    return market.session(grid={"id": grid, "detect_needs": True}, **more)


def test_each_role_reads_its_own_view(market):
    rival, session = market.admit("fsp"), market.session(need=[1.5, 3])
    own = market.bid(session, asset := market.asset(), price=40)
    other = market.bid(session, market.asset(rival), price=60, fsp=rival)
    assert code(market.fsp.refused(409, "GET", f"{session}/result")) == "no-result"

    whole = market.clear(session)

    assert market.dso.get(f"{session}/result") == whole
    assert (awarded(whole), whole["totals"]["payments"]) == ({own: 1, other: 0.5}, 170)
    assert [(s["period"], s["quantity"]) for s in whole["shortfalls"]] == [(1, 1)]
    mine = market.fsp.get(f"{session}/result")
    assert mine["totals"] == {"payments": 80, "volume_mwh": 2} | dict.fromkeys(
        ("reactive_volume_mvarh", "make_whole", "start_up_cost", "pool_payments"), 0
    )
    assert mine["activations"][1] == {
        "run": 1,
        "kind": "auction",
        "offer": own,
        "asset": asset,
        "period": 1,
        "starts": "2031-01-14T18:00:00Z",
        "ends": "2031-01-14T19:00:00Z",
        "price": 40,
        "make_whole": 0,
        "start_up": 0,
        "product": "active_power",
        "direction": "up",
        "quantity": 1,
        "payment": 40,
    }
    assert other not in str(mine)


def test_an_empty_session_publishes_an_ordinary_result(market):
    session = market.session()
    assert (market.clear(session)["status"], market.state(session)) == ("complete", "published")


def test_the_downloaded_case_gives_the_same_result(market, tmp_path):
    grid = market.grid()
    session = grid_session(market, grid)
    market.dso.call("PUT", f"{session}/forecast", forecast_csv({"load.1.p_mw": [4, 4.5]}))
    market.bid(session, market.asset(place={"grid": grid, "bus": 3}))
    published = market.clear(session)

    content = market.dso.send("GET", f"{session}/case").content

    assert hashlib.sha256(content).hexdigest() == market.dso.get(session)["buyer"]["case_sha256"]
    (tmp_path / "case.zip").write_bytes(content)
    assert clear(read_case(tmp_path / "case.zip")) == Result.model_validate(published)
    assert (len(published["activations"]), len(published["shortfalls"])) == (2, 1)
    first = market.dso.get(f"{session}/result/elements", limit=6)
    rest = market.dso.items(f"{session}/result/elements", cursor=first["next_cursor"])
    assert [each["element"] for each in rest] == ["bus.1", "bus.2", "bus.3", "bus.4"]


def test_a_result_under_review_stays_with_the_dso_until_it_is_published(market):
    session = market.session(need=1, review=True)
    offer = market.bid(session, market.asset())

    assert awarded(market.clear(session)) == {offer: 1}

    assert market.state(session) == "cleared"
    market.fsp.refused(409, "GET", f"{session}/result")
    for _ in range(2):
        assert market.dso.post(f"{session}/publish")["state"] == "published"
    assert len(market.fsp.get(f"{session}/result")["activations"]) == 2
    market.dso.refused(409, "POST", f"{session}/cancel", {"reason": "Too late"})


def test_a_result_that_could_not_be_validated_is_held(market):
    session = grid_session(market, market.grid())
    market.asset()
    seen = market.dso.call("PUT", f"{session}/forecast", forecast_csv({"load.1.p_mw": [1, 900]}))
    assert seen["buyer"]["forecast"]["unsolved_periods"] == [1]

    market.clear(session)

    assert market.state(session) == "cleared"
    assert "does not converge" in market.dso.get(session)["reason"]
    assert market.fsp.get(session)["reason"] is None


def test_a_result_that_does_harm_is_held(market):
    grid = market.grid()
    session = market.session(grid={"id": grid}, method="classical")
    market.dso.post(f"{session}/requests", {"element": "trafo.0", "direction": "up", "quantity": 5})
    market.bid(session, market.asset(place={"grid": grid, "bus": 4}, max_up=9), quantity=9)
    market.clear(session)
    assert "break limits" in market.dso.get(session)["reason"]


def test_the_same_mw_is_not_sold_twice_even_with_other_period_lengths(market):
    asset = market.asset()
    quarters = market.session(need=[0, 1.5, 0.5, 0], period_minutes=15, periods=4)
    hours = market.session(need=2)
    market.bid(quarters, asset, quantity=2)
    offer = market.bid(hours, asset, quantity=2)
    market.operator.post(f"{quarters}/close")

    result = market.clear(hours)

    assert (awarded(result, 0), awarded(result, 1)) == ({offer: 0.5}, {offer: 2})


def test_an_asset_sold_one_way_is_not_bought_the_other_way(market):
    asset, first, second = market.asset(), market.session(need=[1, 0]), market.session()
    market.dso.post(f"{second}/requests", {"point": "zone", "direction": "down", "quantity": 1})
    market.bid(first, asset)
    offer = market.bid(second, asset, direction="down")
    market.clear(first)
    result = market.clear(second)
    assert (awarded(result, 0), awarded(result, 1)) == ({}, {offer: 1})


def test_earlier_awards_on_a_grid_are_in_a_later_base_case_and_a_sandboxs_are_not(market):
    grid = market.grid()
    asset = market.asset(place={"grid": grid, "bus": 3})
    sessions = [
        grid_session(market, grid, sandbox=sandbox) for sandbox in (True, False, False, True)
    ]
    offers = [
        market.bid(s, asset, quantity=q) for s, q in zip(sessions, (2, 0.25, 2, 2), strict=True)
    ]

    bought = [awarded(market.clear(s))[offer] for s, offer in zip(sessions, offers, strict=True)]

    whole = bought[0]
    assert bought == pytest.approx([whole, 0.25, whole - 0.25, whole], abs=2e-6)


def test_overlapping_sessions_go_one_at_a_time_and_others_do_not_wait(market):
    asset, unrelated = market.asset(), market.asset()
    held, waiting, free = (market.session(need=2, review=review) for review in (True, False, False))
    for session, bidder in ((held, asset), (waiting, asset), (free, unrelated)):
        market.bid(session, bidder, quantity=2)
        market.operator.post(f"{session}/close")
    market.work()
    assert [market.state(s) for s in (held, waiting, free)] == ["cleared", "closed", "published"]
    assert held[10:] in market.dso.get(waiting)["reason"]

    market.dso.post(f"{held}/publish")
    market.work()

    assert market.dso.get(f"{waiting}/result")["activations"] == []
