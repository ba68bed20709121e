"""Signing in and out, and changing a password."""

import re
from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import RedirectResponse

from app.http.call import address_of, platform_of
from app.http.problems import problem_of
from app.ids import new_secret
from app.public import service as public
from app.users import sign_in
from app.web.forms import Form
from app.web.rendering import render
from app.web.visit import (
    MENDABLE,
    SIGN_IN_COOKIE,
    SignedIn,
    csrf_token_for,
    read_form,
    require_own_form,
    set_cookie,
)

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
        "sign_in.html",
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
    except MENDABLE as error:
        form.problem = problem_of(error)
        return show_sign_in(request, form)
    response = RedirectResponse(
        form.raw("next") if _OWN_PATH.fullmatch(form.raw("next")) else "/", 303
    )
    set_cookie(request, response, SIGN_IN_COOKIE, secret, _SECONDS)
    return response


@router.post("/sign-out")
def submit_sign_out(visit: SignedIn) -> Response:
    """End this browser's sign-in."""
    with visit.platform.writing(visit.actor) as context:
        sign_in.sign_out(context, visit.request.cookies[SIGN_IN_COOKIE])
    response = RedirectResponse("/sign-in", 303)
    response.delete_cookie(SIGN_IN_COOKIE)
    return response


@router.get("/account")
def show_account(visit: SignedIn) -> Response:
    """Offer to change the password."""
    return visit.page("account.html", shortest=sign_in.SHORTEST_PASSWORD)


@router.post("/account")
def submit_password(visit: SignedIn) -> Response:
    """Change the password, which signs every other browser out."""
    old, new = visit.form.raw("password"), visit.form.raw("new_password")
    try:
        secret = sign_in.change_password(
            visit.platform, visit.username, old, new, address_of(visit.request)
        )
    except MENDABLE as error:
        return show_account(visit.refused(error))
    response = visit.done(
        "/account", "Your password is changed, and other browsers are signed out."
    )
    set_cookie(visit.request, response, SIGN_IN_COOKIE, secret, _SECONDS)
    return response
