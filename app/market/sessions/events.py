"""Tell the parties in a session what has happened in it."""

from collections.abc import Iterable

from sqlalchemy import select

from app.core.context import Context
from app.core.events.feed import emit
from app.core.events.models import EventType
from app.market.sessions.models import MarketSession
from app.register.assets.models import Asset


def announce(
    context: Context,
    session: MarketSession,
    to: Iterable[str],
    kind: EventType,
    what: str,
    **data: object,
) -> None:
    """Tell parties what has happened in a session."""
    data |= {"session": session.id} | ({"sandbox": True} if session.sandbox else {})
    emit(context, to, kind, f"{session.name}: {what}", **data)


def providers_in(context: Context, session: MarketSession) -> list[str]:
    """Return the providers that can see a session."""
    approved = select(Asset.provider_id).where(Asset.approved_at.is_not(None)).distinct()
    return list(context.db.scalars(approved.where(Asset.dso_id.in_(session.buyer_ids))))


def everyone_in(context: Context, session: MarketSession) -> list[str]:
    """Return a session's host, buyers and providers."""
    return [session.dso_id, *session.buyer_ids, *providers_in(context, session)]
