"""Activation orders and activated energy in the API."""

from datetime import datetime

from pydantic import Field

from app.core.schemas import View, example
from app.market.orders.models import DispatchKind, OrderState
from app.register.assets.restrictions import ReleaseCause
from flexclear.model.fields import Direction, Index, Model, Name, Product


class AssetOrder(View):
    """What one asset must do in one period."""

    asset: str = Field(validation_alias="asset_id")
    offer: str = Field(validation_alias="offer_id")
    kind: DispatchKind
    period: int
    starts: datetime
    ends: datetime
    product: Product
    direction: Direction
    quantity: float
    """What still binds."""
    released: float = 0.0
    """What was ordered beyond that."""


class ReleaseView(View):
    """One occasion on which an order was released, in whole or in part."""

    at: datetime
    cause: ReleaseCause
    reason: str
    starts: datetime
    ends: datetime
    energy: float
    """MWh or Mvarh."""


class OrderView(View):
    """An order to deliver. It binds whether or not it is acknowledged."""

    id: str
    session: str = Field(validation_alias="session_id")
    offer: str = Field(validation_alias="offer_id")
    provider: str = Field(validation_alias="provider_id")
    sandbox: bool = False
    """It is of a trial, so nothing is to be delivered or paid."""
    starts: datetime
    ends: datetime
    state: OrderState
    """`released` once nothing of it is left to deliver. Before that, see `releases`."""
    reason: str | None
    """Why it was declined or released."""
    answered_at: datetime | None
    schedule: list[AssetOrder]
    """By asset and period, with any rebound."""
    releases: list[ReleaseView] = Field(default_factory=list)


class Declination(Model):
    """Why an order will not be delivered. Its buyers read this."""

    model_config = example(reason="The compressor has failed.")

    reason: Name


class NewRelease(Model):
    """Why an order is no longer wanted, and from when. Its provider reads this."""

    model_config = example(reason="The evening will be milder than forecast.")

    reason: Name
    from_period: Index | None = None
    """Of the session. Left out, all that is not yet over."""


class ActivatedEnergy(View):
    """The active energy that was ordered in one period, on one grid and for one BRP."""

    starts: datetime
    ends: datetime
    dso: str
    brp: str | None
    up_mwh: float
    down_mwh: float
