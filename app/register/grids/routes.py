"""Routes for grids."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from app.core.context import Context
from app.core.errors import TooLargeError
from app.core.http.parameters import FILE_BODY, FileBody, PageQuery, PathId, download, file_reply
from app.core.http.problems import documented
from app.core.schemas import Page
from app.register.grids import names, service
from app.register.grids.equipment import Equipment
from app.register.grids.schemas import AreaList, ElementView, GridView
from app.register.participants.auth import BuyerOrOperatorCall, BuyerOrOperatorCreation
from flexclear.model.fields import Name
from flexclear.model.names.elements import KINDS
from flexclear.model.names.references import MAX_REFERENCE

router = APIRouter(tags=["grids"])

VersionQuery = Annotated[int | None, Query(ge=1, le=10**9, description="Left out, the latest.")]


@router.post(
    "/grids",
    response_model=GridView,
    status_code=201,
    responses=documented(TooLargeError),
    openapi_extra=FILE_BODY,
)
def upload_grid(call: BuyerOrOperatorCreation, data: FileBody, name: Name = "Grid") -> Response:
    """Upload a grid file as the body: your own, or as the operator one to share."""
    return call.create(lambda c: service.create(c, name, data))


@router.get("/grids", response_model=Page[GridView])
def list_grids(call: BuyerOrOperatorCall, paging: PageQuery) -> Response:
    """Your own and shared grids, or all for the operator, at their latest versions."""
    return call.read(lambda c: service.list_latest(c, paging))


@router.get("/grids/{grid_id}", response_model=GridView)
def get_grid(call: BuyerOrOperatorCall, grid_id: PathId, version: VersionQuery = None) -> Response:
    """A grid's summary and warnings."""
    return call.read(lambda c: service.view(c, service.get(c, grid_id, version)))


@router.get("/grids/{grid_id}/versions", response_model=Page[GridView])
def list_grid_versions(call: BuyerOrOperatorCall, grid_id: PathId, paging: PageQuery) -> Response:
    """Every version of a grid."""
    return call.read(lambda c: service.list_versions(c, grid_id, paging))


@router.get(
    "/grids/{grid_id}/file", response_class=Response, responses=file_reply("application/gzip")
)
def download_grid(
    call: BuyerOrOperatorCall, grid_id: PathId, version: VersionQuery = None
) -> Response:
    """The grid as the platform reads it, in gzipped pandapower JSON."""
    name = f"{grid_id}.json.gz"
    return call.read(
        lambda c: download(service.content_of(c, grid_id, version), name, "application/gzip")
    )


@router.get("/grids/{grid_id}/elements", response_model=Page[ElementView])
def list_elements(
    call: BuyerOrOperatorCall,
    grid_id: PathId,
    paging: PageQuery,
    search: Annotated[
        str | None, Query(max_length=MAX_REFERENCE, description="Parts of a name, or an id.")
    ] = None,
    kind: Annotated[
        str | None, Query(pattern=f"^({'|'.join(KINDS)})$", description="Like `bus` or `load`.")
    ] = None,
    version: VersionQuery = None,
) -> Response:
    """A grid's elements, with their names and ids. Of a shared grid, those of your own area."""

    def listed(context: Context) -> Page[ElementView]:
        known = names.names_for(context.actor, service.get(context, grid_id, version))
        return names.search(known, search or "", [kind] if kind else KINDS, paging)

    return call.read(listed)


@router.get("/grids/{grid_id}/equipment", response_model=Equipment)
def get_equipment(
    call: BuyerOrOperatorCall, grid_id: PathId, version: VersionQuery = None
) -> Response:
    """The taps and shunts that a session can free, the controllers, and the phases."""
    return call.read(lambda c: service.equipment_of(c, service.get(c, grid_id, version)))


@router.get("/grids/{grid_id}/areas", response_model=AreaList)
def list_areas(
    call: BuyerOrOperatorCall, grid_id: PathId, version: VersionQuery = None
) -> Response:
    """The elements that you hold of a shared grid. The operator sees everyone's."""
    return call.read(lambda c: service.list_areas(c, grid_id, version))
