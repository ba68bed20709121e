"""Every route and every form, tried by admins, traders and read-only people and keys."""

import html
import re

import pytest

from tests.app.test_who_sees_what import ADMITTED, FSP, OPERATOR, SEALED, operations
from tests.app.web.test_access import QUERY as PAGE_QUERY
from tests.app.web.test_access import routes
from tests.support.market import QUERY, Party
from tests.support.populated import arrange
from tests.support.visitor import Visitor

# What a participant's admin may do beyond its trader.
OF_OWN_PEOPLE = {
    *("invite_user", "create_user", "amend_user", "issue_link", "reset_password"),
    *("disable_user", "enable_user", "reset_two_factor", "unlink_single_sign_on"),
    *("issue_key", "amend_key", "rotate_key", "revoke_key"),
}
# What only an operator's admin may.
OF_THE_PLATFORM = {
    *("admit_participant", "suspend_participant", "reinstate_participant", "link_tso"),
    *("admit_application", "decline_application", "set_application_intake"),
    *("set_public_access", "set_two_factor_rule"),
}
PERSONAL = ("/account", "/notifications", "/sign-in", "/sign-out")
FOR_ADMINS = ("/participants", "/applications", "/users", "/transparency")


@pytest.fixture
def ids(market):
    return arrange(market, market.admit("fsp"))


def key_of(market, party, rights):
    key = market.operator.post(f"/participants/{party.id}/keys", {"rights": rights})["key"]
    return Party(market.http, key, party.id)


def test_every_route_asks_for_its_rights(app, market, ids):
    admitted = {name: who for names, who in ADMITTED.items() for name in names.split()} | SEALED
    calls = [call for call in operations(app, ids) if call[0] != "submit_application"]
    changes = [call for call in calls if call[1] != "get"]
    assert {name for name, *_ in changes} > OF_OWN_PEOPLE | OF_THE_PLATFORM

    def send(party, method, path, body):
        reply = party.send(method, path, body, {"If-Match": "*"}, **QUERY)
        assert reply.status_code < 500, path
        return reply

    # A reader reads what its participant may, and changes nothing.
    for role, party in ((OPERATOR, market.operator), ("dso", market.dso), (FSP, market.fsp)):
        reader = key_of(market, party, "read_only")
        for name, method, *call in calls:
            reply = send(reader, method, *call)
            if method != "get":
                assert "you have read-only rights" in reply.json()["detail"], name
            elif name != "get_sign_in_methods":
                assert (reply.status_code not in (403, 404)) == (role in admitted[name]), name

    # An admin gains nothing but its own people and keys.
    stranger = key_of(market, market.admit("fsp"), "admin")
    admin, trader = key_of(market, market.fsp, "admin"), key_of(market, market.operator, "trader")
    for name, *call in changes:
        if name in OF_OWN_PEOPLE:
            assert send(stranger, *call).status_code == 404, name
            assert send(admin, *call).status_code in (200, 201, 409), name
        elif FSP not in admitted[name]:
            assert send(admin, *call).status_code in (403, 404), name

    # An operator's trader runs the market, but lets no one in.
    for name, *call in changes:
        is_refused = "takes admin rights" in send(trader, *call).text
        assert is_refused == (name in OF_OWN_PEOPLE | OF_THE_PLATFORM), name


def test_no_page_offers_or_takes_what_the_rights_forbid(app, market, ids):
    def person(party, rights):
        new = {"username": f"{party.id}-{rights}", "rights": rights}
        user, browser = market.operator.post(f"/participants/{party.id}/users", new), Visitor(app)
        browser.portal = market.http.portal
        browser.sign_in(user["username"], user["password"])
        return browser

    def forbids(rights, path):
        if rights == "read_only":
            return not path.startswith(PERSONAL)
        return path.startswith(FOR_ADMINS) and not path.endswith("/locale")

    for party, rights in (
        (market.operator, "trader"),
        (market.dso, "read_only"),
        (market.fsp, "read_only"),
    ):
        browser, query = person(party, rights), PAGE_QUERY | {"request": ids["request_id"]}
        replies = {path: browser.get(path, params=query) for path in routes("GET", ids)}
        closed = {path for path, reply in replies.items() if "This takes" in reply.text}
        assert closed >= {"/sessions/new", "/assets/upload"} or rights == "trader"
        for path, reply in replies.items():
            assert reply.status_code < 500, path
            actions = re.findall(r'<form method="post" action="([^"?]*)', reply.text)
            assert [each for each in actions if forbids(rights, each)] == [], path
            links = map(html.unescape, re.findall(r'<a [^>]*href="([^"?#]*)', reply.text))
            assert closed.intersection(links) == set(), path

        token = {"csrf_token": browser.token()}
        for path in routes("POST", ids):
            if forbids(rights, path):
                reply = browser.post(path, data=token, follow_redirects=False)
                assert (reply.status_code, "This takes" in reply.text) == (403, True), path
        assert browser.submit("/notifications/choices").status_code == 200
        assert browser.submit("/sign-out").url.path == "/sign-in"
