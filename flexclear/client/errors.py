"""Calls that did not succeed."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from flexclear.model.errors import Fault, InputError

if TYPE_CHECKING:
    import httpx


class ApiError(Exception):
    """The platform refused a call, or could not be reached.

    Attributes:
        code: Why, for programs: `gate-closed`, `stale-version`, `unreachable` and so on.
        status: The HTTP status, if there was a reply.
        faults: Every fault of the input, each with its `location` and `message`.
    """

    def __init__(
        self, message: str, code: str, status: int | None = None, faults: Iterable[Fault] = ()
    ) -> None:
        self.code, self.status, self.faults = code, status, tuple(faults)
        self.args = (message, code, status, self.faults)

    def __str__(self) -> str:
        return str(InputError(self.faults)) if self.faults else str(self.args[0])


class _RefusedInputError(ApiError, InputError):
    """Bad input is an InputError, whether the library finds it or the platform."""


def error_of(response: "httpx.Response") -> ApiError:
    """Return what a reply says went wrong."""
    status = response.status_code
    try:
        problem = response.json()
        faults = [Fault(each["location"], each["message"]) for each in problem["errors"]]
        message, code = f"{problem['title']}. {problem['detail']}", problem["type"].split(":")[-1]
    except (ValueError, KeyError, TypeError):
        moved = (
            f" It points to {response.headers['Location']}."
            if response.has_redirect_location
            else ""
        )
        message = f"{response.url} answered {status}.{moved} Is it Flexclear?"
        return ApiError(message, "unexpected-reply", status)
    return (_RefusedInputError if faults else ApiError)(message, code, status, faults)
