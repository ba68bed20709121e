"""The platform's options, which the operator turns on and off."""

from sqlalchemy.orm import Mapped, mapped_column

from app.core.context import Context
from app.core.database import Base, lock


class Option(Base):
    """One option of the platform. With no row it is off."""

    __tablename__ = "options"

    name: Mapped[str] = mapped_column(primary_key=True)
    enabled: Mapped[bool]


def is_on(context: Context, name: str) -> bool:
    """Return whether an option is on."""
    option = context.db.get(Option, name)
    return bool(option and option.enabled)


def turn(context: Context, name: str, *, on: bool) -> None:
    """Turn an option on or off."""
    context.actor.require("operator")
    context.actor.require_admin()
    lock(context.db, name)
    context.db.merge(Option(name=name, enabled=on))
