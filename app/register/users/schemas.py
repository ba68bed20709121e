"""Accounts in the API."""

import re
from datetime import datetime
from typing import Annotated

from pydantic import AfterValidator, Field

from app.core.context import Rights
from app.core.schemas import View, ViewWithSecret, example
from flexclear.model.fields import Model, Name


def normal_username(name: str) -> str:
    """Return a name as it is stored and compared."""
    return name.strip().casefold()


_ADDRESS = r"[A-Za-z0-9.!#$%&'*+/=?^_`{|}~-]+@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)*"


def _checked_email(text: str) -> str:
    if not re.fullmatch(_ADDRESS, text := text.strip()):
        raise ValueError("give one e-mail address, like name@example.org")
    return text.lower()


def _checked_username(text: str) -> str:
    if not (name := normal_username(text)):
        raise ValueError("give a name that is not blank")
    return name


Email = Annotated[str, Field(max_length=200), AfterValidator(_checked_email)]
Username = Annotated[Name, AfterValidator(_checked_username)]


class NewUser(Model):
    """An account to create."""

    model_config = example(username="control-room@example.org")

    username: Username
    """Such as an e-mail address. Letter case does not matter."""
    email: Email | None = None
    """Where its links and notifications go."""
    rights: Rights | None = None
    """Left out, `trader`, or `admin` for an operator."""


class UserView(View):
    """A personal account for the pages."""

    id: str
    participant: str = Field(validation_alias="participant_id")
    username: str
    email: str | None
    rights: Rights
    invited: bool
    """It has not taken up its invitation yet."""
    disabled: bool
    created_at: datetime


class UserWithPassword(UserView, ViewWithSecret):
    """An account with a newly made password."""

    password: str | None = None
    """It is shown once and never stored, so a replayed reply has none."""

    secret_field = "password"
