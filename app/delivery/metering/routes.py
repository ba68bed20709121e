"""Routes for meter data."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response

from app.core.errors import TooLargeError
from app.core.http.parameters import (
    FILE_BODY,
    DryRun,
    FileBody,
    PageQuery,
    PathId,
    QueryId,
    query_of,
)
from app.core.http.problems import documented
from app.core.schemas import Page
from app.delivery.metering import exports, mappings, service, uploads
from app.delivery.metering.schemas import (
    MappingView,
    MeterUploadView,
    NewMapping,
    NewReadings,
    ReadingsVersion,
    ReadingsView,
)
from app.register.participants.auth import AnyCall, MeterCall, MeterCreation
from flexclear.delivery.back_test import BackTest
from flexclear.formats.meters.mapping import MeterMapping
from flexclear.model.fields import Moment, Name, Product

router = APIRouter(tags=["metering"])

_LARGE = documented(TooLargeError)


@router.post("/readings", response_model=MeterUploadView, status_code=201, responses=_LARGE)
def submit_readings(call: MeterCreation, new: NewReadings, dry_run: DryRun = False) -> Response:
    """A DSO or a provider gives readings. The DSO's outrank the provider's, and later earlier."""
    return call.with_dry_run(dry_run).create(lambda c: uploads.submit(c, new))


@router.post(
    "/readings/file",
    response_model=MeterUploadView,
    status_code=201,
    responses=_LARGE,
    openapi_extra=FILE_BODY,
)
def upload_readings(
    call: MeterCreation,
    data: FileBody,
    given: Annotated[MeterMapping, Depends(query_of(MeterMapping))],
    mapping: QueryId = None,
    asset: Annotated[Name | None, Query(description="For a file of one meter.")] = None,
    dry_run: DryRun = False,
) -> Response:
    """The same from a meter export, read by a saved `mapping` and the options on top of it.

    A refusal has an error for each open question, whose `location` is the option that settles it.
    """
    return call.with_dry_run(dry_run).create(
        lambda c: exports.upload(c, data, mappings.with_overrides(c, mapping, given), asset).view
    )


@router.get("/assets/{asset_id}/readings", response_model=ReadingsView)
def get_readings(
    call: AnyCall,
    asset_id: PathId,
    starts: Annotated[Moment, Query()],
    ends: Annotated[Moment, Query()],
    period_minutes: Annotated[int, Query(ge=1, le=1440)] = 15,
    product: Product = "active_power",
    upload: QueryId = None,
) -> Response:
    """The readings that count, now or as they stood after an `upload`."""
    window = starts, ends
    return call.read(
        lambda c: service.readings(c, asset_id, window, period_minutes, product, upload)
    )


@router.get("/assets/{asset_id}/readings/versions", response_model=Page[ReadingsVersion])
def list_reading_versions(call: AnyCall, asset_id: PathId, paging: PageQuery) -> Response:
    """Every upload that held readings of an asset."""
    return call.read(lambda c: service.list_versions(c, asset_id, paging))


@router.get("/assets/{asset_id}/back-test", response_model=BackTest)
def back_test_baselines(
    call: AnyCall,
    asset_id: PathId,
    days: Annotated[int, Query(ge=1, le=90)] = 28,
    from_hour: Annotated[int, Query(ge=0, le=23, description="In local time.")] = 17,
    hours: Annotated[int, Query(ge=1, le=24)] = 2,
    gate_minutes: Annotated[int, Query(ge=0, le=14 * 1440, description="Before the event.")] = 60,
) -> Response:
    """Each baseline method's bias and error on the asset's latest days, and the best of them."""
    window = range(from_hour, from_hour + hours)
    return call.read(lambda c: service.try_baselines(c, asset_id, days, window, gate_minutes))


@router.post("/meter-mappings", response_model=MappingView, status_code=201)
def save_meter_mapping(call: MeterCreation, new: NewMapping) -> Response:
    """Keep how your exports are read."""
    return call.create(lambda c: mappings.save(c, new))


@router.get("/meter-mappings", response_model=Page[MappingView])
def list_meter_mappings(call: MeterCall, paging: PageQuery) -> Response:
    """Your own."""
    return call.read(lambda c: mappings.list_own(c, paging))


@router.delete("/meter-mappings/{mapping_id}", response_model=MappingView)
def forget_meter_mapping(call: MeterCall, mapping_id: PathId) -> Response:
    """Delete one of yours."""
    return call.change(lambda c: mappings.forget(c, mapping_id))
