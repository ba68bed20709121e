"""Each party's feed, and how it is pushed."""

import json
import threading
from ipaddress import ip_address, ip_network

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from app.core.events.feed import emit
from app.register.subscriptions import addresses, dispatcher
from tests.support.pushing import allow, push, tell
from tests.support.receivers import Receiver
from tests.support.servers import wait_for


def types(party, **query):
    return [event["type"] for event in party.items("/events", **query)]


def test_each_party_hears_its_own_part_of_a_session(market, clock):
    rival, outsider = market.admit("fsp"), market.admit("fsp")
    cheap, dear = market.asset(), market.asset(rival)
    session = market.session(need=1)
    market.bid(session, cheap, price=10)
    market.bid(session, dear, price=90, fsp=rival)
    market.clear(session)
    clock.advance(days=2, hours=4)
    market.work()
    market.work()

    told = ["needs.published", "gate.closed", "result.published"]
    assert types(rival) == told
    assert types(market.fsp) == [*told, "activation.ordered", "delivery.reminder"]
    assert types(market.dso) == [*told[1:], "delivery.reminder"]
    assert types(outsider) == []
    page = market.fsp.get("/events", cursor=3, limit=1)
    assert page["items"][0]["data"]["orders"] == [market.fsp.items("/orders")[0]["id"]]
    assert (page["cursor"], market.fsp.get("/events", cursor=5)) == (4, {"items": [], "cursor": 5})


def test_an_event_goes_with_its_transaction(market):
    with market.platform.dry_run(None) as context:
        emit(context, [market.fsp.id], "gate.closed", "never")
        context.db.flush()
    assert types(market.fsp) == []


@pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)
def test_the_feed_skips_no_event_that_commits_late(market):
    with market.platform.writing() as slow:
        emit(slow, [market.fsp.id], "gate.closed", "written first")
        slow.db.flush()
        tell(market, market.fsp, "written second")
        seen = market.fsp.get("/events")
    later = market.fsp.items("/events", cursor=seen["cursor"])

    assert [(e["cursor"], e["message"]) for e in seen["items"] + later] == [
        (1, "written second"),
        (2, "written first"),
    ]


def test_readers_beside_writers_each_get_every_event_once(market):
    def write(name):
        for number in range(15):
            tell(market, market.fsp, f"{name}{number}")

    def read(seen):
        wait_for(
            lambda: seen.extend(market.fsp.items("/events", cursor=len(seen))) or seen[44:],
            "all",
            30,
        )

    first, second = [], []
    threads = [threading.Thread(target=write, args=(name,)) for name in "abc"]
    threads += [threading.Thread(target=read, args=(seen,)) for seen in (first, second)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()

    assert first == second
    assert len({event["message"] for event in first}) == len(first) == 45


def test_the_stream_resumes_after_the_last_event_id(market):
    for message in ("one", "two\u2028lines"):
        tell(market, market.fsp, message)
    text = market.fsp.send("GET", "/events/stream", None, {"Last-Event-ID": "1"}, seconds=0).text
    head, _, data = text.split("\n\n")[0].partition("\ndata: ")
    assert (head, json.loads(data)["message"]) == ("id: 2\nevent: gate.closed", "two\u2028lines")
    assert "data:" not in market.fsp.send("GET", "/events/stream", seconds=0).text


def test_a_receiver_that_was_down_gets_every_event_in_order_and_signed(market, clock):
    allow(market)
    tell(market, market.fsp, "before it subscribed")
    with Receiver().listening() as receiver:
        hook = market.fsp.post("/subscriptions", {"url": receiver.url})
    receiver.answer, waits = lambda: None, []
    with receiver.listening():
        for message in ("one", "two", "three"):
            tell(market, market.fsp, message)
        for _ in range(3):
            push(market)
            waits.append(0)
            while not dispatcher.due_subscriptions(market.platform):
                clock.advance(seconds=5)
                waits[-1] += 5
        receiver.answer, receiver.calls = lambda: (200, {}), []
        push(market)

    assert waits == [5, 10, 20]
    verified = [Webhook(hook["secret"]).verify(*call) for call in receiver.calls]
    assert verified == market.fsp.items("/events", cursor=1)
    assert [event["message"] for event in verified] == ["one", "two", "three"]
    body, headers = receiver.calls[0]
    with pytest.raises(WebhookVerificationError):
        Webhook(hook["secret"]).verify(body.replace(b"one", b"two"), headers)
    log = market.fsp.items(f"/subscriptions/{hook['id']}/deliveries")
    assert [attempt["error"] is None for attempt in log] == [False] * 3 + [True] * 3


def test_a_receiver_that_hangs_holds_up_no_other(market):
    allow(market)
    released = threading.Event()
    stuck, other = Receiver(lambda: released.wait(30) and (200, {})), Receiver()
    with stuck.listening(), other.listening(), dispatcher.running_dispatcher(market.platform):
        market.fsp.post("/subscriptions", {"url": stuck.url})
        market.dso.post("/subscriptions", {"url": other.url})
        tell(market, market.fsp, "stuck")
        wait_for(lambda: stuck.calls, "the first call")
        tell(market, market.dso, "free")
        wait_for(lambda: market.dso.items("/subscriptions")[0]["cursor"], "the other's event")
        assert market.fsp.items("/subscriptions")[0]["cursor"] == 0
        released.set()
        wait_for(lambda: market.fsp.items("/subscriptions")[0]["cursor"], "the stuck event")
    assert [event["message"] for event in stuck.events + other.events] == ["stuck", "free"]


def test_a_subscription_gets_only_its_types_follows_no_redirect_and_ends(market):
    allow(market)
    with Receiver().listening() as target, Receiver().listening() as receiver:
        receiver.answer = lambda: (307, {"Location": target.url})
        new = {"url": receiver.url, "types": ["result.published"]}
        path = f"/subscriptions/{market.dso.post('/subscriptions', new)['id']}"
        market.clear(market.session(need=1))
        push(market)
        market.dso.post(f"{path}/retry")
        push(market)
        market.dso.post(f"{path}/retry")
        market.dso.call("DELETE", path)
        push(market)
    assert ([e["type"] for e in receiver.events], target.calls) == (["result.published"] * 2, [])
    assert market.dso.items(f"{path}/deliveries")[0]["error"] == "It answered 307."


def test_a_receiver_that_is_no_longer_allowed_is_not_called(market):
    with Receiver().listening() as receiver:
        assert (
            "private" in market.fsp.faults("POST", "/subscriptions", {"url": receiver.url})["url"]
        )
        allow(market)
        hook = market.fsp.post("/subscriptions", {"url": receiver.url})["id"]
        allow(market, webhook_networks="")
        tell(market, market.fsp, "one")
        push(market)
    assert receiver.calls == []
    assert "private" in market.fsp.items(f"/subscriptions/{hook}/deliveries")[0]["error"]


@pytest.mark.parametrize(
    "host",
    "127.0.0.1 127.1 2130706433 0x7f.1 localhost a.localhost. 0.0.0.0 10.1.2.3 172.16.0.1 "  # noqa: SIM905
    "192.168.1.1 169.254.1.1 100.64.0.1 224.0.0.1 [::1] [::] [fd00::1] [fe80::1] [fec0::1] "
    "[::ffff:10.0.0.1] [64:ff9b::a00:1] [2002:a00:1::]".split(),
)
def test_a_private_address_is_refused_by_its_spelling_alone(host):
    assert addresses.url_fault(f"https://{host}/hook", []) == addresses.REFUSAL


def test_public_and_allowed_addresses_pass():
    allowed = [ip_network("10.1.0.0/16")]
    passes = {"93.184.216.34": True, "2606:2800::1": True, "10.1.2.3": True, "10.2.0.1": False}
    assert {a: addresses.is_permitted(ip_address(a), allowed) for a in passes} == passes
    assert addresses.url_fault("https://example.org/hook", []) is None
    assert all(addresses.url_fault(url, []) for url in ("file:///x", "https://a:b@example.org"))
