"""Routes for applications."""

from fastapi import APIRouter, Request, Response

from app.core.errors import ConflictError
from app.core.http.call import address_of, platform_of
from app.core.http.parameters import PageQuery, PathId
from app.core.http.problems import documented
from app.core.schemas import Page
from app.register.applications import service
from app.register.applications.models import ApplicationState
from app.register.applications.schemas import (
    Admission,
    AdmittedApplication,
    ApplicationRefusal,
    ApplicationView,
    Intake,
    NewApplication,
    Received,
)
from app.register.participants.auth import OperatorCall, OperatorCreation

router = APIRouter(tags=["participants"])

_CONFLICT = documented(ConflictError)


@router.post("/public/applications", status_code=202, responses=_CONFLICT)
def submit_application(request: Request, new: NewApplication) -> Received:
    """Ask to be admitted. It needs no key, once it is turned on. A repeat is stored only once."""
    platform_of(request).throttle.admit(address_of(request))
    with platform_of(request).writing() as context:
        return service.apply(context, new, address_of(request))


@router.get("/applications/intake", response_model=Intake)
def get_application_intake(call: OperatorCall) -> Response:
    """For the operator."""
    return call.read(service.intake)


@router.put("/applications/intake", response_model=Intake)
def set_application_intake(call: OperatorCall, wanted: Intake) -> Response:
    """The operator starts or stops taking applications."""
    return call.change(lambda c: service.set_intake(c, wanted))


@router.get("/applications", response_model=Page[ApplicationView])
def list_applications(
    call: OperatorCall, paging: PageQuery, state: ApplicationState | None = None
) -> Response:
    """For the operator."""
    return call.read(lambda c: service.list_all(c, state, paging))


@router.post(
    "/applications/{application_id}/admit",
    response_model=AdmittedApplication,
    status_code=201,
    responses=_CONFLICT,
)
def admit_application(
    call: OperatorCreation, application_id: PathId, how: Admission | None = None
) -> Response:
    """The operator admits the applicant, and its contact is invited as its first admin."""
    return call.create(lambda c: service.admit(c, application_id, how or Admission()))


@router.post(
    "/applications/{application_id}/decline", response_model=ApplicationView, responses=_CONFLICT
)
def decline_application(
    call: OperatorCall, application_id: PathId, why: ApplicationRefusal
) -> Response:
    """The operator turns an application down."""
    return call.change(lambda c: service.decline(c, application_id, why))
