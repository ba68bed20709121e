"""The promise, while processes die. `python -m benchmarks.faults` is the long run."""

import os
import sys
from pathlib import Path

import httpx
import psycopg
import pytest

from benchmarks.cluster import running_cluster
from benchmarks.faults.injection import FAULTS
from benchmarks.faults.promise import breaches_in
from benchmarks.faults.trades import trading_breaches
from benchmarks.faults.trial import run_trial
from tests.support.market import Market, awarded
from tests.support.servers import Process, execute, wait_for
from tests.support.stack import embedded_stack, is_ready, production_stack


@pytest.fixture(scope="module")
def trial():
    with running_cluster(FLEXCLEAR_LEASE_SECONDS="3") as cluster:
        yield cluster, run_trial(cluster, seed=1, rounds=1, markets=2)


def test_nothing_is_lost_doubled_sold_twice_stuck_or_leaked(trial):
    _, outcome = trial
    assert not outcome.surprises, outcome.surprises
    assert +outcome.breaches == {}
    assert len(outcome.pauses) == len(FAULTS)
    assert outcome.tally["acknowledged"] > 50
    for count in ("top-ups that bought", "continuous trades", "trades between peers"):
        assert outcome.tally[count] >= 1, count
    assert outcome.tally["jobs taken over"] > outcome.tally["matches taken over"] >= 1


def test_the_check_notices_a_lost_trade_and_a_megawatt_sold_twice(trial):
    log = next(each for each in trial[1].trading_logs if each.purchases)
    log.orders["ord_never_stored"] = []
    log.offers = {offer: (party, 0) for offer, (party, _) in log.offers.items()}
    log.purchases.popitem()
    found = {name for name, count in trading_breaches(log).items() if count}
    assert found == {"trades lost", "trades made up", "sold twice"}


def test_the_check_notices_a_lost_offer_and_a_wrong_award(trial):
    cluster, outcome = trial
    book = max(outcome.logbooks, key=lambda each: len(each.receipts))
    book.receipts["off_never_stored"] = "0"
    with psycopg.connect(cluster.database_url) as db:
        db.execute("DELETE FROM awards WHERE session_id = %s", [book.id])
    assert +breaches_in([book], cluster.database_url) == {"offers lost": 1, "wrong awards": 1}


def closed(market, **terms):
    session = market.session(need=1, sandbox=True, gate_closes=None, **terms)
    offer = market.bid(session, market.asset())
    market.operator.post(f"{session}/close")
    return session, offer


def test_a_job_that_always_kills_its_worker_fails_and_holds_up_no_other(postgres, tmp_path):
    execute(postgres, "CREATE DATABASE doomed")
    # As in production, the lease outlasts the 6 s in which Celery frees a killed process's slot.
    settings = {"worker": False, "FLEXCLEAR_LEASE_SECONDS": "8"}
    command = [sys.executable, "-m", "tests.support.doomed_worker"]
    with (
        production_stack(tmp_path, f"{postgres}/doomed", **settings) as stack,
        stack.client() as http,
    ):
        market = Market(http, stack.key)
        (doomed, _), (sound, _) = closed(market, periods=3), closed(market)
        options = {"env": os.environ | stack.settings, "cwd": Path(__file__).parents[2]}
        with Process(command, tmp_path / "worker.log", **options):
            wait_for(lambda: market.state(doomed) == "failed", "the third attempt")
        assert "killed, or run out of memory" in market.dso.get(doomed)["reason"]
        failed, succeeded = market.operator.items("/jobs")
        assert (failed["attempts"], market.state(sound)) == (3, "published")
        assert succeeded["finished_at"] < failed["finished_at"]


def test_the_embedded_mode_survives_kill_9_in_mid_clearing(tmp_path):
    with embedded_stack(tmp_path, FLEXCLEAR_LEASE_SECONDS="2") as stack, stack.client() as http:
        market = Market(http, stack.key)
        session, offer = closed(market, periods=1000)
        wait_for(lambda: market.operator.items("/jobs")[0]["state"] == "running", "the job")
        later = market.session()
        acknowledged = market.bid(later, market.asset())

        stack.server.kill()
        stack.server.start()

        wait_for(lambda: is_ready(http), "the API", errors=httpx.TransportError)
        wait_for(lambda: market.state(session) == "published", "the result")
        assert awarded(market.dso.get(f"{session}/result")) == {offer: 1}
        assert [job["attempts"] for job in market.operator.items("/jobs")] == [2]
        assert [each["id"] for each in market.fsp.items(f"{later}/offers")] == [acknowledged]
        assert [e["type"] for e in market.dso.items("/events")].count("result.published") == 1
