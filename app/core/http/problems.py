"""Errors as RFC 9457 problem details."""

from collections.abc import Callable, Iterable, Mapping
from http import HTTPStatus
from itertools import islice
from typing import Any

import structlog
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from sqlalchemy.exc import OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError
from starlette.exceptions import HTTPException

from app.core import errors
from app.core.schemas import View, example
from flexclear.model.errors import Fault, InputError, faults_from_pydantic

MEDIA_TYPE = "application/problem+json"
MOST_FAULTS = 10_000
_HEADERS_BY_STATUS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "2"}}
_RETRY = "Retry with the same Idempotency-Key: the call may or may not have been stored."

_UNWRAPPED = (errors.RefusalError, OperationalError, PoolTimeoutError)

_log = structlog.get_logger()


class Problem(View):
    """Why a call was refused. Nothing of a refused call is stored."""

    model_config = example(
        type="urn:flexclear:problem:invalid-input",
        title="The input has faults",
        status=422,
        detail="offers[1].quantity: 3.5 MW is more than the asset's max_up of 2 MW",
        errors=[
            {
                "location": "offers[1].quantity",
                "message": "3.5 MW is more than the asset's max_up of 2 MW",
            }
        ],
    )

    type: str
    """Stable, so that programs can tell refusals apart."""
    title: str
    status: int
    detail: str
    errors: list[Fault]
    """Every fault of the input, up to 10,000."""


def documented(*refusals: type[errors.RefusalError]) -> dict[int | str, dict[str, Any]]:
    """Describe a route's refusals for the OpenAPI document."""
    titles: dict[int, list[str]] = {}
    for refusal in refusals:
        titles.setdefault(refusal.status, []).append(f"{refusal.title} (`{refusal.code}`)")
    return {status: described("; ".join(each)) for status, each in titles.items()}


def described(description: str) -> dict[str, Any]:
    """Describe one problem response for the OpenAPI document."""
    schema = {"$ref": "#/components/schemas/Problem"}
    return {"description": description, "content": {MEDIA_TYPE: {"schema": schema}}}


VERSIONED = documented(errors.StaleVersionError, errors.VersionRequiredError)
"""The refusals of a route that requires If-Match."""


def handle_errors(app: FastAPI, page: Callable[[Request, Problem], Response | None]) -> None:
    """Answer every failure with a problem document, unless `page` has an answer for a browser."""

    def respond(request: Request, error: Exception) -> Response:
        # FastAPI wraps whatever is raised while it reads a body.
        if isinstance(error, HTTPException) and isinstance(error.__cause__, _UNWRAPPED):
            error = error.__cause__
        problem = problem_of(error)
        return page(request, problem) or _document(problem, error)

    kinds = (errors.RefusalError, InputError, RequestValidationError, HTTPException)
    for kind in (*kinds, OperationalError, PoolTimeoutError, Exception):
        app.add_exception_handler(kind, respond)


def problem_of(error: BaseException) -> Problem:
    """Return the problem document that describes an error to the caller."""
    match error:
        case errors.RefusalError():
            return _problem(error.status, error.code, error.title, str(error))
        case InputError():
            return _invalid(error.faults)
        case RequestValidationError():
            return _invalid(faults_from_pydantic(map(_reworded, error.errors()[:MOST_FAULTS])))
        case HTTPException(__cause__=ValueError()):
            return _invalid([Fault("body", "is not JSON in UTF-8, or has too long a number")])
        case HTTPException():
            phrase = HTTPStatus(error.status_code).phrase
            code = phrase.lower().replace(" ", "-")
            return _problem(error.status_code, code, phrase, error.detail)
        case OperationalError() | PoolTimeoutError():
            _log.error("database unavailable", cause=type(error).__name__)
            return _problem(503, "unavailable", "The database does not answer", _RETRY)
    return _problem(500, "internal", "Internal error", "The operator's log has the cause.")


def _document(problem: Problem, error: Exception) -> Response:
    headers = dict(getattr(error, "headers", None) or {})
    headers |= _HEADERS_BY_STATUS.get(problem.status, {})
    return Response(problem.model_dump_json(), problem.status, headers, MEDIA_TYPE)


def _problem(
    status: int, code: str, title: str, detail: str, faults: Iterable[Fault] = ()
) -> Problem:
    kind = f"urn:flexclear:problem:{code}"
    return Problem(type=kind, title=title, status=status, detail=detail, errors=list(faults))


def _invalid(found: Iterable[Fault]) -> Problem:
    # A fault may quote a lone surrogate from the input, which UTF-8 cannot carry.
    faults = [
        Fault(_encodable(each.location), _encodable(each.message))
        for each in islice(found, MOST_FAULTS)
    ]
    detail = str(faults[0]) + (f" (and {len(faults) - 1} more)" if faults[1:] else "")
    return _problem(422, "invalid-input", "The input has faults", detail, faults)


def _encodable(text: str) -> str:
    return text[:2000].encode(errors="replace").decode()


def _reworded(error: Mapping[str, Any]) -> Mapping[str, Any]:
    part, *path = error["loc"]
    if error["type"] == "json_invalid":
        message = f"is not valid JSON at character {path[0]}: {error['ctx']['error']}"
        return {"loc": [part], "type": "", "msg": message}
    if part == "body" and not path and isinstance(error["input"], bytes):
        message = "send JSON, with the header Content-Type: application/json"
        return {"loc": [part], "type": "", "msg": message}
    is_whole_body = not path and "ctx" not in error
    return {**error, "loc": [part] if is_whole_body else path}
