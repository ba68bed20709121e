"""Routes for grids."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from app.errors import ConflictError, TooLargeError
from app.grids import service
from app.grids.schemas import AreaList, Areas, GridView, MoveList
from app.http.call import BuyerOrOperatorCall, BuyerOrOperatorCreation, OperatorCall
from app.http.parameters import FILE_BODY, FileBody, PageQuery, PathId, download, file_reply
from app.http.problems import documented
from app.schemas import Page
from flexclear.model.fields import Name

router = APIRouter(tags=["grids"])

_Version = Annotated[int | None, Query(ge=1, le=10**9, description="Left out, the latest.")]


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


@router.post(
    "/grids/{grid_id}/versions",
    response_model=GridView,
    status_code=201,
    responses=documented(ConflictError, TooLargeError),
    openapi_extra=FILE_BODY,
)
def upload_grid_version(call: BuyerOrOperatorCreation, grid_id: PathId, data: FileBody) -> Response:
    """Upload a newer model. Assets follow their buses, and sessions keep their versions."""
    return call.create(lambda c: service.add_version(c, grid_id, data))


@router.get("/grids", response_model=Page[GridView])
def list_grids(call: BuyerOrOperatorCall, paging: PageQuery) -> Response:
    """Your own and shared grids, or all for the operator, at their latest versions."""
    return call.read(lambda c: service.list_latest(c, paging))


@router.get("/grids/{grid_id}", response_model=GridView)
def get_grid(call: BuyerOrOperatorCall, grid_id: PathId, version: _Version = None) -> Response:
    """A grid's summary and warnings."""
    return call.read(lambda c: GridView.of(c.actor, service.get(c, grid_id, version)))


@router.get("/grids/{grid_id}/versions", response_model=Page[GridView])
def list_grid_versions(call: BuyerOrOperatorCall, grid_id: PathId, paging: PageQuery) -> Response:
    """Every version of a grid."""
    return call.read(lambda c: service.list_versions(c, grid_id, paging))


@router.get(
    "/grids/{grid_id}/file", response_class=Response, responses=file_reply("application/gzip")
)
def download_grid(call: BuyerOrOperatorCall, grid_id: PathId, version: _Version = None) -> Response:
    """The grid as the platform reads it, in gzipped pandapower JSON."""
    name = f"{grid_id}.json.gz"
    return call.read(
        lambda c: download(service.content_of(c, grid_id, version), name, "application/gzip")
    )


@router.put("/grids/{grid_id}/areas", response_model=GridView, responses=documented(ConflictError))
def share_grid(call: OperatorCall, grid_id: PathId, given: Areas) -> Response:
    """The operator divides a grid of its own among DSOs and TSOs. That makes a new version."""
    return call.change(lambda c: service.share(c, grid_id, given.areas))


@router.get("/grids/{grid_id}/areas", response_model=AreaList)
def list_areas(call: BuyerOrOperatorCall, grid_id: PathId, version: _Version = None) -> Response:
    """The elements that you hold of a shared grid. The operator sees everyone's."""
    return call.read(lambda c: service.list_areas(c, grid_id, version))


@router.get("/grids/{grid_id}/moves", response_model=MoveList)
def list_moves(call: BuyerOrOperatorCall, grid_id: PathId, version: _Version = None) -> Response:
    """Your assets that have another bus than in the version before, or one that is in doubt."""
    return call.read(lambda c: service.list_moves(c, grid_id, version))
