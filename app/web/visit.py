"""One page request: who is signed in, and how a form reaches a service."""

import hmac
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Annotated
from urllib.parse import quote, unquote

from fastapi import Depends, Request, Response
from fastapi.responses import RedirectResponse

from app.context import Actor, Context, Platform
from app.errors import (
    ConflictError,
    ForbiddenError,
    StaleVersionError,
    ThrottledError,
    UnauthenticatedError,
)
from app.http.call import address_of, platform_of
from app.http.problems import problem_of
from app.ids import digest
from app.schemas import zone_of
from app.users.sign_in import user_of
from app.web.forms import Form
from app.web.listing import Listing, Row
from app.web.rendering import render
from flexclear.model.errors import InputError

SIGN_IN_COOKIE = "flexclear_sign_in"
_NOTICE_COOKIE = "flexclear_notice"
MENDABLE = (InputError, ConflictError, StaleVersionError, ThrottledError)
"""Refusals after which a form is shown again."""


@dataclass(frozen=True)
class Visit:
    """A signed-in person's request."""

    request: Request
    platform: Platform
    actor: Actor
    username: str
    organisation: str
    csrf_token: str
    form: Form
    """Empty unless something was submitted."""

    @property
    def zone(self) -> tzinfo:
        """The zone of times that belong to no session."""
        return zone_of(self.platform.settings.timezone)

    def reading(self) -> AbstractContextManager[Context]:
        """Read on this person's behalf."""
        return self.platform.reading(self.actor)

    def page(self, template: str, **values: object) -> Response:
        """Render a page, with the refused form if there is one."""
        problem = self.form.problem
        notice = unquote(self.request.cookies.get(_NOTICE_COOKIE, ""))
        status = problem.status if problem else 200
        common = {"visit": self, "form": self.form, "notice": notice, "now": self.platform.now()}
        response = render(template, status, **common, **values)
        if notice:
            response.delete_cookie(_NOTICE_COOKIE)
        return response

    def listing(self, name: str, rows: Iterable[Row], path: str, order: str = "") -> Listing:
        """Sort, filter and page a table of the page at `path`, as the address asks."""
        return Listing(name, list(rows), path, dict(self.request.query_params), order)

    @property
    def may_host(self) -> bool:
        """Whether this person can create sessions and calendars."""
        return self.actor.role in ("dso", "tso", "operator")

    def submit(
        self,
        act: Callable[[Context], Response],
        again: Callable[["Visit"], Response],
        *,
        may_try: bool = False,
    ) -> Response:
        """Act in one transaction. If that is refused, show the form again with its input."""
        is_dry_run = may_try and self.form.flag("dry_run")
        transaction = self.platform.rehearsing if is_dry_run else self.platform.writing
        try:
            with transaction(self.actor) as context:
                return act(context)
        except MENDABLE as error:
            return again(self.refused(error))

    def refused(self, error: Exception) -> "Visit":
        """Return this visit with the reason why its form was refused."""
        return replace(self, form=replace(self.form, problem=problem_of(error)))

    def done(self, url: str, notice: str) -> Response:
        """Go on to a page, which then says what was done."""
        response = RedirectResponse(url, 303)
        set_cookie(self.request, response, _NOTICE_COOKIE, quote(notice[:300], safe=""), seconds=30)
        return response


def set_cookie(request: Request, response: Response, name: str, value: str, seconds: int) -> None:
    """Set a cookie that no script can read and no other site can post with."""
    secure = request.url.scheme == "https"
    response.set_cookie(name, value, seconds, httponly=True, secure=secure, samesite="lax")


def csrf_token_for(secret: str) -> str:
    """Return the token that proves a form came from a page served to this cookie."""
    return digest(f"form:{secret}")


def require_own_form(request: Request, form: Form, secret: str | None) -> None:
    """Refuse a form that another site made the browser send."""
    from_here = request.headers.get("sec-fetch-site", "same-origin") in ("same-origin", "none")
    sent = form.raw("csrf_token").encode(errors="replace")
    if not (secret and from_here and hmac.compare_digest(sent, csrf_token_for(secret).encode())):
        raise ForbiddenError("This form has expired. Go back, reload the page and send it again.")


async def read_form(request: Request) -> Form:
    """Read what was submitted, if anything."""
    form = Form(request.url.path, {}, {})
    if request.method == "POST":
        async with request.form(max_fields=20_000) as parts:
            for name, part in parts.multi_items():
                if isinstance(part, str):
                    form.values.setdefault(name, []).append(part)
                else:
                    form.files[name] = await part.read()
    return form


def _signed_in(request: Request) -> Visit:
    platform, secret = platform_of(request), request.cookies.get(SIGN_IN_COOKIE, "")
    with platform.reading() as context:
        user = user_of(context, secret)
    platform.throttle.admit(user.participant_id if user else address_of(request))
    if user is None:
        raise UnauthenticatedError("Sign in first.")
    actor, organisation = user.actor, user.participant.name
    token, nothing = csrf_token_for(secret), Form("", {}, {})
    visit = Visit(request, platform, actor, user.username, organisation, token, nothing)
    request.state.visit, request.state.actor = visit, actor  # for the error page, and the log
    return visit


async def _with_form(request: Request, visit: Annotated[Visit, Depends(_signed_in)]) -> Visit:
    form = await read_form(request)
    if request.method == "POST":
        require_own_form(request, form, request.cookies.get(SIGN_IN_COOKIE))
    return replace(visit, form=form)


SignedIn = Annotated[Visit, Depends(_with_form)]
