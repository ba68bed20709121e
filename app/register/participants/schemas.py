"""Participants and keys in the API."""

from datetime import datetime
from typing import Annotated

from pydantic import AfterValidator, Field, StrictBool

from app.core.context import Rights, Role
from app.core.schemas import Id, View, ViewWithSecret, example
from flexclear.delivery.days import checked_country
from flexclear.model.fields import Model, Name, Zone

_COUNTRY = r"^[A-Z]{2}(-[A-Z0-9]{1,3})?$"


class Locale(Model):
    """Where a DSO's or TSO's grid is. Baselines and meter files go by it."""

    model_config = example(timezone="Europe/Berlin", country="DE-BW")

    timezone: Zone | None = None
    country: Annotated[str, Field(pattern=_COUNTRY), AfterValidator(checked_country)] | None = None
    """Whose weekends and holidays count: like DE, or DE-BW. Some, like GB, need their region."""


class NewParticipant(Locale):
    """An organisation to admit."""

    model_config = example(name="Rhine Valley Networks", role="dso")

    name: Name
    role: Role
    sandbox: StrictBool = False
    """Keeps it apart from the real market: it meets only other sandbox participants."""


class ParticipantView(View):
    """An organisation in one role."""

    id: str
    name: str
    role: Role
    sandbox: bool
    tso: str | None = Field(validation_alias="tso_id")
    timezone: str | None
    country: str | None
    suspension: str | None = None
    """Why it is suspended, while it is."""
    created_at: datetime


class TsoLink(Model):
    """The TSO above a DSO. It may read the energy that is activated on that grid."""

    model_config = example(tso="par_065a1c2b3d4e5f0a1b2c3d4e")

    tso: Id | None


class NewSuspension(Model):
    """Why a participant is shut out of the market. It reads this."""

    model_config = example(reason="Insolvency proceedings have opened.")

    reason: Name


class NewKey(Model):
    """A key to issue."""

    model_config = example(label="bidding server")

    label: Name | None = None
    rights: Rights | None = None
    """Left out, `trader`, or `admin` for an operator."""


class KeyChange(Model):
    """What a key may do from now on."""

    model_config = example(rights="read_only")

    rights: Rights


class KeyRotation(Model):
    """How to replace a key."""

    model_config = example(grace_seconds=3600)

    grace_seconds: Annotated[int, Field(strict=True, ge=0, le=7 * 86_400)] = 0
    """How long the old key still works."""


class KeyView(View):
    """An API key, without its secret."""

    id: str
    participant: str = Field(validation_alias="participant_id")
    label: str | None
    rights: Rights
    prefix: str
    """Its first characters, to tell it from others."""
    created_at: datetime
    revoked_at: datetime | None
    """When it stopped working, or will."""


class IssuedKey(KeyView, ViewWithSecret):
    """A new API key."""

    key: str | None = None
    """The secret. It is shown once and never stored, so a replayed reply has none."""

    secret_field = "key"
