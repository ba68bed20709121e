"""Offers, needs, impact factors and assets from a table."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Literal, NamedTuple

from fastapi import APIRouter, Query, Response

from app.core.context import Context, Role
from app.core.http.parameters import PathId, QueryId, download
from app.core.spreadsheets import MEDIA_TYPES, Format
from app.web.shared.forms import read_options
from app.web.shared.headings import SessionHeading
from app.web.shared.page_request import PageRequest, SignedIn
from app.web.shared.wording import count, typed
from app.workflows.uploads import blanks, service
from app.workflows.uploads.service import Upload
from flexclear.model.names.elements import element_label
from flexclear.model.table_options import TableOptions

router = APIRouter()

_InSession = Literal["offers", "requests", "impact-factors"]
_SHOWN = 100


class _Kind(NamedTuple):
    noun: str
    roles: tuple[Role, ...]
    hint: str
    store: Callable[[Context, str, bytes, TableOptions], Upload]


_KINDS = {
    "offers": _Kind(
        "offer",
        ("fsp",),
        "Rows with one reference are one offer. Name an asset by its metering point.",
        service.submit_offers,
    ),
    "requests": _Kind(
        "need",
        ("dso", "tso"),
        "Rows with one reference are the periods of one need. Each is published at once.",
        service.post_requests,
    ),
    "impact-factors": _Kind(
        "impact factor",
        ("dso", "tso"),
        "They replace your factors for this session. Name an asset by its metering point.",
        service.set_impact_factors,
    ),
    "assets": _Kind(
        "asset",
        ("fsp",),
        "One row an asset. Each then awaits its DSO's approval.",
        lambda context, _, data, options: service.register_assets(context, data, options),
    ),
}


@router.get("/tables/{table}")
def download_blank(
    page: SignedIn,
    table: blanks.TableKind,
    session: QueryId = None,
    kind: Annotated[Format, Query(alias="format")] = "csv",
    calendar: QueryId = None,
) -> Response:
    """Send a table to fill in."""
    with page.reading() as context:
        content = blanks.blank(context, table, session, kind, calendar)
    return download(content, f"{table}.{kind}", MEDIA_TYPES[kind])


@router.get("/sessions/{session_id}/upload/{table}")
def show_upload(page: SignedIn, session_id: PathId, table: _InSession) -> Response:
    """Show the form that uploads a session's offers, needs or impact factors."""
    return _page(page, session_id, table)


@router.post("/sessions/{session_id}/upload/{table}")
def upload(page: SignedIn, session_id: PathId, table: _InSession) -> Response:
    """Check or store a table of a session."""
    return _submit(page, session_id, table)


@router.get("/assets/upload")
def show_asset_upload(page: SignedIn) -> Response:
    """Show the form that uploads assets."""
    return _page(page, "", "assets")


@router.post("/assets/upload")
def upload_assets(page: SignedIn) -> Response:
    """Check or store a table of assets."""
    return _submit(page, "", "assets")


def _submit(page: PageRequest, session_id: str, table: str) -> Response:
    again = partial(_page, session_id=session_id, table=table)
    with page.writing(or_show=again, allow_dry_run=True) as context:
        kind, form = _KINDS[table], page.form
        read = kind.store(context, session_id, form.file("file"), read_options(form))
        if read.dry_run:
            return _page(page, session_id, table, read)
        notice = " ".join([f"Stored {count(len(read.records), kind.noun)}.", *read.notes])
        return page.done(f"/sessions/{session_id}" if session_id else "/assets", notice)


def _page(page: PageRequest, session_id: str, table: str, read: Upload | None = None) -> Response:
    page.actor.require(*_KINDS[table].roles)
    with page.reading() as context:
        session = SessionHeading.of(context, session_id) if session_id else None
    records = [dict(record) for record in read.records[:_SHOWN]] if read else []
    for record in (each for each in records if "element_name" in each):
        record["element"] = element_label(record["element"], record.pop("element_name"))
    names = list(dict.fromkeys(name for record in records for name in record))
    rows = [[_cell(record.get(name)) for name in names] for record in records]
    return page.render(
        "market/upload.html",
        session=session,
        table=table,
        kind=_KINDS[table],
        read=read,
        names=names,
        rows=rows,
    )


def _cell(value: object) -> str:
    if isinstance(value, list) and all(isinstance(each, float) for each in value):
        return typed(value[0] if len(set(value)) == 1 else value)
    return "" if value is None else str(value)
