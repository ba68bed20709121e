"""Outlooks in the API."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from app.core.schemas import View
from flexclear.model.result import Shortfall
from flexclear.model.validation import LimitRisk, Violation
from flexclear.model.verdict import Basis

DifferenceCause = Literal[
    "declined",
    "released",
    "ended_elsewhere",
    "later_award",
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
    """Those of the taps and shunts behind it that you may see."""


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
