"""Routes that change an asset, make a grid's next version, or suspend or link a participant."""

from fastapi import APIRouter, Response

from app.core.errors import ConflictError, StaleVersionError, TooLargeError, VersionRequiredError
from app.core.http.parameters import (
    FILE_BODY,
    DryRun,
    FileBody,
    IfMatch,
    OptionalIfMatch,
    PageQuery,
    PathId,
    QueryId,
    Reading,
)
from app.core.http.problems import documented
from app.core.schemas import Page
from app.register.assets import move_reports, proposals
from app.register.assets.models import AssetStatus
from app.register.assets.proposals import BusProposal, BusProposals
from app.register.assets.schemas import (
    Approval,
    Approvals,
    AssetChange,
    AssetList,
    AssetView,
    CapView,
    DeliveryChoice,
    HandOver,
    NewCap,
    Refusal,
)
from app.register.grids.routes import VersionQuery
from app.register.grids.schemas import Areas, GridView, MoveList
from app.register.participants.auth import (
    BuyerCall,
    BuyerCreation,
    BuyerOrOperatorCall,
    BuyerOrOperatorCreation,
    FspCall,
    OperatorCall,
)
from app.register.participants.schemas import NewSuspension, ParticipantView, TsoLink
from app.workflows.register import approvals, assets, grid_versions, participants
from app.workflows.uploads.service import Upload

for_assets = APIRouter(prefix="/assets", tags=["assets"])
_DECISION = documented(ConflictError, StaleVersionError)

for_grids = APIRouter(tags=["grids"])

for_participants = APIRouter(tags=["participants"])


@for_assets.patch(
    "/{asset_id}",
    response_model=AssetView,
    responses=documented(ConflictError, StaleVersionError, VersionRequiredError),
)
def amend_asset(call: FspCall, asset_id: PathId, change: AssetChange, version: IfMatch) -> Response:
    """A provider changes an asset. With more capacity it is `pending` until approved again."""
    return call.change(lambda c: assets.amend(c, asset_id, change, version))


@for_assets.post("/{asset_id}/approve", response_model=AssetView, responses=_DECISION)
def approve_asset(
    call: BuyerCall, asset_id: PathId, approval: Approval, version: OptionalIfMatch
) -> Response:
    """The DSO lets an asset bid, and gives it a bus or impact factors."""
    return call.change(lambda c: assets.approve(c, asset_id, approval, version))


@for_assets.post("/approvals", response_model=AssetList)
def approve_assets(call: BuyerCall, given: Approvals, dry_run: DryRun = False) -> Response:
    """The DSO approves and places up to 1,000 assets, all or none."""
    located = {f"approvals[{row}]": each for row, each in enumerate(given.approvals)}
    return call.with_dry_run(dry_run).change(lambda c: approvals.approve_all(c, located))


@for_assets.post(
    "/approvals/file",
    response_model=Upload,
    responses=documented(TooLargeError),
    openapi_extra=FILE_BODY,
)
def upload_approvals(
    call: BuyerCall, data: FileBody, options: Reading, grid: QueryId = None, dry_run: DryRun = False
) -> Response:
    """The DSO approves and places assets from a table, whose buses are those of `grid`."""
    return call.with_dry_run(dry_run).change(
        lambda c: approvals.ApprovalTable(c, data, options, grid).approve()
    )


@for_assets.post("/{asset_id}/hand-over", response_model=AssetView, responses=_DECISION)
def hand_over_point(
    call: BuyerCall, asset_id: PathId, version: OptionalIfMatch, how: HandOver | None = None
) -> Response:
    """The DSO hands a metering point over to this asset's provider, and retires the old asset."""
    return call.change(lambda c: assets.hand_over(c, asset_id, how or HandOver(), version))


@for_assets.post("/{asset_id}/retire", response_model=AssetView, responses=_DECISION)
def retire_asset(call: FspCall, asset_id: PathId, version: OptionalIfMatch) -> Response:
    """A provider takes an asset out of the market for good, once no order binds it."""
    return call.change(lambda c: assets.retire(c, asset_id, version))


@for_assets.post("/{asset_id}/reject", response_model=AssetView, responses=_DECISION)
def reject_asset(
    call: BuyerCall, asset_id: PathId, refusal: Refusal, version: OptionalIfMatch
) -> Response:
    """The DSO turns a pending asset down."""
    return call.change(lambda c: assets.reject(c, asset_id, refusal.reason, version))


@for_assets.post("/{asset_id}/suspend", response_model=AssetView, responses=_DECISION)
def suspend_asset(
    call: BuyerCall, asset_id: PathId, refusal: Refusal, version: OptionalIfMatch
) -> Response:
    """The DSO takes an asset out of the market, and its orders are released."""
    return call.change(lambda c: assets.suspend(c, asset_id, refusal.reason, version))


@for_assets.put("/{asset_id}/delivery", response_model=AssetView, responses=_DECISION)
def set_delivery(
    call: BuyerCall, asset_id: PathId, choice: DeliveryChoice, version: OptionalIfMatch
) -> Response:
    """The DSO overrides the share that an asset is expected to deliver, or takes that back."""
    return call.change(lambda c: assets.set_delivery(c, asset_id, choice, version))


@for_assets.delete("/{asset_id}/caps/{cap_id}", response_model=CapView)
def lift_cap(call: BuyerCall, asset_id: PathId, cap_id: PathId) -> Response:
    """The DSO ends a cap."""
    return call.change(lambda c: assets.lift_cap(c, asset_id, cap_id))


@for_assets.post("/{asset_id}/caps", response_model=CapView, status_code=201)
def cap_asset(call: BuyerCreation, asset_id: PathId, new: NewCap) -> Response:
    """The DSO caps or blocks an asset for a window, for every buyer. Orders are cut to it."""
    return call.create(lambda c: assets.impose_cap(c, asset_id, new))


@for_grids.post(
    "/grids/{grid_id}/versions",
    response_model=GridView,
    status_code=201,
    responses=documented(ConflictError, TooLargeError),
    openapi_extra=FILE_BODY,
)
def upload_grid_version(call: BuyerOrOperatorCreation, grid_id: PathId, data: FileBody) -> Response:
    """Upload a newer model. Assets follow their buses, and sessions keep their versions."""
    return call.create(lambda c: grid_versions.add_version(c, grid_id, data))


@for_grids.put(
    "/grids/{grid_id}/areas", response_model=GridView, responses=documented(ConflictError)
)
def share_grid(call: OperatorCall, grid_id: PathId, given: Areas) -> Response:
    """The operator divides a grid of its own among DSOs and TSOs. That makes a new version."""
    return call.change(lambda c: grid_versions.share(c, grid_id, given.areas))


@for_grids.get("/grids/{grid_id}/moves", response_model=MoveList)
def list_moves(
    call: BuyerOrOperatorCall, grid_id: PathId, version: VersionQuery = None
) -> Response:
    """Your assets that have another bus than in the version before, or one that is in doubt."""
    return call.read(lambda c: move_reports.list_moves(c, grid_id, version))


@for_grids.get("/grids/{grid_id}/bus-proposals", response_model=Page[BusProposal])
def list_bus_proposals(
    call: BuyerCall, grid_id: PathId, paging: PageQuery, status: AssetStatus = "pending"
) -> Response:
    """The nearest energised bus of a fitting voltage for each of your assets, with its distance."""
    return call.read(lambda c: proposals.list_proposals(c, grid_id, status, paging))


@for_grids.post(
    "/grids/{grid_id}/bus-proposals",
    response_model=BusProposals,
    responses=documented(TooLargeError),
    openapi_extra=FILE_BODY,
)
def propose_buses(call: BuyerCall, grid_id: PathId, data: FileBody, options: Reading) -> Response:
    """Propose buses for a table of assets with your own coordinates. Nothing is stored."""
    return call.read(lambda c: approvals.propose_for_table(c, grid_id, data, options))


@for_participants.put("/participants/{participant_id}/tso", response_model=ParticipantView)
def link_tso(call: OperatorCall, participant_id: PathId, link: TsoLink) -> Response:
    """The operator names the TSO above a DSO."""
    return call.change(lambda c: participants.link_tso(c, participant_id, link.tso))


@for_participants.post("/participants/{participant_id}/suspend", response_model=ParticipantView)
def suspend_participant(call: OperatorCall, participant_id: PathId, why: NewSuspension) -> Response:
    """The operator shuts a participant out. Its offers and needs go, and its orders end."""
    return call.change(lambda c: participants.suspend(c, participant_id, why.reason))


@for_participants.post("/participants/{participant_id}/reinstate", response_model=ParticipantView)
def reinstate_participant(call: OperatorCall, participant_id: PathId) -> Response:
    """The operator ends a suspension. What was withdrawn or released stays so."""
    return call.change(lambda c: participants.reinstate(c, participant_id))
