"""A limit on each caller's rate of requests, kept by each API process for itself."""

import math
import threading
import time
from collections.abc import Callable

from app.core.errors import ThrottledError

_MOST_CALLERS = 100_000


class Throttle:
    """A token bucket per caller, which holds one minute's allowance and refills evenly."""

    def __init__(self, per_minute: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._per_minute, self._clock, self._lock = per_minute, clock, threading.Lock()
        self._full_at: dict[str, float] = {}

    def admit(self, caller: str) -> None:
        """Count a request, or refuse it."""
        with self._lock:
            now = self._clock()
            full_at = max(self._full_at.get(caller, now), now) + 60 / self._per_minute
            if (wait := full_at - now - 60) > 1e-6:
                advice = "Wait, or send many offers in one call."
                message = f"The limit is {self._per_minute:,} requests a minute. {advice}"
                raise ThrottledError(message, math.ceil(wait))
            if len(self._full_at) >= _MOST_CALLERS:
                self._full_at.clear()
            self._full_at[caller] = full_at
