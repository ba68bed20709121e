"""Applications, one-time links, admins and notifications, with a real mail server."""

import email
import email.policy
import re
from concurrent.futures import ThreadPoolExecutor
from typing import get_args

import pytest
from pydantic import ValidationError
from structlog.testing import capture_logs

from app.core.events.feed import emit
from app.core.events.models import EventType
from app.core.settings import Settings
from app.register.subscriptions.topics import NAMES
from app.register.users import letters
from app.register.users.factors.models import SecondFactor
from app.register.users.throttling import network_of
from app.workflows.tick import tidy
from tests.app.register.test_mail import mail_server
from tests.app.register.test_participants import everything_stored
from tests.support.market import Party, told
from tests.support.pushing import allow, push
from tests.support.servers import free_port
from tests.support.visitor import Visitor, text_of

SITE, PASSWORD, DESK = "https://flex.example.org", "a long enough password", "desk@example.org"
APPLICATION = {"name": "Valley <b>Storage", "role": "fsp", "contact": "Desk", "email": DESK}
VOID = "used up, has expired, or has been replaced"


@pytest.fixture
def mail(market):
    """Return a function that sends what is due, and returns each new mail's address and text."""
    with mail_server() as (port, taken):
        allow(market, smtp_url=f"smtp://127.0.0.1:{port}", public_url=SITE)

        def arrived():
            letters.send_due(market.platform)
            push(market)
            read = [email.message_from_bytes(e.content, policy=email.policy.default) for e in taken]
            taken.clear()
            return [(each["To"], each.get_content()) for each in read]

        yield arrived


@pytest.fixture
def admin(market):
    key = market.operator.post(f"/participants/{market.fsp.id}/keys", {"rights": "admin"})
    return Party(market.http, key["key"], market.fsp.id)


@pytest.fixture
def browse(app, market):
    def browser(user=None):
        visitor = Visitor(app)
        visitor.portal = market.http.portal
        if user:
            assert visitor.sign_in(user["username"], user["password"]).url.path == "/"
        return visitor

    return browser


def send(browser, path, **fields):
    return browser.post(path, data={"csrf_token": browser.token("/welcome")} | fields)


def use(browser, link, password=PASSWORD):
    return text_of(send(browser, "/welcome", link=link, password=password, repeated=password))


def link_in(text):
    [link] = re.findall(rf"^{SITE}/welcome#fxl_\w+", text, re.MULTILINE)
    return link


def add(party, username, **more):
    return party.post(f"/participants/{party.id}/users", {"username": username} | more)


def test_an_applicant_is_admitted_and_its_link_works_once(market, stranger, mail):
    assert send(stranger, "/apply", **APPLICATION).status_code == 403
    market.operator.call("PUT", "/applications/intake", {"enabled": True})
    assert "like name@example.org" in send(stranger, "/apply", **APPLICATION | {"email": "x"}).text
    assert send(stranger, "/apply", **APPLICATION | {"role": "operator"}).status_code == 422
    for _ in range(2):
        assert "Valley &lt;b&gt;Storage" in send(stranger, "/apply", **APPLICATION).text
    [application] = market.operator.items("/applications")
    assert (len(told(market.operator, "application.received")), mail()) == (1, [])

    path = f"/applications/{application['id']}"
    taken = add(market.operator, "taken")["username"]
    assert "username" in market.operator.faults("POST", f"{path}/admit", {"username": taken})
    assert len(market.operator.items("/participants")) == 3
    with capture_logs() as log:
        admitted = market.operator.call("POST", f"{path}/admit", None, {"Host": "evil.example"})
        [(to, text)] = mail()
        link = link_in(text)
        assert (admitted["url"], to) == (None, DESK)
        market.operator.refused(409, "POST", f"{path}/decline", {"reason": "Late"})

        # Neither opening it nor a faulty password uses it up.
        assert stranger.get("/welcome").status_code == 200
        assert DESK in send(stranger, "/welcome", link=link).text
        assert "at least 12" in use(stranger, link, "short")
        assert "differs" in send(stranger, "/welcome", link=link, password=PASSWORD).text
        assert link[-64:] not in everything_stored(market)
        assert "Your password is set" in use(stranger, link)
        assert VOID in use(stranger, link, "another long password")
    assert link[-64:] not in str(log)

    # The link has signed no one in, so every step of signing in is still to come.
    assert stranger.get("/").url.path == "/sign-in"
    assert stranger.sign_in(DESK, PASSWORD).url.path == "/"
    [user] = market.operator.items(f"/participants/{admitted['participant']}/users")
    assert (user["rights"], user["invited"], user["link"]) == ("admin", False, None)


def test_applications_are_throttled_declined_and_forgotten(market, clock, mail):
    market.operator.call("PUT", "/applications/intake", {"enabled": True})
    anyone, path = Party(market.http, "none"), "/public/applications"
    first, *_ = (anyone.post(path, APPLICATION | {"name": str(n)})["id"] for n in range(5))
    anyone.refused(429, "POST", path, APPLICATION)
    assert "message" in anyone.faults("POST", path, APPLICATION | {"message": "a\0b"})
    clock.advance(hours=1)
    anyone.post(path, APPLICATION | {"message": "Two\r\nlines"})

    market.operator.post(f"/applications/{first}/decline", {"reason": "Outside our grids."})
    [(to, text)] = mail()
    assert (to, "Outside our grids." in text) == (DESK, True)
    clock.advance(days=91)
    tidy(market.platform)
    assert [each["state"] for each in market.operator.items("/applications")] == ["pending"] * 5
    assert network_of("2001:db8::1") == network_of("2001:db8::2") != network_of("2001:db8:0:1::1")
    assert network_of("::ffff:192.0.2.1") == "192.0.2.1"


def test_a_link_ends_with_whatever_it_rested_on(market, clock, admin, stranger):
    invited = admin.post(f"/participants/{admin.id}/invitations", {"email": "Desk@Example.org"})
    assert (invited["username"], invited["url"][:13]) == (DESK, "/welcome#fxl_")
    user, key = f"/users/{invited['id']}", admin.items(f"/participants/{admin.id}/keys")[-1]["id"]
    assert "by_mail" in admin.faults("POST", f"{user}/link", {"by_mail": True})

    for end in (
        lambda: admin.post(f"{user}/link"),
        lambda: clock.advance(days=7),
        lambda: (admin.post(f"{user}/disable"), admin.post(f"{user}/enable")),
        lambda: admin.call("PATCH", user, {"email": "other@example.org"}),
        lambda: admin.post(f"{user}/reset-password"),
        lambda: market.operator.call("PATCH", f"/keys/{key}", {"rights": "trader"}),
    ):
        link = admin.post(f"{user}/link")["url"]
        assert "New password" in send(stranger, "/welcome", link=link).text
        end()
        assert VOID in use(stranger, link)


def test_of_two_uses_at_once_one_sets_the_password(admin, browse):
    link = admin.post(f"/participants/{admin.id}/invitations", {"username": "desk"})["url"]
    with ThreadPoolExecutor(4) as pool:
        texts = list(pool.map(lambda n: use(browse(), link, f"{PASSWORD} {n}"), range(4)))
    [winner] = [n for n, text in enumerate(texts) if VOID not in text]
    browse({"username": "desk", "password": f"{PASSWORD} {winner}"})


def test_recovery_tells_of_no_account_and_ends_the_old_password(clock, admin, browse, mail):
    user, stranger = add(admin, "desk", email=DESK), browse()
    add(admin, "no address")
    admin.post(f"/users/{add(admin, 'gone', email=DESK)['id']}/disable")
    signed_in = browse(user)
    for _ in range(5):
        stranger.sign_in("desk", "forgotten")

    names = ("nobody", "no address", "gone", "a\0b", " Desk", DESK)
    assert len({send(stranger, "/recover", username=name).text for name in names}) == 1
    [(to, text)] = mail()  # The first link was replaced before its mail had left.
    assert (to, signed_in.get("/").url.path) == (DESK, "/")

    assert "Your password is set" in use(stranger, link_in(text))
    assert signed_in.get("/").url.path == "/sign-in"
    assert "is wrong" in stranger.sign_in("desk", user["password"]).text
    assert stranger.sign_in("desk", PASSWORD).url.path == "/"
    assert ["has been replaced" in text for _, text in mail()] == [True]

    for name in ("desk", "nobody"):
        clock.advance(hours=1)
        replies = [send(stranger, "/recover", username=name).status_code for _ in range(4)]
        assert replies == [200, 200, 200, 429]
    assert mail() == []  # The link had expired by then.


def test_recovery_leaves_the_second_factor_in_the_way(market, clock, admin, stranger):
    user = add(admin, "desk")
    with market.platform.writing() as context:
        factor = {
            "secret": "A" * 32,
            "last_counter": 0,
            "recovery_codes": [],
            "created_at": clock(),
        }
        context.db.add(SecondFactor(user_id=user["id"], **factor))

    assert "Your password is set" in use(stranger, admin.post(f"/users/{user['id']}/link")["url"])

    assert 'name="code"' in stranger.sign_in("desk", PASSWORD).text
    assert stranger.get("/").url.path == "/sign-in"


def test_a_letter_is_tried_again_and_its_fault_is_shown(market, clock, admin, stranger, mail):
    working = market.platform.settings.smtp_url
    allow(market, smtp_url=f"smtp://127.0.0.1:{free_port()}")
    admin.post(f"/participants/{admin.id}/invitations", {"email": DESK})
    assert mail() == []
    [user] = admin.items(f"/participants/{admin.id}/users")
    assert "did not take it" in user["link"]["mail_error"]

    allow(market, smtp_url=working)
    assert mail() == []
    clock.advance(seconds=10)
    [(_, text)] = mail()
    assert "Your password is set" in use(stranger, link_in(text))


@pytest.mark.parametrize("url", ["flex.example.org", "https://a.org/flex", "https://a.org#x"])
def test_the_public_address_is_a_scheme_and_a_host(url):
    with pytest.raises(ValidationError, match="https://HOST"):
        Settings(public_url=url)


def test_rights_change_at_once_and_the_last_admin_stays(market, admin, browse):
    first, second = add(admin, "first", rights="admin"), add(admin, "second")
    admin.post(f"/participants/{admin.id}/invitations", {"username": "third", "rights": "admin"})
    one, two = browse(first), browse(second)

    def set_rights(browser, user, rights):
        return browser.submit(f"/users/{user['id']}/manage", {"rights": rights}).status_code

    assert set_rights(two, second, "admin") == 403
    assert set_rights(one, first, "trader") == 409  # Neither the key nor the invitation counts.
    assert one.submit(f"/users/{first['id']}/disable").status_code == 409
    assert set_rights(one, second, "admin") == 200
    with ThreadPoolExecutor(2) as pool:
        both = pool.map(set_rights, (one, two), (first, second), ("read_only",) * 2)
        assert sorted(both) == [200, 409]

    # With no person left as an admin, its key is the last.
    for user in (first, second):
        admin.call("PATCH", f"/users/{user['id']}", {"rights": "trader"})
    key = admin.items(f"/participants/{admin.id}/keys")[-1]["id"]
    admin.refused(409, "DELETE", f"/keys/{key}")
    admin.refused(409, "PATCH", f"/keys/{key}", {"rights": "trader"})
    rotated = admin.post(f"/keys/{key}/rotate", {"grace_seconds": 60})
    assert rotated["rights"] == "admin"
    admin.refused(409, "DELETE", f"/keys/{rotated['id']}")
    market.operator.call("DELETE", f"/keys/{rotated['id']}")

    market.operator.post(f"/users/{first['id']}/disable")
    market.operator.post(f"/users/{first['id']}/enable")
    assert one.get("/").url.path == "/sign-in"


def test_each_person_has_their_own_topics_and_unread_count(market, admin, browse, mail):
    def happen(*kinds):
        with market.platform.writing() as context:
            for kind in kinds:
                emit(context, [admin.id], kind, f"News of {kind}", orders=["ord_1"])

    def unread(browser):
        label = re.search(r'aria-label="Notifications(?:, (\S+) unread)?"', browser.get("/").text)
        return label[1]

    happen("gate.closed")  # It is from before their time.
    user = add(admin, "desk", email=DESK, rights="read_only")
    desk, other = browse(user), browse(add(admin, "other"))
    assert (unread(desk), unread(other)) == (None, None)

    desk.submit("/notifications/choices", {"shown": ["orders", "needs"], "mailed": "orders"})
    assert other.submit("/notifications/choices", {"mailed": "orders"}).status_code == 422
    happen("activation.ordered", "gate.closed", "needs.published")
    assert (unread(desk), unread(other)) == ("2", "3")
    [(to, text)] = mail()
    assert (to, f"{SITE}/orders/ord_1" in text, admin.items("/subscriptions")) == (DESK, True, [])

    listed = text_of(desk.get("/notifications"))
    assert ("New orders" in listed, "Gate closed" in listed) == (True, False)
    left = text_of(desk.submit("/notifications/read?unread=true", {"position": 4}))
    assert ("New orders" in left, "Needs published" in left, unread(desk)) == (True, False, "1")
    happen("activation.released")  # It comes after the page was shown.
    desk.submit("/notifications/read", {"position": 4, "all": "yes"})
    assert (unread(desk), unread(other)) == ("1", "4")
    assert desk.submit("/notifications/read", {"position": 99}).status_code == 422

    path = f"/users/{user['id']}"
    admin.call("PATCH", path, {"email": "new@example.org"})
    assert [to for to, _ in mail()] == ["new@example.org"]
    admin.post(f"{path}/disable")
    happen("activation.ordered")
    admin.post(f"{path}/enable")
    assert mail() == []
    happen("activation.ordered", *["gate.closed"] * 100)
    assert (len(mail()), unread(other)) == (1, "99+")


def test_every_type_of_event_has_a_plain_name():
    assert NAMES.keys() == set(get_args(EventType))
