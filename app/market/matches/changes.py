"""Record what may let a session buy more, so that a worker matches it."""

from collections.abc import Collection

from app.core.context import Context
from app.core.database import insert_many
from app.market.matches.models import BookChange
from app.market.sessions.models import MarketSession


def request_match(context: Context, session: MarketSession, offers: Collection[str] = ()) -> None:
    """Have a session matched once this commits. It takes no lock, and suits any kind of session.

    Name the `offers` if they are all that changed. Those that cannot trade then start no clearing.
    """
    if session.trading == "continuous":
        rows = [{"session_id": session.id, "offer_id": each} for each in [*offers] or [None]]
        insert_many(context.db, BookChange, rows)
