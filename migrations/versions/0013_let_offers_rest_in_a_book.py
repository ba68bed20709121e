"""Let offers rest in a book: with a place in its queue, and a remainder that can be amended."""

import sqlalchemy as sa
from alembic import op

from migrations.columns import JSON

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    """Add the columns. They stay empty for auctions and their offers."""
    op.add_column("sessions", sa.Column("mode", sa.Text()))
    op.add_column("offers", sa.Column("queued_as", sa.Text()))
    op.add_column("offers", sa.Column("remainder_json", JSON))
