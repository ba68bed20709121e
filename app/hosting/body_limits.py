"""Limits on a request's body, checked before anything parses it."""

import gc
import re
from itertools import accumulate

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.core.errors import TooLargeError
from app.core.http.call import platform_of
from app.register.participants.auth import caller_of
from app.register.users.sign_in import SIGN_IN_COOKIE, user_of

MOST_ANONYMOUS_BYTES = 2**20
MOST_LEVELS, MOST_PARTS, MOST_VALUES = 32, 500_000, 8_000_000

_TEXT = re.compile(rb'"[^"]*+"')
_BRACKETS = {**dict.fromkeys(b"[{", 1), **dict.fromkeys(b"]}", -1)}
_ALL_ELSE = bytes(set(range(256)) - _BRACKETS.keys())


class BodyLimits:
    """Refuses a body that is too large or too deeply nested, and a large anonymous one."""

    def __init__(self, app: ASGIApp, max_body_mb: int) -> None:
        self._app, self._max_body_mb = app, max_body_mb

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Serve one request."""
        if scope["type"] != "http" or scope["method"] == "GET":
            return await self._app(scope, receive, send)
        body = _Body(Request(scope), receive, self._max_body_mb)
        try:
            await self._app(scope, body.receive, send)
        finally:
            if body.size > MOST_ANONYMOUS_BYTES:
                gc.collect(1)  # A refusal's traceback would keep the body until much later.


class _Body:
    def __init__(self, request: Request, receive: Receive, most_mb: int) -> None:
        self._request, self._receive, self._most_mb = request, receive, most_mb
        self.size, self._is_admitted, self._chunks = 0, False, list[bytes]()

    async def receive(self) -> Message:
        headers = self._request.headers
        declared = headers.get("content-length", "")
        await self._admit(int(declared) if declared.isdecimal() else 0)
        message = await self._receive()
        self.size += len(chunk := message.get("body", b""))
        await self._admit(self.size)
        if "json" in headers.get("content-type", "").lower() and not _takes_a_file(self._request):
            self._chunks.append(chunk)
            if not message.get("more_body"):
                document, self._chunks = b"".join(self._chunks), []
                check_json(document)
        return message

    async def _admit(self, size: int) -> None:
        if size > self._most_mb * 2**20:
            raise TooLargeError(f"The limit is {self._most_mb} MB. Gzip a file, or split a list.")
        if size > MOST_ANONYMOUS_BYTES and not self._is_admitted:
            await run_in_threadpool(_require_authenticated, self._request)
            self._is_admitted = True


def check_json(document: bytes) -> None:
    """Refuse JSON that would take far more memory than its size."""
    if document.count(b",") > MOST_VALUES or document.count(b'"') > 4 * MOST_PARTS:
        limit = f"{MOST_VALUES:,} values, and {2 * MOST_PARTS:,} names or texts"
        raise TooLargeError(f"The JSON may hold {limit}. Split it.")
    bare = _TEXT.sub(b"", document.replace(b"\\\\", b"").replace(b'\\"', b""))
    brackets = bare.translate(None, _ALL_ELSE)
    if len(brackets) // 2 + bare.count(b":") > MOST_PARTS:
        limit = f"{MOST_PARTS:,} fields, lists and objects"
        raise TooLargeError(f"The JSON may hold {limit}. Split it.")
    if max(accumulate(map(_BRACKETS.__getitem__, brackets)), default=0) > MOST_LEVELS:
        raise TooLargeError(f"The JSON may be nested {MOST_LEVELS} deep, and no more.")


def _takes_a_file(request: Request) -> bool:
    """Return whether the route takes a file, such as a JSON grid, which has its own limits."""
    return getattr(request.scope.get("route"), "body_field", None) is None


def _require_authenticated(request: Request) -> None:
    if request.url.path.startswith("/api/"):
        caller_of(request, request.headers.get("authorization", "").partition(" ")[2].strip())
        return
    with platform_of(request).reading() as context:
        if user_of(context, request.cookies.get(SIGN_IN_COOKIE, "")) is None:
            raise TooLargeError("Sign in before you send more than 1 MB.")
