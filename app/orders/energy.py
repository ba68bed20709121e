"""The activated energy that concerns each party. It names no provider, asset or price."""

from datetime import datetime, timedelta

from sqlalchemy import ColumnElement, case, func, or_, select, true

from app.assets.models import Asset
from app.context import Actor, Context
from app.orders.models import Order
from app.orders.schemas import ActivatedEnergy
from app.participants.models import Participant
from app.results.models import Dispatch
from app.schemas import View
from app.sessions.models import MarketSession
from flexclear.model.errors import InputError

LONGEST = timedelta(days=32)


class EnergyList(View):
    """Activated energy in the order of time."""

    items: list[ActivatedEnergy]


def activated(context: Context, starts: datetime, ends: datetime) -> EnergyList:
    """Sum up the periods that start in a window, with rebounds, as far as they still bind."""
    if not timedelta() < ends - starts <= LONGEST:
        raise InputError.at("ends", f"must be after starts, by at most {LONGEST.days} days")
    actor, group = context.actor, (Dispatch.starts, Dispatch.ends, Asset.dso_id, Dispatch.brp_id)
    raised, lowered = (
        func.sum(case((Dispatch.direction == way, Dispatch.quantity), else_=0.0))
        for way in ("up", "down")
    )
    query = (
        select(*group, raised, lowered)
        .join(Asset, Asset.id == Dispatch.asset_id)
        .join(Order, Order.id == Dispatch.order_id)
        .join(MarketSession, MarketSession.id == Dispatch.session_id)
        .where(
            Dispatch.starts >= starts, Dispatch.starts < ends, Dispatch.product == "active_power"
        )
        .where(Order.state != "declined", Dispatch.quantity > 0)
        .where(Order.sandbox == actor.sandbox, _concerns(actor))
    )
    items = []
    for begins, until, dso, brp, up, down in context.db.execute(
        query.group_by(*group).order_by(*group)
    ):
        hours = (until - begins) / timedelta(hours=1)
        energy = {"up_mwh": round(up * hours, 9), "down_mwh": round(down * hours, 9)}
        items.append(ActivatedEnergy(starts=begins, ends=until, dso=dso, brp=brp, **energy))
    return EnergyList(items=items)


def _concerns(actor: Actor) -> ColumnElement[bool]:
    if actor.role == "operator":
        return true()
    return or_(
        Dispatch.brp_id == actor.id,
        Order.provider_id == actor.id,
        Order.watchers.any(participant_id=actor.id),
        Asset.dso_id.in_(select(Participant.id).filter_by(tso_id=actor.id)),
        (Dispatch.kind == "tso_activation") & (MarketSession.forward_to_id == actor.id),
    )
