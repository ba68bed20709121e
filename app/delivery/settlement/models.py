"""Tables of statements. Payer and payee share one line, so their statements always agree."""

from datetime import date, datetime
from typing import Literal

from sqlalchemy import BigInteger, ForeignKey, Index, Select, Text, false, select
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.core.database import Base, Json
from app.register.participants.models import Participant

LineKind = Literal["delivery", "availability", "brp_compensation"]
LineSource = Literal["dso", "provider", "both"]
DisputeState = Literal["open", "upheld", "rejected"]


class StatementRun(Base):
    """A month's statements, or a later set of corrections to them."""

    __tablename__ = "rounds"
    __table_args__ = (Index(None, "month", "sandbox", "number", unique=True),)

    id: Mapped[str] = mapped_column(primary_key=True)
    month: Mapped[str]
    sandbox: Mapped[bool]
    number: Mapped[int]
    final_at: Mapped[datetime]
    is_final: Mapped[bool]
    """Once it is final, none of its lines is ever written again."""


class Statement(Base):
    """One party's lines in a statement run, in one currency."""

    __tablename__ = "statements"
    __table_args__ = (Index(None, "party_id", "round_id", "currency", unique=True),)

    id: Mapped[str] = mapped_column(primary_key=True)
    round_id: Mapped[str] = mapped_column(ForeignKey("rounds.id"), index=True)
    party_id: Mapped[str] = mapped_column(ForeignKey("participants.id"))
    currency: Mapped[str]
    sums: Mapped[Json]
    """Cents by kind, and counts of `lines` and `pending`. The ledger keeps them up to date."""

    run: Mapped[StatementRun] = relationship(lazy="joined", innerjoin=True)
    party: Mapped[Participant] = relationship(lazy="joined", innerjoin=True)

    @property
    def lines(self) -> Select["Line"]:
        """The query for its lines."""
        own = select(Line).filter_by(round_id=self.round_id, currency=self.currency)
        return own.where((Line.payer_id == self.party_id) | (Line.payee_id == self.party_id))


class Line(Base):
    """What one party owes another for an order's day, or for a contract's month."""

    __tablename__ = "lines"
    __table_args__ = (
        Index(None, "key", "round_id", unique=True),
        Index(None, "round_id", "payer_id"),
        Index(None, "round_id", "payee_id"),
    )

    id: Mapped[str] = mapped_column(primary_key=True)
    round_id: Mapped[str] = mapped_column(ForeignKey("rounds.id"))
    key: Mapped[str]
    """What it is for. A correction has the key of the line that it corrects."""
    source_id: Mapped[str] = mapped_column(index=True)
    """The order or the contract."""
    kind: Mapped[LineKind] = mapped_column(Text)
    payer_id: Mapped[str] = mapped_column(ForeignKey("participants.id"))
    payee_id: Mapped[str] = mapped_column(ForeignKey("participants.id"))
    currency: Mapped[str]
    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"), index=True)
    asset_id: Mapped[str] = mapped_column(ForeignKey("assets.id"))
    subject: Mapped[str]
    """The name that its assets had when it was written."""
    day: Mapped[date]
    first_period: Mapped[int | None]
    last_period: Mapped[int | None]
    """The order's periods on it. A trigger refuses a second line for one, unless it corrects."""
    energy: Mapped[float]
    delivery: Mapped[float | None]
    missing: Mapped[str | None]
    rests_on: Mapped[LineSource | None] = mapped_column(Text)
    flagged: Mapped[bool] = mapped_column(server_default=false())
    remark: Mapped[str | None]
    ruling: Mapped[str | None]
    due_cents: Mapped[int | None] = mapped_column(BigInteger)
    """All that is owed under its key. None while it is pending."""
    amount_cents: Mapped[int] = mapped_column(BigInteger)
    """What is due, less what final statements already hold for the same key."""
    corrects_id: Mapped[str | None]
    workings: Mapped[Json] = mapped_column(deferred=True)
    changed_at: Mapped[datetime]

    run: Mapped[StatementRun] = relationship(lazy="selectin")


class Dispute(Base):
    """A party's objection to a line, and the operator's answer."""

    __tablename__ = "disputes"

    id: Mapped[str] = mapped_column(primary_key=True)
    line_id: Mapped[str] = mapped_column(ForeignKey("lines.id"), index=True)
    party_id: Mapped[str] = mapped_column(ForeignKey("participants.id"), nullable=True)
    reason: Mapped[str]
    state: Mapped[DisputeState] = mapped_column(Text, index=True)
    answer: Mapped[str | None]
    due_cents: Mapped[int | None] = mapped_column(BigInteger)
    created_at: Mapped[datetime]
    resolved_at: Mapped[datetime | None]

    line: Mapped[Line] = relationship(lazy="selectin")
