"""Readiness, metrics and logs."""

import json
import logging
import threading

import pytest
import structlog
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import text
from sqlalchemy.exc import OperationalError

from app.core.database import lock
from app.core.logs import configure_logging
from app.market.jobs import queue, watch
from app.market.jobs.queue import queued_jobs
from app.market.jobs.watch import end_stalled_transactions, report_alive
from app.market.offers import service as offers
from tests.support.market import Party, bid
from tests.support.servers import wait_for


def trouble(market, **query):
    reply = market.http.get("/readyz", params=query)
    return None if reply.is_success else reply.json()["detail"]


def metrics(market):
    families = text_string_to_metric_families(market.http.get("/metrics").text)
    return {
        " ".join([sample.name.removeprefix("flexclear_"), *sample.labels.values()]): sample.value
        for family in families
        for sample in family.samples
    }


def test_readiness_notices_a_worker_that_is_missing_silent_or_stuck(market, platform, clock):
    assert "No worker is running" in trouble(market)
    assert trouble(market, workers=False) is None
    report_alive(platform, ticks=False)
    assert "No worker ticks" in trouble(market)
    report_alive(platform, ticks=True)
    assert trouble(market) is None

    market.operator.post(f"{market.session()}/close")
    clock.advance(seconds=61)
    assert "No worker is running" in trouble(market)
    report_alive(platform, ticks=True)
    assert "no worker takes them" in trouble(market)
    market.work()
    assert trouble(market) is None


def test_readiness_notices_another_schema(market):
    with market.platform.writing() as context:
        context.db.execute(text("UPDATE alembic_version SET version_num = '0001'"))
    assert "schema" in trouble(market, workers=False)
    assert market.http.get("/healthz").json() == {"status": "ok"}


def test_metrics_give_the_delay_the_queues_age_and_failures(market, platform, clock):
    market.operator.post(f"{market.session()}/close")
    clock.advance(seconds=7)
    waiting = metrics(market)
    assert (waiting["queue_age_seconds live"], waiting["result_wait_seconds"]) == (7, 7)
    assert (waiting["jobs queued"], waiting["job_failures_total"], waiting["workers"]) == (1, 0, 0)

    [job] = queued_jobs(platform)
    with platform.writing() as context:
        queue.fail(context, queue.claim(context, job), "Once", is_final=False)
    clock.advance(seconds=5)
    market.work()
    market.fsp.refused(404, "GET", "/nothing")

    done = metrics(market)
    assert (done["queue_age_seconds live"], done["result_wait_seconds"]) == (0, 0)
    assert (done["publication_delay_seconds 1"], done["job_failures_total"]) == (12, 1)
    assert done["sessions published"] == 1
    assert done["http_responses_total 404"] == waiting.get("http_responses_total 404", 0) + 1


@pytest.fixture
def log(capsys):
    """Return a function that gives the lines written since its last call."""
    handlers = logging.root.handlers[:]

    def read():
        configure_logging()  # Standard error is another stream in each phase of a test.
        return [json.loads(line) for line in capsys.readouterr().err.splitlines()]

    yield read
    structlog.reset_defaults()
    logging.captureWarnings(False)
    logging.root.handlers = handlers


def test_each_request_has_one_line_under_the_id_of_its_reply(market, log):
    log()
    own = market.fsp.send("GET", "/me", None, {"X-Request-ID": "trace-0001"})
    odd = Party(market.http, "wrong").send("GET", "/me", None, {"X-Request-ID": 'a" b'})

    assert own.headers["X-Request-ID"] == "trace-0001"
    assert odd.headers["X-Request-ID"].startswith("rqs_")
    assert [(e["request_id"], e["path"], e["status"], e["participant"]) for e in log()] == [
        ("trace-0001", "/api/v1/me", 200, market.fsp.id),
        (odd.headers["X-Request-ID"], "/api/v1/me", 401, None),
    ]


def test_no_secret_and_no_bid_reaches_the_log(market, log, monkeypatch):
    session, asset = market.session(), market.asset()
    log()
    user = market.operator.post(f"/participants/{market.fsp.id}/users", {"username": "someone"})
    hook = market.fsp.post("/subscriptions", {"url": "https://hook.invalid/"})
    market.http.post("/sign-in", data=user, params=user)
    market.fsp.send("GET", f"/offers/{market.fsp.key}")

    def crash(*_):
        raise RuntimeError(f"{market.dso.key} {hook['secret']} at redis://:{user['password']}@db")

    monkeypatch.setattr(offers, "submit", crash)
    failed = market.fsp.send("POST", f"{session}/offers", bid(asset, price=76.5432))

    lines = log()
    [cause] = [line for line in lines if line["level"] == "error"]
    assert (failed.status_code, cause["request_id"]) == (500, failed.headers["X-Request-ID"])
    assert "RuntimeError: *** *** at redis://***@db" in cause["exception"]
    keys = [party.key for party in (market.operator, market.dso, market.fsp)]
    for secret in (*keys, user["password"], hook["secret"], "76.5432"):
        assert secret not in str(lines) + failed.text


def test_a_password_is_struck_out_whatever_it_holds(log):
    log()
    structlog.get_logger().error("no smtp://me@example.org:a/b#c@d@mail.example.org:587 here")
    assert [line["event"] for line in log()] == ["no smtp://***@mail.example.org:587 here"]


@pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)
def test_a_process_that_hangs_with_a_lock_loses_it_once_another_waits(platform, monkeypatch):
    monkeypatch.setattr(watch, "_SHORTEST_SILENCE", 0)
    platform.settings = platform.settings.model_copy(update={"lease_seconds": 0.01})

    def take_the_lock():
        with platform.writing() as context:
            lock(context.db, "gate")

    def hang():
        with platform.writing() as hung:
            lock(hung.db, "gate")
            for _ in range(20):  # Silence alone harms no one.
                end_stalled_transactions(platform)
            hung.db.execute(text("SELECT 1"))
            waiter.start()
            wait_for(lambda: end_stalled_transactions(platform) or not waiter.is_alive(), "it", 20)
            hung.db.execute(text("SELECT 2"))

    waiter = threading.Thread(target=take_the_lock)
    with pytest.raises(OperationalError, match="SELECT 2"):
        hang()
