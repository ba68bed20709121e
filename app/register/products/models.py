"""The table of product templates."""

from datetime import datetime

from sqlalchemy.orm import Mapped, mapped_column

from app.core.database import Base, Json


class Template(Base):
    """A product's rules. A session copies them, so a later change does not reach it."""

    __tablename__ = "templates"

    id: Mapped[str] = mapped_column(primary_key=True)
    terms_json: Mapped[Json]
    retired: Mapped[bool]
    version: Mapped[int]
    created_at: Mapped[datetime]
