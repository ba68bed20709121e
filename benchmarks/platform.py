"""A platform on a PostgreSQL of its own, for the benchmarks of the service."""

import itertools
from collections.abc import Iterator
from contextlib import closing, contextmanager

from fastapi.testclient import TestClient

from app.core import migrate
from app.core.context import Platform
from app.core.settings import Settings
from app.main import create_app
from tests.support.in_process import Clock, InProcessMarket
from tests.support.servers import execute

_numbers = itertools.count()


def new_database(server: str) -> str:
    """Return the URL of an empty database."""
    name = f"bench_{next(_numbers)}"
    execute(server, f"CREATE DATABASE {name}")
    return f"{server}/{name}"


@contextmanager
def market_on(url: str) -> Iterator[tuple[InProcessMarket, Clock]]:
    """Yield a market in this process, with the clock that it goes by."""
    clock = Clock()
    settings = Settings(database_url=url, keep_first_passwords=True)
    with closing(Platform(settings, clock)) as platform:
        migrate.upgrade(platform.database)
        with TestClient(create_app(platform)) as http:
            yield InProcessMarket(http, platform), clock
