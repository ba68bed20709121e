"""Forwarded pools, monitoring, and studies."""

import pytest

from app.market.jobs.queue import queued_jobs
from app.workflows import runner
from app.workflows.clearing import job
from tests.support.cases import START
from tests.support.market import awarded


@pytest.fixture
def tso(market):
    return market.admit("tso")


@pytest.fixture
def forwarded(market, tso):
    """Of 0.8 MW at 20 and 0.7 MW at 40, the DSO takes 0.2 and one pool of 1 MW goes on."""
    session, assets = market.session(need=0.2, periods=1, forward_to=tso.id), []
    for quantity, price in ((0.8, 20), (0.7, 40)):
        assets.append(market.asset(max_up=quantity))
        market.bid(session, assets[-1], quantity, price, forward=True)
    market.clear(session)
    [pool] = tso.items("/pools")
    return session, assets, f"/pools/{pool['id']}/activate"


def test_an_activation_is_split_back_once_and_binds_later_sessions(market, tso, forwarded):
    session, assets, activate = forwarded
    assert "no more" in tso.faults("POST", activate, {"quantity": 1.1})["quantity"]

    pool = tso.post(activate, {"quantity": 0.9})

    assert (pool["quantity"], pool["price"], pool["cost"]) == (1, 40, 0.6 * 20 + 0.3 * 40)
    called = market.fsp.get(f"{session}/result")["tso_activations"]
    assert {each["asset"]: each["quantity"] for each in called} == dict(
        zip(assets, (0.6, 0.3), strict=True)
    )
    totals = market.fsp.get(f"{session}/result")["totals"]
    assert (totals["payments"], totals["pool_payments"]) == (0.2 * 20 + 24, 24)
    tso.refused(409, "POST", activate)
    later = market.session(need=5, periods=1)
    offer = market.bid(later, assets[1], 0.7)
    assert awarded(market.clear(later)) == {offer: 0.4}


def test_a_pool_lapses_when_a_later_session_takes_its_assets(market, tso, forwarded):
    _, assets, activate = forwarded
    later = market.session(need=5)
    market.bid(later, assets[1], 0.7)
    market.clear(later)
    assert "lapsed" in tso.refused(409, "POST", activate)["detail"]


def test_a_pool_expires_when_its_period_starts(tso, forwarded, clock):
    clock.advance(days=2, hours=5)
    assert "expired" in tso.refused(409, "POST", forwarded[2])["detail"]


def test_an_asset_that_is_capped_after_the_clearing_is_left_out(market, tso, forwarded):
    _, assets, activate = forwarded
    block = {"starts": START, "ends": "2031-01-15T00:00:00Z", "max_up": 0, "reason": "A fault"}
    market.dso.post(f"/assets/{assets[0]}/caps", block)
    assert "all but 0.4 MW" in tso.faults("POST", activate)["quantity"]
    assert tso.post(activate, {"quantity": 0.4})["cost"] == 16


def test_forwarding_needs_a_tso(market):
    for terms in ({"forwarding": {}}, {"forward_to": market.dso.id}):
        assert "forward_to" in market.dso.faults("POST", "/sessions", market.new_session(**terms))


@pytest.fixture
def scarce(market):
    session, rival = market.session(need=5), market.admit("fsp")
    market.bid(session, market.asset(), 1)
    market.bid(session, market.asset(rival, max_up=3), 3, fsp=rival)
    market.clear(session)
    return session


def test_the_operator_sees_who_is_pivotal(market, scarce):
    [need] = market.operator.items(f"{scarce}/result/concentration")
    assert need["herfindahl_index"] == 0.75**2 + 0.25**2
    assert need["providers"][1] == {
        "provider": market.fsp.id,
        "share": 0.25,
        "pivotal_periods": [0, 1],
    }


def test_a_study_is_one_job_a_point_and_leaves_the_result_alone(market, scarce):
    before = market.dso.get(f"{scarce}/result")
    plan = {"offer_size": [2], "price": [], "load_growth": [], "impact_error": [], "scheme": []}
    study = f"/studies/{market.dso.post(f'{scarce}/studies', plan)['id']}"
    assert (len(queued_jobs(market.platform, of_studies=True)), queued_jobs(market.platform)) == (
        7,
        [],
    )
    market.dso.refused(409, "POST", f"{scarce}/studies")

    market.study()

    found = market.dso.get(study)
    assert (found["state"], found["findings"][1]["value"]) == ("finished", 1.25)
    assert found["findings"][2]["indicators"]["activation_cost"] == 500
    assert market.dso.send("GET", f"{study}/table").text.splitlines()[1].endswith('"zone"')
    assert market.dso.get(f"{scarce}/result") == before


def test_a_failed_or_cancelled_study_does_not_touch_its_session(market, scarce, monkeypatch):
    study = f"/studies/{market.dso.post(f'{scarce}/studies')['id']}"
    monkeypatch.setattr(job.Study, "find", lambda *_: 1 / 0)
    for _ in range(3):
        runner.run_job(market.platform, queued_jobs(market.platform, of_studies=True)[0])

    ended = market.dso.post(f"{study}/cancel")

    assert (ended["state"], ended["done"], len(ended["errors"])) == ("cancelled", 1, 1)
    assert (market.state(scarce), queued_jobs(market.platform, of_studies=True)) == (
        "published",
        [],
    )
