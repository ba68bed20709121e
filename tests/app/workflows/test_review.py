import pytest

from flexclear import Result, clear, read_case
from tests.support.market import awarded


@pytest.fixture
def held(market):
    session = market.session(need=[1, 0], review=True)
    offers = [market.bid(session, market.asset(), price=price) for price in (10, 20, 30)]
    market.clear(session)
    return session, offers


def revise(market, session, **revision):
    market.dso.post(f"{session}/clear-again", {"reason": "Works on site"} | revision)
    market.work()
    return market.dso.get(f"{session}/result")


def test_both_runs_and_the_reason_are_kept_and_only_the_last_is_published(market, held, tmp_path):
    session, (cheap, middle, _) = held

    second = revise(market, session, exclude=[cheap])

    assert (awarded(second), market.state(session)) == ({middle: 1}, "cleared")
    assert awarded(market.dso.get(f"{session}/result", run=1)) == {cheap: 1}
    first, last = market.operator.items(f"{session}/runs")
    assert [run["indicators"]["activation_cost"] for run in (first, last)] == [10, 20]
    assert first["revision"] is None
    assert (last["revision"]["reason"], last["revision"]["by"]) == ("Works on site", market.dso.id)
    (tmp_path / "case.zip").write_bytes(market.dso.send("GET", f"{session}/case").content)
    assert clear(read_case(tmp_path / "case.zip")) == Result.model_validate(second)

    market.dso.post(f"{session}/publish", run=2)
    mine = market.fsp.get(f"{session}/result", run=1)
    assert awarded(mine) == {middle: 1}
    assert mine["rejections"] == [{"offer": cheap, "reason": "excluded", "periods": [0, 1]}]
    assert "Works on site" not in str(mine) + str(market.fsp.get(session))


def test_a_pin_with_no_quantity_takes_all_but_only_where_there_is_a_need(market, held):
    session, (*_, dear) = held
    result = revise(market, session, pin=[{"offer": dear}])
    assert (awarded(result, 0), awarded(result, 1)) == ({dear: 1}, {})


def test_each_revision_replaces_the_last(market, held):
    session, (cheap, _, dear) = held
    revise(market, session, exclude=[cheap])
    result = revise(market, session, pin=[{"offer": dear, "quantity": [0.25, 0]}])
    assert awarded(result) == {cheap: 0.75, dear: 0.25}


def test_a_run_that_the_reviewer_has_not_seen_is_not_approved(market, held):
    session, (cheap, *_) = held
    revise(market, session, exclude=[cheap])
    assert (
        "latest run is 2" in market.dso.refused(409, "POST", f"{session}/publish", run=1)["detail"]
    )
    assert market.dso.faults("GET", f"{session}/result", run=3).keys() == {"run"}


def test_every_fault_of_a_revision_is_named_and_nothing_changes(market, held):
    session, (cheap, middle, dear) = held
    elsewhere = market.bid(market.session(), market.asset())
    pins = [{"offer": cheap}, {"offer": middle, "quantity": 1.5}, {"offer": dear, "quantity": [1]}]
    revision = {"reason": "Why not", "exclude": [cheap, elsewhere], "pin": pins}

    faults = market.dso.faults("POST", f"{session}/clear-again", revision)

    assert faults.keys() == {"exclude[1]", "pin[0].offer", "pin[1].quantity", "pin[2].quantity"}
    assert (market.state(session), len(market.dso.items(f"{session}/runs"))) == ("cleared", 1)


def test_a_published_result_is_not_cleared_again(market, held):
    session, _ = held
    market.dso.post(f"{session}/publish")
    market.dso.refused(409, "POST", f"{session}/clear-again", {"reason": "Second thoughts"})
