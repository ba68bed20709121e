"""The trip to the identity provider and back: to sign in, or to link an account."""

from urllib.parse import parse_qsl, urlencode

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from app.core.errors import ConflictError
from app.core.http.call import address_of, platform_of
from app.core.http.problems import problem_of
from app.core.ids import digest, new_secret
from app.register.users import sign_in, single_sign_on
from app.register.users.factors import provider
from app.register.users.factors.provider import Flow, ProviderError
from app.register.users.sign_in import SIGN_IN_COOKIE
from app.register.users.single_sign_on import NotLinkedError
from app.register.users.steps import Progress
from app.web.pages.register.account import show_account
from app.web.pages.register.sign_in import FORM_COOKIE, Submitted, onward, own_path, password_page
from app.web.shared.forms import Form
from app.web.shared.page_request import SignedIn, require_own_form, set_cookie
from app.web.shared.rendering import render

router = APIRouter()

_RETURN = "/sign-in/return"
_TRIP_COOKIE = "flexclear_trip"
_REFUSALS = (ProviderError, ConflictError)


@router.post("/sign-in/provider")
def leave_to_sign_in(request: Request, form: Submitted) -> Response:
    """Send the browser to the provider."""
    platform_of(request).throttle.admit(address_of(request))
    require_own_form(request, form, request.cookies.get(FORM_COOKIE))
    try:
        return _leave(request, next=own_path(form.raw("next")))
    except _REFUSALS as error:
        form.problem = problem_of(error)
        return password_page(request, form)


@router.post("/account/link")
def leave_to_link(page: SignedIn) -> Response:
    """Send the browser to the provider, to learn whom this account is to be linked to."""
    secret = page.request.cookies[SIGN_IN_COOKIE]
    try:
        with page.reading() as context:
            sign_in.require_at(context, secret, None)
        return _leave(page.request, link=_mark_of(secret))
    except _REFUSALS as error:
        return show_account(page.refused(error))


@router.get(_RETURN)
def come_back(request: Request, form: Submitted) -> Response:
    """Take the provider's answer. A trip is good for one."""
    platform_of(request).throttle.admit(address_of(request))
    trip = dict(parse_qsl(request.cookies.get(_TRIP_COOKIE, "")))
    try:
        response = _arrive(request, trip)
    except _REFUSALS as error:
        response = _refused(request, form, trip, error)
    response.delete_cookie(_TRIP_COOKIE)
    return response


def _leave(request: Request, **trip: str) -> Response:
    """Answer with a page that moves on, since no form may be redirected to another site."""
    settings, flow = platform_of(request).settings, _flow(request, new_secret("fxf"))
    address = provider.address_for(settings, flow)
    shown = {"provider": settings.oidc_name, "back": "/account" if "link" in trip else "/sign-in"}
    response = render("register/to_provider.html", 200, address=address, **shown)
    response.headers["Refresh"] = f"0; url={address}"
    value = urlencode(trip | {"secret": flow.secret})
    set_cookie(request, response, _TRIP_COOKIE, value, sign_in.FRESH.seconds)
    return response


def _arrive(request: Request, trip: dict[str, str]) -> Response:
    platform, flow = platform_of(request), _flow(request, trip.get("secret", ""))
    proof = provider.proof_from(platform, flow, request.query_params)
    if "link" not in trip:
        secret = single_sign_on.sign_in(platform, proof)
        return onward(request, Progress(secret), trip.get("next", ""))
    secret = request.cookies.get(SIGN_IN_COOKIE, "")
    if trip["link"] != _mark_of(secret):
        raise ConflictError("This browser has signed out or in meanwhile, so nothing was linked.")
    single_sign_on.link(platform, secret, proof)
    return RedirectResponse("/account", 303)


def _refused(request: Request, form: Form, trip: dict[str, str], error: Exception) -> Response:
    form.problem = problem_of(error)
    if "link" in trip:
        return render("register/not_linked.html", form.problem.status, problem=form.problem)
    wanted = "/account" if isinstance(error, NotLinkedError) else trip.get("next", "")
    form.values["next"] = [wanted]
    return password_page(request, form)


def _flow(request: Request, secret: str) -> Flow:
    settings = platform_of(request).settings
    if not settings.oidc_issuer:
        raise ConflictError("This platform has no single sign-on.")
    return Flow(secret, (settings.public_url or str(request.base_url).rstrip("/")) + _RETURN)


def _mark_of(secret: str) -> str:
    """Return what ties a trip to the sign-in that began it."""
    return digest(f"link:{secret}")
