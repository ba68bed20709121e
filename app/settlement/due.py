"""Mark what must be settled again. Marks and settling exclude each other, so none is lost."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime, timedelta

from sqlalchemy import select, update

from app.assets.models import Asset
from app.context import Context
from app.contracts.models import Contract
from app.database import lock
from app.orders.models import Order
from app.qualification.models import ActivationTest
from app.results.models import Dispatch
from app.sessions import access
from app.settlement.schemas import DayAheadPrices
from flexclear.delivery.rules import LONGEST_LOOK_BACK
from flexclear.model.errors import refuse
from flexclear.model.fields import length_faults

_BEFORE, _AFTER = timedelta(days=2), timedelta(days=LONGEST_LOOK_BACK + 16)


def hold_settlement(context: Context, *, shared: bool = False) -> None:
    """Wait for the settling that is under way, and keep any other off until this commits."""
    lock(context.db, "settlement", shared=shared)


def after_readings(
    context: Context, spans: Iterable[tuple[str | None, datetime, datetime]]
) -> None:
    """Mark all that could rest on new readings. A span with no asset is of temperatures."""
    hold_settlement(context)
    by_first_day = defaultdict(list)
    for span in spans:
        by_first_day[span[1].date(), span[0] is None].append(span)
    for (_, is_weather), own in by_first_day.items():
        first, last = min(s[1] for s in own) - _BEFORE, max(s[2] for s in own) + _AFTER
        connected = select(Asset.id).filter_by(dso_id=context.actor.id)
        named = Asset.id.in_([asset for asset, _, _ in own])
        at_points = named | Asset.point_id.in_(select(Asset.point_id).where(named))
        assets = (
            connected if is_weather else list(context.db.scalars(select(Asset.id).where(at_points)))
        )
        touched = select(Dispatch.order_id).where(Dispatch.asset_id.in_(assets))
        touched = touched.where(Dispatch.starts > first, Dispatch.starts < last)
        context.db.execute(update(Order).where(Order.id.in_(touched)).values(settle_due=Order.ends))
        tests = update(ActivationTest).where(ActivationTest.asset_id.in_(assets))
        tests = tests.where(ActivationTest.ends > first, ActivationTest.starts < last)
        context.db.execute(tests.values(settle_due=ActivationTest.ends))


def of_contracts(context: Context, provider_ids: Iterable[str]) -> None:
    """Mark some providers' contracts. The settlement must be held."""
    own = update(Contract).where(Contract.provider_id.in_(provider_ids))
    context.db.execute(own.values(settle_due=context.now()))


def of_session(context: Context, session_id: str) -> None:
    """Mark a session's orders."""
    hold_settlement(context)
    context.db.execute(update(Order).filter_by(session_id=session_id).values(settle_due=Order.ends))


def set_day_ahead_prices(context: Context, session_id: str, new: DayAheadPrices) -> DayAheadPrices:
    """Give a session the prices at which BRPs are compensated, at any time."""
    session = access.as_host(context, session_id)
    refuse(length_faults(session.terms.periods, prices=new.prices))
    of_session(context, session.id)
    session.day_ahead_json = new.model_dump(mode="json")
    return new
