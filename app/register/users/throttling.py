"""Limit requests by the hour, so that none floods a mailbox. All processes share the count."""

from contextlib import suppress
from datetime import timedelta
from ipaddress import IPv6Address, ip_network

from sqlalchemy import delete, select

from app.core.context import Context
from app.core.database import lock
from app.core.errors import ThrottledError
from app.core.ids import digest, new_id
from app.register.users.models import CountedRequest

_WINDOW = timedelta(hours=1)


def count(context: Context, source: str, most_an_hour: int, refusal: str) -> None:
    """Count a request against its source, or refuse it."""
    now, key = context.now(), digest(source)
    lock(context.db, "counted requests")
    recent = select(CountedRequest.at).filter_by(source=key)
    times = context.db.scalars(recent.where(CountedRequest.at > now - _WINDOW)).all()
    if len(times) >= most_an_hour:
        wait = min(times) + _WINDOW - now
        raise ThrottledError(f"{refusal} Try again in an hour.", int(wait.total_seconds()) + 1)
    context.db.add(CountedRequest(id=new_id("try"), source=key, at=now))


def network_of(address: str) -> str:
    """Return an IP address, or the /64 of an IPv6 one, since a single host may use all of that."""
    with suppress(ValueError):
        inner = IPv6Address(address).ipv4_mapped
        return str(inner or ip_network((address.partition("%")[0], 64), strict=False))
    return address


def forget_old_counts(context: Context) -> None:
    """Delete the requests that no longer count."""
    context.db.execute(delete(CountedRequest).where(CountedRequest.at < context.now() - _WINDOW))
