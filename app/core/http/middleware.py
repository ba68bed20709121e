"""What every reply gets: a request id, headers for caches, and a line in the log."""

import re
import time

import structlog
from prometheus_client import Counter
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.core.ids import new_id
from app.core.logs import serving

RESPONSES = Counter(
    "flexclear_http_responses", "replies of this process", ["status"], registry=None
)

_GIVEN_ID = re.compile(r"[A-Za-z0-9_.-]{8,64}")
_PROBES = ("/healthz", "/readyz", "/metrics", "/static/")

_log = structlog.get_logger()


class RequestTracing:
    """Tags and logs each request. It logs no query, header or body, as those may hold secrets."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Serve one request."""
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        given, path = Headers(scope=scope).get("x-request-id", ""), scope["path"]
        request_id = given if _GIVEN_ID.fullmatch(given) else new_id("rqs")
        began, status = time.perf_counter(), 500

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, headers = message["status"], MutableHeaders(scope=message)
                headers["X-Request-ID"], headers["X-Content-Type-Options"] = request_id, "nosniff"
                is_static = path.startswith("/static/")
                headers.setdefault("Cache-Control", "no-cache" if is_static else "no-store")
            await send(message)

        with serving(request_id):
            try:
                await self._app(scope, receive, send_with_headers)
            except Exception:  # The caller has had its 500 by now.
                _log.exception("a request failed")
            RESPONSES.labels(status).inc()
            if status >= 400 or not path.startswith(_PROBES):
                actor = scope.get("state", {}).get("actor")
                took = round(1000 * (time.perf_counter() - began), 1)
                what = {"method": scope["method"], "path": path[:200], "status": status, "ms": took}
                _log.info("request", **what, participant=actor and actor.id)
        return None
