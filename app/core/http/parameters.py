"""Parameters that many routes take, and file transfers."""

import re
from collections.abc import Awaitable, Callable
from inspect import Parameter, Signature
from typing import Annotated, Any

from fastapi import Depends, Header, Path, Query, Response

from app.core.errors import StaleVersionError, VersionRequiredError
from app.core.http.call import content_of
from app.core.schemas import ID_PATTERN, Paging, Validated, validated
from flexclear.model.table_options import TableOptions

_ETAG = re.compile(r'(?:W/)?"?([0-9]{1,9})"?')
_IF_MATCH = Header(alias="If-Match", description='The ETag that you last read, such as `"1"`.')
_BINARY = {"schema": {"type": "string", "format": "binary"}}
_OBJECT = {"schema": {"type": "object"}}

FILE_BODY = {"requestBody": {"required": True, "content": {"application/octet-stream": _BINARY}}}


async def _paging(
    cursor: Annotated[
        str | None, Query(pattern=ID_PATTERN, description="The last page's `next_cursor`.")
    ] = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> Paging:
    return Paging(cursor, limit)


async def _optional_version(if_match: Annotated[str | None, _IF_MATCH] = None) -> int | None:
    if if_match is None or if_match == "*":
        return None
    if not (match := _ETAG.fullmatch(if_match)):
        raise StaleVersionError('If-Match must be the ETag that you last read, such as "1".')
    return int(match[1])


async def _required_version(if_match: Annotated[str | None, _IF_MATCH] = None) -> int | None:
    if if_match is None:
        raise VersionRequiredError("Send the ETag that you last read as If-Match, or * for any.")
    return await _optional_version(if_match)


def query_of(model: type[Validated]) -> Callable[..., Awaitable[Validated]]:
    """Return a dependency that takes a model's optional fields as query parameters."""

    async def read(**given: object) -> Validated:
        return validated(model, given)

    parameters = [
        Parameter(
            name,
            Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[field.annotation, Query(description=field.description)],
        )
        for name, field in model.model_fields.items()
    ]
    read.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    return read


Reading = Annotated[TableOptions, Depends(query_of(TableOptions))]
DryRun = Annotated[bool, Query(description="Check everything, and store nothing.")]
PathId = Annotated[str, Path(pattern=ID_PATTERN)]
QueryId = Annotated[str | None, Query(pattern=ID_PATTERN)]
RunQuery = Annotated[
    int | None, Query(ge=1, le=10**9, description="An earlier run. Left out, the one that counts.")
]
PageQuery = Annotated[Paging, Depends(_paging)]
IfMatch = Annotated[int | None, Depends(_required_version)]
OptionalIfMatch = Annotated[int | None, Depends(_optional_version)]
FileBody = Annotated[bytes, Depends(content_of)]


def file_reply(*media_types: str) -> dict[int | str, dict[str, Any]]:
    """Describe a download for the OpenAPI document."""
    # Generators of clients take the first type, and know no other one for bytes.
    kinds = ("application/octet-stream", *media_types)
    content = {kind: _OBJECT if kind.endswith("json") else _BINARY for kind in kinds}
    return {200: {"description": "The file", "content": content}}


def download(content: bytes, name: str, media_type: str) -> Response:
    """Send a file. Its name must be made of ids, never of users' text."""
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(content, headers=headers, media_type=media_type)
