"""Accounts in the API."""

from datetime import datetime
from typing import Annotated

from pydantic import AfterValidator, Field

from app.core.schemas import View, ViewWithSecret, example
from flexclear.model.fields import Model, Name


def normal_username(name: str) -> str:
    """Return a name as it is stored and compared."""
    return name.strip().casefold()


class NewUser(Model):
    """An account to create."""

    model_config = example(username="control-room@example.org")

    username: Annotated[Name, AfterValidator(normal_username)]
    """Such as an e-mail address. Letter case does not matter."""


class UserView(View):
    """A personal account for the pages."""

    id: str
    participant: str = Field(validation_alias="participant_id")
    username: str
    disabled: bool
    created_at: datetime


class UserWithPassword(UserView, ViewWithSecret):
    """An account with a newly made password."""

    password: str | None = None
    """It is shown once and never stored, so a replayed reply has none."""

    secret_field = "password"
