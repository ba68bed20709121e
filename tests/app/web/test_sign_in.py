import pytest
from sqlalchemy import select

from app.register.users.models import User


@pytest.fixture
def user(market, account):
    return account(market.dso)


def is_signed_in(browser):
    return browser.get("/account").url.path == "/account"


def test_a_password_is_stored_with_argon2_and_its_cookie_expires(market, stranger, user, clock):
    reply = stranger.sign_in(user["username"].upper(), user["password"], next="/assets")

    assert reply.url.path == "/assets"
    assert {"HttpOnly", "SameSite=lax"} <= set(reply.history[0].headers["set-cookie"].split("; "))
    with market.platform.reading() as context:
        assert context.db.scalar(select(User.password_hash)).startswith("$argon2id$")
    clock.advance(hours=11, minutes=59)
    assert is_signed_in(stranger)
    clock.advance(minutes=2)
    assert not is_signed_in(stranger)


@pytest.mark.parametrize("elsewhere", ["//example.org", "https://example.org", "/\\example.org"])
def test_signing_in_never_leads_to_another_site(stranger, user, elsewhere):
    reply = stranger.sign_in(user["username"], user["password"], next=elsewhere)
    assert reply.history[0].headers["location"] == "/"


def test_guessing_is_throttled_even_for_the_right_password(stranger, user, clock):
    assert [stranger.sign_in(user["username"], "guess").status_code for _ in range(5)] == [422] * 5
    assert stranger.sign_in(user["username"], user["password"]).status_code == 429
    clock.advance(minutes=16)
    assert stranger.sign_in(user["username"], user["password"]).url.path == "/"


def test_signing_out_disabling_and_a_new_password_each_end_a_sign_in(market, stranger, user):
    def replays(cookie):
        stranger.cookies.clear()
        stranger.cookies.set("flexclear_sign_in", cookie)
        answer = is_signed_in(stranger)
        stranger.cookies.clear()
        return answer

    password = "a much longer phrase"
    endings = (
        lambda: stranger.submit("/sign-out"),
        lambda: stranger.submit(
            "/account", {"password": user["password"], "new_password": password}
        ),
        lambda: market.operator.post(f"/users/{user['id']}/disable"),
    )
    for end, current in zip(endings, (user["password"], user["password"], password), strict=True):
        assert stranger.sign_in(user["username"], current).url.path == "/"
        cookie = stranger.cookies["flexclear_sign_in"]
        end()
        assert not replays(cookie)


def test_pages_allow_no_inline_or_foreign_script(stranger):
    policy = stranger.get("/sign-in").headers["content-security-policy"].split("; ")
    assert {"default-src 'none'", "script-src 'self'", "frame-ancestors 'none'"} <= set(policy)


def test_the_history_names_who_signed_in_and_out(market, visitor):
    fsp = visitor(market.fsp)
    assert "</b> signed in" in fsp.get("/history").text
    fsp.submit("/sign-out")
    user = market.operator.items(f"/participants/{market.fsp.id}/users")[0]["id"]
    assert [(e["kind"], e["action"], e["credential"]) for e in market.fsp.items("/history")] == [
        ("sign_in", "created", user),
        ("sign_in", "deleted", user),
    ]
