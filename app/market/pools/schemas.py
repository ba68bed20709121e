"""Forwarded pools in the API."""

from datetime import datetime
from typing import Literal

from app.core.schemas import View, example
from flexclear.model.fields import Direction, Lot, Model

PoolState = Literal["offered", "activated", "lapsed", "expired"]


class PoolActivation(Model):
    """How much of a pool to activate, for its whole period."""

    model_config = example(quantity=1)

    quantity: Lot | None = None
    """Left out, all of it."""


class PoolView(View):
    """A bid for a TSO's own market. It names no provider, asset or part of a grid."""

    id: str
    session: str
    source: str
    """The name of the DSO, or of the operator for a joint session."""
    sandbox: bool
    period: int
    starts: datetime
    ends: datetime
    direction: Direction
    quantity: float
    price: float
    """That of its dearest offer. Each is paid its own."""
    currency: str
    state: PoolState
    notice_minutes: int = 0
    """All of it can be activated until so long before it starts. Later, only a part or none."""
    activated_quantity: float
    cost: float
