"""Availability contracts in the API."""

from datetime import datetime
from typing import Self

from pydantic import model_validator

from app.core.schemas import View, example
from flexclear.model.errors import InputError
from flexclear.model.fields import Direction, Model, Moment, Name, Price, Product, Series


class NewOutage(Model):
    """A time in which a contract cannot be called. It cannot be taken back."""

    model_config = example(
        starts="2027-01-12T00:00:00+01:00", ends="2027-01-13T00:00:00+01:00", reason="Maintenance"
    )

    starts: Moment
    ends: Moment
    reason: Name

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.ends <= self.starts:
            raise InputError.at("ends", "must be after the start")
        return self


class ContractChange(Model):
    """The activation price at which a contract bids."""

    model_config = example(price=450)

    price: Price | None
    """At most the contracted one, to which null returns."""


class OutageView(View):
    """A time in which a contract neither bids nor is paid."""

    starts: datetime
    ends: datetime
    reason: str


class ContractView(View):
    """A right to call. Its series have a number for each period of its auction's daily window."""

    id: str
    session: str
    """The auction."""
    buyer: str
    provider: str
    reference: str | None
    asset: str | None
    portfolio: dict[str, float] | None
    product: Product
    direction: Direction
    quantity: Series
    availability_price: float
    notice_minutes: int = 0
    """Every call comes at least so long before its first period."""
    contracted_price: Series
    price: float | None
    """To which its holder has lowered that. Only the holder sees this."""
    starts: datetime
    ends: datetime
    outages: list[OutageView]
    version: int
