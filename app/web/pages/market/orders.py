"""Activation orders, their answers and releases, and the activated energy."""

from datetime import date, datetime, time, timedelta
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Response
from sqlalchemy import select
from sqlalchemy.orm import selectinload

from app.core.context import Context
from app.core.http.parameters import PathId
from app.market.orders import energy, service
from app.market.orders.models import Order, OrderState
from app.market.orders.schemas import Declination, NewRelease, OrderView
from app.market.results.payers import may_release
from app.web.shared.listing import Row
from app.web.shared.names import Names
from app.web.shared.page_request import SignedIn
from app.web.shared.wording import count, moment
from app.workflows.orders import answers

router = APIRouter()

_LATEST = 500
_OF_A_STEP = ("period", "kind", "direction", "quantity", "released")


@router.get("/orders")
def show_orders(
    page: SignedIn, sandbox: bool | None = None, coming: OrderState | None = None
) -> Response:
    """List the latest real orders or those of sandboxes, or else the coming ones in one state.

    Those that await an answer are first, then the others to come, each by their start.
    """
    sandbox = False if coming else page.actor.sandbox if sandbox is None else sandbox
    with page.reading() as context:
        own = service.visible(context)
        has_others = context.db.scalar(select(own.filter_by(sandbox=not sandbox).exists()))
        query = own.filter_by(sandbox=sandbox).order_by(Order.id.desc()).limit(_LATEST)
        query = service.coming(context).where(Order.state == coming) if coming else query
        orders = context.db.scalars(query.options(selectinload(Order.schedule))).all()
        rows = list(map(partial(_row, context, Names(context)), orders))
    rows.sort(key=_urgency)
    return page.render(
        "market/orders.html",
        orders=page.listing("orders", rows, "/orders"),
        sandbox=sandbox,
        coming=coming,
        is_cut=not coming and len(rows) == _LATEST,
        has_others=has_others,
        awaiting=[row["id"] for row in rows if row["awaits"]],
    )


@router.post("/orders")
def acknowledge_orders(page: SignedIn) -> Response:
    """Acknowledge the orders that the page showed."""
    with page.writing(or_show=show_orders) as context:
        ids = sorted(set(page.form.raw("ids").split()))
        answered = [answers.acknowledge(context, order_id) for order_id in ids]
        return page.done(_list_of(answered), f"Acknowledged {count(len(ids), 'order')}.")


@router.get("/orders/{order_id}")
def show_order(page: SignedIn, order_id: PathId) -> Response:
    """Show what each asset must do."""
    with page.reading() as context:
        order, names = service.get(context, order_id), Names(context)
        zone, now = names.session(order.session_id).zone, context.now()
        ahead = {
            step.period: moment(step.starts, zone)
            for step in order.schedule
            if step.quantity and step.kind != "rebound" and step.ends > now and order.binds
        }
        steps = [
            {name: getattr(step, name) for name in _OF_A_STEP}
            | {"asset": names.asset(step.asset_id), "time": moment(step.starts, zone)}
            for step in order.schedule
        ]
        return page.render(
            "market/order.html",
            order=_row(context, names, order),
            zone=zone,
            releases=order.releases,
            may_decline=order.binds and now < order.last_decline,
            releasable=list(ahead.items()) if may_release(context, order) else [],
            rules=names.session(order.session_id).rules,
            schedule=page.listing("schedule", steps, f"/orders/{order_id}"),
        )


@router.post("/orders/{order_id}/decline")
def decline_order(page: SignedIn, order_id: PathId) -> Response:
    """Decline an order."""
    with page.writing(or_show=partial(show_order, order_id=order_id)) as context:
        why = page.form.build(Declination, reason=page.form.text("reason"))
        order = answers.decline(context, order_id, why.reason)
        return page.done(_list_of([order]), f"The order is {order.state}, and its buyer knows.")


@router.post("/orders/{order_id}/release")
def release_order(page: SignedIn, order_id: PathId) -> Response:
    """Release an order from a period on."""
    with page.writing(or_show=partial(show_order, order_id=order_id)) as context:
        form = page.form
        how = form.build(
            NewRelease, reason=form.text("reason"), from_period=form.whole("from_period")
        )
        answers.release_order(context, order_id, how)
        return page.done(f"/orders/{order_id}", "It is released, and its provider has been told.")


@router.get("/energy")
def show_energy(
    page: SignedIn,
    day: Annotated[date | None, Query(gt=date(1971, 1, 1), lt=date(2999, 1, 1))] = None,
) -> Response:
    """Show one day's activated energy."""
    day = day or page.platform.now().astimezone(page.zone).date()
    starts, ends = (datetime.combine(day + timedelta(days=n), time(), page.zone) for n in (0, 1))
    with page.reading() as context:
        names = Names(context)
        rows = [
            dict(each)
            | {"time": moment(each.starts, page.zone), "order": each.starts.timestamp()}
            | {"dso": names.party(each.dso), "brp": each.brp and names.party(each.brp)}
            for each in energy.activated(context, starts, ends).items
        ]
    return page.render(
        "market/energy.html", day=day, energy=page.listing("energy", rows, "/energy")
    )


def _row(context: Context, names: Names, order: Order) -> Row:
    session = names.session(order.session_id)
    steps = [step for step in order.schedule if step.kind != "rebound"]
    assets = list(dict.fromkeys(step.asset_id for step in steps))
    hours = session.terms.hours
    return {
        "id": order.id,
        "asset": count(len(assets), "asset") if assets[1:] else names.asset(assets[0]),
        "provider": names.provider(order.provider_id, assets[0]),
        "session": session.name,
        "sandbox": session.sandbox,
        "time": moment(order.starts, session.zone),
        "order": order.starts.timestamp(),
        "direction": steps[0].direction,
        "energy": hours * sum(step.quantity for step in steps),
        "released": hours * sum(step.released for step in steps),
        "unit": "MWh" if steps[0].product == "active_power" else "Mvarh",
        "state": order.state,
        "reason": order.reason,
        "is_over": order.ends <= context.now(),
        "awaits": order.state == "pending" and (session.sandbox or context.now() < order.ends),
    }


def _urgency(row: Row) -> tuple[bool, bool, float]:
    return not row["awaits"], row["is_over"], -row["order"] if row["is_over"] else row["order"]


def _list_of(orders: list[OrderView]) -> str:
    return "/orders?sandbox=true" if any(order.sandbox for order in orders) else "/orders"
