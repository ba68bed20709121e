"""Make a database ready for use."""

from dataclasses import dataclass

from sqlalchemy import select

from app.core import migrate
from app.core.context import Platform
from app.core.database import lock
from app.core.locks import lock_settlement
from app.delivery.qualification import track_records
from app.register.participants import keys
from app.register.participants import service as participants
from app.register.participants.models import Participant
from app.register.participants.schemas import NewParticipant
from app.register.users import service as users
from app.register.users.factors import service as factors
from app.register.users.models import User
from app.register.users.schemas import NewUser
from app.workflows.orders.release import enforce_everywhere

FIRST_USERNAME = "operator"


@dataclass(frozen=True)
class Credentials:
    """The first operator's API key and password. They are shown once."""

    key: str
    password: str


def bring_up_to_date(platform: Platform) -> None:
    """Migrate, then do what an older version left undone.

    Orders beyond their assets' limits are released, and track records are summed up.
    """
    migrate.upgrade(platform.database)
    with platform.writing() as context:
        enforce_everywhere(context)
    with platform.writing() as context:
        lock_settlement(context)
        track_records.renew_missing(context)


def initialise(platform: Platform, *, recover: bool = False) -> Credentials | None:
    """Migrate, and make the first operator if there is none.

    With `recover`, an operator that exists gets a further key and a new password, and loses its
    second factor and its single sign-on.
    """
    bring_up_to_date(platform)
    with platform.writing() as context:
        lock(context.db, "first operator")
        first = context.db.scalar(select(User).filter_by(username=FIRST_USERNAME))
        if context.db.scalar(select(Participant.id).limit(1)) is None:
            operator = participants.admit(context, NewParticipant(name="Operator", role="operator"))
            user = users.create(context, operator.id, NewUser(username=FIRST_USERNAME))
        elif recover and first:
            first.rights = "admin"
            user = users.reset_password(context, first.id)
            factors.reset_two_factor(context, first.id)
            factors.unlink(context, first.id)
        else:
            return None
        return Credentials(keys.issue(context, user.participant).key or "", user.password or "")
