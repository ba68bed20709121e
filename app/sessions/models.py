"""Tables of market sessions, and of who buys in them."""

from datetime import datetime, tzinfo
from functools import cached_property
from typing import Literal

from sqlalchemy import ForeignKey, Index, Text
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.context import Actor
from app.database import Base, Json
from app.grids.models import GridVersion
from app.participants.models import Participant
from app.products.schemas import TemplateTerms, TemplateView
from app.schemas import zone_of
from flexclear.delivery.windows import Windows
from flexclear.model.table_options import TableOptions
from flexclear.model.terms import GridSettings, SessionTerms

SessionState = Literal[
    "scheduled", "open", "closed", "clearing", "cleared", "published", "failed", "cancelled"
]


class MarketSession(Base):
    """One auction for a run of delivery periods."""

    __tablename__ = "sessions"
    __table_args__ = (
        Index(None, "dso_id", "delivery_ends"),
        Index(None, "calendar_id", "delivery_starts", unique=True),
    )

    id: Mapped[str] = mapped_column(primary_key=True)
    dso_id: Mapped[str] = mapped_column(ForeignKey("participants.id"))
    """Its host: the one buyer, or the operator for a joint session."""
    calendar_id: Mapped[str | None] = mapped_column(ForeignKey("calendars.id"))
    name: Mapped[str]
    sandbox: Mapped[bool]
    review: Mapped[bool]
    timezone: Mapped[str | None]
    terms_json: Mapped[Json]
    delivery_starts: Mapped[datetime]
    delivery_ends: Mapped[datetime]
    """Of a long-term auction, the end of its contracts."""
    gate_opens: Mapped[datetime]
    gate_closes: Mapped[datetime | None]

    grid_version_id: Mapped[str | None] = mapped_column(ForeignKey("grid_versions.id"))
    grid_settings_json: Mapped[Json | None]
    forecast: Mapped[bytes | None] = mapped_column(deferred=True)
    """As uploaded, gzipped."""
    forecast_json: Mapped[Json | None]
    """What the forecast shows."""
    template_json: Mapped[Json | None]
    """The product's rules, as they stood when the session was created."""
    day_ahead_json: Mapped[Json | None]
    forward_to_id: Mapped[str | None] = mapped_column(ForeignKey("participants.id"))

    state: Mapped[SessionState] = mapped_column(Text, index=True)
    reason: Mapped[str | None]
    """Why it failed, is held for review or was cancelled, or that it was published too late."""
    revision: Mapped[Json | None]
    """The exclusions and pins of the latest review, for every case that is frozen after it."""
    closed_at: Mapped[datetime | None]
    """Set once, when the gate closes. It unseals the offers."""
    published_at: Mapped[datetime | None]
    version: Mapped[int]
    created_at: Mapped[datetime]

    grid_version: Mapped[GridVersion | None] = relationship()
    buyers: Mapped[list["SessionBuyer"]] = relationship(
        lazy="selectin", order_by="SessionBuyer.level, SessionBuyer.participant_id"
    )

    @property
    def buyer_ids(self) -> list[str]:
        """Who buys, the most local first."""
        return [buyer.participant_id for buyer in self.buyers]

    @property
    def is_joint(self) -> bool:
        """Whether the operator hosts it for its buyers."""
        return self.dso_id not in self.buyer_ids

    def buyer(self, participant_id: str) -> "SessionBuyer":
        """Return one of its buyers."""
        return self.buyers[self.buyer_ids.index(participant_id)]

    def is_open_to(self, actor: Actor) -> bool:
        """Return whether an actor sees all of it. A joint session's buyers see only their parts."""
        return actor.role == "operator" or actor.id == self.dso_id

    @property
    def product(self) -> TemplateView | None:
        """What its orders are screened against."""
        return TemplateView.model_validate(self.template_json) if self.template_json else None

    @property
    def rules(self) -> TemplateTerms:
        """What its orders are settled by: its product, or else the defaults."""
        return self.product or TemplateTerms(name="None")

    @property
    def terms(self) -> SessionTerms:
        """The rules of the clearing."""
        return SessionTerms.model_validate(self.terms_json)

    @cached_property
    def windows(self) -> Windows:
        """When the contracts of a long-term auction hold."""
        terms = self.terms
        assert terms.long_term, "only a long-term auction has windows"
        return Windows(terms, terms.long_term, self.zone)

    @property
    def is_long_term(self) -> bool:
        """Whether it buys the right to call."""
        return self.terms_json.get("long_term") is not None

    def takes_orders(self, now: datetime) -> bool:
        """Return whether its gate has yet to close, whether or not the tick has said so."""
        gate_passed = self.gate_closes is not None and self.gate_closes <= now
        return self.state in ("scheduled", "open") and not gate_passed

    @property
    def grid_settings(self) -> GridSettings:
        """How the grid is operated."""
        return GridSettings.model_validate(self.grid_settings_json or {})

    @property
    def forecast_options(self) -> TableOptions:
        """With which its forecast is read."""
        return TableOptions.model_validate((self.forecast_json or {}).get("options", {}))

    def reading(self, options: TableOptions) -> TableOptions:
        """Return a table's options, with the session's zone unless they have their own."""
        return options.model_copy(update={"timezone": options.timezone or self.timezone})

    @property
    def grid_id(self) -> str | None:
        """The grid, whatever its version."""
        return self.grid_version.grid_id if self.grid_version else None

    @property
    def has_result(self) -> bool:
        """Whether a result is proposed or published."""
        return self.state in ("cleared", "published")

    @property
    def zone(self) -> tzinfo:
        """Its local time: a named zone, or else the fixed offset of its start."""
        return zone_of(self.timezone, self.terms.start)


class SessionBuyer(Base):
    """A DSO or TSO that posts requests in a session. The assets on its grid can bid there."""

    __tablename__ = "session_buyers"

    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"), primary_key=True)
    participant_id: Mapped[str] = mapped_column(
        ForeignKey("participants.id"), primary_key=True, index=True
    )
    level: Mapped[int]
    impact_factors: Mapped[Json] = mapped_column(deferred=True)
    """By its own points, in place of the assets' standing factors."""

    participant: Mapped[Participant] = relationship(lazy="joined", innerjoin=True)
