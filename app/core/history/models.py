"""The table of the history. The database refuses to change or delete its rows."""

from datetime import datetime
from typing import Literal

from sqlalchemy import Index, Text
from sqlalchemy.orm import Mapped, mapped_column

from app.core.database import Base, Json

Action = Literal["created", "changed", "deleted"]
Kind = Literal[
    "participant",
    "application",
    "link",
    "key",
    "user",
    "sign_in",
    "second_factor",
    "single_sign_on",
    "option",
    "product",
    "grid",
    "grid_version",
    "zone",
    "outline",
    "asset",
    "holding",
    "cap",
    "test",
    "calendar",
    "calendar_forecast",
    "standing_offer",
    "subscription",
    "session",
    "further_forecast",
    "impact_factors",
    "request",
    "offer",
    "availability",
    "clearing",
    "match",
    "study",
    "pool",
    "order",
    "release",
    "contract",
    "outage",
    "readings",
    "statements",
    "dispute",
]


class HistoryRow(Base):
    """One record that one transaction made, changed or deleted."""

    __tablename__ = "history"
    __table_args__ = (Index(None, "actor_id", "id"), Index(None, "session_id", "id"))

    id: Mapped[str] = mapped_column(primary_key=True)
    at: Mapped[datetime]
    actor_id: Mapped[str | None]
    credential: Mapped[str | None]
    request_id: Mapped[str | None]
    kind: Mapped[Kind] = mapped_column(Text)
    action: Mapped[Action] = mapped_column(Text)
    subject: Mapped[str] = mapped_column(index=True)
    session_id: Mapped[str | None]
    details: Mapped[Json]
