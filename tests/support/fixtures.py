"""Databases and running platforms, for the tests and the acceptance tests."""

import itertools
import os
import shutil

import pytest

from app.core import migrate
from app.core.database import Database
from app.core.settings import Settings
from tests.support.servers import execute, postgres_server
from tests.support.stack import embedded_stack, production_stack

_numbers = itertools.count()


@pytest.fixture(scope="session", autouse=True)
def _no_settings_from_outside():
    """Tests must never reach the database or broker of whoever runs them."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("FLEXCLEAR_", "CELERY_"))]:
            patch.delenv(name)
        yield


@pytest.fixture(scope="session")
def postgres():
    with postgres_server() as url:
        yield url


def _migrated(url):
    database = Database(Settings(database_url=url).database_url)
    migrate.upgrade(database)
    database.engine.dispose()


@pytest.fixture(scope="session")
def sqlite_template(tmp_path_factory):
    file = tmp_path_factory.mktemp("template") / "flexclear.db"
    _migrated(f"sqlite:///{file}")
    return file


@pytest.fixture(scope="session")
def postgres_template(postgres):
    execute(postgres, "CREATE DATABASE migrated")
    _migrated(f"{postgres}/migrated")
    return "migrated"


@pytest.fixture
def sqlite_url(sqlite_template):
    """Like `postgres_url`, a fresh database at the address that the last test had."""
    folder = sqlite_template.with_name("current")
    folder.mkdir()
    yield f"sqlite:///{shutil.copy(sqlite_template, folder)}"
    shutil.rmtree(folder)


@pytest.fixture
def postgres_url(postgres, postgres_template):
    execute(postgres, f"CREATE DATABASE current TEMPLATE {postgres_template} STRATEGY FILE_COPY")
    yield f"{postgres}/current"
    execute(postgres, "DROP DATABASE current WITH (FORCE)")


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request):
    """A migrated database with no rows."""
    return request.getfixturevalue("sqlite_url" if request.param == "sqlite" else "postgres_url")


@pytest.fixture(scope="module")
def embedded(tmp_path_factory):
    """`flexclear serve` on SQLite, in a folder that has someone else's `app`."""
    folder = tmp_path_factory.mktemp("embedded")
    (folder / "app.py").write_text("raise SystemExit")
    with embedded_stack(folder) as stack:
        yield stack


@pytest.fixture(scope="module")
def production(tmp_path_factory, postgres):
    """`flexclear serve` and `flexclear worker`, on PostgreSQL and Redis."""
    name = f"stack_{next(_numbers)}"
    execute(postgres, f"CREATE DATABASE {name}")
    with production_stack(tmp_path_factory.mktemp("production"), f"{postgres}/{name}") as stack:
        yield stack


@pytest.fixture(scope="module", params=["embedded", "production"])
def stack(request):
    return request.getfixturevalue(request.param)
