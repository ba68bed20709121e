"""Record what may let a session buy more, so that a worker matches it."""

from collections.abc import Collection
from functools import partial

from sqlalchemy import ColumnElement, select

from app.core.context import Context
from app.core.database import among, insert_many
from app.market.matches.models import BookChange
from app.market.matches.turns import start_matches
from app.market.sessions import access
from app.market.sessions.models import MarketSession

_IS_CONTINUOUS = (MarketSession.trading == "continuous") & MarketSession.state.in_(
    ["scheduled", "open"]
)
_TOPS_UP = (MarketSession.state == "published") & MarketSession.top_up_budget.is_not(None)


def request_match(context: Context, session: MarketSession, offers: Collection[str] = ()) -> None:
    """Have a session matched once this commits. It takes no lock, and suits any kind of session.

    Name the `offers` if they are all that changed. Those that cannot trade then start no clearing.
    The continuous sessions that take a published auction's remainders are matched too.
    """
    if session.trading == "continuous":
        _note(context, [session.id], offers)
    elif session.trading == "auction" and session.state == "published":
        takers = select(MarketSession.id).where(
            _IS_CONTINUOUS,
            MarketSession.follows_id == session.id if session.sandbox else ~MarketSession.sandbox,
            access.bought_in_by(session.buyer_ids),
            access.delivers_during(session.delivery_starts, session.delivery_ends),
        )
        own = [] if session.top_up_budget is None else [session.id]
        _note(context, [*own, *context.db.scalars(takers)], offers)


def after_outlook(context: Context, session: MarketSession) -> None:
    """Have an auction top up by itself, if it does that, now that its outlook is renewed."""
    if session.trading == "auction" and session.top_up_budget is not None:
        _note(context, [session.id])


def after_grid_change(context: Context, session_ids: Collection[str]) -> None:
    """Match the continuous ones of some sessions. An auction waits for what its outlook finds."""
    if session_ids:
        _note_where(context, _IS_CONTINUOUS & among(MarketSession.id, session_ids))


def after_supply_change(context: Context, buyer_ids: Collection[str]) -> None:
    """Match some buyers' sessions, as an asset that was barred can sell again."""
    is_ahead = MarketSession.sandbox | (MarketSession.delivery_ends > context.now())
    wanted = (_IS_CONTINUOUS | _TOPS_UP) & is_ahead & access.bought_in_by(list(buyer_ids))
    _note_where(context, wanted)


def _note_where(context: Context, wanted: ColumnElement[bool]) -> None:
    _note(context, context.db.scalars(select(MarketSession.id).where(wanted)).all())


def _note(context: Context, session_ids: Collection[str], offers: Collection[str] = ()) -> None:
    causes: list[str | None] = [*offers] or [None]
    rows = [{"session_id": each, "offer_id": offer} for each in session_ids for offer in causes]
    if rows:
        insert_many(context.db, BookChange, rows)
        context.after_commit.append(partial(start_matches, context.platform, session_ids))
