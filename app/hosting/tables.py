"""Imports every table, since a foreign key resolves only then. Each process starts here."""

import app.core.events.models
import app.core.history.models
import app.core.http.idempotency
import app.delivery.metering.models
import app.delivery.outlook.models
import app.delivery.qualification.models
import app.delivery.settlement.models
import app.delivery.trends.changes
import app.delivery.trends.models
import app.market.calendars.models
import app.market.contracts.models
import app.market.jobs.models
import app.market.matches.models
import app.market.measures.models
import app.market.offers.models
import app.market.orders.models
import app.market.pools.models
import app.market.requests.models
import app.market.results.models
import app.market.sessions.models
import app.market.sessions.outdated
import app.market.studies.models
import app.register.applications.models
import app.register.assets.models
import app.register.grids.models
import app.register.participants.models
import app.register.participants.options
import app.register.products.models
import app.register.users.factors.models
import app.register.users.models
import app.register.zones.models
from app.core.context import Platform
from app.core.database import Base
from app.core.settings import Settings

__all__ = ["Base", "app", "open_platform"]


def open_platform(settings: Settings, *, isolates: bool = True) -> Platform:
    """Return a platform that knows every table."""
    return Platform(settings, isolates=isolates)
