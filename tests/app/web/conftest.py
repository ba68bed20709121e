import itertools

import pytest

from tests.support.visitor import Visitor

_numbers = itertools.count()


@pytest.fixture
def database_url(postgres_url):
    """The pages meet SQLite in the browser's tests."""
    return postgres_url


@pytest.fixture
def account(market):
    def create(party):
        new = {"username": f"person-{next(_numbers)}"}
        return market.operator.post(f"/participants/{party.id}/users", new)

    return create


@pytest.fixture
def stranger(app, market):
    return Visitor(app)


@pytest.fixture
def visitor(app, account):
    def signed_in(party):
        user, browser = account(party), Visitor(app)
        assert browser.sign_in(user["username"], user["password"]).url.path == "/"
        return browser

    return signed_in
