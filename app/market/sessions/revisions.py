"""What a host changes in a result that waits for it, in the API."""

from datetime import datetime
from typing import Annotated

from pydantic import Field

from app.core.schemas import Id, View, example
from flexclear.model.fields import Model, Name, QuantitySeries


class Pin(Model):
    """An offer to take whatever its price, as far as the grid allows."""

    offer: Id
    quantity: QuantitySeries | None = None
    """The least to take. Left out, all of it in every period that has a need."""


class Limit(Model):
    """An offer of which to take no more than so much."""

    offer: Id
    quantity: QuantitySeries
    """Its conditions still hold, so less than its minimum means none."""


class Revision(Model):
    """What a review changes. It replaces the exclusions, pins and limits of any earlier one."""

    model_config = example(
        reason="The site is cut off for works that evening.",
        exclude=["off_065a1c2b3d4e5f0a1b2c3d4e"],
    )

    reason: Name
    exclude: Annotated[tuple[Id, ...], Field(max_length=10_000)] = ()
    pin: Annotated[tuple[Pin, ...], Field(max_length=10_000)] = ()
    limit: Annotated[tuple[Limit, ...], Field(max_length=10_000)] = ()

    @property
    def offers(self) -> set[str]:
        """The offers that it names."""
        return {*self.exclude, *(e.offer for e in self.pin), *(e.offer for e in self.limit)}


class RevisionView(View):
    """What a review changed, with each pin's quantity spelled out."""

    reason: str
    exclude: list[str]
    pin: list[Pin]
    limit: list[Limit] = Field(default_factory=list)
    by: str
    """The participant that asked for it."""
    at: datetime
