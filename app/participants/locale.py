"""A grid's local time and public holidays, by which its baselines are found."""

from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo

from app.context import Context
from app.participants.models import Participant


def zone_name_of(context: Context, dso_id: str) -> str | None:
    """Return a DSO's zone, else the platform's."""
    return context.db.get_one(Participant, dso_id).timezone or context.platform.settings.timezone


def locale_of(
    context: Context, dso_id: str, otherwise: tzinfo | None = None
) -> tuple[tzinfo, str | None]:
    """Return a DSO's zone and country. With no zone of its own, a session's may stand in."""
    dso, name = context.db.get_one(Participant, dso_id), zone_name_of(context, dso_id)
    if otherwise and not dso.timezone:
        return otherwise, dso.country
    return ZoneInfo(name) if name else UTC, dso.country
