from functools import cache

import pytest
from fastapi.testclient import TestClient
from sqlalchemy import event

from app.core.context import Platform
from app.core.database import Database
from app.core.settings import Settings
from app.main import create_app
from tests.support.in_process import Clock, InProcessMarket


@cache
def _database_at(url):
    """An engine keeps the SQL that it has compiled, which is a fifth of a test's time."""
    database = Database(url)
    if url.startswith("sqlite"):  # Like the tests' PostgreSQL, it need not wait for the disk.
        event.listen(database.engine, "connect", lambda db, _: db.execute("PRAGMA synchronous = 0"))
    return database


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def platform(database_url, clock):
    platform = Platform(Settings(database_url=database_url, keep_first_passwords=True), clock)
    platform.database = _database_at(platform.settings.database_url)
    yield platform
    platform.close()


@pytest.fixture(scope="session")
def app():
    """One application serves all tests, since building its routes takes a while."""
    return create_app(Platform(Settings(max_body_mb=2)))


@pytest.fixture
def market(app, platform):
    app.state.platform = platform
    with TestClient(app) as http:
        yield InProcessMarket(http, platform)
