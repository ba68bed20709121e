"""What the statements hold so far for one session's orders."""

from dataclasses import dataclass
from decimal import Decimal

from sqlalchemy import select

from app.core.context import Context
from app.delivery.settlement.models import Line, Statement, StatementRun
from app.delivery.settlement.schemas import money
from app.delivery.settlement.statements import concerns
from app.market.orders.models import Order


@dataclass(frozen=True)
class Settled:
    """The pay for delivery, with all its corrections."""

    amount: Decimal
    pending: int
    """Lines that have no amount yet."""
    is_final: bool
    statement_id: str | None
    """The actor's latest statement that has one of the lines."""


def settled_in(context: Context, session_id: str) -> Settled | None:
    """Sum the lines that the actor pays or is paid. None before the first is written."""
    orders = select(Order.id).filter_by(session_id=session_id)
    query = select(Line.key, Line.due_cents, Line.amount_cents, Line.currency, StatementRun)
    query = query.join(StatementRun).order_by(StatementRun.month, StatementRun.number)
    query = query.where(Line.source_id.in_(orders), Line.kind == "delivery", concerns(context))
    if not (lines := context.db.execute(query).all()):
        return None
    *_, currency, run = lines[-1]
    own = select(Statement.id).filter_by(round_id=run.id, currency=currency)
    due = {line.key: line.due_cents for line in lines}
    return Settled(
        amount=money(sum(line.amount_cents for line in lines)),
        pending=sum(cents is None for cents in due.values()),
        is_final=all(line.StatementRun.is_final for line in lines),
        statement_id=context.db.scalar(own.filter_by(party_id=context.actor.id)),
    )
