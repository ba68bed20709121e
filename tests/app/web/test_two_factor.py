"""First passwords and second factors: the steps of a sign-in."""

import re
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from time import sleep
from urllib.parse import parse_qs, unquote, urlsplit

import pytest
from sqlalchemy import select

from app.core.database import Base
from app.core.errors import RefusalError
from app.hosting.bootstrap import initialise
from app.register.users import sign_in, steps
from app.register.users.factors import codes
from app.register.users.models import User
from flexclear import InputError
from tests.support.authenticator import code_at, key_in, recovery_codes_in
from tests.support.market import Party
from tests.support.visitor import Visitor, text_of

OWN = "a phrase of my own"
RULE = "/users/two-factor-rule"


class Person:
    """Someone with an account, a browser and, once it is set up, an app."""

    def __init__(self, market, user, clock):
        self.id, self.name, self.password = user["id"], user["username"], user["password"]
        self._market, self._clock = market, clock
        self.browser = self.new_browser()

    def new_browser(self):
        browser = Visitor(self._market.http.app)
        browser.portal = self._market.http.portal
        return browser

    def sign_in(self, **more):
        self.browser = self.new_browser()
        return self.browser.sign_in(self.name, self.password, **more)

    def take(self, step, **fields):
        form = {"step": step, "csrf_token": self.browser.token("/sign-in")}
        return self.browser.post("/sign-in/step", data=form | fields)

    def code(self, seconds=0):
        return code_at(self.key, self._clock() + timedelta(seconds=seconds))

    def set_up(self):
        self.key = key_in(self.browser.get("/account/app").text)
        reply = self.browser.submit("/account/app", {"code": self.code()})
        self.recovery_codes = recovery_codes_in(reply.text)
        self._clock.advance(minutes=1)
        return self

    def at(self):
        """Return the heading of what the browser gets when it asks for a page."""
        return re.search("<h1>(.*?)</h1>", self.browser.get("/account").text)[1]


@pytest.fixture
def person(market, account, clock):
    def signed_in(party=market.dso):
        someone = Person(market, account(party), clock)
        someone.sign_in()
        return someone

    return signed_in


@pytest.fixture
def _first_passwords(platform):
    platform.settings = platform.settings.model_copy(update={"keep_first_passwords": False})


@pytest.mark.parametrize(
    ("seconds", "code"),
    [
        (59, "94287082"),
        (1111111109, "07081804"),
        (1111111111, "14050471"),
        (1234567890, "89005924"),
        (2000000000, "69279037"),
        (20000000000, "65353130"),
    ],
)
def test_the_vectors_of_rfc_6238(seconds, code):
    """Its appendix B has eight digits, of which an app shows the last six."""
    key, time = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ", datetime.fromtimestamp(seconds, UTC)
    assert codes.counter_of(key, code[2:], time) == seconds // 30
    assert code_at(key, time) == code[2:]


def test_the_link_in_the_qr_code_keeps_any_username_as_text():
    link = urlsplit(codes.app_link("GEZDGNBV" * 4, "a&b?c #d@example.org"))
    assert (link.netloc, unquote(link.path)) == ("totp", "/Flexclear:a&b?c #d@example.org")
    assert parse_qs(link.query) == {"secret": ["GEZDGNBV" * 4], "issuer": ["Flexclear"]}


@pytest.mark.usefixtures("_first_passwords")
def test_a_password_that_another_has_seen_is_replaced_before_any_page(market, person):
    anna = person()
    onlooker, first = anna.browser, anna.password
    anna.sign_in(next="/assets")
    assert anna.at() == "Choose your own password"
    assert "sign_in" not in {entry["kind"] for entry in market.dso.items("/history")}
    for new, repeated, fault in (
        ("short", "short", "at least 12"),
        (OWN, OWN + "!", "differ"),
        (first, first, "the one that you were given"),
    ):
        assert fault in text_of(anna.take("password", new_password=new, repeated=repeated))

    assert (
        anna.take("password", new_password=OWN, repeated=OWN, next="/assets").url.path == "/assets"
    )
    assert 'name="username"' in onlooker.get("/").text
    assert anna.sign_in().status_code == 422
    anna.password = OWN
    assert anna.sign_in().url.path == "/"

    anna.password = market.operator.post(f"/users/{anna.id}/reset-password")["password"]
    anna.sign_in()
    assert anna.at() == "Choose your own password"


def test_an_app_counts_once_confirmed_and_each_code_counts_once(market, person, clock):
    anna = person()
    elsewhere = anna.browser
    anna.sign_in()
    key = key_in(anna.browser.get("/account/app").text)
    assert key != key_in(elsewhere.get("/account/app").text)
    refused = anna.browser.submit("/account/app", {"code": "12345"})
    assert (refused.status_code, key_in(refused.text)) == (422, key)
    assert anna.new_browser().sign_in(anna.name, anna.password).url.path == "/"

    anna.set_up()
    assert (anna.key, anna.at(), len(set(anna.recovery_codes))) == (key, "Your account", 10)
    assert 'name="username"' in elsewhere.get("/").text

    clock.advance(minutes=5)
    for seconds, answer in (
        (-60, "no longer valid"),
        (60, "no longer valid"),
        (-30, "Overview"),
        (-30, "has been used"),
        (30, "Overview"),
        (0, "has been used"),
    ):
        anna.sign_in()
        code = anna.code(seconds)
        assert answer in text_of(anna.take("code", code=f" {code[:3]} {code[3:]}")), seconds

    first, second, *_ = anna.recovery_codes
    assert "You have 9 left" in text_of(anna.take("code", code=first.upper()))
    renewed = recovery_codes_in(anna.browser.submit("/account/recovery-codes").text)
    for code, status in ((second, 422), (renewed[0], 200), (renewed[0], 422), ("\0é€", 422)):
        anna.sign_in()
        assert anna.take("code", code=code).status_code == status

    anna.take("code", code=renewed[1])
    told = anna.browser.get("/account").text + str(market.operator.items("/history"))
    told += str(market.operator.get(f"/users/{anna.id}/sign-in"))
    assert not any(each in told for each in (key, key.replace(" ", ""), *renewed))
    with market.platform.reading() as context:
        stored = str([context.db.execute(select(t)).all() for t in Base.metadata.tables.values()])
    assert not any(each in stored or each.replace("-", "") in stored for each in renewed)

    assert "is off" in text_of(anna.browser.submit("/account/app/remove"))
    assert anna.sign_in().url.path == "/"


@pytest.mark.parametrize("database_url", ["sqlite", "postgresql"], indirect=True)
def test_of_several_who_send_one_code_at_once_one_gets_in(platform, person, monkeypatch):
    anna, spend = person().set_up(), codes.spend

    def slowly(*read):
        sleep(0.2)  # The other request would read the same, unless it has to wait.
        return spend(*read)

    monkeypatch.setattr(codes, "spend", slowly)

    def gets_in(secret, code, address):
        try:
            return bool(steps.give_code(platform, secret, code, address))
        except (InputError, RefusalError):
            return False

    for code in (anna.code(), anna.recovery_codes[0]):
        secrets = [sign_in.sign_in(platform, anna.name, anna.password, "here") for _ in range(2)]
        with ThreadPoolExecutor(2) as pool:
            assert sum(pool.map(gets_in, secrets, [code] * 2, "ab")) == 1


def test_guessing_codes_is_throttled_whatever_the_address_and_the_password(
    market, platform, person, clock
):
    anna = person().set_up()
    for quarter in range(4):
        clock.advance(minutes=16)
        market.work()
        for number in range(5):
            secret = sign_in.sign_in(platform, anna.name, anna.password, f"{quarter}.{number}")
            with pytest.raises(InputError):
                steps.give_code(platform, secret, "wrong", f"{quarter}.{number}")
        anna.sign_in()
        refused = anna.take("code", code=anna.code())
        assert refused.status_code == 429
        assert ("tomorrow" if quarter == 3 else "in 15 minutes") in text_of(refused)
    clock.advance(hours=24)
    anna.sign_in()
    assert anna.take("code", code=anna.code()).url.path == "/"


@pytest.mark.usefixtures("_first_passwords")
def test_no_step_can_be_skipped_or_put_off(market, person, clock):
    market.operator.call("PUT", RULE, {"roles": ["dso"]})
    anna, new = person(), {"new_password": OWN, "repeated": OWN}

    def is_held_at(heading):
        token = {"csrf_token": anna.browser.token("/sign-in")}
        for path in ("/account/app", "/account/app/remove", "/account/link", "/grids"):
            assert anna.browser.post(path, data=token).url.path == "/sign-in", path
        assert anna.browser.get("/", headers={"Accept": "*/*"}).status_code == 401
        return anna.at() == heading

    anna.take("app", code="123456")
    assert is_held_at("Choose your own password")
    before = anna.browser.cookies[sign_in.SIGN_IN_COOKIE]
    anna.take("password", **new)
    assert is_held_at("Set up two-factor sign-in")
    anna.key = key_in(anna.browser.get("/sign-in").text)
    assert len(recovery_codes_in(anna.take("app", code=anna.code()).text)) == 10
    assert anna.at() == "Your account"
    with market.platform.reading() as context:
        assert sign_in.standing_of(context, before) is None

    # One who gets the password reset still needs the code, and cannot put in an app of their own.
    anna.password = market.operator.post(f"/users/{anna.id}/reset-password")["password"]
    anna.sign_in()
    anna.take("password", **new)
    anna.take("app", code=anna.code(30))
    assert is_held_at("Enter your code")
    token = anna.browser.token("/sign-in")
    clock.advance(minutes=15)
    late = {"step": "code", "code": anna.code(), "csrf_token": token}
    assert "sign in again" in text_of(anna.browser.post("/sign-in/step", data=late))
    anna.sign_in()
    anna.take("code", code=anna.code())
    assert is_held_at("Choose your own password")
    anna.browser.post("/sign-out", data={"csrf_token": anna.browser.token("/sign-in")})
    assert anna.at() == "Sign in"


def test_the_rule_reaches_those_who_are_in_and_only_its_roles(market, person, clock):
    early, ready, trader = person(), person().set_up(), person(market.fsp)
    clock.advance(hours=1)
    late, operator = person(), person(market.operator)
    assert "With an app: 1 of 3" in text_of(operator.browser.submit(RULE, {"roles": ["dso"]}))

    assert market.operator.get(RULE) == {"roles": ["dso"]}
    assert [each.at() for each in (early, late, ready, trader)] == [
        *("Sign in", "Set up two-factor sign-in", "Your account", "Your account")
    ]
    assert market.dso.get("/me")["role"] == "dso"

    # An hour after signing in, a browser that was left open can change nothing about it.
    for path in ("/account/app", "/account/app/remove", "/account/recovery-codes"):
        assert "sign in again first" in text_of(ready.browser.submit(path)), path
    ready.sign_in()
    ready.take("code", code=ready.code())
    assert "stays on" in text_of(ready.browser.submit("/account/app/remove"))
    old = ready.key
    ready.set_up().sign_in()
    assert ready.take("code", code=code_at(old, clock())).status_code == 422
    assert ready.take("code", code=ready.code()).url.path == "/"

    early.sign_in()
    market.operator.call("PUT", RULE, {"roles": []})
    assert (early.at(), late.at()) == ("Sign in", "Your account")


def test_only_an_admin_of_its_own_resets_a_second_factor(market, person):
    def admin_of(party):
        key = market.operator.post(f"/participants/{party.id}/keys", {"rights": "admin"})
        return Party(market.http, key["key"])

    anna, operator = person().set_up(), person(market.operator).set_up()
    waiting, reset = anna.new_browser(), f"/users/{anna.id}/reset-two-factor"
    waiting.sign_in(anna.name, anna.password)
    admin_of(market.fsp).refused(404, "POST", reset)
    assert anna.browser.submit(reset).status_code == 403
    assert operator.browser.submit(f"/users/{operator.id}/reset-two-factor").status_code == 409
    assert "Recovery codes left: 10" in text_of(operator.browser.get(f"/users/{anna.id}/sign-in"))

    assert admin_of(market.dso).post(reset)["two_factor_since"] is None
    assert (anna.at(), waiting.get("/account").url.path) == ("Sign in", "/sign-in")
    assert anna.sign_in().url.path == "/"
    assert "deleted the second factor of" in text_of(anna.browser.get("/history"))


@pytest.mark.usefixtures("_first_passwords")
def test_the_command_line_lets_a_locked_out_operator_back_in(market, platform, clock):
    user = market.operator.post(
        f"/participants/{market.operator.id}/users", {"username": "operator"}
    )
    with platform.writing() as context:  # As an earlier release has stored it.
        context.db.get(User, user["id"]).has_first_password = False
    operator = Person(market, user, clock)
    assert operator.sign_in().url.path == "/"
    operator.set_up().browser.submit(RULE, {"roles": ["operator"]})

    operator.password = initialise(platform, recover=True).password
    operator.sign_in()
    operator.take("password", new_password=OWN, repeated=OWN)
    assert operator.at() == "Set up two-factor sign-in"
