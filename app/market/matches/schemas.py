"""Top-ups and matches in the API."""

from datetime import datetime
from typing import Literal

from app.core.schemas import View, example
from app.market.matches.models import MatchState
from app.market.sessions.revisions import RevisionView
from app.market.sessions.schemas import Budget
from flexclear.model.fields import Model


class NewTopUp(Model):
    """A request to buy what the outlook lacks."""

    model_config = example(budget=2000)

    budget: Budget | None = None
    """The most that it may pay. Left out, only the needs' own prices bound it."""


class TopUpBudget(Model):
    """What a session may spend on topping up by itself."""

    model_config = example(budget=5000)

    budget: Budget | None
    """For all of its automatic top-ups together. Null turns them off."""


class TopUpBudgetView(View):
    """A session's budget for automatic top-ups."""

    budget: float | None
    spent: float


class MatchView(View):
    """A top-up of an auction, or a match in continuous trading."""

    id: str
    session: str
    kind: Literal["top_up", "match"]
    automatic: bool
    """Whether a change started it, and no one asked for it."""
    budget: float | None
    state: MatchState
    """`proposed`, `superseded` and `rejected` occur in manual mode only."""
    reason: str | None
    """Why it waits or failed, or why it bought nothing or too little."""
    run: int | None
    """The session's run that holds its case and result. Null if it buys nothing."""
    cost: float
    volume_mwh: float
    shortfall_mwh: float | None
    """What it left missing in the open periods. Null if nothing was cleared."""
    revision: RevisionView | None
    expires_at: datetime | None
    """Until when a proposal can be confirmed, if nothing changes."""
    created_at: datetime
    finished_at: datetime | None
