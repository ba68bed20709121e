"""Routes for grids."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from app.errors import TooLargeError
from app.grids import service
from app.grids.schemas import GridView
from app.http.call import DsoCreation, DsoOrOperatorCall
from app.http.parameters import FILE_BODY, FileBody, PageQuery, PathId, download, file_reply
from app.http.problems import documented
from app.schemas import Page
from flexclear.fields import Name

router = APIRouter(tags=["grids"])

_Version = Annotated[int | None, Query(ge=1, le=10**9, description="Left out, the latest.")]


@router.post(
    "/grids",
    response_model=GridView,
    status_code=201,
    responses=documented(TooLargeError),
    openapi_extra=FILE_BODY,
)
def upload_grid(call: DsoCreation, data: FileBody, name: Name = "Grid") -> Response:
    """A DSO uploads a grid file as the body. It is screened, and must pass a power flow."""
    return call.create(lambda c: service.create(c, name, data))


@router.post(
    "/grids/{grid_id}/versions",
    response_model=GridView,
    status_code=201,
    responses=documented(TooLargeError),
    openapi_extra=FILE_BODY,
)
def upload_grid_version(call: DsoCreation, grid_id: PathId, data: FileBody) -> Response:
    """A DSO uploads a newer model. Assets keep their buses, and sessions keep their versions."""
    return call.create(lambda c: service.add_version(c, grid_id, data))


@router.get("/grids", response_model=Page[GridView])
def list_grids(call: DsoOrOperatorCall, paging: PageQuery) -> Response:
    """A DSO's own grids, or all for the operator, at their latest versions."""
    return call.read(lambda c: service.list_latest(c, paging))


@router.get("/grids/{grid_id}", response_model=GridView)
def get_grid(call: DsoOrOperatorCall, grid_id: PathId, version: _Version = None) -> Response:
    """A grid's summary and warnings."""
    return call.read(lambda c: GridView.of(service.get(c, grid_id, version)))


@router.get("/grids/{grid_id}/versions", response_model=Page[GridView])
def list_grid_versions(call: DsoOrOperatorCall, grid_id: PathId, paging: PageQuery) -> Response:
    """Every version of a grid."""
    return call.read(lambda c: service.list_versions(c, grid_id, paging))


@router.get(
    "/grids/{grid_id}/file", response_class=Response, responses=file_reply("application/gzip")
)
def download_grid(call: DsoOrOperatorCall, grid_id: PathId, version: _Version = None) -> Response:
    """The grid as the platform reads it, in gzipped pandapower JSON."""
    name = f"{grid_id}.json.gz"
    return call.read(
        lambda c: download(service.get(c, grid_id, version).content, name, "application/gzip")
    )
