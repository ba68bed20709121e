import itertools

import pytest
from argon2 import PasswordHasher

from app.register.users import service, sign_in
from tests.support.visitor import Visitor

_numbers = itertools.count()


@pytest.fixture
def database_url(postgres_url):
    """The pages meet SQLite in the browser's tests."""
    return postgres_url


@pytest.fixture(autouse=True)
def _quick_hashes(monkeypatch):
    """The real cost is a fifth of a second each. The browser's tests pay it."""
    for module in (service, sign_in):
        monkeypatch.setattr(module, "hasher", PasswordHasher(1, 8, 1))


@pytest.fixture
def account(market):
    def create(party):
        new = {"username": f"person-{next(_numbers)}"}
        return market.operator.post(f"/participants/{party.id}/users", new)

    return create


def _visitor(app, market):
    browser = Visitor(app)
    browser.portal = market.http.portal  # Else each request starts an event loop and its threads.
    return browser


@pytest.fixture
def stranger(app, market):
    return _visitor(app, market)


@pytest.fixture
def visitor(app, market, account):
    def signed_in(party):
        user, browser = account(party), _visitor(app, market)
        assert browser.sign_in(user["username"], user["password"]).url.path == "/"
        return browser

    return signed_in
