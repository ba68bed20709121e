"""What differs on PostgreSQL: snapshots, encodings, and a pooler in front."""

from contextlib import closing

import pytest
from fastapi.testclient import TestClient
from sqlalchemy import func, select, text
from typer.testing import CliRunner

from app.cli.main import cli
from app.core.context import Platform
from app.core.settings import Settings
from app.market.jobs.models import Heartbeat
from app.market.jobs.watch import report_alive
from tests.support.in_process import InProcessMarket
from tests.support.market import awarded
from tests.support.proxies import pgbouncer
from tests.support.servers import execute


def test_a_read_sees_one_moment_and_the_next_read_a_later_one(platform):
    count = select(func.count()).select_from(Heartbeat)
    with platform.reading() as context:
        first = context.db.scalar(count)
        report_alive(platform, ticks=True)
        assert (first, context.db.scalar(count)) == (0, 0)
    with platform.reading() as context:
        assert context.db.scalar(count) == 1


@pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)
def test_a_direct_connection_keeps_its_prepared_statements_across_reads(platform):
    for _ in range(10):
        with platform.reading() as context:
            context.db.scalars(select(Heartbeat)).all()
    with platform.reading() as context:
        prepared = context.db.scalars(text("SELECT statement FROM pg_prepared_statements")).all()
    assert any("FROM heartbeats" in statement for statement in prepared)


def test_a_market_runs_behind_pgbouncer_in_transaction_mode(postgres_url, app, clock):
    with (
        pgbouncer(postgres_url) as url,
        closing(Platform(Settings(database_url=url), clock)) as app.state.platform,
        TestClient(app) as http,
    ):
        market = InProcessMarket(http, app.state.platform)
        # Two transactions at once make it open two connections, which then take turns.
        with market.platform.writing() as context:
            context.db.execute(text("SELECT 1"))
            report_alive(market.platform, ticks=True)
        session = market.session(need=1)
        offers = [market.bid(session, market.asset(), price=10 + n) for n in range(12)]
        assert awarded(market.clear(session)) == {offers[0]: 1}
        assert http.get("/readyz").status_code == 200


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
def test_no_command_runs_on_a_database_that_is_not_utf_8(postgres, encoding, monkeypatch):
    monkeypatch.setattr("app.cli.hosting.configure_logging", lambda: None)
    execute(postgres, f"CREATE DATABASE {encoding} ENCODING '{encoding}' TEMPLATE template0")
    settings = {
        "FLEXCLEAR_DATABASE_URL": f"{postgres}/{encoding.lower()}",
        "FLEXCLEAR_BROKER_URL": "memory://",
    }
    for command in ("init", "serve", "worker"):
        run = CliRunner().invoke(cli, [command], env=settings)
        assert run.exit_code == 1
        assert run.stderr.startswith(f"Check FLEXCLEAR_DATABASE_URL: its encoding is {encoding}")
        assert "ENCODING 'UTF8'" in run.stderr


def test_text_travels_as_utf_8_whatever_the_environment_asks(postgres_url, monkeypatch):
    monkeypatch.setenv("PGCLIENTENCODING", "LATIN1")
    platform = Platform(Settings(database_url=postgres_url))
    with closing(platform), platform.reading() as context:
        assert context.db.scalar(select(func.length("Łódź"))) == 4
