"""The schedule of taps and shunts in the API."""

from datetime import datetime

from app.core.schemas import View


class StandingPosition(View):
    """Where a transformer's tap or a switched shunt is to stand, and for how long."""

    element: str
    element_name: str | None
    starts: datetime
    ends: datetime
    position: int
    """A transformer's `tap_pos`, or a shunt's `step`."""
    session: str | None
    """The one that set it, if you may see that one."""


class ScheduleView(View):
    """The positions that stand during a session, whichever session on its grid has set them."""

    items: list[StandingPosition]
    """By element and time."""
    notes: list[str]
    """What is scheduled, but does not count in this session."""
