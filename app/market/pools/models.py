"""The table of forwarded pools."""

from datetime import datetime

from sqlalchemy import JSON, ForeignKey, Text
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.core.database import Base, Json
from app.market.sessions.models import MarketSession
from flexclear.model.fields import Direction
from flexclear.model.result import Activation


class ForwardedPool(Base):
    """The unsold offers of one period and direction, which a TSO may activate once."""

    __tablename__ = "pools"

    id: Mapped[str] = mapped_column(primary_key=True)
    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"), index=True)
    period: Mapped[int]
    starts: Mapped[datetime]
    ends: Mapped[datetime]
    direction: Mapped[Direction] = mapped_column(Text)
    quantity: Mapped[float]
    price: Mapped[float]
    members: Mapped[list[Json]] = mapped_column(JSON)
    lapsed_at: Mapped[datetime | None]
    """When a later session on the same grid or assets made the pool's validation void."""
    activated_at: Mapped[datetime | None]
    activations_json: Mapped[list[Json]] = mapped_column(JSON)

    session: Mapped[MarketSession] = relationship(lazy="selectin")

    @property
    def activations(self) -> list[Activation]:
        """The TSO's activation, split back to the offers."""
        return [Activation.model_validate(each) for each in self.activations_json]
