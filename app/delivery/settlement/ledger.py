"""Write charges to statements. A provisional line is rewritten; a final one gets a correction."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cache, partial
from typing import Any

from sqlalchemy import case, func, select
from sqlalchemy.orm import undefer

from app.core.context import Context
from app.core.database import insert_many
from app.core.events.feed import emit
from app.core.ids import new_id
from app.delivery.settlement.models import (
    Dispute,
    Line,
    LineKind,
    LineSource,
    Statement,
    StatementRun,
)
from app.delivery.settlement.schemas import Workings
from app.market.sessions.models import MarketSession

_SUBJECT = ("source_id", "kind", "payer_id", "payee_id", "asset_id", "subject", "day")
_DETAILS = (
    *("first_period", "last_period", "energy", "delivery", "missing"),
    *("rests_on", "flagged", "remark", "ruling"),
)
_VOID = "Nothing is owed here: these periods are on another line of the same order."


@dataclass(frozen=True)
class Charge:
    """What one party owes another by the latest data. It is stored as a statement's line."""

    source_id: str
    kind: LineKind
    day: date
    payer_id: str
    payee_id: str
    session: MarketSession
    asset_id: str
    subject: str
    energy: float
    workings: Workings
    due: Decimal | None = None
    delivery: float | None = None
    missing: str | None = None
    ruling: str | None = None
    first_period: int | None = None
    last_period: int | None = None
    rests_on: LineSource | None = None
    flagged: bool = False
    remark: str | None = None

    @property
    def currency(self) -> str:
        """The currency of its session."""
        return str(self.session.terms_json["currency"])

    @property
    def key(self) -> str:
        """What it is for. A line and all its corrections have the same key."""
        return f"{self.source_id}/{self.day}/{self.payer_id}/{self.payee_id}"


def post(context: Context, sources: list[str], charges: Sequence[Charge]) -> None:
    """Bring the lines of some orders or contracts up to date. It needs the settlement lock."""
    db, earlier = context.db, defaultdict[str, list[Line]](list)
    own = select(Line).where(Line.source_id.in_(sources)).options(undefer(Line.workings))
    for line in db.scalars(own.order_by(Line.id)):
        earlier[line.key].append(line)
    upheld = select(Dispute).filter_by(state="upheld").join(Line).where(Line.source_id.in_(sources))
    upheld = upheld.order_by(Dispute.resolved_at, Dispute.id)
    rulings = {each.line.key: each for each in db.scalars(upheld)}
    open_run = cache(partial(_open_run, context))
    new, touched = [], list[tuple[StatementRun, Charge]]()
    obsolete = earlier.keys() - {charge.key for charge in charges}
    for charge in (*(_reversal(context, earlier[key][-1]) for key in sorted(obsolete)), *charges):
        finals = [line for line in earlier[charge.key] if line.run.is_final]
        current = next((line for line in earlier[charge.key] if not line.run.is_final), None)
        if ruling := rulings.get(charge.key):
            amount = Decimal(ruling.due_cents or 0) / 100
            charge = replace(charge, due=amount, missing=None, ruling=ruling.answer)
        values = _values(charge, finals)
        if current:
            if changes := {n: v for n, v in values.items() if getattr(current, n) != v}:
                changes |= {"changed_at": context.now()} if "due_cents" in changes else {}
                for name, value in changes.items():
                    setattr(current, name, value)
                touched.append((current.run, charge))
        elif not finals or values["due_cents"] not in (None, finals[-1].due_cents):
            run = open_run(f"{charge.day:%Y-%m}", charge.session.sandbox)
            touched.append((run, charge))
            new.append(
                values | {"id": new_id("lin"), "round_id": run.id, "changed_at": context.now()}
            )
    insert_many(db, Line, new)
    sides = ((run, p, e.currency) for run, e in touched for p in (e.payer_id, e.payee_id))
    for side in dict.fromkeys(sides):
        _sum_up(context, _statement(context, *side))


def finalise(context: Context, run_id: str) -> None:
    """End a statement run's dispute window. It needs the settlement lock."""
    run = context.db.get_one(StatementRun, run_id)
    if not run.is_final:
        run.is_final = True
        for each in context.db.scalars(select(Statement).filter_by(round_id=run_id)).all():
            message = f"{title_of(run)} is final."
            about = {"statement": each.id, "sandbox": run.sandbox}
            emit(context, [each.party_id], "statement.final", message, **about)


def title_of(run: StatementRun) -> str:
    """Return the title of a run's statements."""
    title = f"correction {run.number - 1} to" if run.number > 1 else "statement for"
    month = date.fromisoformat(f"{run.month}-01")
    return f"{'sandbox ' * run.sandbox}{title}".capitalize() + f" {month:%B %Y}"


def _reversal(context: Context, line: Line) -> Charge:
    """Return a charge of zero, which takes back a line whose periods are now on another."""
    return Charge(
        **{name: getattr(line, name) for name in _SUBJECT},
        session=context.db.get_one(MarketSession, line.session_id),
        energy=0.0,
        workings=Workings(**line.workings | {"periods": [], "baselines": [], "note": _VOID}),
        due=Decimal(),
        remark=_VOID,
    )


def _values(charge: Charge, finals: list[Line]) -> dict[str, Any]:
    due = None if charge.due is None else int(charge.due * 100)
    return {name: getattr(charge, name) for name in ("key", *_SUBJECT, *_DETAILS)} | {
        "session_id": charge.session.id,
        "currency": charge.currency,
        "due_cents": due,
        "amount_cents": 0 if due is None else due - sum(line.amount_cents for line in finals),
        "corrects_id": finals[-1].id if finals else None,
        "workings": charge.workings.model_dump(mode="json", exclude_defaults=True),
    }


def _open_run(context: Context, month: str, sandbox: bool) -> StatementRun:
    """Return a month's provisional statement run, and start one if there is none."""
    runs = select(StatementRun).filter_by(month=month, sandbox=sandbox)
    runs = runs.order_by(StatementRun.number.desc())
    if (latest := context.db.scalar(runs.limit(1))) and not latest.is_final:
        return latest
    # By noon in UTC, the month has ended in every zone.
    late_in_month = datetime.fromisoformat(f"{month}-28T12:00+00:00")
    ended = (late_in_month + timedelta(days=4)).replace(day=1)
    run = StatementRun(
        id=new_id("rnd"),
        month=month,
        sandbox=sandbox,
        number=latest.number + 1 if latest else 1,
        final_at=max(ended, context.now()) + timedelta(days=context.platform.settings.dispute_days),
        is_final=False,
    )
    context.db.add(run)
    context.db.flush()
    return run


def _statement(context: Context, run: StatementRun, party_id: str, currency: str) -> Statement:
    own = {"round_id": run.id, "party_id": party_id, "currency": currency}
    if (statement := context.db.scalar(select(Statement).filter_by(**own))) is None:
        context.db.add(statement := Statement(id=new_id("stm"), sums={}, **own))
        message = f"{title_of(run)} is begun, and can be disputed until {run.final_at:%d %B}."
        about = {"statement": statement.id, "sandbox": run.sandbox}
        emit(context, [party_id], "statement.issued", message, **about)
    return statement


def _sum_up(context: Context, statement: Statement) -> None:
    """Keep the sums with the statement, so that a list of them need not read a year's lines."""
    owed = case((Line.payee_id == statement.party_id, Line.amount_cents), else_=-Line.amount_cents)
    columns = (Line.kind, func.sum(owed), func.count(), func.count(Line.due_cents))
    rows = context.db.execute(statement.lines.with_only_columns(*columns).group_by(Line.kind)).all()
    counts = {"lines": sum(row[2] for row in rows), "pending": sum(r[2] - r[3] for r in rows)}
    statement.sums = {row[0]: int(row[1]) for row in rows} | counts
