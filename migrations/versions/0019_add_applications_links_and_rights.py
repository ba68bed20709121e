"""Add applications, one-time links and the rights of people and keys."""

revision = "0019"
down_revision = "0018"


def upgrade() -> None:
    """Add the tables."""
