"""Tables of availability contracts and their outages."""

from datetime import datetime

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.core.database import Base, Json
from app.market.sessions.models import MarketSession
from flexclear.model.offer_terms import OfferTerms


class Contract(Base):
    """A buyer's right to activate an offer, in the daily windows of the auction that it won."""

    __tablename__ = "contracts"

    id: Mapped[str] = mapped_column(primary_key=True)
    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"), index=True)
    provider_id: Mapped[str] = mapped_column(ForeignKey("participants.id"), index=True)
    reference: Mapped[str | None]
    terms_json: Mapped[Json]
    price: Mapped[float | None]
    """The activation price, if its holder has lowered it below the contracted one."""
    settle_due: Mapped[datetime | None] = mapped_column(index=True)
    version: Mapped[int]

    session: Mapped[MarketSession] = relationship(lazy="selectin")
    outages: Mapped[list["ContractOutage"]] = relationship(
        lazy="selectin", order_by="ContractOutage.starts"
    )

    @property
    def notice_minutes(self) -> int:
        """The notice that each call is due: its offer's, or that of its auction's product."""
        return max(int(self.terms_json.get("notice_minutes", 0)), self.session.rules.notice_minutes)

    @property
    def terms(self) -> OfferTerms:
        """The offer that won."""
        return OfferTerms.model_validate(self.terms_json)

    def is_out(self, starts: datetime, ends: datetime) -> bool:
        """Return whether an outage overlaps a time interval."""
        return any(each.starts < ends and starts < each.ends for each in self.outages)


class ContractOutage(Base):
    """A time interval in which a contract neither bids nor is paid."""

    __tablename__ = "contract_outages"

    id: Mapped[int] = mapped_column(primary_key=True)
    contract_id: Mapped[str] = mapped_column(ForeignKey("contracts.id"), index=True)
    starts: Mapped[datetime]
    ends: Mapped[datetime]
    reason: Mapped[str]
