"""A client that sends each call to either API process, and repeats it until it has an answer."""

import itertools
import random
import time
import uuid
from collections import Counter
from datetime import UTC, datetime
from typing import Any

import httpx

from tests.support.market import Party

_PATIENCE = 150


class Caller:
    """It keeps count of what happened to the calls of all threads."""

    def __init__(self, urls: list[str]) -> None:
        self._urls, self.http = urls, httpx.Client(timeout=20, trust_env=False)
        self.tally = Counter[str]()
        self.surprises: list[str] = []
        self.unavailable: list[tuple[datetime, datetime]] = []
        """When each call that got a 503 was sent and answered."""

    def __call__(
        self, party: Party, method: str, path: str, body: Any, expected: tuple[int, ...]
    ) -> httpx.Response:
        """Return the first reply with an expected status."""
        headers = {"Authorization": f"Bearer {party.key}", "If-Match": "*"}
        headers["Idempotency-Key"] = str(uuid.uuid4())
        deadline, first = time.monotonic() + _PATIENCE, random.randrange(len(self._urls))
        for attempt in itertools.count():
            if time.monotonic() > deadline:
                break
            url = f"{self._urls[(first + attempt) % len(self._urls)]}/api/v1{path}"
            sent = datetime.now(UTC)
            try:
                reply = self.http.request(method, url, json=body, headers=headers)
            except httpx.ConnectError:
                self.tally["refused connections"] += 1
            except httpx.TransportError:
                self.tally["cut off in mid-request"] += 1
            else:
                self.tally["replayed"] += "Idempotent-Replayed" in reply.headers
                if reply.status_code in expected:
                    reply.extensions["was_repeated"] = attempt > 0
                    return reply
                self.tally[f"status {reply.status_code}"] += 1
                if reply.status_code != 503:
                    raise ValueError(f"{method} {path}: {reply.text}")
                self.unavailable.append((sent, datetime.now(UTC)))
            time.sleep(0.2)
        raise TimeoutError(f"no answer to {method} {path}")
