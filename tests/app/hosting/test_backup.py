"""Backups, restores, and the move from SQLite to PostgreSQL."""

import gzip
import sqlite3
from contextlib import closing

import pytest
from sqlalchemy import select

from app.core.context import Platform
from app.core.settings import Settings
from app.hosting import backup
from app.hosting.backup import back_up, restore
from app.hosting.tables import Base
from app.register.users.factors.models import Identity, SecondFactor
from flexclear import InputError
from tests.support.market import awarded
from tests.support.peers import Window
from tests.support.populated import live_through, replies
from tests.support.servers import execute

# What only a running server, a browser or a shared grid fills.
UNFILLED = {"deliveries", "grid_shares", "heartbeats", "password_attempts", "sign_ins"}
UNFILLED |= {"letters"}


def rows(platform):
    with platform.database.snapshot() as db:
        return {
            name: sorted(map(repr, db.execute(select(table))))
            for name, table in Base.metadata.tables.items()
        }


@pytest.fixture
def empty(request, postgres, tmp_path, clock):
    url = f"sqlite:///{tmp_path / 'empty.db'}"
    if getattr(request, "param", "sqlite") == "postgresql":
        execute(postgres, "DROP DATABASE IF EXISTS empty")
        execute(postgres, "CREATE DATABASE empty")
        url = f"{postgres}/empty"
    with closing(Platform(Settings(database_url=url), clock)) as platform:
        yield platform


@pytest.mark.parametrize(
    ("database_url", "empty"),
    [("sqlite", "postgresql"), ("postgresql", "postgresql")],
    indirect=True,
    ids=["move", "backup"],
)
def test_all_comes_back_and_the_market_goes_on(app, market, clock, empty, tmp_path):
    grid = {"id": market.grid(), "controls": [{"elements": ["trafo.0"]}]}
    market.clear(market.session(grid=grid, periods=1, start="2031-01-29T18:00Z"))
    parties, ids = live_through(market, clock)
    market.dso.call("PUT", f"/assets/{ids['asset_id']}/delivery", {"delivery": {"mean": 0.8}})
    with market.platform.writing() as context:
        own = {"user_id": ids["user_id"], "created_at": clock()}
        context.db.add(SecondFactor(secret="A", last_counter=1, recovery_codes=["b"], **own))
        context.db.add(Identity(issuer="https://login.invalid", subject="c", **own))
    window = Window(market, start="2031-01-31T18:00Z")
    window.buy("W", window.offer("H", 4), 4)
    allowances = window.allowances()
    waiting = market.session(need=1, start="2031-01-30T18:00Z", gate_closes="2031-01-29T09:00Z")
    earlier = market.bid(waiting, market.asset(), 0.5)
    told = replies(app, parties, ids)
    stored = rows(market.platform)
    assert {name for name, own in stored.items() if not own} == UNFILLED

    file = tmp_path / "flexclear.db"  # The live file, with its log beside it.
    if not file.exists():
        back_up(market.platform.database, file)
    assert restore(file, empty.database) == sum(map(len, stored.values()))

    app.state.platform = market.platform = empty
    assert rows(empty) == stored
    assert replies(app, parties, ids) == told
    assert window.allowances() == allowances
    cursor = market.fsp.get("/events", limit=1000)["cursor"]
    later = market.bid(waiting, market.asset(), 0.5)
    assert awarded(market.clear(waiting)) == {earlier: 0.5, later: 0.5}
    assert "result.published" in [e["type"] for e in market.fsp.items("/events", cursor=cursor)]


def test_a_backup_is_of_one_moment(market, empty, tmp_path, monkeypatch):
    session, asset, copy = market.session(), market.asset(), backup._copy_table
    before = rows(market.platform)

    def copy_amid_bids(*arguments):
        count = copy(*arguments)
        market.bid(session, asset)
        return count

    with monkeypatch.context() as patch:
        patch.setattr(backup, "_copy_table", copy_amid_bids)
        back_up(market.platform.database, tmp_path / "backup.db")

    restore(tmp_path / "backup.db", empty.database)
    assert rows(empty) == before != rows(market.platform)


def test_nothing_is_overwritten(market, tmp_path):
    file = tmp_path / "backup.db"
    back_up(market.platform.database, file)
    assert file.stat().st_mode & 0o777 == 0o600
    with pytest.raises(InputError, match="exists already"):
        back_up(market.platform.database, file)
    with pytest.raises(InputError, match="has participants already"):
        restore(file, market.platform.database)
    with pytest.raises(InputError, match="no folder"):
        back_up(market.platform.database, tmp_path / "missing" / "backup.db")


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
@pytest.mark.parametrize(
    "spoil", [gzip.compress, lambda whole: whole[: len(whole) // 2], lambda _: b""]
)
def test_a_file_that_is_no_whole_backup_stores_nothing(market, empty, tmp_path, spoil):
    file = tmp_path / "backup.db"
    back_up(market.platform.database, file)
    file.write_bytes(spoil(file.read_bytes()))
    with pytest.raises(InputError, match="is no whole backup"):
        restore(file, empty.database)
    with closing(sqlite3.connect(tmp_path / "empty.db")) as db:
        assert db.execute("SELECT name FROM sqlite_master").fetchall() == []
