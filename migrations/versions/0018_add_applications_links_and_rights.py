"""Add applications, one-time links and the rights of people and keys."""

import sqlalchemy as sa
from alembic import op

from migrations.columns import JSON, TIME, add_key, key, optional, own_id, required

revision = "0018"
down_revision = "0017"


def upgrade() -> None:
    """Add the tables and columns."""
    _add_rights()
    _add_notifications()
    _add_links()
    op.create_table(
        "applications",
        own_id(),
        *required(sa.Text(), "name", "role", "contact", "email", "state"),
        *optional(sa.Text(), "message", "reason"),
        key("participant_id", "participants", nullable=True),
        *required(TIME, "created_at"),
        *optional(TIME, "decided_at"),
    )
    op.create_table(
        "counted_requests", own_id(), *required(sa.Text(), "source"), *required(TIME, "at")
    )
    op.create_index("ix_counted_requests_source", "counted_requests", ["source"])


def _add_rights() -> None:
    """Give each account and key what it could do before. Only operators managed people."""
    operators = "SELECT id FROM participants WHERE role = 'operator'"
    for table in ("users", "api_keys"):
        op.add_column(
            table, sa.Column("rights", sa.Text(), nullable=False, server_default="trader")
        )
        op.execute(f"UPDATE {table} SET rights = 'admin' WHERE participant_id IN ({operators})")


def _add_notifications() -> None:
    """Count what has happened so far as read."""
    op.add_column(
        "users", sa.Column("read_position", sa.BigInteger(), nullable=False, server_default="0")
    )
    for column in optional(JSON, "read_beyond", "hidden_topics", "mailed_topics"):
        op.add_column("users", column)
    add_key("subscriptions", "user_id", "users")
    events = "SELECT count(*) FROM events WHERE events.participant_id = users.participant_id"
    op.execute(f"UPDATE users SET read_position = ({events})")


def _add_links() -> None:
    op.add_column("users", sa.Column("email", sa.Text()))
    op.create_index("ix_users_email", "users", ["email"])
    op.add_column(
        "users", sa.Column("invited", sa.Boolean(), nullable=False, server_default=sa.false())
    )
    op.create_table(
        "links",
        own_id(),
        key("user_id", "users", unique=True),
        *required(sa.Text(), "purpose"),
        sa.Column("digest", sa.Text(), unique=True),
        *optional(sa.Text(), "issued_by"),
        *required(TIME, "expires_at"),
    )
    op.create_table(
        "letters",
        own_id(),
        *required(sa.Text(), "recipient", "subject", "text"),
        sa.Column("link_id", sa.Text(), sa.ForeignKey("links.id", ondelete="CASCADE")),
        *required(TIME, "due_at", "expires_at"),
        *required(sa.Integer(), "failures"),
        *optional(sa.Text(), "error"),
    )
