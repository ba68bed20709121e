"""Push one event: as a Standard Webhook, or as an e-mail."""

import base64
import hmac
import smtplib
import ssl
import time
from email.message import EmailMessage
from email.utils import formatdate
from urllib.parse import unquote, urlsplit

import httpx

from app.events import addresses
from app.events.schemas import EventView
from app.settings import Settings

SECRET_PREFIX = "whsec_"
TIMEOUT_SECONDS = 10


class NotDeliveredError(Exception):
    """The message is for the subscriber's delivery log."""


def post_webhook(settings: Settings, url: str, secret: str, event: EventView) -> None:
    """Call a webhook at the very address that was checked, so that no second lookup can differ."""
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
    try:
        found = addresses.resolve(target.host)
    except (OSError, UnicodeError):
        raise NotDeliveredError("The host's name cannot be resolved.") from None
    permitted = [each for each in found if addresses.is_permitted(each, settings.allowed_networks)]
    cause = f"The URL {addresses.REFUSAL}."
    with httpx.Client(timeout=TIMEOUT_SECONDS, trust_env=False, headers=headers) as http:
        for address in permitted[:2]:
            pinned, named = target.copy_with(host=str(address)), {"sni_hostname": target.host}
            try:
                with http.stream("POST", pinned, content=body, extensions=named) as reply:
                    if reply.is_success:
                        return
                    raise NotDeliveredError(f"It answered {reply.status_code}.")
            except httpx.HTTPError as error:
                cause = f"It did not answer ({type(error).__name__})."
    raise NotDeliveredError(cause)


def send_mail(settings: Settings, to: str, event: EventView) -> None:
    """Hand an event to the operator's mail server."""
    if settings.smtp_url is None:
        raise NotDeliveredError("The operator has not set up e-mail.")
    server, mail, tls = urlsplit(settings.smtp_url), EmailMessage(), ssl.create_default_context()
    mail["From"], mail["To"], mail["Date"] = settings.smtp_from, to, formatdate()
    mail["Subject"] = f"Flexclear: {' '.join(event.message.split())[:120]}"
    mail["Message-ID"] = f"<{event.id}@flexclear.invalid>"
    mail.set_content(f"{event.message}\n\n{event.model_dump_json(indent=1)}\n")
    host, port = server.hostname or "", server.port or 0
    try:
        with (
            smtplib.SMTP_SSL(host, port, timeout=TIMEOUT_SECONDS, context=tls)
            if server.scheme == "smtps"
            else smtplib.SMTP(host, port, timeout=TIMEOUT_SECONDS)
        ) as smtp:
            if server.scheme == "smtp+starttls":
                smtp.starttls(context=tls)
            if server.username:
                smtp.login(unquote(server.username), unquote(server.password or ""))
            smtp.send_message(mail)
    except OSError as error:
        raise NotDeliveredError(
            f"The mail server did not take it ({type(error).__name__})."
        ) from error
