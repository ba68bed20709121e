"""A grid's local time and public holidays, by which its baselines are found."""

from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo

from app.context import Context
from app.participants.models import Participant


def zone_name_of(context: Context, dso_id: str) -> str | None:
    """Return a DSO's zone, else the platform's."""
    return context.db.get_one(Participant, dso_id).timezone or context.platform.settings.timezone


def locale_of(context: Context, dso_id: str) -> tuple[tzinfo, str | None]:
    """Return a DSO's zone and country."""
    name = zone_name_of(context, dso_id)
    return ZoneInfo(name) if name else UTC, context.db.get_one(Participant, dso_id).country
