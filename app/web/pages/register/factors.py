"""The operator requires two-factor sign-in, and admins reset how a person signs in."""

from functools import partial
from typing import get_args

from fastapi import APIRouter, Response

from app.core.context import Role
from app.core.http.parameters import PathId
from app.register.users.factors import service
from app.register.users.factors.schemas import TwoFactorRule
from app.web.shared.page_request import SignedIn

router = APIRouter(prefix="/users")


@router.get("/two-factor-rule")
def show_rule(page: SignedIn) -> Response:
    """Show who must use a second factor, and how many have one."""
    with page.reading() as context:
        return page.render(
            "register/two_factor_rule.html",
            roles=get_args(Role),
            required=service.rule(context).roles,
            uptake=service.uptake(context),
        )


@router.post("/two-factor-rule")
def submit_rule(page: SignedIn) -> Response:
    """Say who must use a second factor."""
    with page.writing(or_show=show_rule) as context:
        wanted = page.form.build(TwoFactorRule, roles=page.form.values.get("roles", []))
        service.set_rule(context, wanted)
        return page.done("/users/two-factor-rule", "The rule is saved, and holds from now on.")


@router.get("/{user_id}/sign-in")
def show_methods(page: SignedIn, user_id: PathId) -> Response:
    """Show how a person signs in."""
    settings = page.platform.settings
    with page.reading() as context:
        return page.render(
            "register/sign_in_methods.html",
            user=service.visible(context, user_id),
            methods=service.methods_of(context, user_id),
            provider=settings.oidc_issuer and settings.oidc_name,
        )


@router.post("/{user_id}/reset-two-factor")
def submit_reset(page: SignedIn, user_id: PathId) -> Response:
    """Take a person's second factor away."""
    with page.writing(or_show=partial(show_methods, user_id=user_id)) as context:
        service.reset_two_factor(context, user_id)
        return page.done(f"/users/{user_id}/sign-in", "Two-factor sign-in is reset.")


@router.post("/{user_id}/unlink-single-sign-on")
def submit_unlink(page: SignedIn, user_id: PathId) -> Response:
    """Take a person's single sign-on away."""
    with page.writing(or_show=partial(show_methods, user_id=user_id)) as context:
        service.unlink(context, user_id)
        return page.done(f"/users/{user_id}/sign-in", "Single sign-on is unlinked.")
