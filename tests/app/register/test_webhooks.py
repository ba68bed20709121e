"""One call to a webhook: its certificate, its time limit, and what its answer asks for."""

import socket
import threading
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest
from structlog.testing import capture_logs

from app.register.subscriptions import addresses, dispatcher, senders
from tests.support.pushing import allow, errors_of, push, tell
from tests.support.receivers import Receiver, certified

on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


def called(market, url):
    """Subscribe, push one event, and return the subscription."""
    allow(market)
    hook = market.fsp.post("/subscriptions", {"url": url})
    tell(market, market.fsp, "one")
    push(market)
    return hook


@on_sqlite
def test_an_authority_in_ssl_cert_file_is_trusted_for_its_own_names(market, tmp_path, monkeypatch):
    tls, authority = certified("localhost", tmp_path)
    with Receiver().listening(tls) as receiver:
        hook = called(market, f"https://localhost:{receiver.port}")
        monkeypatch.setenv("SSL_CERT_FILE", authority)
        market.fsp.post(f"/subscriptions/{hook['id']}/retry")
        push(market)
        market.fsp.call("DELETE", f"/subscriptions/{hook['id']}")
        misnamed = called(market, f"https://127.0.0.1:{receiver.port}")
    unknown, trusted = errors_of(market.fsp, hook)
    assert (trusted, len(receiver.calls)) == (None, 1)
    assert "certificate is not trusted" in unknown
    assert "mismatch" in errors_of(market.fsp, misnamed)[0]


@on_sqlite
def test_the_limit_is_on_the_whole_call(market, monkeypatch):
    monkeypatch.setattr(senders, "TIMEOUT_SECONDS", 0.5)

    def drip():
        """Never be silent for long, and say yes in the end."""
        with listener.accept()[0] as caller, suppress(OSError):
            caller.sendall(b"HTTP/1.1 204 No Content\r\n")
            for _ in range(100):
                caller.sendall(b"Still: here\r\n")
                over.wait(0.05)
            caller.sendall(b"\r\n")
            over.wait()

    over = threading.Event()
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=drip, daemon=True).start()
        hook = called(market, f"http://127.0.0.1:{listener.getsockname()[1]}")
        over.set()
    assert errors_of(market.fsp, hook) == ["It did not answer within 0.5 s."]


@on_sqlite
def test_a_name_that_no_lookup_could_take_is_refused(market):
    for host in ("xn--a.example", "hooks.xn--a.example", "a..example", f"{'a' * 64}.example"):
        faults = market.fsp.faults("POST", "/subscriptions", {"url": f"https://{host}/"})
        assert "host name" in faults["url"]
    assert addresses.url_fault("https://xn--bcher-kva.example./", []) is None
    assert all(addresses.url_fault(f"https://a.example:{port}", []) for port in (-1, 0, 65536))


@on_sqlite
def test_an_international_name_is_looked_up_as_it_was_written(market, monkeypatch):
    asked = []
    monkeypatch.setattr(addresses, "resolve", lambda host: asked.append(host) or [])
    called(market, "https://xn--fa-hia.example/")  # As faß.example, Python would ask for fass.
    assert asked == ["xn--fa-hia.example"]


def test_410_ends_the_subscription(market, clock):
    with Receiver(lambda: (410, {})).listening() as receiver:
        hook = called(market, receiver.url)
        clock.advance(days=1)
        push(market)
    assert (len(receiver.calls), market.fsp.items("/subscriptions")) == (1, [])
    assert errors_of(market.fsp, hook) == ["It answered 410, so the subscription has ended."]


@on_sqlite
@pytest.mark.parametrize(
    ("asked", "seconds"),
    [
        ("120", 120),
        ("1", 5),
        ("-9", 5),
        ("soon", 5),
        ("9" * 30, 86_400),
        (timedelta(hours=2), 7200),
    ],
)
def test_retry_after_lengthens_the_wait_up_to_a_day(market, clock, asked, seconds):
    is_date = isinstance(asked, timedelta)
    header = format_datetime(datetime.now(UTC) + asked, usegmt=True) if is_date else asked
    with Receiver(lambda: (429, {"Retry-After": header})).listening() as receiver:
        called(market, receiver.url)
    [hook] = market.fsp.items("/subscriptions")
    wait = datetime.fromisoformat(hook["due_at"]) - clock()
    assert wait.total_seconds() == pytest.approx(seconds, abs=60 * is_date)


@on_sqlite
def test_a_failure_that_no_one_foresaw_counts_and_is_logged(market, tmp_path, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "missing.pem"))
    with Receiver().listening() as receiver, capture_logs() as lines:
        hook = called(market, receiver.url.replace("http:", "https:"))
    assert errors_of(market.fsp, hook) == ["FileNotFoundError; the operator's log has the cause."]
    assert [line["subscription"] for line in lines if line.get("exc_info")] == [hook["id"]]
    assert dispatcher.due_subscriptions(market.platform) == []
