"""Events and subscriptions in the API."""

from datetime import datetime
from typing import Annotated, Self

from pydantic import Field, model_validator

from app.core.events.models import Event, EventType
from app.core.schemas import View, ViewWithSecret, example
from flexclear.model.errors import InputError
from flexclear.model.fields import Model

_ADDRESS = r"^[A-Za-z0-9.!#$%&'*+/=?^_`{|}~-]+@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)*$"


class EventData(View):
    """What an event is about. Read the rest from the API."""

    session: str | None = None
    calendar: str | None = None
    contract: str | None = None
    asset: str | None = None
    statement: str | None = None
    line: str | None = None
    match: str | None = None
    orders: list[str] = Field(default_factory=list)
    sandbox: bool = False
    """It is about a trial, so nothing is to be delivered or paid."""


class EventView(View):
    """Something that happened, for you."""

    id: str
    cursor: int
    """Its place in your feed, counted from 1 with no gaps."""
    type: EventType
    timestamp: datetime
    message: str
    data: EventData

    @classmethod
    def of(cls, event: Event) -> "EventView":
        """Describe an event that has been numbered."""
        own = {name: getattr(event, name) for name in ("id", "type", "message", "data")}
        return cls.model_validate(own | {"cursor": event.position, "timestamp": event.created_at})


class Feed(View):
    """The next of your events, oldest first."""

    items: list[EventView]
    cursor: int
    """Pass this as the next call's `cursor`. With no events, it stays where it was."""


class NewSubscription(Model):
    """Where to push your events from now on: a webhook, or a mailbox."""

    model_config = example(url="https://example.org/flexclear", types=["activation.ordered"])

    url: Annotated[str, Field(max_length=2000, pattern=r"^[!-~]+$")] | None = None
    email: Annotated[str, Field(max_length=254, pattern=_ADDRESS)] | None = None
    types: Annotated[list[EventType], Field(min_length=1, max_length=100)] | None = None
    """Left out, all."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.url is None) == (self.email is None):
            raise InputError.at("url", "give either url or email, and not both")
        return self


class SubscriptionView(View):
    """A webhook or a mailbox."""

    id: str
    url: str | None
    email: str | None
    types: list[EventType] | None
    cursor: int = Field(validation_alias="position")
    """Up to here your feed has been delivered."""
    failures: int
    """In a row. While there are any, `due_at` is the next attempt."""
    due_at: datetime
    ended_at: datetime | None


class IssuedSubscription(SubscriptionView, ViewWithSecret):
    """A new subscription."""

    secret: str | None = None
    """What a webhook's calls are signed with. It is shown once, so a replayed reply has none."""

    secret_field = "secret"


class DeliveryView(View):
    """One attempt to push an event."""

    id: str
    event: str = Field(validation_alias="event_id")
    error: str | None
    """Null if it arrived."""
    attempted_at: datetime
