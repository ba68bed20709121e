"""Settle what is due, a batch at a time. Settling anything twice changes nothing."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from functools import cache, partial
from zoneinfo import ZoneInfo

import structlog
from sqlalchemy import Select, delete, select, update
from sqlalchemy.exc import OperationalError

from app.core.context import Context, Platform
from app.core.database import Json, among, insert_many
from app.core.locks import lock_settlement
from app.delivery.metering.histories import MARGIN_DAYS, Histories
from app.delivery.qualification import service as qualification
from app.delivery.qualification import track_records
from app.delivery.qualification.models import Performance
from app.delivery.settlement import availability_payments, ledger, output
from app.delivery.settlement.delivery_payments import DeliveryPayment
from app.delivery.settlement.gates import Gates
from app.delivery.settlement.models import Dispute, Line, StatementRun
from app.delivery.settlement.order_days import (
    OrderDay,
    OrderPeriod,
    OrderRow,
    Purchases,
    SettlementTerms,
    read_orders,
)
from app.delivery.settlement.schemas import DayAheadPrices
from app.market.contracts.models import Contract
from app.market.offers.models import Offer
from app.market.orders.models import LimitedPeriod, Order
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.register.assets.models import ActivationTest
from flexclear.model.errors import refuse
from flexclear.model.fields import length_faults

_BATCH = 400
_RETRY_AFTER = timedelta(minutes=10)

_log = structlog.get_logger()


def settle_due(platform: Platform) -> None:
    """Settle orders, contracts, tests and limits, and end the dispute windows that have run out."""
    now = platform.now()
    # By asset, so that a batch reads each meter's history once.
    orders = select(Order.id).join(Offer, Offer.id == Order.offer_id)
    orders = orders.where(Order.settle_due <= now).order_by(Offer.asset_id, Order.id)
    contracts = select(Contract.id).where(Contract.settle_due <= now)
    tests = select(ActivationTest.id).where(ActivationTest.settle_due <= now)
    _in_batches(platform, Order, orders, settle_orders)
    _in_batches(platform, Contract, contracts, settle_contracts)
    _in_batches(platform, ActivationTest, tests, _judge)
    limits = select(LimitedPeriod.id).where(LimitedPeriod.settle_due <= now)
    _in_batches(platform, LimitedPeriod, limits, output.report_excess)
    expired = select(StatementRun.id).where(~StatementRun.is_final, StatementRun.final_at <= now)
    for run_id in _ids(platform, expired):
        with platform.writing() as context:
            lock_settlement(context)
            ledger.finalise(context, run_id)


def settle_orders(context: Context, ids: list[str]) -> None:
    """Measure some orders, and write their lines. It needs the settlement lock."""
    db = context.db
    charges: list[ledger.Charge] = []
    performances: list[Json] = []
    orders, waiting = read_orders(context, ids), defaultdict(list)
    rulings = select(Line.source_id, Line.day).join(Dispute).where(Dispute.state == "upheld")
    rulings = rulings.where(Line.source_id.in_(ids), Line.kind == "delivery")
    overruled = {(order_id, day) for order_id, day in db.execute(rulings)}
    for day, delivery in _deliveries(context, orders):
        charges += delivery.charges()
        performances += delivery.performances(is_overruled=(day.order.id, day.day) in overruled)
        if delivery.measured.missing:
            waiting[day.readings_due].append(day.order.id)
    ledger.post(context, ids, charges)
    db.execute(delete(Performance).where(Performance.order_id.in_(ids)))
    insert_many(db, Performance, performances)
    track_records.renew(context, {step.asset_id for order in orders for step in order.schedule})
    db.execute(update(Order).where(Order.id.in_(ids)).values(settle_due=None))
    for deadline, own in waiting.items():
        db.execute(update(Order).where(among(Order.id, own)).values(settle_due=deadline))
    called = select(Offer.contract_id).where(Offer.id.in_([order.offer_id for order in orders]))
    db.execute(update(Contract).where(Contract.id.in_(called)).values(settle_due=context.now()))


def settle_contracts(context: Context, ids: list[str]) -> None:
    """Write the availability lines of some contracts. It needs the settlement lock."""
    contracts = context.db.scalars(select(Contract).where(Contract.id.in_(ids))).all()
    charges = [c for each in contracts for c in availability_payments.charges_of(context, each)]
    ledger.post(context, ids, charges)


def set_day_ahead_prices(context: Context, session_id: str, new: DayAheadPrices) -> DayAheadPrices:
    """Give a session the prices at which BRPs are compensated, at any time."""
    session = access.as_host(context, session_id)
    refuse(length_faults(session.terms.periods, prices=new.prices))
    lock_settlement(context)
    context.db.execute(update(Order).filter_by(session_id=session.id).values(settle_due=Order.ends))
    session.day_ahead_json = new.model_dump(mode="json")
    return new


def _judge(context: Context, ids: list[str]) -> None:
    for test_id in ids:
        qualification.judge(context, context.db.get_one(ActivationTest, test_id))


def _deliveries(
    context: Context, orders: list[OrderRow]
) -> Iterator[tuple[OrderDay, DeliveryPayment]]:
    """Measure orders a month at a time, which bounds the meter history in memory."""
    months: dict[date, list[OrderDay]] = defaultdict(list)
    for each in _by_day(context, orders):
        months[each.day.replace(day=1)].append(each)
    for days in months.values():
        longest = max(rule.look_back_days for each in days for rule in each.rules.values())
        starts = min(each.order.starts for each in days) - timedelta(days=longest + MARGIN_DAYS)
        ends = max(each.order.ends for each in days) + timedelta(days=2)
        histories = Histories(context, {a for each in days for a in each.steps}, starts, ends)
        yield from ((each, DeliveryPayment(each, histories, context.now())) for each in days)


def _by_day(context: Context, orders: list[OrderRow]) -> Iterator[OrderDay]:
    by_session: dict[str, list[OrderRow]] = defaultdict(list)
    for order in orders:
        by_session[order.session_id].append(order)
    sessions = select(MarketSession).where(MarketSession.id.in_(by_session))
    for session in context.db.scalars(sessions).all():
        purchases = Purchases(context, session, by_session[session.id])
        gates = Gates(context, session, by_session[session.id])
        terms_at = cache(partial(_terms, session))
        for order in by_session[session.id]:
            terms = terms_at(order.facts["timezone"], order.facts["country"])
            days: dict[date, list[OrderPeriod]] = defaultdict(list)
            for each in purchases.of(order):
                starts = terms.timeline.start_of(each.period)
                days[starts.astimezone(terms.zone).date()].append(each)
            for day, bought in days.items():
                gate = gates.of(order, {each.period for each in bought})
                yield OrderDay(order, terms, day, bought, gate, purchases.allowances(order))


def _terms(session: MarketSession, timezone: str | None, country: str | None) -> SettlementTerms:
    zone = ZoneInfo(timezone) if timezone else session.zone
    return SettlementTerms(session, session.terms, session.rules, zone, country)


def _ids(platform: Platform, query: Select[str]) -> list[str]:
    with platform.reading() as context:
        return list(context.db.scalars(query))


def _in_batches(
    platform: Platform,
    table: type[Order | Contract | ActivationTest | LimitedPeriod],
    due: Select[str],
    settle: Callable[[Context, list[str]], None],
) -> None:
    """Settle what is due. A batch that fails is halved, until the one at fault can be put off."""
    ids = _ids(platform, due)
    batches = [ids[first : first + _BATCH] for first in range(0, len(ids), _BATCH)]
    for batch in batches:  # The list grows as it is walked.
        try:
            with platform.writing() as context:
                lock_settlement(context)
                still_due = select(table.id).where(
                    table.id.in_(batch), table.settle_due <= context.now()
                )
                if own := list(context.db.scalars(still_due)):
                    settle(context, own)
        except OperationalError:
            raise
        except Exception:
            if batch[1:]:
                batches += batch[: len(batch) // 2], batch[len(batch) // 2 :]
                continue
            _log.exception("settling failed", subject=batch[0])
            with platform.writing() as context:
                later = context.now() + _RETRY_AFTER
                context.db.execute(update(table).filter_by(id=batch[0]).values(settle_due=later))
