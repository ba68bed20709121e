"""Calls to the HTTP API, for `play` and `demo`."""

import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import httpx

from app.cli.failure import CommandError
from flexclear.errors import Fault, InputError

_TRIES = 4


@dataclass(frozen=True)
class Api:
    """The API as one participant sees it."""

    http: httpx.Client
    key: str

    def acting_with(self, key: str) -> "Api":
        """Return the API as another participant sees it."""
        return replace(self, key=key)

    def call(self, method: str, path: str, body: object = None, **params: str) -> Any:
        """Send JSON, or bytes as a file, and return the reply."""
        headers = {"Authorization": f"Bearer {self.key}", "Idempotency-Key": uuid.uuid4().hex}
        content: dict[str, Any] = {"content" if isinstance(body, bytes) else "json": body}
        request = self.http.build_request(method, path, headers=headers, params=params, **content)
        response = self._send(request)
        try:
            reply = response.json()
        except ValueError:
            reply = None
        if response.is_success and reply is not None:
            return reply
        if not isinstance(reply, dict) or "errors" not in reply:
            raise CommandError(f"{request.url} answered {response.status_code}. Is it Flexclear?")
        if reply["errors"]:
            raise InputError(Fault(**fault) for fault in reply["errors"])
        raise CommandError(f"{method} {path}: {reply['title']}. {reply['detail']}")

    def _send(self, request: httpx.Request) -> httpx.Response:
        """Retry, which the Idempotency-Key makes safe."""
        cause = ""
        for tried in range(_TRIES):
            time.sleep(0.5 * tried)
            try:
                response = self.http.send(request)
            except httpx.TransportError as error:
                cause = str(error)
                continue
            if response.status_code != httpx.codes.SERVICE_UNAVAILABLE:
                return response
            cause = "it is unavailable"
        raise CommandError(f"No answer from {self.http.base_url}: {cause}")


@contextmanager
def connect(url: str, key: str) -> Iterator[Api]:
    """Connect to a platform, given its address with or without `/api/v1`."""
    if not url.startswith(("http://", "https://")):
        raise InputError.at("--url", "start it with http:// or https://")
    base = url.rstrip("/").removesuffix("/api/v1") + "/api/v1"
    # A proxy from the environment could not reach this machine's own loopback address.
    is_local = httpx.URL(base).host in ("127.0.0.1", "::1", "localhost")
    timeout = httpx.Timeout(600, connect=10)
    with httpx.Client(base_url=base, timeout=timeout, trust_env=not is_local) as http:
        yield Api(http, key.strip())
