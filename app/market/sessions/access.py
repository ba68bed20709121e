"""Who may see or change a session, and the lock that makes gate closure exact.

Whoever writes an offer holds the session's lock shared, and closing the gate holds it exclusively.
So a gate closes either before an offer checks the state, or after that offer has committed.
"""

from collections.abc import Collection
from datetime import datetime
from functools import cache

from sqlalchemy import ColumnElement, Select, bindparam, literal, select, true
from sqlalchemy.orm import joinedload

from app.core.context import Context, Role
from app.core.database import lock
from app.core.errors import (
    ConflictError,
    ForbiddenError,
    GateClosedError,
    GateNotOpenError,
    require_found,
)
from app.market.sessions.models import MarketSession, SessionBuyer, SessionState
from app.register.assets import points
from app.register.assets.models import Asset
from app.register.grids.names import all_names
from app.register.participants.service import require_in_good_standing
from flexclear.model.grid_settings import GridSettings


def is_visible(context: Context) -> ColumnElement[bool]:
    """Match a buyer's sessions, and for a provider those of buyers that approved its assets."""
    return _visible_to(context.actor.role, literal(context.actor.id))


def bought_in_by(participants: list[str] | Select[str]) -> ColumnElement[bool]:
    """Match the sessions in which one of these participants is a buyer."""
    own = select(SessionBuyer.session_id).where(SessionBuyer.participant_id.in_(participants))
    return MarketSession.id.in_(own)


def delivers_during(starts: datetime, ends: datetime) -> ColumnElement[bool]:
    """Match the sessions whose delivery overlaps a time interval."""
    return (MarketSession.delivery_starts < ends) & (MarketSession.delivery_ends > starts)


def get(context: Context, session_id: str) -> MarketSession:
    """Return a session that the actor may see, as it stands now."""
    ids = {"session": session_id, "actor": context.actor.id}
    session = context.db.scalars(_by_id(context.actor.role), ids).unique().one_or_none()
    return require_found(session, "session")


def get_as_buyer(context: Context, session_id: str) -> MarketSession:
    """Return a session to one of its buyers or the operator."""
    context.actor.require("dso", "tso", "operator")
    return get(context, session_id)


def as_host(context: Context, session_id: str, *, lock_it: bool = False) -> MarketSession:
    """Return a session to its host or the operator, who see all of it and decide on it."""
    context.actor.require("dso", "tso", "operator")
    session = locked(context, session_id) if lock_it else get(context, session_id)
    if not session.is_open_to(context.actor):
        raise ForbiddenError("This session has several buyers, so this is the operator's alone.")
    return session


def grid_settings_seen(context: Context, session: MarketSession) -> GridSettings:
    """Return a session's grid settings, with none of the other buyers' elements."""
    settings, version = session.grid_settings, session.grid_version
    if version is None or session.is_open_to(context.actor):
        return settings
    free = [element for control in settings.controls for element in control.elements]
    held = operated(session, context.actor.id, free)
    controls = tuple(
        control.model_copy(update={"elements": own})
        for control in settings.controls
        if (own := tuple(each for each in control.elements if each in held))
    )
    hidden = {"switches", "taps", "outages", "contingencies"}
    seen = settings.model_dump(exclude=hidden)
    seen["controls"] = controls
    if terms := settings.load_areas:
        branches = version.held_by(context.actor.id)
        watched = tuple(each for each in terms.watched if each in branches)
        seen["load_areas"] = terms.model_copy(update={"watched": watched})
    return GridSettings(**seen)


def operated(session: MarketSession, party_id: str, elements: Collection[str]) -> set[str]:
    """Keep a joint buyer's own elements, where a shunt goes with its bus. Any other gets all."""
    version = session.grid_version
    if not (elements and version and session.is_joint and party_id in session.buyer_ids):
        return set(elements)
    held, known = version.held_by(party_id), all_names(version).elements
    return {e for e in elements if (known[e].ends[0] if e.startswith("shunt.") else e) in held}


def lock_buyers(context: Context, session: MarketSession) -> None:
    """Keep sessions that share its metering points from being frozen until this commits."""
    for participant_id in points.buyers_sharing_points(context, session.buyer_ids):
        lock(context.db, participant_id)


def locked(context: Context, session_id: str, *, shared: bool = False) -> MarketSession:
    """Return a session whose state cannot change until this transaction ends."""
    lock(context.db, session_id, shared=shared)
    return get(context, session_id)


def require_before_closure(context: Context, session: MarketSession, advice: str = "") -> None:
    """Refuse once the gate's closing time has passed, even if the tick has not yet closed it."""
    if session.state == "cancelled":
        raise GateClosedError("The session was cancelled.")
    closed_at = session.closed_at
    if closed_at is None and session.gate_closes and session.gate_closes <= context.now():
        closed_at = session.gate_closes
    if closed_at:
        closed = f"The gate closed at {closed_at.isoformat()}."
        raise GateClosedError(f"{closed} Nothing was changed.{advice}")


def require_takes_updates(context: Context, session: MarketSession) -> None:
    """Refuse news of the grid while a case is being cleared, and once its delivery has ended."""
    if session.takes_updates(context.now()):
        return
    if session.state == "published" and not session.is_long_term:
        ended = session.delivery_ends.isoformat()
        raise GateClosedError(f"Its delivery ended at {ended}. Nothing was changed.")
    advice = "" if session.is_long_term else " Send this again once the result is published."
    require_before_closure(context, session, advice)


def for_bidding(context: Context, session_id: str, *, of_remainder: bool = False) -> MarketSession:
    """Return a session that takes the provider's offers, and keep its gate open until commit.

    A remainder can change again once its auction is published, until the last period begins.
    """
    context.actor.require("fsp")
    session = locked(context, session_id, shared=True)
    require_in_good_standing(context)
    if of_remainder and session.trading == "auction" and session.state == "published":
        if session.closed_periods(context.now()) >= session.terms.firm:
            raise GateClosedError("Its last period has begun, so nothing of it is on sale.")
        return session
    return require_open(context, session)


def require_open(context: Context, session: MarketSession) -> MarketSession:
    """Return a session, or refuse unless its gate has opened and not yet closed."""
    require_before_closure(context, session)
    if context.now() < session.gate_opens:
        raise GateNotOpenError(f"The gate opens at {session.gate_opens.isoformat()}.")
    return session


def for_requesting(context: Context, session_id: str) -> MarketSession:
    """Lock and return a session whose needs the actor, as a buyer, may still change."""
    context.actor.require("dso", "tso")
    session = locked(context, session_id)
    require_in_good_standing(context)
    # A top-up can serve an auction's needs after its gate. Other trading has ended by then.
    is_auction = session.trading == "auction"
    (require_takes_updates if is_auction else require_before_closure)(context, session)
    return session


def for_updating(context: Context, session_id: str, *, lock_it: bool = True) -> MarketSession:
    """Return a session whose forecasts and grid the actor may still change, as its host."""
    session = as_host(context, session_id, lock_it=lock_it)
    if context.actor.role == "operator" and not session.is_joint:
        raise ForbiddenError("Only its DSO or TSO can change this session.")
    require_takes_updates(context, session)
    return session


def require_state(session: MarketSession, *states: SessionState, to_be: str) -> None:
    """Refuse an action unless the session is in one of some states."""
    if session.state not in states:
        needed = f"must be {' or '.join(states)} to be {to_be}"
        raise ConflictError(f"The session is {session.state}, and {needed}.")


def _visible_to(role: Role, actor_id: ColumnElement[str]) -> ColumnElement[bool]:
    if role == "operator":
        return true()
    own = SessionBuyer.participant_id == actor_id
    if role == "fsp":
        admitted = (Asset.provider_id == actor_id) & Asset.approved_at.is_not(None)
        own = SessionBuyer.participant_id.in_(select(Asset.dso_id).where(admitted))
    return MarketSession.buyers.any(own)


@cache
def _by_id(role: Role) -> Select[MarketSession]:
    """Return the query for one session. It is cached, as it takes longer to build than to run."""
    own = MarketSession.id == bindparam("session"), _visible_to(role, bindparam("actor"))
    query = select(MarketSession).where(*own).options(joinedload(MarketSession.buyers))
    return query.execution_options(populate_existing=True)
