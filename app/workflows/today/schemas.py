"""The coming hours in the API."""

from datetime import date, datetime, tzinfo
from typing import Literal

from app.core.schemas import View, zone_of
from app.market.matches.schemas import MatchView
from app.market.measures.schemas import StandingPosition
from app.market.orders.models import OrderState
from app.market.results.models import ClearingKind
from app.market.sessions.models import Mode, SessionState, Trading
from flexclear.model.fields import Direction, Product, Series
from flexclear.model.verdict import Basis

NO_GRID = "none"
"""Stands for a grid's id, for the sessions that have no grid."""

Trouble = Literal["violated", "unvalidated", "at_risk", "missing"]
Standing = Literal[Trouble, "secure", "unchecked"]
"""From worst to best. With no grid, `secure` means that every need is met."""


class TodayGrid(View):
    """A grid on which something is still to be delivered."""

    id: str
    """`none` for the sessions that have no grid."""
    name: str


class TodaySession(View):
    """A session that delivers in these hours."""

    id: str
    name: str
    trading: Trading
    mode: Mode | None
    state: SessionState
    currency: str
    starts: datetime
    ends: datetime
    """Of its firm periods."""
    outlook_version: int | None
    """Null while it has no outlook."""
    outlook_current: bool
    """False while a change waits for a worker."""
    basis: Basis | None
    unsupplied_load_mw: float
    warnings: list[str]
    """These three are its outlook's."""
    open_shortfall_mwh: float
    """What a top-up would try to buy, in all of its periods."""
    top_up_obstacle: str | None
    """Why you cannot top it up now."""
    latest_match: MatchView | None
    """Its latest top-up or match, if you are its host or the operator."""
    surplus_orders: int
    """How many you may release, in all of its periods."""
    surplus_saving: float


class TodayInterval(View):
    """A time in which no session's period changes."""

    starts: datetime
    ends: datetime
    standing: Standing
    """The worst of all the sessions' outlooks. `unchecked` if none of them has one."""
    missing_mw: float
    """Summed over the needs. A limit that several sessions hold counts once."""
    max_loading_percent: float | None
    most_loaded: str | None
    ordered_mw: dict[OrderState, float]
    """Active power, up and down alike and without rebounds, by the orders' states."""


class TodayProblem(View):
    """One thing that is amiss, for as long as it lasts."""

    kind: Trouble
    session: str
    subject: str
    """An element with its name, or a congestion point. Empty if it is the whole power flow."""
    starts: datetime
    ends: datetime
    worst: float | None
    unit: Literal["%", "pu", "MW"]
    """A loading or a risk is in percent."""
    limit: float | None = None


class TodayOrder(View):
    """An order in a few figures, which are of its whole delivery."""

    id: str
    session: str
    provider: str | None
    """Null, like `asset`, for an asset on another buyer's grid."""
    asset: str | None
    """For a portfolio, the one with the largest share."""
    name: str
    starts: datetime
    ends: datetime
    product: Product
    direction: Direction
    energy: float
    """The MWh (Mvarh) that are ordered and not released."""
    released: float
    state: OrderState
    reason: str | None
    bought_by: ClearingKind | None
    """Null for a TSO's activation."""
    payment: float | None
    """What it was awarded, before any release or shortfall. For its provider only."""
    surplus: bool = False
    """Some of it is no longer needed, and you may release that."""


class ControlRoom(View):
    """One grid across all of its sessions. A buyer in a joint session gets only its own part."""

    grid: str
    grids: list[TodayGrid]
    sessions: list[TodaySession]
    timeline: list[TodayInterval]
    """It has gaps where no session delivers."""
    problems: list[TodayProblem]
    """Those that are not over, the earliest first."""
    positions: list[StandingPosition]


class OpenPeriod(View):
    """A time for which you can still offer. An auction's periods close together, so are one."""

    session: str
    trading: Trading
    starts: datetime
    ends: datetime
    closes: datetime | None
    needed_mw: dict[Direction, float]
    """The largest need that your assets can relieve. Outside an auction, what is left of it."""


class TodayOffer(View):
    """An offer of yours of which something can still be bought."""

    id: str
    session: str
    name: str
    """Its reference, or else its asset's name."""
    product: Product
    direction: Direction
    starts: datetime
    ends: datetime
    """Of what is still on sale."""
    quantity: Series
    """It includes what is sold."""
    price: Series
    unsold: list[float]
    """In each period from `starts` to `ends`."""
    version: int


class TodayAllowance(View):
    """The most that a producer of yours may inject for a time, in trading between peers."""

    session: str
    asset: str
    name: str
    starts: datetime
    ends: datetime
    forecast: float
    initial: float
    """Before any trade."""
    allowance: float


class Trader(View):
    """What a provider can still trade."""

    open_periods: list[OpenPeriod]
    offers: list[TodayOffer]
    allowances: list[TodayAllowance]


class TodayView(View):
    """The coming hours, across sessions."""

    now: datetime
    starts: datetime
    """In local time, which is that of the next session."""
    ends: datetime
    timezone: str | None
    """Null where that session has no named zone, and so keeps the offset of its start."""
    next_day: date | None
    """If no session delivers in these hours, the next day on which one does."""
    orders: list[TodayOrder]
    control_room: ControlRoom | None = None
    """For a DSO, a TSO and the operator."""
    trader: Trader | None = None
    """For a provider."""

    @property
    def zone(self) -> tzinfo:
        """Its local time."""
        return zone_of(self.timezone, self.starts)
