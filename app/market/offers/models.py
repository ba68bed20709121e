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
    """What it went into its auction with. In other trading, its present terms."""
    remainder_json: Mapped[Json | None]
    """Its terms since its auction, if its remainder was amended. Withdrawn, it is not open."""
    queued_as: Mapped[str | None]
    """Once it has lost its place in the queue: the id that a new offer would have had then."""
    facts_json: Mapped[Json | None]
    """The asset data that it is settled by; see `facts.py`. Only a withdrawn offer may lack it."""
    status: Mapped[OfferStatus] = mapped_column(Text)
    version: Mapped[int]
    created_at: Mapped[datetime]
    updated_at: Mapped[datetime]

    @property
    def receipt(self) -> str:
        """The hash of its present terms."""
        return receipt_of(self.id, self.present)

    @property
    def present(self) -> Json:
        """The terms on which it is sold from now on."""
        return self.remainder_json or self.terms_json

    @property
    def stays_open(self) -> bool:
        """Whether it went into its session with `stay_open`."""
        return bool(self.terms_json.get("stay_open"))

    def close_remainder(self) -> None:
        """Withdraw what its auction left of it. The auction's record stays as it is."""
        self.remainder_json = self.present | {"stay_open": False}

    @property
    def is_withdrawn(self) -> bool:
        """Whether it is withdrawn, or what its auction left of it."""
        remainder = self.remainder_json
        return self.status == "withdrawn" or bool(remainder and not remainder.get("stay_open"))


def stated_terms(terms: Json) -> Json:
    """Return stored terms as a case takes them: without what only the platform acts on."""
    stated = dict(terms)
    for name in ("carry", "stay_open"):
        stated.pop(name, None)
    return stated


class DeclaredAvailability(Base):
    """A provider's own bounds and baseline for one asset in one session."""

    __tablename__ = "availabilities"

    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"), primary_key=True)
    asset_id: Mapped[str] = mapped_column(ForeignKey("assets.id"), primary_key=True)
    terms_json: Mapped[Json]
