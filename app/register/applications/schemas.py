"""Applications in the API."""

import unicodedata
from datetime import datetime
from typing import Annotated

from pydantic import AfterValidator, Field, StrictBool

from app.core.schemas import View, ViewWithSecret, example
from app.register.applications.models import ApplicantRole, ApplicationState
from app.register.users.schemas import Email, NewLink, Username
from flexclear.model.fields import Model, Name


def _checked_lines(text: str) -> str:
    lines = text.replace("\t", " ").splitlines()
    if any(unicodedata.category(each) in ("Cc", "Cs") for each in "".join(lines)):
        raise ValueError("has a control character; use plain text")
    return "\n".join(lines)


_Lines = Annotated[str, Field(min_length=1, max_length=2000), AfterValidator(_checked_lines)]


class Intake(Model):
    """Whether anyone may apply to take part."""

    model_config = example(enabled=True)

    enabled: StrictBool


class NewApplication(Model):
    """An organisation that asks to be admitted."""

    model_config = example(
        name="Valley Storage", role="fsp", contact="Trading desk", email="desk@example.org"
    )

    name: Name
    role: ApplicantRole
    contact: Name
    """Who applies."""
    email: Email
    """Where the answer goes. It becomes the first admin's address."""
    message: _Lines | None = None


class Received(View):
    """An application is stored, and waits for the operator."""

    id: str


class Admission(NewLink):
    """How to admit an applicant, and how its first admin gets the invitation."""

    model_config = example(sandbox=False)

    name: Name | None = None
    """Left out, as it applied."""
    username: Username | None = None
    """Of its first admin. Left out, the e-mail address."""
    sandbox: StrictBool = False


class ApplicationRefusal(Model):
    """Why an application is declined. The applicant reads this."""

    model_config = example(reason="Your sites lie outside the grids of this market.")

    reason: _Lines
    by_mail: StrictBool = True
    """Mail it, where the platform can. Turn this off for an application that is not meant."""


class ApplicationView(View):
    """An organisation's request to be admitted. No one has checked what it says."""

    id: str
    name: str
    role: ApplicantRole
    contact: str
    email: str
    message: str | None
    state: ApplicationState
    reason: str | None
    """Why it was declined."""
    participant: str | None = Field(validation_alias="participant_id")
    """What it became, once admitted."""
    created_at: datetime
    decided_at: datetime | None


class AdmittedApplication(ApplicationView, ViewWithSecret):
    """An application that has just been admitted."""

    url: str | None = None
    """The first admin's invitation, unless it is mailed. A replayed reply has none."""

    secret_field = "url"
