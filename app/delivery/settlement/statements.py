"""Read statements and their lines."""

from datetime import datetime, timedelta
from functools import partial
from typing import get_args

from sqlalchemy import ColumnElement, Select, or_, select, true

from app.core.context import Context
from app.core.errors import NotFoundError
from app.core.schemas import Page, Paging
from app.core.spreadsheets import Cell, Format, write_table
from app.delivery.settlement.ledger import title_of
from app.delivery.settlement.models import Line, LineKind, Statement, StatementRun
from app.delivery.settlement.schemas import LineDetails, LineView, StatementView, Workings, money
from app.register.assets.models import Asset
from app.register.participants.models import Participant

_NO_METER_DATA = "Meter data is missing."
_COLUMNS = [
    *("statement", "line", "day", "kind", "counterparty", "asset"),
    *("energy", "delivery", "state", "amount", "currency", "corrects", "note", "rests_on"),
]


def get(context: Context, statement_id: str) -> Statement:
    """Return a statement to its party or the operator."""
    statement = context.db.scalar(_visible(context).where(Statement.id == statement_id))
    if statement is None:
        raise NotFoundError("statement")
    return statement


def list_visible(context: Context, month: str | None, paging: Paging) -> Page[StatementView]:
    """List the statements that the actor may see."""
    query = _visible(context)
    query = query.where(Statement.run.has(StatementRun.month == month)) if month else query
    return paging.fetch(context.db, query, Statement.id, view)


def view(statement: Statement) -> StatementView:
    """Describe a statement."""
    run, sums = statement.run, statement.sums
    cents = {kind: sums.get(kind, 0) for kind in get_args(LineKind)}
    return StatementView(
        id=statement.id,
        party=statement.party_id,
        party_name=statement.party.name,
        state="final" if run.is_final else "provisional",
        currency=statement.currency,
        total=money(sum(cents.values())),
        lines=sums["lines"],
        pending=sums["pending"],
        **{kind: money(amount) for kind, amount in cents.items()},
        **{name: getattr(run, name) for name in ("month", "number", "sandbox", "final_at")},
    )


def list_lines(context: Context, statement_id: str, paging: Paging) -> Page[LineView]:
    """List a statement's lines."""
    query, seen = get(context, statement_id).lines, _assets_seen(context)
    return paging.fetch(context.db, query, Line.id, partial(_line_view, context, seen))


def get_line(context: Context, line_id: str) -> Line:
    """Return a line to its payer, its payee or the operator."""
    line = context.db.scalar(select(Line).where(Line.id == line_id, concerns(context)))
    if line is None:
        raise NotFoundError("line")
    return line


def details(context: Context, line_id: str) -> LineDetails:
    """Describe a line with the calculation of its amount."""
    line, actor = get_line(context, line_id), context.actor
    shown = _line_view(context, _assets_seen(context), line)
    party = line.payee_id if actor.role == "operator" else actor.id
    own = select(Statement.id).filter_by(
        round_id=line.round_id, party_id=party, currency=line.currency
    )
    return LineDetails(
        **dict(shown),
        statement=context.db.scalar(own),
        disputable_until=disputable_until(context, line),
        workings=Workings(**line.workings) if shown.subject or actor.role == "brp" else None,
    )


def disputable_until(context: Context, line: Line) -> datetime:
    """Return the end of a line's dispute window. A late change gives it a whole new window."""
    window = timedelta(days=context.platform.settings.dispute_days)
    return max(line.run.final_at, line.changed_at + window)


def concerns(context: Context) -> ColumnElement[bool]:
    """Match the lines that the actor may see."""
    if context.actor.role == "operator":
        return true()
    return or_(Line.payer_id == context.actor.id, Line.payee_id == context.actor.id)


def table(context: Context, statement_id: str, kind: Format) -> bytes:
    """Return a statement as a file, whose amounts are positive where they are owed to its party."""
    statement, seen = get(context, statement_id), _assets_seen(context)
    title = f"{title_of(statement.run)}, {'final' if statement.run.is_final else 'provisional'}"
    names = {row[0]: row[1] for row in context.db.execute(select(Participant.id, Participant.name))}
    rows: list[list[Cell]] = []
    for line in context.db.scalars(statement.lines.order_by(Line.day, Line.id)):
        own = _line_view(context, seen, line)
        receives = own.payee == statement.party_id
        other, amount = (own.payer, own.amount) if receives else (own.payee, 0 - own.amount)
        what = [title, own.id, own.day.isoformat(), own.kind, names[other], own.subject]
        owed = [own.energy, own.delivery, own.state, amount, own.currency, own.corrects]
        rows.append([*what, *owed, own.missing or own.ruling or own.remark, own.rests_on])
    return write_table(kind, _COLUMNS, rows)


def _visible(context: Context) -> Select[Statement]:
    query = select(Statement)
    return query if context.actor.role == "operator" else query.filter_by(party_id=context.actor.id)


def _assets_seen(context: Context) -> set[str]:
    return set(context.db.scalars(select(Asset.id).filter_by(dso_id=context.actor.id)))


def _line_view(context: Context, connected: set[str], line: Line) -> LineView:
    """Describe a line. A BRP, or a buyer other than the asset's own, is not told the asset."""
    role = context.actor.role
    sees = role in ("operator", "fsp") or line.asset_id in connected
    plain: tuple[str, ...] = ("id", "kind", "day", "energy", "delivery", "ruling", "currency")
    plain += ("rests_on", "flagged", "remark")
    return LineView(
        **{name: getattr(line, name) for name in plain},
        payer=line.payer_id,
        payee=line.payee_id,
        session=None if role == "brp" else line.session_id,
        source=None if role == "brp" else line.source_id,
        subject=line.subject if sees else None,
        state="pending" if line.due_cents is None else "settled",
        missing=line.missing and (line.missing if sees or role == "brp" else _NO_METER_DATA),
        amount=money(line.amount_cents),
        corrects=line.corrects_id,
    )
