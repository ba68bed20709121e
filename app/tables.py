"""Importing this registers every table, for migrations and for foreign keys to resolve."""

from app.assets import models as assets
from app.audit import models as audit
from app.calendars import models as calendars
from app.contracts import models as contracts
from app.database import Base
from app.events import models as events
from app.grids import models as grids
from app.http import idempotency
from app.jobs import models as jobs
from app.metering import models as metering
from app.offers import models as offers
from app.orders import models as orders
from app.outlook import models as outlook
from app.participants import models as participants
from app.pools import models as pools
from app.products import models as products
from app.public import models as public
from app.qualification import models as qualification
from app.requests import models as requests
from app.results import models as results
from app.sessions import models as sessions
from app.settlement import models as settlement
from app.studies import models as studies
from app.users import models as users

__all__ = [
    "Base",
    "assets",
    "audit",
    "calendars",
    "contracts",
    "events",
    "grids",
    "idempotency",
    "jobs",
    "metering",
    "offers",
    "orders",
    "outlook",
    "participants",
    "pools",
    "products",
    "public",
    "qualification",
    "requests",
    "results",
    "sessions",
    "settlement",
    "studies",
    "users",
]
