"""Signing in and out, and changing a password."""

import re
from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import RedirectResponse

from app.core.http.call import address_of, platform_of
from app.core.http.problems import problem_of
from app.core.ids import new_secret
from app.market.public import service as public
from app.register.users import sign_in
from app.register.users.sign_in import SIGN_IN_COOKIE
from app.web.shared.forms import Form
from app.web.shared.page_request import (
    FORM_ERRORS,
    SignedIn,
    csrf_token_for,
    read_form,
    require_own_form,
    set_cookie,
)
from app.web.shared.rendering import render

router = APIRouter()

_FORM_COOKIE = "flexclear_form"
_OWN_PATH = re.compile(r"(/[\w.-]+)+")
_SECONDS = int(sign_in.LIFETIME.total_seconds())
_Submitted = Annotated[Form, Depends(read_form)]


@router.get("/sign-in")
def show_sign_in(request: Request, form: _Submitted) -> Response:
    """Ask for a username and a password."""
    platform_of(request).throttle.admit(address_of(request))
    secret = request.cookies.get(_FORM_COOKIE) or new_secret("fxf")
    with platform_of(request).reading() as context:
        is_public = public.access(context).enabled
    response = render(
        "register/sign_in.html",
        form.problem.status if form.problem else 200,
        form=form,
        is_public=is_public,
        csrf_token=csrf_token_for(secret),
        next=form.raw("next") or request.query_params.get("next", ""),
    )
    set_cookie(request, response, _FORM_COOKIE, secret, _SECONDS)
    return response


@router.post("/sign-in")
def submit_sign_in(request: Request, form: _Submitted) -> Response:
    """Sign in, and go on to the page that was asked for if it is one of this site's."""
    require_own_form(request, form, request.cookies.get(_FORM_COOKIE))
    try:
        secret = sign_in.sign_in(
            platform_of(request), form.raw("username"), form.raw("password"), address_of(request)
        )
    except FORM_ERRORS as error:
        form.problem = problem_of(error)
        return show_sign_in(request, form)
    wanted = form.raw("next")
    response = RedirectResponse(wanted if _OWN_PATH.fullmatch(wanted) else "/", 303)
    set_cookie(request, response, SIGN_IN_COOKIE, secret, _SECONDS)
    return response


@router.post("/sign-out")
def submit_sign_out(page: SignedIn) -> Response:
    """End this browser's sign-in."""
    with page.platform.writing(page.actor) as context:
        sign_in.sign_out(context, page.request.cookies[SIGN_IN_COOKIE])
    response = RedirectResponse("/sign-in", 303)
    response.delete_cookie(SIGN_IN_COOKIE)
    return response


@router.get("/account")
def show_account(page: SignedIn) -> Response:
    """Show the form that changes the password."""
    return page.render("register/account.html", shortest=sign_in.SHORTEST_PASSWORD)


@router.post("/account")
def submit_password(page: SignedIn) -> Response:
    """Change the password, which signs every other browser out."""
    old, new = page.form.raw("password"), page.form.raw("new_password")
    try:
        secret = sign_in.change_password(
            page.platform, page.username, old, new, address_of(page.request)
        )
    except FORM_ERRORS as error:
        return show_account(page.refused(error))
    response = page.done("/account", "Your password is changed, and other browsers are signed out.")
    set_cookie(page.request, response, SIGN_IN_COOKIE, secret, _SECONDS)
    return response
