"""Jobs and gates while Redis or a worker is in trouble."""

import signal
from contextlib import closing
from functools import partial

import psycopg
import pytest
import redis
from fastapi.testclient import TestClient
from structlog.testing import capture_logs

from app.core.broker import LIVE_QUEUE, Broker, celery_app
from app.core.context import Platform
from app.core.settings import Settings
from app.main import create_app
from app.market.jobs.queue import queued_jobs
from app.market.jobs.watch import report_alive
from app.workflows.tick import tick
from tests.support.in_process import Clock, InProcessMarket
from tests.support.servers import redis_process, wait_for
from tests.support.stack import Stack


@pytest.fixture
def server():
    with redis_process() as server, redis.Redis.from_url(server.url) as server.client:
        yield server


@pytest.fixture(scope="module")
def app():
    return create_app(Platform(Settings()))


@pytest.fixture
def market(app, sqlite_url, server):
    settings = Settings(database_url=sqlite_url, broker_url=server.url)
    with closing(Platform(settings, Clock())) as app.state.platform, TestClient(app) as http:
        report_alive(app.state.platform, ticks=True)
        yield InProcessMarket(http, app.state.platform)


def test_gates_close_while_redis_is_silent_and_their_jobs_follow(market, server):
    by_hand, *by_clock = (market.session(need=1) for _ in range(3))
    server.signal_all(signal.SIGSTOP)  # The kernel still accepts its connections.
    with capture_logs() as lines:
        market.operator.post(f"{by_hand}/close")
        market.platform.now.advance(days=1)
        tick(market.platform)
    # Whoever had waited for Redis would have given up by now, and said so.
    assert [line for line in lines if line["log_level"] != "info"] == []
    assert [market.state(each) for each in (by_hand, *by_clock)] == ["clearing"] * 3
    assert market.http.get("/readyz").json()["detail"].startswith("The broker takes no jobs")

    server.signal_all(signal.SIGCONT)
    jobs = queued_jobs(market.platform)
    assert len(jobs) == 3
    wait_for(lambda: server.client.llen(LIVE_QUEUE) >= len(jobs), "the jobs", 20)


@pytest.mark.parametrize("limit", ["maxmemory", "min-replicas-to-write"])
def test_the_platform_is_not_ready_while_redis_refuses_writes(market, server, limit):
    assert market.http.get("/readyz").status_code == 200
    server.client.config_set(limit, 1)
    assert market.http.get("/readyz").status_code == 503
    assert market.http.get("/readyz", params={"workers": False}).status_code == 200
    with capture_logs() as lines:
        market.operator.post(f"{market.session()}/close")
        wait_for(lambda: any("job" in line for line in lines), "the warning", 20)

    server.client.config_set(limit, 0)
    assert market.http.get("/readyz").status_code == 200
    market.platform.now.advance(seconds=11)
    tick(market.platform)
    assert wait_for(partial(server.client.llen, LIVE_QUEUE), "the job", 20) == 1
    assert server.client.keys("flexclear*") == [LIVE_QUEUE.encode()]


def test_a_busy_worker_leaves_the_next_job_to_others(postgres_url, server, tmp_path):
    settings = {"FLEXCLEAR_DATABASE_URL": postgres_url, "FLEXCLEAR_BROKER_URL": server.url}
    options = ("--no-beat", "--studies", "0", "--concurrency", "1")
    with (
        Stack("", "", "", settings, tmp_path).start("worker", *options),
        psycopg.connect(postgres_url) as db,
        celery_app(server.url) as celery,
    ):
        db.execute("LOCK TABLE jobs")  # So the worker stays busy with its first job.
        with closing(Broker(server.url)) as broker:
            broker.send("job_first", LIVE_QUEUE)
            broker.send("job_second", LIVE_QUEUE)
        wait_for(lambda: db.execute("SELECT FROM pg_locks WHERE NOT granted").rowcount, "it")

        assert list(celery.control.inspect(timeout=30, limit=1).reserved().values()) == [[]]
        assert server.client.llen(LIVE_QUEUE) == 1
        db.rollback()
        wait_for(lambda: not server.client.llen(LIVE_QUEUE), "it to take the next", 20)
