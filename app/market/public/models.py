"""The table of the platform's options, which the operator turns on and off."""

from sqlalchemy.orm import Mapped, mapped_column

from app.core.database import Base


class Option(Base):
    """One option of the platform. With no row it is off."""

    __tablename__ = "options"

    name: Mapped[str] = mapped_column(primary_key=True)
    enabled: Mapped[bool]
