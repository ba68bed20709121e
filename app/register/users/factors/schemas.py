"""Second factors and single sign-on in the API."""

from datetime import datetime

from app.core.context import Role
from app.core.schemas import View, example
from flexclear.model.fields import Model


class TwoFactorRule(Model):
    """Who must sign in with a second factor."""

    model_config = example(roles=["brp"])

    roles: list[Role]
    """The people of participants with these roles. API keys are not affected."""


class SignInMethods(View):
    """How an account signs in, beside its password."""

    user: str
    two_factor_required: bool
    two_factor_since: datetime | None
    """When its authenticator app was set up. None if it has none."""
    recovery_codes_left: int
    single_sign_on_since: datetime | None
    """When it was linked at the platform's identity provider. None if it is not."""
