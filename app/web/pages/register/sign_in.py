"""Signing in, by its steps, and signing out."""

import re
from typing import Annotated
from urllib.parse import urlencode

import segno
from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import RedirectResponse

from app.core.errors import UnauthenticatedError
from app.core.http.call import address_of, platform_of
from app.core.http.problems import problem_of
from app.core.ids import new_secret
from app.market.public import service as public
from app.register.participants import options
from app.register.users import sign_in, steps
from app.register.users.factors.codes import app_link
from app.register.users.sign_in import SIGN_IN_COOKIE, Standing
from app.register.users.steps import Progress
from app.web.shared.forms import Form
from app.web.shared.page_request import (
    FORM_ERRORS,
    csrf_token_for,
    read_form,
    require_own_form,
    set_cookie,
)
from app.web.shared.rendering import render

router = APIRouter()

FORM_COOKIE = "flexclear_form"
Submitted = Annotated[Form, Depends(read_form)]

_OWN_PATH = re.compile(r"(/[\w.-]+)+")
_SECONDS = int(sign_in.LIFETIME.total_seconds())


@router.get("/sign-in")
def show_sign_in(request: Request, form: Submitted) -> Response:
    """Ask for what this browser owes next: a username and a password, or a later step."""
    platform, secret = platform_of(request), request.cookies.get(SIGN_IN_COOKIE, "")
    platform.throttle.admit(address_of(request))
    with platform.reading() as context:
        standing = sign_in.standing_of(context, secret)
    if standing and standing.step and standing.is_fresh:
        return _step_page(request, form, standing)
    is_stuck = standing and not standing.is_in and not form.problem
    return password_page(request, form, "To go on, sign in again." if is_stuck else "")


@router.post("/sign-in")
def submit_sign_in(request: Request, form: Submitted) -> Response:
    """Check a password."""
    require_own_form(request, form, request.cookies.get(FORM_COOKIE))
    try:
        secret = sign_in.sign_in(
            platform_of(request), form.raw("username"), form.raw("password"), address_of(request)
        )
    except FORM_ERRORS as error:
        form.problem = problem_of(error)
        return password_page(request, form)
    return onward(request, Progress(secret), form.raw("next"))


@router.post("/sign-in/step")
def submit_step(request: Request, form: Submitted) -> Response:
    """Take the step that the form names. The service refuses one that is not next."""
    platform, secret, code = platform_of(request), _own_secret(request, form), form.raw("code")
    step = form.raw("step")
    try:
        if step == "code":
            progress = steps.give_code(platform, secret, code, address_of(request))
        elif step == "password":
            new, repeated = form.raw("new_password"), form.raw("repeated")
            progress = steps.choose_password(platform, secret, new, repeated)
        else:
            progress = steps.confirm_app(platform, secret, "app", code)
    except UnauthenticatedError:
        return _to_sign_in(form.raw("next"))
    except FORM_ERRORS as error:
        form.problem = problem_of(error)
        return show_sign_in(request, form)
    return onward(request, progress, form.raw("next"))


@router.post("/sign-out")
def submit_sign_out(request: Request, form: Submitted) -> Response:
    """End this browser's sign-in, at whichever step it is."""
    sign_in.sign_out(platform_of(request), _own_secret(request, form))
    response = _to_sign_in(form.raw("next"))
    response.delete_cookie(SIGN_IN_COOKIE)
    return response


def password_page(request: Request, form: Form, notice: str = "") -> Response:
    """Ask for a username and a password."""
    platform, secret = platform_of(request), request.cookies.get(FORM_COOKIE) or new_secret("fxf")
    with platform.reading() as context:
        response = _render(
            "register/sign_in.html",
            request,
            form,
            secret,
            notice=notice,
            is_public=public.access(context).enabled,
            takes_applications=options.is_on(context, "applications"),
            provider=platform.settings.oidc_issuer and platform.settings.oidc_name,
        )
    set_cookie(request, response, FORM_COOKIE, secret, _SECONDS)
    return response


def onward(request: Request, progress: Progress, wanted: str) -> Response:
    """Set a sign-in's cookie, and lead to its next step or to the page that was asked for."""
    with platform_of(request).reading() as context:
        is_in = sign_in.user_of(context, progress.secret) is not None
    url = own_path(wanted) if is_in else _sign_in_url(wanted)
    response: Response = RedirectResponse(url, 303)
    if progress.recovery_codes or progress.recovery_codes_left is not None:
        response = render("register/recovery_codes.html", progress=progress, onward=url)
    keep(request, response, progress)
    return response


def keep(request: Request, response: Response, progress: Progress) -> None:
    """Have the browser keep its sign-in's new secret."""
    set_cookie(request, response, SIGN_IN_COOKIE, progress.secret, _SECONDS)


def own_path(wanted: str) -> str:
    """Return the page that was asked for if it is one of this site's, and else the overview."""
    return wanted if _OWN_PATH.fullmatch(wanted) else "/"


def app_offer(secret: str, username: str) -> dict[str, str]:
    """Return an app's secret as a picture to scan, and as a key to type."""
    picture = segno.make_qr(app_link(secret, username)).svg_data_uri(scale=4, light="#fff")
    return {"picture": picture, "key": " ".join(re.findall(".{4}", secret))}


def _step_page(request: Request, form: Form, standing: Standing) -> Response:
    secret, username = request.cookies[SIGN_IN_COOKIE], standing.sign_in.user.username
    offer = None
    if standing.step == "app":
        offer = app_offer(steps.offer_app(platform_of(request), secret, "app"), username)
    values = {"step": standing.step, "username": username, "shortest": sign_in.SHORTEST_PASSWORD}
    return _render("register/sign_in_step.html", request, form, secret, offer=offer, **values)


def _render(template: str, request: Request, form: Form, secret: str, **values: object) -> Response:
    wanted = form.raw("next") or request.query_params.get("next", "")
    status = form.problem.status if form.problem else 200
    token = csrf_token_for(secret)
    return render(template, status, form=form, csrf_token=token, next=wanted, **values)


def _own_secret(request: Request, form: Form) -> str:
    """Return the cookie of a browser that has begun to sign in, and has sent this form itself."""
    platform_of(request).throttle.admit(address_of(request))
    if not (secret := request.cookies.get(SIGN_IN_COOKIE)):
        raise UnauthenticatedError("Sign in first.")
    require_own_form(request, form, secret)
    return secret


def _sign_in_url(wanted: str) -> str:
    return f"/sign-in?{urlencode({'next': wanted})}" if own_path(wanted) != "/" else "/sign-in"


def _to_sign_in(wanted: str) -> Response:
    return RedirectResponse(_sign_in_url(wanted), 303)
