"""Routes for grids."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response

from app.core.context import Context
from app.core.errors import TooLargeError
from app.core.http.parameters import FILE_BODY, FileBody, PageQuery, PathId, download, file_reply
from app.core.http.problems import documented
from app.core.schemas import Page, validated
from app.register.grids import load_areas, names, service
from app.register.grids.equipment import Equipment
from app.register.grids.schemas import AreaList, ElementView, GridView
from app.register.participants.auth import BuyerOrOperatorCall, BuyerOrOperatorCreation
from flexclear.model.errors import InputError
from flexclear.model.fields import Name
from flexclear.model.grid_settings import GridSettings
from flexclear.model.load_areas import MAX_WATCHED, EligibleArea, LoadAreaMap, LoadAreaTerms
from flexclear.model.names.elements import KINDS
from flexclear.model.names.references import MAX_REFERENCE, resolved

router = APIRouter(tags=["grids"])

VersionQuery = Annotated[int | None, Query(ge=1, le=10**9, description="Left out, the latest.")]
_Switches = Annotated[
    list[str], Query(max_length=1000, description="Switches that are so, whatever the file says.")
]
_USUAL = LoadAreaTerms()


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


def _switching(opened: _Switches = [], closed: _Switches = []) -> GridSettings:  # noqa: B006
    if both := sorted({*opened} & {*closed}):
        raise InputError.at("closed", f"{both[0]!r} is among `opened` too; keep one")
    states = dict.fromkeys(opened, "open") | dict.fromkeys(closed, "closed")
    return validated(GridSettings, {"switches": states})


_Switching = Annotated[GridSettings, Depends(_switching)]


@router.get("/grids/{grid_id}/load-areas", response_model=LoadAreaMap)
def get_load_areas(
    call: BuyerOrOperatorCall,
    grid_id: PathId,
    switching: _Switching,
    gap: float = _USUAL.gap,
    voltage_error_pu: float = _USUAL.voltage_error_pu,
    min_cap_mw: float | None = None,
    watched: Annotated[list[str], Query(max_length=MAX_WATCHED)] = [],  # noqa: B006
    version: VersionQuery = None,
) -> Response:
    """The load areas, scores and volume cap that a session with these `load_areas` would have."""
    given = {"gap": gap, "voltage_error_pu": voltage_error_pu, "min_cap_mw": min_cap_mw}
    terms = validated(LoadAreaTerms, given | {"watched": watched})
    settings = switching.model_copy(update={"load_areas": terms})
    return call.read(lambda c: load_areas.map_of(c, service.get(c, grid_id, version), settings))


@router.get("/grids/{grid_id}/eligible-area", response_model=EligibleArea)
def get_eligible_area(
    call: BuyerOrOperatorCall,
    grid_id: PathId,
    switching: _Switching,
    bus: Annotated[str, Query(max_length=MAX_REFERENCE, description="Its name, id or index.")],
    reach: Annotated[float, Query(ge=0, le=100)],
    version: VersionQuery = None,
) -> Response:
    """The buses whose assets could serve a voltage need at a bus, with this `reach`."""

    def read(context: Context) -> EligibleArea:
        stored, actor = service.get(context, grid_id, version), context.actor
        index = load_areas.bus_named(actor, stored, bus)
        settings = resolved(switching, names.finder(actor, stored))
        return load_areas.eligible_of(context, stored, index, reach, settings)

    return call.read(read)
