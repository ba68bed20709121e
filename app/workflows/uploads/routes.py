"""Routes for tables. Each takes CSV or xlsx as the body, and stores all of it or nothing."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from app.core.errors import GateClosedError, TooLargeError
from app.core.http.parameters import (
    FILE_BODY,
    DryRun,
    FileBody,
    PathId,
    QueryId,
    Reading,
    download,
    file_reply,
)
from app.core.http.problems import documented
from app.core.spreadsheets import MEDIA_TYPES, Format
from app.register.participants.auth import AnyCall, BuyerCall, BuyerCreation, FspCreation
from app.workflows.uploads import blanks, service
from app.workflows.uploads.service import Upload

router = APIRouter(tags=["tables"])

_REPLACES: dict[str, Any] = {
    "response_model": Upload,
    "responses": documented(GateClosedError, TooLargeError),
    "openapi_extra": FILE_BODY,
}
_CREATES: dict[str, Any] = _REPLACES | {"status_code": 201}


@router.post("/sessions/{session_id}/offers/file", **_CREATES)
def upload_offers(
    call: FspCreation, session_id: PathId, data: FileBody, options: Reading, dry_run: DryRun = False
) -> Response:
    """A provider bids from a table."""
    return call.with_dry_run(dry_run).create(
        lambda c: service.submit_offers(c, session_id, data, options)
    )


@router.post("/sessions/{session_id}/requests/file", **_CREATES)
def upload_requests(
    call: BuyerCreation,
    session_id: PathId,
    data: FileBody,
    options: Reading,
    dry_run: DryRun = False,
) -> Response:
    """A buyer publishes requests from a table."""
    return call.with_dry_run(dry_run).create(
        lambda c: service.post_requests(c, session_id, data, options)
    )


@router.put("/sessions/{session_id}/impact-factors/file", **_REPLACES)
def upload_impact_factors(
    call: BuyerCall, session_id: PathId, data: FileBody, options: Reading, dry_run: DryRun = False
) -> Response:
    """A buyer replaces its factors for a session by those of a table."""
    return call.with_dry_run(dry_run).change(
        lambda c: service.set_impact_factors(c, session_id, data, options)
    )


@router.post("/assets/file", **_CREATES)
def upload_assets(
    call: FspCreation, data: FileBody, options: Reading, dry_run: DryRun = False
) -> Response:
    """A provider registers assets from a table."""
    return call.with_dry_run(dry_run).create(lambda c: service.register_assets(c, data, options))


@router.get("/tables/{table}", response_class=Response, responses=file_reply(*MEDIA_TYPES.values()))
def download_blank_table(
    call: AnyCall,
    table: blanks.TableKind,
    session: QueryId = None,
    kind: Annotated[Format, Query(alias="format")] = "csv",
    calendar: QueryId = None,
) -> Response:
    """A table to fill in. With a `session`, it has that one's times and your assets.

    The forecast of a session or a `calendar` that you host lists the grid's loads and generators.
    """
    name, media_type = f"{table}.{kind}", MEDIA_TYPES[kind]
    return call.read(
        lambda c: download(blanks.blank(c, table, session, kind, calendar), name, media_type)
    )
