"""Routes for test activations and delivery records."""

from fastapi import APIRouter, Response

from app.core.errors import ConflictError
from app.core.http.parameters import PageQuery, PathId
from app.core.http.problems import documented
from app.core.schemas import Page
from app.delivery.qualification import service
from app.delivery.qualification.schemas import DeliveryRecord, NewTest, TestView
from app.register.participants.auth import AnyCall, BuyerCreation

router = APIRouter(prefix="/assets/{asset_id}", tags=["assets"])


@router.post(
    "/tests", response_model=TestView, status_code=201, responses=documented(ConflictError)
)
def order_test(call: BuyerCreation, asset_id: PathId, new: NewTest) -> Response:
    """Its DSO sets a test activation, which is judged once the meter data is in."""
    return call.create(lambda c: service.order_test(c, asset_id, new))


@router.get("/tests", response_model=Page[TestView])
def list_tests(call: AnyCall, asset_id: PathId, paging: PageQuery) -> Response:
    """An asset's test activations."""
    return call.read(lambda c: service.list_tests(c, asset_id, paging))


@router.get("/record", response_model=DeliveryRecord)
def get_delivery_record(call: AnyCall, asset_id: PathId) -> Response:
    """How well an asset has delivered."""
    return call.read(lambda c: service.record_of(c, asset_id))
