"""Outlooks in the API."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field

from app.core.schemas import Id, View, example
from flexclear.model.fields import Model, Name
from flexclear.model.result import Shortfall
from flexclear.model.validation import LimitRisk, Violation
from flexclear.model.verdict import Basis

DifferenceCause = Literal[
    "forecast",
    "outage",
    "switching",
    "taps",
    "settings",
    "requests",
    "cut_off",
    "declined",
    "released",
    "top_up",
    "ended_elsewhere",
    "later_award",
    "allowances",
    "moved",
    "unplaced",
    "part_period",
    "delivery",
    "positions",
    "positions_left_out",
]


class Difference(View):
    """One reason why an outlook differs from its session's result."""

    cause: DifferenceCause
    message: str
    orders: list[str]
    """Those of the orders behind it that you may see."""
    elements: list[str] = Field(default_factory=list)
    """Those of the grid's elements behind it that you may see."""


class PeriodPeaks(View):
    """The worst values of one period in the intact grid, as forecast. None with no power flow."""

    period: int
    max_loading_percent: float | None = None
    most_loaded: str | None = None
    """The branch that has that loading."""
    min_vm_pu: float | None = None
    max_vm_pu: float | None = None


class PeriodOutlook(PeriodPeaks):
    """How one period stands."""

    starts: datetime
    stage: Literal["over", "closed", "open", "advisory"]
    """Relief can be bought only for one that is `open`. An `advisory` one lacks nothing."""
    secure: bool
    shortfall_mw: float


class SurplusOrder(View):
    """An order that is no longer needed, in some or all of its periods."""

    order: str
    periods: list[int]
    energy: float
    """The MWh (Mvarh) in those periods."""
    saving: float
    """What they would be paid in full, less what they are still paid if you release them now."""
    together_with: list[str] = Field(default_factory=list)
    """Orders that must be released with it, like those that refill the same store."""


class SurplusRelease(Model):
    """Which of the surplus orders to release, and why. Their providers read the reason."""

    model_config = example(reason="The evening will be milder than forecast.")

    orders: Annotated[list[Id], Field(min_length=1, max_length=100_000)] | None = None
    """Left out, all. Each is released only in the periods that the outlook lists."""
    reason: Name = "It is no longer needed."


class ReleasedSurplus(View):
    """What a call has released, and what that saves in all."""

    items: list[SurplusOrder]
    saving: float


class OutlookDetails(View):
    """What is amiss with the orders that still hold."""

    violations: list[Violation]
    unvalidated_periods: list[int]
    """Periods in which a power flow does not converge."""
    controllers_hunt: bool = False
    """Some never settle, so their periods are among those."""
    shortfalls: list[Shortfall]
    """The relief that is missing. A limit that no request holds goes by its element."""
    differences: list[Difference]
    at_risk: list[LimitRisk] = Field(default_factory=list)
    """The limits that would break more often than the session's confidence allows."""
    basis: Basis = Basis()
    """The confidence, forecasts, controllers and phases with which the grid was checked."""
    unsupplied_load_mw: float = 0.0
    """The most load that is cut off in any period. No order can restore that."""


class OutlookSummary(View):
    """An outlook in a few figures."""

    secure: bool
    """No violation, limit at risk or unvalidated period. Without a grid: every request is met."""
    verdict: str = ""
    """That in words, like `secure at 95%`. Empty without a grid."""
    status: Literal["complete", "partial"]
    """`complete` when no relief is missing and every power flow converges."""
    violation_count: int
    shortfall_mwh: float
    controllers_hunt: bool = False
    highest_risk: float | None = None
    """Of the limits at risk."""
    basis: Basis = Basis()
    """What the verdict rests on."""


class OutlookView(OutlookSummary, OutlookDetails):
    """How a session's grid stands now, with the orders and positions of all sessions on it."""

    session: str
    names: dict[str, str] = Field(default_factory=dict)
    """What the grid calls the elements that occur here."""
    checked_by: Literal["power_flow", "requests"]
    as_of: datetime
    current: bool
    """False while a later change waits for a worker. All the rest is then from before it."""
    nothing_to_deliver: bool
    """None of the session's orders binds for a period that is not yet over."""
    version: int = 0
    """Rises with each renewal. Send it as `If-Match` when you release the surplus orders."""
    periods: list[PeriodOutlook] = Field(default_factory=list)
    open_shortfall_mwh: float = 0.0
    """The part of `shortfall_mwh` that can still be bought."""
    surplus: list[SurplusOrder] = Field(default_factory=list)
    """Those that you may release. It is safe to release them all together."""
    warnings: list[str] = Field(default_factory=list)
    """What other sessions on the grid have been told, and this one has not."""
