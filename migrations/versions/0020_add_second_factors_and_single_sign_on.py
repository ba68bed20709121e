"""Add second factors and single sign-on."""

revision = "0020"
down_revision = "0019"


def upgrade() -> None:
    """Add the tables."""
