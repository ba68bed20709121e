"""Open continuous trading for the periods of a published session."""

from sqlalchemy import select

from app.core.context import Context
from app.core.errors import NotFoundError
from app.core.schemas import only, validated
from app.delivery.outlook import changes
from app.market.contracts.entry import enter_all
from app.market.matches.changes import request_match
from app.market.requests.assessment import add_request, announce_needs
from app.market.requests.models import FlexRequest
from app.market.sessions import access
from app.market.sessions.models import FurtherForecast, MarketSession
from app.market.sessions.schemas import FollowingSession, NewSession, SessionView
from app.market.sessions.service import build
from app.workflows.sessions.views import view
from flexclear.model.errors import InputError

_NOT_TAKEN_OVER = ("pricing", "shortfall_sets_price", "forwarding")
_SUFFIX = ", intraday"


def follow(context: Context, new: FollowingSession) -> SessionView:
    """Create a continuous session with all that the DSO stated for an earlier one."""
    earlier = _followed(context, new.follows)
    session = build(context, _terms(earlier, new))
    session.follows_id, session.timezone = earlier.id, earlier.timezone
    if earlier.template_json:
        session.template_json = earlier.template_json | {"pricing": "pay_as_bid"}
    for buyer in session.buyers:
        buyer.impact_factors = earlier.buyer(buyer.participant_id).impact_factors
    for name in ("grid_version_id", "grid_settings_json", "forecast", "forecast_json"):
        setattr(session, name, getattr(earlier, name))
    session.day_ahead_json = earlier.day_ahead_json
    session.further_forecasts = {
        name: FurtherForecast(name=name, content=each.content, findings=each.findings)
        for name, each in earlier.further_forecasts.items()
    }
    context.db.add(session)
    context.db.flush()
    if _take_over_limits(context, earlier, session):
        announce_needs(context, session)
    enter_all(context, session)
    changes.note(context, [session.id])
    request_match(context, session)
    return view(context, access.get(context, session.id))


def obstacle(session: MarketSession) -> str | None:
    """Return why no continuous session can follow one, if none can."""
    if session.trading != "auction" or session.is_long_term or session.terms.firm_periods:
        return "must be an auction that is neither long-term nor rolling; leave this out"
    if session.state != "published":
        return f"is {session.state}; only a published session can be followed"
    return None


def follower_of(context: Context, session: MarketSession) -> MarketSession | None:
    """Return the continuous session that follows one, if it still trades."""
    following = select(MarketSession).filter_by(follows_id=session.id, trading="continuous")
    found = context.db.scalars(following)
    return next((each for each in found if each.is_before_closure(context.now())), None)


def _followed(context: Context, session_id: str) -> MarketSession:
    context.actor.require("dso", "tso", "operator")
    try:
        earlier = access.locked(context, session_id)
    except NotFoundError as error:
        raise InputError.at("follows", "you have no session with this id") from error
    if earlier.dso_id != context.actor.id and not (
        earlier.is_joint and context.actor.role == "operator"
    ):
        raise InputError.at("follows", "only its host can open trading for it")
    if problem := obstacle(earlier):
        raise InputError.at("follows", problem)
    if other := follower_of(context, earlier):
        raise InputError.at("follows", f"{other.id} already trades its periods; use that one")
    return earlier


def _terms(earlier: MarketSession, new: FollowingSession) -> NewSession:
    rules = {n: value for n, value in earlier.terms_json.items() if n not in _NOT_TAKEN_OVER}
    buyers = [{"participant": each.participant_id, "level": each.level} for each in earlier.buyers]
    setup = {
        "name": earlier.name[: 200 - len(_SUFFIX)] + _SUFFIX,
        "timezone": earlier.timezone,
        "sandbox": earlier.sandbox,
        "buyers": buyers if earlier.is_joint else [],
    }
    given = {name: value for name, value in only(NewSession, new).items() if value is not None}
    return validated(NewSession, rules | setup | given)


def _take_over_limits(context: Context, earlier: MarketSession, session: MarketSession) -> bool:
    """Copy the requests that hold an element to a level. One for a quantity is its session's."""
    published = select(FlexRequest).filter_by(session_id=earlier.id, status="published")
    requests = context.db.scalars(published.order_by(FlexRequest.id))
    limits = [request for request in requests if request.terms.quantity is None]
    for old in limits:
        new = add_request(context, session, old.buyer_id, old.terms, "published", old.origin)
        new.reference, new.estimate, new.effects = old.reference, old.estimate, old.effects
    return bool(limits)
