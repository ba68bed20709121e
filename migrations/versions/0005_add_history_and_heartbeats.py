"""Add the history, the receipts of frozen cases, and the workers' heartbeats."""

import sqlalchemy as sa
from alembic import op

from migrations.columns import JSON, TIME, optional, own_id, required

revision = "0005"
down_revision = "0004"

_REFUSAL = "the history is append-only"


def upgrade() -> None:
    """Add the tables, and have the database refuse changes to the history."""
    op.create_table(
        "history",
        own_id(),
        *required(TIME, "at"),
        *required(sa.Text(), "kind", "action", "subject"),
        *optional(sa.Text(), "actor_id", "credential", "request_id", "session_id"),
        *required(JSON, "details"),
    )
    for columns in (["actor_id", "id"], ["session_id", "id"], ["subject"]):
        op.create_index(f"ix_history_{'_'.join(columns)}", "history", columns)
    _forbid_changes()
    op.create_table(
        "heartbeats",
        sa.Column("name", sa.Text(), primary_key=True),
        *required(sa.Boolean(), "ticks"),
        *required(TIME, "seen_at"),
    )
    op.add_column("clearings", sa.Column("receipts", JSON))


def _forbid_changes() -> None:
    if op.get_bind().dialect.name == "sqlite":
        for change in ("update", "delete"):
            op.execute(
                f"CREATE TRIGGER history_no_{change} BEFORE {change} ON history "
                f"BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END"
            )
        return
    op.execute(
        "CREATE OR REPLACE FUNCTION refuse_change_of_history() RETURNS trigger LANGUAGE plpgsql "
        f"AS $$ BEGIN RAISE EXCEPTION '{_REFUSAL}'; END $$"
    )
    op.execute(
        "CREATE TRIGGER history_no_change BEFORE UPDATE OR DELETE OR TRUNCATE ON history "
        "EXECUTE FUNCTION refuse_change_of_history()"
    )
