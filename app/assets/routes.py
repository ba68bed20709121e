"""Routes for assets."""

from fastapi import APIRouter, Response

from app.assets import caps, decisions, service
from app.assets.models import AssetStatus
from app.assets.schemas import (
    Approval,
    AssetChange,
    AssetView,
    BaselineChoice,
    CapView,
    HandOver,
    NewAsset,
    NewCap,
    Refusal,
)
from app.errors import ConflictError, StaleVersionError, VersionRequiredError
from app.http.call import AnyCall, BuyerCall, BuyerCreation, FspCall, FspCreation
from app.http.parameters import IfMatch, OptionalIfMatch, PageQuery, PathId
from app.http.problems import documented
from app.schemas import Page

router = APIRouter(prefix="/assets", tags=["assets"])

_DECISION = documented(ConflictError, StaleVersionError)


@router.post("", response_model=AssetView, status_code=201, responses=documented(ConflictError))
def register_asset(call: FspCreation, new: NewAsset) -> Response:
    """A provider registers an asset. It can bid once its DSO has approved it."""
    return call.create(lambda c: service.register(c, new))


@router.get("", response_model=Page[AssetView])
def list_assets(call: AnyCall, paging: PageQuery, status: AssetStatus | None = None) -> Response:
    """A provider's own assets, those registered with a DSO, or all for the operator."""
    return call.read(lambda c: service.list_visible(c, status, paging))


@router.get("/{asset_id}", response_model=AssetView)
def get_asset(call: AnyCall, asset_id: PathId) -> Response:
    """For its provider, its DSO and the operator."""
    return call.read(lambda c: service.view(c, service.get(c, asset_id)))


@router.patch(
    "/{asset_id}",
    response_model=AssetView,
    responses=documented(ConflictError, StaleVersionError, VersionRequiredError),
)
def amend_asset(call: FspCall, asset_id: PathId, change: AssetChange, version: IfMatch) -> Response:
    """A provider changes an asset. With more capacity it is `pending` until approved again."""
    return call.change(lambda c: service.amend(c, asset_id, change, version))


@router.post("/{asset_id}/approve", response_model=AssetView, responses=_DECISION)
def approve_asset(
    call: BuyerCall, asset_id: PathId, approval: Approval, version: OptionalIfMatch
) -> Response:
    """The DSO lets an asset bid, and gives it a bus or impact factors."""
    return call.change(lambda c: decisions.approve(c, asset_id, approval, version))


@router.post("/{asset_id}/hand-over", response_model=AssetView, responses=_DECISION)
def hand_over_point(
    call: BuyerCall, asset_id: PathId, version: OptionalIfMatch, how: HandOver | None = None
) -> Response:
    """The DSO hands a metering point over to this asset's provider, and retires the old asset."""
    return call.change(lambda c: decisions.hand_over(c, asset_id, how or HandOver(), version))


@router.post("/{asset_id}/retire", response_model=AssetView, responses=_DECISION)
def retire_asset(call: FspCall, asset_id: PathId, version: OptionalIfMatch) -> Response:
    """A provider takes an asset out of the market for good, once no order binds it."""
    return call.change(lambda c: decisions.retire(c, asset_id, version))


@router.post("/{asset_id}/reject", response_model=AssetView, responses=_DECISION)
def reject_asset(
    call: BuyerCall, asset_id: PathId, refusal: Refusal, version: OptionalIfMatch
) -> Response:
    """The DSO turns a pending asset down."""
    return call.change(lambda c: decisions.reject(c, asset_id, refusal.reason, version))


@router.post("/{asset_id}/suspend", response_model=AssetView, responses=_DECISION)
def suspend_asset(
    call: BuyerCall, asset_id: PathId, refusal: Refusal, version: OptionalIfMatch
) -> Response:
    """The DSO takes an asset out of the market, and its orders are released."""
    return call.change(lambda c: decisions.suspend(c, asset_id, refusal.reason, version))


@router.post("/{asset_id}/caps", response_model=CapView, status_code=201)
def cap_asset(call: BuyerCreation, asset_id: PathId, new: NewCap) -> Response:
    """The DSO caps or blocks an asset for a window, for every buyer. Orders are cut to it."""
    return call.create(lambda c: caps.impose(c, asset_id, new))


@router.get("/{asset_id}/caps", response_model=Page[CapView])
def list_caps(call: AnyCall, asset_id: PathId, paging: PageQuery) -> Response:
    """For its provider, its DSO and the operator."""
    return call.read(lambda c: caps.list_of(c, asset_id, paging))


@router.delete("/{asset_id}/caps/{cap_id}", response_model=CapView)
def lift_cap(call: BuyerCall, asset_id: PathId, cap_id: PathId) -> Response:
    """The DSO ends a cap."""
    return call.change(lambda c: caps.lift(c, asset_id, cap_id))


@router.put("/{asset_id}/baseline", response_model=AssetView)
def set_baseline(call: BuyerCall, asset_id: PathId, choice: BaselineChoice) -> Response:
    """Its DSO chooses how an asset's baseline is found."""
    return call.change(lambda c: service.set_baseline(c, asset_id, choice))
