"""Accounts in the API."""

import re
from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, StrictBool, model_validator

from app.core.context import Rights
from app.core.schemas import View, ViewWithSecret, example
from flexclear.model.errors import InputError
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


class NewLink(Model):
    """How a one-time link gets to its person."""

    model_config = example(by_mail=False)

    by_mail: StrictBool | None = None
    """Left out, it is mailed if it can be. Else the reply has it, for you to hand over."""


class NewInvitation(NewLink):
    """A person to invite."""

    model_config = example(email="trading@example.org", rights="trader")

    email: Email | None = None
    username: Username | None = None
    """Left out, the e-mail address."""
    rights: Rights = "trader"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.email or self.username):
            raise InputError.at("email", "give an e-mail address, or a username")
        return self


class UserChange(Model):
    """What to change of an account. What is left out stays."""

    model_config = example(rights="read_only")

    rights: Rights | None = None
    email: Email | None = None
    """Null removes it. Any change makes the account's link void."""
    username: Username | None = None
    """Only while it is invited."""


class LinkView(View):
    """A one-time link that has not been used, without its secret."""

    purpose: Literal["invitation", "recovery"]
    expires_at: datetime
    works: bool
    """False once it has expired, or whoever issued it is no longer an admin."""
    is_in_outbox: bool
    """Its mail has not reached the mail server yet."""
    mail_error: str | None
    """Why not, if that has been tried."""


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
    link: LinkView | None = None
    created_at: datetime


class UserWithLink(UserView, ViewWithSecret):
    """An account with a newly made link."""

    url: str | None = None
    """The link, unless it is mailed. It is shown once, so a replayed reply has none.

    If the platform has not been told its own address, this is only the part that follows it.
    """

    secret_field = "url"


class UserWithPassword(UserView, ViewWithSecret):
    """An account with a newly made password."""

    password: str | None = None
    """It is shown once and never stored, so a replayed reply has none."""

    secret_field = "password"
