"""What the one request of a peer-to-peer session must be. It is the export limit."""

from collections.abc import Iterator, Mapping

from sqlalchemy import select

from app.core.context import Context
from app.core.errors import ConflictError
from app.market.orders.allowances import limits_of
from app.market.requests.models import FlexRequest
from app.market.sessions.models import MarketSession
from flexclear.model.errors import Fault
from flexclear.model.fields import Series, per_period
from flexclear.model.request_terms import RequestTerms

_PRICED = ("max_price", "penalty_tiers", "headroom")


def form_faults(terms: RequestTerms) -> Iterator[Fault]:
    """Yield what keeps a request from being an export limit."""
    if terms.quantity is None:
        yield Fault("quantity", "an export limit needs the MW of relief that curtailment must give")
    elif terms.direction != "down":
        yield Fault("direction", "an export limit lowers injection; give `down`")
    for name in _PRICED:
        if getattr(terms, name) not in (None, ()):
            yield Fault(name, "the DSO buys nothing between peers; leave it out")


def require_the_only_one(
    context: Context, session: MarketSession, new: Mapping[str, RequestTerms]
) -> None:
    """Refuse a second request in a locked peer-to-peer session."""
    if session.trading == "peer_to_peer":
        standing = select(FlexRequest.id).filter_by(session_id=session.id, status="published")
        if len(new) + len(context.db.scalars(standing).all()) > 1:
            raise ConflictError("A peer-to-peer session has one request, its export limit.")


def require_same_where_traded(context: Context, session: MarketSession, relief: Series) -> None:
    """Refuse another relief in the open periods of a locked session that have had a trade."""
    if session.trading != "peer_to_peer":
        return
    closed, asked = session.closed_periods(context.now()), per_period(relief, session.terms.periods)
    for limit in limits_of(context, session.id):
        if limit.fixed and limit.period >= closed and asked[limit.period] != limit.relief:
            raise ConflictError(
                f"Period {limit.period} has had a trade, so its relief stays at {limit.relief:g} "
                "MW. Change only other periods, or cancel the window."
            )
