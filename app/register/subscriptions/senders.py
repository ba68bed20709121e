"""Push one event as a Standard Webhook, and send one e-mail."""

import asyncio
import base64
import hmac
import selectors
import ssl
import time
from collections.abc import Coroutine
from contextlib import closing
from email.message import EmailMessage
from email.utils import formatdate
from http import HTTPStatus
from typing import Any, TypeVar
from urllib.parse import unquote, unquote_to_bytes, urlsplit

import aiosmtplib
import httpx

from app.core.events.schemas import EventView
from app.core.settings import MAIL_PORTS, Settings
from app.register.subscriptions import addresses
from app.register.subscriptions.topics import page_of
from flexclear.client.retries import retry_after_seconds

SECRET_PREFIX = "whsec_"
TIMEOUT_SECONDS = 10
_MAIL_SECONDS = 45  # Mail servers may pause on purpose. It is within the dispatcher's lease.
_Outcome = TypeVar("_Outcome")


class NotDeliveredError(Exception):
    """An event did not arrive. The message goes into the subscriber's delivery log."""

    def __init__(self, message: str, asked_seconds: float = 0) -> None:
        super().__init__(message)
        self.asked_seconds = asked_seconds
        """How long the receiver asked to wait before the next attempt."""


class GoneError(NotDeliveredError):
    """The receiver wants no more events."""


def post_webhook(settings: Settings, url: str, secret: str, event: EventView) -> None:
    """Sign an event, and call a webhook with it."""
    body, target, now = event.model_dump_json(), httpx.URL(url), str(int(time.time()))
    key = base64.b64decode(secret.removeprefix(SECRET_PREFIX))
    signature = hmac.digest(key, f"{event.id}.{now}.{body}".encode(), "sha256")
    headers = {
        "Host": target.netloc.decode(),
        "Content-Type": "application/json",
        "webhook-id": event.id,
        "webhook-timestamp": now,
        "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
    }
    # Take only certificate authorities from the environment: a proxy would do its own lookup.
    http = httpx.AsyncClient(verify=httpx.create_ssl_context(), trust_env=False, headers=headers)
    try:
        reply = _within(TIMEOUT_SECONDS, _post(http, target, body, settings.allowed_networks))
    except TimeoutError:
        raise NotDeliveredError(f"It did not answer within {TIMEOUT_SECONDS} s.") from None
    if reply.status_code == HTTPStatus.GONE:
        raise GoneError("It answered 410, so the subscription has ended.")
    if not reply.is_success:
        raise NotDeliveredError(f"It answered {reply.status_code}.", retry_after_seconds(reply))


async def _post(
    http: httpx.AsyncClient, target: httpx.URL, body: str, allowed: addresses.Networks
) -> httpx.Response:
    """Post to the very IP address that was checked, since a second DNS lookup could differ."""
    host = addresses.host_of(target)
    try:
        found = await asyncio.to_thread(addresses.resolve, host)
    except (OSError, UnicodeError):
        raise NotDeliveredError("The host's name cannot be resolved.") from None
    permitted = [each for each in found if addresses.is_permitted(each, allowed)][:2]
    cause = f"The URL {addresses.REFUSAL}."
    async with http:
        for address in permitted:
            # An address that takes no connection must leave time for the next.
            http.timeout = httpx.Timeout(None, connect=TIMEOUT_SECONDS / len(permitted))
            pinned, named = target.copy_with(host=str(address)), {"sni_hostname": host}
            try:
                async with http.stream("POST", pinned, content=body, extensions=named) as reply:
                    return reply
            except httpx.HTTPError as error:
                cause = _certificate_fault(error) or f"It did not answer ({type(error).__name__})."
    raise NotDeliveredError(cause)


def mail_event(settings: Settings, to: str, event: EventView, *, to_person: bool) -> None:
    """Mail an event: with links for a person, and else with its JSON."""
    details, site = event.model_dump_json(indent=1), settings.public_url
    if to_person and site:
        details = f"{site}{page_of(event.type, event.data)}\n\nChoose what is mailed to you:"
        details += f" {site}/notifications/choices"
    elif to_person:
        details = "You choose what is mailed to you on the platform's page Notifications."
    send_mail(settings, to, event.message, f"{event.message}\n\n{details}", event.id)


def send_mail(settings: Settings, to: str, subject: str, text: str, message_id: str) -> None:
    """Hand a mail to the operator's mail server."""
    if settings.smtp_url is None:
        raise NotDeliveredError("The operator has not set up e-mail.")
    mail = EmailMessage()
    mail["From"], mail["To"], mail["Date"] = settings.smtp_from, to, formatdate()
    mail["Subject"] = f"Flexclear: {' '.join(subject.split())[:120]}"
    mail["Message-ID"] = f"<{message_id}@flexclear.invalid>"
    mail["Auto-Submitted"] = "auto-generated"
    mail.set_content(f"{text}\n")
    try:
        _within(_MAIL_SECONDS, aiosmtplib.send(mail, **mail_server_at(settings.smtp_url)))
    except (aiosmtplib.SMTPException, OSError) as error:
        raise NotDeliveredError(_describe_mail_failure(error)) from None


def mail_server_at(url: str) -> dict[str, Any]:
    """Return how to reach a mail server and sign in."""
    server = urlsplit(url)
    return {
        "hostname": server.hostname,
        "port": server.port or MAIL_PORTS[server.scheme],
        "use_tls": server.scheme == "smtps",
        "start_tls": server.scheme == "smtp+starttls",
        "username": unquote(server.username) if server.username else None,
        "password": unquote_to_bytes(server.password or ""),
    }


def _describe_mail_failure(error: Exception) -> str:
    """Describe a failure without the server's own words, which may quote the password."""
    if isinstance(error, aiosmtplib.SMTPAuthenticationError):
        return f"The mail server refused the operator's user or password ({error.code})."
    kind = f"{type(error).__name__} {getattr(error, 'code', '')}".strip()
    return f"The mail server did not take it ({kind}). {_certificate_fault(error) or ''}".strip()


def _certificate_fault(error: BaseException | None) -> str | None:
    """Say what is wrong with the other side's certificate, if that is the cause."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"Its certificate is not trusted ({error.verify_message})."
    return _certificate_fault(error.__cause__ or error.__context__) if error else None


def _within(seconds: float, exchange: Coroutine[Any, Any, _Outcome]) -> _Outcome:
    """Run with a time limit. `asyncio.run` would go on waiting for a DNS lookup that hangs."""
    selector = selectors.DefaultSelector()
    with closing(asyncio.SelectorEventLoop(selector)) as loop:
        try:
            return loop.run_until_complete(asyncio.wait_for(exchange, seconds))
        finally:
            loop.run_until_complete(loop.shutdown_asyncgens())
            loop.run_until_complete(_connections_closed(selector))


async def _connections_closed(selector: selectors.BaseSelector) -> None:
    """Wait up to a second for TLS to shut down. A closed loop would leave the socket open."""
    for _ in range(100):
        if len(selector.get_map()) == 1:  # The loop's own.
            return
        await asyncio.sleep(0.01)
