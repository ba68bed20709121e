"""A person's own account: its password, its second factor and its single sign-on."""

from collections.abc import Callable

from fastapi import APIRouter, Response

from app.core.http.call import address_of
from app.register.users import sign_in, single_sign_on, steps
from app.register.users.factors import service as factors
from app.register.users.sign_in import SIGN_IN_COOKIE
from app.register.users.steps import Progress
from app.web.pages.register.sign_in import app_offer, keep, onward
from app.web.shared.page_request import FORM_ERRORS, PageRequest, SignedIn

router = APIRouter()


@router.get("/account")
def show_account(page: SignedIn) -> Response:
    """Show how this person signs in, and offer to change it."""
    settings = page.platform.settings
    with page.reading() as context:
        own = sign_in.require_at(context, _secret_of(page), None, fresh=False)
        return page.render(
            "register/account.html",
            email=own.user.email,
            methods=factors.methods_of(context, own.user_id),
            is_fresh=sign_in.is_fresh(context, own),
            shortest=sign_in.SHORTEST_PASSWORD,
            provider=settings.oidc_issuer and settings.oidc_name,
        )


@router.post("/account")
def submit_password(page: SignedIn) -> Response:
    """Change the password."""
    given = (page.form.raw("password"), page.form.raw("new_password"), address_of(page.request))
    return _change(
        page,
        lambda secret: steps.change_password(page.platform, secret, *given),
        "Your password is changed, and other browsers are signed out.",
    )


@router.get("/account/app")
def show_app(page: SignedIn) -> Response:
    """Offer a secret for an authenticator app."""
    try:
        secret = steps.offer_app(page.platform, _secret_of(page), None)
    except FORM_ERRORS as error:
        return show_account(page.refused(error))
    return page.render("register/app.html", offer=app_offer(secret, page.username))


@router.post("/account/app")
def submit_app(page: SignedIn) -> Response:
    """Confirm the app by one of its codes."""
    code = page.form.raw("code")
    return _change(
        page, lambda secret: steps.confirm_app(page.platform, secret, None, code), or_show=show_app
    )


@router.post("/account/app/remove")
def remove_app(page: SignedIn) -> Response:
    """Turn two-factor sign-in off."""
    notice = "Two-factor sign-in is off."
    return _change(page, lambda secret: steps.remove_app(page.platform, secret), notice)


@router.post("/account/recovery-codes")
def renew_recovery_codes(page: SignedIn) -> Response:
    """Replace the recovery codes."""
    return _change(page, lambda secret: steps.renew_recovery_codes(page.platform, secret))


@router.post("/account/unlink")
def unlink(page: SignedIn) -> Response:
    """End this account's single sign-on."""
    notice = "Single sign-on is unlinked. From now on, use your password."
    return _change(page, lambda secret: single_sign_on.unlink(page.platform, secret), notice)


def _change(
    page: PageRequest,
    change: Callable[[str], Progress],
    notice: str = "",
    or_show: Callable[[PageRequest], Response] = show_account,
) -> Response:
    try:
        progress = change(_secret_of(page))
    except FORM_ERRORS as error:
        return or_show(page.refused(error))
    if progress.recovery_codes:
        return onward(page.request, progress, "/account")
    response = page.done("/account", notice)
    keep(page.request, response, progress)
    return response


def _secret_of(page: PageRequest) -> str:
    return page.request.cookies[SIGN_IN_COOKIE]
