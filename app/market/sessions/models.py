"""Tables of market sessions, and of who buys in them."""

from datetime import datetime, timedelta, tzinfo
from functools import cached_property
from typing import Literal

from sqlalchemy import ForeignKey, Index, Text
from sqlalchemy.orm import Mapped, attribute_keyed_dict, mapped_column, relationship

from app.core.context import Actor
from app.core.database import Base, Json
from app.core.schemas import zone_of
from app.register.grids.models import GridVersion
from app.register.participants.models import Participant
from app.register.products.schemas import TemplateTerms, TemplateView
from flexclear.delivery.rules import PaymentCurve
from flexclear.delivery.windows import Windows
from flexclear.model.grid_settings import GridSettings
from flexclear.model.table_options import TableOptions
from flexclear.model.terms import SessionTerms

SessionState = Literal[
    "scheduled", "open", "closed", "clearing", "cleared", "published", "failed", "cancelled"
]
Trading = Literal["auction", "continuous", "peer_to_peer"]
Mode = Literal["automatic", "manual"]


class MarketSession(Base):
    """One market for consecutive delivery periods: an auction, or trading as offers come."""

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
    trading: Mapped[Trading] = mapped_column(Text, default="auction", server_default="auction")
    mode: Mapped[Mode | None] = mapped_column(Text)
    """In continuous trading, whether a match waits for its host."""
    closes_minutes_before: Mapped[int | None]
    """Outside an auction, each period closes so long before it starts."""
    follows_id: Mapped[str | None] = mapped_column(ForeignKey("sessions.id"), index=True)
    """An earlier session whose grid, forecasts and limits it took over, and shares from then on."""
    top_up_budget: Mapped[float | None]
    """What an auction may spend on topping up by itself. With None, it does not."""
    timezone: Mapped[str | None]
    terms_json: Mapped[Json]
    delivery_starts: Mapped[datetime]
    delivery_ends: Mapped[datetime]
    """The end of its firm periods. For a long-term auction, that of its contracts."""
    gate_opens: Mapped[datetime]
    gate_closes: Mapped[datetime | None]

    grid_version_id: Mapped[str | None] = mapped_column(ForeignKey("grid_versions.id"))
    grid_settings_json: Mapped[Json | None]
    forecast: Mapped[bytes | None] = mapped_column(deferred=True)
    """As uploaded, gzipped."""
    forecast_json: Mapped[Json | None]
    """The forecast's hash, violations and reading options, as a `ForecastView`."""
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
    follows: Mapped["MarketSession | None"] = relationship(remote_side="MarketSession.id")
    buyers: Mapped[list["SessionBuyer"]] = relationship(
        lazy="selectin", order_by="SessionBuyer.level, SessionBuyer.participant_id"
    )
    further_forecasts: Mapped[dict[str, "FurtherForecast"]] = relationship(
        collection_class=attribute_keyed_dict("name"), cascade="all, delete-orphan"
    )

    @property
    def buyer_ids(self) -> list[str]:
        """Its buyers' ids, the most local level first."""
        return [buyer.participant_id for buyer in self.buyers]

    @property
    def trial_ids(self) -> list[str]:
        """Whose orders and schedules count in a sandbox: its own, and those that it follows."""
        return [self.id, *(self.follows.trial_ids if self.follows else ())]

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
        """The product that its offers and requests are checked against."""
        return TemplateView.model_validate(self.template_json) if self.template_json else None

    @property
    def rules(self) -> TemplateTerms:
        """The rules that its orders are settled by: its product's, or else the defaults."""
        rules = self.product or TemplateTerms(name="None")
        if self.trading != "peer_to_peer":
            return rules
        # A peer pays for what it gets, and causes no release.
        pro_rata = {"payment_curve": PaymentCurve(), "release_pay": ()}
        return rules.model_copy(update=pro_rata | {"brp_compensation": rules.compensates_brp})

    @property
    def terms(self) -> SessionTerms:
        """The rules of the clearing."""
        return SessionTerms.model_validate(self.terms_json)

    @property
    def horizon_ends(self) -> datetime:
        """The end of its last period. In a rolling session, that is an advisory one."""
        terms = self.terms
        return terms.start_of(terms.periods) if terms.firm_periods else self.delivery_ends

    @cached_property
    def windows(self) -> Windows:
        """The daily windows in which the contracts of a long-term auction apply."""
        terms = self.terms
        assert terms.long_term, "only a long-term auction has windows"
        return Windows(terms, terms.long_term, self.zone)

    @property
    def is_long_term(self) -> bool:
        """Whether it is an auction of availability contracts."""
        return self.terms_json.get("long_term") is not None

    def is_before_closure(self, now: datetime) -> bool:
        """Return whether its gate has yet to close, going by the time as well as the state."""
        gate_passed = self.gate_closes is not None and self.gate_closes <= now
        return self.state in ("scheduled", "open") and not gate_passed

    def takes_updates(self, now: datetime) -> bool:
        """Return whether news of its grid counts: before its gate, and from its result on."""
        is_delivering = self.state == "published" and (self.sandbox or now < self.delivery_ends)
        return self.is_before_closure(now) or (is_delivering and not self.is_long_term)

    def periods_over(self, now: datetime) -> int:
        """Return how many of its periods have ended. A sandbox has no clock."""
        terms = self.terms
        passed = (now - self.delivery_starts) // timedelta(minutes=terms.period_minutes)
        return 0 if self.sandbox else min(max(passed, 0), terms.periods)

    def closed_periods(self, now: datetime) -> int:
        """Return how many of its first periods can no longer be traded. A sandbox has no clock."""
        terms, horizon = self.terms, now + timedelta(minutes=self.closes_minutes_before or 0)
        if self.trading != "auction" and not self.is_before_closure(now):
            return terms.periods
        if self.sandbox or horizon < self.delivery_starts:
            return 0
        passed = (horizon - self.delivery_starts) // timedelta(minutes=terms.period_minutes)
        return min(passed + 1, terms.periods)

    def closing_of(self, period: int) -> datetime | None:
        """Return when a period closes, outside an auction. A sandbox's all close with its gate."""
        ends = [self.closed_at or self.gate_closes]
        if not self.sandbox:
            lead = timedelta(minutes=self.closes_minutes_before or 0)
            ends.append(self.terms.start_of(period) - lead)
        return min(filter(None, ends), default=None)

    @property
    def grid_settings(self) -> GridSettings:
        """How the grid is operated."""
        return GridSettings.model_validate(self.grid_settings_json or {})

    @property
    def forecast_options(self) -> TableOptions:
        """The options with which its forecast file is read."""
        return TableOptions.model_validate((self.forecast_json or {}).get("options", {}))

    def reading(self, options: TableOptions) -> TableOptions:
        """Return a table's options, with the session's zone unless they have their own."""
        return options.model_copy(update={"timezone": options.timezone or self.timezone})

    @property
    def grid_id(self) -> str | None:
        """The id of its grid, if it has one."""
        return self.grid_version.grid_id if self.grid_version else None

    @property
    def has_outlook(self) -> bool:
        """Whether it has come far enough for one: to its result, or else to its opening."""
        return self.published_at is not None or (self.trading != "auction" and self.state == "open")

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
    """Factors at this buyer's congestion points, which override those of the assets' approvals."""

    participant: Mapped[Participant] = relationship(lazy="joined", innerjoin=True)


class FurtherForecast(Base):
    """A forecast beside a session's own, under which the limits must hold too."""

    __tablename__ = "further_forecasts"

    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"), primary_key=True)
    name: Mapped[str] = mapped_column(primary_key=True)
    content: Mapped[bytes] = mapped_column(deferred=True)
    """As uploaded, gzipped."""
    findings: Mapped[Json]
    """Its hash, violations and reading options, as a `ForecastView`."""

    @property
    def options(self) -> TableOptions:
        """The options with which it is read."""
        return TableOptions.model_validate(self.findings["options"])
