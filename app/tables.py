"""Importing this registers every table, for migrations and for foreign keys to resolve."""

from app.assets import models as assets
from app.calendars import models as calendars
from app.database import Base
from app.events import models as events
from app.grids import models as grids
from app.http import idempotency
from app.jobs import models as jobs
from app.offers import models as offers
from app.orders import models as orders
from app.participants import models as participants
from app.pools import models as pools
from app.products import models as products
from app.public import models as public
from app.requests import models as requests
from app.results import models as results
from app.sessions import models as sessions
from app.studies import models as studies
from app.users import models as users

__all__ = [
    "Base",
    "assets",
    "calendars",
    "events",
    "grids",
    "idempotency",
    "jobs",
    "offers",
    "orders",
    "participants",
    "pools",
    "products",
    "public",
    "requests",
    "results",
    "sessions",
    "studies",
    "users",
]
