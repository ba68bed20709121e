"""Schedule and judge test activations, and sum up what an asset has delivered."""

from datetime import timedelta
from functools import partial

import numpy as np
from sqlalchemy import func, select

from app.core.context import Context
from app.core.database import Json
from app.core.errors import ConflictError
from app.core.events.feed import emit
from app.core.ids import new_id
from app.core.schemas import Page, Paging
from app.delivery.metering.histories import Histories, common_interval, days_around
from app.delivery.qualification.models import Performance
from app.delivery.qualification.schemas import DeliveryRecord, NewTest, TestView
from app.market.contracts.models import Contract
from app.market.offers.models import Offer
from app.market.orders.models import STILL_ORDERED, Dispatch, Order
from app.market.sessions.models import MarketSession
from app.register.assets import service as assets
from app.register.assets.models import ActivationTest, Asset
from app.register.participants.service import locale_of
from flexclear.delivery.history import Event, NoBaselineError
from flexclear.delivery.payment import mean_delivery
from flexclear.delivery.rules import BaselineRule, rule_of
from flexclear.delivery.verification import Site, verify
from flexclear.model.errors import InputError


def order_test(context: Context, asset_id: str, new: NewTest) -> TestView:
    """Schedule a test activation, in which an asset shows that it can deliver."""
    context.actor.require("dso", "tso")
    asset = assets.get(context, asset_id)
    sold = select(Dispatch.id).join(Order, Order.id == Dispatch.order_id)
    sold = sold.where(Dispatch.asset_id.in_([each.id for each in asset.registrations]))
    sold = sold.where(~Order.sandbox, STILL_ORDERED)
    sold = sold.where(Dispatch.starts < new.ends, Dispatch.ends > new.starts)
    if context.db.scalar(sold.limit(1)):
        raise ConflictError("The asset has an order at that time. Choose another.")
    _require_notice(context, asset, new)
    test = ActivationTest(
        id=new_id("tst"),
        asset_id=asset.id,
        baseline=rule_of(new.baseline).model_dump(exclude_defaults=True),
        state="scheduled",
        settle_due=new.ends,
        created_at=context.now(),
        **new.model_dump(exclude={"baseline"}),
    )
    context.db.add(test)
    when = new.starts.isoformat(" ", "minutes")
    message = f"{asset.label}: a test of {new.quantity:g} {new.direction} is set for {when}."
    emit(context, [asset.provider_id], "test.ordered", message, asset=asset.id)
    return TestView.model_validate(test)


def _require_notice(context: Context, asset: Asset, new: NewTest) -> None:
    """Give a test the longest notice that the asset's offers and contracts ask for.

    One that is over orders nothing: it is judged from what the meter has recorded.
    """
    now = context.now()
    if new.ends <= now or asset.owner.sandbox:
        return
    stated: list[Json] = []
    for table in (Offer, Contract):
        own = select(table.terms_json).join(MarketSession, MarketSession.id == table.session_id)
        own = own.where(table.provider_id == asset.provider_id, ~MarketSession.sandbox)
        own = own.where(table.terms_json["notice_minutes"].as_integer() > 0)
        own = own.where(MarketSession.delivery_ends > now, MarketSession.state != "cancelled")
        stated += context.db.scalars(own.where(Offer.status == "active") if table is Offer else own)
    ours = (each for each in stated if asset.id in (each.get("portfolio") or [each["asset"]]))
    notice = max((each["notice_minutes"] for each in ours), default=0)
    if notice and new.starts < now + timedelta(minutes=notice):
        raise InputError.at(
            "starts", "is sooner than the asset's offers allow; give it more notice"
        )


def judge(context: Context, test: ActivationTest) -> None:
    """Pass or fail a test from its meter data, or leave it pending while data is missing."""
    asset, rule = context.db.get_one(Asset, test.asset_id), BaselineRule(**test.baseline)
    zone, country = locale_of(context, asset.dso_id)
    day = test.starts.astimezone(zone).date()
    minutes = common_interval(test.period_minutes, test.starts, zone)
    days = days_around(day, day, rule.look_back_days, minutes, zone, country)
    histories = Histories(context, [asset.id], days.start, test.ends + timedelta(days=2))
    intervals = np.arange(days.index(test.starts), days.index(test.ends))
    which = (asset.id, test.product, days, False, asset.technology == "battery")
    nothing, year = np.zeros(len(intervals)), partial(histories.year_of, *which)
    ordered = nothing + test.quantity
    site = Site(asset.label, rule, histories.of(*which), ordered, nothing, nothing, year)
    periods = (test.ends - test.starts) // timedelta(minutes=test.period_minutes)
    before, test.settle_due = test.state, None
    event = Event(intervals, test.direction, int(intervals[0]))
    try:
        shares = verify([site], event, periods).delivery
    except NoBaselineError as error:
        test.state, test.delivery, test.missing = "pending", None, str(error)
        return
    test.delivery, test.missing = round(float(mean_delivery(shares)), 9), None
    test.state = "passed" if test.delivery >= test.least_delivery else "failed"
    if test.state != before:
        message = f"{asset.label} has {test.state} its test, delivering {test.delivery:.0%}."
        emit(context, [asset.provider_id, asset.dso_id], "test.judged", message, asset=asset.id)


def list_tests(context: Context, asset_id: str, paging: Paging) -> Page[TestView]:
    """List an asset's tests."""
    own = select(ActivationTest).filter_by(asset_id=assets.get(context, asset_id).id)
    return paging.fetch(context.db, own, ActivationTest.id, TestView.model_validate)


def record_of(context: Context, asset_id: str) -> DeliveryRecord:
    """Sum up an asset's deliveries. A sandbox participant's are all in sandbox sessions."""
    asset, order = assets.get(context, asset_id), Performance.order_id.distinct()
    measured = Performance.credited.is_not(None)
    orders, declined, pending, energy, credited, periods = context.db.execute(
        select(
            func.count(order),
            func.count(order).filter(Order.state == "declined"),
            func.count(order).filter(~measured),
            func.sum(Performance.awarded_mwh).filter(measured),
            func.sum(Performance.credited),
            func.sum(Performance.periods).filter(measured),
        )
        .join_from(Performance, Order)
        .where(Performance.asset_id == asset.id, Order.sandbox == asset.owner.sandbox)
    ).one()
    return DeliveryRecord(
        orders=orders,
        declined=declined,
        pending=pending,
        awarded_mwh=round(energy or 0, 6),
        mean_delivery=round((credited or 0) / periods, 6) if periods else None,
    )
