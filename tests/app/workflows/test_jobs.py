"""Races and faults: no acknowledged offer is lost, and a session has one result."""

import io
import json
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from app.market.jobs import queue
from app.market.jobs.queue import queued_jobs
from app.market.offers import service as offers
from app.workflows.clearing import start
from app.workflows.clearing.job import store_result
from app.workflows.clearing.outcome import clear_for_storage
from app.workflows.runner import run_from_message, run_job
from app.workflows.tick import tick
from flexclear import InputError
from flexclear.clearing import engine
from flexclear.formats.case_folder import unzip_case
from tests.support.market import awarded, bid
from tests.support.servers import wait_for


@pytest.fixture
def closed(market):
    """A session whose job is queued."""
    session = market.session(need=1)
    market.bid(session, market.asset())
    market.operator.post(f"{session}/close")
    return session


def the_job(market):
    return market.operator.items("/jobs")[-1]


def claim(market):
    with market.platform.writing() as context:
        return queue.claim(context, queued_jobs(market.platform)[0])


def offers_in_case(market, session):
    with zipfile.ZipFile(io.BytesIO(market.dso.send("GET", f"{session}/case").content)) as archive:
        return {offer["id"] for offer in json.loads(archive.read("case.json"))["offers"]}


def test_a_closing_gate_waits_for_an_offer_that_has_passed_its_check(market, monkeypatch):
    session, asset = market.session(need=1), market.asset()
    inside, go_on, screen = threading.Event(), threading.Event(), offers.offer_faults

    def slow_screening(*arguments):
        inside.set()
        go_on.wait(30)
        return screen(*arguments)

    monkeypatch.setattr(offers, "offer_faults", slow_screening)
    with ThreadPoolExecutor() as pool:
        offer = pool.submit(market.bid, session, asset)
        inside.wait(30)
        closing = pool.submit(market.operator.post, f"{session}/close")
        with pytest.raises(TimeoutError):
            closing.result(timeout=0.5)
        go_on.set()

    assert offers_in_case(market, session) == {offer.result()}


@pytest.mark.parametrize("closed_by", ["operator", "clock"])
def test_offers_that_race_the_gate_are_in_the_case_exactly_if_acknowledged(
    market, clock, closed_by
):
    session, asset, acknowledged = market.session(need=1), market.asset(), []

    def keep_bidding():
        while (reply := market.fsp.send("POST", f"{session}/offers", bid(asset))).is_success:
            acknowledged.append(reply.json()["id"])
        return reply.status_code

    with ThreadPoolExecutor(10) as pool:
        bidders = [pool.submit(keep_bidding) for _ in range(8)]
        wait_for(lambda: len(acknowledged) > 40, "bids")
        if closed_by == "operator":
            market.operator.post(f"{session}/close")
        else:
            clock.advance(days=1)
            list(pool.map(tick, [market.platform] * 2))

    assert [bidder.result() for bidder in bidders] == [409] * 8
    assert offers_in_case(market, session) == set(acknowledged)
    assert len(market.operator.items("/jobs")) == 1


def test_a_job_delivered_twice_at_once_is_cleared_once(market, closed, monkeypatch):
    runs, run, together = [], engine.run_clearing, threading.Barrier(2)
    monkeypatch.setattr(engine, "run_clearing", lambda *a, **k: runs.append(1) or run(*a, **k))

    def deliver(job_id):
        together.wait()
        run_job(market.platform, job_id)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(deliver, [the_job(market)["id"]] * 2))
    run_job(market.platform, the_job(market)["id"])
    run_job(market.platform, "job_unknown")

    assert (runs, the_job(market)["attempts"], market.state(closed)) == ([1], 1, "published")
    assert len(market.fsp.get(f"{closed}/result")["activations"]) == 2


def test_a_worker_whose_lease_has_passed_on_cannot_publish(market, closed, clock):
    stale = claim(market)
    result = clear_for_storage(unzip_case(market.dso.send("GET", f"{closed}/case").content))
    clock.advance(seconds=31)
    tick(market.platform)
    fresh = claim(market)

    with market.platform.writing() as context:
        assert not queue.renew(context, stale, None)
        store_result(context, stale, result)
    assert market.state(closed) == "clearing"
    with market.platform.writing() as context:
        store_result(context, fresh, result)
    assert market.state(closed) == "published"


def test_heartbeats_keep_a_lease_and_report_progress(market, closed, clock, monkeypatch):
    run, seen = engine.run_clearing, []

    def slow(case, solver, progress, **more):
        for step in (1, 2):
            clock.advance(seconds=25)
            progress("round 1", step, 2)
            expected = {"stage": "round 1", "done": step, "total": 2}
            seen.append(
                wait_for(
                    lambda e=expected: market.dso.get(closed)["buyer"]["progress"] == e, "progress"
                )
            )
            tick(market.platform)
        return run(case, solver, progress, **more)

    monkeypatch.setattr(engine, "run_clearing", slow)
    market.work()

    assert (seen, the_job(market)["attempts"], market.state(closed)) == (
        [True, True],
        1,
        "published",
    )


def test_a_job_whose_workers_keep_dying_fails_after_three_and_can_be_retried(market, closed, clock):
    for _ in range(3):
        assert claim(market)
        clock.advance(seconds=31)
        tick(market.platform)

    assert (market.state(closed), the_job(market)["state"]) == ("failed", "failed")
    assert "stopped answering" in market.dso.get(closed)["reason"]
    market.operator.post(f"{closed}/retry")
    market.work()
    assert awarded(market.dso.get(f"{closed}/result"))


@pytest.mark.parametrize(
    ("error", "attempts", "cause"),
    [
        (ZeroDivisionError("private"), 3, "ZeroDivisionError; see the worker's log."),
        (InputError.at("grid", "bad"), 1, "grid: bad"),
    ],
)
def test_a_clearing_that_raises_ends_failed_with_its_cause(
    market, closed, monkeypatch, error, attempts, cause
):
    def broken(*_, **__):
        raise error

    monkeypatch.setattr(engine, "run_clearing", broken)
    market.work()

    assert (the_job(market)["attempts"], the_job(market)["error"], market.state(closed)) == (
        attempts,
        cause,
        "failed",
    )


def test_a_session_cancelled_during_its_clearing_is_never_published(market, closed, monkeypatch):
    run = engine.run_clearing

    def interrupted(*given, **more):
        market.dso.post(f"{closed}/cancel", {"reason": "Storm"})
        return run(*given, **more)

    monkeypatch.setattr(engine, "run_clearing", interrupted)
    market.work()

    assert (market.state(closed), the_job(market)["state"]) == ("cancelled", "cancelled")
    market.fsp.refused(409, "GET", f"{closed}/result")


def test_a_job_whose_worker_fell_silent_goes_before_later_ones(market, clock, closed):
    claim(market)
    later = [market.session(need=1, sandbox=True) for _ in range(2)]
    for session in later:
        market.operator.post(f"{session}/close")
    clock.advance(seconds=31)
    tick(market.platform)

    run_from_message(market.platform, queued_jobs(market.platform)[-1])

    assert [market.state(s) for s in (closed, *later)] == ["published", "clearing", "published"]


def test_a_case_that_cannot_be_frozen_fails_its_session_and_holds_up_no_other(market, monkeypatch):
    doomed, sound, freeze = market.session(name="Doomed"), market.session(), start.freeze

    def broken(context, session):
        if session.name == "Doomed":
            raise TypeError("private")
        return freeze(context, session)

    monkeypatch.setattr(start, "freeze", broken)
    market.operator.post(f"{doomed}/close")
    market.clear(sound)

    seen = market.dso.get(doomed)
    assert (seen["state"], seen["reason"]) == (
        "failed",
        "It could not be frozen: TypeError; see the log.",
    )
