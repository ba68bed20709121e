"""Activation orders and activated energy in the API."""

from datetime import datetime

from pydantic import Field

from app.orders.models import OrderState
from app.results.schemas import AssetOrder
from app.schemas import View, example
from flexclear.fields import Model, Name


class OrderView(View):
    """An order to deliver. It binds whether or not it is acknowledged."""

    id: str
    session: str = Field(validation_alias="session_id")
    offer: str = Field(validation_alias="offer_id")
    provider: str = Field(validation_alias="provider_id")
    starts: datetime
    ends: datetime
    state: OrderState
    reason: str | None
    """Why it was declined."""
    answered_at: datetime | None
    schedule: list[AssetOrder]
    """By asset and period, with any rebound."""


class Declination(Model):
    """Why an order will not be delivered. Its buyers read this."""

    model_config = example(reason="The compressor has failed.")

    reason: Name


class ActivatedEnergy(View):
    """The active energy that was ordered in one period, on one grid and for one BRP."""

    starts: datetime
    ends: datetime
    dso: str
    brp: str | None
    up_mwh: float
    down_mwh: float
