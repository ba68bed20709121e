"""One page request: who is signed in, what they submitted, and how it is answered."""

import hmac
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from typing import Annotated
from urllib.parse import quote, unquote

from fastapi import Depends, Request, Response
from fastapi.responses import RedirectResponse

from app.core.context import Actor, Context, Platform
from app.core.errors import (
    ConflictError,
    ForbiddenError,
    StaleVersionError,
    ThrottledError,
    UnauthenticatedError,
)
from app.core.http.call import address_of, platform_of
from app.core.http.problems import problem_of
from app.core.ids import digest
from app.register.participants import rights
from app.register.users.notifications import count_unread
from app.register.users.sign_in import SIGN_IN_COOKIE, user_of
from app.web.shared.forms import Form
from app.web.shared.listing import Listing, Row
from app.web.shared.local_time import local_zone
from app.web.shared.rendering import render
from flexclear.model.errors import InputError

_NOTICE_COOKIE = "flexclear_notice"
FORM_ERRORS = (InputError, ConflictError, StaleVersionError, ThrottledError)
"""Refusals after which a form is shown again."""


class FormRefusedError(Exception):
    """A form was refused. The site answers with `response`, the form's page with the faults."""

    def __init__(self, response: Response) -> None:
        self.response = response


@dataclass(frozen=True)
class PageRequest:
    """A signed-in person's request."""

    request: Request
    platform: Platform
    actor: Actor
    username: str
    organisation: str
    csrf_token: str
    form: Form
    """Empty unless something was submitted."""
    zone: tzinfo = UTC
    """The zone of times that belong to no session."""
    unread: int = 0
    """How many of this person's notifications are unread."""

    @property
    def may_host(self) -> bool:
        """Whether this person can create sessions and calendars."""
        return self.may_change and self.actor.role in ("dso", "tso", "operator")

    @property
    def may_change(self) -> bool:
        """Whether this person can do more than read."""
        return self.actor.rights != "read_only"

    def may_send(self, action: str) -> bool:
        """Return whether this person's rights allow a form that is sent to `action`."""
        return rights.may_change(self.actor, action)

    def reading(self) -> AbstractContextManager[Context]:
        """Read on this person's behalf."""
        return self.platform.reading(self.actor)

    @contextmanager
    def writing(
        self, or_show: Callable[["PageRequest"], Response], *, allow_dry_run: bool = False
    ) -> Iterator[Context]:
        """Act on a form in one transaction. If that is refused, show its page with the input."""
        is_dry_run = allow_dry_run and self.form.flag("dry_run")
        transaction = self.platform.dry_run if is_dry_run else self.platform.writing
        try:
            with transaction(self.actor) as context:
                yield context
        except FORM_ERRORS as error:
            raise FormRefusedError(or_show(self.refused(error))) from error

    def render(self, template: str, **values: object) -> Response:
        """Render a page, with the refused form if there is one."""
        problem = self.form.problem
        notice = unquote(self.request.cookies.get(_NOTICE_COOKIE, ""))
        status = problem.status if problem else 200
        common = {"page": self, "form": self.form, "notice": notice, "now": self.platform.now()}
        response = render(template, status, **common, **values)
        if notice:
            response.delete_cookie(_NOTICE_COOKIE)
        return response

    def listing(self, name: str, rows: Iterable[Row], path: str, order: str = "") -> Listing:
        """Sort, filter and page a table of the page at `path`, as the address asks."""
        return Listing(name, list(rows), path, dict(self.request.query_params), order)

    def refused(self, error: Exception) -> "PageRequest":
        """Return this request with the reason why its form was refused."""
        return replace(self, form=replace(self.form, problem=problem_of(error)))

    def done(self, url: str, notice: str) -> Response:
        """Redirect to a page, which then shows a notice of what was done."""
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


def _signed_in(request: Request) -> PageRequest:
    platform, secret = platform_of(request), request.cookies.get(SIGN_IN_COOKIE, "")
    with platform.reading() as context:
        user = user_of(context, secret)
        zone = local_zone(context, user.participant) if user else UTC
        unread = count_unread(context, user) if user else 0
    platform.throttle.admit(user.participant_id if user else address_of(request))
    if user is None:
        raise UnauthenticatedError("Sign in first.")
    actor, organisation = user.actor, user.participant.name
    token, nothing = csrf_token_for(secret), Form("", {}, {})
    page = PageRequest(
        request, platform, actor, user.username, organisation, token, nothing, zone, unread
    )
    request.state.page, request.state.actor = page, actor  # for the error page, and the log
    rights.admit(request, actor)
    return page


async def _with_form(
    request: Request, page: Annotated[PageRequest, Depends(_signed_in)]
) -> PageRequest:
    form = await read_form(request)
    if request.method == "POST":
        require_own_form(request, form, request.cookies.get(SIGN_IN_COOKIE))
    return replace(page, form=form)


SignedIn = Annotated[PageRequest, Depends(_with_form)]
