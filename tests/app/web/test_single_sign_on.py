"""Single sign-on, against a real provider."""

from datetime import UTC, datetime
from urllib.parse import parse_qsl, urlsplit

import pytest
from pydantic import ValidationError
from structlog.testing import capture_logs

from app.core.settings import Settings
from tests.support.authenticator import code_at, key_in
from tests.support.identity_provider import (
    PUBLIC_CLIENT_ID,
    SPOILT,
    identity_provider,
    log_in,
    settings_for,
)
from tests.support.servers import free_port
from tests.support.visitor import text_of


@pytest.fixture(scope="module")
def provider():
    with identity_provider("http://testserver/sign-in/return") as running:
        yield running


@pytest.fixture(autouse=True)
def configure(platform, provider, clock):
    def change(**settings):
        platform.settings = platform.settings.model_copy(update=settings)

    clock.time = datetime.now(UTC)
    change(**settings_for(provider.url))
    return change


def leave(browser, **fields):
    browser.cookies.clear()
    form = {"csrf_token": browser.token("/sign-in")} | fields
    return browser.post("/sign-in/provider", data=form)


def answer_to(reply, name):
    return log_in(reply.headers["Refresh"].removeprefix("0; url="), name)


def sign_in_as(browser, name, **fields):
    return browser.get(answer_to(leave(browser, **fields), name))


def link(browser, name):
    return browser.get(answer_to(browser.submit("/account/link"), name))


def users_of(market, party):
    return market.operator.items(f"/participants/{party.id}/users")


def test_only_a_linked_identity_signs_in_and_only_while_its_account_may(
    market, visitor, stranger, configure, provider
):
    assert "No account here is linked" in text_of(sign_in_as(stranger, "anna"))
    anna, rival = visitor(market.dso), visitor(market.fsp)
    assert "Single sign-on Linked" in text_of(link(anna, "anna"))
    assert "linked to another account" in text_of(link(rival, "anna"))
    (user,) = users_of(market, market.dso)

    reply = sign_in_as(stranger, "anna", next="/assets")
    assert (reply.url.path, user["username"] in reply.text) == ("/assets", True)
    assert sign_in_as(stranger, "anna", next="//example.org").url == "http://testserver/"
    assert sign_in_as(stranger, "nobody").status_code == 409

    # The same subject at another issuer is another person.
    configure(oidc_issuer=provider.url.replace("127.0.0.1", "localhost"))
    assert "No account here is linked" in text_of(sign_in_as(stranger, "anna"))
    configure(oidc_issuer=provider.url, oidc_client_id=PUBLIC_CLIENT_ID, oidc_client_secret="")

    market.operator.post(f"/users/{user['id']}/disable")
    assert "disabled" in text_of(sign_in_as(stranger, "anna"))
    market.operator.post(f"/users/{user['id']}/reset-password")
    assert sign_in_as(stranger, "anna").url.path == "/"
    market.operator.post(f"/users/{user['id']}/unlink-single-sign-on")
    assert stranger.get("/").url.path == "/sign-in"
    assert sign_in_as(stranger, "anna").status_code == 409

    link(rival, "anna")
    assert "Not linked" in text_of(rival.submit("/account/unlink"))
    assert sign_in_as(stranger, "anna").status_code == 409


def test_a_token_with_any_fault_signs_no_one_in(market, visitor, stranger):
    link(visitor(market.dso), "anna")
    with capture_logs() as log:
        for name in SPOILT:
            assert "answer is not valid" in text_of(sign_in_as(stranger, name)), name
            assert stranger.get("/").url.path == "/sign-in"
    causes = [line["cause"] for line in log if "cause" in line]
    words = (
        "iss",
        "aud",
        "azp",
        "nonce",
        "at_hash",
        "expired",
        "sub",
        "signature",
        "none",
        "HS256",
    )
    assert all(word in cause for word, cause in zip(words, causes, strict=True)), causes
    assert "eyJ" not in str(log)


def test_an_answer_counts_once_and_only_in_the_browser_that_asked(market, visitor, stranger, clock):
    anna = visitor(market.dso)
    link(anna, "anna")
    answer = answer_to(leave(stranger), "anna")
    trip = stranger.cookies["flexclear_trip"]
    assert "not started here" in text_of(anna.get(answer))
    assert stranger.get(answer).url.path == "/"
    assert "has been used" in text_of(
        anna.get(answer, headers={"Cookie": f"flexclear_trip={trip}"})
    )

    # A code from another trip fails on PKCE, even with this trip's state.
    code = dict(parse_qsl(urlsplit(answer_to(leave(stranger), "anna")).query))["code"]
    for query, message in (
        ({"code": code}, "has been used"),
        ({"code": code, "state": "other"}, "not started here"),
        ({"code": code, "iss": "http://127.0.0.1/other"}, "not started here"),
        ({"error": "access_denied"}, "cancelled or refused"),
    ):
        state = dict(parse_qsl(urlsplit(leave(stranger).headers["Refresh"]).query))["state"]
        assert message in text_of(stranger.get("/sign-in/return", params={"state": state} | query))

    # A link that one person began does not fall to the next one at that browser.
    answer = answer_to(anna.submit("/account/link"), "ben")
    other = market.operator.post(f"/participants/{market.fsp.id}/users", {"username": "other"})
    anna.sign_in("other", other["password"])
    assert "nothing was linked" in text_of(anna.get(answer))
    clock.advance(minutes=15)
    assert "sign in again first" in text_of(anna.submit("/account/link"))


def test_the_provider_is_a_second_factor_only_where_the_host_says_so(
    market, visitor, stranger, configure, clock
):
    anna, ben = visitor(market.dso), visitor(market.dso)
    link(anna, "anna"), link(ben, "ben")
    anna.submit("/account/app", {"code": code_at(key_in(anna.get("/account/app").text), clock())})
    market.operator.call("PUT", "/users/two-factor-rule", {"roles": ["dso"]})

    assert "Set up two-factor" in text_of(sign_in_as(stranger, "ben"))
    configure(oidc_second_factor="hwk, mfa")
    assert sign_in_as(stranger, "ben").url.path == "/"
    assert "Enter your code" in text_of(sign_in_as(stranger, "anna"))
    assert "Set up two-factor" in text_of(ben.get("/"))


def test_a_provider_that_is_down_or_set_up_wrongly_leaves_the_password(
    market, stranger, account, configure, provider
):
    down, user = f"http://127.0.0.1:{free_port()}", account(market.dso)
    with capture_logs() as log:
        configure(oidc_client_secret="not the secret")
        assert "tell the market's operator" in text_of(sign_in_as(stranger, "anna"))
        configure(oidc_issuer=f"{provider.url}/")
        assert "tell the market's operator" in text_of(leave(stranger))
    assert "invalid_client" in str(log)
    assert "FLEXCLEAR_OIDC_ISSUER differs" in str(log)
    configure(oidc_issuer=down)
    reply = leave(stranger)
    assert (reply.status_code, "does not answer" in text_of(reply)) == (502, True)
    assert stranger.sign_in(user["username"], user["password"]).url.path == "/"

    configure(oidc_issuer=None)
    assert "Continue with" not in stranger.get("/sign-in").text
    assert "no single sign-on" in text_of(leave(stranger))
    for issuer, client in (
        ("http://login.invalid", "x"),
        ("https://login.invalid", ""),
        (None, "x"),
    ):
        with pytest.raises(ValidationError):
            Settings(oidc_issuer=issuer, oidc_client_id=client)
