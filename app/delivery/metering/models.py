"""Tables of meter data. Nothing in them is ever changed: a correction is a later upload."""

from datetime import datetime

from sqlalchemy import ForeignKey, Index, Text
from sqlalchemy.orm import Mapped, mapped_column

from app.core.database import Base, Json
from flexclear.delivery.history import Source
from flexclear.delivery.readings import Channel


class MeterUpload(Base):
    """One upload of readings. Each is a new version of its meters' data."""

    __tablename__ = "meter_uploads"

    id: Mapped[str] = mapped_column(primary_key=True)
    participant_id: Mapped[str] = mapped_column(ForeignKey("participants.id"))
    source: Mapped[Source] = mapped_column(Text)
    created_at: Mapped[datetime]


class ReadingsBlock(Base):
    """Consecutive readings of one meter. A row for each reading would be far larger and slower."""

    __tablename__ = "stretches"
    __table_args__ = (Index(None, "subject_id", "ends"),)

    id: Mapped[int] = mapped_column(primary_key=True)
    upload_id: Mapped[str] = mapped_column(ForeignKey("meter_uploads.id"))
    subject_id: Mapped[str]
    """The asset for which they were uploaded, or for temperatures the DSO."""
    channel: Mapped[Channel] = mapped_column(Text)
    starts: Mapped[datetime]
    ends: Mapped[datetime]
    minutes: Mapped[int]
    readings: Mapped[int]
    """The number of values that are not gaps."""
    content: Mapped[bytes]
    """Little-endian doubles, with NaN for a gap."""


class SavedMapping(Base):
    """How a party's exports are read."""

    __tablename__ = "meter_mappings"

    id: Mapped[str] = mapped_column(primary_key=True)
    participant_id: Mapped[str] = mapped_column(ForeignKey("participants.id"), index=True)
    name: Mapped[str]
    terms_json: Mapped[Json]
