"""What a service works with: the platform, one transaction, and whom it acts for."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Literal, TypeVar

from sqlalchemy.orm import Session

from app.core.broker import Bell, Broker
from app.core.database import Database
from app.core.errors import ForbiddenError, StaleVersionError
from app.core.history import journal
from app.core.isolation import run_isolated
from app.core.logs import current_request_id
from app.core.settings import Settings
from app.core.throttle import Throttle

Role = Literal["operator", "dso", "tso", "fsp", "brp"]
Rights = Literal["admin", "trader", "read_only"]
_Outcome = TypeVar("_Outcome")


@dataclass(frozen=True)
class Actor:
    """The participant on whose behalf a call runs."""

    id: str
    role: Role
    sandbox: bool = False
    credential: str | None = None
    """The id of the API key or the user account that authenticated it."""
    suspension: str | None = None
    """Why the operator has shut it out of the market, if it has."""
    rights: Rights = "admin"
    """What that key or account may do for the participant."""

    def require(self, *roles: Role) -> None:
        """Refuse unless the actor has one of these roles."""
        if self.role not in roles:
            allowed = " or ".join(roles)
            raise ForbiddenError(f"This is for the role {allowed}; yours is {self.role}.")

    def require_admin(self) -> None:
        """Refuse unless the key or account is an admin's."""
        if self.rights != "admin":
            raise self.lacks("admin")

    def lacks(self, needed: Rights) -> ForbiddenError:
        """Return the refusal of what takes more rights than the actor has."""
        own = self.rights.replace("_", "-")
        advice = "Ask an admin of your organisation, or the operator."
        return ForbiddenError(f"This takes {needed} rights; you have {own} rights. {advice}")


PLATFORM = Actor(id="", role="operator")
"""The actor for the platform's own work: the clock and the workers."""


class Platform:
    """One process's handle on the database, the broker and the clock."""

    def __init__(
        self,
        settings: Settings,
        clock: Callable[[], datetime] | None = None,
        *,
        isolates: bool = True,
    ) -> None:
        """Workers turn `isolates` off: their files are checked, and they may start no children."""
        self._isolates = isolates
        self.settings = settings
        self.database = Database(settings.database_url)
        self.broker = Broker(settings.broker_url) if settings.broker_url else None
        self.bell: Bell | None = None
        """Set while an embedded worker runs."""
        self.throttle = Throttle(settings.requests_per_minute)
        self.now = clock or (lambda: datetime.now(UTC))

    @contextmanager
    def reading(self, actor: Actor = PLATFORM) -> Iterator["Context"]:
        """Open a read-only transaction that sees one consistent snapshot."""
        with self.database.reading() as db:
            yield Context(self, db, actor)

    @contextmanager
    def reading_once(self) -> Iterator["Context"]:
        """Read without a transaction, which is cheaper. Use it for a single statement only."""
        with self.database.reading_once() as db:
            yield Context(self, db, PLATFORM)

    @contextmanager
    def writing(self, actor: Actor = PLATFORM) -> Iterator["Context"]:
        """Open a transaction that is stored whole, with its history, or not at all."""
        with self.database.writing() as db:
            context = Context(self, db, actor)
            yield context
            who = {"actor_id": actor.id or None, "credential": actor.credential}
            journal.write(db, who | {"at": self.now(), "request_id": current_request_id()})
        for action in context.after_commit:
            action()

    @contextmanager
    def dry_run(self, actor: Actor) -> Iterator["Context"]:
        """Open a writing transaction that is always rolled back."""
        with Session(self.database.writer) as db:
            yield Context(self, db, actor, is_dry_run=True)

    def analyse(self, work: Callable[[], _Outcome]) -> _Outcome:
        """Run work that opens a user's file, in a limited child process if `isolates` is on."""
        return run_isolated(self.settings, work) if self._isolates else work()

    def close(self) -> None:
        """Close all connections."""
        self.database.close()
        if self.broker:
            self.broker.close()


@dataclass(frozen=True)
class Context:
    """One transaction on behalf of one actor."""

    platform: Platform
    db: Session
    actor: Actor
    after_commit: list[Callable[[], None]] = field(default_factory=list)
    is_dry_run: bool = False

    def acting_as(self, actor: Actor) -> "Context":
        """Return the same transaction on behalf of another actor, as for a standing offer."""
        return replace(self, actor=actor)

    def now(self) -> datetime:
        """Return the platform's time."""
        return self.platform.now()

    @contextmanager
    def reading_ahead(self) -> Iterator["Context"]:
        """Read a slow computation's inputs in a separate transaction, before taking any lock."""
        with self.platform.database.reading() as db:
            yield replace(self, db=db)


def require_version(current: int, expected: int | None) -> None:
    """Refuse a change if the record's version is not the one that the caller last read."""
    if expected is not None and expected != current:
        raise StaleVersionError(f"It is now at version {current}. Read it again, then retry.")
