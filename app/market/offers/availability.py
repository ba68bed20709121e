"""What a provider declares of an asset for a session: its bounds, baseline and storage."""

from collections.abc import Iterator

from sqlalchemy import select

from app.core.context import Context
from app.core.database import lock
from app.core.errors import NotFoundError
from app.core.schemas import validated
from app.market.matches.changes import request_match
from app.market.offers.models import DeclaredAvailability
from app.market.offers.resting import auctions_feeding
from app.market.offers.retiming import Retiming
from app.market.offers.schemas import AssetAvailability
from app.market.orders.models import Dispatch
from app.market.sessions import access
from app.market.sessions.closing import in_open_periods
from app.market.sessions.models import MarketSession
from app.register.assets import service as assets
from app.register.products.checks import condition_faults
from flexclear.model.errors import Fault, refuse
from flexclear.model.fields import Series, per_period

_BASELINES = {"baseline_p_mw": "active_power", "baseline_q_mvar": "reactive_power"}


def declare(
    context: Context, session_id: str, asset_id: str, availability: AssetAvailability
) -> AssetAvailability:
    """Replace an asset's bounds and baseline for one session, as far as its periods are open."""
    _require_asset_in(context, session_id, asset_id)
    session = access.for_bidding(context, session_id)
    refuse(availability.period_faults(session.terms.periods))
    if session.product and availability.storage:
        refuse(condition_faults(session.product, ["storage"]))
    lock(context.db, asset_id)
    terms = availability.model_dump(mode="json")
    if session.trading != "auction":
        earlier = context.db.get(DeclaredAvailability, (session.id, asset_id))
        terms = in_open_periods(context, session, terms, earlier.terms_json if earlier else {})
        availability = validated(AssetAvailability, terms)
        refuse(_baseline_faults(context, session, asset_id, availability))
    declared = DeclaredAvailability(session_id=session.id, asset_id=asset_id, terms_json=terms)
    context.db.merge(declared)
    request_match(context, session)
    return availability


def get(context: Context, session_id: str, asset_id: str) -> AssetAvailability:
    """Return what a provider has declared of its asset for a session."""
    context.actor.require("fsp")
    _require_asset_in(context, session_id, asset_id)
    return _declared(context, session_id, asset_id)


def _declared(context: Context, session_id: str, asset_id: str) -> AssetAvailability:
    declared = context.db.get(DeclaredAvailability, (session_id, asset_id))
    return AssetAvailability.model_validate(declared.terms_json if declared else {})


def _require_asset_in(context: Context, session_id: str, asset_id: str) -> None:
    if assets.get(context, asset_id).dso_id not in access.get(context, session_id).buyer_ids:
        raise NotFoundError("asset at this session's DSO")


def _baseline_faults(
    context: Context, session: MarketSession, asset_id: str, new: AssetAvailability
) -> Iterator[Fault]:
    """Yield each change to a baseline that a trade has fixed, as a gate would."""
    periods = session.terms.periods
    for name, product in _BASELINES.items():
        own = select(Dispatch.period).filter_by(session_id=session.id, asset_id=asset_id)
        if not (traded := sorted(context.db.scalars(own.filter_by(product=product)))):
            continue
        carried = _carried_baseline(context, session, asset_id, name)
        stated = (getattr(each, name) for each in (_declared(context, session.id, asset_id), new))
        old, given = (carried if series is None else series for series in stated)
        if old is None and given is not None:
            yield Fault(name, f"the asset has traded period {traded[0]} without one; leave it out")
        elif old is not None:
            was = per_period(old, periods)
            now = [None] * periods if given is None else per_period(given, periods)
            if (period := next((n for n in traded if now[n] != was[n]), None)) is not None:
                fixed = f"a trade has fixed it at {was[period]:g} in period {period}"
                yield Fault(name, f"{fixed}; give a list that keeps that")


def _carried_baseline(
    context: Context, session: MarketSession, asset_id: str, name: str
) -> Series | None:
    """Return the baseline from an auction that feeds the session. It holds by default."""
    for source in reversed(auctions_feeding(context, session)):
        if (series := getattr(_declared(context, source.id, asset_id), name)) is not None:
            return Retiming(source.terms, session.terms).mean(series)
    return None
