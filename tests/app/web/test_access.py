"""Every page and form, tried by every role with other parties' ids."""

from collections import defaultdict

import pytest

from app.web.site import PAGE_MODULES
from tests.support.populated import arrange

OPEN_TO_ALL = {"/sign-in", "/sign-in/provider", "/sign-in/return", "/public"}
OPEN_TO_ALL |= {"/apply", "/recover", "/welcome"}
QUERY = {"first": 0, "name": "line.1", "table": "awards", "format": "csv"}
FORM = {
    "name": "x",
    "reason": "x",
    "username": "x",
    "role": "fsp",
    "technology": "load",
    "max_up": "1",
    "direction": "up",
    "quantity": "1",
    "price": "1",
    "point": "x",
    "starts": "2031-01-14T18:00",
    "ends": "2031-01-14T19:00",
}


def routes(method, ids):
    for module in PAGE_MODULES:
        for route in module.router.routes:
            if method in route.methods and route.path not in OPEN_TO_ALL:
                yield route.path.format_map(defaultdict(lambda: "x", ids, status="suspended"))


@pytest.fixture
def rival(market):
    return market.admit("fsp")


@pytest.fixture
def ids(market, rival):
    return arrange(market, rival)


def test_no_page_answers_without_a_sign_in_and_no_form_without_its_token(
    market, visitor, stranger, ids
):
    operator = visitor(market.operator)
    foreign = {"Sec-Fetch-Site": "cross-site"}
    for path in routes("GET", ids):
        assert stranger.get(path).url.path == "/sign-in", path
    for path in routes("POST", ids):
        assert stranger.post(path).url.path == "/sign-in", path
        assert "form has expired" in operator.post(path, data={"csrf_token": "0" * 64}).text, path
        assert "form has expired" in operator.submit(path, headers=foreign).text, path


@pytest.mark.parametrize("stage", ["open", "published"])
def test_no_page_shows_a_role_what_is_not_its_own(market, visitor, rival, ids, stage):
    if stage == "published":
        market.clear(f"/sessions/{ids['session_id']}")
    buyers = {"operator", "dso"}
    parties = {"operator": market.operator, "dso": market.dso, "fsp": market.fsp, "rival": rival}
    parties |= {f"other {role}": market.admit(role) for role in ("dso", "fsp", "tso", "brp")}
    may_know = {
        ("grid-secret", "line.1", "98,765.43", "87,654.32", "request-secret"): buyers,
        ("point-secret",): buyers,
        ("meter-secret", "cap-secret"): {*buyers, "fsp"},
        ("76.54", "offer-secret"): {"fsp"} if stage == "open" else {*buyers, "fsp"},
        ("user-secret",): {"operator", "fsp"},
        ("standing-secret", "hook-secret"): {"fsp"},
    }
    seen = {}
    for role, party in parties.items():
        browser, query = visitor(party), QUERY | {"request": ids["request_id"]}
        replies = [browser.get(path, params=query) for path in routes("GET", ids)]
        seen[role] = "".join(reply.text for reply in replies)
    for secrets, roles in may_know.items():
        for secret in secrets:
            knowing = {role for role, text in seen.items() if _has(text, secret)}
            assert set() < knowing <= roles, secret


def _has(text, secret):
    # The query's own values come back in a table's links, and hints use line.12 as an example.
    return secret in text.replace("name=line.1", "").replace('"name" value="line.1"', "").replace(
        "line.12", ""
    )


def test_no_form_lets_an_outsider_change_anything(market, visitor, rival, ids):
    session = f"/sessions/{ids['session_id']}"

    def records():
        operator, fsp = market.operator, f"/participants/{market.fsp.id}"
        paths = (session, f"{session}/requests", "/assets", "/grids", f"{fsp}/keys", f"{fsp}/users")
        return [*map(operator.get, paths), market.fsp.get(f"{session}/offers")]

    before = records()
    for party in (rival, market.admit("dso"), market.admit("tso")):
        browser = visitor(party)
        for path in routes("POST", ids):
            if any(each in path for each in ids.values()):
                reply = browser.submit(path, FORM, follow_redirects=False)
                assert reply.status_code in (403, 404, 422), path
    assert records() == before
