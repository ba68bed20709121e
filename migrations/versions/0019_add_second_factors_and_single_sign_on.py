"""Add second factors, single sign-on, and the steps of a sign-in."""

import sqlalchemy as sa
from alembic import op

from migrations.columns import TIME, key, required

revision = "0019"
down_revision = "0018"


def upgrade() -> None:
    """Add the tables. Passwords and sign-ins that exist stay as good as they were."""
    for table, name, value in (
        ("users", "has_first_password", sa.false()),
        ("sign_ins", "finished", sa.true()),
        ("sign_ins", "has_second_factor", sa.false()),
    ):
        op.add_column(table, sa.Column(name, sa.Boolean(), nullable=False, server_default=value))
    op.add_column("sign_ins", sa.Column("offered_secret", sa.Text()))
    op.create_table(
        "second_factors",
        key("user_id", "users", primary_key=True),
        *required(sa.Text(), "secret"),
        *required(sa.Integer(), "last_counter"),
        *required(sa.JSON(), "recovery_codes"),
        *required(TIME, "created_at"),
    )
    op.create_table(
        "identities",
        key("user_id", "users", primary_key=True),
        *required(sa.Text(), "issuer", "subject"),
        *required(TIME, "created_at"),
        sa.UniqueConstraint("issuer", "subject"),
    )
