"""The client: the API's operations, and the two ways to wait."""

import copy
import math
import os
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace
from typing import Self

import httpx

from flexclear.client.connection import Connection
from flexclear.client.errors import ApiError, error_of
from flexclear.client.operations import Operations
from flexclear.client.replies import EventView, ProviderResult, Result
from flexclear.model.errors import InputError

_STREAM_SECONDS = 60


class Client(Operations):
    """A participant's connection to a platform. Threads may share it.

    Args:
        url: Such as `https://market.example.org`. Left out, `FLEXCLEAR_URL`.
        api_key: Left out, `FLEXCLEAR_API_KEY`.
        retry_seconds: For how long a call is tried again when the platform is away.
        http: An httpx client with your own proxy, certificates or timeouts. You close it.
    """

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        retry_seconds: float = 60,
        http: httpx.Client | None = None,
    ) -> None:
        base = _base_url(url or os.environ.get("FLEXCLEAR_URL", ""))
        key = _checked(api_key or os.environ.get("FLEXCLEAR_API_KEY", ""))
        # A proxy from the environment could not reach this machine's own loopback address.
        is_local = httpx.URL(base).host in ("127.0.0.1", "::1", "localhost")
        self._owns_http = http is None
        http = http or httpx.Client(timeout=httpx.Timeout(600, connect=10), trust_env=not is_local)
        self._connection = Connection(http, base, key, retry_seconds)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections."""
        if self._owns_http:
            self._connection.http.close()

    def with_key(self, api_key: str) -> Self:
        """Return another participant's client, on the same connections."""
        other = copy.copy(self)
        other._connection = replace(self._connection, key=_checked(api_key))
        other._owns_http = False
        return other

    def wait_for_result(
        self, session_id: str, *, timeout: float | None = None, or_held: bool = False
    ) -> Result | ProviderResult:
        """Return your part of a session's result, once it is published.

        Args:
            session_id: The session.
            timeout: Seconds. Left out, for as long as it takes.
            or_held: For its host: also return a result that is held for review.

        Raises:
            ApiError: With the code `session-failed` or `session-cancelled`.
            TimeoutError: If the time is up first.
        """
        deadline, pause = _deadline(timeout), 0.1
        awaited = ("published", "cleared") if or_held else ("published",)
        while (session := self.get_session(session_id)).state not in awaited:
            if session.state in ("failed", "cancelled"):
                message = f"Session {session_id} is {session.state}. {session.reason or ''}"
                raise ApiError(message.strip(), f"session-{session.state}")
            if (left := deadline - time.monotonic()) <= 0:
                raise TimeoutError(f"Session {session_id} is still {session.state}.")
            time.sleep(min(pause, left))
            pause = min(pause * 1.1, 5)
        return self.get_result(session_id)

    def follow_events(
        self, cursor: int = 0, *, timeout: float | None = None
    ) -> Iterator[EventView]:
        """Yield your events after a cursor as they happen, each once, across lost connections.

        Args:
            cursor: That of the last event which you have dealt with. 0 starts at your first.
            timeout: Seconds after which it ends. Left out, never.
        """
        deadline = _deadline(timeout)
        while True:
            seconds = round(min(max(deadline - time.monotonic(), 0), _STREAM_SECONDS), 3)
            query = {"cursor": cursor, "seconds": seconds}
            response = self._connection.send("GET", "/events/stream", query=query, stream=True)
            with closing(response), suppress(httpx.TransportError):
                if "text/event-stream" not in response.headers.get("Content-Type", ""):
                    response.read()
                    raise error_of(response)
                for event in _events_in(response):
                    cursor = event.cursor
                    yield event
            if time.monotonic() >= deadline:
                return
            time.sleep(0.1)


def _events_in(response: httpx.Response) -> Iterator[EventView]:
    # Not `iter_lines`: it also breaks at separators that a name may hold, and yields a torn line.
    rest = b""
    for chunk in response.iter_bytes():
        *lines, rest = (rest + chunk).split(b"\n")
        for line in lines:
            if line.startswith(b"data:"):
                yield EventView.model_validate_json(line.removeprefix(b"data:"))


def _deadline(timeout: float | None) -> float:
    return math.inf if timeout is None else time.monotonic() + timeout


def _base_url(url: str) -> str:
    with suppress(httpx.InvalidURL):
        parsed = httpx.URL(url := url.strip())
        if parsed.scheme in ("http", "https") and parsed.host and (parsed.port or 0) < 2**16:
            return url.rstrip("/").removesuffix("/api/v1") + "/api/v1"
    message = "give the platform's address, starting with http:// or https://, or set FLEXCLEAR_URL"
    raise InputError.at("url", message)


def _checked(key: str) -> str:
    if not ((key := key.strip()).isascii() and key.isprintable()):
        raise InputError.at("api_key", "has characters that no key has; copy it again")
    return key
