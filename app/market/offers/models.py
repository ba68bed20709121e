"""Tables of FlexOffers, and of the availability that providers declare for their assets."""

from datetime import datetime
from typing import Literal

from sqlalchemy import ForeignKey, Index, Text, false
from sqlalchemy.orm import Mapped, mapped_column

from app.core.database import Base, Json
from app.market.offers.receipts import receipt_of

OfferStatus = Literal["active", "withdrawn"]


class Offer(Base):
    """A provider's bid in one session."""

    __tablename__ = "offers"
    __table_args__ = (Index(None, "session_id", "provider_id", "id"),)

    id: Mapped[str] = mapped_column(primary_key=True)
    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"))
    provider_id: Mapped[str] = mapped_column(ForeignKey("participants.id"))
    asset_id: Mapped[str] = mapped_column(ForeignKey("assets.id"))
    """For a portfolio, the asset with the largest share."""
    standing_id: Mapped[str | None] = mapped_column(ForeignKey("standing_offers.id"), index=True)
    contract_id: Mapped[str | None] = mapped_column(ForeignKey("contracts.id"), index=True)
    carry_due: Mapped[bool] = mapped_column(default=False, server_default=false(), index=True)
    """True while it is unsold and still to be submitted to its calendar's next session."""
    parent_id: Mapped[str | None]
    reference: Mapped[str | None]
    terms_json: Mapped[Json]
    facts_json: Mapped[Json | None]
    """The asset data that it is settled by; see `facts.py`. Only a withdrawn offer may lack it."""
    status: Mapped[OfferStatus] = mapped_column(Text)
    version: Mapped[int]
    created_at: Mapped[datetime]
    updated_at: Mapped[datetime]

    @property
    def receipt(self) -> str:
        """The hash of its present terms."""
        return receipt_of(self.id, self.terms_json)


class DeclaredAvailability(Base):
    """A provider's own bounds and baseline for one asset in one session."""

    __tablename__ = "availabilities"

    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"), primary_key=True)
    asset_id: Mapped[str] = mapped_column(ForeignKey("assets.id"), primary_key=True)
    terms_json: Mapped[Json]
