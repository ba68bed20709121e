"""The time zone in which pages show the times that belong to no session."""

from datetime import UTC, tzinfo

from sqlalchemy import select

from app.core.context import Context
from app.core.schemas import zone_of
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.register.participants.models import Participant


def local_zone(context: Context, participant: Participant) -> tzinfo:
    """Return the participant's zone, else the platform's, else that of its newest session.

    The last keeps a page from showing UTC beside its sessions' local times.
    """
    if name := participant.timezone or context.platform.settings.timezone:
        return zone_of(name)
    seen = select(MarketSession).where(access.is_visible(context.acting_as(participant.actor)))
    newest = context.db.scalar(seen.order_by(MarketSession.id.desc()).limit(1))
    return newest.zone if newest else UTC
