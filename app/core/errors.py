"""The errors with which services refuse a call. For bad input there is the library's InputError."""

from typing import TypeVar

_Record = TypeVar("_Record")


class RefusalError(Exception):
    """A call that cannot be served. The message says what to do instead."""

    status: int
    code: str
    title: str


class UnauthenticatedError(RefusalError):
    """The caller has sent no valid credentials."""

    status, code, title = 401, "unauthenticated", "No valid API key"


class ForbiddenError(RefusalError):
    """The caller's role may not do this."""

    status, code, title = 403, "forbidden", "Not allowed for this role"


class SealedError(ForbiddenError):
    """Offers stay sealed until the gate closes."""

    code, title = "sealed", "Offers are sealed"


class NotFoundError(RefusalError):
    """There is no such thing, or it is another party's. The two look alike on purpose."""

    status, code, title = 404, "not-found", "Not found"

    def __init__(self, kind: str) -> None:
        super().__init__(f"You have no {kind} with this id.")


class ConflictError(RefusalError):
    """The present state does not allow this."""

    status, code, title = 409, "conflict", "Not possible in the present state"


class GateClosedError(ConflictError):
    """The session no longer takes offers or requests."""

    code, title = "gate-closed", "The gate has closed"


class GateNotOpenError(ConflictError):
    """The session does not take offers yet."""

    code, title = "gate-not-open", "The gate has not opened"


class SuspendedError(ConflictError):
    """The operator has shut the caller out of the market."""

    code, title = "suspended", "You are suspended"


class NoResultError(ConflictError):
    """The session has no result for this caller yet."""

    code, title = "no-result", "No result yet"


class StaleVersionError(RefusalError):
    """Someone changed the record after the caller read it."""

    status, code, title = 412, "stale-version", "The record has changed"


class ThrottledError(RefusalError):
    """The caller has sent too many requests, or too many of its sign-ins have failed."""

    status, code, title = 429, "throttled", "Too many requests"

    def __init__(self, message: str, wait_seconds: int) -> None:
        super().__init__(message)
        self.headers = {"Retry-After": str(wait_seconds)}


class TooLargeError(RefusalError):
    """The body is over the limit."""

    status, code, title = 413, "too-large", "The body is too large"


class VersionRequiredError(RefusalError):
    """An amendment must say which version it amends."""

    status, code, title = 428, "version-required", "If-Match is required"


def require_found(record: _Record | None, kind: str) -> _Record:
    """Return the record that a lookup gave, or refuse with 404 if it gave none."""
    if record is None:
        raise NotFoundError(kind)
    return record
