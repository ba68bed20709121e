"""Record each change in the history, in the same transaction as the change.

It watches what SQLAlchemy flushes, so no route, page or worker can forget to record a change.
It keeps field names, states and hashes but no other values, so it holds no secret and no bid.
"""

from collections.abc import Iterator

from sqlalchemy import event, inspect
from sqlalchemy.orm import Session

from app.core.database import Base, Json, insert_many
from app.core.history.models import Action, HistoryRow, Kind
from app.core.ids import new_id

# Each table's kind, and the column that names its subject.
_WATCHED: dict[str, tuple[Kind, str]] = {
    "participants": ("participant", "id"),
    "applications": ("application", "id"),
    "links": ("link", "user_id"),
    "api_keys": ("key", "id"),
    "users": ("user", "id"),
    "sign_ins": ("sign_in", "user_id"),
    "second_factors": ("second_factor", "user_id"),
    "identities": ("single_sign_on", "user_id"),
    "options": ("option", "name"),
    "templates": ("product", "id"),
    "grids": ("grid", "id"),
    "grid_versions": ("grid_version", "grid_id"),
    "zones": ("zone", "id"),
    "zone_extents": ("outline", "zone_id"),
    "assets": ("asset", "id"),
    "holdings": ("holding", "point_id"),
    "caps": ("cap", "asset_id"),
    "activation_tests": ("test", "asset_id"),
    "calendars": ("calendar", "id"),
    "calendar_forecasts": ("calendar_forecast", "calendar_id"),
    "standing_offers": ("standing_offer", "id"),
    "subscriptions": ("subscription", "id"),
    "sessions": ("session", "id"),
    "further_forecasts": ("further_forecast", "session_id"),
    "session_buyers": ("impact_factors", "participant_id"),
    "requests": ("request", "id"),
    "offers": ("offer", "id"),
    "availabilities": ("availability", "asset_id"),
    "clearings": ("clearing", "id"),
    "studies": ("study", "id"),
    "pools": ("pool", "id"),
    "orders": ("order", "id"),
    "releases": ("release", "order_id"),
    "contracts": ("contract", "id"),
    "contract_outages": ("outage", "contract_id"),
    "meter_uploads": ("readings", "id"),
    "rounds": ("statements", "id"),
    "disputes": ("dispute", "id"),
}
_BOOKKEEPING = {
    *("version", "updated_at", "due_at", "settle_due", "carry_due", "scheduled_until"),
    *("position", "failures", "reminded_at", "standing_id", "parent_id", "queued_as", "unmet"),
    *("last_counter", "has_first_password"),
}
_NOTED = "history"


def note(
    db: Session, kind: Kind, action: Action, subject: str, session_id: str | None, details: Json
) -> None:
    """Note a change for the history. Bulk inserts must call this, since no flush shows them."""
    what = {"kind": kind, "action": action, "subject": subject, "details": details}
    db.info.setdefault(_NOTED, []).append(what | {"id": new_id("his"), "session_id": session_id})


def write(db: Session, who_and_when: Json) -> None:
    """Store the changes that a transaction has noted, as its last step."""
    db.flush()
    insert_many(db, HistoryRow, [each | who_and_when for each in db.info.pop(_NOTED, ())])


@event.listens_for(Session, "after_flush")
def _watch(db: Session, _: object) -> None:
    actions: dict[Action, Iterator[Base]] = {
        "created": iter(db.new),
        "changed": iter(db.dirty),
        "deleted": iter(db.deleted),
    }
    for action, records in actions.items():
        for record in records:
            if record.__tablename__ in _WATCHED:
                _note_record(db, action, record)


def _note_record(db: Session, action: Action, record: Base) -> None:
    kind, subject = _WATCHED[record.__tablename__]
    fields = sorted(_changed(record)) if action == "changed" else []
    if (action == "changed" and not fields) or (kind, action) == ("impact_factors", "created"):
        return
    details = {
        "fields": fields,
        "state": getattr(record, "state", None) or getattr(record, "status", None),
        "hash": getattr(record, "receipt", None) or getattr(record, "case_sha256", None),
    }
    session_id = getattr(record, "id" if kind == "session" else "session_id", None)
    given = {name: value for name, value in details.items() if value}
    note(db, kind, action, getattr(record, subject), session_id, given)


def _changed(record: Base) -> Iterator[str]:
    state = inspect(record)
    for name in set(state.mapper.column_attrs.keys()) - _BOOKKEEPING:
        if state.attrs[name].history.has_changes():
            yield name.removesuffix("_json").removesuffix("_id").removesuffix("_hash")
