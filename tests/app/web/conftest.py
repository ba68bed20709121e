import itertools
import re

import pytest
from fastapi.testclient import TestClient

_numbers = itertools.count()


class Visitor(TestClient):
    """A browser with no script."""

    def __init__(self, app):
        super().__init__(app, headers={"Accept": "text/html"})

    def token(self, path="/account"):
        return re.search(r'name="csrf_token" value="(\w+)"', self.get(path).text)[1]

    def sign_in(self, username, password, **more):
        fields = {"username": username, "password": password, "csrf_token": self.token("/sign-in")}
        return self.post("/sign-in", data=fields | more)

    def submit(self, path, fields=None, **more):
        return self.post(path, data={"csrf_token": self.token()} | (fields or {}), **more)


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
