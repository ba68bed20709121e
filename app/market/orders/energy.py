"""The activated energy that concerns each party. It names no provider, asset or price."""

from datetime import datetime, timedelta

from sqlalchemy import ColumnElement, case, func, or_, select, true

from app.core.context import Actor, Context
from app.core.schemas import View
from app.market.orders.models import STILL_ORDERED, Dispatch, Order
from app.market.orders.schemas import ActivatedEnergy
from app.market.sessions.models import MarketSession
from app.register.assets.models import Asset
from app.register.participants.models import Participant
from flexclear.model.errors import InputError

LONGEST = timedelta(days=32)


class EnergyList(View):
    """Activated energy in the order of time."""

    items: list[ActivatedEnergy]


def activated(context: Context, starts: datetime, ends: datetime) -> EnergyList:
    """Sum the energy still ordered, rebounds included, in the periods that start in an interval."""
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
        .where(Dispatch.starts >= starts, Dispatch.starts < ends)
        .where(Dispatch.product == "active_power", STILL_ORDERED)
        .where(Order.sandbox == actor.sandbox, _concerns(actor))
    )
    rows = context.db.execute(query.group_by(*group).order_by(*group))
    items = []
    for begins, until, dso, brp, up, down in rows:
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
        Order.buyers.any(participant_id=actor.id),
        Asset.dso_id.in_(select(Participant.id).filter_by(tso_id=actor.id)),
        (Dispatch.kind == "tso_activation") & (MarketSession.forward_to_id == actor.id),
    )
