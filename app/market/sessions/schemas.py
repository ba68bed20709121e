"""Market sessions in the API."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import Discriminator, Field, StrictBool, Tag, model_validator

from app.core.schemas import Id, View, example
from app.market.sessions.models import Mode, SessionState, Trading
from app.register.products.schemas import TemplateView
from flexclear.analysis.indicators import Indicators
from flexclear.model.errors import Fault, refuse
from flexclear.model.fields import WHOLE, FactorSeries, Level, Model, Moment, Name, Series, Zone
from flexclear.model.grid_settings import GridSettings
from flexclear.model.names.references import Element
from flexclear.model.table_options import TableOptions
from flexclear.model.terms import Forwarding, LongTerm, Method, SessionTerms

_LeadMinutes = Annotated[int, Field(strict=True, ge=0, le=10_080), WHOLE]

Budget = Annotated[float, Field(strict=True, ge=0, le=1e12)]


class SessionGrid(GridSettings):
    """The grid of a session, and how it is operated."""

    id: Id
    version: Annotated[int, Field(strict=True, ge=1, le=10**9)] | None = None
    """Left out, the latest."""
    run_controllers: StrictBool | None = None  # type: ignore[assignment]
    """Let the grid file's own controllers act. Left out, they do if it has any that can."""


class NewBuyer(Model):
    """A DSO or TSO that buys in a joint session."""

    participant: Id
    level: Level | None = None
    """1 is the most local. Left out, its area's, else 1 for a DSO and 2 for a TSO."""


class SessionSetup(Model):
    """Who and what a session is for, beyond its rules."""

    grid: SessionGrid | None = None
    """Left out, the session works on impact factors alone."""
    buyers: Annotated[tuple[NewBuyer, ...], Field(max_length=100)] = ()
    """Makes it a joint session, which the operator creates and hosts."""
    template: Id | None = None
    """The product whose rules its offers and requests must keep. It may set the pricing rule."""
    forward_to: Id | None = None
    """The TSO to which leftovers go on, by the terms in `forwarding`."""
    review: StrictBool = False
    """Hold the result until its host publishes it."""
    top_up_budget: Budget | None = None
    """Top up by itself whenever its outlook lacks relief, for at most this much in all."""
    sandbox: StrictBool = False
    """A trial, which may lie in the past and has no effect on any other session."""
    trading: Trading = "auction"
    """An auction clears once, at its gate. `continuous` trades as offers and needs come.

    In `peer_to_peer`, curtailed producers buy from other providers. There `period_minutes` is 60 if
    left out, and `shortfall_price` is not needed.
    """
    mode: Mode | None = None
    """For continuous trading. In `manual`, a match waits for its host. Left out, `automatic`."""
    closes_minutes_before: _LeadMinutes | None = None
    """Outside an auction, each period closes so long before it starts. Left out, 120.

    Between peers it is 15.
    """


class NewSession(SessionSetup, SessionTerms):
    """A session to create."""

    model_config = example(
        name="Day-ahead, 12 January",
        start="2027-01-12T00:00:00+01:00",
        period_minutes=15,
        periods=96,
        shortfall_price=5000,
        gate_closes="2027-01-11T09:30:00+01:00",
        grid={"id": "grd_065a1c2b3d4e5f0a1b2c3d4e", "min_vm_pu": 0.95},
    )

    name: Name
    timezone: Zone | None = None
    """In which the pages show its times. Left out, the platform's, else the offset of `start`."""
    gate_opens: Moment | None = None
    """Left out, now. Continuous trading opens at 15:00 on the day before, except in a sandbox."""
    gate_closes: Moment | None = None
    """Left out, when delivery starts, or outside an auction when the last period closes.

    If its product has a notice, an auction closes half an hour before that begins.

    A sandbox then stays open until the operator closes it.
    """

    @model_validator(mode="before")
    @classmethod
    def _fill_in_for_peers(cls, given: object) -> object:
        """Peers trade by the hour, and their DSO buys nothing that could fall short."""
        if isinstance(given, dict) and given.get("trading") == "peer_to_peer":
            return {"period_minutes": 60, "shortfall_price": 0.0} | given
        return given


class FollowingSession(Model):
    """Continuous trading for a published session's periods.

    It takes over that one's rules, grid, settings, forecasts, product, impact factors and limits.
    """

    model_config = example(follows="ses_065a1c2b3d4e5f0a1b2c3d4e", trading="continuous")

    follows: Id
    trading: Literal["continuous"] = "continuous"
    name: Name | None = None
    """Left out, the earlier one's, with "intraday"."""
    mode: Mode | None = None
    closes_minutes_before: _LeadMinutes | None = None
    gate_opens: Moment | None = None
    """Left out, 15:00 on the day before."""
    gate_closes: Moment | None = None

    @model_validator(mode="before")
    @classmethod
    def _refuse_what_is_taken_over(cls, given: dict[str, object]) -> dict[str, object]:
        taken = (name for name in NewSession.model_fields if name not in cls.model_fields)
        message = "comes from the session that it follows; leave it out"
        refuse(Fault(name, message) for name in taken if name in given)
        return given


def _kind_of(body: object) -> str:
    return "<following>" if isinstance(body, dict) and "follows" in body else "<new>"


AnyNewSession = Annotated[
    Annotated[NewSession, Tag("<new>")] | Annotated[FollowingSession, Tag("<following>")],
    Discriminator(_kind_of),
]


class TimedOutage(Model):
    """An element, and a time for which it is out of service or back in it."""

    element: Element
    """Its name, its id, or its index like `line.12`."""
    starts: Moment | None = None
    """Left out, now."""
    ends: Moment | None = None
    """Left out, the end of the session."""


class SessionChange(Model):
    """The fields to change."""

    model_config = example(gate_closes="2027-01-11T10:00:00+01:00")

    name: Name | None = None
    gate_opens: Moment | None = None
    gate_closes: Moment | None = None
    review: StrictBool | None = None
    mode: Mode | None = None
    grid: GridSettings | None = None
    """The settings that are given change. The grid and its version stay."""
    add_outages: Annotated[tuple[TimedOutage, ...], Field(max_length=1000)] = ()
    """Beside those that it has. Each counts for every period that it touches."""
    end_outages: Annotated[tuple[TimedOutage, ...], Field(max_length=1000)] = ()
    """Puts each element back in service, for the periods that lie wholly in that time."""


class ImpactFactors(Model):
    """Factors for one session, which may change from period to period."""

    model_config = example(points={"north-feeder": {"ast_065a1c2b3d4e5f0a1b2c3d4e": [1, 0.9]}})

    points: dict[Name, dict[Id, FactorSeries]]
    """By point, and by the id of an asset, or of a DSO or TSO for all other assets on its grid.

    For a point named here, the assets' standing factors do not count.
    """


class Cancellation(Model):
    """Why a session is cancelled. Its providers read this."""

    model_config = example(reason="The planned outage was postponed.")

    reason: Name


class ForecastView(View):
    """What a forecast shows, before any activation."""

    sha256: str
    violations: int
    unsolved_periods: list[int]
    """Periods in which a power flow does not converge, or controllers hunt and never settle."""
    options: TableOptions = TableOptions()
    """With which it is read."""
    notes: list[str] = Field(default_factory=list)
    """What was skipped or assumed in reading it."""
    received_at: datetime | None = None


class JobProgress(View):
    """How far a running clearing is."""

    stage: str
    done: int
    total: int


class BuyerDetails(View):
    """What only its buyers and the operator see of a session."""

    sees_all: bool
    """False for one of several buyers, whose indicators are those of its own part."""
    shortfall_price: float
    counter_trade_price: Series | None = None
    method: Method
    time_limit_seconds: float | None
    budget: float | None = None
    review: bool
    top_up_budget: float | None = None
    """For its host: what it may spend on topping up by itself."""
    grid: SessionGrid | None
    names: dict[str, str] = Field(default_factory=dict)
    """What the grid calls the elements in `grid`."""
    forecast: ForecastView | None
    progress: JobProgress | None
    case_sha256: str | None
    run: int | None
    """The number of the latest clearing."""
    indicators: Indicators | None
    """Of the proposed or published result, or the trades so far, with the outlook's verdict."""
    indicators_current: bool = True
    """False while orders have changed in a way that the verdict does not show yet."""


class BuyerView(View):
    """A DSO or TSO that buys in a session."""

    participant: str
    name: str
    level: int


class SessionView(View):
    """A market session."""

    id: str
    dso: str
    """Its host: the one buyer, or the operator for a joint session."""
    buyers: list[BuyerView]
    calendar: str | None
    name: str
    state: SessionState
    reason: str | None
    """Why it failed or is held for review, for its host. Why it was cancelled, or came late."""
    sandbox: bool
    trading: Trading = "auction"
    mode: Mode | None = None
    """In continuous trading, whether a match waits for its host."""
    closes_minutes_before: int | None = None
    closed_periods: int | None = None
    """Outside an auction: so many of its first periods have closed by now."""
    follows: str | None = None
    """The session whose grid, forecasts and limits it shares."""
    start: datetime
    timezone: str | None
    period_minutes: int
    periods: int
    firm_periods: int | None = None
    """Of a rolling session: only so many first periods bind, and the rest is advisory."""
    currency: str
    pricing: str
    shortfall_sets_price: bool = False
    scheme: str
    count_earlier_purchases: bool = True
    long_term: LongTerm | None = None
    confidence: float | None = None
    """At which the grid's limits must hold. With one, each asset's expected delivery counts."""
    template: TemplateView | None
    forwarding: Forwarding | None = None
    forward_to: str | None
    gate_opens: datetime
    gate_closes: datetime | None
    closed_at: datetime | None
    published_at: datetime | None
    buyer: BuyerDetails | None
    """For its buyers and the operator."""
    version: int
