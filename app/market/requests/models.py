"""The table of FlexRequests."""

from datetime import datetime
from typing import Literal

from sqlalchemy import JSON, ForeignKey, Text
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.core.database import Base, Json
from app.market.sessions.models import MarketSession
from app.register.grids.names import all_names
from flexclear.model.request_terms import RequestTerms

RequestStatus = Literal["draft", "published", "withdrawn"]
RequestOrigin = Literal["posted", "drafted", "detected"]


class FlexRequest(Base):
    """A buyer's need in one session."""

    __tablename__ = "requests"

    id: Mapped[str] = mapped_column(primary_key=True)
    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"), index=True)
    buyer_id: Mapped[str] = mapped_column(ForeignKey("participants.id"), nullable=True)
    reference: Mapped[str | None]
    terms_json: Mapped[Json]
    status: Mapped[RequestStatus] = mapped_column(Text)
    origin: Mapped[RequestOrigin] = mapped_column(Text)
    estimate: Mapped[Json | None]
    effects: Mapped[bytes | None] = mapped_column(deferred=True)
    """For a request on an element, each bus's sensitivity; see `app.register.grids.effects`."""
    unmet: Mapped[list[float] | None] = mapped_column(JSON(none_as_null=True))
    """In continuous trading, the MW of its quantity that the trades so far have left unmet."""
    version: Mapped[int]
    created_at: Mapped[datetime]

    session: Mapped[MarketSession] = relationship()

    @property
    def terms(self) -> RequestTerms:
        """What is asked for."""
        return RequestTerms.model_validate(self.terms_json)

    @property
    def element_name(self) -> str | None:
        """What the grid calls its element. That is for its buyer and the operator."""
        version = self.session.grid_version if (element := self.terms_json["element"]) else None
        return all_names(version).name(element) if version else None

    @property
    def kind(self) -> Literal["congestion", "voltage"]:
        """Whether it is for a bus's voltage or for congestion."""
        return "voltage" if (self.terms_json["element"] or "").startswith("bus.") else "congestion"
