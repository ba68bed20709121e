"""Mark the sessions whose sums are out of date, in the same transaction as the change.

It watches what is flushed and what is inserted in bulk, so no route, page or worker can forget to.
"""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime

from sqlalchemy import ForeignKey, event, insert, inspect, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from app.core.database import INSERTED, Base, among
from app.market.orders.models import Order
from app.market.sessions.models import MarketSession, SessionBuyer

# For each table, the column that leads to its sessions, and the columns that the sums rest on.
# Awards and orders' steps come with their order. Offers count once their session is published.
_WATCHED: dict[str, tuple[str, set[str]]] = {
    "sessions": ("id", {"published_at", "closed_at", "state"}),
    "requests": ("session_id", {"terms_json", "status"}),
    "clearings": ("session_id", {"published_at"}),
    "outlooks": ("session_id", {"findings"}),
    "orders": ("session_id", {"state"}),
    "dispatches": ("session_id", {"quantity"}),
    "lines": ("session_id", {"due_cents", "amount_cents", "workings", "flagged"}),
    "performances": ("order_id", set()),
    "participants": ("id", {"timezone"}),
}
_TOUCHED = "touched for trends"


class TrendChange(Base):
    """Something in a session has changed, which the sums do not show.

    A change adds a row, and summing deletes just the rows that it saw. So none can be missed.
    """

    __tablename__ = "trend_changes"

    id: Mapped[int] = mapped_column(primary_key=True)
    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"), index=True)
    waits_until: Mapped[datetime | None]
    """Set for the history that an upgrade found, and after a failure. Others go first."""


@event.listens_for(Session, "after_flush")
def _watch(db: Session, _: object) -> None:
    for records, are_changed in ((db.new, False), (db.dirty, True), (db.deleted, False)):
        for record in records:
            # An acknowledgement changes no sum, and thousands of them come at once.
            is_acknowledged = isinstance(record, Order) and record.state == "acknowledged"
            if (watched := _WATCHED.get(record.__tablename__)) and not is_acknowledged:
                link, columns = watched
                attributes = inspect(record).attrs
                if not are_changed or any(attributes[n].history.has_changes() for n in columns):
                    _touched(db)[record.__tablename__].add(getattr(record, link))


@event.listens_for(Session, "before_commit")
def _mark(db: Session) -> None:
    if db.in_nested_transaction():
        return
    db.flush()
    for table, rows in db.info.get(INSERTED, ()):
        if table in _WATCHED:
            _touched(db)[table].update(row[_WATCHED[table][0]] for row in rows)
    touched = db.info.pop(_TOUCHED, {})
    sessions = {each for table, ids in touched.items() for each in _sessions_of(db, table, ids)}
    if sessions:  # One may have been created under a savepoint that was rolled back.
        stored = select(MarketSession.id).where(among(MarketSession.id, sessions))
        db.execute(insert(TrendChange).from_select(["session_id"], stored))


def _touched(db: Session) -> dict[str, set[str]]:
    touched: dict[str, set[str]] = db.info.setdefault(_TOUCHED, defaultdict(set))
    return touched


def _sessions_of(db: Session, table: str, ids: set[str]) -> Iterable[str]:
    if table == "performances":
        return db.scalars(select(Order.session_id).where(among(Order.id, ids)).distinct())
    if table == "participants":
        own = among(SessionBuyer.participant_id, ids)
        return db.scalars(select(SessionBuyer.session_id).where(own))
    return ids
