"""Routes for calendars, their forecasts and standing offers."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from app.core.errors import ConflictError, TooLargeError
from app.core.http.parameters import (
    FILE_BODY,
    DryRun,
    FileBody,
    IfMatch,
    PageQuery,
    PathId,
    Reading,
)
from app.core.http.problems import VERSIONED, documented
from app.core.schemas import Page
from app.market.calendars import forecasts, service, standing
from app.market.calendars.schemas import (
    CalendarForecastView,
    CalendarView,
    NewCalendar,
    StandingOfferView,
)
from app.market.offers.schemas import NewOffer
from app.register.participants.auth import (
    AnyCall,
    BuyerOrOperatorCall,
    BuyerOrOperatorCreation,
    FspCall,
    FspCreation,
)
from flexclear.model.fields import Name

router = APIRouter(tags=["calendars"])

_ONE = "/calendars/{calendar_id}"
_CONFLICT = documented(ConflictError)


@router.post("/calendars", response_model=CalendarView, status_code=201)
def create_calendar(call: BuyerOrOperatorCreation, new: NewCalendar) -> Response:
    """A buyer starts a recurring market of its own, or the operator a joint one."""
    return call.create(lambda c: service.create(c, new))


@router.get("/calendars", response_model=Page[CalendarView])
def list_calendars(call: AnyCall, paging: PageQuery) -> Response:
    """Those whose sessions you see."""
    return call.read(lambda c: service.list_visible(c, paging))


@router.get(_ONE, response_model=CalendarView)
def get_calendar(call: AnyCall, calendar_id: PathId) -> Response:
    """Its rhythm, and for its host what its sessions are like."""
    return call.read(lambda c: service.view(c, service.get(c, calendar_id)))


@router.put(_ONE, response_model=CalendarView, responses=VERSIONED)
def replace_calendar(
    call: BuyerOrOperatorCall, calendar_id: PathId, new: NewCalendar, version: IfMatch
) -> Response:
    """Its host changes or pauses a calendar, from its next session on."""
    return call.change(lambda c: service.replace(c, calendar_id, new, version))


@router.post(
    f"{_ONE}/forecasts",
    response_model=CalendarForecastView,
    status_code=201,
    responses=documented(TooLargeError),
    openapi_extra=FILE_BODY,
)
def upload_calendar_forecast(
    call: BuyerOrOperatorCreation,
    calendar_id: PathId,
    data: FileBody,
    options: Reading,
    dry_run: DryRun = False,
    name: Annotated[Name | None, Query(description="Makes it a further one, like `high`.")] = None,
) -> Response:
    """Its host uploads a forecast for any stretch of time. Each session takes the newest."""
    return call.with_dry_run(dry_run).create(
        lambda c: forecasts.upload(c, calendar_id, data, options, name)
    )


@router.get(f"{_ONE}/forecasts", response_model=Page[CalendarForecastView])
def list_calendar_forecasts(
    call: BuyerOrOperatorCall, calendar_id: PathId, paging: PageQuery
) -> Response:
    """For its host."""
    return call.read(lambda c: forecasts.list_of(c, calendar_id, paging))


@router.delete(f"{_ONE}/further-forecasts", response_model=CalendarForecastView)
def remove_calendar_forecast(
    call: BuyerOrOperatorCall, calendar_id: PathId, name: Name
) -> Response:
    """Its host drops a further forecast. The sessions that have taken it keep it."""
    return call.change(lambda c: forecasts.remove_further(c, calendar_id, name))


@router.post(
    f"{_ONE}/offers", response_model=StandingOfferView, status_code=201, responses=_CONFLICT
)
def keep_standing_offer(call: FspCreation, calendar_id: PathId, new: NewOffer) -> Response:
    """A provider bids in every session. A list has one number a period of a 24-hour day."""
    return call.create(lambda c: service.keep_offer(c, calendar_id, new))


@router.get(f"{_ONE}/offers", response_model=Page[StandingOfferView])
def list_standing_offers(call: FspCall, calendar_id: PathId, paging: PageQuery) -> Response:
    """A provider's own."""
    return call.read(lambda c: standing.list_own(c, service.get(c, calendar_id).id, paging))


@router.delete(
    "/standing-offers/{standing_id}", response_model=StandingOfferView, responses=_CONFLICT
)
def end_standing_offer(call: FspCall, standing_id: PathId) -> Response:
    """A provider ends a standing offer, which also leaves the sessions that are still open."""
    return call.change(lambda c: standing.end(c, standing_id))
