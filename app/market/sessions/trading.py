"""How a session trades: its usual gates, and the terms that go only with an auction."""

from collections.abc import Iterator
from datetime import UTC, datetime, time, timedelta

from app.market.sessions.models import MarketSession
from app.market.sessions.schemas import NewSession
from flexclear.model.errors import Fault
from flexclear.model.grid_settings import GridSettings

_CLOSES_MINUTES_BEFORE = {"auction": None, "continuous": 120, "peer_to_peer": 15}
_CONTINUOUS_OPENS = time(15)
_TO_PUBLISH = timedelta(minutes=30)
_NAMES = {"continuous": "continuous trading", "peer_to_peer": "trading between peers"}


def set_gates(session: MarketSession, new: NewSession, now: datetime) -> None:
    """Give a new session its way of trading, its gates and its first state."""
    is_continuous, lead = new.trading == "continuous", new.closes_minutes_before
    session.trading = new.trading
    session.mode = (new.mode or "automatic") if is_continuous else new.mode
    session.closes_minutes_before = _CLOSES_MINUTES_BEFORE[new.trading] if lead is None else lead
    session.gate_closes = new.gate_closes or (
        None if session.sandbox else _usual_gate(session, now)
    )
    usual = _afternoon_before(session) if is_continuous and not session.sandbox else now
    session.gate_opens = new.gate_opens or usual
    session.state = "open" if session.gate_opens <= now else "scheduled"


def last_gate(session: MarketSession) -> datetime:
    """Return the latest time at which a session's gate can close."""
    if session.trading == "auction":
        return session.delivery_starts
    terms = session.terms
    return terms.start_of(terms.periods - 1) - timedelta(minutes=session.closes_minutes_before or 0)


def terms_faults(session: MarketSession, new: NewSession) -> Iterator[Fault]:
    """Yield the terms that do not go with a new session's way of trading."""
    yield from oversight_faults(session)
    if new.top_up_budget is not None:
        yield from top_up_faults(session, "top_up_budget")
    if new.firm_periods and new.budget is not None:
        yield Fault("budget", "a rolling session would spend it on advice too; leave it out")
    if new.trading == "auction":
        if new.closes_minutes_before is not None:
            advice = "an auction's periods all close at `gate_closes`; leave it out"
            yield Fault("closes_minutes_before", advice)
        return
    kind = _NAMES[new.trading]
    if session.terms.pricing != "pay_as_bid":
        if new.pricing == "pay_as_bid":
            yield Fault("template", f"{kind} pays as bid; choose a product that does")
        else:
            yield Fault("pricing", f"{kind} pays each offer its own price; give pay_as_bid")
    for name in ("long_term", "forward_to", "forwarding", "firm_periods"):
        if getattr(new, name):
            yield Fault(name, f"is for auctions, and does not go with {kind}; leave it out")
    if new.trading == "peer_to_peer":
        for name in ("buyers", "counter_trade_price", "budget"):
            if getattr(new, name) not in (None, ()):
                yield Fault(name, f"{kind} has one DSO, which buys nothing; leave it out")
        yield from window_faults(session, new.grid or GridSettings())


def window_faults(session: MarketSession, settings: GridSettings) -> Iterator[Fault]:
    """Yield the grid settings by which a DSO would act in a market that is its peers' alone."""
    names = "detect_needs", "controls", "load_areas", "reach"
    for name in names if session.trading == "peer_to_peer" else ():
        if getattr(settings, name) != GridSettings.model_fields[name].default:
            yield Fault(f"grid.{name}", "the DSO buys and sets nothing between peers; leave it out")


def oversight_faults(session: MarketSession) -> Iterator[Fault]:
    """Yield a way of approving results that belongs to another way of trading."""
    if session.mode and session.trading != "continuous":
        yield Fault("mode", "is for continuous trading; leave it out")
    if session.review and session.trading != "auction":
        yield Fault("review", "is for auctions; to approve each match, set `mode` to manual")


def _usual_gate(session: MarketSession, now: datetime) -> datetime:
    """Return the last gate, or for an auction the last that leaves its product's notice."""
    last, notice = last_gate(session), session.rules.notice_minutes
    in_time = last - timedelta(minutes=notice) - _TO_PUBLISH
    return in_time if notice and session.trading == "auction" and in_time > now else last


def top_up_faults(session: MarketSession, field: str) -> Iterator[Fault]:
    """Yield why a session cannot top up by itself."""
    if session.trading != "auction":
        yield Fault(field, f"is for auctions, and does not go with {_NAMES[session.trading]}")
    elif session.is_long_term:
        yield Fault(field, "does not go with long_term; give it to the sessions that call")


def _afternoon_before(session: MarketSession) -> datetime:
    day = session.delivery_starts.astimezone(session.zone).date() - timedelta(days=1)
    return datetime.combine(day, _CONTINUOUS_OPENS, session.zone).astimezone(UTC)
