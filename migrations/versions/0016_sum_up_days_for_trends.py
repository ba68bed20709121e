"""Sum up each day, for the trends."""

revision = "0016"
down_revision = "0015"


def upgrade() -> None:
    """Add the tables."""
