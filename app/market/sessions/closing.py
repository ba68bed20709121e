"""Keep a change out of the periods that have closed."""

from collections.abc import Collection

from app.core.context import Context
from app.core.database import Json
from app.core.errors import GateClosedError
from app.market.sessions.models import MarketSession
from app.market.sessions.series import SERIES, listed


def in_open_periods(
    context: Context,
    session: MarketSession,
    new: Json,
    old: Json | None,
    zeroed: Collection[str] = ("quantity",),
    location: str = "",
) -> Json:
    """Return terms whose closed periods keep their `old` values, or 0 in what is `zeroed` if new.

    One number is meant for the open periods. A list that changes a closed one is refused.
    """
    closed, periods = session.closed_periods(context.now()), session.terms_json["periods"]
    if not closed:
        return new
    kept = dict(new)
    for name, before in (dict.fromkeys(zeroed, 0.0) if old is None else old).items():
        if name not in SERIES or before is None or (given := new.get(name)) is None:
            continue
        stays = listed(before, periods)[:closed]
        if not isinstance(given, list | tuple):
            if any(each != given for each in stays):
                kept[name] = stays + [given] * (periods - closed)
        elif len(given) == periods and list(given[:closed]) != stays:
            period = max(n for n in range(closed) if given[n] != stays[n])
            where = ".".join(filter(None, (location, name)))
            raise GateClosedError(
                f"{where}: {closure_of(session, period)} Leave its value at {stays[period]:g}, or "
                "give one number for all open periods. Nothing was changed."
            )
    return kept


def closure_of(session: MarketSession, period: int) -> str:
    """Say when a closed period closed."""
    is_auction = session.trading == "auction"
    time = (None if is_auction else session.closing_of(period)) or session.terms.start_of(period)
    return f"period {period} closed at {time.astimezone(session.zone).isoformat()}."
