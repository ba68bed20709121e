"""Let a calendar's forecast be a further one, such as a high one, by giving it a name."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    """Add the column. The forecasts that are stored stay main ones."""
    op.add_column("calendar_forecasts", sa.Column("name", sa.Text()))
