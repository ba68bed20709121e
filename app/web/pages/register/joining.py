"""Pages for those who are not in: applying, asking for a link, and choosing a password at one."""

from typing import Annotated, get_args

from fastapi import APIRouter, Depends, Request, Response
from starlette.background import BackgroundTask

from app.core.http.call import address_of, platform_of
from app.core.http.problems import problem_of
from app.core.ids import new_secret
from app.register.applications import service as applications
from app.register.applications.models import ApplicantRole
from app.register.applications.schemas import NewApplication
from app.register.users import letters, links, sign_in
from app.web.shared.forms import Form
from app.web.shared.page_request import (
    FORM_ERRORS,
    csrf_token_for,
    read_form,
    require_own_form,
    set_cookie,
)
from app.web.shared.rendering import render
from flexclear.model.errors import InputError

router = APIRouter()

_FORM_COOKIE = "flexclear_form"


async def _own_form(request: Request) -> Form:
    platform_of(request).throttle.admit(address_of(request))
    form = await read_form(request)
    if request.method == "POST":
        require_own_form(request, form, request.cookies.get(_FORM_COOKIE))
    return form


_Submitted = Annotated[Form, Depends(_own_form)]


@router.get("/apply")
def show_application(request: Request, form: _Submitted) -> Response:
    """Ask who applies."""
    with platform_of(request).reading() as context:
        applications.require_open(context)
    return _page(request, form, "apply", roles=get_args(ApplicantRole), sent=None)


@router.post("/apply")
def submit_application(request: Request, form: _Submitted) -> Response:
    """Store an application."""
    try:
        fields = {name: form.text(name) for name in NewApplication.model_fields}
        new = form.build(NewApplication, **fields)
        with platform_of(request).writing() as context:
            applications.apply(context, new, address_of(request))
    except FORM_ERRORS as error:
        form.problem = problem_of(error)
        return show_application(request, form)
    return _page(request, form, "apply", sent=new)


@router.get("/recover")
def show_recovery(request: Request, form: _Submitted) -> Response:
    """Ask whose password is forgotten."""
    can_mail = letters.can_be_sent(platform_of(request).settings)
    return _page(request, form, "recover", can_mail=can_mail, is_sent=False)


@router.post("/recover")
def submit_recovery(request: Request, form: _Submitted) -> Response:
    """Have a link mailed. The answer is the same whether or not there is such an account."""
    platform, name = platform_of(request), form.raw("username")
    try:
        with platform.writing() as context:
            links.admit_recovery(context, name, address_of(request))
    except FORM_ERRORS as error:
        form.problem = problem_of(error)
        return show_recovery(request, form)
    response = _page(request, form, "recover", is_sent=True)
    response.background = BackgroundTask(links.recover, platform, name)
    return response


@router.get(letters.LINK_PATH)
def show_link(request: Request, form: _Submitted) -> Response:
    """Take the secret from the browser, which has not sent it. So a mail scanner does nothing."""
    return _page(request, form, "welcome", user=None, is_done=False)


@router.post(letters.LINK_PATH)
def submit_link(request: Request, form: _Submitted) -> Response:
    """Ask for a password if the link is good, and set it once it is given."""
    platform, secret = platform_of(request), form.raw("link").rpartition("#")[2].strip()
    user, is_done = None, "password" in form.values
    try:
        with platform.reading() as context:
            user = links.account_of(context, secret)
        if form.raw("password") != form.raw("repeated"):
            raise InputError.at("repeated", "this differs from the password above")
        if is_done:
            links.use(platform, secret, form.raw("password"))
    except FORM_ERRORS as error:
        form.problem, is_done = problem_of(error), False
    shown = {"user": user, "secret": secret, "shortest": sign_in.SHORTEST_PASSWORD}
    return _page(request, form, "welcome", is_done=is_done, **shown)


def _page(request: Request, form: Form, name: str, **values: object) -> Response:
    secret = request.cookies.get(_FORM_COOKIE) or new_secret("fxf")
    status, token = form.problem.status if form.problem else 200, csrf_token_for(secret)
    response = render(f"register/{name}.html", status, form=form, csrf_token=token, **values)
    set_cookie(request, response, _FORM_COOKIE, secret, int(sign_in.LIFETIME.total_seconds()))
    return response
