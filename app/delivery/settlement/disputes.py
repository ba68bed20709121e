"""A line's payer or payee disputes it, and the operator resolves the dispute."""

from sqlalchemy import select

from app.core.context import Context
from app.core.errors import ConflictError, NotFoundError
from app.core.events.feed import emit
from app.core.ids import new_id
from app.core.locks import lock_settlement
from app.core.schemas import Page, Paging
from app.delivery.settlement import run, statements
from app.delivery.settlement.models import Dispute, DisputeState, Line
from app.delivery.settlement.schemas import DisputeView, Resolution, money
from app.register.participants.service import host_and_operators


def open_one(context: Context, line_id: str, reason: str) -> DisputeView:
    """Dispute a line, as long as its dispute window is open."""
    context.actor.require("dso", "tso", "fsp", "brp")
    lock_settlement(context)
    line = statements.get_line(context, line_id)
    if (until := statements.disputable_until(context, line)) <= context.now():
        raise ConflictError(f"This line could be disputed until {until.isoformat(' ', 'minutes')}.")
    own = {"line_id": line.id, "party_id": context.actor.id, "state": "open"}
    if earlier := context.db.scalar(select(Dispute.id).filter_by(**own)):
        raise ConflictError(f"You have disputed this line already, in {earlier}.")
    dispute = Dispute(id=new_id("dsp"), reason=reason, created_at=context.now(), **own)
    context.db.add(dispute)
    other = line.payer_id if line.payee_id == context.actor.id else line.payee_id
    message = f"A line of {line.day} is disputed. {reason}"
    about = {"line": line.id, "sandbox": line.run.sandbox}
    emit(context, host_and_operators(context, other), "dispute.opened", message, **about)
    return _view(dispute)


def resolve(context: Context, dispute_id: str, how: Resolution) -> DisputeView:
    """Uphold a dispute with an amount, or reject it. A final line then gets a correction."""
    context.actor.require("operator")
    lock_settlement(context)
    if (dispute := context.db.get(Dispute, dispute_id)) is None:
        raise NotFoundError("dispute")
    line = dispute.line
    dispute.state = "rejected" if how.amount is None else "upheld"
    dispute.due_cents = None if how.amount is None else int(how.amount * 100)
    dispute.answer, dispute.resolved_at = how.answer, context.now()
    settle = run.settle_contracts if line.kind == "availability" else run.settle_orders
    settle(context, [line.source_id])
    message = f"The dispute of a line of {line.day} is {dispute.state}. {how.answer}"
    about = {"line": line.id, "sandbox": line.run.sandbox}
    emit(context, [line.payer_id, line.payee_id], "dispute.resolved", message, **about)
    return _view(dispute)


def list_visible(
    context: Context, state: DisputeState | None, line_id: str | None, paging: Paging
) -> Page[DisputeView]:
    """List the disputes of the lines that the actor may see."""
    filters = {name: value for name, value in (("state", state), ("line_id", line_id)) if value}
    query = select(Dispute).filter_by(**filters).join(Line).where(statements.concerns(context))
    return paging.fetch(context.db, query, Dispute.id, _view)


def _view(dispute: Dispute) -> DisputeView:
    plain = ("id", "reason", "state", "answer", "created_at", "resolved_at")
    amount = None if dispute.due_cents is None else money(dispute.due_cents)
    return DisputeView(
        line=dispute.line_id,
        party=dispute.party_id,
        amount=amount,
        **{n: getattr(dispute, n) for n in plain},
    )
