"""Test activations and delivery records in the API."""

from datetime import datetime, timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from app.core.schemas import View, example
from app.register.assets.models import TestState
from flexclear.delivery.rules import BaselineRule, Preset, rule_of
from flexclear.model.errors import InputError
from flexclear.model.fields import Direction, Lot, Model, Moment, Product


class NewTest(Model):
    """A test activation."""

    model_config = example(
        starts="2027-01-12T10:00:00+01:00",
        ends="2027-01-12T11:00:00+01:00",
        direction="up",
        quantity=0.5,
    )

    starts: Moment
    ends: Moment
    direction: Direction
    quantity: Lot
    product: Product = "active_power"
    period_minutes: Literal[1, 5, 15, 30, 60] = 15
    least_delivery: Annotated[float, Field(strict=True, gt=0, le=1)] = 0.9
    """The mean of its periods' delivered shares that passes."""
    baseline: BaselineRule | Preset = "meter_before_after"

    @model_validator(mode="after")
    def _check(self) -> Self:
        length, period = self.ends - self.starts, timedelta(minutes=self.period_minutes)
        if not period <= length <= timedelta(hours=12) or length % period:
            raise InputError.at(
                "ends", "must be whole periods after the start, and 12 hours at most"
            )
        if self.starts.timestamp() % 60:
            raise InputError.at("starts", "give a whole minute")
        if rule_of(self.baseline).method == "declared":
            raise InputError.at("baseline", "a test has no gate to lock a plan at; choose another")
        return self


class TestView(View):
    """A test activation. It is `pending` while meter data is missing."""

    id: str
    asset: str = Field(validation_alias="asset_id")
    starts: datetime
    ends: datetime
    product: Product
    direction: Direction
    quantity: float
    least_delivery: float
    baseline: BaselineRule
    state: TestState
    delivery: float | None
    missing: str | None


class DeliveryRecord(View):
    """How an asset has delivered in real sessions. In a portfolio it has the portfolio's share."""

    orders: int
    declined: int
    pending: int
    """Of the orders, those that await meter data."""
    awarded_mwh: float
    """Of what has been measured."""
    mean_delivery: float | None
    """Over the measured periods, each counted from 0 to 1."""
