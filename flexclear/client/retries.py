"""Send a call again where that cannot do it twice."""

import random
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from itertools import count

import httpx

from flexclear.client.errors import ApiError, error_of

_NOT_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)
_NOT_DONE, _MAYBE_DONE = (429,), (502, 503, 504)
_FIRST_WAIT, _LONGEST_WAIT = 0.2, 10.0


def send_with_retries(
    send: Callable[[], httpx.Response], seconds: float, *, repeatable: bool
) -> httpx.Response:
    """Return the first successful reply, trying for some seconds after the first failure."""
    deadline = None
    for attempt in count():
        wait = min(_FIRST_WAIT * 2 ** min(attempt, 10), _LONGEST_WAIT) * random.uniform(0.5, 1)
        try:
            response = send()
        except httpx.TransportError as cause:
            may_repeat = repeatable or isinstance(cause, _NOT_SENT)
            error = _unreachable(cause, may_repeat)
        else:
            if response.is_success:
                return response
            response.read()
            may_repeat = response.status_code in _NOT_DONE + _MAYBE_DONE * repeatable
            error, wait = error_of(response), max(wait, retry_after_seconds(response))
        deadline = deadline or time.monotonic() + seconds
        if not may_repeat or time.monotonic() + wait > deadline:
            break
        time.sleep(wait)
    raise error


def _unreachable(cause: httpx.TransportError, is_harmless: bool) -> ApiError:
    doubt = "" if is_harmless else " The call may have been carried out; look before you repeat it."
    site = cause.request.url.netloc.decode()
    error = ApiError(
        f"No answer from {site}: {cause or type(cause).__name__}.{doubt}", "unreachable"
    )
    error.__cause__ = cause
    return error


def retry_after_seconds(response: httpx.Response) -> float:
    """Read Retry-After, which is a number of seconds or a date."""
    asked = response.headers.get("Retry-After", "0")
    with suppress(ValueError):
        return int(asked)
    with suppress(ValueError, TypeError):
        return (parsedate_to_datetime(asked) - datetime.now(UTC)).total_seconds()
    return 0
