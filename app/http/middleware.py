"""Guards around every request."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.errors import TooLargeError


class Guards:
    """Caps the size of bodies, and keeps replies out of shared caches."""

    def __init__(self, app: ASGIApp, max_body_mb: int) -> None:
        self._app, self._max_body_mb = app, max_body_mb

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Serve one request."""
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        declared, received = Headers(scope=scope).get("content-length", ""), 0

        async def receive_within_limit() -> Message:
            nonlocal received
            self._check(int(declared) if declared.isdecimal() else 0)
            message = await receive()
            received += len(message.get("body", b""))
            self._check(received)
            return message

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers["X-Content-Type-Options"] = "nosniff"
                is_static = scope["path"].startswith("/static/")
                headers.setdefault("Cache-Control", "no-cache" if is_static else "no-store")
            await send(message)

        return await self._app(scope, receive_within_limit, send_with_headers)

    def _check(self, size: int) -> None:
        if size > self._max_body_mb * 2**20:
            raise TooLargeError(
                f"The limit is {self._max_body_mb} MB. Gzip a file, or split a list."
            )
