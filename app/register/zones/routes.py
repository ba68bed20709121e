"""Routes for zones."""

from fastapi import APIRouter, Response

from app.core.errors import ConflictError, StaleVersionError
from app.core.http.parameters import DryRun, IfMatch, OptionalIfMatch, PageQuery, PathId, QueryId
from app.core.http.problems import VERSIONED, documented
from app.core.schemas import Page
from app.register.participants.auth import AnyCall, BuyerCall, BuyerCreation, BuyerOrOperatorCall
from app.register.zones import service
from app.register.zones.models import ZoneStatus
from app.register.zones.schemas import NewZone, ZoneAssets, ZoneChange, ZoneView

router = APIRouter(prefix="/zones", tags=["zones"])

_CONFLICT = documented(ConflictError)


@router.post("", response_model=ZoneView, status_code=201, responses=_CONFLICT)
def publish_zone(call: BuyerCreation, new: NewZone, dry_run: DryRun = False) -> Response:
    """A DSO or TSO publishes a zone. A dry run previews its outline."""
    return call.with_dry_run(dry_run).create(lambda c: service.publish(c, new))


@router.get("", response_model=Page[ZoneView])
def list_zones(
    call: AnyCall, paging: PageQuery, dso: QueryId = None, status: ZoneStatus | None = None
) -> Response:
    """Everyone's published zones, and your own withdrawn ones."""
    return call.read(lambda c: service.list_visible(c, dso, status, paging))


@router.get("/{zone_id}", response_model=ZoneView)
def get_zone(call: AnyCall, zone_id: PathId) -> Response:
    """Its name and outline for everyone, and its details for its DSO and the operator."""
    return call.read(lambda c: service.view(c, service.get(c, zone_id)))


@router.get("/{zone_id}/assets", response_model=ZoneAssets)
def list_zone_assets(call: AnyCall, zone_id: PathId) -> Response:
    """Its approved assets: all for its DSO and the operator, and for a provider its own."""
    return call.read(lambda c: service.list_assets(c, zone_id))


@router.put("/{zone_id}", response_model=ZoneView, responses=_CONFLICT | VERSIONED)
def redraw_zone(
    call: BuyerCall, zone_id: PathId, new: NewZone, version: IfMatch, dry_run: DryRun = False
) -> Response:
    """Its DSO draws a zone again, as after a new grid version, or brings a withdrawn one back."""
    return call.with_dry_run(dry_run).change(lambda c: service.redraw(c, zone_id, new, version))


@router.patch("/{zone_id}", response_model=ZoneView, responses=_CONFLICT | VERSIONED)
def rename_zone(call: BuyerCall, zone_id: PathId, change: ZoneChange, version: IfMatch) -> Response:
    """For its DSO."""
    return call.change(lambda c: service.rename(c, zone_id, change.name, version))


@router.delete("/{zone_id}", response_model=ZoneView, responses=documented(StaleVersionError))
def withdraw_zone(call: BuyerOrOperatorCall, zone_id: PathId, version: OptionalIfMatch) -> Response:
    """Its DSO or the operator takes a zone off the map. Needs and offers stay as they are."""
    return call.change(lambda c: service.withdraw(c, zone_id, version))
