"""Outlooks in the API."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from app.core.schemas import View
from flexclear.model.result import Shortfall
from flexclear.model.validation import Violation

DifferenceCause = Literal[
    "declined", "released", "ended_elsewhere", "later_award", "moved", "unplaced", "part_period"
]


class Difference(View):
    """One reason why an outlook differs from its session's result."""

    cause: DifferenceCause
    message: str
    orders: list[str]
    """Those of the orders behind it that you may see."""


class OutlookDetails(View):
    """What is amiss with the orders that still hold."""

    violations: list[Violation]
    unvalidated_periods: list[int]
    """Periods in which a power flow does not converge."""
    shortfalls: list[Shortfall]
    """The relief that is missing. A limit that no request holds goes by its element."""
    differences: list[Difference]


class OutlookSummary(View):
    """An outlook in a few figures."""

    secure: bool
    """No violation and no unvalidated period. Without a grid: every request is met."""
    status: Literal["complete", "partial"]
    """`complete` when no relief is missing and every power flow converges."""
    violation_count: int
    shortfall_mwh: float


class OutlookView(OutlookSummary, OutlookDetails):
    """How a session's grid stands now, with the orders that still hold in all sessions on it."""

    session: str
    names: dict[str, str] = Field(default_factory=dict)
    """What the grid calls the elements that occur here."""
    checked_by: Literal["power_flow", "requests"]
    as_of: datetime
    current: bool
    """False while a later change waits for a worker. All the rest is then from before it."""
    nothing_to_deliver: bool
    """None of the session's orders binds for a period that is not yet over."""
