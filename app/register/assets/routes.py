"""Routes for assets."""

from fastapi import APIRouter, Response

from app.core.errors import ConflictError
from app.core.http.parameters import PageQuery, PathId
from app.core.http.problems import documented
from app.core.schemas import Page
from app.register.assets import caps, service
from app.register.assets.models import AssetStatus
from app.register.assets.schemas import (
    AssetView,
    BaselineChoice,
    CapView,
    NewAsset,
    OverrideView,
)
from app.register.participants.auth import AnyCall, BuyerCall, FspCreation

router = APIRouter(prefix="/assets", tags=["assets"])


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


@router.get("/{asset_id}/caps", response_model=Page[CapView])
def list_caps(call: AnyCall, asset_id: PathId, paging: PageQuery) -> Response:
    """For its provider, its DSO and the operator."""
    return call.read(lambda c: caps.list_of(c, asset_id, paging))


@router.put("/{asset_id}/baseline", response_model=AssetView)
def set_baseline(call: BuyerCall, asset_id: PathId, choice: BaselineChoice) -> Response:
    """Its DSO chooses how an asset's baseline is found."""
    return call.change(lambda c: service.set_baseline(c, asset_id, choice))


@router.get("/{asset_id}/delivery-overrides", response_model=Page[OverrideView])
def list_delivery_overrides(call: AnyCall, asset_id: PathId, paging: PageQuery) -> Response:
    """Each override of an asset's delivery, and each time that one was taken back."""
    return call.read(lambda c: service.list_overrides(c, asset_id, paging))
