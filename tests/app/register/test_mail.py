"""E-mail through a real server, and the passwords in the settings' URLs."""

import email
from contextlib import contextmanager

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
from kombu.utils.url import parse_url
from pydantic import ValidationError
from sqlalchemy import make_url
from structlog.testing import capture_logs

from app.core.settings import Settings
from app.register.subscriptions import senders
from tests.support.pushing import allow, errors_of, push, tell
from tests.support.receivers import certified
from tests.support.servers import free_port

pytestmark = pytest.mark.filterwarnings("ignore:Session.login_data is deprecated")
on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)

USER, DESK = "desk@example.org", {"email": "desk@example.org"}
WRITTEN_AND_MEANT = [
    ("ab/cd#ef?gh", "ab/cd#ef?gh"),
    ("12/sé@sa:me [100%]", "12/sé@sa:me [100%]"),
    ("ab%2Fcd%C3%A9%2541", "ab/cdé%41"),
]


@contextmanager
def mail_server(password=None, **options):
    """Yield its port, and the envelopes that it has taken."""

    class Mailbox:
        async def handle_DATA(self, server, session, envelope):  # noqa: N802
            taken.append(envelope)
            return "250 OK"

    def check(server, session, envelope, mechanism, given):
        is_right = (given.login.decode(), given.password.decode()) == (USER, password)
        refusal = f"535 No such password: {given.password.decode()!a}"
        return AuthResult(success=is_right, handled=False, message=None if is_right else refusal)

    taken = []
    if password:
        options |= {"authenticator": check, "auth_require_tls": "tls_context" in options}
        options |= {"auth_required": "tls_context" in options}
    server = Controller(Mailbox(), "127.0.0.1", free_port(), **options)
    server.start()
    try:
        yield server.port, taken
    finally:
        server.stop()


def mailed(market, smtp_url, message="Closed"):
    """Push one event, and return the errors of its attempts."""
    allow(market, smtp_url=smtp_url)
    mailbox = market.dso.post("/subscriptions", DESK)
    tell(market, market.dso, message)
    push(market)
    return errors_of(market.dso, mailbox)


def test_events_go_by_e_mail_where_smtp_is_set(market):
    assert "not set up" in market.dso.faults("POST", "/subscriptions", DESK)["email"]
    with mail_server() as (port, taken):
        mailed(market, f"smtp://127.0.0.1:{port}", "Closed\r\nBcc: other@example.org")
    [envelope] = taken
    mail = email.message_from_bytes(envelope.content)
    assert (envelope.rcpt_tos, mail["Bcc"]) == (["desk@example.org"], None)
    assert mail["Subject"] == "Flexclear: Closed Bcc: other@example.org"


@on_sqlite
@pytest.mark.parametrize(("written", "meant"), WRITTEN_AND_MEANT)
def test_any_password_signs_in_after_starttls(market, written, meant, tmp_path, monkeypatch):
    tls, authority = certified("127.0.0.1", tmp_path)
    monkeypatch.setenv("SSL_CERT_FILE", authority)
    with mail_server(meant, tls_context=tls, require_starttls=True) as (port, taken):
        assert mailed(market, f"smtp+starttls://{USER}:{written}@127.0.0.1:{port}") == [None]
    assert len(taken) == 1


@on_sqlite
def test_a_mail_server_that_no_authority_vouches_for_gets_no_password(market, tmp_path):
    tls, _ = certified("127.0.0.1", tmp_path)
    with mail_server("right", tls_context=tls) as (port, taken):
        [error] = mailed(market, f"smtp+starttls://{USER}:right@127.0.0.1:{port}")
    assert ("certificate is not trusted" in error, taken) == (True, [])


@on_sqlite
def test_a_wrong_password_is_seen_by_the_party_and_the_operator_but_not_shown(market):
    with mail_server("right") as (port, taken), capture_logs() as lines:
        errors = mailed(market, f"smtp://{USER}:zebra/okapi@127.0.0.1:{port}")
    [warning] = [line for line in lines if line["log_level"] != "info"]
    assert (errors, taken) == ([warning["cause"]], [])
    assert "refused the operator's user or password (535)" in warning["cause"]
    assert "flexclear_failing_subscriptions 1" in market.http.get("/metrics").text
    assert not any(part in str(lines) for part in ("zebra", "okapi"))


@pytest.mark.parametrize(("scheme", "port"), [("smtp", 25), ("smtp+starttls", 587), ("smtps", 465)])
def test_each_scheme_has_its_usual_port(scheme, port):
    assert senders.mail_server_at(f"{scheme}://mail.example.org")["port"] == port


@pytest.mark.parametrize(("written", "meant"), WRITTEN_AND_MEANT)
def test_the_databases_and_the_brokers_password_may_hold_any_character(written, meant):
    settings = Settings(
        database_url=f"postgresql://me:{written}@db:5433/flexclear?application_name=a@b",
        broker_url=f"redis://:{written}@cache:6380/0",
    )
    database, broker = make_url(settings.database_url), parse_url(settings.broker_url)
    assert (database.password, database.host, database.port) == (meant, "db", 5433)
    assert (broker["password"], broker["hostname"], broker["port"]) == (meant, "cache", 6380)


@pytest.mark.parametrize(
    "url",
    [
        "postgresql+psycopg://db:5432/flexclear?user=a@b",
        "postgresql+psycopg:///flexclear?host=/run/postgresql",
        "sqlite:///C:/me@work/flexclear.db",
    ],
)
def test_a_url_with_no_password_stays_as_it_is(url):
    assert Settings(database_url=url).database_url == url


@pytest.mark.parametrize(
    ("name", "url"),
    [
        ("smtp_url", "smtp://me:zebra/okapi"),
        ("smtp_url", "smtp://me:zebra@host:okapi"),
        ("smtp_url", "smtp://me:zebra@"),
        ("smtp_url", "smpt://me:zebra@host"),
        ("broker_url", "redis://:zebra/okapi"),
        ("database_url", "postgresql://me:zebra/okapi"),
    ],
)
def test_a_faulty_url_is_refused_at_the_start_and_not_quoted(name, url):
    with pytest.raises(ValidationError, match=f"(?s){name}.*HOST") as refusal:
        Settings(**{name: url})
    assert not any(part in str(refusal.value) for part in ("zebra", "okapi"))
